"""A peak that is shared by genotypes of nearly equal fitness.

A population may drift to and fro among them countless times before it leaves. Once it has seen them all, only
their mean rate of leaving matters. So the clock, and every founder that leads off the plateau, are sped up by
one factor, as in the accelerated superbasin method (Chatterjee and Voter 2010). The factor keeps the greatest
rate of leaving λ at a small share of the rate of mixing, mu/(m − 1) for m genotypes. The stay comes out too
long by the time that it takes to find the way out. That is worst at the end of a chain, where it is a third
of that share.
"""

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.layout import FOR_EVER, Ground
from sim.engines.kernels.jump.spans import HOLDING, ceiling
from sim.types import Array

_LEAVING_PER_MIXING = 0.1
# Units that are drawn step by step cannot be sped up. They may have this share of the ways out.
_NEGLIGIBLE = 0.02
# TIED has these, and 0 off the plateau. What the population's arrival brings along is no part of its stay.
_UNSEEN, _SEEN, _ARRIVAL = 1.0, 2.0, 3.0


@called
def find_plateau(ground: Ground, work: Array, notes: Array, leader: int) -> None:
    """The genotypes that single mutations join to the leader, with no step that selection holds.

    There is none to speak of if one of them is a target or has a fitter neighbour, since it is soon left.
    """
    tied = work[at.TIED]
    if tied[leader]:
        return
    for genotype in range(len(tied)):
        tied[genotype] = 0.0
    tied[leader], grown, notes[at.PEAK_EXIT] = _ARRIVAL, True, 0.0
    limit = HOLDING * (0.5 if ground.discrete else 1.0 + ground.r * (ground.mutation.shape[1] - 1)) / ground.N
    is_open = False
    while grown:
        grown = False
        for genotype in range(len(tied)):
            for locus in range(ground.mutation.shape[1] if tied[genotype] else 0):
                other = genotype ^ 1 << locus
                own, others = ground.weights[genotype], ground.weights[other]
                if abs(others - own) >= limit * max(own, others):
                    is_open = is_open or (others > own and ground.mutation[genotype, locus] > 0.0)
                elif not tied[other]:
                    tied[other], grown = _UNSEEN, True
                is_open = is_open or ground.target[genotype] > 0.0
    for genotype in range(len(tied) if is_open else 0):
        tied[genotype] = _ARRIVAL * (genotype == leader)


@called
def plateau_size(work: Array) -> int:
    members = 0
    for genotype in range(work.shape[1]):
        members += work[at.TIED, genotype] > 0.0
    return members


@called
def _success(ground: Ground, work: Array, genotype: int) -> float:
    """About the chance that a lineage of a unit that is not held takes over, or leads to one that does."""
    growing = max(work[at.UNIT_GROWTH, genotype], 0.0) / (work[at.NOISE, genotype] + 1e-30)
    return max(work[at.VALUE, genotype], growing) + 1.0 / ceiling(ground, genotype)


@called
def speed_up(ground: Ground, work: Array, notes: Array, leader: int) -> float:
    """The factor for this step, from its hazards."""
    members, leaving, mixing, ready = plateau_size(work), 0.0, 1.0, True
    has_moved, unsped = False, 0.0
    for genotype in range(len(ground.weights)):
        has_moved = has_moved or work[at.TIED, genotype] == _SEEN
    for genotype in range(len(ground.weights)):
        if not work[at.TIED, genotype]:
            success = _success(ground, work, genotype)
            if work[at.KIND, genotype] == at.FREE:
                unsped += work[at.UNIT_INFLOW, genotype] * success
                ready = ready and work[at.UNIT_COUNT, genotype] * success < _NEGLIGIBLE**2
            elif work[at.KIND, genotype] == at.DORMANT:
                leaving += min(work[at.HAZARD, genotype], work[at.UNIT_INFLOW, genotype] * success)
            else:
                leaving += work[at.HAZARD, genotype]
            continue
        # Recombination may hold down the way out of a genotype until that one leads.
        is_common = genotype == leader or (
            ground.r == 0.0 and 4.0 * members * work[at.MEAN, genotype] > ground.N
        )
        if is_common and (has_moved or work[at.TIED, genotype] == _UNSEEN):
            work[at.TIED, genotype] = _SEEN
        ready = ready and work[at.TIED, genotype] == _SEEN
    for locus in range(ground.mutation.shape[1]):
        mixing = min(mixing, ground.mutation[0, locus], ground.mutation[1 << locus, locus])
    notes[at.PEAK_EXIT] = max(notes[at.PEAK_EXIT], leaving) if has_moved else leaving
    if not ready or unsped > _NEGLIGIBLE * leaving:
        return 1.0
    return min(
        max(_LEAVING_PER_MIXING * mixing / (members - 1) / (notes[at.PEAK_EXIT] + 1e-300), 1.0), FOR_EVER
    )
