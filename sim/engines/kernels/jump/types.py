"""The types that a step draws, and their means over it.

Under tight linkage each genotype is a type. Where recombination is much faster than a step, genotypes no
longer keep their identity, but alleles do: quasi-linkage equilibrium (Kimura 1965). The column of each of
the resident's single mutants then stands for all carriers of that allele, with their mean growth rate. The
other genotypes follow from their own balance, and are scaled to the alleles' counts by iterative
proportional fitting.
"""

from sim.engines.kernels.fates import establishment
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Model
from sim.engines.kernels.jump.lineages import doomed_exposure, without_success
from sim.types import Array

# With so many expected successes in a step, or established lineages of a type, one is all but sure.
_SURE = 3.0
# Below this b·c/a², a growing lineage's successes add too little to its own establishment to be a condition.
_TUNNELS = 0.1
# From so many e-folds until they are inserted, lineages that last are left out of the means.
_GROWN = 0.3
# Below this α, a series in 1/α is of no use.
_LEAST_ALPHA = 4.0


@inlined
def _is_apart(table: Array, genotype: int, resident: int) -> bool:
    """Whether it is absent and could spread whole. It is then a type of its own, and no part of an allele."""
    is_segregating = table[at.KIND, genotype] != at.SUBCRITICAL
    return is_segregating and table[at.TYPE_COUNT, genotype] == 0.0 and not is_single(genotype, resident)


@called
def _carriers(model: Model, table: Array, counts: Array, resident: int, bit: int) -> float:
    """Of the allele that the resident lacks."""
    total = 0.0
    for genotype in followed(model):
        if (genotype ^ resident) & bit and not _is_apart(table, genotype, resident):
            total += counts[genotype]
    return total


@called
def _set_allele(model: Model, table: Array, resident: int, locus: int) -> None:
    bit = 1 << locus
    single, carrying, fitness, total, success_rates = resident ^ bit, 0.0, 0.0, 0.0, 0.0
    for genotype in followed(model):
        weighted = model.weights[genotype] * table[at.MEAN, genotype]
        total += weighted
        if (genotype ^ resident) & bit:
            if not _is_apart(table, genotype, resident):
                carrying += table[at.MEAN, genotype]
                fitness += weighted
            if table[at.KIND, genotype] == at.AWAITED and genotype != single:
                success_rates += table[at.INFLOW, genotype] * table[at.SUCCESS, genotype]
    fitness = fitness / carrying if carrying > 0.0 else model.weights[single]
    growth = fitness * model.N / total - 1.0 - model.mutation[single, locus]
    table[at.TYPE_COUNT, single] = _carriers(model, table, table[at.COUNT], resident, bit)
    table[at.TYPE_GROWTH, single] = growth
    table[at.TYPE_INFLOW, single] = model.mutation[resident, locus] * (model.N - carrying)
    # A successful mutant's rate is proportional to the count of each allele that it carries.
    tunnelling = success_rates / carrying if carrying > 0.0 else 0.0
    table[at.SUCCESS, single] = min(establishment(growth, table[at.BIRTH, single] + 1e-30, tunnelling), 1.0)
    _set_tunnelling(table, single, tunnelling)


@called
def set_types(model: Model, table: Array, resident: int, unlinked: bool, span: float) -> None:
    sweeping = False
    for genotype in followed(model):
        count, mean, broken = table[at.COUNT, genotype], table[at.MEAN, genotype], table[at.BROKEN, genotype]
        # What recombination takes from a single or common genotype mostly comes back, and with it its noise.
        returning = 0.0
        is_common = count > table[at.BIRTH, genotype] * span * 10.0
        if mean > 0.0 and broken * span <= 1.0 and (is_common or is_single(genotype, resident)):
            returning = min(broken, table[at.JOINED, genotype] / mean)
        returned = returning * mean
        if table[at.FIXES, genotype] > 0.0 and is_single(genotype, resident):  # It meets no other lineage.
            returning, returned = broken, table[at.JOINED, genotype]
        table[at.TYPE_COUNT, genotype] = count
        table[at.TYPE_GROWTH, genotype] = table[at.GROWTH, genotype] + returning
        table[at.TYPE_INFLOW, genotype] = max(table[at.INFLOW, genotype] - returned, 0.0)
        _set_tunnelling(
            table,
            genotype,
            max(table[at.TUNNELLING, genotype] - returning * table[at.SUCCESS, genotype], 0.0),
        )
    if unlinked:
        for locus in range(model.mutation.shape[1]):
            _set_allele(model, table, resident, locus)
    # Once a sweep is sure, a success is no longer what the run waits for.
    for genotype in followed(model):
        established = table[at.TYPE_COUNT, genotype] * table[at.TYPE_GROWTH, genotype]
        sweeping = sweeping or (genotype != resident and established > _SURE * table[at.BIRTH, genotype])
    if sweeping:
        for genotype in model.genotypes:
            table[at.TYPE_TUNNELLING, genotype] = 0.0


@called
def fit_alleles(model: Model, table: Array, counts: Array, wanted: Array, resident: int) -> None:
    """One round, which is exact in linkage equilibrium. `counts` adds up to N before and after."""
    for locus in range(model.mutation.shape[1]):
        bit = 1 << locus
        carrying, goal = _carriers(model, table, counts, resident, bit), min(wanted[resident ^ bit], model.N)
        if not 0.0 < carrying < model.N:
            continue
        up, down = goal / carrying, (model.N - goal) / (model.N - carrying)
        for genotype in followed(model):
            if not _is_apart(table, genotype, resident):
                counts[genotype] *= up if (genotype ^ resident) & bit else down


@called
def fill_with_resident(model: Model, counts: Array, resident: int) -> None:
    """The resident takes what is left of N, unless the others have outgrown it."""
    counts[resident] = rest = 0.0
    for genotype in followed(model):
        rest += counts[genotype]
    room = model.N * (1.0 - 0.25 / len(counts))
    if rest > room:
        for genotype in followed(model):
            counts[genotype] *= room / rest
    counts[resident] = model.N - min(rest, room)


@called
def _scale_to_population(model: Model, counts: Array) -> None:
    total = 0.0
    for genotype in followed(model):
        total += counts[genotype]
    for genotype in followed(model):
        counts[genotype] *= model.N / total


@inlined
def conditioned(model: Model, table: Array, genotype: int, span: float) -> tuple[float, float, float]:
    """A type's growth rate and exposures, given that it does not tunnel, unless that is all but sure."""
    growth, tunnelling = table[at.TYPE_GROWTH, genotype], table[at.TYPE_TUNNELLING, genotype]
    if table[at.TYPE_COUNT, genotype] * tunnelling * span > _SURE:
        tunnelling = 0.0
    return without_success(growth, table[at.BIRTH, genotype], tunnelling, span, model.discrete)


@called
def _set_tunnelling(table: Array, genotype: int, tunnelling: float) -> None:
    """A lineage that mostly succeeds by growing does not tunnel."""
    growth = max(table[at.TYPE_GROWTH, genotype], 0.0)
    tunnels = table[at.BIRTH, genotype] * tunnelling > _TUNNELS * growth * growth
    table[at.TYPE_TUNNELLING, genotype] = tunnelling if tunnels else 0.0


@inlined
def _dormant_exposure(model: Model, table: Array, genotype: int) -> float:
    """Of one lineage, until the age of insertion.

    One that grows has most of it in the rare event that it lasts, and is then inserted. As a mean it would be
    there all the time, and give rise to mutants and recombinants a second time.
    """
    growth, age = table[at.TYPE_GROWTH, genotype], table[at.INSERTION_AGE, genotype]
    if (
        growth * age > _GROWN
        and table[at.TYPE_TUNNELLING, genotype] == 0.0
        and table[at.FIXES, genotype] == 0.0
    ):
        return doomed_exposure(growth, max(table[at.BIRTH, genotype], growth), age)
    return conditioned(model, table, genotype, age)[1]


@inlined
def _crowding(model: Model, table: Array, genotype: int, immigrants: float) -> float:
    """The factor on the mean of a subcritical type's new lineages, where a step is too long to follow them.

    A member has about b/|a| others of its own lineage, against which it is at no loss. With α = |a|·N/b,
    Wright's stationary density so has the mean I/|a|·(1 + 1/α + 2/α² + …). The immigrants have had the share
    |a|·immigrants of the time that this takes.
    """
    decay = -table[at.TYPE_GROWTH, genotype]
    if (
        table[at.KIND, genotype] != at.SUBCRITICAL
        or decay * model.N < _LEAST_ALPHA * table[at.BIRTH, genotype]
    ):
        return 1.0
    share = table[at.BIRTH, genotype] / (decay * model.N)
    return 1.0 + decay * immigrants * share * (1.0 + 2.0 * share)


@inlined
def find_means(model: Model, table: Array, resident: int, unlinked: bool, span: float) -> None:
    means, residents_mean = table[at.MEAN], table[at.MEAN, resident]
    for genotype in followed(model):
        count, inflow, mean = table[at.TYPE_COUNT, genotype], table[at.TYPE_INFLOW, genotype], 0.0
        if (count > 0.0 or inflow > 0.0) and genotype != resident:
            if table[at.KIND, genotype] == at.AWAITED:
                mean = inflow * _dormant_exposure(model, table, genotype)
            else:
                _, exposed, immigrants = conditioned(model, table, genotype, span)
                immigrants = max(immigrants, 0.0)
                mean = count * exposed / span + inflow * immigrants * _crowding(
                    model, table, genotype, immigrants
                )
        table[at.TYPE_MEAN, genotype] = mean
        if not (unlinked and is_single(genotype, resident) and means[genotype] > 0.0):
            means[genotype] = mean
    if unlinked and residents_mean > 0.0:
        # If the resident took up the difference, fitting would amplify it once alleles pass 1/loci.
        means[resident] = residents_mean
        _scale_to_population(model, means)
    else:
        fill_with_resident(model, means, resident)
    if unlinked:
        fit_alleles(model, table, means, table[at.TYPE_MEAN], resident)
