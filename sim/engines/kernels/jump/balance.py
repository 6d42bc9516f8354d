"""The types' means over a step, and the rates at those means, iterated until they agree."""

import math

from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import successes, tolerances
from sim.engines.kernels.jump.focus import follow, followed, is_single
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.engines.kernels.jump.plateaus import plateau_size
from sim.engines.kernels.jump.rates import are_numbers, find_rates
from sim.engines.kernels.jump.types import find_means, set_types
from sim.types import Array

# Successful mutants matter from this many in a step.
FEW_SUCCESSES = 0.01
# Rounds that still change so much at their end follow an allele that spreads, though no carrier can.
_UNSETTLED = 0.03
# An absent type is awaited in a step of this many times its longest.
_AWAITED = 1.3
# The rounds have run away if a type would gain the first share of the population, or grow by the second
# number of e-folds more than was planned, as where recombinants feed the alleles that make them.
_RUNAWAY, _UNPLANNED = 0.25, 0.5
# Nor can they settle if recombination takes a segregating single mutant apart and gives it back this often.
# A plan cannot foresee that in a population that has no other mutants yet.
_CYCLES = 1.5


@called
def balance(
    model: Model, table: Array, resident: int, unlinked: bool, span: float, least_arrivals: float
) -> float:
    """One round. Returns the most by which it changed what a type can expect, in a share of its size."""
    find_means(model, table, resident, unlinked, span)
    for genotype in followed(model):
        table[at.EXPECTED, genotype] = _expected(table, genotype)
    find_rates(model, table)
    follow(model, table, resident, least_arrivals / span)
    set_types(model, table, resident, unlinked, span)
    most = 0.0
    for genotype in followed(model):
        change = abs(_expected(table, genotype) - table[at.EXPECTED, genotype])
        if change > 0.0 and genotype != resident:
            lasting = span / (1.0 + span * max(-table[at.TYPE_GROWTH, genotype], 0.0))
            most = max(most, change * lasting / (table[at.TYPE_MEAN, genotype] + lasting))
    return most


@inlined
def _expected(table: Array, genotype: int) -> float:
    return table[at.TYPE_GROWTH, genotype] * table[at.TYPE_MEAN, genotype] + table[at.TYPE_INFLOW, genotype]


@inlined
def _tolerance(model: Model, table: Array, resident: int, unlinked: bool, span: float) -> float:
    if not unlinked:
        return tolerances.CONVERGED if model.r == 0.0 else tolerances.CONSERVED
    commonest = 1.0
    for locus in range(model.mutation.shape[1]):
        commonest = max(commonest, table[at.TYPE_COUNT, resident ^ 1 << locus])
    return min(
        tolerances.CONSERVED, tolerances.OF_DRIFT * math.sqrt(table[at.BIRTH, resident] * span / commonest)
    )


@called
def solve(
    model: Model, table: Array, resident: int, unlinked: bool, span: float, least_arrivals: float
) -> float:
    """Means and rates that agree with each other. Returns as `success_rates`, or −1 if they do not."""
    is_on_plateau = plateau_size(table) > 1
    for genotype in model.genotypes:
        if table[at.KIND, genotype] != at.SUBCRITICAL:
            is_absent = table[at.TYPE_COUNT, genotype] == 0.0 and table[at.DUE, genotype] == 0.0
            is_long = span > _AWAITED * table[at.LONGEST_STEP, genotype]
            # Only successful mutants can be sped up, which is of no use within a generation.
            is_exit = is_on_plateau and span >= 1.0 and not table[at.TIED, genotype]
            is_rare_exit = is_exit and table[at.TYPE_INFLOW, genotype] * span < FEW_SUCCESSES
            table[at.KIND, genotype] = (
                at.AWAITED if is_absent and (is_long or is_rare_exit) else at.SEGREGATING
            )
    follow(model, table, resident, least_arrivals / span)
    spreading, change, rounds = -1.0, 0.0, model.mutation.shape[1] + 2
    tolerance = _tolerance(model, table, resident, unlinked, span)
    for done in range(4 * rounds if span == FOR_EVER else 3 * rounds):
        change = balance(model, table, resident, unlinked, span, least_arrivals)
        if not are_numbers(model, table):  # The means have overflowed.
            return -1.0
        before = spreading
        spreading = successes.success_rates(model, table)
        if span == FOR_EVER:
            if done >= rounds - 2 and abs(spreading - before) <= tolerances.CONVERGED**2 * spreading:
                return spreading
        elif change > tolerance:
            continue
        elif (
            spreading * span < FEW_SUCCESSES**2 or abs(spreading - before) <= tolerances.CONVERGED * spreading
        ):
            return spreading
    return spreading if change < _UNSETTLED else -1.0


@called
def has_run_away(model: Model, table: Array, resident: int, unlinked: bool, span: float) -> bool:
    for genotype in followed(model):
        if not table[at.TYPE_MEAN, genotype] - table[at.TYPE_COUNT, genotype] < _RUNAWAY * model.N:
            return True
        unplanned = table[at.TYPE_GROWTH, genotype] - max(table[at.PLANNED_GROWTH, genotype], 0.0)
        is_drawn = genotype != resident and table[at.KIND, genotype] != at.AWAITED
        is_there = table[at.TYPE_MEAN, genotype] > 1.0 or table[at.TYPE_INFLOW, genotype] * span > 1.0
        if is_drawn and is_there and unplanned * span > _UNPLANNED:
            return True
        is_cycled = (
            is_single(genotype, resident) and table[at.KIND, genotype] != at.SUBCRITICAL and not unlinked
        )
        if is_cycled and table[at.FIXES, genotype] == 0.0:
            life = span if is_drawn else table[at.INSERTION_AGE, genotype]
            if table[at.BROKEN, genotype] * life > _CYCLES:
                return True
    return False
