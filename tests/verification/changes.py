"""Populations that change: against independent values, against exact runs, and at real mutation rates."""

import math
import time
from collections import Counter

import numpy as np

import sim
from sim import InputError, Params
from sim.engines.job import make_job
from tests.helpers.statistics import changing
from tests.verification.cases import decades, random_landscape

KINDS = "rescue", "growth, then treatment", "serial passage", "a drug on and off", "a bottleneck"
LONG_KINDS = "in a cycle", "once"
# Nominal seconds of exact runs for one case, and the fewest escapes that make them a truth.
_TRUTH_SECONDS, _FEWEST_ESCAPES = 6, 50
# The least shares of narrow answers and of intervals that cover. They allow for the chance in 20 sets.
_OF_ONE_KIND = 0.75, 0.85


def _schedule(random, kind, N, off):
    """`off` is what an epoch sets while the drug is withheld."""
    decline, growth = -decades(random, -2.2, -1), decades(random, -1.3, -0.5)
    if kind == "rescue":
        return {"growth": decline}
    if kind == "growth, then treatment":
        first = {"growth": growth, "until_size": N // 2} | ({"sb": 0} if "sb" in off else {"strength": 0.1})
        return {"size": int(decades(random, 0, 2)), "epochs": [first, {"growth": decline}]}
    if kind == "serial passage":
        doublings = int(random.integers(4, 11))
        diluted = {"N": max(round(N / 0.8 / 2**doublings), 10), "generations": 1}
        return {"epochs": [{"growth": 1, "generations": doublings}, diluted], "repeat": True}
    spans = [{"generations": int(each)} for each in random.integers(15, 60, 2)]
    if kind == "a drug on and off":
        return {"epochs": [spans[0], spans[1] | off], "repeat": True}
    narrow = {"N": int(decades(random, 1.3, 2.3))}
    return {"epochs": [spans[0], spans[1] | narrow, {"growth": decades(random, -2, -1.3)}]}


def real_case(number):
    """Half have two loci and half a landscape of 3 to 5, and half of each recombine."""
    random, kind = np.random.default_rng([number, 2031]), KINDS[number % len(KINDS)]
    N = int(decades(random, 4.5, 10))
    values = {"model": "wf", "N": N, "mu": decades(random, -10, -4)}
    values["r"] = decades(random, -3, -1.3) if number // 5 % 2 else 0
    if number // 10 % 2:
        fitnesses = np.array(random_landscape(random, int(random.integers(3, 6)), tied=False))
        values["landscape"], off = (fitnesses / fitnesses[0]).round(4).tolist(), {"strength": 0.1}
    else:
        values |= {"sd": decades(random, -3, -1.3), "sb": decades(random, -1, -0.3)}
        off = {"sb": -decades(random, -2.3, -1.7)}
    return Params(**values, **_schedule(random, kind, N, off))


def long_case(number):
    """Two or three epochs of 1e4 generations or more, some with a short one after them, and waits like those."""
    random, kind = np.random.default_rng([number, 2032]), LONG_KINDS[number % len(LONG_KINDS)]
    N, gain = int(decades(random, 2.5, 7)), decades(random, -2.3, -0.7)
    values = {"model": "wf", "N": N, "r": decades(random, -3, -1.3) * gain * (number // 2 % 2)}
    if number // 4 % 2:
        fitnesses = np.exp(gain * (random.normal(0, 0.4, 8) + np.array([0, 1, 1, 2, 1, 2, 2, 3])))
        values |= {"landscape": fitnesses / fitnesses[0], "target": "111"}
        values["mu"] = decades(random, -5.2, -4.2) / N / gain
        others = [{"strength": decades(random, -1, 0.3)} for _ in range(3)]
    else:
        cost = decades(random, -3.5, -1.5)
        values |= {"sd": cost, "sb": gain, "mu": math.sqrt(decades(random, -5.5, -4.8) * cost / gain / N)}
        others = [
            {"sb": gain * random.choice([-0.3, 0.5, 2]), "sd": cost * random.choice([-1, 1, 1])}
            for _ in range(3)
        ]
    epochs = []
    for place in range(random.integers(2, 4)):
        epochs.append({"generations": int(decades(random, 4, 5))} | (others[place] if place else {}))
        brief = {"generations": int(decades(random, 0.5, 2.5))}
        brief |= random.choice(
            [{"N": int(decades(random, 1.3, 2.5))}, {"growth": -decades(random, -2.5, -1.7)}, others[0]]
        )
        epochs += [brief] * (random.random() < 0.5)
    last = [] if kind == "in a cycle" else [random.choice([{"growth": -gain / 2}, {"N": 2 * N}])]
    return Params(**values, epochs=epochs + last, repeat=not last)


def runs_against_the_table():
    """Differences are in standard errors, of both."""
    yield "rows", "runs for each", "chance: rms, worst", "mean given escape: rms, worst"
    chances, means = [], []
    for row in (row for row in changing() if row.mean):
        found = sim.simulate(row.params, 100_000, seed=1).summary
        error = math.hypot(found.escape_chance_se, row.chance_se)
        chances += [(found.escape_chance - row.chance) / error] if row.chance_se else []
        means.append(
            (found.mean_given_escape - row.mean) / math.hypot(found.mean_given_escape_se, row.mean_se)
        )
    figures = (
        f"{math.sqrt(np.mean(np.square(each))):.1f}, {np.abs(each).max():.1f}" for each in (chances, means)
    )
    yield np.abs(chances + means).max() < 3.5, str(len(means)), "100,000", *figures


def predictions_of_the_table():
    yield "source", "rows", "worst error of the chance", "within 5% and three errors", "most seconds"
    sim.predict(changing()[1].params, seed=1)
    for source, is_exact in ("plain runs", False), ("branching process", True):
        errors, within, seconds = [], 0, []
        for row in (row for row in changing() if (row.mean is None) == is_exact):
            began = time.monotonic()
            gap = abs(sim.predict(row.params, seed=1).escape_chance - row.chance)
            seconds.append(time.monotonic() - began)
            errors.append(gap / row.chance)
            within += gap <= 0.05 * row.chance + 3 * row.chance_se
        figures = str(len(errors)), f"{max(errors):.1%}", str(within), f"{max(seconds):.1f}"
        yield within == len(errors), source, *figures


def _error(low, high):
    return math.sqrt(high / low) - 1 if low else math.inf


def answer_to(params, seed=1):
    """And the prediction. It is narrow if the chance and the mean are within ±10%, or no escape can come."""
    try:
        found = sim.predict(params, seed=seed)
    except InputError:
        return "refused", None
    errors = (
        _error(found.escape_chance_low, found.escape_chance_high),
        _error(found.mean_given_escape_low, found.mean_given_escape_high),
    )
    if max(errors) <= 0.1 or found.escape_chance_high <= 1e-100:
        return "narrow", found
    return "wide" if max(errors) < math.inf else "bound", found


def exact_truth(params, found):
    """Where exact runs are affordable, and enough of them escape."""
    if not (length := found.details["run_length"]) or not found.mean_given_escape:
        return None
    job = make_job(params, "exact", 2)
    runs = min(int(_TRUTH_SECONDS / length / job.sampler.step_seconds(params)), 10**6)
    if runs * found.escape_chance < _FEWEST_ESCAPES:
        return None
    runs, longest = min(runs, int(20_000 / found.escape_chance)), 50 * max(length, found.mean_given_escape)
    exact = sim.simulate(params, runs, seed=2, max_time=longest)
    return exact if exact.summary.mean_given_escape else None


def covered(params, found, exact):
    """For the chance, the mean and the chance by the median: the miss in 95% errors, and as a share."""
    truth, by = exact.summary, float(np.nanmedian(exact.t_escape))
    share, timed = float(np.mean(exact.t_escape <= by)), sim.predict(params, seed=1, by=by)
    compared = [
        (found, "escape_chance", truth.escape_chance, truth.escape_chance_se),
        (found, "mean_given_escape", truth.mean_given_escape, truth.mean_given_escape_se),
        (timed, "chance", share, math.sqrt(share * (1 - share) / len(exact))),
    ]
    for source, name, value, error in compared:
        middle, low, high = (getattr(source, name + end) for end in ("", "_low", "_high"))
        half = high - middle if value > middle else middle - low
        yield abs(value - middle) / (math.hypot(half, 1.96 * error) + 1e-9), abs(middle / value - 1)


def predictions_at_real_rates(sets=100, case=real_case, kinds=KINDS):
    """Each case with a truth has three intervals."""
    outcomes = "narrow", "wide", "bound", "refused"
    yield "kind", "sets", *outcomes, "seconds: median, worst", "intervals that cover", "worst error"
    rows = {kind: (Counter(), [], []) for kind in (*kinds, "all")}
    for number in range(sets):
        params, began = case(number), time.monotonic()
        answer, found = answer_to(params)
        took, exact = time.monotonic() - began, found and exact_truth(params, found)
        checks = list(covered(params, found, exact)) if exact else []
        for answers, seconds, all_checks in rows[kinds[number % len(kinds)]], rows["all"]:
            answers[answer] += 1
            seconds.append(took)
            all_checks += checks
    for kind, (answers, seconds, checks) in rows.items():
        inside = sum(miss <= 1 for miss, _ in checks)
        worst = max((error for _, error in checks), default=0)
        narrow, covering = (0.9, 0.92) if kind == "all" else _OF_ONE_KIND
        passed = answers["narrow"] >= narrow * len(seconds) and inside >= covering * len(checks) > 0
        passed &= max((miss for miss, _ in checks), default=0) < 3
        figures = (
            f"{np.median(seconds):.1f}, {max(seconds):.0f}",
            f"{inside} of {len(checks)}",
            f"{worst:.0%}",
        )
        yield passed, kind, str(len(seconds)), *(str(answers[each]) for each in outcomes), *figures
