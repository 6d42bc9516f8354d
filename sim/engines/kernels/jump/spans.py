"""How long a step may be.

A draw is exact for any span while a unit's a, b and I hold still. So a step is limited only by what would
change them: a lineage that grows common, or large enough to tunnel or to meet another, and any change in the
common genotypes. The constants here and in `step` are tolerances: the error shrinks with them. The `jump`
part of the verification measures what is left.
"""

import math

import numpy as np

from sim.engines.kernels.elementary import exp, log, log1p
from sim.engines.kernels.fates import overshot
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import FOR_EVER, Ground
from sim.types import Array

# In one step: the most that a lineage grows, in e-folds, and that a genotype's share changes.
GROWTH, _CHANGE = 0.5, 0.1
# Once the leader has less than the first share, others may lead briefly, so shares change by the second.
_CONTESTED, _CLOSE_CHANGE = 0.45, 0.025
# The size b·t that drift may give a lineage in one step: as a share of N or of the threshold, and of 1/v.
DRIFT, _TUNNEL = 0.025, 0.4
# The chance that lineages of that size found a success together.
_MEETING = 0.03
# An allele with this many times that size holds still in a step, so that its partners merely tunnel.
_STEADY = 10.0
# The e-folds that a lineage may gain from its own number in one step.
_SELF_HELP = 0.03
# A founder is put in without the parts that it has shed, which outlive a step. So it is this much younger.
_UNSHED = 0.2
# Held mutants are followed from the first chance in their lifetime on. Steps keep h·τ·s² below the second
# number, but need not be shorter than the third share of that lifetime.
_QUIET, _MISSED, _OF_A_LIFE = 0.01, 0.03, 0.3
# Selection holds a lineage rare from this |a|·N/b on.
HOLDING = 8.0
# Rival alleles do so from this excess of their θ on.
_RIVALRY = 20.0
# A founder is ripe once it has grown by this many e-folds, since 19 in 20 of those left are then safe.
_RIPE = 3.0
# From this θ = I/b on, an absent unit is back too soon to be left dormant.
_FREQUENT = 0.1
# From this share of the threshold on, the targets are followed closely.
_NEAR = 0.25
# The share of the others that drift may take in one step, and the arrivals that may hide their absence.
_OF_THE_OTHERS, _HIDING = 0.2, 0.05
# From this growth rate on, a Wright-Fisher founder is put in at once, as a ripe lineage's law is not exact.
_AT_ONCE = 0.25
# Held mutants are at their balance after this many lifetimes.
SETTLING = 8.0
# A held single mutant cycles like a free one if recombination takes this share of what selection does.
_RECYCLED = 0.25
# From this share of an allele's drift on, a step takes at most the second share of a recombinant's lifetime.
# The first is small, since the rate of crossing a barrier is exponential in the variance.
_CLUMPED, _OF_A_CLUMP = 0.02, 0.07


@inlined
def ceiling(ground: Ground, genotype: int) -> float:
    """The size at which a lineage ends the run, or fills the population."""
    return ground.escape if ground.target[genotype] else ground.N


@called
def boundary(ground: Ground, count: float, noise: float) -> float:
    """As `overshot`, in either model."""
    if not ground.discrete or not 1.0 < count < ground.N:
        return count
    return min(overshot(count, 2.0 * noise * count * (1.0 - count / ground.N)), ground.N)


@called
def advantage(ground: Ground, work: Array, genotype: int, leader: int, unlinked: bool) -> float:
    """Its growth rate less the leader's. Recombination holds only rare genotypes down, and no allele."""
    single = is_single(genotype, leader)
    if unlinked and single:
        return work[at.UNIT_GROWTH, genotype] / max(1.0 - work[at.UNIT_COUNT, genotype] / ground.N, 0.5)
    own = work[at.GROWTH, genotype]
    if single or (work[at.COUNT, genotype] > DRIFT * ground.N and not unlinked):
        own += work[at.BROKEN, genotype]
    return own - work[at.GROWTH, leader] - work[at.BROKEN, leader]


@called
def _growing(ground: Ground, work: Array, genotype: int) -> float:
    """The longest step for its growth. Nothing waits on a safe target, which may go half way to common."""
    count, growth, folds = work[at.UNIT_COUNT, genotype], work[at.UNIT_GROWTH, genotype], GROWTH
    if ground.target[genotype] and count * growth > _RIPE * work[at.NOISE, genotype]:
        folds = max(folds, 0.5 * log(DRIFT * ground.escape / count))
    return folds / growth if growth > 0.0 else FOR_EVER


@called
def _is_crowded_out(ground: Ground, work: Array, single: int, leader: int) -> bool:
    """Whether an allele is held for good by rivals: alleles that cost nothing alone, but do together with it.

    With θ = N·mu/b for each, Wright's stationary density of its share x goes as x^(θ − Σθ(rivals) − 1). So it
    can drift up, whatever the cost, unless its rivals arise far more often.
    """
    noise, excess = work[at.NOISE, leader], 0.0
    least_fit = ground.weights[leader] * (1.0 - HOLDING * noise / ground.N)
    for locus in range(ground.mutation.shape[1]):
        other, theta = leader ^ 1 << locus, ground.N * ground.mutation[leader, locus] / noise
        if other == single:
            excess -= theta
        elif ground.weights[single ^ 1 << locus] < least_fit < ground.weights[other]:
            excess += theta
    return excess > _RIVALRY and ground.weights[single] <= ground.weights[leader]


@inlined
def _while_alone(ground: Ground, work: Array, genotype: int, leader: int) -> float:
    """The age t until which a fitter recombinant's lineage does not help itself.

    It breaks up at the rate R, but not with its own kind or with the parts that it has shed. By then those
    number b·t and R·t·b·t, which adds R·b·t·(1 + R·t)/N to its growth rate.
    """
    broken = work[at.BROKEN, genotype]
    if broken < 1e-100 or is_single(genotype, leader) or ground.weights[genotype] <= ground.weights[leader]:
        return FOR_EVER
    squared = _SELF_HELP * ground.N / ((work[at.NOISE, genotype] + 1e-30) * broken)
    return min(math.sqrt(squared), exp(log(squared / broken) / 3.0))


@called
def sort_units(ground: Ground, work: Array, notes: Array, leader: int, unlinked: bool) -> float:
    """Into held and free ones. Returns the longest step that they allow."""
    longest, changes, small_changes, settling = FOR_EVER, 0.0, 0.0, 0.0
    for genotype in range(len(ground.weights)):
        count, growth = work[at.UNIT_COUNT, genotype], work[at.UNIT_GROWTH, genotype]
        noise, top = work[at.NOISE, genotype] + 1e-30, ceiling(ground, genotype)
        tunnel_size = _TUNNEL * math.sqrt(noise / (work[at.UNIT_ONWARD, genotype] + 1e-300))
        size = min(tunnel_size, notes[at.MEETING_SIZE])
        pull = -advantage(ground, work, genotype, leader, unlinked) / noise
        # The other alleles that make its carriers unfit may soon be gone.
        if unlinked and is_single(genotype, leader) and not _is_crowded_out(ground, work, genotype, leader):
            pull = min(pull, -advantage(ground, work, genotype, leader, False) / noise)
        held = (pull * top > HOLDING and pull * size > 1.0) or (ground.lumped and genotype == 2)
        work[at.FIXES, genotype], work[at.PLANNED_GROWTH, genotype] = 0.0, growth
        work[at.KIND, genotype] = at.HELD if held or genotype == leader else at.FREE
        if not held and genotype != leader:
            alone = _while_alone(ground, work, genotype, leader)
            reach = min(min(notes[at.MEETING_SIZE], DRIFT * top) / noise, alone)
            if count > 0.0:
                longest = min(longest, reach, tunnel_size / noise, _growing(ground, work, genotype))
            elif work[at.UNIT_INFLOW, genotype] > _FREQUENT * noise and growth * reach < 1.0:
                longest = min(longest, reach)
            if growth * reach > 1e-3:
                rate = log1p(growth) if ground.discrete else growth
                reach = min(log1p(growth * reach), _RIPE) / rate
            ripe = min(reach, tunnel_size / noise, _UNSHED * alone)
            if ground.discrete:
                ripe = np.floor(ripe) if growth < _AT_ONCE else 0.0
            work[at.REACH, genotype], work[at.SPAN, genotype] = reach, ripe
        is_supplied = count > 0.0 or work[at.UNIT_INFLOW, genotype] > _FREQUENT * noise
        if genotype != leader and is_supplied and (is_single(genotype, leader) or not unlinked):
            change = abs(growth * count + work[at.UNIT_INFLOW, genotype])
            # A genotype that settles at its balance changes by no more than change/|a|.
            if change > -growth * _CHANGE * ground.N and change > 0.0:
                changes = max(changes, change) if unlinked else changes + change
            elif change > 0.0 and not unlinked:
                small_changes, settling = small_changes + change, settling - change / growth
    # Many that each settle a little may still move the population far.
    changes += small_changes if settling > _CHANGE * ground.N else 0.0
    allowed = _CHANGE if work[at.COUNT, leader] > _CONTESTED * ground.N else _CLOSE_CHANGE
    return min(longest, allowed * ground.N / changes) if changes > 0.0 else longest


@called
def until_ripe(work: Array) -> float:
    """The time until the next founder's lineage is put in."""
    soonest = FOR_EVER
    for genotype in range(work.shape[1]):
        if work[at.DUE, genotype] > 0.0:
            soonest = min(soonest, work[at.DUE, genotype])
    return soonest


@called
def near_threshold(ground: Ground, work: Array) -> float:
    """The longest step that does not pass over a crossing, which may be brief."""
    targets = level = pace = others_pace = 0.0
    for genotype in range(len(ground.weights)):
        mean, growth = work[at.MEAN, genotype], work[at.GROWTH, genotype] + work[at.BROKEN, genotype]
        if ground.target[genotype]:
            targets += work[at.COUNT, genotype]
            pace += mean * abs(growth)
            level += mean
        else:
            others_pace += mean * abs(growth)
    if max(targets, level) < _NEAR * ground.escape or level == 0.0:
        return FOR_EVER
    rate = max(pace / level, others_pace / (ground.N - level + 1e-300) if 2.0 * level > ground.N else 0.0)
    return min(GROWTH / (rate + 1e-300), DRIFT * ground.escape, _near_fixation(ground, work))


@called
def _near_fixation(ground: Ground, work: Array) -> float:
    """The longest step in which the others cannot die out and be made anew by mutation, unseen."""
    others = arrivals = 0.0
    noise = 1e-30
    for genotype in range(len(ground.weights)):
        if ground.target[genotype]:
            arrivals += work[at.COUNT, genotype] * ground.mutability[genotype]
        elif work[at.COUNT, genotype] > 0.0:
            others, noise = others + work[at.COUNT, genotype], max(noise, work[at.NOISE, genotype])
    if others == 0.0:
        return FOR_EVER
    return min(_OF_THE_OTHERS * others / noise, _HIDING * others * others / (arrivals + 1e-30))


@called
def longest_life(ground: Ground, work: Array, leader: int) -> float:
    """Of the leader's held single mutants, or 0."""
    life = 0.0
    for locus in range(ground.mutation.shape[1]):
        single = leader ^ 1 << locus
        if work[at.KIND, single] == at.HELD and work[at.UNIT_GROWTH, single] < 0.0:
            life = max(life, -1.0 / work[at.UNIT_GROWTH, single])
    return life


@called
def while_joining(ground: Ground, work: Array, leader: int) -> float:
    """The longest step in which the means of held mutants may stand for them as they recombine.

    The rate h of their joint founders fluctuates over their lifetime τ. Populations that are still waiting
    have had less of it, by a share of the order of h·τ, which a step of many lifetimes would miss. A step
    of s lifetimes misses a part of that which goes as s².
    """
    rate, life = 0.0, longest_life(ground, work, leader)
    for genotype in range(len(ground.weights)):
        if not is_single(genotype, leader):
            rate += (
                work[at.HAZARD, genotype] * work[at.JOINED, genotype] / (work[at.INFLOW, genotype] + 1e-300)
            )
    if rate * life <= _QUIET:
        return FOR_EVER
    return max(np.floor(max(math.sqrt(_MISSED / (rate * life)), _OF_A_LIFE) * life), 2.0)


@inlined
def _is_remembered(ground: Ground, work: Array, notes: Array, single: int, leader: int) -> bool:
    """Whether its count matters. That of a held one does not once it is at its balance, unless watched."""
    if work[at.KIND, single] != at.HELD:
        return True
    is_building_up = abs(advantage(ground, work, single, leader, False)) * notes[at.AGE] < SETTLING
    return work[at.COUNT, single] > 0.0 and (is_building_up or notes[at.WATCH] > 0.0)


@called
def cycling(ground: Ground, work: Array, notes: Array, leader: int) -> tuple[float, float]:
    """Of the leader's single mutants: the fastest loss to recombination, and the most selection.

    What is lost comes back from the allele's other carriers. A step of many such cycles forgets its count.
    """
    loss = selection = 0.0
    for locus in range(ground.mutation.shape[1]):
        single = leader ^ 1 << locus
        strength = abs(advantage(ground, work, single, leader, False))
        is_recycled = work[at.KIND, single] != at.HELD or work[at.BROKEN, single] > _RECYCLED * strength
        if is_recycled and _is_remembered(ground, work, notes, single, leader):
            loss = max(loss, work[at.BROKEN, single], work[at.BROKEN, leader])
            selection = max(selection, strength)
    return loss, selection


@called
def while_clumping(ground: Ground, work: Array, notes: Array, leader: int) -> float:
    """The longest step where recombination only just holds a fitter genotype down; or FOR_EVER.

    One that breaks up at the rate R and declines at |a| < R gives each of its single mutants V = R/|a| copies
    in all. So each member adds V² to the variance of their drift, and not 1. A step passes on only the mean
    of that, unless it is short beside the lifetime 1/|a|. If a is about 0, the rate at which those
    copies join again takes its place: √(2·R·R₁), where R₁ is that at which a single mutant recombines.
    """
    longest = FOR_EVER
    for locus in range(ground.mutation.shape[1]):
        single, excess, life = leader ^ 1 << locus, 0.0, 0.0
        is_remembered = work[at.COUNT, single] > 0.0 and _is_remembered(ground, work, notes, single, leader)
        for genotype in ground.genotypes:
            growth, broken = work[at.GROWTH, genotype], work[at.BROKEN, genotype]
            if not (genotype ^ leader) >> locus & 1 or genotype == single or growth + broken <= 0.0:
                continue
            rejoining = math.sqrt(2.0 * broken * work[at.BROKEN, single])
            decline = max(-growth, rejoining)
            if growth < rejoining and 1e-100 < decline < broken:
                members = work[at.COUNT, genotype] if work[at.KIND, genotype] == at.FREE else 0.0
                if is_remembered:
                    members = max(members, work[at.INFLOW, genotype] * min(1.0 / decline, notes[at.AGE]))
                added = members * ((broken / decline) ** 2 - 1.0)
                excess, life = excess + added, life + added / decline
        if excess > _CLUMPED * max(work[at.COUNT, single], work[at.MEAN, single], 1.0):
            longest = min(longest, _OF_A_CLUMP * life / excess)
    return longest


@inlined
def _fitness_on_distance(ground: Ground, work: Array, leader: int, bits: int) -> float:
    """The covariance of fitness and the number of mutations, among those that differ at these loci."""
    total = fitness = distance = product = 0.0
    for genotype in ground.genotypes:
        if (genotype ^ leader) & bits == bits and work[at.MEAN, genotype] > 0.0:
            mean, gain, mutations = work[at.MEAN, genotype], ground.weights[genotype], 0
            for locus in range(ground.mutation.shape[1]):
                mutations += (genotype ^ leader) >> locus & 1
            gain = gain / ground.weights[leader] - 1.0
            total, fitness = total + mean, fitness + mean * gain
            distance, product = distance + mean * mutations, product + mean * gain * mutations
    return (product - fitness * distance / total) / total if total > 0.0 else 0.0


@called
def while_interacting(ground: Ground, work: Array, leader: int) -> float:
    """The time 1/λ in which alleles amplify or damp each other's fluctuations, which a draw leaves out.

    If all of them are commoner by a share ε, one's growth rate changes by λ·ε. By Price's (1970) equation, λ
    is the covariance of fitness and the number of mutations among its carriers, less that among all.
    A rare allele feels the others but does not act back, so each counts by its number.
    """
    everyone, copies, summed = _fitness_on_distance(ground, work, leader, 0), 0.0, 0.0
    for locus in range(ground.mutation.shape[1]):
        count = work[at.UNIT_COUNT, leader ^ 1 << locus]
        if count > 0.0:
            pace = abs(_fitness_on_distance(ground, work, leader, 1 << locus) - everyone)
            copies, summed = copies + count, summed + count * pace
    return copies / summed if summed * FOR_EVER > copies else FOR_EVER


@called
def _helping_size(ground: Ground, work: Array, leader: int) -> float:
    """The size b·t at which single mutants' lineages sway the fate of a recombinant that barely grows.

    Their means would miss that a recombinant is born just when its parents' two lineages are large. Each then
    has about 2·b·t members, which spare it their share of its breaking up for the time t.
    """
    size = FOR_EVER
    for locus in range(ground.mutation.shape[1]):
        for other in range(locus):
            double = leader ^ 1 << locus ^ 1 << other
            broken, noise = work[at.BROKEN, double], work[at.NOISE, double]
            if broken > 1e-100 and ground.weights[double] > ground.weights[leader]:
                time = math.sqrt(_SELF_HELP * ground.N / (4.0 * noise * broken))
                if abs(work[at.GROWTH, double]) * time < 1.0:
                    size = min(size, noise * time)
    return size


@called
def adjust_meeting_size(ground: Ground, work: Array, notes: Array, leader: int) -> bool:
    """One round towards the size at which lineages that meet succeed with the chance _MEETING.

    Lineages with the shares x_1 … x_d, at different loci, join at the rate N·R·x_1·…·x_d, where R is the rate
    at which the joined genotype breaks up. Before the time 1/R, each crossover past the first costs a factor
    R·t more. They last for t = size/b, unless selection ends them sooner. Returns whether it has settled.
    """
    loci, size = ground.mutation.shape[1], notes[at.MEETING_SIZE]
    shares, lives, chance = work[at.LEFT], work[at.RIGHT], 0.0
    for locus in range(loci):
        single, count = leader ^ 1 << locus, 0.0
        for genotype in followed(ground):
            count += work[at.COUNT, genotype] * ((genotype ^ leader) >> locus & 1)
        noise = work[at.NOISE, single] + 1e-30
        own = min(size, noise / max(-advantage(ground, work, single, leader, False), 1e-300))
        own = own if ground.mutation[leader, locus] > 0.0 else 0.0
        shares[locus] = max(own, count) / ground.N
        lives[locus] = own / noise if count < _STEADY * own else math.inf
    for genotype in range(len(ground.weights)):
        joined = ground.N * work[at.BROKEN, genotype] * work[at.VALUE, genotype]
        parts, small, life = 0, 0, math.inf
        for locus in range(loci if joined > 0.0 else 0):
            if (genotype ^ leader) >> locus & 1:
                joined, life, parts = joined * shares[locus], min(life, lives[locus]), parts + 1
                small += lives[locus] < math.inf
        if small >= 2 or (ground.lumped and small >= 1 and parts == 2):
            for _ in range(parts - 2):
                joined *= min(work[at.BROKEN, genotype] * life, 1.0)
            chance += joined * life
    factor = min(exp(log(_MEETING / (chance + 1e-300)) / (loci + 1)), 4.0)
    largest = min(_helping_size(ground, work, leader), ground.N)
    notes[at.MEETING_SIZE] = max(min(size * factor, largest), 1.0)
    return factor < 1.1 or size * 1.1 > largest
