"""Replay one run from its number, in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import InitVar, dataclass

import numpy as np
from numpy.typing import NDArray

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.engines.states import N0, N2, ByEpoch, States
from sim.ensembles.outcomes import Outcome
from sim.ensembles.runs import OUTCOME, tabulated
from sim.ensembles.takeovers import MOST_SWEEP_ROWS, sweep_rows
from sim.errors import Cancelled
from sim.genotypes import genotype_name
from sim.notation import rounded_text
from sim.types import Array, Stop, never

_TIME_SLOTS, _KEPT_BORDERS = 512, 16
# A slot keeps the least and the greatest of three counts, so thinning always gets below this.
MAX_POINTS = 6 * _TIME_SLOTS + 8


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """True states of one run. A long run keeps its ends, and the extremes of each count in each time slot.

    One of the jump engine also keeps its sweeps, which are far shorter than a slot.
    """

    run: int
    t: Array
    n0: NDArray[np.int64]
    n1: NDArray[np.int64]
    n2: NDArray[np.int64]
    # On more loci or on a landscape: each genotype's count, by its name.
    counts: dict[str, NDArray[np.int64]] | None = None

    _job: InitVar[Job | None] = None
    # In a population that changes: the number of epochs that are over.
    epochs_over: NDArray[np.int64] | None = None

    def __post_init__(self, _job: Job | None) -> None:
        object.__setattr__(self, "_job", _job)

    def __iter__(self) -> Iterator[dict[str, float]]:
        """A row for each state, so that `pandas.DataFrame` takes them as they are."""
        columns = {"t": self.t, "n0": self.n0, "n1": self.n1, "n2": self.n2, **(self.counts or {})}
        columns |= {} if self.epochs_over is None else {"epochs_over": self.epochs_over}
        for values in zip(*(each.tolist() for each in columns.values()), strict=True):
            yield {"run": self.run} | dict(zip(columns, values, strict=True))

    def __repr__(self) -> str:
        end = f"t = {rounded_text(self.t[-1])}, n0 = {self.n0[-1]}, n1 = {self.n1[-1]}, n2 = {self.n2[-1]}"
        return f"<run {self.run}: {len(self.t):,} states up to {end}>"


def points_of(job: Job, states: States) -> Array:
    """Lumped, and where runs have routes, followed by each genotype's count. Any turn comes last."""
    rows = job.rows
    counts = [rows.counts(states)] if job.model.has_routes else []
    turns = [rows.turns(states)] if isinstance(rows, ByEpoch) else []
    return np.column_stack([rows.lumped(states), *counts, *turns])


class Replay:
    def __init__(self, job: Job, run: int, keep_approach: bool = False) -> None:
        self.job, self.run = job, run
        self._lanes = Lanes(job)
        self._lanes.waiting = range(run, run + 1)
        self._states = job.rows.start()
        self._points = points_of(job, self._states)
        self._thinned = False
        self._recent = self._points
        self._ending = self._points if keep_approach else None

    @property
    def finished(self) -> bool:
        return not self._lanes.busy

    @property
    def outcome(self) -> Outcome | None:
        return Outcome(tabulated(self.job, self._states[-1:])[0, OUTCOME]) if self.finished else None

    def advance(self) -> None:
        """Go on for some tens of milliseconds at most."""
        self._states = self._lanes.trace()
        self._recent = points_of(self.job, self._states)
        points = np.concatenate([self._points, self._recent])
        self._thinned = self._thinned or len(points) > MAX_POINTS
        thin = _thin_around_sweeps if self.job.engine == "jump" else _thin
        thin = _thin_around_borders if self.job.model.changes else thin
        self._points = thin(points) if self._thinned else points
        if self._ending is not None:
            self._ending = thinned_by_age(np.concatenate([self._ending, self._recent]))

    def approach(self) -> Trajectory | None:
        """The crossing itself, once it has happened."""
        if self._ending is None or self.outcome != Outcome.ESCAPED:
            return None
        points = final_approach(self._ending)
        if self.job.sampler.skips and len(points) > 2 and points[0, N2] == 0 and points[1, N2] > 1:
            # This engine puts in a lasting line at a safe size, so its rise to there is not known.
            points = points[1:]
        return trajectory_of(self.job, self.run, points)

    def trajectory(self) -> Trajectory:
        return trajectory_of(self.job, self.run, self._points)

    def latest(self, generations: float) -> Trajectory:
        """The end of the last advance, in full detail."""
        t = self._recent[:, 0]
        return trajectory_of(
            self.job,
            self.run,
            self._recent[min(np.searchsorted(t, t[-1] - generations), max(len(t) - 50, 0)) :],
        )


def trajectory_of(job: Job, run: int, points: Array) -> Trajectory:
    n0, n1, n2, *each = points[:, 1:].T.astype(np.int64)
    turns = each.pop() if job.model.changes else None
    counts = {genotype_name(genotype, job.params.loci): count for genotype, count in enumerate(each)}
    return Trajectory(run, points[:, 0].copy(), n0, n1, n2, counts or None, job, turns)


def final_approach(points: Array) -> Array:
    """From as long before AB last left its usual level as it then took, with times counted from the end."""
    t, n2 = points[:, 0], points[:, N2]
    order = np.argsort(n2[:-1], kind="stable")
    waited = np.cumsum(np.diff(t)[order])
    usual = n2[order[np.searchsorted(waited, waited[-1] / 4)]]
    left = t[min(np.flatnonzero(n2[:-1] <= usual)[-1] + 1, len(t) - 1)]
    start = max(t[-1] - 2 * (t[-1] - left) - 10, 0)
    first = min(max(int(np.searchsorted(t, start, "right")) - 1, 0), len(t) - 2)
    # A count holds until its next record, however long ago the last one was.
    return np.column_stack([np.maximum(t[first:], start) - t[-1], points[first:, 1:]])


def thinned_by_age(points: Array) -> Array:
    """Keeps the extremes of each count in slots that are the finer, the more recent they are."""
    if len(points) <= MAX_POINTS:
        return points
    t = np.minimum(points[:, 0], 1e300)
    return points[_extreme_rows(points, (48 * np.log2(t[-1] - t + 1)).astype(np.int64))]


def whole_trajectory(job: Job, run: int, stop: Stop = never) -> Trajectory:
    replay = Replay(job, run)
    while not replay.finished:
        if stop():
            raise Cancelled
        replay.advance()
    return replay.trajectory()


def extremes(slots: NDArray[np.int64], values: Array) -> NDArray[np.int64]:
    """Where `values` is least and greatest within each stretch of equal `slots`, and both ends."""
    starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
    lengths = np.diff(starts, append=len(slots))
    kept = [np.array([0, len(slots) - 1])]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        kept.append(hits[np.searchsorted(hits, starts)])
    return np.unique(np.concatenate(kept))


def _extreme_rows(points: Array, slots: NDArray[np.int64]) -> NDArray[np.int64]:
    counts = np.ascontiguousarray(points[:, N0 : N2 + 1].T)
    return np.unique(np.concatenate([extremes(slots, count) for count in counts]))


def _time_slots(t: Array, most: int) -> NDArray[np.int64]:
    # Slots are a power of two wide, so that they merge cleanly as the run grows.
    width = 2.0 ** math.ceil(math.log2(max(min(t[-1], 1e300), 1e-300) / most))
    return (np.minimum(t, 1e300) / width).astype(np.int64)


def _thin(points: Array) -> Array:
    return points[_extreme_rows(points, _time_slots(points[:, 0], _TIME_SLOTS))]


def _thin_around_borders(points: Array) -> Array:
    """The first few between epochs are kept."""
    borders = np.flatnonzero(np.diff(points[:, -1]))[:_KEPT_BORDERS] + 1
    slots = _time_slots(points[:, 0], _TIME_SLOTS - _KEPT_BORDERS)
    return points[np.union1d(_extreme_rows(points, slots), borders)]


def _thin_around_sweeps(points: Array) -> Array:
    slots = _time_slots(points[:, 0], (MAX_POINTS - MOST_SWEEP_ROWS) // 6 - 2)
    counts = points[:, N2 + 1 :] if points.shape[1] > N2 + 1 else points[:, N0:]
    return points[np.union1d(_extreme_rows(points, slots), sweep_rows(counts))]
