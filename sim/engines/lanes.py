"""A resumable set of runs in vector lanes: the Python side of the compiled driver."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.engines.budget import Budget
from sim.engines.job import Job
from sim.engines.kernels import layout as at
from sim.engines.kernels import sources  # noqa: F401  Now, before an upgrade can replace the files.
from sim.engines.kernels.jump import layout as jump
from sim.engines.phases import crossovers_in, phases_of
from sim.engines.states import ByClass, ByEpoch, ByGenotype, ByMergedGenotype, States, route_columns
from sim.engines.two_loci_scales import leap_step
from sim.errors import Cancelled
from sim.model.compiled import escape_count, valley_of
from sim.model.features import PAPERS
from sim.model.many_loci import crossover_patterns, crossovers
from sim.model.rates import forces_of
from sim.types import Array, Stop, never

# A kernel cannot be interrupted, so each call is sized to take about this long.
SLICE_SECONDS = 0.02
# Nominal seconds for a call of a kernel, and the busy lanes that a step of its vector code costs at least.
_CALL_SECONDS, _LEAST_LANES = 2e-5, 8
# Shorter, since lanes fall idle within it.
_COUNTED_SLICE = 0.003
_NO_TRACE = np.zeros((0, 4))
_compiling = threading.Lock()


def _limits(job: Job) -> tuple[float, float, float]:
    """As floats: for an int numba compiles a second kernel, which takes the first one's place on disk."""
    return float(job.params.N), float(escape_count(job.params)), float(job.max_time or math.inf)


class _Rig(NamedTuple):
    """A kernel, and what it works on."""

    kernel: Callable[..., tuple[int, int, int, int]]
    memory: tuple[Any, ...]
    lanes: int
    # The most runs that one call ends, and the fewest steps that it takes.
    most_ended: int
    least_steps: int
    # Steps that a single run takes in some tens of milliseconds at most.
    traced_steps: int


def _two_loci(job: Job, weight: Any, floor: float, ceiling: float) -> _Rig:
    from sim.engines.kernels.driver import driver_for

    params, sampler = job.params, job.sampler
    # The paper's model must keep its stream, and can, since its wild type stays common.
    fittest = 0.0 if job.model.fits(PAPERS) else float(valley_of(params).fitness.max())
    leaps = leap_step(params), fittest
    setting = at.Setting(forces_of(params), *_limits(job), *leaps, float(weight), floor, ceiling)
    memory = (
        _aligned(at.STATE_SIZE),
        _aligned(at.STREAM_SIZE, np.uint64),
        _aligned(at.SCRATCH_SIZE, np.float32),
    )
    # Leaping is scalar, so that more lanes would only delay the first results.
    lanes = 1 if sampler.stepper == "leap" else at.LANES
    kernel = driver_for(sampler.stepper, params.genotypes, sampler.skips)
    return _Rig(kernel, (setting, *memory), lanes, 8192, 1000, 4096 if job.approximate else 65_536)


def _any_valley(job: Job, weights: Any, floor: float, ceiling: float) -> _Rig:
    from sim.engines.kernels.loci.driver import driver_for

    params, valley, size, model = job.params, valley_of(job.params), job.params.genotypes, job.model
    plan = crossovers_in(model.schedule) if model.discrete else crossovers(params.loci, 0.0)
    terrain = at.Terrain(
        valley.weights, valley.mutation, valley.mutation.cumsum(axis=1)[:, -1].copy(), params.r, *plan,
        1.0 * valley.target, bool(model.may_be_missed), *_limits(job), weights + np.zeros(size),
        floor, ceiling,
    )  # fmt: skip
    lanes, more_rows = at.LANES if model.discrete else 1, at.CHANGING_ROWS * model.changes
    if model.changes:
        by_lane: dict[str, Any] = {
            name: _aligned(getattr(terrain, name).size * lanes).reshape(*getattr(terrain, name).shape, lanes)
            for name in ("weights", "mutation", "chances")
        }
        phases, phase_of = phases_of(model.schedule), np.zeros(lanes, np.uint32)
        terrain = terrain._replace(**by_lane, phases=phases, phase_of=phase_of)
    state, work = (
        _aligned((rows + more_rows) * lanes).reshape(-1, lanes)
        for rows in (at.COUNTS + size, at.SPARE_ROWS + 3 * size + len(plan.sums))
    )
    memory = terrain, state, _aligned(at.STREAM_SIZE, np.uint64), work, np.zeros((lanes, size), np.int64)
    return _Rig(driver_for(job.sampler.stepper), memory, lanes, 1024, 64, 16_384 // size)


def _jumping(job: Job, weight: Any, floor: float, ceiling: float) -> _Rig:
    from sim.engines.kernels.jump.driver import driver

    params, valley, size = job.params, job.model.valley, 2**job.params.loci
    model = jump.Model(
        valley.weights, valley.mutation, valley.mutation.cumsum(axis=1)[:, -1].copy(),
        (1 - valley.mutation).cumprod(axis=1)[:, -1].copy(), 1.0 * valley.target,
        params.r, *crossover_patterns(params.loci, params.r, job.model.discrete), job.model.discrete,
        params.genotypes == 3, bool(valley.may_be_missed), *_limits(job),
        np.arange(size, dtype=np.uint16), np.zeros(size + 1, np.uint16),
    )  # fmt: skip
    state, table, scalars = np.zeros((at.COUNTS, 1)), np.zeros((jump.ROWS, size)), np.zeros(jump.SCALARS)
    scalars[jump.MOST_STEPS] = math.inf
    streams, routes = _aligned(at.STREAM_SIZE, np.uint64), np.zeros((1, size), np.int64)
    kept = jump.Monomorphic(np.zeros((size, jump.STAY, size)), np.zeros((size, jump.PEAK_EXIT + 1)))
    reports = np.zeros((64, jump.SCALARS + size))
    memory = model, state, streams, table, kept, scalars, routes, reports
    return _Rig(driver(), memory, 1, len(reports), 4, max(4096 // size // max(len(model.masks), 1), 8))


# They import their kernels late: numba takes a second to load, and neither the first frame nor a prediction
# needs it.
_RIGS = {ByClass: _two_loci, ByGenotype: _any_valley, ByEpoch: _any_valley, ByMergedGenotype: _jumping}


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
        start = job.rows.start()
        self._seed, self._columns = job.seed, start.shape[1]
        self._starts = np.ascontiguousarray(start if starts is None else starts, dtype=np.float64)
        self._ended_columns = self._columns + route_columns(job.params)
        self._step_seconds = job.sampler.step_seconds(job.params)
        self.width = 0
        self.steps = 0
        # Runs that were given to these lanes and have not started yet.
        self.waiting = range(0)
        with _compiling:
            self._rig = _RIGS[job.sampler.rows](job, weight, float(floor), float(ceiling))
            self._call(1, _NO_TRACE, 0)
        self._slice = self._rig.least_steps

    @property
    def busy(self) -> bool:
        return self.width > 0 or len(self.waiting) > 0

    def advance(self, capacity: int = at.LANES) -> States:
        """Work for one slice of time on up to `capacity` runs at once. Returns those that ended.

        Their rows end in the run's number.
        """
        began, before = time.perf_counter(), self.steps
        ended = self._call(capacity, _NO_TRACE, self._slice)
        pace = (self.steps - before) / max(time.perf_counter() - began, 1e-6)
        self._slice = max(self._rig.least_steps, min(int(pace * SLICE_SECONDS), 8 * self._slice, 4_000_000))
        return ended

    def trace(self, steps: int | None = None) -> States:
        """Advance a single run by about `steps` steps, or for a short while. Returns its state after each."""
        steps = steps or self._rig.traced_steps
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
        return self._rig.memory[1].ravel()[: self.width].copy()

    def _call(self, capacity: int, trace: States, budget: int) -> States:
        lanes = *self._rig.memory, self.width, min(capacity, self._rig.lanes)
        # Made for each call, since every unfinished ensemble keeps idle lanes for each worker.
        ended = np.empty((self._rig.most_ended, self._ended_columns + 1))
        runs = self._seed, self.waiting.start, len(self.waiting), self._starts, ended
        self.width, started, count, steps = self._rig.kernel(*lanes, *runs, trace, budget)
        self.waiting = self.waiting[started:]
        self.steps += steps
        return ended[:count].copy()

    def _advance_within(self, budget: Budget) -> States:
        """As `advance`, but for a slice that is counted in steps."""
        width, before = max(min(self.width + len(self.waiting), self._rig.lanes), 1), self.steps
        step_seconds = self._step_seconds * max(min(_LEAST_LANES, self._rig.lanes) / width, 1)
        ended = self._call(at.LANES, _NO_TRACE, math.ceil(_COUNTED_SLICE / step_seconds))
        budget.charge((self.steps - before) * step_seconds + _CALL_SECONDS)
        return ended

    def finish(self, runs: range, stop: Stop = never, budget: Budget | None = None) -> States:
        """Simulate these runs to their ends, and return them in run order."""
        self.waiting = runs
        states = np.empty((len(runs), self._ended_columns))
        while self.busy:
            if stop():
                raise Cancelled
            ended = self.advance() if budget is None else self._advance_within(budget)
            states[ended[:, -1].astype(np.int64) - runs.start] = ended[:, :-1]
        return states


class Surveyor(Lanes):
    """Jump runs, each with its report after its state."""

    def __init__(self, job: Job, most_steps: float, asked_time: float, biased: bool) -> None:
        super().__init__(job)
        *_, scalars, _, self._reports = self._rig.memory
        scalars[[jump.MOST_STEPS, jump.ASKED_TIME, jump.BIASED]] = most_steps, asked_time, biased

    def survey(self, runs: range, stop: Stop) -> tuple[States, Array]:
        self.waiting, states, reports = runs, [], []
        while self.busy:
            if stop():
                raise Cancelled
            states.append(self.advance()[:, :-1])
            reports.append(self._reports[: len(states[-1])].copy())
        return np.concatenate(states), np.concatenate(reports)


def _aligned(size: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 16, dtype)
    return raw[-raw.ctypes.data % 64 // raw.itemsize :][:size]
