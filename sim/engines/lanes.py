"""A resumable set of runs in vector lanes: the Python side of the compiled driver."""

import math
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.engines.job import Job, leap_step
from sim.engines.kernels import layout as at
from sim.errors import Cancelled
from sim.model.parameters import escape_count
from sim.model.rates import forces_of
from sim.types import Array, Stop

# Rows of (t, Ab or n1, aB or 0, AB); those of ended runs have the run's number as a fifth column.
States = Array

# A kernel cannot be interrupted, so each call is sized to take about this long.
SLICE_SECONDS = 0.02
_WILD_TYPE = np.zeros((1, 4))
_NO_TRACE = np.zeros((0, 4))
_compiling = threading.Lock()


def _sampler(job: Job) -> str:
    return "leap" if job.approximate and job.params.model == "moran" else job.params.model


class Lanes:
    """Runs of one job that advance together. Not thread-safe: one thread holds it at a time."""

    def __init__(
        self,
        job: Job,
        starts: States = _WILD_TYPE,
        single_weight: float = 0.0,
        floor: float = -math.inf,
        ceiling: float = math.inf,
    ) -> None:
        params = job.params
        self._setting = at.Setting(
            forces_of(params),
            float(params.N),
            float(escape_count(params)),
            job.max_time or math.inf,
            leap_step(params),
            float(single_weight),
            float(floor),
            float(ceiling),
        )
        self._seed = job.seed
        # Leaping is scalar, so that more lanes would only delay the first results.
        self._lanes = 1 if _sampler(job) == "leap" else at.LANES
        self._starts = np.ascontiguousarray(starts, dtype=np.float64)
        self._state = _aligned(at.STATE_SIZE, np.float64)
        self._streams = _aligned(at.STREAM_SIZE, np.uint64)
        self._scratch = _aligned(at.SCRATCH_SIZE, np.float32)
        self._ended = np.empty((8192, 5))
        self._budget = 1000
        self.width = 0
        self.steps = 0
        # Runs that were given to these lanes and have not started yet.
        self.waiting = range(0)
        with _compiling:
            # Late, since numba takes a second to load: neither the first frame nor a prediction needs it.
            from sim.engines.kernels.driver import driver_for

            self._kernel = driver_for(_sampler(job), params.genotypes, job.engine == "skip")
            self._call(1, _NO_TRACE, 0)

    @property
    def busy(self) -> bool:
        return self.width > 0 or len(self.waiting) > 0

    def advance(self, capacity: int = at.LANES) -> States:
        """Work for one slice of time on up to `capacity` runs at once. Returns those that ended."""
        began, before = time.perf_counter(), self.steps
        ended = self._call(capacity, _NO_TRACE, self._budget)
        pace = (self.steps - before) / max(time.perf_counter() - began, 1e-6)
        self._budget = max(1000, min(int(pace * SLICE_SECONDS), 8 * self._budget, 4_000_000))
        return ended

    def trace(self, steps: int) -> States:
        """Advance a single run by about `steps` steps, and return its state after each."""
        trace, before = np.empty((steps + at.EVENTS_PER_STEP + at.STEPS_AT_ONCE, 4)), self.steps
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
        return self._state[at.TIME : at.TIME + self.width].copy()

    def _call(self, capacity: int, trace: States, budget: int) -> States:
        lanes = self._state, self._streams, self._scratch, self.width, min(capacity, self._lanes)
        runs = self._seed, self.waiting.start, len(self.waiting), self._starts, self._ended
        self.width, started, count, steps = self._kernel(self._setting, *lanes, *runs, trace, budget)
        self.waiting = self.waiting[started:]
        self.steps += steps
        return self._ended[:count].copy()

    def finish(self, runs: range, stop: Stop = lambda: False) -> States:
        """Simulate these runs to their ends, and return them in run order."""
        self.waiting = runs
        states = np.empty((len(runs), 4))
        while self.busy:
            if stop():
                raise Cancelled
            ended = self.advance()
            states[ended[:, 4].astype(np.int64) - runs.start] = ended[:, :4]
        return states


def _aligned(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 16, dtype)
    return raw[-raw.ctypes.data % 64 // raw.itemsize :][:size]
