"""`predict` with no options, on the atlas and on parameter sets drawn at random."""

import math
import subprocess
import sys
import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

import sim
from sim.model.declarations import SPECS
from sim.model.parameters import as_typed
from sim.model.specs import value_text
from sim.prediction.choice import quick_prediction
from sim.prediction.methods.grid.convergence import grid_sequence
from sim.prediction.shared.result import margin_of
from sim.prediction.shared.traps import barrier_height
from tests.helpers.statistics import atlas, ks_distance
from tests.verification.cases import drawn
from tests.verification.engines import described
from tests.verification.truths import sampled, truth_for

SETS = 240
# Above this barrier, in natural logarithms, an answer may be slow or wide, but must still cover the truth.
HIGH_BARRIER = 5
TITLES = "sets|count|median error|worst error|within 5%|covered|worst KS|median s|most s".split("|")  # noqa: SIM905


class Outcome(NamedTuple):
    error: float
    within: bool
    covered: bool
    distance: float | None
    seconds: float


def whole_process():
    """Each row within 5% and three of its own errors. Seconds are for the whole process."""
    yield "regime", "rows", "worst error", "median seconds", "most seconds"
    regimes = defaultdict(list)
    for regime, params, mean, error in atlas():
        flags = [
            word for name, value in as_typed(params).items() for word in (SPECS[name].flag, value_text(value))
        ]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "tui", "predict", *flags], check=True, capture_output=True)
        seconds = time.perf_counter() - began
        off = abs(sim.predict(params).mean / mean - 1)
        regimes[regime].append((off, off < 0.05 + 3 * error, seconds))
    for regime, rows in regimes.items():
        off, within, seconds = np.array(rows).T
        yield (
            within.all(),
            regime,
            str(len(rows)),
            f"{off.max():.1%}",
            f"{np.median(seconds):.1f}",
            f"{seconds.max():.1f}",
        )


def outcome_of(found, truth, seconds):
    error = found.log10_mean * math.log(10) - truth.log_mean
    low, high = (end * math.log(10) for end in (found.log10_low, found.log10_high))
    # The two errors are independent, so they add as squares.
    reach = math.hypot(
        high - error - truth.log_mean if error < 0 else error + truth.log_mean - low, 2 * truth.error
    )
    distance = None if truth.times is None else ks_distance(truth.times, found.survival)
    return Outcome(error, abs(error) < 0.05 + 3 * truth.error, abs(error) <= reach + 1e-9, distance, seconds)


def row_of(name, outcomes, strict):
    distances = [each.distance for each in outcomes if each.distance is not None]
    errors, seconds = np.abs([each.error for each in outcomes]), [each.seconds for each in outcomes]
    within, covered = (sum(getattr(each, what) for each in outcomes) for what in ("within", "covered"))
    count = len(outcomes)
    # With true coverage of 95%, more misses than this happen once in about 700 tries.
    passed = count - covered <= 0.05 * count + 3 * math.sqrt(0.05 * count) + 1 and (
        within == count or not strict
    )
    return (
        passed, name, str(count), f"{np.median(errors):.1%}", f"{math.expm1(errors.max()):.1%}",
        str(within), str(covered), f"{max(distances):.3f}" if distances else "",
        f"{np.median(seconds):.1f}", f"{max(seconds):.1f}",
    )  # fmt: skip


def random_sets(draw=drawn, count=SETS):
    """Sets are drawn until enough have a truth. Errors and distances include the truth's own noise."""
    yield TITLES
    rng, groups, tried = np.random.default_rng(2026), defaultdict(list), 0
    while len(groups["all"]) + len(groups["high barrier"]) < count:
        # Every other set is at real mutation rates, and every fourth without recombination.
        params = draw(rng, mutation=(1e-10, 1e-7 if tried % 2 else 1e-3), asexual=tried % 4 == 3)
        tried += 1
        truth = truth_for(params, lambda params=params: getattr(quick_prediction(params), "method", None))
        if truth is None:
            continue
        grid_sequence.cache_clear()
        began = time.perf_counter()
        found = sim.predict(params, seed=tried)
        outcome = outcome_of(found, truth, time.perf_counter() - began)
        if found.method == "direct" and (outcome.distance or 0) > 0.03:
            # Two samples differ by the noise of both, so a larger truth decides.
            truth = sampled(params, 10 * len(truth.times), "exact", seed=3)
            outcome = outcome_of(found, truth, outcome.seconds)
        if barrier_height(params) > HIGH_BARRIER:
            groups["high barrier"].append(outcome)
            continue
        for name in "all", found.crossing, f"against {truth.source}", f"by {found.method}":
            groups[name].append(outcome)
        # A sample's own distance from its law passes 1.63/√n once in 100 times.
        far = outcome.distance is not None and outcome.distance > max(
            0.03, 0.01 + 1.63 / math.sqrt(len(truth.times))
        )
        if far or not outcome.within:
            yield False, described(params), *row_of("", [outcome], True)[2:]
    for name in sorted(groups, key=lambda name: (name != "all", name)):
        if groups[name]:
            yield row_of(
                f"all, of {tried} drawn" if name == "all" else name, groups[name], name != "high barrier"
            )


def widths():
    """How wide and how slow the answers are on all sets, with a truth or without."""
    yield "sets", "count", "within ±5%", "within ±10%", "KS bound under 0.03", "in 2 s", "in 10 s"
    rng, groups = np.random.default_rng(7), defaultdict(list)
    for seed in range(300):
        params = drawn(rng)
        height, began = barrier_height(params), time.perf_counter()
        found = sim.predict(params, seed=seed, seconds=45 if height < HIGH_BARRIER else 3)
        seconds, margin = time.perf_counter() - began, margin_of(found)
        name = (
            "no high barrier"
            if height < HIGH_BARRIER
            else "barrier of 5 to 150, in 3 s"
            if height < 150
            else "higher"
        )
        groups[name].append(
            (margin < 0.05, margin < 0.1, found.details["ks_error"] <= 0.03, seconds < 2, seconds < 10)
        )
    for name, rows in groups.items():
        counts = np.sum(rows, axis=0)
        yield (
            name != "no high barrier" or counts[0] >= 0.95 * len(rows),
            name,
            str(len(rows)),
            *map(str, counts),
        )
