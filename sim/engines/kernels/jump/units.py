"""The units that a step draws, and their means over it.

Under tight linkage each genotype is a unit. Where recombination is much faster than a step, genotypes no
longer keep their identity, but alleles do: quasi-linkage equilibrium (Kimura 1965). The column of each of
the leader's single mutants then stands for all carriers of that allele, with their mean growth rate. The
other genotypes follow from their own balance, and are scaled to the alleles' counts by iterative
proportional fitting.
"""

from sim.engines.kernels.fates import establishment
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Ground
from sim.engines.kernels.jump.lineages import doomed_exposure, without_success
from sim.types import Array

# From this many successes in a step.
_SURE = 3.0
# Below this b·c/a², a growing lineage's successes add too little to its own establishment to be a condition.
_TUNNELS = 0.1
# From so many e-folds until they are ripe, lineages that last are counted as founders alone.
_GROWN = 0.3


@inlined
def _is_apart(work: Array, genotype: int, leader: int) -> bool:
    """Whether it is absent and could spread whole. It is then a unit of its own, and no part of an allele."""
    is_free = work[at.KIND, genotype] != at.HELD
    return is_free and work[at.UNIT_COUNT, genotype] == 0.0 and not is_single(genotype, leader)


@called
def _carriers(ground: Ground, work: Array, counts: Array, leader: int, bit: int) -> float:
    """Of the allele that the leader lacks."""
    total = 0.0
    for genotype in followed(ground):
        if (genotype ^ leader) & bit and not _is_apart(work, genotype, leader):
            total += counts[genotype]
    return total


@called
def _set_allele(ground: Ground, work: Array, leader: int, locus: int) -> None:
    bit = 1 << locus
    single, carrying, fitness, total, founding = leader ^ bit, 0.0, 0.0, 0.0, 0.0
    for genotype in followed(ground):
        weighted = ground.weights[genotype] * work[at.MEAN, genotype]
        total += weighted
        if (genotype ^ leader) & bit:
            if not _is_apart(work, genotype, leader):
                carrying += work[at.MEAN, genotype]
                fitness += weighted
            if work[at.KIND, genotype] == at.DORMANT and genotype != single:
                founding += work[at.INFLOW, genotype] * work[at.VALUE, genotype]
    fitness = fitness / carrying if carrying > 0.0 else ground.weights[single]
    growth = fitness * ground.N / total - 1.0 - ground.mutation[single, locus]
    work[at.UNIT_COUNT, single] = _carriers(ground, work, work[at.COUNT], leader, bit)
    work[at.UNIT_GROWTH, single] = growth
    work[at.UNIT_INFLOW, single] = ground.mutation[leader, locus] * (ground.N - carrying)
    # A founder's rate is proportional to the count of each allele that it carries.
    onward = founding / carrying if carrying > 0.0 else 0.0
    work[at.VALUE, single] = min(establishment(growth, work[at.NOISE, single] + 1e-30, onward), 1.0)
    _set_onward(work, single, onward)


@called
def set_units(ground: Ground, work: Array, leader: int, unlinked: bool, span: float) -> None:
    sweeping = False
    for genotype in followed(ground):
        count, mean, broken = work[at.COUNT, genotype], work[at.MEAN, genotype], work[at.BROKEN, genotype]
        # What recombination takes from a single or common genotype mostly comes back, and with it its noise.
        returning = 0.0
        is_common = count > work[at.NOISE, genotype] * span * 10.0
        if mean > 0.0 and broken * span <= 1.0 and (is_common or is_single(genotype, leader)):
            returning = min(broken, work[at.JOINED, genotype] / mean)
        returned = returning * mean
        if work[at.FIXES, genotype] > 0.0 and is_single(genotype, leader):  # It meets no other lineage.
            returning, returned = broken, work[at.JOINED, genotype]
        work[at.UNIT_COUNT, genotype] = count
        work[at.UNIT_GROWTH, genotype] = work[at.GROWTH, genotype] + returning
        work[at.UNIT_INFLOW, genotype] = max(work[at.INFLOW, genotype] - returned, 0.0)
        _set_onward(
            work, genotype, max(work[at.ONWARD, genotype] - returning * work[at.VALUE, genotype], 0.0)
        )
    if unlinked:
        for locus in range(ground.mutation.shape[1]):
            _set_allele(ground, work, leader, locus)
    # Once a sweep is sure, a success is no longer what the run waits for.
    for genotype in followed(ground):
        established = work[at.UNIT_COUNT, genotype] * work[at.UNIT_GROWTH, genotype]
        sweeping = sweeping or (genotype != leader and established > _SURE * work[at.NOISE, genotype])
    if sweeping:
        for genotype in ground.genotypes:
            work[at.UNIT_ONWARD, genotype] = 0.0


@called
def fit_alleles(ground: Ground, work: Array, counts: Array, wanted: Array, leader: int) -> None:
    """One round, which is exact in linkage equilibrium. `counts` adds up to N before and after."""
    for locus in range(ground.mutation.shape[1]):
        bit = 1 << locus
        carrying, goal = _carriers(ground, work, counts, leader, bit), min(wanted[leader ^ bit], ground.N)
        if not 0.0 < carrying < ground.N:
            continue
        up, down = goal / carrying, (ground.N - goal) / (ground.N - carrying)
        for genotype in followed(ground):
            if not _is_apart(work, genotype, leader):
                counts[genotype] *= up if (genotype ^ leader) & bit else down


@called
def fill_with_leader(ground: Ground, counts: Array, leader: int) -> None:
    """The leader takes what is left of N, unless the others have outgrown it."""
    counts[leader] = rest = 0.0
    for genotype in followed(ground):
        rest += counts[genotype]
    room = ground.N * (1.0 - 0.25 / len(counts))
    if rest > room:
        for genotype in followed(ground):
            counts[genotype] *= room / rest
    counts[leader] = ground.N - min(rest, room)


@called
def _scale_to_population(ground: Ground, counts: Array) -> None:
    total = 0.0
    for genotype in followed(ground):
        total += counts[genotype]
    for genotype in followed(ground):
        counts[genotype] *= ground.N / total


@inlined
def course(ground: Ground, work: Array, genotype: int, span: float) -> tuple[float, float, float]:
    """A unit's, as `without_success` gives it. Where a success is all but sure, it is no condition."""
    growth, onward = work[at.UNIT_GROWTH, genotype], work[at.UNIT_ONWARD, genotype]
    if work[at.UNIT_COUNT, genotype] * onward * span > _SURE:
        onward = 0.0
    return without_success(growth, work[at.NOISE, genotype], onward, span, ground.discrete)


@called
def _set_onward(work: Array, genotype: int, onward: float) -> None:
    """A lineage that mostly succeeds by growing does not tunnel."""
    growth = max(work[at.UNIT_GROWTH, genotype], 0.0)
    tunnels = work[at.NOISE, genotype] * onward > _TUNNELS * growth * growth
    work[at.UNIT_ONWARD, genotype] = onward if tunnels else 0.0


@inlined
def _dormant_exposure(ground: Ground, work: Array, genotype: int) -> float:
    """Of one lineage until it is ripe.

    One that grows has most of it in the rare event that it lasts. That is drawn as a founder. As a mean it
    would be there all the time, and give rise to mutants and recombinants a second time.
    """
    growth, age = work[at.UNIT_GROWTH, genotype], work[at.SPAN, genotype]
    if growth * age > _GROWN and work[at.UNIT_ONWARD, genotype] == 0.0 and work[at.FIXES, genotype] == 0.0:
        return doomed_exposure(growth, max(work[at.NOISE, genotype], growth), age)
    return course(ground, work, genotype, age)[1]


@inlined
def find_means(ground: Ground, work: Array, leader: int, unlinked: bool, span: float) -> None:
    means, leaders_mean = work[at.MEAN], work[at.MEAN, leader]
    for genotype in followed(ground):
        count, inflow, mean = work[at.UNIT_COUNT, genotype], work[at.UNIT_INFLOW, genotype], 0.0
        if (count > 0.0 or inflow > 0.0) and genotype != leader:
            if work[at.KIND, genotype] == at.DORMANT:
                mean = inflow * _dormant_exposure(ground, work, genotype)
            else:
                _, exposed, immigrants = course(ground, work, genotype, span)
                mean = count * exposed / span + inflow * max(immigrants, 0.0)
        work[at.UNIT_MEAN, genotype] = mean
        if not (unlinked and is_single(genotype, leader) and means[genotype] > 0.0):
            means[genotype] = mean
    if unlinked and leaders_mean > 0.0:
        # If the leader took up the difference, fitting would amplify it once alleles pass 1/loci.
        means[leader] = leaders_mean
        _scale_to_population(ground, means)
    else:
        fill_with_leader(ground, means, leader)
    if unlinked:
        fit_alleles(ground, work, means, work[at.UNIT_MEAN], leader)
