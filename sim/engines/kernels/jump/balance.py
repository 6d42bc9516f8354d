"""The units' means over a step, and the forces at those means, iterated until they agree."""

import math

from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import founders
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import follow, followed, is_single
from sim.engines.kernels.jump.forces import are_numbers, find_forces
from sim.engines.kernels.jump.layout import FOR_EVER, Ground
from sim.engines.kernels.jump.plateaus import plateau_size
from sim.engines.kernels.jump.units import find_means, set_units
from sim.types import Array

# Founders matter from this many in a step, and their rate is iterated to this relative change.
FEW_FOUNDERS, _CONVERGED = 0.01, 0.03
# Recombination conserves alleles only as far as the rounds agree, so there they must do so more closely.
_CONSERVED = 0.003
# Where alleles are the units, what is left adds up over the steps, so it stays below this share of drift.
_OF_DRIFT = 0.03
# Rounds that still change so much at their end follow an allele that spreads, though each carrier is held.
_UNSETTLED = 0.03
# An absent unit is dormant in a step of this many times its longest.
_DORMANT = 1.3
# The rounds have run away if a unit would gain the first share of the population, or grow by the second
# number of e-folds more than was planned, as where recombinants feed the alleles that make them.
_RUNAWAY, _UNPLANNED = 0.25, 0.5
# Nor can they settle if recombination takes a free single mutant apart and gives it back this often. A plan
# cannot foresee that in a population that has no other mutants yet.
_CYCLES = 1.5


@called
def balance(ground: Ground, work: Array, leader: int, unlinked: bool, span: float, faint: float) -> float:
    """One round. Returns the most by which it changed what a unit can expect, in a share of its size."""
    find_means(ground, work, leader, unlinked, span)
    for genotype in followed(ground):
        work[at.EXPECTED, genotype] = _expected(work, genotype)
    find_forces(ground, work)
    follow(ground, work, leader, faint / span)
    set_units(ground, work, leader, unlinked, span)
    most = 0.0
    for genotype in followed(ground):
        change = abs(_expected(work, genotype) - work[at.EXPECTED, genotype])
        if change > 0.0 and genotype != leader:
            lasting = span / (1.0 + span * max(-work[at.UNIT_GROWTH, genotype], 0.0))
            most = max(most, change * lasting / (work[at.UNIT_MEAN, genotype] + lasting))
    return most


@inlined
def _expected(work: Array, genotype: int) -> float:
    return work[at.UNIT_GROWTH, genotype] * work[at.UNIT_MEAN, genotype] + work[at.UNIT_INFLOW, genotype]


@inlined
def _tolerance(ground: Ground, work: Array, leader: int, unlinked: bool, span: float) -> float:
    if not unlinked:
        return _CONVERGED if ground.r == 0.0 else _CONSERVED
    commonest = 1.0
    for locus in range(ground.mutation.shape[1]):
        commonest = max(commonest, work[at.UNIT_COUNT, leader ^ 1 << locus])
    return min(_CONSERVED, _OF_DRIFT * math.sqrt(work[at.NOISE, leader] * span / commonest))


@called
def solve(ground: Ground, work: Array, leader: int, unlinked: bool, span: float, faint: float) -> float:
    """Means and forces that agree with each other. Returns as `founding`, or −1 if they do not."""
    is_on_plateau = plateau_size(work) > 1
    for genotype in ground.genotypes:
        if work[at.KIND, genotype] != at.HELD:
            is_absent = work[at.UNIT_COUNT, genotype] == 0.0 and work[at.DUE, genotype] == 0.0
            is_long = span > _DORMANT * work[at.REACH, genotype]
            # Only founders can be sped up, which is of no use within a generation.
            is_exit = is_on_plateau and span >= 1.0 and not work[at.TIED, genotype]
            is_rare_exit = is_exit and work[at.UNIT_INFLOW, genotype] * span < FEW_FOUNDERS
            work[at.KIND, genotype] = at.DORMANT if is_absent and (is_long or is_rare_exit) else at.FREE
    follow(ground, work, leader, faint / span)
    spreading, change, rounds = -1.0, 0.0, ground.mutation.shape[1] + 2
    tolerance = _tolerance(ground, work, leader, unlinked, span)
    for done in range(4 * rounds if span == FOR_EVER else 3 * rounds):
        change = balance(ground, work, leader, unlinked, span, faint)
        if not are_numbers(ground, work):  # The means have overflowed.
            return -1.0
        before = spreading
        spreading = founders.founding(ground, work)
        if span == FOR_EVER:
            if done >= rounds - 2 and abs(spreading - before) <= _CONVERGED**2 * spreading:
                return spreading
        elif change > tolerance:
            continue
        elif spreading * span < FEW_FOUNDERS**2 or abs(spreading - before) <= _CONVERGED * spreading:
            return spreading
    return spreading if change < _UNSETTLED else -1.0


@called
def has_run_away(ground: Ground, work: Array, leader: int, unlinked: bool, span: float) -> bool:
    for genotype in followed(ground):
        if not work[at.UNIT_MEAN, genotype] - work[at.UNIT_COUNT, genotype] < _RUNAWAY * ground.N:
            return True
        unplanned = work[at.UNIT_GROWTH, genotype] - max(work[at.PLANNED_GROWTH, genotype], 0.0)
        is_drawn = genotype != leader and work[at.KIND, genotype] != at.DORMANT
        is_there = work[at.UNIT_MEAN, genotype] > 1.0 or work[at.UNIT_INFLOW, genotype] * span > 1.0
        if is_drawn and is_there and unplanned * span > _UNPLANNED:
            return True
        is_cycled = is_single(genotype, leader) and work[at.KIND, genotype] != at.HELD and not unlinked
        if is_cycled and work[at.FIXES, genotype] == 0.0:
            life = span if is_drawn else work[at.SPAN, genotype]
            if work[at.BROKEN, genotype] * life > _CYCLES:
                return True
    return False
