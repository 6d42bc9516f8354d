"""A Wright-Fisher population that changes: the phases that its parameters and epochs compile to.

With `growth` = g, fitness w is absolute. The next size is a Poisson number with the mean (1 + g)·Σ n·w, but
at most N. Without it, the next size is N. That many offspring are then drawn as in a constant population. So
below the ceiling and at r = 0, lineages are independent branching processes with Poisson offspring.

A population's *turn* is the number of epochs that it has finished, and its *age* the generations in this one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.model.valley import Valley
from sim.notation import exact_text

# A run is given up if `until_size` has not come in so many generations, or in so many times 1/growth rate.
_PATIENCE, _GROWTH_TIMES, _MOST_PATIENCE = 1e5, 100, 1e7


@dataclass(frozen=True, eq=False)
class Phase:
    valley: Valley
    N: int
    # The count of the target that is an escape.
    escape: int
    growth: float | None
    # Each is infinite if it does not end the phase.
    generations: float
    until_size: float

    @property
    def offspring(self) -> float:
        """The mean for an individual of weight 1, below the ceiling. −1 if the size is always N."""
        return -1.0 if self.growth is None else (1 + self.growth) * float(self.valley.fitness.max())

    @property
    def patience(self) -> float:
        """The age at which a run that waits for `until_size` alone is given up."""
        if self.generations < math.inf or self.until_size == math.inf:
            return math.inf
        rate = self.offspring * float(self.valley.weights[self.valley.origin]) - 1
        return float(np.clip(np.ceil(_GROWTH_TIMES / rate) if rate > 0 else 0, _PATIENCE, _MOST_PATIENCE))


@dataclass(frozen=True, eq=False)
class Schedule:
    phases: tuple[Phase, ...]
    repeats: bool

    def __len__(self) -> int:
        return len(self.phases)

    @property
    def is_mortal(self) -> bool:
        return any(each.growth is not None for each in self.phases)

    @property
    def most(self) -> int:
        return max(each.N for each in self.phases)

    @property
    def first_recurrent(self) -> int:
        """From this turn on, only phases come that come again or never end."""
        return 0 if self.repeats else len(self) - 1

    @property
    def has_back_mutation(self) -> bool:
        return any(each.valley.back_mu > 0 for each in self.phases)

    def index_at(self, turn: Any) -> Any:
        return np.asarray(turn % len(self)).astype(np.int64)

    def furthest_at(self, turn: Any) -> Any:
        """The index of the last phase that has been reached."""
        return np.minimum(turn, len(self) - 1).astype(np.int64)

    def of_each(self, name: str) -> Any:
        return np.array([getattr(each, name) for each in self.phases], float)


def check_ends(schedule: Schedule) -> None:
    """That every epoch can end, which has to."""
    for number, phase in enumerate(schedule.phases[: None if schedule.repeats else -1], 1):
        size = exact_text(min(phase.until_size, 1e300))
        if phase.generations == phase.until_size == math.inf:
            why = "with repeat, each needs one" if number == len(schedule) else "only the last has none"
            cause = f"give it generations or until_size, since {why}"
        elif math.inf > phase.until_size > phase.N:
            cause = f"until_size = {size} is above N = {exact_text(phase.N)}, the most that there can be"
        elif phase.generations == math.inf and 0 <= phase.offspring <= 1:
            cause = f"no genotype grows, so the size does not rise to until_size = {size}: give generations"
        else:
            continue
        raise InputError(f"epoch {number} cannot end: {cause}")
