"""Predictions for populations that change."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params
from tests.helpers.statistics import changing

TABLE = [
    pytest.param(row, id=row.kind, marks=[pytest.mark.slow] * (row.mean is not None and number > 5))
    for number, row in enumerate(changing())
]


@pytest.mark.parametrize("row", TABLE)
def test_the_chance_and_the_mean_are_those_of_the_table(row):
    found = sim.predict(row.params, seed=1, seconds=3)
    assert found.escape_chance == approx(row.chance, abs=0.05 * row.chance + 3 * row.chance_se)
    if row.mean:
        assert found.mean_given_escape == approx(row.mean, abs=0.03 * row.mean + 3 * row.mean_se)
    else:
        assert found.escape_chance_low < row.chance < found.escape_chance_high < 1.02 * row.chance


@pytest.mark.long
@pytest.mark.parametrize(
    "values",
    [
        {"N": 10**7, "mu": 1e-10, "sd": 0.01, "r": 0.03},
        {"N": 4000, "mu": 1e-7, "sd": 0.001, "r": 0},
        {"N": 3000, "mu": 1e-9, "sd": 0, "r": 0},
        {"N": 700_000, "mu": 1e-9, "sd": 0.002, "r": 0.02},
    ],
    ids=["deep", "tunnels while common", "fixes first", "lineages meet"],
)
def test_at_its_ceiling_a_population_waits_as_a_constant_one_does(values):
    params = Params(model="wf", genotypes=4, **values)
    found, constant = sim.predict(replace(params, growth=1), seed=1, seconds=1), sim.predict(params, "grid")
    assert found.mean_given_escape == approx(constant.mean, rel=0.06) and constant.mean > 1e7
    assert found.mean_given_escape_low < constant.high and constant.low < found.mean_given_escape_high


@pytest.mark.long
def test_passage_is_predicted_as_it_runs_and_scales_to_real_rates():
    """The wait for a double mutant goes as 1/mu²."""
    params = replace(sim.preset("passage"), mu=2e-7, sd=0.02)
    exact = sim.simulate(params, 1500, seed=1)
    by = float(np.quantile(exact.t_escape, 0.3))
    found, real = sim.predict(params, seed=1, by=by), sim.predict(replace(params, mu=1e-9), seed=1)
    assert found.details["rests"] == 1 and found.chance == approx(0.3, abs=0.035)
    assert found.mean_given_escape == approx(exact.summary.mean_given_escape, rel=0.08)
    assert real.mean_given_escape == approx(found.mean_given_escape * 200**2, rel=0.05) and real.mean is None


def test_a_tumours_chance_is_also_given_once_it_is_treated():
    params = replace(sim.preset("tumour"), mu=1e-8)
    found = sim.predict(params, seed=1, seconds=1)
    treated = found.by_epoch[1]
    assert treated.reached == approx(0.1761, rel=0.06)  # The root of v = 1 − exp(−1.1·v).
    assert treated.escape_chance == approx(found.escape_chance / treated.reached, rel=0.05)


@pytest.mark.long
def test_no_branching_process_is_trusted_where_the_last_few_recombine():
    """AB grows only once the others are all but gone. 300,000 runs give 0.0030 ± 0.0001."""
    params = Params(model="wf", N=11 * 10**6, mu=5e-5, sd=0.0014, sb=0.11, r=0.066, growth=-0.082)
    found = sim.predict(params, seed=1, seconds=1)
    assert found.escape_chance == approx(0.003, rel=0.25) and found.escape_chance_high < 0.0045


def test_a_bottleneck_that_many_do_not_survive_is_sampled_whole():
    """20,000 runs until the recovery give 0.724 ± 0.003."""
    params = Params(
        model="wf", N=10**5, mu=1e-9, r=0, epochs="generations=9; N=26 generations=9; growth=0.025"
    )
    assert sim.predict(params, seed=1, seconds=1).escape_chance == approx(0.724, abs=0.03)


def test_populations_that_recombination_holds_are_said_to_be():
    found = sim.predict(replace(sim.preset("passage"), mu=1e-9, r=0.3), seed=1, seconds=1)
    assert "held for good on ab" in found.crossing and found.mean_given_escape is None
    assert found.escape_chance == 0 < found.escape_chance_high < 0.05


def test_the_answer_does_not_depend_on_the_workers():
    one, two = (sim.predict(sim.preset("rescue"), seed=1, workers=each) for each in (1, 2))
    assert one == two and math.isinf(one.log10_mean)


def test_a_barely_growing_target_is_not_timed_by_one_line_of_descent():
    """Back mutation all but holds AB down. 300,000 runs give 1801 ± 11."""
    params = Params(model="wf", N=10**5, mu=1e-4, back_mu=0.02, sd=0.01, r=0, growth=-0.05)
    assert sim.predict(params, seed=1, seconds=1).mean_given_escape == approx(1801, rel=0.04)


def test_quantiles_keep_to_the_steps_in_which_escapes_come():
    params = Params(model="wf", N=10**12, growth=1000, size=1)
    found, runs = sim.predict(params, seed=1), sim.simulate(params, 500, seed=1)
    assert found.median == runs.summary.median == 177 and found.survival(176) == approx(0.8, abs=0.06)


@pytest.mark.long
def test_a_chance_by_a_time_is_bounded_though_the_end_is_unknown():
    found = sim.predict(replace(sim.preset("rescue"), r=0.1, growth=0.01), seed=1, by=1000, seconds=1)
    assert found.details["unfollowed"] > 0.9 and found.escape_chance_high == 1 and found.chance_high < 0.01


def test_a_brief_estimate_makes_enough_plain_runs():
    """300,000 runs give 0.00111 ± 0.00006."""
    (row,) = sim.sweep(replace(sim.preset("rescue"), r=0.1), {"growth": [-0.02]}, 0, seed=1)
    assert 0 < row["predicted_escape_chance_low"] < 0.0011 < row["predicted_escape_chance_high"] < 0.006


@pytest.mark.long
def test_weak_single_mutants_are_not_counted_twice():
    """3,000 runs give 9015 ± 80."""
    params = Params(model="wf", N=10**6, mu=3e-8, sd=-0.002, sb=0.03, r=0, growth=1)
    with pytest.warns(UserWarning, match="advantage"):
        found = sim.predict(params, seed=1, seconds=2)
    assert found.details["rests"] and found.mean_given_escape == approx(9015, rel=0.04)


def test_mutants_that_beget_each_other_but_cannot_grow_leave_no_rate_behind():
    """Recombination holds AB behind a barrier of over 700."""
    params = Params(model="wf", N=1_750_000, mu=4.22e-5, sd=0.0146, sb=0.00329, r=0.332, growth=1000)
    found = sim.predict(params, seed=1, seconds=1)
    assert "held for good" in found.crossing and found.mean_given_escape is None


@pytest.mark.long
def test_the_bound_on_a_barrier_of_recombination_holds_where_each_part_helps_the_other():
    params = Params(model="wf", genotypes=4, N=890_000, mu=3.98e-10, sd=9.89e-5, sb=0.0756, r=0.132)
    found = sim.predict(replace(params, growth=1000), seed=1, seconds=1, by=1e8)
    assert 0.05 < sim.predict(params, "grid", by=1e8).chance < found.chance_high < 1


def test_the_mean_allows_for_a_slow_peak_that_no_run_met():
    landscape = "abc=1 Abc=1.3 aBc=0.9 ABc=1.4 abC=1.00002 AbC=0.9 aBC=0.9 ABC=1.5"
    found = sim.predict(
        Params(model="wf", N=10**7, mu=1e-8, r=0, landscape=landscape, growth=1), seed=1, seconds=1
    )
    assert "no run met the peak abC" in found.warnings[0]
    assert found.mean_given_escape_high > 1.2 * found.mean_given_escape


@pytest.mark.long
def test_a_neutral_mate_that_is_mostly_absent_does_not_hold_the_target_down():
    values = {"N": 6410, "mu": 9e-8, "back_mu": 9e-8, "sd": 0.03, "sd_b": 1e-5, "sb": 3e-5, "r": 0.5}
    params = Params(model="wf", threshold=0.82, start="aB", **values)
    found = sim.predict(replace(params, growth=1000), seed=1, seconds=3)
    assert found.mean_given_escape == approx(sim.predict(params, "grid").mean, rel=0.2)


@pytest.mark.parametrize("r", [0.098, 0.099])
def test_no_population_is_held_for_good_by_a_low_barrier(r):
    params = Params(model="wf", genotypes=4, N=10**7, mu=1e-5, sd=0.01, r=r)
    by = min(sim.predict(params, "barrier").mean, 1e19) / 10
    found = sim.predict(replace(params, growth=1), seed=1, seconds=0.3, by=by)
    assert "held for good" not in found.crossing and found.chance_high > 0.09


@pytest.mark.long
@pytest.mark.parametrize(("count", "sb"), [(2, 0), (3, -0.5), (30, -0.03)])
def test_neutral_lineages_tunnel_to_a_threshold_of_a_few_at_the_grids_rate(count, sb):
    """Their rate goes as the root of the target's chance to get there, so trials cannot correct that."""
    values = {"model": "wf", "N": 10**6, "mu": 1e-8, "sd": 2e-6, "sb": sb, "r": 0, "threshold": count / 10**6}
    truth = sim.predict(Params(**values, genotypes=4), "grid")
    found = sim.predict(Params(**values, growth=1000), seconds=1, seed=1)
    assert found.mean_given_escape_low < truth.mean < found.mean_given_escape_high < 1.3 * truth.mean


def test_a_second_mutation_on_a_costly_one_that_has_drifted_up_is_not_left_out():
    """`splitting` has a mean of 2.7e8 ± 12%. By the first one's fixation alone it would be 1e9."""
    values = {"N": 120, "mu": 3.21e-5, "back_mu": 4.8e-5, "sd": 0.0517, "sb": 0, "r": 0.5}
    found = sim.predict(Params(model="wf", growth=1000, **values), by=1.9e8, seconds=1, seed=1)
    assert found.chance_low < 0.5 < found.chance_high and found.mean_given_escape is None


def test_a_chance_below_the_range_of_a_float_is_only_a_bound():
    found = sim.predict(Params(model="wf", loci=3, mu=2e-4, sd=1, r=0.12, growth=1000), seconds=1, seed=0)
    assert (found.escape_chance_low, found.mean_given_escape) == (0, None) and "chance of escape" in repr(
        found
    )


@pytest.mark.long
@pytest.mark.parametrize("landscape", [[1, 0.989, 1.004, 1.009], [1, 1, 1, 1 + 1e-6]])
def test_a_nearly_neutral_target_drifts_to_its_threshold_by_kimuras_chance(landscape):
    values = {"model": "wf", "N": 145, "mu": 3.8e-8, "r": 0, "landscape": landscape}
    found = sim.predict(Params(**values, growth=1000), seconds=1, seed=1)
    assert found.mean_given_escape == approx(sim.predict(Params(**values), "grid").mean, rel=0.03)


@pytest.mark.long
def test_a_sweep_that_is_not_run_leaves_the_early_chances_open():
    """AB arises during aB's slow sweep."""
    values = {
        "N": 7_750_000_000,
        "mu": 1e-12,
        "back_mu": 0,
        "r": 0,
        "landscape": [1, 1.00004, 0.9994, 1.00163],
    }
    truth = sim.predict(Params(model="wf", **values), "grid", by=6e5).chance
    found = sim.predict(Params(model="wf", growth=1000, **values), by=6e5, seconds=1, seed=1)
    assert found.chance_low < truth < found.chance_high


def test_escapes_that_are_no_likelier_than_those_of_the_held_have_no_mean():
    values = {"N": 124_000, "mu": 3.84e-10, "sd": 9.29e-4, "sb": 8.68e-4, "r": 5.04e-4, "back_mu": 3.84e-10}
    found = sim.predict(
        Params(model="wf", loci=3, target="aBc ABC", growth=1000, **values), seconds=1, seed=1
    )
    assert "held for good" in found.crossing and found.mean_given_escape is None
