"""A resumable set of runs in vector lanes: the Python side of the compiled driver."""

import math
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.engines.job import Job, leap_step
from sim.engines.kernels import layout as at
from sim.engines.states import States, route_columns, start_state
from sim.errors import Cancelled
from sim.model.many_loci import crossovers
from sim.model.parameters import escape_count, is_general, is_papers, valley_of
from sim.model.rates import forces_of
from sim.types import Array, Stop, never

# A kernel cannot be interrupted, so each call is sized to take about this long.
SLICE_SECONDS = 0.02
_NO_TRACE = np.zeros((0, 4))
_compiling = threading.Lock()


def _sampler(job: Job) -> str:
    return "leap" if job.approximate and job.params.model == "moran" else job.params.model


def _limits(job: Job) -> tuple[float, float, float]:
    """As floats: for an int numba compiles a second kernel, which takes the first one's place on disk."""
    return float(job.params.N), float(escape_count(job.params)), float(job.max_time or math.inf)


def _two_loci(job: Job, weight: Any, floor: float, ceiling: float) -> tuple[tuple[Any, ...], int]:
    """What the kernel works on, and how many lanes it takes."""
    params = job.params
    # The paper's model must keep its stream, and can, since its wild type stays common.
    fittest = 0.0 if is_papers(params) else float(valley_of(params).fitness.max())
    leaps = leap_step(params), fittest
    setting = at.Setting(forces_of(params), *_limits(job), *leaps, float(weight), floor, ceiling)
    memory = (
        _aligned(at.STATE_SIZE),
        _aligned(at.STREAM_SIZE, np.uint64),
        _aligned(at.SCRATCH_SIZE, np.float32),
    )
    # Leaping is scalar, so that more lanes would only delay the first results.
    return (setting, *memory), 1 if _sampler(job) == "leap" else at.LANES


def _any_valley(job: Job, weights: Any, floor: float, ceiling: float) -> tuple[tuple[Any, ...], int]:
    params, valley, size = job.params, valley_of(job.params), job.params.genotypes
    plan = crossovers(params.loci, params.r * (params.model == "wf"))
    terrain = at.Terrain(
        valley.weights, valley.mutation, valley.mutation.cumsum(axis=1)[:, -1].copy(), params.r, *plan,
        1.0 * valley.target, bool(valley.may_be_missed), *_limits(job), weights + np.zeros(size),
        floor, ceiling,
    )  # fmt: skip
    lanes = 1 if params.model == "moran" else at.LANES
    state, work = (
        _aligned(rows * lanes).reshape(rows, lanes)
        for rows in (at.COUNTS + size, at.SPARE_ROWS + 3 * size + len(plan.sums))
    )
    return (
        terrain,
        state,
        _aligned(at.STREAM_SIZE, np.uint64),
        work,
        np.zeros((lanes, size), np.int64),
    ), lanes


class Lanes:
    """Runs of one job that advance together. Not thread-safe: one thread holds it at a time."""

    def __init__(
        self,
        job: Job,
        starts: States | None = None,
        weight: float | Array = 0.0,
        floor: float = -math.inf,
        ceiling: float = math.inf,
    ) -> None:
        """Runs also end where their score leaves floor..ceiling. `weight` is what others than targets add."""
        params, general, start = job.params, is_general(job.params), start_state(job.params)
        self._memory, self._lanes = (_any_valley if general else _two_loci)(
            job, weight, float(floor), float(ceiling)
        )
        self._seed, self._columns = job.seed, start.shape[1]
        self._starts = np.ascontiguousarray(start if starts is None else starts, dtype=np.float64)
        self._ended_shape = 1024 if general else 8192, self._columns + route_columns(params) + 1
        self._budget = self._least_budget = 64 if general else 1000
        self.width = 0
        self.steps = 0
        # Runs that were given to these lanes and have not started yet.
        self.waiting = range(0)
        with _compiling:
            # Late, since numba takes a second to load: neither the first frame nor a prediction needs it.
            from sim.engines.kernels import driver
            from sim.engines.kernels.loci import driver as loci

            self._kernel = (
                loci.driver_for(params.model)
                if general
                else driver.driver_for(_sampler(job), params.genotypes, job.engine == "skip")
            )
            self._call(1, _NO_TRACE, 0)

    @property
    def busy(self) -> bool:
        return self.width > 0 or len(self.waiting) > 0

    def advance(self, capacity: int = at.LANES) -> States:
        """Work for one slice of time on up to `capacity` runs at once. Returns those that ended.

        Their rows end in the run's number.
        """
        began, before = time.perf_counter(), self.steps
        ended = self._call(capacity, _NO_TRACE, self._budget)
        pace = (self.steps - before) / max(time.perf_counter() - began, 1e-6)
        self._budget = max(self._least_budget, min(int(pace * SLICE_SECONDS), 8 * self._budget, 4_000_000))
        return ended

    def trace(self, steps: int) -> States:
        """Advance a single run by about `steps` steps, and return its state after each."""
        trace, before = np.empty((steps + at.EVENTS_PER_STEP + at.STEPS_AT_ONCE, self._columns)), self.steps
        self._call(1, trace, steps)
        return trace[: self.steps - before]

    def attempt(self, runs: range, steps: int) -> float:
        """The generations that about this many steps cover, which are the same on any machine."""
        self.waiting, covered = runs, 0.0
        while self.busy and self.steps < steps:
            covered += float(self._call(len(runs), _NO_TRACE, steps - self.steps)[:, 0].sum())
        return covered + float(self.running_times().sum())

    def running_times(self) -> NDArray[np.float64]:
        """How far each run under way has come."""
        return self._memory[1].ravel()[: self.width].copy()

    def _call(self, capacity: int, trace: States, budget: int) -> States:
        lanes = *self._memory, self.width, min(capacity, self._lanes)
        # Made for each call, since every unfinished ensemble keeps idle lanes for each worker.
        ended = np.empty(self._ended_shape)
        runs = self._seed, self.waiting.start, len(self.waiting), self._starts, ended
        self.width, started, count, steps = self._kernel(*lanes, *runs, trace, budget)
        self.waiting = self.waiting[started:]
        self.steps += steps
        return ended[:count].copy()

    def finish(self, runs: range, stop: Stop = never) -> States:
        """Simulate these runs to their ends, and return them in run order."""
        self.waiting = runs
        states = np.empty((len(runs), self._ended_shape[1] - 1))
        while self.busy:
            if stop():
                raise Cancelled
            ended = self.advance()
            states[ended[:, -1].astype(np.int64) - runs.start] = ended[:, :-1]
        return states


def _aligned(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 16, dtype)
    return raw[-raw.ctypes.data % 64 // raw.itemsize :][:size]
