"""Each genotype's lineages as a branching process with immigration, against the step's mean population.

A genotype's count n changes by a·n + I in a generation, with the variance (2b − a)·n. The growth rate a has
all that happens to its own members: selection, and loss to mutation and recombination. The inflow I has all
that others give rise to. Both come from the model's own map or rates, with no subtraction of terms larger
than the genotype's own share, so it keeps its digits at any rarity.

A pattern of crossovers with the chance q takes the loci of a mask from one parent and the rest from another.
With L and R the shares of all genotypes that match g on either side, the offspring has the share q·L·R of g.
Of that, q·x·(L + R − x) has a parent g, and the rest, q·(L − x)·(R − x), is inflow.
"""

import math

from sim.engines.kernels.fates import establishment
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import follow_all, followed
from sim.engines.kernels.jump.layout import Ground
from sim.engines.kernels.jump.lineages import birth_rate
from sim.engines.kernels.jump.spans import HOLDING, advantage
from sim.types import Array

# What is left of a difference of equal numbers.
_ROUNDING = 4e-15


@inlined
def _sum_halves(ground: Ground, shares: Array, mask: int, left: Array, right: Array) -> None:
    for genotype in range(len(shares)):
        left[genotype] = right[genotype] = 0.0
    for genotype in followed(ground):
        left[genotype & ~mask] += shares[genotype]
        right[genotype & mask] += shares[genotype]


@inlined
def _reaches_all(ground: Ground, mask: int) -> bool:
    """A single crossover does. More of them are applied only to the genotypes that are followed."""
    return mask | mask - 1 == len(ground.genotypes) - 1


@inlined
def _recombine(ground: Ground, work: Array, shares: Array) -> None:
    broken, joined, left, right = work[at.BROKEN], work[at.JOINED], work[at.LEFT], work[at.RIGHT]
    for genotype in range(len(shares)):
        broken[genotype] = joined[genotype] = 0.0
    for pattern in range(len(ground.masks)):
        mask, chance = ground.masks[pattern], ground.chances[pattern]
        _sum_halves(ground, shares, mask, left, right)
        for genotype in ground.genotypes if _reaches_all(ground, mask) else followed(ground):
            own = shares[genotype]
            one, other = left[genotype & ~mask] - own, right[genotype & mask] - own
            broken[genotype] += chance * max(1.0 - own - one - other, 0.0)
            joined[genotype] += chance * ground.N * max(one, 0.0) * max(other, 0.0)


@inlined
def mean_fitness(ground: Ground, work: Array) -> float:
    total = 0.0
    for genotype in followed(ground):
        total += ground.weights[genotype] * work[at.MEAN, genotype]
    return total / ground.N


@inlined
def _wright_fisher(ground: Ground, work: Array, fitness: float) -> None:
    """OTHERS is a genotype's share after selection, and OWN that after mutation."""
    size, shares, others = len(ground.weights), work[at.OWN], work[at.OTHERS]
    per_fitness, per_head = 1.0 / fitness, 1.0 / (fitness * ground.N)
    for genotype in range(size):
        shares[genotype] = others[genotype] = ground.weights[genotype] * work[at.MEAN, genotype] * per_head
    for locus in range(ground.mutation.shape[1]):
        bit = 1 << locus
        forth, back = ground.mutation[0, locus], ground.mutation[bit, locus]
        for pair in ground.genotypes[: size // 2]:
            wild = pair + (pair & -bit)
            mutant = wild + (bit & 0xFFFF)
            one, other = shares[wild], shares[mutant]
            shares[wild] = (1.0 - forth) * one + back * other
            shares[mutant] = (1.0 - back) * other + forth * one
    _recombine(ground, work, shares)
    for genotype in range(size):
        arrived = shares[genotype] - others[genotype] * ground.unmutated[genotype]
        arrived = arrived if arrived > _ROUNDING * shares[genotype] else 0.0
        kept = ground.weights[genotype] * per_fitness * ground.unmutated[genotype]
        intact = 1.0 - work[at.BROKEN, genotype]
        work[at.BROKEN, genotype] *= kept
        work[at.GROWTH, genotype] = growth = kept * intact - 1.0
        work[at.INFLOW, genotype] = intact * ground.N * arrived + work[at.JOINED, genotype]
        work[at.NOISE, genotype] = birth_rate(growth)


@inlined
def _moran(ground: Ground, work: Array, fitness: float) -> None:
    """A meeting copies a part of the partner, which adds r for each interval to both birth and death."""
    size, loci, shares = len(ground.weights), ground.mutation.shape[1], work[at.OWN]
    for genotype in range(size):
        shares[genotype] = work[at.MEAN, genotype] / ground.N
    _recombine(ground, work, shares)
    for genotype in range(size):
        birth = ground.weights[genotype] / fitness
        work[at.GROWTH, genotype] = birth - 1.0 - ground.mutability[genotype] - work[at.BROKEN, genotype]
        work[at.INFLOW, genotype] = work[at.JOINED, genotype]
        work[at.NOISE, genotype] = birth + ground.r * (loci - 1) - 0.5 * work[at.BROKEN, genotype]
    for source in followed(ground):
        for locus in range(loci):
            work[at.INFLOW, source ^ 1 << locus] += ground.mutation[source, locus] * work[at.MEAN, source]


@called
def find_forces(ground: Ground, work: Array) -> None:
    """From MEAN, which adds up to N. OWN is left with the shares that recombined."""
    fitness, means = mean_fitness(ground, work), work[at.MEAN]
    if ground.lumped:
        means[1] = means[2] = 0.5 * means[1]
    if ground.discrete:
        _wright_fisher(ground, work, fitness)
    else:
        _moran(ground, work, fitness)
    if ground.lumped:
        for row in (at.MEAN, at.INFLOW, at.JOINED):
            work[row, 1], work[row, 2] = work[row, 1] + work[row, 2], 0.0


@called
def are_numbers(ground: Ground, work: Array) -> bool:
    """Whether the forces are. Comparisons would take a NaN for a rate of 0, and the run for a trapped one."""
    total = 0.0
    for genotype in ground.genotypes:
        total += work[at.GROWTH, genotype] + work[at.INFLOW, genotype]
    return math.isfinite(total)


@called
def find_present_forces(ground: Ground, work: Array) -> None:
    """At the counts themselves, where no guess can be to blame for a NaN."""
    for genotype in ground.genotypes:
        work[at.MEAN, genotype] = work[at.COUNT, genotype]
    follow_all(ground)
    find_forces(ground, work)
    if not are_numbers(ground, work):
        raise FloatingPointError("engine jump found a force that is not a number: take engine exact")


@called
def find_values(ground: Ground, work: Array, leader: int, recombining: bool) -> None:
    """One round of v = establishment(a, b, c), where c = Σ (rate of giving rise to h)·v(h).

    The rates are the derivatives of the inflows, so this is the adjoint of `find_forces`. The leader is
    worth nothing. Each round carries the values one mutation or one crossover further back.
    """
    size, value, onward = len(ground.weights), work[at.VALUE], work[at.ONWARD]
    left, right, shares = work[at.LEFT], work[at.RIGHT], work[at.OWN]
    left_value, right_value = work[at.LEFT_VALUE], work[at.RIGHT_VALUE]
    for genotype in range(size):
        onward[genotype] = 0.0
    for locus in range(ground.mutation.shape[1]):
        for genotype in ground.genotypes:
            onward[genotype] += ground.mutation[genotype, locus] * value[(genotype ^ 1 << locus) & 0xFFFF]
    for pattern in range(len(ground.masks) if recombining else 0):
        mask, chance = ground.masks[pattern], ground.chances[pattern]
        _sum_halves(ground, shares, mask, left, right)
        among = ground.genotypes if _reaches_all(ground, mask) else followed(ground)
        for genotype in range(size):
            left_value[genotype] = right_value[genotype] = 0.0
        for genotype in among:
            left_value[genotype & ~mask] += value[genotype] * right[genotype & mask]
            right_value[genotype & mask] += value[genotype] * left[genotype & ~mask]
        for genotype in among:
            one, other = genotype & ~mask, genotype & mask
            as_left = left_value[one] - value[genotype] * right[other]
            as_right = right_value[other] - value[genotype] * left[one]
            onward[genotype] += chance * max(as_left + as_right, 0.0)
    for genotype in range(size):
        noise = work[at.NOISE, genotype] + 1e-30
        growth = work[at.GROWTH, genotype] + (0.0 if recombining else work[at.BROKEN, genotype])
        value[genotype] = min(establishment(growth, noise, onward[genotype]), 1.0)
        if ground.target[genotype] and work[at.KIND, genotype] != at.HELD:
            # It may drift to the threshold, unless selection is against that.
            pull = -advantage(ground, work, genotype, leader, False) / noise
            if pull * ground.escape <= HOLDING:
                value[genotype] = max(value[genotype], 1.0 / ground.escape)
    value[leader] = 0.0
    if ground.lumped:
        value[2] = value[1]
