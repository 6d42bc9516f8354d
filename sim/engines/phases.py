"""A schedule as the arrays that kernels take."""

from functools import lru_cache

import numpy as np

from sim.engines.kernels.layout import Phases
from sim.model.many_loci import Crossovers, crossovers
from sim.model.schedule import Schedule


def crossovers_in(schedule: Schedule) -> Crossovers:
    """With every pattern that any phase has."""
    return crossovers(schedule.phases[0].valley.loci, max(each.valley.r for each in schedule.phases))


@lru_cache(maxsize=8)
def phases_of(schedule: Schedule) -> Phases:
    valleys, patterns = [each.valley for each in schedule.phases], len(crossovers_in(schedule).chances)
    # Without recombination, only the first pattern is left, which has no crossover.
    chances = [
        crossovers(each.loci, each.r).chances if each.r else 1.0 * (np.arange(patterns) == 0)
        for each in valleys
    ]
    return Phases(
        np.array([each.weights for each in valleys]),
        np.array([each.mu for each in valleys]),
        np.array([each.back_mu for each in valleys]),
        np.array(chances).reshape(len(valleys), patterns),
        **{name: schedule.of_each(name) for name in Phases._fields[4:-1]},
        repeats=schedule.repeats,
    )
