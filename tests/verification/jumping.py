"""The jump engine against exact runs, against independent values, and over the range of real organisms."""

import itertools
import json
import math
import os
import subprocess
import sys
import time
from collections import Counter

import numpy as np

import sim
from sim import InputError, Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.engines.samplers import JUMP_ERROR
from sim.model.compiled import valley_of
from tests.helpers.statistics import routes_distance, rugged, runs_distance, std_error, strong
from tests.verification.cases import decades, random_landscape
from tui.wording import job_flags

TOLERANCE, RUNS = 0.02, 4000
KINDS = ("rough", "tied", "flat", "tunnel", "odd ends", "frequent", "strong", "near r*")
REAL_KINDS = ("valley", "rough", "tied")
# The aims are 3 slow sets of 60, and answers to 95% of the sets. These are the figures that have been
# reached, and a part fails if it falls behind them. Both count work, so they are the same on any machine.
SLOW_SETS = {"valley": 5, "rough": 2, "tied": 22}
ANSWERED_SETS = {"valley": 62, "rough": 54, "tied": 57}


def _strong(random, loci, N):
    """Fitnesses from a hundredth of the wild type's to a hundred times it."""
    mutations = np.array([each.bit_count() for each in range(2**loci)])
    logs = decades(random, -0.7, 0.35) * (random.normal(0, 1, 2**loci) + random.random() * mutations)
    logs[0], logs[-1] = 0, abs(logs.max()) * random.uniform(1.1, 2)
    logs *= min(1, math.log(100) / np.abs(logs).max())
    return {
        "landscape": np.exp(logs).round(4).tolist(),
        "mu": min(decades(random, -2.5, 2) / N, 1e-3),
        "r": 0 if random.random() < 0.3 else min(decades(random, -3.5, 0), 0.5),
        "threshold": random.choice([0.5, 0.5, 1, 0.01]),
    }


def _near_the_barrier(random, loci, N):
    """Recombination breaks the target up about as fast as it grows."""
    sb = decades(random, -2, -0.3)
    return {
        "loci": loci,
        "genotypes": 2**loci,
        "mu": min(decades(random, -1, 1.3) / N, 2e-3),
        "sd": sb * decades(random, -3, -0.5),
        "sb": sb,
        "r": min(sb / (1 + sb) / (loci - 1) * random.uniform(0.7, 1.6), 0.5),
    }


def _affordable(random, kind):
    """Small enough for exact runs, of which Moran's must be far smaller."""
    loci, wf = int(random.choice([2, 3, 3, 3, 4, 4, 5])), random.random() < 0.75
    sizes = {"flat": (3, 3.7), "tunnel": (4, 6)}.get(kind, (3, 7)) if wf else (2.4, 3.3)
    N, linked = int(decades(random, *sizes)), random.random() < 1 / 3
    values = {"model": "wf" if wf else "moran", "N": N, "r": 0 if linked else decades(random, -4, -0.7)}
    if kind == "strong":
        return values | _strong(random, min(loci, 4), N)
    if kind == "near r*":
        return values | _near_the_barrier(random, 2 if loci < 4 else 3, N)
    if kind == "frequent":  # Where `auto` jumps in Moran, and where the app predicts by it.
        values |= {"mu": decades(random, -4, -2), "N": int(decades(random, 2, 6 if wf else 3.5))}
        if random.random() < 0.5:
            return values | {"landscape": random_landscape(random, loci, random.random() < 0.3)}
        return values | {
            "loci": max(loci, 3),
            "sd": decades(random, -3, -1),
            "sb": decades(random, -1.5, -0.3),
        }
    if kind == "flat":
        cost = random.choice([0, decades(random, -0.5, 1.2), -decades(random, -0.5, 1)])
        scaled = {"mu": decades(random, -1.5, 0.5), "sd": cost, "sb": decades(random, 1, 2)}
        return values | {name: each / N for name, each in scaled.items()} | {"loci": loci, "genotypes": 4}
    if kind == "tunnel":
        mu = max(decades(random, -1, 1.3) / N, 2e-6)
        values |= {"loci": min(loci, 4), "mu": mu, "sd": random.choice([0, decades(random, 0, 2.5) * mu])}
        return values | {"sb": decades(random, -1.7, -0.5), "genotypes": int(random.choice([3, 4]))}
    values |= {
        "landscape": random_landscape(random, loci, kind == "tied"),
        "mu": min(decades(random, -1.5, 2) / N, 1e-3),
    }
    if kind == "odd ends":
        first, second, target = (
            format(each, f"0{loci}b") for each in random.choice(2**loci, 3, replace=False)
        )
        values["start"] = random.choice([first, f"{first}=0.7,{second}=0.3"])
        values |= {"target": target, "threshold": random.choice([1, 0.9, 0.1, 0.01, 1e-9])}
    return values


def _compared(params):
    """With a time limit at which the exact runs take a few seconds. None if too few of them escape."""
    lanes, step = Lanes(make_job(params, "exact", 0)), make_job(params, "exact").sampler.step_seconds(params)
    covered = lanes.attempt(range(10**6), int(0.02 / step))
    limit = max(round(covered / (lanes.steps * step) * 2 / RUNS), 10)
    exact = sim.simulate(params, RUNS, seed=1, engine="exact", max_time=limit)
    if exact.escaped.mean() < 0.1:
        return None
    jumped = sim.simulate(params, RUNS, seed=2, engine="jump", max_time=limit)
    times = (np.nan_to_num(runs.t_escape, nan=limit) for runs in (exact, jumped))
    return runs_distance(exact, jumped), routes_distance(exact, jumped), *_moments_apart(*times)


def _moments_apart(exact, jumped):
    """The relative gaps in the mean and in the spread, and whether either is beyond the declared error.

    Each gets three standard errors more. A spread of less than a generation is mostly rounding.
    """
    if exact.std() < 1:
        spread_gap = spread_error = 0.0
    else:
        spread_gap = abs(jumped.std() / exact.std() - 1)
        spread_error = math.hypot(std_error(exact), std_error(jumped) if jumped.std() else 0)
    scale = max(exact.mean(), 1e-300)
    mean_gap = abs(jumped.mean() - exact.mean()) / scale
    mean_error = math.sqrt((exact.var() + jumped.var()) / RUNS) / scale
    is_beyond = (
        mean_gap > JUMP_ERROR.time + 3 * mean_error or spread_gap > JUMP_ERROR.spread + 3 * spread_error
    )
    return mean_gap, spread_gap, is_beyond


def against_exact_runs(sets=20):
    """Sampling alone gives a KS distance above `noise` once in 100 times."""
    yield "kind", "sets", "KS: median, worst", "a route's share", "mean", "spread", "beyond the tolerance"
    noise = 1.63 * math.sqrt(2 / RUNS)
    for number, kind in enumerate(KINDS):
        random, found = np.random.default_rng([number, 2026]), []
        while len(found) < sets:
            try:
                params = Params(**_affordable(random, kind))
            except InputError:
                continue
            found += filter(None, [_compared(params)])
        *gaps, is_beyond = np.transpose(found)
        beyond = int(np.sum((np.maximum(gaps[0], gaps[1]) > TOLERANCE + noise) | (is_beyond > 0)))
        figures = (f"{np.median(each):.3f}, {each.max():.3f}" for each in gaps)
        yield not beyond, kind, str(sets), *figures, str(beyond)


def against_the_table():
    yield "kind", "rows", "share that has escaped: rms, worst difference"
    table = rugged() + strong()
    for kind in dict.fromkeys(row[0] for row in table):
        rows, gaps = [row for row in table if row[0] == kind], []
        for _, params, shares in rows:
            times = sim.simulate(params, RUNS, seed=1, engine="jump").t_escape
            gaps += [np.mean(times <= t) - share for t, share in shares.items()]
        worst = np.abs(gaps).max()
        yield worst <= 0.04, kind, str(len(rows)), f"{math.sqrt(np.mean(np.square(gaps))):.3f}, {worst:.3f}"


def _real(random, kind):
    loci = int(random.integers(3, 9))
    values = {
        "model": random.choice(["wf", "moran"]),
        "N": int(decades(random, 4, 9)),
        "mu": decades(random, -10, -6),
    }
    values["r"] = 0 if random.random() < 1 / 3 else decades(random, -5, -1)
    if kind != "valley":
        return Params(**values, landscape=random_landscape(random, loci, kind == "tied"))
    sd = 0 if random.random() < 1 / 3 else decades(random, -6, -1)
    return Params(**values, loci=loci, sd=sd, sb=decades(random, -3, -0.5))


def real_case(number):
    return _real(np.random.default_rng([number, 2028]), REAL_KINDS[number % 3])


def wild_steps(params, steps):
    """Those of so many in which an allele grows 300 times more than its number and drift allow."""
    lanes, bits, count = Lanes(make_job(params, "jump", 1)), valley_of(params).bits, 0
    for run in itertools.count():
        lanes.waiting, parts = range(run, run + 1), []
        while lanes.busy and lanes.steps < steps:
            parts.append(lanes.trace(200))
        if not parts:
            return count
        path = np.concatenate(parts)
        spans, mutants = np.diff(path[:, 0])[:, None], path[:, 1:] @ bits
        # A founder is put in a step after it arose. A span of 0 is below the clock's last digit.
        drift = 2 * np.maximum(spans, np.roll(spans, 1)) + 50
        for carriers in mutants, params.N - mutants:
            is_wild = carriers[1:] > 300 * (carriers[:-1] + params.N * params.mu * spans + drift)
            count += int(np.sum(is_wild & (carriers[1:] < 0.999 * params.N) & (spans > 0)))


def soundness(sets=200):
    """Where exact runs are out of reach, a step that has gone astray still shows."""
    yield "sets", "steps in each", "steps in which an allele comes out of nothing"
    count = sum(wild_steps(real_case(number), 5000) for number in range(sets))
    yield not count, str(sets), "5,000", str(count)


def reach(sets=60):
    """A run's nominal time, on 3 to 8 loci with N from 1e4 to 1e9, mu from 1e-10 to 1e-6 and r up to 0.1."""
    yield "kind", "sets", "under 5 ms", "5 to 50 ms", "longer", "longer, on record"
    for number, kind in enumerate(REAL_KINDS):
        random, seconds = np.random.default_rng([number, 2027]), []
        for _ in range(sets):
            job = make_job(_real(random, kind), "jump", 1)
            lanes, step = Lanes(job), job.sampler.step_seconds(job.params)
            lanes.attempt(range(10), math.ceil(0.5 / step))
            ended = 10 - len(lanes.waiting) - lanes.width
            seconds.append(lanes.steps * step / ended if ended else math.inf)
        counts = np.bincount(np.searchsorted([0.005, 0.05], seconds), minlength=3)
        yield counts[2] <= SLOW_SETS[kind], kind, str(sets), *map(str, counts), str(SLOW_SETS[kind])


def predictions_of_the_table():
    """Each in a new process, as `tunnel-tui predict --by` with the middle time."""
    yield "kind", "rows", "worst difference", "widest interval", "seconds: median, worst", "within 5 s"
    for kind in "rough", "flat", "tunnel":
        gaps, widths, seconds = [], [], []
        for _, params, shares in (row for row in rugged() if row[0] == kind):
            for by, share in shares.items():
                began = time.monotonic()
                command = [sys.executable, "-m", "tui", "predict", *job_flags(params, "auto", 1, None, None)]
                found = json.loads(subprocess.check_output([*command, "--by", str(by), "--json"]))
                seconds.append(time.monotonic() - began)
                gaps.append(abs(found["chance"] - share))
                widths.append(found["chance_high"] - found["chance_low"])
        quick = np.mean(np.less(seconds, 5))
        passed = max(gaps) <= 0.04 and max(widths) < 0.1
        figures = f"{max(gaps):.3f}", f"{max(widths):.3f}", f"{np.median(seconds):.1f}, {max(seconds):.1f}"
        yield passed, kind, str(len(gaps) // 3), *figures, f"{quick:.0%}"


def answer_to(params, **limit):
    """Quartiles within ±10%, the trap that holds those that are missing, or a failure."""
    try:
        found = sim.predict(params, seed=1, **limit)
    except InputError:
        return "refused"
    quartiles = found.quantiles["0.25"], found.median, found.quantiles["0.75"]
    known = [each for each in quartiles if each]
    if known != sorted(known) or not all(each > 0 for each in known):
        return "wrong"
    if sum(each.held for each in found.peaks) > 0 and not all(quartiles):
        return "trap"
    if not all(quartiles):
        return "loose"
    error = found.details["quartile_error"] if "quartile_error" in found.details else _by_its_band(found)
    return "quartiles" if error is not None and error <= 0.1 else "loose"


def _by_its_band(found):
    """Half the span of times at which the band about its law passes a quartile."""
    shares, error = np.array([0.25, 0.5, 0.75]), min(found.details["ks_error"], 0.24)
    return math.expm1(np.log(found.quantile(shares + error) / found.quantile(shares - error)).max() / 2)


def predictions_at_real_rates(sets=200):
    """Over the range of `reach`, with `--seconds 10`. Where that fails, again with the usual seconds."""
    outcomes = "quartiles", "trap", "loose", "refused", "wrong"
    yield (
        "kind",
        "sets",
        "answered in 10 s",
        *outcomes,
        "on record",
        "seconds: median, worst",
        "worst refusal",
    )
    for first, kind in enumerate(REAL_KINDS):
        answers, seconds, quick, refusals = Counter(), [], 0, [0]
        for number in range(first, sets, len(REAL_KINDS)):
            for limit in {"seconds": 10}, {}:
                began = time.monotonic()
                if (answer := answer_to(real_case(number), **limit)) in outcomes[:2]:
                    quick += bool(limit)
                if answer not in ("loose", "refused"):
                    break
            answers[answer] += 1
            seconds.append(time.monotonic() - began)
            refusals += seconds[-1:] * (answer == "refused")
        passed = answers["quartiles"] + answers["trap"] >= ANSWERED_SETS[kind] and not answers["wrong"]
        counts = len(seconds), quick, *(answers[each] for each in outcomes), ANSWERED_SETS[kind]
        times = f"{np.median(seconds):.1f}, {max(seconds):.0f}", f"{max(refusals):.0f} s"
        yield passed, kind, *map(str, counts), *times


def small_chances(sets=30):
    """At the time by which 100 of 40,000 exact runs have escaped, whose own 95% error of 20% is allowed."""
    yield "sets", "with a relative error", "covered", "predicted over exact: median, least, most"
    random, ratios, covered, tried = np.random.default_rng(2029), [], 0, 0
    while tried < sets:
        try:
            params = Params(
                **_affordable(random, random.choice(["rough", "tied", "tunnel"])) | {"model": "wf"}
            )
        except InputError:
            continue
        pilot = sim.simulate(params, 2000, seed=3, engine="exact", max_time=1000)
        if params.loci < 3 or pilot.summary.escaped < 20:
            continue
        limit = np.sort(pilot.t_escape)[19]
        times = sim.simulate(params, 40_000, seed=4, engine="exact", max_time=limit).t_escape
        by, tried = np.sort(times)[99], tried + 1
        exact, found = np.mean(times <= by), sim.predict(params, "jump", by=by, seed=1, seconds=10)
        covered += found.chance_low <= exact * 1.2 and exact / 1.2 <= found.chance_high
        ratios += [found.chance / exact] if found.chance_low else []
    figures = f"{np.median(ratios):.2f}, {min(ratios):.2f}, {max(ratios):.2f}"
    yield covered >= 0.9 * sets, str(sets), str(len(ratios)), str(covered), figures


def on_a_generic_cpu():
    yield "sets", "the same bits without AVX or FMA"
    code = (
        "import sim\nfrom tests.helpers.statistics import rugged\n"
        "for row in rugged(): print(sim.simulate(row[1], 50, seed=1, engine='jump').t_escape.tolist())"
    )
    own, generic = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | more).splitlines()
        for more in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    yield own == generic, str(len(own)), str(sum(map(bytes.__eq__, own, generic)))
