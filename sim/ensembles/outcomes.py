"""How runs end, and the chance of escape in a population that changes.

A share p of n runs has the binomial standard error √(p(1 − p)/n).
"""

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sim.engines.job import Job
from sim.engines.kernels.jump.layout import FOR_EVER
from sim.engines.states import N0, N2, ByEpoch, States, T
from sim.types import Array


class Outcome(IntEnum):
    """Sessions store these numbers."""

    ESCAPED = 0
    # It had not escaped by the max time.
    CENSORED = 1
    # With no max time: it passed the target by for good, or a trap holds it.
    TRAPPED = 2
    EXTINCT = 3
    # It was censored because its size did not reach an epoch's `until_size`.
    STALLED = 4
    # A trap held it until its end, and the engine cannot tell for how much longer.
    GIVEN_UP = 5

    @property
    def word(self) -> str:
        return (Outcome.TRAPPED if self is Outcome.GIVEN_UP else self).name.lower()


# Those that leave open what would have become of the population.
UNDECIDED = (Outcome.CENSORED, Outcome.STALLED, Outcome.GIVEN_UP)
# Runs by their route, their outcome and the index of the last epoch that they reached.
Ways = Counter[tuple[str, int, int]]


@dataclass(frozen=True)
class Reach:
    """What became of the runs that reached an epoch. There is no chance if any was censored."""

    epoch: int
    runs: int
    escaped: int
    extinct: int
    escape_chance: float | None
    escape_chance_se: float | None


class Abandoned(NamedTuple):
    """The runs that were given up or stalled, short of any max time."""

    runs: int = 0
    # The earliest of their ends. What they do after it is not known.
    since: float = math.inf

    def beside(self, other: "Abandoned") -> "Abandoned":
        return Abandoned(self.runs + other.runs, min(self.since, other.since))


NONE_ABANDONED = Abandoned()


def outcomes(job: Job, n2: Array, t: Array | float = math.inf) -> Array:
    """Of runs of a constant size that ended with these counts of the target, at these times."""
    otherwise = Outcome.TRAPPED if job.max_time is None else Outcome.CENSORED
    is_early = job.sampler.sees_traps & (t < (job.max_time or FOR_EVER))
    return np.where(
        n2 >= job.model.escape_count, Outcome.ESCAPED, np.where(is_early, Outcome.GIVEN_UP, otherwise)
    )


def changing_outcomes(job: Job, ends: States) -> Array:
    """An epoch's threshold holds from its first generation on."""
    rows, schedule = ByEpoch(job.params), job.model.schedule
    lumped, ages, phase = rows.lumped(ends), rows.ages(ends), schedule.index_at(rows.turns(ends))
    endings = {
        Outcome.ESCAPED: (ages > 0) & (lumped[:, N2] >= schedule.of_each("escape")[phase]),
        Outcome.EXTINCT: lumped[:, N0:].sum(axis=1) == 0,
        Outcome.CENSORED: lumped[:, T] >= (job.max_time or math.inf),
        Outcome.STALLED: ages >= schedule.of_each("patience")[phase],
    }
    return np.select(list(endings.values()), list(endings), Outcome.TRAPPED)


def by_outcome(ways: Ways, reached: int = 0) -> Counter[int]:
    counts: Counter[int] = Counter()
    for (_, outcome, epoch), runs in ways.items():
        counts[outcome] += runs * (epoch >= reached)
    return counts


def share_of(count: int, runs: int) -> tuple[float, float]:
    """And its standard error."""
    return count / runs, math.sqrt(count * (runs - count) / runs**3)


def reach_of(ways: Ways, index: int) -> Reach:
    counts = by_outcome(ways, index)
    runs, escaped = counts.total(), counts[Outcome.ESCAPED]
    is_known = runs and not any(counts[each] for each in UNDECIDED)
    chance = share_of(escaped, runs) if is_known else (None, None)
    return Reach(index + 1, runs, escaped, counts[Outcome.EXTINCT], *chance)
