"""A schedule cut at its long epochs, which no path could follow generation by generation.

A population may wait in a long epoch as if that never ended, until a *deadline* shortly before its end. A
*passage* leads from there through the short epochs to the next long one. So the mutants that live to see a
change are followed through it, as long as they arose after the deadline.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sim.model.schedule import Phase, Schedule
from sim.prediction.methods.founders.branching import longest_path
from sim.types import Array

# An epoch is long from the second number of generations on, or from the first if paths have no room for it.
_SHORTEST_LONG, _LONG = 1e3, 1e4
# A path must have room for so many times the short epochs, or the time after a deadline.
_ROOM = 16
# A deadline lies so many times 1/s before the end, for the weakest selection s, and at least the second.
_LIFETIMES, _LEAST_LEAD = 40, 100


@dataclass(frozen=True)
class Leg:
    """A part of the schedule, which begins in this turn and at this age of the whole."""

    schedule: Schedule
    turn: int = 0
    age: float = 0.0
    # The age in its last phase until which a population may wait.
    deadline: float = math.inf

    @property
    def ends(self) -> bool:
        return self.deadline < math.inf


def _endless(phase: Phase) -> Phase:
    return replace(phase, generations=math.inf)


def _lead(phase: Phase, room: int) -> float:
    logs = np.log(phase.valley.weights)
    weakest = float(np.abs(logs[:, None] - logs[phase.valley.neighbours]).min())
    return math.ceil(
        min(max(_LIFETIMES / (weakest or 1e-300), _LEAST_LEAD), phase.generations / 4, room / _ROOM)
    )


def _model(phase: Phase) -> tuple[object, ...]:
    valley = phase.valley
    return phase.N, phase.offspring, valley.r, valley.back_mu, *valley.mu, *valley.weights


class Legs:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, room = schedule, longest_path(len(schedule.phases[0].valley.fitness))
        long = float(np.clip(room / _ROOM / len(schedule), _SHORTEST_LONG, _LONG))
        # By their indices: the epochs in which populations wait. A cycle of short ones counts as one.
        self.in_stasis: dict[int, Leg] = {}
        for index, phase in enumerate(schedule.phases):
            if phase.generations >= long and phase.until_size == math.inf:
                deadline = phase.generations - _lead(phase, room)
                self.in_stasis[index] = Leg(Schedule((_endless(phase),), False), index, deadline=deadline)
        self.is_one_cycle = not self.in_stasis
        if self.is_one_cycle:
            self.in_stasis[0] = Leg(schedule)

    def index_at(self, turns: Array) -> Array:
        return self.schedule.index_at(turns) * (not self.is_one_cycle)

    def _turns(self, first: int, least: int) -> range:
        """From this one to the next in which populations wait, and at least so many."""
        last = first + least - 1
        while last % len(self.schedule) not in self.in_stasis:
            last += 1
        return range(first, last + 1)

    def passage(self, after: int | None) -> tuple[Leg, int]:
        """From this epoch's deadline, or from time 0. And the index of the epoch to which it leads."""
        if self.is_one_cycle:
            return self.in_stasis[0], 0
        turns = self._turns(0, 1) if after is None else self._turns(after, 2)
        phases = [self.schedule.phases[turn % len(self.schedule)] for turn in turns]
        age, index = 0.0 if after is None else self.in_stasis[after].deadline, turns[-1] % len(self.schedule)
        phases[0] = replace(phases[0], generations=phases[0].generations - age)
        own = Schedule((*phases[:-1], _endless(phases[-1])), False)
        return Leg(own, turns[0], age, self.in_stasis[index].deadline), index

    def lead(self, index: int) -> float:
        """The generations from its deadline to its end."""
        return self.schedule.phases[index].generations - self.in_stasis[index].deadline

    def brings_change(self, index: int) -> bool:
        """Whether a mutant could tell that this long epoch has ended."""
        return len({_model(each) for each in self.passage(index)[0].schedule.phases}) > 1
