"""The engines on unequal loci, on more loci and on landscapes."""

import math
from collections import Counter

import numpy as np
import pytest
import scipy.stats
from pytest import approx

import sim
from sim import InputError, Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.model.compiled import valley_of
from sim.model.many_loci import offspring
from tests.helpers.statistics import valleys

pytestmark = pytest.mark.filterwarnings("ignore:.* is an advantage")


@pytest.mark.parametrize("row", valleys(), ids=lambda row: str(row.mean))
def test_the_check_values(row):
    """Within four standard errors: about 2% for the whole chains."""
    found = sim.simulate(
        row.params, 64 if row.params.N == 10**10 else 2000 if row.mean_se else 30_000, seed=1, engine="exact"
    ).summary
    assert abs(found.mean - row.mean) < 4 * math.hypot(found.mean_se, row.mean_se)


@pytest.mark.parametrize("N", [30, 10**5, 10**12])
def test_a_generation_is_the_multinomial_of_the_models_map(N):
    """Each count's mean within 4.5 standard errors and its variance within 8%, from means of 1e-3 to 1e11."""
    params = Params(
        model="wf", loci=3, N=N, mu_loci=[0.2, 1e-3, 1e-6], back_mu=0.01, r=0.2, start="000=0.7,110=0.3"
    )
    valley, runs = valley_of(params), 20_000
    counts = Lanes(make_job(params, seed=1, max_time=1)).finish(range(runs))[:, 1:9]
    p = offspring(valley, valley.start / N)
    variance = N * p * (1 - p)
    assert np.all(np.abs(counts.mean(axis=0) - N * p) < 4.5 * np.sqrt(variance / runs) + 1 / runs)
    assert counts.var(axis=0)[variance > 1] == approx(variance[variance > 1], rel=0.08)
    assert np.all(counts.sum(axis=1) == N)
    assert (
        scipy.stats.kstest(
            scipy.stats.binom.cdf(counts[:, 1], N, p[1])
            - np.random.default_rng(1).random(runs) * scipy.stats.binom.pmf(counts[:, 1], N, p[1]),
            "uniform",
        ).pvalue
        > 1e-3
    )


@pytest.mark.parametrize("model", ["moran", "wf"])
def test_a_run_is_the_same_alone_among_others_and_replayed(model):
    params = Params(model=model, loci=3, N=300 if model == "moran" else 10**6, mu=3e-3)
    runs = sim.simulate(params, 150, seed=2)
    path = sim.replay(params, 137, seed=2)
    assert (path.t[-1], path.n1[-1], path.n2[-1]) == (runs.t_escape[137], runs.n1[137], runs.n2[137])
    assert np.all(sum(path.counts.values()) == params.N) and np.array_equal(path.counts["ABC"], path.n2)


def test_a_route_is_the_commonest_genotypes_with_loops_erased():
    params = Params(model="wf", loci=3, N=40, mu=0.01, back_mu=0.01, sd=0.01, threshold=0.6)
    runs, looped = sim.simulate(params, 30, seed=3), 0
    for run, expected in enumerate(runs.route):
        path, route = sim.replay(params, run, seed=3), ["abc"]
        for step in range(len(path.t)):
            counts = {name: each[step] for name, each in path.counts.items()}
            if counts[route[-1]] < counts[leader := max(counts, key=counts.get)]:
                looped += leader in route
                route = [*route[: route.index(leader) if leader in route else None], leader]
        assert ">".join(route) == expected
    assert looped > 10
    first = runs.summary.routes[0]
    assert (first.name, first.runs) in Counter(runs.route).items() and first.share == first.runs / 30


@pytest.mark.parametrize("model", ["moran", "wf"])
def test_routes_and_targets_have_their_true_shares(model):
    """Neutral steps to two targets, at rates of 3 to 1. Within four standard errors."""
    params = Params(model=model, N=20, mu=3e-4, mu_b=1e-4, back_mu=1e-9, sd=0, sb=-0.99, r=0, target="10,01")
    summary = sim.simulate(params, 4000, seed=4).summary
    assert [(each.name, approx(each.share, abs=0.03)) for each in summary.targets] == [
        ("Ab", 0.75),
        ("aB", 0.25),
    ]
    assert summary.routes[0].name == "ab>Ab" and summary.routes[0].share_se == approx(0.0068, rel=0.1)


@pytest.mark.parametrize("model", ["moran", "wf"])
def test_if_all_are_lethal_parents_are_drawn_uniformly(model):
    """The same as a neutral population, until the first viable mutant, which ends the run."""
    sets = (
        Params(model=model, N=20, mu=0.01, sd=sd, loci=3, start="100", threshold=0.05, r=0) for sd in (1, 0)
    )
    lethal, neutral = (sim.simulate(each, 8000, seed=5).summary for each in sets)
    assert lethal.mean == approx(neutral.mean, rel=0.04)


def test_a_population_that_passes_its_target_by_ends_without_escape():
    params = Params(model="wf", N=50, mu=0.01, sd=0, target="Ab", threshold=0.9)
    summary = sim.simulate(params, 200, seed=6).summary
    assert 0 < summary.escaped < 200 and summary.mean is None
    with pytest.raises(InputError, match="no mean"):
        sim.predict(params)


@pytest.mark.slow
def test_ordered_steps_take_the_textbook_time():
    """1/(N·mu·√mu_b), to the 2% by which these sizes miss the limit and three standard errors."""
    params = Params(N=10**5, mu=1e-9, mu_b=1e-6, sd=0, sd_b=1, r=0, threshold=1e-5)
    assert sim.predict(params).mean == approx(1e7, rel=0.02)
    runs = sim.simulate(params, 6000, seed=7)
    assert runs.engine == "skip" and runs.summary.mean == approx(1e7, rel=0.055)


@pytest.mark.long
@pytest.mark.parametrize(
    ("engine", "values"),
    [
        ("leap", {"N": 2000, "mu": 1e-3, "mu_b": 4e-3, "sd": -0.01, "sd_b": 0.2}),
        (
            "leap",
            {
                "N": 2000,
                "mu": 0.02,
                "sd": 0.3,
                "sd_b": 1,
                "sb": -0.002,
                "start": "00=0.5,10=0.5",
                "threshold": 0.2,
            },
        ),
        (
            "skip",
            {"model": "wf", "N": 10**5, "mu": 1e-6, "mu_b": 8e-6, "sd": 0.001, "sd_b": 0.05, "r": 0.001},
        ),
        ("skip", {"model": "wf", "N": 5000, "mu": 3e-6, "mu_b": 1e-6, "sd": -2e-4, "sd_b": 4e-4, "r": 0}),
    ],
)
def test_the_approximate_engines_agree_with_the_prediction(engine, values):
    """Within 1% and four standard errors."""
    found, truth = (
        sim.simulate(Params(**values), 2000 if engine == "leap" else 6000, seed=8, engine=engine).summary,
        sim.predict(Params(**values)),
    )
    assert truth.high / truth.low < 1.08
    assert abs(found.mean - truth.mean) < 0.01 * truth.mean + 4 * found.mean_se


def test_moran_on_more_loci_runs_at_any_size():
    runs = sim.simulate(Params(loci=4, N=10**10), 1)
    assert runs.engine == "jump" and runs.escaped.all()
    with pytest.raises(InputError, match="takes exact, jump or auto"):
        sim.simulate(Params(loci=3), 1, engine="leap")


@pytest.mark.parametrize(("max_time", "otherwise"), [(None, "trapped"), (10**6, "censored")])
def test_a_run_has_its_outcome_also_in_a_log(cli, max_time, otherwise):
    flags = f"--model wf --N 50 --mu 0.005 --sd 0 --target Ab --r 0 --max-time {max_time}"
    assert cli(f"run {flags} --runs 60 --seed 1 --out runs.csv").status == 0
    (logged,) = sim.read_log("runs.csv")
    runs = sim.simulate(logged.params, 60, seed=1, max_time=max_time)
    assert set(runs.outcome) == {"escaped", otherwise} and list(runs.outcome) == list(logged.outcome)
    assert list(runs.outcome == "escaped") == list(runs.n2 >= 25)
