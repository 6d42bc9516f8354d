"""Predictions at real mutation rates: their means, intervals, laws and chances."""

import math

import numpy as np
import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.model.parameters import changed
from sim.prediction.methods.chain.lattice import lattice
from tests.helpers.statistics import atlas, ks_distance, short_name
from tests.verification.cases import cases

NEUTRAL = Params(model="wf", N=20_000, mu=1e-8, sd=0, sb=0.01, r=0)


@pytest.mark.parametrize(("regime", "params", "mean", "error"), atlas(), ids=range(len(atlas())))
def test_the_atlas(regime, params, mean, error):
    """Each interval must be narrow, and reach to within three of the row's own errors."""
    found = sim.predict(params)
    assert found.low * (1 - 3 * error) < mean < found.high * (1 + 3 * error), regime
    assert found.high / found.low < 1.1 and not found.warnings


@pytest.mark.parametrize(
    "params",
    [each for each in cases(3, 40, sizes=(150, 220), rates=(1e-3, 0.1)) if each.model == "moran"][:12],
    ids=short_name,
)
def test_the_grid_covers_the_exact_chain(params):
    params = changed(params, {"genotypes": 3, "threshold": max(params.threshold, 0.1)})
    exact, found = sim.predict(params, "chain"), sim.predict(params, "grid", seconds=2)
    assert found.low < exact.mean < found.high < 1.1 * found.low
    times = exact.quantile(np.linspace(0.02, 0.98, 25))
    assert np.abs(found.survival(times) - exact.survival(times)).max() < 0.01


@pytest.mark.parametrize(
    "params",
    [
        Params(model="wf"),
        Params(model="wf", N=10**6, genotypes=4, r=0.5, sd=1e-3, sb=0.02),
        Params(model="wf", N=5 * 10**8, mu=6e-4, sd=1e-5, sb=0, r=4e-4),
        Params(model="wf", N=10**8, mu=1e-5, sd=0.001, sb=1, r=0.5, threshold=1),
        Params(N=3000, mu=1e-3, back_mu=1e-3, threshold=1 / 3000),
        Params(N=30, mu=0.01, genotypes=4),
    ],
    ids=short_name,
)
def test_the_law_is_that_of_direct_runs(params):
    """10,000 runs lie within 0.017 of their own law 199 times in 200."""
    times, found = sim.simulate(params, 10_000, seed=1, engine="exact").t_escape, sim.predict(params, seed=2)
    assert ks_distance(times, found.survival) < 0.03
    assert found.median == approx(np.median(times), rel=0.04)


@pytest.mark.long
@pytest.mark.parametrize("method", ["chain", "grid"])
@pytest.mark.parametrize(
    "by", [1, 3, 60, *(pytest.param(by, marks=pytest.mark.slow) for by in (2048, 2**17))]
)
def test_the_chance_by_a_time_covers_the_exact_one(method, by):
    params = Params(model="wf", N=66, mu=1e-5, sd=0.02, sb=0.2, r=0.01)
    states = lattice(params)
    step = np.block([[states.moves, states.escapes[:, None]], [np.zeros(len(states.escapes) + 1)]])
    step += np.diag(1 - step.sum(axis=1))
    exact, found = np.linalg.matrix_power(step, by)[0, -1], sim.predict(params, method, by=by)
    assert found.chance_low <= min(exact, 1) <= found.chance_high
    assert by < 60 or found.chance_high < 1.3 * found.chance_low


def test_the_barrier_says_how_far_off_it_is():
    found = sim.predict(NEUTRAL, "barrier")
    assert found.low < 4.67e7 < found.high and "times below the predicted 4.67e7" in found.warnings[0]


def test_the_refined_mean_says_how_far_off_it_is():
    values = sim.theory(Params(N=1000, mu=1e-8, sd=0.001, sb=0.01, r=0))
    assert values.mean_refined > 1e11 and "times above the predicted 9.5" in values.warnings[-1]


@pytest.mark.parametrize(("model", "noise"), [("wf", 0.5), ("moran", 1.5)])
def test_the_barrier_of_unlinked_loci_is_the_dip_in_mean_fitness(model, noise):
    params = Params(model=model, genotypes=4, N=10**9, mu=1e-9, sd=1e-4, sb=1e-3, r=0.5)
    exponent = params.N * params.sd**2 / (params.sb + 2 * params.sd) / noise
    found = sim.predict(params)
    assert found.log10_low < exponent / math.log(10) < found.log10_high < 1.1 * found.log10_low


def test_direct_runs_are_a_method_only_where_they_end():
    found, exact = sim.predict(Params(N=100, mu=0.01), "direct", seed=1), sim.predict(Params(N=100, mu=0.01))
    assert found.low < exact.mean < found.high < 1.05 * found.low
    with pytest.raises(InputError, match="allow more seconds"):
        sim.predict(changed(NEUTRAL, {"mu": 1e-12}), "direct", seconds=0.2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"N": 1000}, "fixes first"),
        ({"N": 10**6}, "tunnels"),
        ({"N": 10**12, "mu": 1e-5}, "always present"),
        ({"N": 10**6, "sd": 0.01, "r": 0.5}, "Recombination traps"),
        ({"N": 10**6, "mu": 1e-4, "back_mu": 0.01, "sb": 0.001}, "Back mutation traps"),
    ],
)
def test_the_sentence_names_the_way_across(changes, words):
    assert words in sim.predict(changed(NEUTRAL, changes), seconds=1).crossing


def test_lumping_is_flagged_where_it_misleads():
    params = Params(N=10**6, mu=1e-8, sd=0.001, sb=0.01, r=0.004)
    assert sim.predict(changed(params, {"genotypes": 4})).mean > 10 * sim.predict(params).mean
    assert any("take 4 genotypes" in warning for warning in sim.theory(params).warnings)
    assert not any("genotypes" in warning for warning in sim.theory(Params()).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["wf", "moran"])
def test_early_quantiles_allow_for_the_sweep(model):
    """The 1% point of 5,000 runs is good to about 3%."""
    times, found = sim.simulate(Params(model=model), 5000, seed=1).t_escape, sim.predict(Params(model=model))
    assert found.quantiles["0.01"] == approx(np.quantile(times, 0.01), rel=0.12)
