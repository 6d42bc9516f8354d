"""Which run's trajectory is on show, and its replay in the background."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from sim.engines.job import Job
from sim.ensembles.outcomes import Outcome
from sim.ensembles.trajectory import Replay, Trajectory
from sim.types import Stop
from tui.session.latest import AFTER_KEY, Latest

_SHOW_SECONDS = 2.0
# A run that takes longer to replay is shown as it grows.
_LIVE_AFTER_SECONDS = 0.2
# Of a trapped population, the whole history is a blur; its latest stretch is shown, now and then.
_TRAPPED_GENERATIONS = 1000
_TRAPPED_SECONDS = 1.0


@dataclass(frozen=True)
class Shown:
    job: Job
    trajectory: Trajectory
    finished: bool
    # The end of a run that escaped, with times counted from then.
    approach: Trajectory | None = None
    outcome: Outcome | None = None


class Follower:
    def __init__(self, unpaused: threading.Event, on_error: Callable[[BaseException], None]) -> None:
        self.worker = Latest("replay", on_error, AFTER_KEY)
        self._unpaused = unpaused
        self.job: Job | None = None
        self.run = 0
        self.held = False
        # Why the user picked this run, such as "fastest".
        self.reason = ""
        self.shown: Shown | None = None
        # The job, if any, of which no run is expected to end.
        self.trapped: Job | None = None
        self._since = 0.0

    def show(self, job: Job, run: int, held: bool = False, reason: str = "") -> None:
        self.held, self.reason = held, reason
        if (job, run) != (self.job, self.run):
            self.job, self.run = job, run
            self.worker.submit(lambda stop: self._replay(job, run, stop))

    def rest(self) -> None:
        """Give up a replay that nobody sees. The next `show` starts it again."""
        if self.worker.busy:
            self.job = None
            self.worker.cancel()

    def follow(self, newest: int) -> None:
        """Move on to the newest run once this one has had its turn."""
        if (
            self.job
            and not self.held
            and not self.worker.busy
            and time.monotonic() > self._since + _SHOW_SECONDS
        ):
            self.show(self.job, max(newest, 0))

    def _replay(self, job: Job, run: int, stop: Stop) -> None:
        replay = Replay(job, run, keep_approach=True)
        began = time.monotonic()
        while not stop() and not replay.finished:
            before = time.monotonic()
            # A pause freezes a live run, but still lets the user look through picked ones.
            patience = 10 * _LIVE_AFTER_SECONDS if self.held else _LIVE_AFTER_SECONDS
            if before - began > patience and not self._unpaused.wait(0.1):
                continue
            replay.advance()
            self._since = now = time.monotonic()
            if self.trapped == job and not replay.finished:
                self.shown = Shown(job, replay.latest(_TRAPPED_GENERATIONS), False)
                while not stop() and time.monotonic() < now + _TRAPPED_SECONDS:
                    time.sleep(0.05)
            elif replay.finished or now - began > _LIVE_AFTER_SECONDS:
                self.shown = Shown(
                    job, replay.trajectory(), replay.finished, replay.approach(), replay.outcome
                )
