"""How long direct runs would take, and where they are not worth starting."""

import math
import time
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sim.engines.job import Job, is_exact_loci_moran
from sim.engines.lanes import Lanes
from sim.engines.workload import Run, sweep_seconds
from sim.errors import Cancelled
from sim.prediction.shared.result import Prediction, log10_length
from sim.prediction.shared.traps import TRAPPING, barrier_height
from sim.types import Stop, never

# Runs are hopeless if one is expected to take this long, in seconds and in generations.
_HOPELESS_SECONDS = 0.5
_HOPELESS_GENERATIONS = 1e5
_PILOT_SECONDS = 0.15
# A guess for a jump run that no trial saw the end of.
_LONGEST_JUMP_RUN = 10.0
# The last runs of an ensemble leave vector lanes idle, which a trial does not.
_IDLE_LANES = 1.5


class Trial(NamedTuple):
    """Of one run. Both are infinite if none ended."""

    generations: float
    seconds: float
    # Nominal seconds per generation.
    pace: float


@lru_cache(maxsize=8)
def trial(job: Job) -> Trial:
    """A rough length of runs on any valley, from a few with a fixed seed and a fixed number of steps."""
    step = job.sampler.step_seconds(job.params)
    # Many runs catch an early escape, and a single one goes further.
    for runs, seconds in (32, 0.3), (1, 0.06):
        lanes = Lanes(replace(job, seed=0, max_time=None))
        covered = max(lanes.attempt(range(runs), int(seconds / step)), 1e-300)
        if ended := runs - lanes.width - len(lanes.waiting):
            return Trial(covered / ended, lanes.steps * step / ended, lanes.steps * step / covered)
    return Trial(math.inf, math.inf, lanes.steps * step / covered)


def _run(job: Job, generations: float) -> Run:
    return Run(
        max(generations, 1e-6), trapped=not job.model.changes and barrier_height(job.params) >= TRAPPING
    )


def nominal_pace(job: Job, generations: float) -> float:
    """Seconds per generation in a run of this length."""
    return max(job.sampler.pace(job.params, _run(job, generations)), 1e-300)


@lru_cache(maxsize=8)
def counted_pace(job: Job, generations: float) -> float:
    """The same, but from the steps of a short trial where no rule foresees them well."""
    if is_exact_loci_moran(job):
        return max(trial(job).pace, nominal_pace(job, generations))
    if not job.sampler.skips:
        return nominal_pace(job, generations)
    lanes, step = Lanes(replace(job, seed=0, max_time=None)), job.sampler.step_seconds(job.params)
    covered = min(lanes.attempt(range(16), int(0.01 / step)), 1e290)
    return max(lanes.steps * step / covered, sweep_seconds(job.params, _run(job, generations)) / generations)


def _generations(job: Job, prediction: Prediction) -> float:
    """Their log10."""
    length = log10_length(prediction)
    return min(length if length < math.inf else 300, math.log10(job.max_time or math.inf))


def nominal_log10_seconds(job: Job, prediction: Prediction) -> float:
    """log10 of the time that one core would need for a direct run."""
    generations = _generations(job, prediction)
    return generations + math.log10(nominal_pace(job, 10 ** min(generations, 300)))


def measured_log10_seconds(job: Job, prediction: Prediction, stop: Stop = never) -> float:
    """The same from a short trial on this machine, which loads or compiles the kernel."""
    lanes, simulated, ended = Lanes(replace(job, seed=0)), 0.0, 0
    lanes.waiting, began = range(10**8), time.thread_time()
    while (seconds := time.thread_time() - began) < _PILOT_SECONDS:
        if stop():
            raise Cancelled
        times = lanes.advance()[:, 0]
        simulated, ended = simulated + min(float(times.sum()), 1e300), ended + len(times)
    if ended > 2 * lanes.width + 5:
        return math.log10(seconds / (ended + lanes.width / 2))
    if job.sampler.sees_traps:  # Its work does not grow with the generations.
        return math.log10(max(seconds / max(ended, 1), min(trial(job).seconds, _LONGEST_JUMP_RUN)))
    generations = _generations(job, prediction)
    simulated = min(simulated + float(lanes.running_times().sum()), 1e300)
    pace = (_IDLE_LANES if lanes.width > 1 else 1) * seconds / max(simulated, 1e-300)
    # The trial is too short to meet the large lineages and the sweep, which may have most of the steps.
    length = 10 ** min(generations, 300)
    if job.approximate:
        sweep = max(sweep_seconds(job.params, _run(job, length)), 1e-300)
        return max(generations + math.log10(pace), math.log10(sweep))
    if not job.model.discrete:
        slowness = seconds / lanes.steps / job.sampler.step_seconds(job.params)
        pace = max(pace, slowness * nominal_pace(job, length))
    return generations + math.log10(pace)


def is_hopeless(job: Job, prediction: Prediction) -> bool:
    if job.sampler.sees_traps:
        return trial(job).seconds > _HOPELESS_SECONDS
    generations = 10 ** min(log10_length(prediction), 290)
    return (
        generations > _HOPELESS_GENERATIONS
        and generations * counted_pace(job, generations) > _HOPELESS_SECONDS
    )
