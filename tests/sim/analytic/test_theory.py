import contextlib
import gc
import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sim
from sim import Params
from sim.analytic import lsoda
from sim.analytic.fixed_points import fixed_points, r_star
from sim.analytic.flow import Flow
from sim.analytic.paper import caveats
from sim.errors import Cancelled
from sim.model.parameters import changed
from sim.prediction.choice import quick_prediction
from sim.sweeps.points import theory_fields
from tests.helpers.statistics import ks_distance, short_name


def test_the_papers_scales():
    values = sim.theory(Params())
    expected = 1.2e-6, 0.0107865169, 1236.11111, 137.997422, 0.025
    assert (values.gamma, values.lam, values.t_tail, values.t_max, values.r_min) == approx(expected, rel=1e-8)
    assert [round(sim.theory(p).mean_paper) for p in (Params(r=0), Params(r=0.06), Params(N=10**7))] == [
        1442,
        1748,
        139,
    ]


@pytest.mark.parametrize(
    ("model", "mu", "back_mu", "expected"),
    [
        ("wf", 1e-5, 1e-5, 0.0917234),
        ("wf", 1e-5, 0, 0.0917423),
        ("moran", 1e-5, 0, 0.1010122),
        ("wf", 1e-4, 0, 0.0999460),
        ("moran", 1e-4, 0, 0.1110770),
    ],
)
def test_r_star_is_the_saddle_node(model, mu, back_mu, expected):
    params = Params(model=model, mu=mu, back_mu=back_mu)
    critical = r_star(params)
    assert critical == approx(expected, abs=6e-8)
    below, above = (changed(params, {"r": critical + shift}) for shift in (-1e-7, 1e-7))
    assert [point.stable for point in fixed_points(below)] == [True]
    assert [point.stable for point in fixed_points(above)] == [True, False, True]
    for point in fixed_points(above)[:2]:
        assert Flow(above).drift(point.x1, point.x2) == approx((0, 0), abs=1e-14)
        assert (Flow(above).eigenvalues(point.x1, point.x2)[0] < 0) == point.stable
    assert sim.theory(below).t_deterministic > 1e4 and sim.theory(above).t_deterministic is None


def test_r_star_may_not_exist():
    assert [r_star(Params(**values)) for values in ({"sd": 0}, {"mu": 0.05}, {"sb": 5})] == [None] * 3


def test_deterministic_times():
    times = {
        m: [sim.theory(Params(model=m, r=r)).t_deterministic for r in (0, 0.025, 0.06)]
        for m in ("moran", "wf")
    }
    assert times["moran"] == approx([133.968, 166.016, 246.196], abs=6e-4)
    assert times["wf"] == [140, 176, 276]


@pytest.mark.parametrize("cancelled", [False, True])
def test_the_solver_keeps_none_of_its_work(cancelled):
    def velocity(t, x):
        if cancelled and t > 0.5:
            raise Cancelled
        return -x

    def solve():
        with pytest.raises(Cancelled) if cancelled else contextlib.nullcontext():
            assert lsoda.solve(velocity, (0, 1), np.ones(256), rtol=1e-9).y[0, -1] == approx(1 / math.e, 1e-5)
        gc.collect()

    solve()
    tracemalloc.start()
    solve()
    kept, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 20_000 and most > 500_000


def test_a_slow_wright_fisher_passage_is_right_to_one_generation():
    params = Params(model="wf", mu=1e-5, r=0.0917)
    flow, x1, x2, t = Flow(params), 0.0, 0.0, 0
    while x2 < 0.5:
        (_, x1, x2), t = flow.rates(x1, x2), t + 1
    assert t > 10_000 and sim.theory(params).t_deterministic == approx(t, abs=1)


@pytest.mark.parametrize(
    ("N", "mu"), [(100, 3e-7), (10**4, 1e-4), (10**7, 1e-4), (10**12, 1e-4), (10**12, 3e-3)]
)
def test_the_law_is_stable_from_tiny_to_huge_lambda(N, mu):
    params = Params(N=N, mu=mu)
    values, growth, n = sim.theory(params), params.sb - params.r, N // 2
    width = 1 / growth / math.sqrt(max(values.lam, 1))
    end = values.t_max + 40 * max(width, values.t_tail)
    t = np.unique(
        np.concatenate(
            [
                np.linspace(0, end, 20_000),
                values.t_max + width * np.linspace(-12, 12, 20_000).clip(-values.t_max / width),
            ]
        )
    )
    survival, density = sim.survival(params, t), sim.density(params, t)
    assert survival[0] == 1 and np.all(np.diff(survival) <= 1e-12) and survival[-1] < 1e-12
    assert np.trapezoid(density, t) == approx(1, abs=1e-4)
    assert np.trapezoid(t * density, t) == approx(values.mean_paper, rel=1e-4)
    if values.lam < 1e-3:
        assert values.mean_paper == approx(values.t_tail, rel=1e-3)
    if n <= 5000:
        with mpmath.workdps(40):
            kappa = (1 + params.sb + params.r / 2) / growth * mpmath.expm1(growth * mpmath.mpf(values.t_tail))
            exact = mpmath.betainc(values.lam, n, 0, 1 / (1 + kappa), regularized=True)
        assert sim.survival(params, values.t_tail) == approx(float(exact), rel=1e-9)


def test_equation_3():
    params, t = Params(N=10**6), 20.0
    lam, kappa = sim.theory(params).lam, 1.1125 / 0.075 * math.expm1(0.075 * t)
    literal = [
        kappa**n / (kappa + 1) ** (n + lam) * math.prod((j + lam) / (j + 1) for j in range(n))
        for n in range(60)
    ]
    assert sim.count_probability(params, np.arange(60), t) == approx(literal, rel=1e-10)


def test_each_failed_assumption_is_named():
    assert caveats(Params(N=10**7)) == []
    briefs = " ".join(
        caveat.brief for caveat in caveats(Params(N=100, mu=0.01, r=0.2, model="wf", back_mu=0.1))
    )
    assert all(word in briefs for word in ("Nμ", "Ns", "s/μ", "r ≥ sb", "Moran", "back"))
    assert any("verified range" in warning for warning in sim.theory(Params()).warnings)
    assert sim.theory(Params(N=10**7)).warnings == ()


REFINED = [
    Params(N=10**7),
    Params(N=10**5, model="wf", r=0),
    Params(N=10**6, mu=1e-5, model="wf", r=0.06, genotypes=4),
    Params(N=10**9, model="wf", r=0.06),
    Params(N=500_000, mu=2e-5, sd=0.001, sb=0.2, r=0.12, threshold=0.1),
    Params(N=5 * 10**11, mu=5e-7, sd=0.0013, sb=0.05, r=0.008, model="wf"),
    Params(N=5264, mu=0.0019, back_mu=0.001, sd=0.095, sb=0.01, r=0.006, threshold=0.9, model="wf"),
    Params(N=1000, mu=0.01, sd=0.5, sb=0, r=0, threshold=0.9, model="wf"),
]


@pytest.mark.parametrize("params", REFINED, ids=short_name)
def test_the_refined_law_fits(params):
    """Mean within 3% and KS distance within 0.05; sampling accounts for 1% and 0.01."""
    runs = sim.simulate(params, 8000, seed=1)
    assert sim.theory(params).mean_refined == approx(runs.summary.mean, rel=0.03)
    assert ks_distance(runs.t_escape, lambda t: sim.survival(params, t, "refined")) < 0.05


extreme_params = st.builds(
    Params,
    N=st.sampled_from([2, 3, 50, 10**4, 10**8, 10**12]),
    mu=st.sampled_from([5e-324, 1e-100, 1e-25, 1e-12, 1e-6, 1e-3, 0.5]),
    back_mu=st.sampled_from([0, 1e-6, 0.5]),
    sd=st.sampled_from([0, 1e-300, 1e-9, 0.1, 0.999999]),
    sb=st.sampled_from([0, 1e-9, 0.1, 10]),
    r=st.sampled_from([0, 0.05, 0.1, 1]),
    threshold=st.sampled_from([1e-15, 0.5, 1]),
    model=st.sampled_from(["moran", "wf"]),
    genotypes=st.sampled_from([3, 4]),
)


@pytest.mark.long
@settings(max_examples=100)
@given(extreme_params)
def test_no_value_is_ever_inf_or_nan(params):
    values = theory_fields(sim.theory(params))
    assert all(value is None or 0 <= value < math.inf for name, value in values.items() if name != "warnings")
    found = quick_prediction(params)
    assert found is None or -math.inf < found.log10_low <= found.log10_mean <= found.log10_high < math.inf
