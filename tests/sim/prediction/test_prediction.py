import math

import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.analytic.fixed_points import r_star
from sim.model.parameters import changed
from sim.model.presets import PRESETS
from tests.helpers.statistics import references, short_name

TRAPPED = PRESETS["trapped"].params
FIGURE3 = Params(model="wf", N=2**26, mu=1e-5, threshold=0.8)
# The two further rows at N=1000 add nothing, and the one at N=2000 is left to the verification.
SOLVED = [row for row in references() if not row.mean_se and (row.params.N <= 500 or row.params == TRAPPED)]


@pytest.mark.parametrize("row", SOLVED, ids=lambda row: short_name(row.params))
def test_the_chain_matches_the_reference(row):
    found = sim.predict(row.params, "chain")
    assert found.mean == approx(row.mean, rel=1e-6)
    assert row.std is None or found.details["std"] == approx(row.std, rel=1e-6)


def test_the_chain_keeps_its_digits_where_the_start_is_never_revisited():
    """Here n1 stays far above 0, so excursions from the wild type alone would last as long as the escape."""
    params = Params(N=350, mu=0.1, back_mu=0.3, sd=0.6, sb=0, r=0.5, threshold=0.4)
    found = sim.predict(params, "chain")
    assert found.log10_mean > 15
    assert found.details["std"] == approx(found.mean, rel=1e-6)
    larger = sim.predict(changed(params, {"N": 400}), "chain")
    slope = (larger.log10_mean - found.log10_mean) * math.log(10) / 50
    assert slope == approx(sim.predict(params, "barrier").details["action"], rel=0.03)


def test_the_chain_refuses_what_is_too_large():
    with pytest.raises(InputError, match="use method auto"):
        sim.predict(Params(N=10**12), "chain")


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [changed(TRAPPED, {"N": 200}), Params(model="wf", N=16, mu=0.01, sd=0.7, sb=0.05, r=0.9)],
    ids=short_name,
)
def test_splitting_covers_the_chain_and_is_unbiased(params):
    """Of 20 intervals, more than 4 miss once in 400 tries. The mean of 20 has an error of about 1.5%."""
    exact = sim.predict(params, "chain").mean
    found = [sim.predict(params, "splitting", seed=seed, precision=0.3, seconds=600) for seed in range(20)]
    assert all(each.details["levels"] > 3 and each.high / each.low < 1.7 for each in found)
    assert sum(each.low <= exact <= each.high for each in found) >= 16
    assert sum(each.mean for each in found) / 20 == approx(exact, rel=0.07)


@pytest.mark.long
def test_splitting_agrees_with_direct_runs_whatever_the_workers():
    params = Params(model="wf", N=10**5, r=0.103)
    direct = sim.simulate(params, 3000, seed=1).summary
    one, three = (
        sim.predict(params, "splitting", seed=2, precision=0.05, workers=n, seconds=600) for n in (1, 3)
    )
    assert one == three
    assert one.mean == approx(direct.mean, rel=0.1)


@pytest.mark.parametrize(("r", "direct"), [(0.0917, 27_743), (0.0918, 80_373)])
def test_the_barrier_is_within_a_tenth_of_direct_runs_near_r_star(r, direct):
    found = sim.predict(changed(FIGURE3, {"r": r}), "barrier")
    assert found.mean == approx(direct, rel=0.1) and found.low < direct < found.high


def test_the_action_is_the_slope_of_ln_t_against_n():
    means = {row.params.N: row.mean for row in references() if row.params.r == 0.4 and row.params.N >= 1000}
    found = sim.predict(Params(N=1000, mu=1e-3, sd=0.1, r=0.4), "barrier")
    assert found.details["action"] == approx(math.log(means[2000] / means[1000]) / 1000, rel=0.03)
    assert "only the exponent" in " ".join(found.warnings)


@pytest.mark.parametrize("model", ["moran", "wf"])
def test_the_action_begins_as_c_times_the_three_halves_power(model):
    params, excess = changed(FIGURE3, {"model": model}), 1e-6
    found = sim.predict(changed(params, {"r": r_star(params) + excess}), "barrier").details
    assert found["action"] == approx(found["C"] * excess**1.5, rel=0.01)


@pytest.mark.parametrize("back_mu", [0, 3e-6], ids=["to fixation", "into a later trap"])
def test_a_start_beyond_the_barrier_is_not_held_by_it(back_mu):
    """The barrier would give over 1e190 generations. Each mean has a standard error of up to 0.4%, so 2% is
    over three of their difference's.
    """
    params = Params(model="wf", N=10**5, r=0.3, back_mu=back_mu, threshold=1, start="ab=0.1 AB=0.9")
    with pytest.raises(InputError, match="starts in its trap"):
        sim.predict(params, "barrier")
    runs = sim.simulate(params, 6000, seed=1).summary
    assert sim.predict(params, seed=2).mean == approx(runs.mean, rel=0.02)


def test_auto_takes_the_best_that_applies():
    assert sim.predict(Params(N=60, r=0.5)).method == "chain"
    assert sim.predict(Params(model="wf", r=0.11)).method == "grid"
    assert sim.predict(Params(N=10**10)).method == "refined"
    assert sim.predict(Params(model="wf", N=10**10, threshold=1e-10)).method == "direct"
    endless = sim.predict(Params(N=10**12, r=0.5))
    assert (endless.method, endless.mean) == ("barrier", None) and endless.log10_mean > 308
