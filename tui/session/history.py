"""The ensembles that the user has tried, and the way back through them."""

import time
from collections import deque
from collections.abc import Sequence

from sim.engines.job import Job
from sim.engines.states import route_columns
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import Runs
from sim.errors import InputError
from sim.sweeps.sweeper import Sweeper, SweepPlan

MAX_ENSEMBLES, MAX_SWEEPS = 100, 20
# Past this many runs in all, the oldest ensembles give theirs up. Their seeds bring them back.
MAX_RUNS_KEPT = 2_000_000
# An ensemble that was left sooner was only passed on the way, under a held key.
_GLANCE_SECONDS = 0.5


def weight_of(ensemble: Ensemble) -> float:
    """What one of its runs counts for against that limit: a route takes room too."""
    return 1 + route_columns(ensemble.job.params) / 3


class History:
    """Only the app's thread changes it. It replaces `ensembles` whole, so that other threads may read."""

    def __init__(self, ensembles: list[Ensemble], current: int = -1, pinned: int | None = None) -> None:
        self.ensembles = ensembles
        self.current = ensembles[current]
        self.pinned = None if pinned is None else ensembles[pinned]
        # The newest last.
        self.sweeps: list[Sweeper] = []
        self._created_at: float | None = None
        self._earlier: deque[tuple[Job, int]] = deque(maxlen=500)
        self._later: deque[tuple[Job, int]] = deque()

    def visit(self, job: Job, target: int) -> None:
        if job != self.current.job:
            self._earlier.append((self.current.job, self.current.target))
            self._later.clear()
            self._switch(job, target)

    def sweeper_for(self, plan: SweepPlan, command: Sequence[str]) -> Sweeper:
        """Goes on with this plan where it was left, if it is still known."""
        found = next((each for each in self.sweeps if each.plan == plan), None) or Sweeper(plan, (), command)
        kept = [each for each in self.sweeps if each is not found and each.finished][-MAX_SWEEPS + 1 :]
        # The older ones give up their points under way, which hold runs.
        older = (
            each if each.complete else Sweeper(each.plan, each.finished.values(), each.command)
            for each in kept[:-3]
        )
        self.sweeps = [*older, *kept[-3:], found]
        return found

    def toggle_pin(self, ensemble: Ensemble) -> None:
        self.pinned = None if self.pinned is ensemble else ensemble

    def retrace(self, back: bool) -> None:
        """Undo, or redo."""
        ahead, behind = (self._earlier, self._later) if back else (self._later, self._earlier)
        if not ahead:
            raise InputError(f"Nothing to {'undo' if back else 'redo'}.")
        behind.append((self.current.job, self.current.target))
        self._switch(*ahead.pop())

    def _switch(self, job: Job, target: int) -> None:
        now, left = time.monotonic(), self.current
        glanced = self._created_at is not None and now - self._created_at < _GLANCE_SECONDS
        passed = glanced and not left.complete and left is not self.pinned
        kept = [each for each in self.ensembles if not (passed and each is left)]
        known = next((each for each in kept if each.job == job), None)
        self.current, self._created_at = known or Ensemble(job, target), None if known else now
        self.ensembles = self._trimmed(kept if known else [*kept, self.current])

    def _trimmed(self, ensembles: list[Ensemble]) -> list[Ensemble]:
        dear = [each for each in (self.current, self.pinned) if each is not None]
        spare = [each for each in ensembles if each not in dear]
        dropped = spare[: max(0, len(ensembles) - MAX_ENSEMBLES)]
        room, kept = MAX_RUNS_KEPT - sum(each.finished * weight_of(each) for each in dear), []
        for each in reversed(ensembles):
            if each not in dropped:
                room -= 0 if each in dear else each.finished * weight_of(each)
                emptied = room < 0 and each not in dear and each.finished > 0
                kept.append(Ensemble(each.job, each.target) if emptied else each)
        return kept[::-1]

    def all_runs(self) -> list[Runs]:
        return [runs for each in self.ensembles if len(runs := each.runs)]
