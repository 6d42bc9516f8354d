"""The law of the walk's time, and its error.

The sum of the waits alone has a phase-type law. It is put off by the delays along the likeliest route.

The mean's error says nothing of this law's, since a slow peak can make all of the mean and none of the early
escapes. So the law is solved for again, with each doubt pushed to its limit. Its error is the sum of the
Kolmogorov-Smirnov distances that these make:

- every rate is greater by its error, and the unseen escapes are added;
- the rates towards genotypes that escape sooner are greater by their errors, and the others less;
- each visit's mean delay is part of its wait, and nothing is put off;
- the delays are longer by their spreads.

A rate's error here includes the chance that its lineage meets a rival.
"""

from itertools import pairwise

import numpy as np

from sim.prediction.methods.branching.walk import Walk
from sim.prediction.shared.law import Law, tabulated
from sim.prediction.shared.phase_type import TABLE_ERROR, absorbed
from sim.types import Array

# Residents that are met with a smaller chance are left out.
_SELDOM = 1e-6
# Whether a genotype escapes sooner is judged at the times by which these shares have escaped.
_SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]
_MOST_ERROR = 1e3


def walk_law(walk: Walk, met: Array, mean: float, whole: bool) -> Law:
    """In units of the `mean`. `met` has each genotype's chance to be met."""
    rates, errors, delays, scatter, unseen = walk.steps
    kept = np.flatnonzero(met[walk.residents] > _SELDOM)

    def solved(changed_rates: Array, escapes: Array | float = 0.0) -> tuple[Array, Array]:
        moves = walk.among_residents(changed_rates)
        ends = np.delete(moves, kept, axis=1).sum(axis=1) + escapes
        return absorbed(np.column_stack([moves[:, kept], ends])[kept], np.array([0]))

    def law_from(table: tuple[Array, Array], delay: float) -> Law:
        times, chances = table
        return tabulated((times + delay) / mean, 1 - chances[:, 0], whole)

    places = {genotype: place for place, genotype in enumerate(walk.residents.tolist())}
    route = [(places[one], other) for one, other in pairwise(walk.likeliest_route())]
    delay, spread = (float(sum(each[step] for step in route)) for each in (delays, scatter))
    table = solved(rates)
    law = law_from(table, delay)

    rivalry = walk.leaving[:, None] * walk.mean_delays[:, None] + (walk.leaving[:, None] - rates) * delays
    factors = 1 + np.minimum(np.nan_to_num(errors) + np.minimum(rivalry, 1), _MOST_ERROR)
    chances = table[1]
    haste = np.ones(len(walk.targets))
    rows = np.searchsorted(chances[:, 0], _SHARES).clip(max=len(chances) - 1)
    haste[walk.residents[kept]] = chances[rows].mean(axis=0)
    is_sooner = haste >= (walk.shares * haste).sum(axis=1, keepdims=True)
    others = (
        law_from(solved(rates * factors, unseen), delay),
        law_from(solved(rates * np.where(is_sooner, factors, 1 / factors)), delay),
        law_from(solved(rates / (1 + walk.leaving * walk.mean_delays)[:, None]), 0.0),
        law_from(table, delay + spread),
    )
    error = TABLE_ERROR + float(met[met <= _SELDOM].sum()) + sum(map(law.distance, others))
    return Law(law.times, law.hazards, whole, min(error, 1))
