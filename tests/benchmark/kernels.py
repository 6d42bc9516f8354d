"""Each engine on one core, beside its peer."""

import re
import time
from dataclasses import replace

import numba
import numpy as np

import sim
from sim.engines.job import make_job
from sim.engines.kernels.driver import driver_for
from sim.engines.lanes import Lanes
from sim.engines.samplers import auto_engine, stepwise_engine
from sim.model.parameters import Params
from tests.benchmark.peers import peer_speed
from tests.helpers.statistics import atlas, rugged

FIGURE3 = Params(model="wf", N=2**26, mu=1e-5, r=0.0918, threshold=0.8)


def speed(params, engine="exact", seconds=3):
    """(steps, runs) a second, with every lane kept busy."""
    lanes = Lanes(make_job(params, engine, seed=1))
    lanes.waiting, runs = range(10**8), 0
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        runs += len(lanes.advance())
    return lanes.steps / elapsed, runs / elapsed


def _beside(label, unit, ours, name, theirs):
    speeds = f"{ours / 1e6:.1f}e6 {unit}/s, {name} {theirs / 1e6:.2f}e6"
    return f"{label}: {speeds}: {ours / theirs:.1f}x"


def wright_fisher():
    cases = ("Figure 3", FIGURE3, 0.0995), ("N=1e4", Params(model="wf"), -0.1)
    for label, params, trapping_sb in cases:
        ours = speed(params)[0]
        yield _beside(
            f"{label}, peer waiting",
            "generations",
            ours,
            "FFPopSim",
            peer_speed("FFPopSim", params, trapping_sb),
        )
        # Left to itself, one long evolve escapes early, and then has only AB to draw.
        yield _beside(
            f"{label}, peer escaped", "generations", ours, "FFPopSim", peer_speed("FFPopSim", params)
        )


def more_loci():
    for loci in (4, 6, 8):
        params = Params(model="wf", loci=loci, N=10**10, mu=1e-5, back_mu=1e-5, sd=1e-5, sb=0.01005, r=0.001)
        ours, theirs = speed(params)[0], peer_speed("FFPopSim", params)
        yield f"{loci} loci: {ours:.3g} generations/s, FFPopSim {theirs:.3g}: {ours / theirs:.1f}x"


def passage():
    """Both wait: AB is given a cost in the peer, whose one population would otherwise escape."""
    for mu, r in (1e-9, 0), (1e-9, 0.01), (1e-6, 0), (1e-6, 0.01):
        params = replace(sim.preset("passage"), mu=mu, r=r)
        ours = speed(params)[0]
        for calls, label in (8, "the same sizes"), (2, "two sizes a cycle"):
            theirs = peer_speed("FFPopSim", params, -0.1, calls)
            yield _beside(f"mu={mu} r={r}, {label}", "generations", ours, "FFPopSim", theirs)


def moran():
    yield _beside("N=1e4", "events", speed(Params())[0], "rebop", peer_speed("rebop", Params(), sb=-0.1))


def leap():
    rates = {N: speed(Params(N=N), "leap")[1] for N in (10**4, 10**7, 10**9, 10**12)}
    yield f"defaults: {rates[10**4]:.0f} runs/s"
    began = time.perf_counter()
    Lanes(make_job(Params(N=10**7), "exact", seed=1)).finish(range(16))
    exact = 16 / (time.perf_counter() - began)
    yield f"N=1e7: {rates[10**7]:.0f} runs/s, {rates[10**7] / exact:,.0f}x the exact engine"
    yield "cost of a run against N=1e7: " + ", ".join(
        f"{rates[10**7] / rates[N]:.2f}x at {N:.0e}" for N in (10**9, 10**12)
    )


def _runs_a_second(params, engine, mean, seconds=1.0):
    """From the generations covered, since a slow engine ends no run in this time."""
    lanes, covered = Lanes(make_job(params, engine, seed=1)), 0.0
    lanes.waiting, began = range(10**8), time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        covered += lanes.advance()[:, 0].sum()
    return (covered + lanes.running_times().sum()) / mean / elapsed


def rare_mutations():
    """`auto` beside the engine that it took before there was `skip`."""
    cases = [
        ("neutral", Params(model="wf", N=20_000, mu=1e-8, sd=0, sb=0.01, r=0)),
        ("linked", Params(model="wf", N=10**6, mu=1e-8, sd=1e-4, sb=0.05, r=1e-4, genotypes=4)),
        ("defaults", Params(N=10**6, mu=1e-6)),
    ]
    wanted = "neutral tunnelling", "shallow valley", "sequential fixation", "tunnelling by recombination"
    for name, params in cases + [(regime, params) for regime, params, _, _ in atlas() if regime in wanted]:
        before = _runs_a_second(params, stepwise_engine(params), sim.predict(params).mean)
        now = speed(params, "auto", seconds=1)[1]
        rates = f"{auto_engine(params)} {now:.0f} runs/s, {stepwise_engine(params)} {before:.3g}"
        yield f"{name}, {params.model} N={params.N:.3g} mu={params.mu}: {rates}: {now / before:,.0f}x"


def jumping():
    gains = {"flat": [], "tunnel": []}
    slowest = max(1 / speed(params, "jump", 0.5)[1] for kind, params, _ in rugged() if kind == "rough")
    yield f"the slowest rough row: {1000 * slowest:.1f} s for 1,000 runs"
    for kind, params, _ in (row for row in rugged() if row[0] in gains):
        mean = sim.simulate(params, 200, seed=1, engine="jump").summary.mean
        gains[kind].append(speed(params, "jump", 0.5)[1] / _runs_a_second(params, "exact", mean, 0.5))
    for kind, found in gains.items():
        yield f"{kind} rows: {min(found):,.0f}x to {max(found):,.0f}x the exact engine"
    rough = np.exp(
        np.random.default_rng(1).normal(0, 0.05, 256)
        + 0.02 * np.array([each.bit_count() for each in range(256)])
    )
    for name, values in (
        ("a rough landscape", {"landscape": rough}),
        ("a neutral valley", {"loci": 8, "sd": 0}),
    ):
        rate = speed(Params(model="wf", N=10**7, mu=1e-8, r=0, **values), "jump", 2)[1]
        yield f"8 loci and r=0, {name}: {1000 / rate:.0f} ms a run"


def assembly():
    for model in ("wf", "moran"):
        Lanes(make_job(Params(model=model), "exact", seed=1))
        cached = driver_for(model, 3, False)
        # Code from the cache cannot be inspected.
        fresh = numba.njit(cached.signatures, error_model="numpy", _nrt=False)(cached.py_func)
        code = fresh.inspect_asm(fresh.signatures[0])
        wide = len(re.findall(r"(mul|add|fmadd\d+)p[sd]\s.*%[yz]mm|\bf(mul|add|mla)\s+v\d", code))
        yield f"{model}: {wide} vector multiplications and additions"
