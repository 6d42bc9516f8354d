"""Runs of the jump engine as they are drawn, on the smallest whole screen."""

import itertools
import re

import numpy as np
import pytest

import sim
from sim import Params
from sim.ensembles.trajectory import Trajectory
from tests.helpers.driving import synchronous, using
from tests.helpers.statistics import rugged
from tui.charts.route import route_chart
from tui.look import Look
from tui.plot.drawing import draw
from tui.plot.picture import picture

SMALL = 43, 9
# A sweep, a wait on the peak Abc that no float can add a generation to, and a last sweep.
PEAK = "abc=1 Abc=1.2 aBc=0.8 ABc=0.8 abC=0.8 AbC=0.8 aBC=0.8 ABC=1.4"
VALUES = {"model": "wf", "landscape": PEAK, "N": 10**9, "r": 0}


def jumped(params, run=0):
    return sim.replay(params, run, seed=1, engine="jump")


def text_of(drawing):
    return ["".join(text for text, _ in row) for row in (*drawing.rows, drawing.legend)]


def columns_of_rise(chart, name):
    """Those in which the genotype is drawn on its way up, away from the plot's top and bottom."""
    (line,) = (each for each in chart.lines if each.label == name)
    rows = draw(chart, *SMALL, Look()).rows[1:-4]
    cells = [
        [role for text, role in row for char in text for role in [role * ("⠀" < char <= "⣿")]] for row in rows
    ]
    peak = 5 + 37 * (line.x[np.argmax(line.y)] - chart.x.low) / (chart.x.high - chart.x.low)
    return {
        column for row in cells for column, role in enumerate(row) if role == line.role and column <= peak
    }


@pytest.mark.parametrize(("mu", "last"), [(1e-9, r"\d\d+"), (1e-15, "untimed")])
def test_both_sweeps_show_and_the_wait_has_its_length(mu, last):
    params = Params(**VALUES, mu=mu)
    run = jumped(params)
    chart = route_chart("Run", params, run, SMALL[0], log=True, by_genotype=True)
    *_, axis, lengths, legend = text_of(draw(chart, *SMALL, Look()))
    assert legend.split()[1::2] == ["abc", "Abc", "ABC"] and "wait" in axis and "gen" in axis
    assert min(len(columns_of_rise(chart, name)) for name in ("Abc", "ABC")) >= 4
    assert float(lengths.split()[-2]) == pytest.approx(run.t[-1], rel=0.05)
    assert re.fullmatch(last, lengths.split()[-1])
    assert (run.t[-1] == run.t[-10]) == (last == "untimed")
    assert "wait" in picture([chart], "", "svg").decode()


@pytest.mark.parametrize("row", range(0, 30, 2))
def test_the_stages_hold_the_whole_run_and_its_route(row):
    params = rugged()[row][1]
    routes = sim.simulate(params, 3, seed=1, engine="jump").route
    for number, route in enumerate(routes):
        run = jumped(params, number)
        for width, look in itertools.product((43, 116), (Look(), Look(ascii=True))):
            chart = route_chart("Run", params, run, width, log=True, by_genotype=True)
            words = "\n".join(text_of(draw(chart, width, 9, look)))
            assert all(name in words for name in route.split(">"))
            assert np.all(np.diff(chart.lines[0].x) >= -1e-12)
        lengths = [each.lengths[0] for each in chart.x.sections if "clock" not in each.lengths[0]]
        assert sum(map(float, lengths or [chart.x.high])) == pytest.approx(run.t[-1], rel=0.05)


def test_a_fixation_in_one_jump_is_not_drawn_as_slow_growth():
    params = Params(model="wf", loci=3, N=1000, mu=1e-8, sd=0, r=0)
    single = route_chart("Run", params, jumped(params), SMALL[0], log=False).lines[1]
    drawn = np.interp(np.linspace(0, 1, 200), single.x, single.y)
    assert np.mean(drawn > 990) > 0.1 and np.mean((drawn > 10) & (drawn < 990)) < 0.02


def test_a_sweep_of_a_few_generations_is_no_wait():
    params = Params(**VALUES | {"landscape": PEAK.replace("1.2", "150").replace("1.4", "180")}, mu=1e-9)
    sections = route_chart("Run", params, jumped(params), SMALL[0], log=True).x.sections
    assert [each.pause for each in sections] == ["", "wait", ""]


def test_the_zoom_is_the_last_sweep():
    params = Params(**VALUES, mu=1e-9)
    chart = route_chart("Run", params, jumped(params), SMALL[0], True, True, only_last=True)
    assert -400 < chart.x.low < -50 and chart.x.high == 0 and len(columns_of_rise(chart, "ABC")) > 15


def test_a_trapped_run_ends_in_a_wait_that_says_so():
    params = Params(model="wf", N=10**9, mu=1e-6, sd=0.3, sb=0.01, r=0.5)
    chart = route_chart("Run", params, jumped(params), SMALL[0], log=True, trapped=True)
    assert re.search(r"(?s)trapped.*no end seen", "\n".join(text_of(draw(chart, *SMALL, Look()))))


def test_a_run_that_has_not_moved_yet_has_an_empty_chart():
    run = Trajectory(0, np.zeros(1), *np.array([[1000], [0], [0]]))
    assert route_chart("Run", Params(N=1000), run, SMALL[0], True).x is None


@synchronous
async def test_the_app_shows_a_landscapes_route_by_genotype():
    landscape = PEAK.replace(" ", ",")
    async with using(
        f"--model wf --landscape {landscape} --N 1e9 --mu 1e-15 --r 0 --engine jump --runs 5"
    ) as user:
        await user.sees(r"(?s)wait.*untimed.*━ abc  ━ Abc  ━ ABC")
        await user.press("z")
        await user.sees(r"(?s)Final approach.*too brief for the clock")
        await user.press("b")
        await user.sees("━ 3 mutations")
