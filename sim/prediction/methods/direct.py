"""Plain runs as a method of prediction, where they are cheap."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.engines.states import lumped
from sim.ensembles.pool import Pool
from sim.ensembles.runs import Runs, table_of
from sim.errors import Cancelled
from sim.model.parameters import is_general, valley_of
from sim.prediction.law import of_sample
from sim.prediction.methods.scores import other_traps
from sim.prediction.result import DIRECT_RUNS, ENGINE_ERROR, NoMean, NotApplicable, Prediction, predicted
from sim.types import Array, Stop

_BATCH = 200


def ended_runs(job: Job, runs: range, stop: Stop) -> Array:
    return lumped(job.params, Lanes(job).finish(runs, stop))


def _prediction(job: Job, runs: Runs) -> Prediction:
    times = runs.t_escape
    mean, std, count = float(times.mean()), float(times.std(ddof=1)), len(times)
    bias = ENGINE_ERROR * job.approximate
    # Runs that all agree do not rule out an exception in 3 of `count`.
    margin = 2 * std / mean / math.sqrt(count) + 3 / count + bias
    warnings: tuple[str, ...] = ()
    if is_general(job.params):
        # Peaks on the way skew the times, and a sample that has missed the longest understates its spread.
        margin *= 1 + 0.75 * abs(float(np.mean(((times - mean) / (std or 1)) ** 3))) / math.sqrt(count)
        rare = f"a peak or dead end that none of these {count:,} runs met could make the mean far longer"
        warnings = (rare,) * (other_traps(job.params) or valley_of(job.params).may_be_missed)
    law = replace(of_sample(times, job.params.model == "wf"), error=1.36 / math.sqrt(count) + bias)
    details = {"std": std, "runs": count, "seed": job.seed, "engine": job.engine}
    found = predicted("direct", math.log(mean), margin, law, details, warnings)
    for route in runs.summary.routes[:1]:
        return replace(found, crossing=f"{route.share:.0%} go {route.name.replace('>', '→')}.")
    return found


def direct_runs(
    job: Job, pool: Pool, precision: float, seconds: float, stop: Stop, least: int = DIRECT_RUNS
) -> Iterator[Prediction]:
    """Rounds of runs, each to its end, so that running out of time does not favour the short ones."""
    deadline, table, wanted = time.monotonic() + seconds, table_of(Runs(job)), least
    while len(table) < wanted:
        end = min(max(2 * len(table), 2 * _BATCH), wanted)
        step = max(_BATCH, (end - len(table)) // (4 * pool.workers))
        calls = [(job, range(first, min(first + step, end))) for first in range(len(table), end, step)]
        try:
            batches = pool.map(ended_runs, calls, lambda: stop() or time.monotonic() > deadline)
        except Cancelled:
            if stop():
                raise
            if len(table):
                return
            raise NotApplicable(
                f"direct runs did not end within {seconds:g} s: allow more seconds, or use method auto"
            ) from None
        table = np.concatenate([table, *batches])
        runs, times = Runs(job, table), table[:, 0]
        if not runs.escaped.all():
            raise NoMean
        if not times.max() < 1e100:
            raise NotApplicable("direct runs cannot count that far: use method auto")
        if len(table) == least:
            wanted = math.ceil((2.1 * times.std() / times.mean() / precision) ** 2)
        yield _prediction(job, runs)
