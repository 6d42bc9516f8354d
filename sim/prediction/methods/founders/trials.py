"""Exact runs from given states, until each escapes, dies out or comes to a stasis."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim.engines.budget import Budget
from sim.engines.job import MAX_SEED, Job
from sim.engines.kernels.descent import layout as at
from sim.engines.lanes import Lanes
from sim.engines.states import ByEpoch, States, T
from sim.ensembles.outcomes import Outcome, changing_outcomes
from sim.ensembles.pool import Pool
from sim.prediction.methods.founders.edges import BATCHES, ESCAPED, EXTINCT, LOST, UNKNOWN, Edges, edges_of
from sim.prediction.methods.founders.legs import Leg
from sim.types import Array, Stop

# The generations until runs are first looked at. Then they double.
FIRST_SPAN = 512
# Nominal seconds of work that are worth a thread, and those of a look.
_WORTH_A_THREAD, _LOOK_SECONDS = 0.01, 3e-4


@dataclass
class Work:
    """What all the trials share. Seconds are nominal."""

    pool: Pool
    stop: Stop
    random: np.random.Generator
    seconds: float = 0.0
    # No more is begun once the seconds would pass the first, or those of one sample the second.
    allowed: float = 0.0
    patience: float = math.inf
    was_cut: bool = False

    def seed(self) -> int:
        return int(self.random.integers(MAX_SEED))


def _finished(job: Job, starts: States, watched: Array | None, stop: Stop) -> tuple[States, float]:
    lanes = Lanes(job, starts) if watched is None else Lanes(job, starts, watched, floor=0.0)
    budget = Budget(math.inf)
    return lanes.finish(range(len(starts)), stop, budget), budget.spent


@dataclass(frozen=True)
class Trials:
    """Those that begin in one leg."""

    job: Job
    work: Work
    leg: Leg
    # It gives each state's end, which is UNKNOWN while that has to go on.
    stasis_of: Callable[[States], Array]
    # Whether they run as if their epoch never ended.
    is_endless: bool = False

    @cached_property
    def rows(self) -> ByEpoch:
        return ByEpoch(self.job.params)

    @cached_property
    def _step_seconds(self) -> float:
        return self.job.sampler.step_seconds(self.job.params)

    def _advanced(self, states: States, until: float, watched: Array | None) -> tuple[States, Array]:
        """And their outcomes."""
        job, work = replace(self.job, max_time=until), self.work
        most = len(states) * (until - states[:, T].mean()) * self._step_seconds
        # The parts depend on the work alone, so that any number of workers gives the same answer.
        parts = np.array_split(states, int(np.clip(min(most / _WORTH_A_THREAD, len(states) // 128), 1, 8)))
        calls = [(replace(job, seed=work.seed()), part, watched) for part in parts]
        found = (
            work.pool.map(_finished, calls, work.stop)
            if len(calls) > 1
            else [_finished(*calls[0], work.stop)]
        )
        work.seconds += sum(seconds for _, seconds in found) + _LOOK_SECONDS
        ends = np.concatenate([each for each, _ in found])
        return ends[:, : states.shape[1]], changing_outcomes(job, ends)

    def followed(self, states: States, watched: Array | None = None, least: float = 0.0) -> Edges:
        """With weights of 1. Within the `least` time none is in stasis, but LOST if the `watched` die."""
        states, until, schedule, work = states.copy(), 0.0, self.job.model.schedule, self.work
        escapes = schedule.of_each("escape")[schedule.index_at(self.rows.turns(states))]
        ends = np.where(self.rows.targets(states) >= escapes, ESCAPED, UNKNOWN)
        going, least = np.flatnonzero(ends == UNKNOWN), max(math.ceil(least), FIRST_SPAN)
        allowed = min(work.allowed, work.seconds + work.patience)
        while len(going):
            span = min(until or least, self.leg.deadline if self.is_endless else math.inf)
            if until and work.seconds + len(going) * span * self._step_seconds / 2 > allowed:
                # Other samples are likely not to end either.
                work.was_cut, work.patience = True, work.patience / 4
                break
            until += span
            states[going], outcomes = self._advanced(states[going], until, watched)
            if self.is_endless:
                self.rows.ages(states)[:] = 0
            endings = {Outcome.ESCAPED: ESCAPED, Outcome.EXTINCT: EXTINCT, Outcome.TRAPPED: LOST}
            ends[going] = np.select([outcomes == each for each in endings], list(endings.values()), UNKNOWN)
            if watched is not None:
                ends[going[self.rows.counts(states[going]) @ watched == 0]] = LOST
            going = going[(outcomes == Outcome.CENSORED) & (ends[going] == UNKNOWN)]
            if until >= least:
                ends[going], watched = self.stasis_of(states[going]), None
                going = going[ends[going] == UNKNOWN]
        batches = np.arange(len(ends)) % BATCHES
        return edges_of(1, states[:, T], ends, self.rows.turns(states), batches, self.rows.ages(states))

    def state_at(self, steps: Array, counts: Array) -> States:
        """At time 0, in the turn and at the age of these rows of a path in the leg."""
        turns = steps[:, at.TURN]
        ages = 0 * turns if self.is_endless else steps[:, at.AGE] + self.leg.age * (turns == 0)
        return np.column_stack([np.zeros(len(counts)), counts, turns + self.leg.turn, ages])
