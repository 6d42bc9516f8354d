"""One prediction's survival curve, quantiles and chance agree with each other, and with the truth."""

import math
import pickle

import numpy as np
import pytest
import scipy
from pytest import approx

import sim
from sim import Params
from sim.model.parameters import changed
from sim.prediction.methods.chain.lattice import lattice, start_weights
from tests.helpers.statistics import short_name
from tests.verification.cases import cases

NEUTRAL = Params(N=10**4, mu=1e-7, sd=0, r=0)
SMALL = [
    changed(each, {"genotypes": 3})
    for each in cases(2, 10, sizes=(12, 20), mutation=(1e-6, 3e-2), rates=(1e-2, 1))
]


def exact_chance(params, t, start=0):
    """From the powers of a matrix with no negative entry, so that tiny chances keep their digits."""
    states = lattice(params)
    moves = states.moves.toarray() if params.model == "moran" else states.moves
    rates = np.block([[moves, states.escapes[:, None]], [np.zeros(len(moves) + 1)]])
    leaving = rates.sum(axis=1)
    if params.model == "wf":
        return np.linalg.matrix_power(rates + np.diag(np.maximum(1 - leaving, 0)), int(t))[start, -1]
    squarings = max(math.ceil(math.log2(4 * leaving.max() * t)), 0) + 3
    scaled = (rates + np.diag(leaving.max() - leaving)) * t / 2**squarings
    step = sum(np.linalg.matrix_power(scaled, k) / math.factorial(k) for k in range(10))
    for _ in range(squarings):
        step = np.linalg.matrix_power(step / step.sum(axis=1, keepdims=True), 2)
    return step[start, -1] / step[start].sum()


def chances_by_one_lineage(params, times):
    """Moran on a plateau: AB are born at the rate 2·N·mu²·t, and each is a birth-death chain of its own."""
    N, n = params.N, np.arange(1, params.N // 2)
    down = n * (N - n) / (N + params.sb * n)
    up = down * (1 + params.sb)
    backward = scipy.sparse.diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1], format="csc")
    escaping, t = np.append(np.zeros(len(n) - 1), up[-1]), np.linspace(0, max(times), 2001)
    arrived = scipy.integrate.solve_ivp(
        lambda _, y: backward @ y + escaping,
        t[[0, -1]],
        0.0 * n,
        "BDF",
        t,
        jac=backward,
        rtol=1e-4,
        atol=1e-14,
    ).y[0]
    return np.array(
        [2 * N * params.mu**2 * np.trapezoid(np.maximum(end - t, 0) * arrived, t) for end in times]
    )


@pytest.mark.long
def test_the_first_escapes_from_a_plateau_wait_for_two_mutations_and_a_sweep():
    times = np.array([52, 100, 200])
    truth, found = chances_by_one_lineage(NEUTRAL, times), sim.predict(NEUTRAL)
    # By 52 the chance rises too steeply for more than a bound.
    assert truth[0] < 1 - found.survival(52) < sim.predict(NEUTRAL, by=52).chance_high < 1e-10
    assert 1 - found.survival(times[1:]) == approx(truth[1:], rel=0.1, abs=0)
    assert found.quantile(truth[1:]) == approx(times[1:], rel=0.05)


@pytest.mark.parametrize("params", SMALL, ids=short_name)
def test_small_shares_are_those_of_the_exact_chain(params):
    found = sim.predict(params, "chain")
    for t in found.quantile([1e-11, 1e-6, 1e-3]):
        exact, asked = exact_chance(params, t), sim.predict(params, "chain", by=t)
        assert asked.chance_low <= exact <= asked.chance_high
        if exact > 5e-7:
            assert 1 - found.survival(t) == approx(exact, rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("params", "method"),
    [
        *((each, "chain") for each in SMALL[:4]),
        (NEUTRAL, "grid"),
        (changed(NEUTRAL, {"model": "wf"}), "grid"),
        (Params(model="wf", N=10**6, genotypes=4, r=0.5, sd=1e-3, sb=0.02), "auto"),
        (Params(model="wf", N=10**9, r=0.5), "barrier"),
        (Params(model="wf", N=100, mu=0.01), "direct"),
        (changed(NEUTRAL, {"loci": 3}), "branching"),
    ],
)
def test_the_curve_and_the_quantiles_pass_through_the_chance(params, method):
    for by in 3, 52, 900:
        found = sim.predict(params, method, by=by, seed=1)
        assert found.survival(by) == 1 - found.chance
        assert found.quantile(found.chance) <= by <= found.quantile(min(found.chance * 1.001 + 1e-300, 1))
        assert np.all(np.diff(found.survival(np.geomspace(1, 1e4, 300))) <= 0)
        assert found.quantiles["0.01"] is None or found.quantiles["0.01"] == found.quantile(0.01)


@pytest.mark.parametrize("model", ["wf", "moran"])
@pytest.mark.parametrize(("method", "N"), [("chain", 40), ("grid", 400)])
def test_a_fast_route_beside_a_slow_one_keeps_its_own_times(model, method, N):
    """The one AB at the start may reach the threshold at once. If not, the wait is 1e12 times as long."""
    valley = {"mu": 1e-9, "sd": 0.05, "sb": 0.01, "r": 0, "threshold": 5 / N}
    params = Params(model=model, N=N, start={"ab": 1 - 1 / N, "AB": 1 / N}, **valley)
    found, times = sim.predict(params, method), np.array([3, 10, 30, 1e4])
    if method == "chain":
        exact = [exact_chance(params, t, np.argmax(start_weights(params))) for t in times]
    else:
        exact = 1 - sim.predict(params, "chain").survival(times)
    assert exact[-1] > 0.1 and found.details["ks_error"] < 0.03
    assert 1 - found.survival(times) == approx(exact, abs=found.details["ks_error"])


def test_no_answer_depends_on_what_was_asked_before():
    first, second, shares = sim.predict(NEUTRAL), sim.predict(NEUTRAL), np.geomspace(1e-12, 0.5, 9)
    times = first.quantile(shares)
    assert [second.quantile(share) for share in shares[::-1]] == times[::-1].tolist()
    assert 1 - pickle.loads(pickle.dumps(second)).survival(times) == approx(shares, rel=1e-3, abs=0)


@pytest.mark.parametrize(("by", "share"), [(121, 0.01382), (127, 0.05948)])
def test_the_chance_before_a_narrow_law_covers_direct_runs(by, share):
    """The shares are those of a million exact runs with seed 5, whose standard errors are under 1%.

    The chance grows by over a quarter in a generation, so 10% of it is 0.3% of the time. The law is 8% low at
    127.
    """
    found = sim.predict(Params(model="wf", N=10**6, r=0), "grid", by=by, seconds=1)
    assert found.chance_low < share < found.chance_high
    assert found.chance == approx(share, rel=0.1)
