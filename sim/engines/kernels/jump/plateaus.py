"""A peak that is shared by genotypes of nearly equal fitness.

A population may drift to and fro among them countless times before it leaves. Once it has seen them all, only
their mean rate of leaving matters. So the clock, and every hazard that leads off the plateau, are sped up by
one factor, as in the accelerated superbasin method (Chatterjee and Voter 2010). The factor keeps the greatest
rate of leaving λ at a small share of the rate of mixing, mu/(m − 1) for m genotypes. The stay comes out too
long by the time that it takes to find the way out. That is worst at the end of a chain, where it is a third
of that share.
"""

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.engines.kernels.jump.spans import EFFECTIVE_SELECTION, ceiling
from sim.types import Array

# TIED has these, and 0 off the plateau. What the population's arrival brings along is no part of its stay.
_UNSEEN, _SEEN, _ARRIVAL = 1.0, 2.0, 3.0


@called
def find_plateau(model: Model, table: Array, scalars: Array, resident: int) -> None:
    """The genotypes that single mutations join to the resident, with no step that selection opposes.

    There is none to speak of if one of them is a target or has a fitter neighbour, since it is soon left.
    """
    tied = table[at.TIED]
    if tied[resident]:
        return
    for genotype in range(len(tied)):
        tied[genotype] = 0.0
    tied[resident], grown, scalars[at.PEAK_EXIT] = _ARRIVAL, True, 0.0
    limit = (
        EFFECTIVE_SELECTION
        * (0.5 if model.discrete else 1.0 + model.r * (model.mutation.shape[1] - 1))
        / model.N
    )
    is_open = False
    while grown:
        grown = False
        for genotype in range(len(tied)):
            for locus in range(model.mutation.shape[1] if tied[genotype] else 0):
                other = genotype ^ 1 << locus
                own, others = model.weights[genotype], model.weights[other]
                if abs(others - own) >= limit * max(own, others):
                    is_open = is_open or (others > own and model.mutation[genotype, locus] > 0.0)
                elif not tied[other]:
                    tied[other], grown = _UNSEEN, True
                is_open = is_open or model.target[genotype] > 0.0
    for genotype in range(len(tied) if is_open else 0):
        tied[genotype] = _ARRIVAL * (genotype == resident)


@called
def plateau_size(table: Array) -> int:
    members = 0
    for genotype in range(table.shape[1]):
        members += table[at.TIED, genotype] > 0.0
    return members


@called
def _success(model: Model, table: Array, genotype: int) -> float:
    """About the chance that a lineage of a segregating type takes over, or leads to one that does."""
    growing = max(table[at.TYPE_GROWTH, genotype], 0.0) / (table[at.BIRTH, genotype] + 1e-30)
    return max(table[at.SUCCESS, genotype], growing) + 1.0 / ceiling(model, genotype)


@called
def speed_up(model: Model, table: Array, scalars: Array, resident: int) -> float:
    """The factor for this step, from its hazards."""
    members, leaving, mixing, ready = plateau_size(table), 0.0, 1.0, True
    has_moved, unsped = False, 0.0
    for genotype in range(len(model.weights)):
        has_moved = has_moved or table[at.TIED, genotype] == _SEEN
    for genotype in range(len(model.weights)):
        if not table[at.TIED, genotype]:
            success = _success(model, table, genotype)
            if table[at.KIND, genotype] == at.SEGREGATING:
                unsped += table[at.TYPE_INFLOW, genotype] * success
                ready = ready and table[at.TYPE_COUNT, genotype] * success < tolerances.UNSPED**2
            elif table[at.KIND, genotype] == at.AWAITED:
                leaving += min(table[at.HAZARD, genotype], table[at.TYPE_INFLOW, genotype] * success)
            else:
                leaving += table[at.HAZARD, genotype]
            continue
        # Recombination may hold down the way out of a genotype until that one leads.
        is_common = genotype == resident or (
            model.r == 0.0 and 4.0 * members * table[at.MEAN, genotype] > model.N
        )
        if is_common and (has_moved or table[at.TIED, genotype] == _UNSEEN):
            table[at.TIED, genotype] = _SEEN
        ready = ready and table[at.TIED, genotype] == _SEEN
    for locus in range(model.mutation.shape[1]):
        mixing = min(mixing, model.mutation[0, locus], model.mutation[1 << locus, locus])
    scalars[at.PEAK_EXIT] = max(scalars[at.PEAK_EXIT], leaving) if has_moved else leaving
    if not ready or unsped > tolerances.UNSPED * leaving:
        return 1.0
    return min(
        max(tolerances.LEAVING_PER_MIXING * mixing / (members - 1) / (scalars[at.PEAK_EXIT] + 1e-300), 1.0),
        FOR_EVER,
    )
