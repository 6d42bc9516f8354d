"""How long a step may be.

Kendall's law holds for any span while a type's a, b and I hold still. So a step is limited only by what would
change them: a lineage that grows common, or large enough to tunnel or to meet another, and any change in the
common genotypes.
"""

import math

import numpy as np

from sim.engines.kernels.elementary import exp, log, log1p
from sim.engines.kernels.fates import overshot
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.types import Array

# These tell the cases apart. What each case may neglect is in `tolerances`.
# Selection keeps a lineage rare from this |a|·N/b on, and rival alleles do from this excess of their θ on.
EFFECTIVE_SELECTION, _RIVALRY = 8.0, 20.0
# Subcritical mutants are at their balance after this many lifetimes.
SETTLING = 8.0
# A lineage is established once it has grown by this many e-folds: 19 in 20 of those left are then safe.
_ESTABLISHED = 3.0
# A recombinant is inserted without the single mutants that it has shed, so by this share of `_while_alone`.
_UNSHED = 0.2
# From this growth rate on, a Wright-Fisher mutant is inserted at once, as Kendall's law would not hold.
_AT_ONCE = 0.25
# From this θ = I/b on, an absent type is back too soon to be awaited.
_FREQUENT = 0.1
# With less than this share, the resident may lose its lead, if only briefly.
_CONTESTED = 0.45
# From this share of the threshold on, the targets are followed closely.
_NEAR = 0.25
# An allele with this many times the meeting size holds still in a step, so that its partners merely tunnel.
_STEADY = 10.0
# The fluctuations of subcritical mutants matter from this chance of a joint success in their lifetime on.
_QUIET = 0.01
# Recombination cycles a subcritical single mutant if it takes this share of what selection does.
_RECYCLED = 0.25
# Recombinants matter from this share of an allele's drift on. It is small, since the rate of crossing a
# barrier is exponential in the variance.
_CLUMPED = 0.02


@inlined
def ceiling(model: Model, genotype: int) -> float:
    """The size at which a lineage ends the run, or fills the population."""
    return model.escape if model.target[genotype] else model.N


@called
def boundary(model: Model, count: float, birth: float) -> float:
    """As `overshot`, in either model."""
    if not model.discrete or not 1.0 < count < model.N:
        return count
    return min(overshot(count, 2.0 * birth * count * (1.0 - count / model.N)), model.N)


@called
def advantage(model: Model, table: Array, genotype: int, resident: int, unlinked: bool) -> float:
    """Its growth rate less the resident's. Recombination holds only rare genotypes down, and no allele."""
    single = is_single(genotype, resident)
    if unlinked and single:
        return table[at.TYPE_GROWTH, genotype] / max(1.0 - table[at.TYPE_COUNT, genotype] / model.N, 0.5)
    own = table[at.GROWTH, genotype]
    if single or (table[at.COUNT, genotype] > tolerances.DRIFT * model.N and not unlinked):
        own += table[at.BROKEN, genotype]
    return own - table[at.GROWTH, resident] - table[at.BROKEN, resident]


@called
def _growing(model: Model, table: Array, genotype: int) -> float:
    """The longest step for its growth. Nothing waits on a safe target, which may go half way to common."""
    count, growth, folds = table[at.TYPE_COUNT, genotype], table[at.TYPE_GROWTH, genotype], tolerances.GROWTH
    if model.target[genotype] and count * growth > _ESTABLISHED * table[at.BIRTH, genotype]:
        folds = max(folds, 0.5 * log(tolerances.DRIFT * model.escape / count))
    return folds / growth if growth > 0.0 else FOR_EVER


@called
def _is_crowded_out(model: Model, table: Array, single: int, resident: int) -> bool:
    """Whether an allele is kept rare by rivals: alleles that cost nothing alone, but do together with it.

    With θ = N·mu/b for each, Wright's stationary density of its share x goes as x^(θ − Σθ(rivals) − 1). So it
    can drift up, whatever the cost, unless its rivals arise far more often.
    """
    birth, excess = table[at.BIRTH, resident], 0.0
    least_fit = model.weights[resident] * (1.0 - EFFECTIVE_SELECTION * birth / model.N)
    for locus in range(model.mutation.shape[1]):
        other, theta = resident ^ 1 << locus, model.N * model.mutation[resident, locus] / birth
        if other == single:
            excess -= theta
        elif model.weights[single ^ 1 << locus] < least_fit < model.weights[other]:
            excess += theta
    return excess > _RIVALRY and model.weights[single] <= model.weights[resident]


@inlined
def _while_alone(model: Model, table: Array, genotype: int, resident: int) -> float:
    """The age t until which a fitter recombinant's lineage does not help itself.

    It breaks up at the rate R, but not with its own kind or with the parts that it has shed. By then those
    number b·t and R·t·b·t, which adds R·b·t·(1 + R·t)/N to its growth rate.
    """
    broken = table[at.BROKEN, genotype]
    if broken < 1e-100 or is_single(genotype, resident) or model.weights[genotype] <= model.weights[resident]:
        return FOR_EVER
    squared = tolerances.SELF_HELP * model.N / ((table[at.BIRTH, genotype] + 1e-30) * broken)
    return min(math.sqrt(squared), exp(log(squared / broken) / 3.0))


@called
def classify(model: Model, table: Array, scalars: Array, resident: int, unlinked: bool) -> float:
    """The types, as subcritical or segregating. Returns the longest step that they allow."""
    longest, changes, small_changes, settling = FOR_EVER, 0.0, 0.0, 0.0
    for genotype in range(len(model.weights)):
        count, growth = table[at.TYPE_COUNT, genotype], table[at.TYPE_GROWTH, genotype]
        birth, top = table[at.BIRTH, genotype] + 1e-30, ceiling(model, genotype)
        tunnel_size = tolerances.TUNNEL * math.sqrt(birth / (table[at.TYPE_TUNNELLING, genotype] + 1e-300))
        size = min(tunnel_size, scalars[at.MEETING_SIZE])
        pull = -advantage(model, table, genotype, resident, unlinked) / birth
        # The other alleles that make its carriers unfit may soon be gone.
        if (
            unlinked
            and is_single(genotype, resident)
            and not _is_crowded_out(model, table, genotype, resident)
        ):
            pull = min(pull, -advantage(model, table, genotype, resident, False) / birth)
        is_subcritical = (pull * top > EFFECTIVE_SELECTION and pull * size > 1.0) or (
            model.lumped and genotype == 2
        )
        table[at.FIXES, genotype], table[at.PLANNED_GROWTH, genotype] = 0.0, growth
        table[at.KIND, genotype] = (
            at.SUBCRITICAL if is_subcritical or genotype == resident else at.SEGREGATING
        )
        if not is_subcritical and genotype != resident:
            alone = _while_alone(model, table, genotype, resident)
            reach = min(min(scalars[at.MEETING_SIZE], tolerances.DRIFT * top) / birth, alone)
            if count > 0.0:
                longest = min(longest, reach, tunnel_size / birth, _growing(model, table, genotype))
            elif table[at.TYPE_INFLOW, genotype] > _FREQUENT * birth and growth * reach < 1.0:
                longest = min(longest, reach)
            if growth * reach > 1e-3:
                rate = log1p(growth) if model.discrete else growth
                reach = min(log1p(growth * reach), _ESTABLISHED) / rate
            age = min(reach, tunnel_size / birth, _UNSHED * alone)
            if model.discrete:
                age = np.floor(age) if growth < _AT_ONCE else 0.0
            table[at.LONGEST_STEP, genotype], table[at.INSERTION_AGE, genotype] = reach, age
        is_supplied = count > 0.0 or table[at.TYPE_INFLOW, genotype] > _FREQUENT * birth
        if genotype != resident and is_supplied and (is_single(genotype, resident) or not unlinked):
            change = abs(growth * count + table[at.TYPE_INFLOW, genotype])
            # A genotype that settles at its balance changes by no more than change/|a|.
            if change > -growth * tolerances.CHANGE * model.N and change > 0.0:
                changes = max(changes, change) if unlinked else changes + change
            elif change > 0.0 and not unlinked:
                small_changes, settling = small_changes + change, settling - change / growth
    # Many that each settle a little may still move the population far.
    changes += small_changes if settling > tolerances.CHANGE * model.N else 0.0
    allowed = (
        tolerances.CHANGE if table[at.COUNT, resident] > _CONTESTED * model.N else tolerances.CONTESTED_CHANGE
    )
    return min(longest, allowed * model.N / changes) if changes > 0.0 else longest


@called
def until_insertion(table: Array) -> float:
    """The time until the next successful mutant's lineage is inserted."""
    soonest = FOR_EVER
    for genotype in range(table.shape[1]):
        if table[at.DUE, genotype] > 0.0:
            soonest = min(soonest, table[at.DUE, genotype])
    return soonest


@called
def near_threshold(model: Model, table: Array) -> float:
    """The longest step that does not pass over a crossing, which may be brief."""
    targets = level = pace = others_pace = 0.0
    for genotype in range(len(model.weights)):
        mean, growth = table[at.MEAN, genotype], table[at.GROWTH, genotype] + table[at.BROKEN, genotype]
        if model.target[genotype]:
            targets += table[at.COUNT, genotype]
            pace += mean * abs(growth)
            level += mean
        else:
            others_pace += mean * abs(growth)
    if max(targets, level) < _NEAR * model.escape or level == 0.0:
        return FOR_EVER
    rate = max(pace / level, others_pace / (model.N - level + 1e-300) if 2.0 * level > model.N else 0.0)
    return min(
        tolerances.GROWTH / (rate + 1e-300), tolerances.DRIFT * model.escape, _near_fixation(model, table)
    )


@called
def _near_fixation(model: Model, table: Array) -> float:
    """The longest step in which the others cannot die out and be made anew by mutation, unseen."""
    others = arrivals = 0.0
    birth = 1e-30
    for genotype in range(len(model.weights)):
        if model.target[genotype]:
            arrivals += table[at.COUNT, genotype] * model.mutability[genotype]
        elif table[at.COUNT, genotype] > 0.0:
            others, birth = others + table[at.COUNT, genotype], max(birth, table[at.BIRTH, genotype])
    if others == 0.0:
        return FOR_EVER
    return min(
        tolerances.OF_THE_OTHERS * others / birth, tolerances.HIDING * others * others / (arrivals + 1e-30)
    )


@called
def longest_life(model: Model, table: Array, resident: int) -> float:
    """Of the resident's subcritical single mutants, or 0."""
    life = 0.0
    for locus in range(model.mutation.shape[1]):
        single = resident ^ 1 << locus
        if table[at.KIND, single] == at.SUBCRITICAL and table[at.TYPE_GROWTH, single] < 0.0:
            life = max(life, -1.0 / table[at.TYPE_GROWTH, single])
    return life


@called
def while_joining(model: Model, table: Array, resident: int) -> float:
    """The longest step in which the means of subcritical mutants may stand for them as they recombine.

    The rate h of their joint successes fluctuates over their lifetime τ. Populations that are still waiting
    have had less of it, by a share of the order of h·τ, which a step of many lifetimes would miss. A step
    of s lifetimes misses a part of that which goes as s².
    """
    rate, life = 0.0, longest_life(model, table, resident)
    for genotype in range(len(model.weights)):
        if not is_single(genotype, resident):
            rate += (
                table[at.HAZARD, genotype]
                * table[at.JOINED, genotype]
                / (table[at.INFLOW, genotype] + 1e-300)
            )
    if rate * life <= _QUIET:
        return FOR_EVER
    return max(np.floor(max(math.sqrt(tolerances.MISSED / (rate * life)), tolerances.OF_A_LIFE) * life), 2.0)


@inlined
def _is_remembered(model: Model, table: Array, scalars: Array, single: int, resident: int) -> bool:
    """Whether its count matters. A subcritical one's does while it builds up, and at a barrier."""
    if table[at.KIND, single] != at.SUBCRITICAL:
        return True
    is_building_up = abs(advantage(model, table, single, resident, False)) * scalars[at.AGE] < SETTLING
    return table[at.COUNT, single] > 0.0 and (is_building_up or scalars[at.BARRIER_STEP] > 0.0)


@called
def cycling(model: Model, table: Array, scalars: Array, resident: int) -> tuple[float, float]:
    """Of the resident's single mutants: the fastest loss to recombination, and the most selection.

    What is lost comes back from the allele's other carriers. A step of many such cycles forgets its count.
    """
    loss = selection = 0.0
    for locus in range(model.mutation.shape[1]):
        single = resident ^ 1 << locus
        strength = abs(advantage(model, table, single, resident, False))
        is_recycled = (
            table[at.KIND, single] != at.SUBCRITICAL or table[at.BROKEN, single] > _RECYCLED * strength
        )
        if is_recycled and _is_remembered(model, table, scalars, single, resident):
            loss = max(loss, table[at.BROKEN, single], table[at.BROKEN, resident])
            selection = max(selection, strength)
    return loss, selection


@called
def while_clumping(model: Model, table: Array, scalars: Array, resident: int) -> float:
    """The longest step where recombination only just holds a fitter genotype down; or FOR_EVER.

    One that breaks up at the rate R and declines at |a| < R gives each of its single mutants V = R/|a| copies
    in all. So each member adds V² to the variance of their drift, and not 1. A step passes on only the mean
    of that, unless it is short beside the lifetime 1/|a|. If a is about 0, the rate at which those
    copies join again takes its place: √(2·R·R₁), where R₁ is that at which a single mutant recombines.
    """
    longest = FOR_EVER
    for locus in range(model.mutation.shape[1]):
        single, excess, life = resident ^ 1 << locus, 0.0, 0.0
        is_remembered = table[at.COUNT, single] > 0.0 and _is_remembered(
            model, table, scalars, single, resident
        )
        for genotype in model.genotypes:
            growth, broken = table[at.GROWTH, genotype], table[at.BROKEN, genotype]
            if not (genotype ^ resident) >> locus & 1 or genotype == single or growth + broken <= 0.0:
                continue
            rejoining = math.sqrt(2.0 * broken * table[at.BROKEN, single])
            decline = max(-growth, rejoining)
            if growth < rejoining and 1e-100 < decline < broken:
                members = table[at.COUNT, genotype] if table[at.KIND, genotype] == at.SEGREGATING else 0.0
                if is_remembered:
                    members = max(members, table[at.INFLOW, genotype] * min(1.0 / decline, scalars[at.AGE]))
                added = members * ((broken / decline) ** 2 - 1.0)
                excess, life = excess + added, life + added / decline
        if excess > _CLUMPED * max(table[at.COUNT, single], table[at.MEAN, single], 1.0):
            longest = min(longest, tolerances.OF_A_CLUMP * life / excess)
    return longest


@inlined
def _fitness_on_distance(model: Model, table: Array, resident: int, bits: int) -> float:
    """The covariance of fitness and the number of mutations, among those that differ at these loci."""
    total = fitness = distance = product = 0.0
    for genotype in model.genotypes:
        if (genotype ^ resident) & bits == bits and table[at.MEAN, genotype] > 0.0:
            mean, gain, mutations = table[at.MEAN, genotype], model.weights[genotype], 0
            for locus in range(model.mutation.shape[1]):
                mutations += (genotype ^ resident) >> locus & 1
            gain = gain / model.weights[resident] - 1.0
            total, fitness = total + mean, fitness + mean * gain
            distance, product = distance + mean * mutations, product + mean * gain * mutations
    return (product - fitness * distance / total) / total if total > 0.0 else 0.0


@called
def while_interacting(model: Model, table: Array, resident: int) -> float:
    """The time 1/λ in which alleles amplify or damp each other's fluctuations, which a draw leaves out.

    If all of them are commoner by a share ε, one's growth rate changes by λ·ε. By Price's (1970) equation, λ
    is the covariance of fitness and the number of mutations among its carriers, less that among all.
    A rare allele feels the others but does not act back, so each counts by its number.
    """
    everyone, copies, summed = _fitness_on_distance(model, table, resident, 0), 0.0, 0.0
    for locus in range(model.mutation.shape[1]):
        count = table[at.TYPE_COUNT, resident ^ 1 << locus]
        if count > 0.0:
            pace = abs(_fitness_on_distance(model, table, resident, 1 << locus) - everyone)
            copies, summed = copies + count, summed + count * pace
    return copies / summed if summed * FOR_EVER > copies else FOR_EVER


@called
def _helping_size(model: Model, table: Array, resident: int) -> float:
    """The size b·t at which single mutants' lineages sway the fate of a recombinant that barely grows.

    Their means would miss that a recombinant is born just when its parents' two lineages are large. Each then
    has about 2·b·t members, which spare it their share of its breaking up for the time t.
    """
    size = FOR_EVER
    for locus in range(model.mutation.shape[1]):
        for other in range(locus):
            double = resident ^ 1 << locus ^ 1 << other
            broken, birth = table[at.BROKEN, double], table[at.BIRTH, double]
            if broken > 1e-100 and model.weights[double] > model.weights[resident]:
                time = math.sqrt(tolerances.SELF_HELP * model.N / (4.0 * birth * broken))
                if abs(table[at.GROWTH, double]) * time < 1.0:
                    size = min(size, birth * time)
    return size


@called
def adjust_meeting_size(model: Model, table: Array, scalars: Array, resident: int) -> bool:
    """One round towards the size at which lineages that meet succeed with the tolerated chance.

    Lineages with the shares x_1 … x_d, at different loci, join at the rate N·R·x_1·…·x_d, where R is the rate
    at which the joined genotype breaks up. Before the time 1/R, each crossover past the first costs a factor
    R·t more. They last for t = size/b, unless selection ends them sooner. The chance goes as a power of
    the size of at most loci + 1, so that root of its excess does not overshoot.

    Returns whether it has settled.
    """
    loci, size = model.mutation.shape[1], scalars[at.MEETING_SIZE]
    shares, lives, chance = table[at.LEFT], table[at.RIGHT], 0.0
    for locus in range(loci):
        single, count = resident ^ 1 << locus, 0.0
        for genotype in followed(model):
            count += table[at.COUNT, genotype] * ((genotype ^ resident) >> locus & 1)
        birth = table[at.BIRTH, single] + 1e-30
        own = min(size, birth / max(-advantage(model, table, single, resident, False), 1e-300))
        own = own if model.mutation[resident, locus] > 0.0 else 0.0
        shares[locus] = max(own, count) / model.N
        lives[locus] = own / birth if count < _STEADY * own else math.inf
    for genotype in range(len(model.weights)):
        joined = model.N * table[at.BROKEN, genotype] * table[at.SUCCESS, genotype]
        parts, small, life = 0, 0, math.inf
        for locus in range(loci if joined > 0.0 else 0):
            if (genotype ^ resident) >> locus & 1:
                joined, life, parts = joined * shares[locus], min(life, lives[locus]), parts + 1
                small += lives[locus] < math.inf
        if small >= 2 or (model.lumped and small >= 1 and parts == 2):
            for _ in range(parts - 2):
                joined *= min(table[at.BROKEN, genotype] * life, 1.0)
            chance += joined * life
    factor = min(exp(log(tolerances.MEETING / (chance + 1e-300)) / (loci + 1)), 4.0)
    largest = min(_helping_size(model, table, resident), model.N)
    scalars[at.MEETING_SIZE] = max(min(size * factor, largest), 1.0)
    return factor < 1.1 or size * 1.1 > largest
