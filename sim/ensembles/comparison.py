"""Ensembles side by side, and as one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from sim.engines.job import Job
from sim.ensembles.outcomes import Abandoned, Ways, share_of
from sim.ensembles.runs import Runs, Summary, abandoned_of, foreign_of, job_of, summarise, waits_of, ways_of
from sim.ensembles.streams import streams_of
from sim.types import Array


def ratio_of_means(runs: Runs, other: Runs) -> tuple[float, float] | None:
    """And its standard error, by the delta method: Var ln(a/b) = Var a/a² + Var b/b² − 2 Cov(a, b)/(ab).

    Runs with one seed and number have common random numbers, and only such pairs add to the covariance.
    """
    a, b = runs.summary, other.summary
    if not (a.mean and b.mean) or a.mean_se is None or b.mean_se is None:
        return None
    variance, paired = (a.mean_se / a.mean) ** 2 + (b.mean_se / b.mean) ** 2, min(len(runs), len(other))
    if runs.seed == other.seed:
        covariance = np.cov(runs.t_escape[:paired] / a.mean, other.t_escape[:paired] / b.mean)[0, 1]
        variance -= 2 * covariance * paired / len(runs) / len(other)
    ratio = a.mean / b.mean
    if not 1e-290 < ratio < 1e290:
        return None
    # A variance below this is only rounding.
    return ratio, ratio * math.sqrt(variance) if variance > 1e-20 else 0.0


@dataclass(frozen=True)
class Result:
    """One ensemble. A sweep's file has only its summary."""

    job: Job
    summary: Summary
    # The versions of the random stream that its runs are from.
    streams: tuple[int, ...]
    runs: Runs | None = None
    # Its row, if it is from a sweep. That has its prediction.
    row: dict[str, Any] | None = None


def result_of(runs: Runs) -> Result:
    return Result(job_of(runs), runs.summary, streams_of(runs.engine, foreign_of(runs), len(runs)), runs)


@dataclass(frozen=True)
class Pooled:
    # With the first of the seeds.
    job: Job
    seeds: list[int]
    streams: tuple[int, ...]
    summary: Summary
    # As `waits_of` gives them.
    times: Array | None
    # Those that are from sweeps.
    rows: tuple[dict[str, Any], ...] = ()
    # If it is a single ensemble from a log.
    runs: Runs | None = None


def pooled(results: Iterable[Result]) -> list[Pooled]:
    """Those that differ only in their seed, as one.

    Of two with the same seed, the shorter is part of the longer. Runs of other streams are kept apart.
    """
    groups: dict[tuple[Job, tuple[int, ...]], dict[int, Result]] = {}
    for each in results:
        group = groups.setdefault((replace(each.job, seed=0), each.streams), {})
        known = group.get(each.job.seed, each)
        longer = max(known, each, key=lambda one: one.summary.runs)
        group[each.job.seed] = replace(longer, row=longer.row or known.row or each.row)
    return [_as_one(list(group.values())) for group in groups.values()]


def _pooled_fates(parts: list[Summary]) -> Summary:
    runs, escaped, extinct = (
        sum(getattr(each, name) for each in parts) for name in ("runs", "escaped", "extinct")
    )
    found = Summary(runs, escaped, extinct=extinct)
    if any(each.escape_chance is None for each in parts):
        return found
    chance, chance_se = share_of(escaped, runs)
    mean = sum(each.escaped * (each.mean_given_escape or 0) for each in parts) / (escaped or 1)
    error = math.hypot(*(each.escaped * (each.mean_given_escape_se or 0) for each in parts)) / (escaped or 1)
    return replace(
        found, escape_chance=chance, escape_chance_se=chance_se, mean_given_escape=mean or None,
        mean_given_escape_se=error or None,
    )  # fmt: skip


def _as_one(parts: list[Result]) -> Pooled:
    job = parts[0].job
    rows = tuple(each.row for each in parts if each.row)
    as_pooled = partial(Pooled, job, [each.job.seed for each in parts], parts[0].streams, rows=rows)
    whole = [each.runs for each in parts if each.runs]
    if whole and len(whole) == sum(each.summary.runs > 0 for each in parts):
        times = np.concatenate([waits_of(runs) for runs in whole])
        abandoned = reduce(Abandoned.beside, map(abandoned_of, whole))
        summary = summarise(job, times, sum(map(ways_of, whole), Ways()), abandoned)
        return as_pooled(summary, times, runs=whole[0] if len(whole) == 1 else None)
    summaries = [each.summary for each in parts if each.summary.runs]
    if len(summaries) < 2:
        return as_pooled((summaries or [parts[0].summary])[0], None)
    runs, escaped = sum(each.runs for each in summaries), sum(each.escaped for each in summaries)
    if job.model.changes:
        return as_pooled(_pooled_fates(summaries), None)
    mean = sum(each.runs * (each.mean or each.mean_at_least or 0) for each in summaries) / runs
    if escaped < runs:
        return as_pooled(Summary(runs, escaped, mean_at_least=mean), None)
    # The sums of squares within and between the parts, in units of the mean so that they cannot overflow.
    squares = sum(
        (each.runs - 1) * ((each.std or 0) / mean) ** 2 + each.runs * ((each.mean or 0) / mean - 1) ** 2
        for each in summaries
    )
    std = mean * math.sqrt(squares / (runs - 1))
    return as_pooled(Summary(runs, escaped, mean, std / math.sqrt(runs), std), None)
