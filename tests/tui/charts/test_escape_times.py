"""The escape times as they are drawn, cell by cell, on the smallest whole screen."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import sim
from sim import Params
from sim.prediction.choice import quick_prediction
from sim.prediction.methods import source_named
from sim.prediction.shared.law import exponential
from sim.prediction.shared.result import predicted
from tests.helpers.cells import Seen
from tests.helpers.driving import DONE, synchronous, using
from tui.charts.escape_times import Curve, Sample, curves_of, escape_charts, histogram_chart, sample_of
from tui.look import Look
from tui.plot.drawing import draw
from tui.plot.picture import picture

# The lower panel at 80×24, and at 160×48.
SMALL, LARGE = (43, 9), (116, 20)
VIRUS = Params(model="wf", genotypes=4, N=10**5, mu=2e-5, sd=0.01, sb=0.1, r=0)
MORAN = Params(model="moran")
OUTSIDE = "further left|further right|off the axis"
# The mean gap between a curve and the bars of 10,000 runs, in rows. A dot is a quarter of a row, and no dot's
# middle is nearer than an eighth to a row's edge.
ON_THE_BARS, OFF_THE_BARS = 0.375, 0.6


def shown(samples, curves, size=SMALL):
    chart = histogram_chart(samples, curves, size[0])
    return chart, Seen(draw(chart, *size, Look()))


def exponential_runs(count, mean=1000.0, max_time=None, **named):
    times = np.random.default_rng(1).exponential(mean, count)
    sample = Sample(MORAN, np.where(times > (max_time or math.inf), np.nan, times), max_time, **named)
    return sample, Curve(lambda t: np.exp(-t / mean), "predicted", "predicted")


@functools.cache
def random_case(seed):
    """From long waits to laws a few generations wide."""
    random = np.random.default_rng(seed)
    model, mu = ("wf", "wf", "moran")[seed % 3], 10 ** random.uniform(-4.5, -3.5)
    supply = 10 ** random.uniform(0, 3) if model == "wf" else 10 ** random.uniform(0, 0.5)
    mu = mu if model == "wf" else 30 * mu
    sd, sb, r = random.uniform(0.005, 0.04), random.uniform(0.08, 0.2), random.uniform(0, 0.04)
    params = Params(model=model, N=round(supply / mu), mu=mu, sd=sd, sb=sb, r=r)
    return sample_of(sim.simulate(params, 10_000, seed=seed)), curves_of(params, quick_prediction(params))


def assert_bars_are_the_runs(chart, seen, runs):
    """To half an eighth of a row. Only a dot within 2.5 eighths of a bar's top may stand in for it."""
    edges = np.asarray(chart.bars.edges)
    counts = np.histogram(runs.times[~np.isnan(runs.times)], edges)[0]
    assert counts.sum() + seen.count(OUTSIDE) + seen.count("censored") == len(runs)
    bins = round((chart.x.high - chart.x.low) / seen.bin_width)
    per_column = seen.bin_width / (min(len(seen.columns), seen.width - 6) // bins)
    true = 100 * counts / len(runs) * seen.bin_width / np.diff(edges) / seen.per_row
    for column, drawn in enumerate(seen.bars):
        index = np.searchsorted(edges, edges[0] + (column + 0.5) * per_column) - 1
        height = true[index] if index < len(true) else 0
        assert drawn <= height + 1 / 16 + 1e-9
        if drawn < height - 1 / 16 - 1e-9:
            assert height - drawn < (0.57 if seen.bin_width < 2.5 * per_column else 1)
            assert min(abs(dot - height) for dot in seen.dots(column)) < 0.32
    for column, value in seen.ticks.items():
        assert column - 1e-6 <= (value - edges[0]) / per_column < column + 1


@pytest.mark.parametrize("seed", range(9))
def test_a_right_prediction_lies_on_the_bars_and_a_wrong_one_does_not(seed):
    runs, curves = random_case(seed)
    chart, seen = shown([runs], curves)
    gaps = seen.gaps("predicted")
    assert len(gaps) >= 14 and gaps.mean() < ON_THE_BARS and gaps.max() < 1
    assert_bars_are_the_runs(chart, seen, runs)

    right, start = curves[-1], np.quantile(runs.times, 0.01)
    slower = replace(right, survival=lambda t: right.survival(np.minimum(t, start + (t - start) / 1.58)))
    assert shown([runs], [slower])[1].gaps("predicted").mean() > OFF_THE_BARS


@pytest.mark.parametrize("seed", range(9))
def test_the_width_goes_to_the_runs_in_the_finest_bins(seed):
    runs, curves = random_case(seed)
    _, seen = shown([runs], curves[-1:])
    whole_generations = runs.params.model == "wf" and seen.bin_width == 1
    assert seen.count(OUTSIDE) <= 0.03 * len(runs)
    assert whole_generations or np.ptp(np.quantile(runs.times, [0.002, 0.99])) / seen.bin_width >= 20
    assert np.sum(seen.bars >= 0.5) >= 15 and seen.bars.max() >= 4.5


@synchronous
async def test_the_tutorials_screen_shows_which_curve_is_right():
    flags = "--model wf --genotypes 4 --N 1e5 --mu 2e-5 --sd 0.01 --sb 0.1 --r 0 --seed 1"
    async with using(flags) as user:
        await user.sees(rf"(?s)Escape times · 10,000 runs.*━ predicted.*{DONE}")
        panel = next(each for each in user.app.query("#lower") if each.drawing.rows)
        seen = Seen(panel.drawing)
        assert tuple(panel.size) == SMALL
    assert seen.gaps("predicted").mean() < ON_THE_BARS and seen.gaps("paper").mean() > OFF_THE_BARS
    assert seen.bin_width <= 100 and 0 < seen.count("further right") < 300


@pytest.mark.parametrize("size", [SMALL, LARGE, (44, 9), (63, 12)])
@pytest.mark.parametrize(
    ("count", "max_time"),
    [(1, None), (12, None), (300, None), (10**6, None), (10**4, 777), (10**4, 500), (10**5, 0.5)],
)
def test_every_run_is_in_a_bar_of_its_height_or_is_counted(count, max_time, size):
    runs, curve = exponential_runs(count, max_time=max_time)
    chart, seen = shown([runs], [curve], size)
    assert_bars_are_the_runs(chart, seen, runs)
    assert 6 <= len(chart.bars.heights) <= max(1.2 * math.sqrt(count), 7)


@pytest.mark.parametrize("max_time", [500, 777, 790])
def test_the_bar_at_the_max_time_is_not_cut_short(max_time):
    """Within 3%, which is over three standard errors."""
    runs, curve = exponential_runs(2 * 10**6, max_time=max_time)
    chart, seen = shown([runs], [curve])
    expected = 100 * seen.bin_width * np.exp(-max_time / 1000) / 1000
    assert chart.bars.edges[-1] == max_time > 0.75 * chart.x.high
    assert chart.bars.heights[-1] == pytest.approx(expected, rel=0.03)


def test_runs_censored_before_the_axis_begins_leave_the_curve():
    params = Params(model="wf", N=10**7)
    chart = escape_charts([Sample(params, np.full(50, np.nan), 20)], quick_prediction(params), 130)[0]
    drawn = picture([chart], "", "svg").decode()
    assert chart.x.low > 20 and "50 censored" in drawn and "predicted" in drawn


def test_stragglers_do_not_squeeze_the_other_runs():
    times = exponential_runs(10_000)[0].times
    times[:800] += 1e7
    _, seen = shown([Sample(MORAN, times)], [])
    assert np.sum(seen.bars >= 0.5) >= 12 and 800 <= seen.count("further right") < 850


def test_a_law_within_one_generation_has_a_bar_and_a_curve():
    params = Params(model="wf", N=10**11)
    runs = sample_of(sim.simulate(params, 200, seed=1))
    chart, seen = shown([runs], curves_of(params, quick_prediction(params)))
    assert_bars_are_the_runs(chart, seen, runs)
    assert seen.bin_width == 1 and "paper (Moran) off left" in seen.words and not len(seen.gaps("paper"))
    highest = max(dot for column in np.flatnonzero(seen.bars) for dot in seen.dots(column, "predicted"))
    assert highest == pytest.approx(seen.bars.max(), abs=1)


@pytest.mark.parametrize("slower", [1, 3, 1000])
def test_a_pin_leaves_the_runs_their_bars(slower):
    runs, pinned = (
        exponential_runs(10_000)[0],
        exponential_runs(9000, 1000 * slower, role="pinned", label="pinned")[0],
    )
    chart, seen = shown([runs, pinned], [])
    assert_bars_are_the_runs(chart, seen, runs)
    assert f"pinned: {np.sum(pinned.times >= chart.x.high):,} further right" in seen.words
    assert np.sum(seen.bars >= 0.5) >= 5
    assert (seen.gaps("pinned").mean() < ON_THE_BARS) == (slower == 1)


def test_a_rough_prediction_says_so_wherever_it_is_drawn():
    params = Params(model="wf", loci=3, N=10**7, mu=3e-9, sd=0, r=0)
    rough = quick_prediction(params)
    assert rough.details["ks_error"] > 0.1
    # With the paper's curve, a pin and censored runs, the legend is far too long for the frame.
    runs = replace(exponential_runs(10**5, rough.mean, rough.mean)[0], params=VIRUS)
    pinned = exponential_runs(1000, 9 * rough.mean, 9 * rough.mean, role="pinned", label="pinned")[0]
    for samples, look in itertools.product(
        ([Sample(params, np.empty(0))], [runs, pinned]), (Look(), Look(ascii=True))
    ):
        for chart in escape_charts(samples, rough, SMALL[0]):
            drawing = draw(chart, *SMALL, look)
            words = "".join(text for row in (*drawing.rows, drawing.legend) for text, _ in row)
            assert drawing.rows and all(line.label in words for line in chart.lines)
            assert "rough prediction" in words and "predicted" not in words
    drawn = picture(escape_charts([runs], rough, 130), "", "svg").decode()
    assert (
        drawn.count("rough prediction") == 2 and drawn.count(f"{np.isnan(runs.times).sum():,} censored") == 2
    )


@pytest.mark.parametrize(
    ("log_mean", "margin", "error", "max_time", "label"),
    [
        (7, 0.01, 0.005, None, "predicted"),
        (7, 0.01, 0.05, None, "rough prediction"),
        (7, 0.2, 0, None, "rough prediction"),
        (900, 3, 0, None, "rough prediction"),
        (7, 0.01, 0.005, 10, "rough prediction"),
    ],
)
def test_a_prediction_is_rough_by_its_mean_or_its_shape(log_mean, margin, error, max_time, label):
    found = predicted(source_named("grid"), log_mean, margin, replace(exponential(False), error=error), {})
    chart = escape_charts([exponential_runs(10_000, max_time=max_time)[0]], found, SMALL[0])[0]
    assert (chart.lines[-1].label, chart.lines[-1].dashed) == (label, label != "predicted")


def test_the_survival_curves_width_goes_to_the_runs():
    runs, right = sample_of(sim.simulate(VIRUS, 2000, seed=1)), quick_prediction(VIRUS)
    for log, end in (True, runs.times.max()), (False, np.quantile(runs.times, 0.99)):
        assert escape_charts([runs], right, SMALL[0], log)[1].x.high == pytest.approx(end, rel=0.05)
    censored = Sample(VIRUS, np.where(runs.times > 500, np.nan, runs.times), 500)
    assert escape_charts([censored], right, SMALL[0])[1].x.high <= 1000
