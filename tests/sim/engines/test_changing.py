"""Exact runs of populations that change."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy
from pytest import approx

import sim
from sim import Params
from tests.helpers.statistics import changing
from tests.helpers.twin import changing_run

TABLE = [row for row in changing() if row.mean]


@pytest.mark.parametrize("row", TABLE, ids=[row.kind for row in TABLE])
def test_runs_agree_with_independent_ones_within_four_errors(row):
    found = sim.simulate(row.params, 6000, seed=1).summary
    error = math.hypot(found.escape_chance_se, row.chance_se)
    assert found.escape_chance == approx(row.chance, abs=4 * error)
    error = math.hypot(found.mean_given_escape_se, row.mean_se)
    assert found.mean_given_escape == approx(row.mean, abs=4 * error)


def random_schedule(random):
    def epoch():
        own = {
            "N": int(random.integers(5, 60)),
            "growth": random.choice([None, -0.3, -0.1, 0.2, 1.0]),
            "mu": random.uniform(0.02, 0.2),
            "sd": random.uniform(-0.2, 0.5),
            "sb": random.uniform(-0.2, 1.5),
            "r": random.uniform(0, 0.5),
        }
        own = {name: value for name, value in own.items() if random.random() < 0.5}
        early = {"until_size": 5} if random.random() < 0.3 else {}
        return own | early | {"generations": int(random.integers(1, 6))}

    values = {"N": 40, "size": int(random.integers(1, 30)), "mu": 0.06, "sd": 0.1, "sb": 0.8, "r": 0.1}
    values |= {"growth": random.uniform(-0.25, 0.1), "threshold": 0.25, "repeat": bool(random.random() < 0.5)}
    return values | {"epochs": [epoch() for _ in range(random.integers(2, 5))]}


@pytest.mark.parametrize(
    ("seed", "loci"),
    [
        pytest.param(each, 3 if each % 4 == 3 else 2, marks=[pytest.mark.slow] * (each > 5))
        for each in range(30)
    ],
)
@pytest.mark.filterwarnings("ignore:the last epoch has no end")
def test_a_plain_twin_ends_the_same_ways_at_the_same_times(seed, loci):
    """Each test's p-value is above 1e-3. One more generation in the first epoch fails half the schedules."""
    random = np.random.default_rng(seed)
    values = random_schedule(random) | {"loci": loci}
    twins = [changing_run(values | {"max_time": 25}, random) for _ in range(600)]
    runs = sim.simulate(Params(model="wf", **values), 20_000, seed=seed, max_time=25)
    signs = {"escaped": 1, "extinct": -1, "censored": 2}
    ours = np.vectorize(signs.get)(runs.outcome) * runs.t_end
    assert scipy.stats.ks_2samp(ours, [signs[outcome] * t for outcome, t, _ in twins]).pvalue > 1e-3
    for reach in runs.summary.epochs:
        reached = sum(furthest + 1 >= reach.epoch for *_, furthest in twins)
        assert scipy.stats.binomtest(reached, 600, np.clip(reach.runs / 20_000, 1e-4, 1 - 1e-4)).pvalue > 1e-3


def test_one_individual_survives_as_a_poisson_branching_process_does():
    found = sim.simulate(Params(model="wf", N=10**12, size=1, growth=1, mu=0.1, sd=0), 20_000, seed=1).summary
    survival = scipy.optimize.brentq(lambda v: 1 - math.exp(-2 * v) - v, 0.1, 1)
    assert found.escape_chance == approx(survival, abs=0.012) and found.mean is None


def test_rescue_by_one_mutation_has_the_chance_of_orr_and_unckless():
    params = Params(
        model="wf", N=10**5, mu=2e-6, sb=0.03, r=0, growth=-0.01, start="Ab", sd=0, threshold=0.05
    )
    expected = -math.expm1(-2 * 10**5 * 2e-6 * 0.02 / 0.01)
    assert sim.simulate(params, 4000, seed=1).summary.escape_chance == approx(expected, rel=0.06)


def test_a_population_at_its_ceiling_is_a_constant_one():
    params = Params(model="wf", genotypes=4, N=2000, mu=1e-3)
    found = sim.simulate(replace(params, growth=1), 10_000, seed=1).summary
    assert found.mean_given_escape == approx(sim.predict(params).mean, rel=0.025)


def test_a_run_does_not_depend_on_its_neighbours_and_replays():
    params = sim.preset("tumour")
    runs, few = (
        sim.simulate(params, count, seed=5, workers=workers) for count, workers in ((300, 2), (7, 1))
    )
    assert np.array_equal(runs.t_end[:7], few.t_end) and set(runs.outcome) == {"escaped", "extinct"}
    for run in np.nanargmax(runs.t_escape), np.argmax(runs.outcome == "extinct"):
        path = sim.replay(params, int(run), seed=5)
        assert (path.t[-1], path.n2[-1]) == (runs.t_end[run], runs.n2[run])


def test_a_size_that_never_comes_is_censored_with_its_cause(cli):
    """Only AB could grow, and its parents are lethal. The others stand still."""
    flags = "--model wf --N 1e12 --size 1e9 --mu 1e-20 --sd 1 --runs 3 --epochs"
    found = cli(f"run {flags}", "growth=0 until_size=1e12; growth=-0.1")
    assert "stayed short of an epoch's until_size" in found.out
    summary = cli(f"run --json {flags}", "growth=0 until_size=1e12; growth=-0.1").json
    assert (summary["stalled"], summary["censored"], summary["escape_chance"]) == (3, 3, None)
