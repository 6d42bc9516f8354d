"""How long direct runs would take, and where they are not worth starting."""

import math
import time
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sim.engines.job import Job, counts_lasting_lines, general_workload, leap_step, likeness, rough_wait
from sim.engines.kernels.layout import MORAN_EVENTS
from sim.engines.lanes import Lanes
from sim.errors import Cancelled
from sim.model.parameters import Params, escape_count, is_general
from sim.prediction.result import Prediction
from sim.prediction.traps.barrier import TRAPPING, barrier_height
from sim.types import Stop, never

# Runs are hopeless if one is expected to take this long, in seconds and in generations.
_HOPELESS_SECONDS = 0.5
_HOPELESS_GENERATIONS = 1e5
# Seconds for a step of each kind, on a core of today.
_GENERATION, _EVENT, _LEAP, _SPAN = 2e-8, 8e-9, 6e-7, 2e-7
_PILOT_SECONDS = 0.15


def _events(job: Job, generations: float) -> float:
    """Moran events per generation, over a run of this length. Most are those of the largest lineages."""
    if is_general(job.params):
        waiting, sweep = general_workload(job.params)
        return waiting + sweep / generations
    params = likeness(job.params)
    N, growth = params.N, max(params.sb - params.r, 1 / params.N)
    tunnelling = math.sqrt(params.mu * max(growth, 1 / escape_count(params))) + (params.r * growth / N) ** (
        1 / 3
    )
    lifetime = 1 / (params.sd + tunnelling * (params.r < params.sb) + 2 / N + 2 / generations)
    singles = min(2 * N * params.mu * lifetime, N / 4)
    sweep = min(escape_count(params) * min(1.5 / growth / generations, 0.3), N / 4) * (
        barrier_height(job.params) < TRAPPING
    )
    return 2 * (1 + params.r) * (singles + sweep + N * params.mu)


def _busy_pace(params: Params) -> float:
    """Seconds per generation of an approximate engine while AB is present."""
    return _GENERATION if params.model == "wf" else _LEAP / leap_step(params)


def _general_step(params: Params) -> float:
    size = params.genotypes
    return 1e-8 * size + 2e-10 * size * size * (params.r > 0) if params.model == "wf" else 1e-7 * MORAN_EVENTS


class Trial(NamedTuple):
    """Of one run. Both are infinite if none ended."""

    generations: float
    seconds: float
    # Nominal seconds per generation.
    pace: float


@lru_cache(maxsize=8)
def trial(job: Job) -> Trial:
    """A rough length of runs on any valley, from a few with a fixed seed and a fixed number of steps."""
    step = _general_step(job.params)
    # Many runs catch an early escape, and a single one goes further.
    for runs, seconds in (32, 0.3), (1, 0.06):
        lanes = Lanes(replace(job, seed=0, max_time=None))
        covered = max(lanes.attempt(range(runs), int(seconds / step)), 1e-300)
        if ended := runs - lanes.width - len(lanes.waiting):
            return Trial(covered / ended, lanes.steps * step / ended, lanes.steps * step / covered)
    return Trial(math.inf, math.inf, lanes.steps * step / covered)


def nominal_pace(job: Job, generations: float) -> float:
    """Seconds per generation in a run of this length, by a fixed rule so that choices repeat. It is rough."""
    params, generations = job.params, max(generations, 1e-6)
    events = _events(job, generations)
    if is_general(params):
        return _general_step(params) * (1 if params.model == "wf" else events / MORAN_EVENTS)
    params = likeness(params)
    if params.model == "wf":
        stepwise = _GENERATION
    else:
        stepwise = _LEAP * min(1 / leap_step(job.params), events / 4) if job.approximate else _EVENT * events
    if job.engine != "skip":
        return max(stepwise, 1e-300)
    growth, (_, waiting) = max(params.sb - params.r, 1 / params.N), rough_wait(params)
    founders = 0.0 if counts_lasting_lines(params) else 1 / (waiting * max(growth, params.sb / 10))
    founders = min(
        founders, escape_count(params) / generations if barrier_height(job.params) < TRAPPING else math.inf
    )
    busy = min(10 / growth / generations * (barrier_height(job.params) < TRAPPING) + 30 * founders, 1)
    change = max(params.sd, 1 / params.N, math.sqrt(params.mu * growth))
    spans = min(10 * change, 6 * params.N * params.mu) * (params.N * params.sd < 500)
    spans += 10 * founders + 100 / generations
    return max(busy * _busy_pace(job.params) + _SPAN * spans, 1e-300)


@lru_cache(maxsize=8)
def counted_pace(job: Job, generations: float) -> float:
    """The same, but for the skip engine from the steps of a short trial, since no rule foresees them well."""
    if is_general(job.params) and job.params.model == "moran":
        return max(trial(job).pace, nominal_pace(job, generations))
    if job.engine != "skip":
        return nominal_pace(job, generations)
    lanes, step = (
        Lanes(replace(job, seed=0, max_time=None)),
        _GENERATION if job.params.model == "wf" else _LEAP,
    )
    covered = min(lanes.attempt(range(16), int(0.01 / step)), 1e290)
    return max(lanes.steps * step / covered, _sweep_seconds(job, generations) / generations)


def _generations(job: Job, prediction: Prediction) -> float:
    """Their log10."""
    return min(prediction.log10_mean, math.log10(job.max_time) if job.max_time else math.inf)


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
    generations = _generations(job, prediction)
    simulated = min(simulated + float(lanes.running_times().sum()), 1e300)
    # The last runs of an ensemble leave vector lanes idle, which the trial does not.
    timed = generations + math.log10((1.5 if lanes.width > 1 else 1) * seconds / max(simulated, 1e-300))
    if job.params.model == "wf" and not job.approximate:
        return timed
    # The trial is too short to meet the large lineages and the sweep, which may have most of the steps.
    length, step = 10 ** min(generations, 300), math.log10(seconds / lanes.steps)
    step -= math.log10(MORAN_EVENTS) * is_general(job.params)
    if not job.approximate:
        return max(timed, generations + math.log10(_events(job, length)) + step)
    return max(timed, math.log10(_sweep_seconds(job, length)))


def _sweep_seconds(job: Job, generations: float) -> float:
    params = likeness(job.params)
    growth = max(params.sb - params.r, 1 / escape_count(params))
    span = min(generations, (1 + math.log(growth * escape_count(params) + 1)) / growth) * (
        barrier_height(job.params) < TRAPPING
    )
    return max(span * _busy_pace(job.params), 1e-300)


def is_hopeless(job: Job, prediction: Prediction) -> bool:
    generations = min(prediction.mean or math.inf, 1e290)
    return (
        generations > _HOPELESS_GENERATIONS
        and generations * counted_pace(job, generations) > _HOPELESS_SECONDS
    )
