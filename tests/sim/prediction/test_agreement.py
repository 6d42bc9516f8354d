"""Every road to an answer agrees, and no answer hangs on the clock."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params
from sim.prediction.shared.result import given_escape
from tests.verification.agree.cases import case
from tests.verification.agree.roads import Answer
from tests.verification.agree.verdict import asked, comparisons, rows

SLOW_PEAK = Params(
    model="wf", N=250_000, mu=5.5e-10, r=0,
    landscape="abc=1 Abc=1.051 aBc=1.028 ABc=1.036 abC=1.017 AbC=0.991 aBC=1.054 ABC=1.077",
)  # fmt: skip


def test_a_slice_of_the_verification_passes():
    """Its first cases of the kinds that need no kernels beyond those of the other tests."""
    *_, (passed, name, _, count, *figures) = rows([asked(1, number) for number in (5, 8, 11, 19)])
    assert passed and name == "all" and int(count) > 100, figures


@pytest.mark.parametrize("gap, passes", [(0.01, True), (0.05, False), (0.1, False)])
def test_the_verdict_fails_on_answers_beyond_their_errors(gap, passes):
    found = [
        Answer(name, name, {"mean": (at, at - 0.02, at + 0.02)}) for name, at in (("a", 5), ("b", 5 + gap))
    ]
    assert list(rows([(list(comparisons(0, found)), {})]))[-1][0] == passes


@pytest.mark.parametrize("method", ["auto", "branching", "jump"])
def test_the_early_escapes_beside_a_slow_peak_are_kept(method):
    """By Haldane's chances of each step, 45.8% pass the peak Abc by. Of those, 99% are through by then."""
    found = sim.predict(SLOW_PEAK, method, by=1e6, seed=1, seconds=3)
    assert found.chance == approx(0.454, abs=0.03) and found.chance_low < 0.454 < found.chance_high
    assert 1 - found.survival(2e6) > 0.4 and method in ("auto", found.method)


def test_runs_warn_of_a_slow_peak_that_none_of_them_met():
    landscape = "abc=1 Abc=1.3 aBc=0.9 ABc=1.4 abC=1.0002 AbC=0.9 aBC=0.9 ABC=1.5"
    params = replace(SLOW_PEAK, landscape=landscape)
    with pytest.warns(UserWarning, match="no run met the peak abC"):
        runs = sim.simulate(params, 30, seed=1)
    assert sim.predict(params, seed=1, seconds=3).high > 10 * runs.summary.mean


@pytest.mark.parametrize(
    "params, method",
    [
        (Params(model="wf"), "direct"),
        (Params(model="wf", N=1000, mu=1e-3, sd=0.1, r=0.4), "splitting"),
        (Params(model="wf", N=1000, mu=1e-3, sd=0.1, r=0.4), "grid"),
        (SLOW_PEAK, "jump"),
        (sim.preset("rescue"), "auto"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_clock_that_races_changes_no_answer(monkeypatch, params, method):
    def answer():
        return sim.predict(params, method, seed=1, seconds=0.5, precision=0.002, workers=1)

    calm, ticks = answer(), itertools.count(time.monotonic(), 100)
    for clock in "monotonic", "perf_counter":
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    assert answer() == calm and np.isfinite(calm.details["ks_error"])


def test_splitting_steps_back_where_one_replicate_has_all_of_the_chance():
    """Its levels climb the single mutants, and miss the one rare mutation by which nearly all escape."""
    params = Params(model="wf", genotypes=4, N=9140, mu=1.1e-7, sd=0.314, sb=0.133, r=0)
    with pytest.raises(sim.InputError, match="splitting"):
        sim.predict(params, "splitting", seed=241004, seconds=0.7)


def test_the_grid_steps_back_where_the_first_mutant_decides():
    """One in seven populations goes back to ab first, and then waits for thousands of generations."""
    params = Params(N=5 * 10**6, mu=7e-4, back_mu=1e-4, mu_b=4e-5, sd=0.01, sd_b=1, sb=0, r=0, start="aB")
    with pytest.raises(sim.InputError, match="first mutant"):
        sim.predict(params, "grid")


def test_jump_warns_where_a_lineage_in_three_classes_recombines_with_itself():
    """It would be 30 times too slow here. With four genotypes it is right."""
    params = Params(model="wf", N=15_400, mu=1.14e-8, sd=0.293, sb=0.599, r=0.0182)
    with pytest.warns(UserWarning, match="three classes"):
        sim.simulate(params, 1, seed=1, engine="jump")
    four = replace(params, genotypes=4)
    runs = sim.simulate(four, 2000, seed=1, engine="jump")
    assert runs.summary.mean == approx(sim.predict(four, "grid").mean, rel=0.08)


def test_jump_resolves_a_run_that_ends_within_a_generation():
    """The first AB comes at the rate N·mu²·t, less what selection takes."""
    params = Params(N=5 * 10**9, mu=8.76e-5, sd=0.566, sb=0, r=0, threshold=2e-10, genotypes=4)
    runs = sim.simulate(params, 2000, seed=1, engine="jump")
    assert runs.summary.mean == approx(sim.predict(params, "grid").mean, rel=0.05)


@pytest.mark.long
def test_founders_do_not_count_twice_the_double_mutants_that_arise_in_a_trial():
    params = Params(model="wf", N=13_800, mu=1.2e-4, mu_b=4.75e-4, sd=0.036, sb=0, r=0, threshold=1)
    found = sim.predict(replace(params, epochs="generations=1; sb=0"), seed=1, seconds=3)
    assert found.method == "founders" and found.low < sim.predict(params, "grid").mean < found.high


def test_jump_counts_both_halves_of_a_lumped_class_that_leads():
    params = Params(N=292, mu=6.83e-4, sd=0, sb=0, r=0)
    runs = sim.simulate(params, 3000, seed=1, engine="jump")
    assert runs.summary.mean == approx(sim.predict(params, "chain").mean, rel=0.07)


def test_jump_finds_a_step_where_recombination_cycles_the_way_off_a_plateau():
    values = {"loci": 3, "sd": -0.0684, "sb": 0.000738, "r": 0.311, "threshold": 0.0229}
    params = Params(N=1050, mu=4e-5, back_mu=4e-5, **values)
    assert sim.replay(params, 1, seed=477005, engine="jump", max_time=6000).t[-1] > 5641


def test_the_chance_by_barrier_allows_for_a_law_that_is_not_exponential():
    params = Params(N=292, mu=6.83e-4, back_mu=6.83e-4, sd=3.77e-7, sb=3.1e-6, r=6.24e-6, threshold=0.528)
    by = float(sim.predict(params, "chain").quantile(0.95))
    found = sim.predict(params, "barrier", by=by)
    assert found.chance_low < 0.95 < found.chance_high


@pytest.mark.parametrize("growth", [1000, -0.5])
def test_founders_see_doomed_targets_that_reach_the_threshold_together(growth):
    """Hundreds of AB are there at once, of which no one lineage would ever number 100."""
    params = Params(model="wf", N=10**12, mu=2e-5, sd=0.5, sb=-0.7, r=0, threshold=1e-10, growth=growth)
    found = sim.predict(params, seed=1, seconds=1)
    assert found.escape_chance > 0.99 and found.mean_given_escape < 1.5


def test_no_founder_outlasts_drift():
    """A neutral AB is a critical branching process. The wait for one that drifts up is exponential."""
    params = Params(model="wf", N=4_400_000, mu=1.07e-6, back_mu=1.07e-6, sd=0.0653, sb=0, r=0, growth=1000)
    for seed in range(441_008, 441_011):
        found = given_escape(sim.predict(params, seed=seed, seconds=0.2))
        assert found.details["std"] == approx(found.mean, rel=0.01)


def test_a_peak_that_a_few_runs_only_passed_still_counts_as_unseen():
    params = case(2, 485)
    with pytest.warns(UserWarning, match="no run met the peak aBcd"):
        runs = sim.simulate(params, 300, seed=2, engine="jump")
    assert any("aBcd" in route for route in runs.route) and runs.summary.mean < 1e15
    assert sim.predict(params, "jump", seed=2, seconds=0.3).high > 1.5e21


@pytest.mark.long
def test_the_grid_stops_short_of_an_instability_where_two_sweeps_overlap():
    """Finer grids gave a mean of 10. Runs give 17,200 ± 200."""
    found = sim.predict(Params(N=10**6, mu=1e-8, sd=-0.01, sb=0.02, r=0), "grid", seconds=2)
    assert 16_000 < found.low < 17_200 < found.high < 18_500


@pytest.mark.parametrize("N, sd", [(120, 0.5), (100, 0.7)])
def test_jump_waits_for_a_tunnel_through_a_valley_too_deep_for_fixation(N, sd):
    params = Params(model="wf", N=N, mu=1e-6, sd=sd, sb=5, r=0)
    runs = sim.simulate(params, 2000, seed=1, engine="jump")
    assert runs.summary.mean == approx(sim.predict(params, "chain").mean, rel=0.08)


def test_jump_places_the_second_of_two_targets_that_come_one_by_one():
    params = Params(N=10**10, mu=1e-6, sd=0, sb=0, r=0, start="Ab", threshold=2e-10)
    assert sim.simulate(params, 5000, seed=1, engine="jump").summary.mean == approx(2e-4, rel=0.03)


@pytest.mark.parametrize(
    "values, truth",
    [
        # By the exact chain, and by splitting, which has a factor of 2 either way.
        ({"N": 28, "mu": 1.04e-5, "sd": 0.376, "sb": 0.00157, "r": 0.000934}, 1.05e9),
        ({"N": 2090, "mu": 7.35e-4, "mu_b": 9.87e-5, "sd": -0.0506, "sd_b": 0, "sb": 0, "r": 1e-3}, 9e45),
    ],
    ids=["a few individuals", "lineages help each other"],
)
def test_founders_allow_for_lineages_that_are_not_independent(values, truth):
    found = sim.predict(Params(model="wf", growth=1000, **values), seed=1, seconds=0.5)
    assert found.mean_given_escape_low < truth < found.mean_given_escape_high


def test_jump_counts_that_a_barely_subcritical_lineage_shelters_itself():
    """With N·sd = 9, the single mutants are 14% more than a branching process has."""
    params = Params(N=546, mu=5.67e-7, mu_b=4.88e-5, sd=0.0163, sd_b=0.317, sb=0.2, r=0)
    runs = sim.simulate(params, 6000, seed=1, engine="jump")
    assert runs.summary.mean == approx(sim.predict(params, "grid").mean, rel=0.05)


def test_the_early_chances_of_a_long_epoch_allow_for_its_exponential_delays():
    params = Params(model="wf", N=4520, mu=4.58e-8, r=0, landscape="ab=1 Ab=1.96 aB=3.29 AB=8.84")
    by = float(sim.predict(params, "grid").quantile(0.01))
    found = sim.predict(replace(params, epochs="generations=1e9; {}"), by=by, seed=1, seconds=0.5)
    assert found.chance_low < 0.01 < found.chance_high


def test_epochs_that_set_nothing_do_not_free_a_population_that_is_held():
    held = case(3, 227)
    cycle = replace(held, epochs="generations=1e6; generations=1e9", repeat=True)
    assert sim.predict(cycle, seed=1, seconds=0.3).escape_chance < 1e-9
