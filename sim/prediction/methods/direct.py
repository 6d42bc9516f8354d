"""Plain runs as a method of prediction, where they are cheap."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.ensembles.pool import Pool
from sim.errors import Cancelled
from sim.prediction.law import of_sample
from sim.prediction.result import DIRECT_RUNS, ENGINE_ERROR, NotApplicable, Prediction, predicted
from sim.types import Array, Stop

_BATCH = 200


def escape_times(job: Job, runs: range, stop: Stop) -> Array:
    return Lanes(job).finish(runs, stop)[:, 0]


def _prediction(job: Job, times: Array) -> Prediction:
    mean, std, count = float(times.mean()), float(times.std(ddof=1)), len(times)
    bias = ENGINE_ERROR * job.approximate
    # Runs that all agree do not rule out an exception in 3 of `count`.
    margin = 2 * std / mean / math.sqrt(count) + 3 / count + bias
    law = replace(of_sample(times, job.params.model == "wf"), error=1.36 / math.sqrt(count) + bias)
    details = {"std": std, "runs": count, "seed": job.seed, "engine": job.engine}
    return predicted("direct", math.log(mean), margin, law, details)


def direct_runs(job: Job, pool: Pool, precision: float, seconds: float, stop: Stop) -> Iterator[Prediction]:
    """Rounds of runs, each to its end, so that running out of time does not favour the short ones."""
    deadline, times, wanted = time.monotonic() + seconds, np.empty(0), DIRECT_RUNS
    while len(times) < wanted:
        end = min(max(2 * len(times), 2 * _BATCH), wanted)
        step = max(_BATCH, (end - len(times)) // (4 * pool.workers))
        calls = [(job, range(first, min(first + step, end))) for first in range(len(times), end, step)]
        try:
            batches = pool.map(escape_times, calls, lambda: stop() or time.monotonic() > deadline)
        except Cancelled:
            if stop():
                raise
            if len(times):
                return
            raise NotApplicable(
                f"direct runs did not end within {seconds:g} s: allow more seconds, or use method auto"
            ) from None
        times = np.concatenate([times, *batches])
        if not times.max() < 1e100:
            raise NotApplicable("direct runs cannot count that far: use method auto")
        if len(times) == DIRECT_RUNS:
            wanted = math.ceil((2.1 * times.std() / times.mean() / precision) ** 2)
        yield _prediction(job, times)
