"""Replay one run from its number, in bounded memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sim.errors import Cancelled
from sim.job import Job
from sim.runs import Array, lumped

_TIME_SLOTS = 512
# A slot keeps the least and the greatest of three counts, so thinning always gets below this.
MAX_POINTS = 6 * _TIME_SLOTS + 8


@dataclass(frozen=True, eq=False)
class Trajectory:
    """True states of one run. A long run keeps its ends, and the extremes of each count in each time slot."""

    run: int
    t: Array
    n0: NDArray[np.int64]
    n1: NDArray[np.int64]
    n2: NDArray[np.int64]


class Replay:
    def __init__(self, job: Job, run: int) -> None:
        from sim.lanes import Lanes

        self.job, self.run = job, run
        self._lanes = Lanes(job)
        self._lanes.waiting = range(run, run + 1)
        self._points = np.zeros((1, 3))
        self._thinned = False
        self._recent = self._points

    @property
    def finished(self) -> bool:
        return not self._lanes.busy

    def advance(self) -> None:
        """Go on for some tens of milliseconds at most."""
        steps = 4096 if self.job.engine == "leap" else 65_536
        self._recent = lumped(self._lanes.trace(steps))
        points = np.concatenate([self._points, self._recent])
        self._thinned = self._thinned or len(points) > MAX_POINTS
        self._points = _thin(points) if self._thinned else points

    def trajectory(self) -> Trajectory:
        return self._of(self._points)

    def latest(self, generations: float) -> Trajectory:
        """The end of the last advance, in full detail."""
        t = self._recent[:, 0]
        return self._of(self._recent[min(np.searchsorted(t, t[-1] - generations), max(len(t) - 50, 0)) :])

    def _of(self, points: Array) -> Trajectory:
        n1, n2 = points[:, 1:].T.astype(np.int64)
        return Trajectory(self.run, points[:, 0].copy(), self.job.params.N - n1 - n2, n1, n2)


def whole_trajectory(job: Job, run: int, stop: Callable[[], bool] = lambda: False) -> Trajectory:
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


def _thin(points: Array) -> Array:
    t, n1, n2 = np.ascontiguousarray(points.T)
    # Slots are a power of two wide, so that they merge cleanly as the run grows.
    width = 2.0 ** math.ceil(math.log2(max(min(t[-1], 1e300), 1e-300) / _TIME_SLOTS))
    slots = (np.minimum(t, 1e300) / width).astype(np.int64)
    return points[np.unique(np.concatenate([extremes(slots, count) for count in (n1, n2, n1 + n2)]))]
