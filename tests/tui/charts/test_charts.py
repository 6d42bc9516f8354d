import numpy as np
import pytest

import sim
from sim import Params
from sim.model.presets import PRESETS
from sim.sweeps.sweeper import point_seed
from tui.charts.escape_times import Sample, curves_of, histogram_chart, sample_of
from tui.charts.fitness import fitness_chart
from tui.charts.sweep import sweep_record
from tui.charts.trajectory import trajectory_chart
from tui.wording import route_texts


def test_a_skipped_wait_is_not_drawn_as_growth():
    params = PRESETS["e-coli"].params
    run = sim.replay(params, 0, seed=1, engine="skip")
    chart = trajectory_chart("Run", params, run, None, log=False, skips=True)
    n1, n2 = (np.interp(run.t[-1] / 2, line.x, line.y) for line in chart.lines[1:])
    assert np.isnan(n1) and n2 == 0 and "skips" in chart.title


def test_the_predicted_density_rises_smoothly_and_has_the_area_of_the_bars():
    params = Params(model="wf", genotypes=4, N=10**5, mu=2e-5, sd=0.01, r=0.03)
    runs = sample_of(sim.simulate(params, 3000, seed=1))
    chart = histogram_chart([runs], curves_of(params, sim.predict(params)), 130)
    x, y = np.asarray(chart.lines[-1].x), np.nan_to_num(chart.lines[-1].y)
    assert np.diff(y[: y.argmax()]).min() > -0.005 * y.max()
    assert abs(np.trapezoid(y, x) / np.diff(chart.bars.edges)[0] - 100) < 1


def test_genotypes_at_one_place_share_a_label():
    assert sorted(note.text for note in fitness_chart(Params()).notes) == ["AB", "Ab, aB", "ab"]


def test_an_unfinished_sweep_says_so():
    rows = [
        {"point": point, "engine": "exact", "seed": point_seed(1, point), "runs": runs, "mean": 5.0}
        for point, runs in enumerate((12, 800))
    ]
    record = sweep_record([Params(r=r) for r in (0, 0.1, 0.2)], rows)
    assert record.endswith("unfinished, 2 of 3 points · seed 1 · 12 to 800 runs a point")


def test_a_sweep_names_every_seed_that_a_table_gave():
    rows = [
        {"point": point, "engine": "exact", "seed": seed, "runs": 9, "mean": 5.0}
        for point, seed in enumerate((5, 9))
    ]
    assert "· seeds 5, 9 ·" in sweep_record([Params(r=0), Params(r=0.1)], rows)


def test_a_long_route_gives_what_changes():
    route = "abc>Abc>aBc>ABC"
    assert route_texts([route, "abc>ABC"], 15) == ["abc→Abc→aBc→ABC", "abc→ABC"]
    assert route_texts([route, "abc>Abc>ABC"], 14) == ["abc→A→aB→AC", "abc→A→BC"]


@pytest.mark.slow
def test_an_exponential_law_is_highest_at_the_start():
    params = PRESETS["fruit-fly"].params
    chart = histogram_chart(
        [Sample(params, np.empty(0))], curves_of(params, sim.predict(params, "grid")), 130
    )
    assert np.nanargmax(chart.lines[-1].y) == 0
