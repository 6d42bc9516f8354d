"""Intervals from a sample of n runs.

The 95% interval of ln mean is two standard errors either way, plus 3/n, plus an approximate engine's bias.
The 3/n is the rule of three: what no run has met may still have that chance.
"""

import math

import numpy as np

from sim.engines.job import Job
from sim.ensembles.outcomes import Abandoned
from sim.ensembles.runs import Runs
from sim.interval import Interval
from sim.prediction.shared.law import Law
from sim.types import Array


def mean_margin(job: Job, times: Array) -> float:
    scaled, count = times / times.mean(), len(times)
    spread = float(scaled.std(ddof=1))
    margin = 2 * spread / math.sqrt(count) + 3 / count + job.sampler.error.time
    if not job.model.has_routes:
        return margin
    # Peaks on the way skew the times, and a sample that has missed the longest understates its spread.
    # Johnson's (1978) correction is (2z² + 1)/(6z) = 3/4 of skewness/√n, at z = 2 standard errors.
    skewness = abs(float(np.mean(((scaled - 1) / (spread or 1)) ** 3)))
    return margin * (1 + 0.75 * skewness / math.sqrt(count))


def spread_error(job: Job, times: Array, unseen: float = 0.0) -> float:
    """Of their standard deviation, relative and at 95%. `unseen` is what no run has met could add to it.

    Its variance is (kurtosis − 1)/4n. A sample understates its own kurtosis, hence three standard errors.
    """
    if not (std := float((times / times.max()).std() * times.max())):
        return math.inf
    kurtosis = float(np.mean(((times - times.mean()) / std) ** 4))
    return (
        1.5 * math.sqrt(max(kurtosis - 1, 0) / len(times))
        + job.sampler.error.spread
        + math.log(math.hypot(1, unseen / std))
    )


def engines_distance(job: Job, law: Law) -> float:
    """How far an approximate engine may have moved this law. Its error in time matters if that is narrow."""
    error = job.sampler.error
    return max(error.share, law.distance(law, 1 + error.time)) if job.approximate else 0.0


def wilson(share: float, runs: int) -> tuple[float, float]:
    """The chances p with (share − p)² = 1.96²·p(1 − p)/runs (Wilson 1927)."""
    z = 1.96**2 / runs
    half = math.sqrt(z * share * (1 - share) + z * z / 4)
    return (share + z / 2 - half) / (1 + z), (share + z / 2 + half) / (1 + z)


def likeliest_route(runs: Runs) -> str:
    return "".join(f"{each.share:.0%} go {each.name.replace('>', '→')}." for each in runs.summary.routes[:1])


def counted_chance(count: int, runs: int, unknown: int = 0) -> Interval[float | None]:
    """Runs that could have gone either way leave only bounds."""
    if not runs:
        return Interval(None, 0.0, 1.0)
    low = max(wilson(count / runs, runs)[0], 0.0) if count else 0.0
    high = min(wilson((count + unknown) / runs, runs)[1], 1.0) if count + unknown < runs else 1.0
    return Interval(None if unknown else count / runs, low, high)


def measured_chance(
    waits: Array, max_time: float | None, abandoned: Abandoned, by: float
) -> Interval[float | None]:
    """The share of runs that escaped by then, of which any may have been censored or abandoned sooner."""
    unknown = abandoned.runs if by > abandoned.since else 0
    if max_time is not None and math.floor(by) > max_time:
        unknown = int(np.isnan(waits).sum())
    return counted_chance(int(np.sum(waits <= by)), len(waits), unknown)
