"""An ensemble under way: hands out run numbers, and shows only the unbroken prefix of finished runs.

Short runs finish first, so all the runs finished so far would be a biased sample.
"""

import threading
import time

import numpy as np

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.ensembles.runs import Runs, Summary, foreign_of, table_of, tabulated
from sim.types import Array

# How far simulation may run ahead of a reader that takes runs away as they come.
_STREAM_WINDOW = 500_000


class Ensemble:
    """Thread-safe. Work that is interrupted stays in its lanes, and goes on where it stopped."""

    def __init__(
        self, job: Job, target: int, known: Runs | None = None, stream_from: int | None = None
    ) -> None:
        """With `stream_from`, runs begin at that number and must be collected with `take`."""
        self.job = job
        self.target = target
        # Processor time spent here, by which workers share themselves out.
        self.seconds = 0.0
        self._lock = threading.Lock()
        self._streaming = stream_from is not None
        self._base = stream_from or 0
        self._table = table_of(known or Runs(job))
        self._finished = self._claimed = self._base + len(self._table)
        self._idle: list[Lanes] = []
        self._running_times: dict[int, Array] = {}
        self._last_yield = 0
        self._preparing_since: float | None = None
        self._runs = known or Runs(job)
        self.foreign = foreign_of(self._runs)

    @property
    def finished(self) -> int:
        return self._finished

    @property
    def complete(self) -> bool:
        return self._finished >= self.target

    @property
    def preparing(self) -> bool:
        """Whether a worker is waiting for the kernel to be compiled or loaded."""
        since = self._preparing_since  # Once, as a worker may clear it at any moment.
        return since is not None and time.monotonic() > since + 0.05

    @property
    def unclaimed(self) -> int:
        limit = min(self.target, self._base + _STREAM_WINDOW) if self._streaming else self.target
        return max(0, limit - self._claimed)

    @property
    def has_work(self) -> bool:
        return self.unclaimed > 0 or bool(self._idle)

    def claim(self, count: int) -> range:
        with self._lock:
            runs = range(self._claimed, self._claimed + min(count, self.unclaimed))
            self._claimed = runs.stop
            if (needed := self._claimed - self._base) > len(self._table):
                size = max(needed, min(2 * needed, self.target - self._base))
                more = np.full((size - len(self._table), self._table.shape[1]), np.nan)
                self._table = np.concatenate([self._table, more])
            return runs

    def deliver(self, runs: Array, states: Array) -> None:
        if len(runs) == 0:
            return
        with self._lock:
            self._table[runs.astype(np.int64) - self._base] = tabulated(self.job, states)
            missing = np.isnan(self._table[self._finished - self._base : self._claimed - self._base, 0])
            self._finished += int(np.argmax(missing)) if missing.any() else len(missing)

    def work(self, workers: int) -> None:
        """Simulate for one slice of time on the calling thread, one of `workers` that may do so."""
        with self._lock:
            lanes = self._idle.pop(0) if self._idle else None
        lanes = lanes or self._new_lanes()
        began = time.perf_counter()
        if not lanes.waiting:
            fair_share = -(-self.unclaimed // (2 * workers))
            lanes.waiting = self.claim(min(max(16, 2 * self._last_yield), 8192, fair_share))
        # Few runs at a time at first, so that the first results come early.
        ended = lanes.advance(capacity=8 * (1 + self._finished // 4))
        self.deliver(ended[:, -1], ended[:, :-1])
        with self._lock:
            self._last_yield = len(ended)
            self.seconds += time.perf_counter() - began
            self._running_times[id(lanes)] = lanes.running_times()
            if lanes.busy or self.unclaimed:
                self._idle.append(lanes)
            else:
                del self._running_times[id(lanes)]

    def _new_lanes(self) -> Lanes:
        self._preparing_since = self._preparing_since or time.monotonic()
        lanes = Lanes(self.job)
        self._preparing_since = None
        return lanes

    @property
    def runs(self) -> Runs:
        """The unbroken prefix so far, which later work leaves as it is."""
        with self._lock:
            if len(self._runs) != self._finished - self._base:
                table = self._table[: self._finished - self._base]
                self._runs = Runs(self.job, table, self._base, self.foreign)
            return self._runs

    def summary_so_far(self) -> Summary:
        """While run 0 is still going, all started runs, counted up to now, give a lower bound."""
        if len(runs := self.runs):
            return runs.summary
        with self._lock:
            ended = self._table[: self._claimed - self._base, 0]
            times = np.concatenate([ended[~np.isnan(ended)], *self._running_times.values()])
        return Summary(0, 0, mean_at_least=float(times.mean()) if len(times) else None)

    def take(self) -> Runs:
        """The prefix since the last call, which the ensemble then forgets."""
        with self._lock:
            count = self._finished - self._base
            runs = Runs(self.job, self._table[:count], self._base)
            self._table, self._base = self._table[count:], self._finished
            return runs
