"""Each genotype's lineages as a branching process with immigration, against the step's mean population.

A genotype's count n changes by a·n + I in a generation, with the variance (2b − a)·n. The growth rate a has
all that happens to its own members: selection, and loss to mutation and recombination. The inflow I has all
that others give rise to. Both come from the model's own map or rates, with no subtraction of terms larger
than the genotype's own share, so it keeps its digits at any rarity.

A pattern of crossovers with the chance q takes the loci of a mask from one parent and the rest from another.
Let x be the share of the genotype g, and y and z those of all that match g on either side. The offspring then
have the share q·y·z of g. Of that, q·x·(y + z − x) has a parent g, and q·(y − x)·(z − x) is inflow.
"""

import math

from sim.engines.kernels.fates import establishment
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import follow_all, followed
from sim.engines.kernels.jump.layout import Model
from sim.engines.kernels.jump.lineages import birth_rate
from sim.engines.kernels.jump.spans import EFFECTIVE_SELECTION, advantage
from sim.types import Array

# What is left of a difference of equal numbers.
_ROUNDING = 4e-15


@inlined
def _sum_halves(model: Model, shares: Array, mask: int, left: Array, right: Array) -> None:
    for genotype in range(len(shares)):
        left[genotype] = right[genotype] = 0.0
    for genotype in followed(model):
        left[genotype & ~mask] += shares[genotype]
        right[genotype & mask] += shares[genotype]


@inlined
def _reaches_all(model: Model, mask: int) -> bool:
    """A single crossover does. More of them are applied only to the genotypes that are followed."""
    return mask | mask - 1 == len(model.genotypes) - 1


@inlined
def _recombine(model: Model, table: Array, shares: Array) -> None:
    broken, joined, left, right = table[at.BROKEN], table[at.JOINED], table[at.LEFT], table[at.RIGHT]
    for genotype in range(len(shares)):
        broken[genotype] = joined[genotype] = 0.0
    for pattern in range(len(model.masks)):
        mask, chance = model.masks[pattern], model.chances[pattern]
        _sum_halves(model, shares, mask, left, right)
        for genotype in model.genotypes if _reaches_all(model, mask) else followed(model):
            own = shares[genotype]
            one, other = left[genotype & ~mask] - own, right[genotype & mask] - own
            broken[genotype] += chance * max(1.0 - own - one - other, 0.0)
            joined[genotype] += chance * model.N * max(one, 0.0) * max(other, 0.0)


@inlined
def mean_fitness(model: Model, table: Array) -> float:
    total = 0.0
    for genotype in followed(model):
        total += model.weights[genotype] * table[at.MEAN, genotype]
    return total / model.N


@inlined
def _wright_fisher(model: Model, table: Array, fitness: float) -> None:
    """OTHERS is a genotype's share after selection, and OWN that after mutation."""
    size, shares, others = len(model.weights), table[at.OWN], table[at.OTHERS]
    per_fitness, per_head = 1.0 / fitness, 1.0 / (fitness * model.N)
    for genotype in range(size):
        shares[genotype] = others[genotype] = model.weights[genotype] * table[at.MEAN, genotype] * per_head
    for locus in range(model.mutation.shape[1]):
        bit = 1 << locus
        forth, back = model.mutation[0, locus], model.mutation[bit, locus]
        for pair in model.genotypes[: size // 2]:
            wild = pair + (pair & -bit)
            mutant = wild + (bit & 0xFFFF)
            one, other = shares[wild], shares[mutant]
            shares[wild] = (1.0 - forth) * one + back * other
            shares[mutant] = (1.0 - back) * other + forth * one
    _recombine(model, table, shares)
    for genotype in range(size):
        arrived = shares[genotype] - others[genotype] * model.unmutated[genotype]
        arrived = arrived if arrived > _ROUNDING * shares[genotype] else 0.0
        kept = model.weights[genotype] * per_fitness * model.unmutated[genotype]
        intact = 1.0 - table[at.BROKEN, genotype]
        table[at.BROKEN, genotype] *= kept
        table[at.GROWTH, genotype] = growth = kept * intact - 1.0
        table[at.INFLOW, genotype] = intact * model.N * arrived + table[at.JOINED, genotype]
        table[at.BIRTH, genotype] = birth_rate(growth)


@inlined
def _moran(model: Model, table: Array, fitness: float) -> None:
    """A meeting copies a part of the partner, which adds r for each interval to both birth and death."""
    size, loci, shares = len(model.weights), model.mutation.shape[1], table[at.OWN]
    for genotype in range(size):
        shares[genotype] = table[at.MEAN, genotype] / model.N
    _recombine(model, table, shares)
    for genotype in range(size):
        birth = model.weights[genotype] / fitness
        table[at.GROWTH, genotype] = birth - 1.0 - model.mutability[genotype] - table[at.BROKEN, genotype]
        table[at.INFLOW, genotype] = table[at.JOINED, genotype]
        table[at.BIRTH, genotype] = birth + model.r * (loci - 1) - 0.5 * table[at.BROKEN, genotype]
    for source in followed(model):
        for locus in range(loci):
            table[at.INFLOW, source ^ 1 << locus] += model.mutation[source, locus] * table[at.MEAN, source]


@called
def find_rates(model: Model, table: Array) -> None:
    """From MEAN, which adds up to N. OWN is left with the shares that recombined."""
    fitness, means = mean_fitness(model, table), table[at.MEAN]
    if model.lumped:
        means[1] = means[2] = 0.5 * means[1]
    if model.discrete:
        _wright_fisher(model, table, fitness)
    else:
        _moran(model, table, fitness)
    if model.lumped:
        for row in (at.MEAN, at.INFLOW, at.JOINED):
            table[row, 1], table[row, 2] = table[row, 1] + table[row, 2], 0.0


@called
def are_numbers(model: Model, table: Array) -> bool:
    """Whether the rates are. Comparisons would take a NaN for a rate of 0, and the run for a trapped one."""
    total = 0.0
    for genotype in model.genotypes:
        total += table[at.GROWTH, genotype] + table[at.INFLOW, genotype]
    return math.isfinite(total)


@called
def find_present_rates(model: Model, table: Array) -> None:
    """At the counts themselves, where no guess can be to blame for a NaN."""
    for genotype in model.genotypes:
        table[at.MEAN, genotype] = table[at.COUNT, genotype]
    follow_all(model)
    find_rates(model, table)
    if not are_numbers(model, table):
        raise FloatingPointError("engine jump found a force that is not a number: take engine exact")


@called
def find_success(model: Model, table: Array, resident: int, recombining: bool) -> None:
    """One round of v = establishment(a, b, c), where c = Σ (rate of giving rise to g)·v(g).

    The rates are the derivatives of the inflows, so this is the adjoint of `find_rates`. The resident's
    v is 0. Each round carries the chances one mutation or one crossover further back.
    """
    size, success, tunnelling = len(model.weights), table[at.SUCCESS], table[at.TUNNELLING]
    left, right, shares = table[at.LEFT], table[at.RIGHT], table[at.OWN]
    left_success, right_success = table[at.LEFT_SUCCESS], table[at.RIGHT_SUCCESS]
    for genotype in range(size):
        tunnelling[genotype] = 0.0
    for locus in range(model.mutation.shape[1]):
        for genotype in model.genotypes:
            tunnelling[genotype] += (
                model.mutation[genotype, locus] * success[(genotype ^ 1 << locus) & 0xFFFF]
            )
    for pattern in range(len(model.masks) if recombining else 0):
        mask, chance = model.masks[pattern], model.chances[pattern]
        _sum_halves(model, shares, mask, left, right)
        among = model.genotypes if _reaches_all(model, mask) else followed(model)
        for genotype in range(size):
            left_success[genotype] = right_success[genotype] = 0.0
        for genotype in among:
            left_success[genotype & ~mask] += success[genotype] * right[genotype & mask]
            right_success[genotype & mask] += success[genotype] * left[genotype & ~mask]
        for genotype in among:
            one, other = genotype & ~mask, genotype & mask
            as_left = left_success[one] - success[genotype] * right[other]
            as_right = right_success[other] - success[genotype] * left[one]
            tunnelling[genotype] += chance * max(as_left + as_right, 0.0)
    for genotype in range(size):
        birth = table[at.BIRTH, genotype] + 1e-30
        growth = table[at.GROWTH, genotype] + (0.0 if recombining else table[at.BROKEN, genotype])
        success[genotype] = min(establishment(growth, birth, tunnelling[genotype]), 1.0)
        if model.target[genotype] and table[at.KIND, genotype] != at.SUBCRITICAL:
            # It may drift to the threshold, unless selection is against that.
            pull = -advantage(model, table, genotype, resident, False) / birth
            if pull * model.escape <= EFFECTIVE_SELECTION:
                success[genotype] = max(success[genotype], 1.0 / model.escape)
    success[resident] = 0.0
    if model.lumped:
        success[2] = success[1]
