"""The span to try for a step, and whether genotypes or alleles are its types."""

import numpy as np

from sim.engines.kernels.elementary import exp, log
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import spans, tolerances
from sim.engines.kernels.jump.balance import FEW_SUCCESSES
from sim.engines.kernels.jump.focus import follow_all, is_single
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.engines.kernels.jump.rates import find_success
from sim.engines.kernels.jump.types import set_types
from sim.types import Array

# Below this chance of a successful mutant under the resident so far, none was to be expected.
_IDLE = 1e-7
# A run is all but over once a target has so many established lineages,
_SAFE = 30.0
# and the resident's age is so many of that target's e-folds.
_BRIEF = 500.0
# What is left then hardly adds to its time, so steps are longer by this factor.
_COARSER = 2.0
# Alleles may be the types where r is so many times 1/span,
_UNLINKED_STEP = 2.0
# and so many times selection.
_UNLINKED_SELECTION = 4.0
# Tunnelling is looked for where c·span² could reach this.
_MAY_TUNNEL = 1e-3
# The next step is taken to be at most this many times the last.
LOOKING_AHEAD = 16.0


@inlined
def _fineness(model: Model, resident: int) -> float:
    rate = model.mutability[resident]
    is_alike = rate > tolerances.FREQUENT_MUTATION and rate * model.N > tolerances.MANY_MUTANTS
    return (
        tolerances.WITH_MANY_MUTANTS
        if is_alike or (model.r > 0.0 and rate * model.N > tolerances.MANY_RECOMBINING)
        else 1.0
    )


@called
def _at_least_first(model: Model, resident: int, span: float) -> float:
    """No span is shorter than the first: a generation, unless mutation alone may end the run that soon.

    A target that is d mutations away numbers about N·(mu·t)^d at first.
    """
    if span >= 1.0 or model.discrete:
        return max(span, 1.0)
    first = 1.0
    for genotype in range(len(model.weights)):
        distance = 0
        for locus in range(model.mutation.shape[1]):
            distance += (genotype ^ resident) >> locus & 1
        if model.target[genotype] and distance > 0:
            share = exp(log(model.escape / model.N) / distance)
            first = min(first, tolerances.FIRST_STEP * share / (model.mutability[resident] + 1e-300))
    return max(span, first)


@inlined
def _is_all_but_over(model: Model, table: Array, scalars: Array) -> bool:
    found = False
    for genotype in model.genotypes:
        growth = table[at.TYPE_GROWTH, genotype] * model.target[genotype]
        count = table[at.COUNT, genotype]
        is_safe = (
            count * growth > _SAFE * table[at.BIRTH, genotype] and count > tolerances.DRIFT**2 * model.escape
        )
        found = found or (is_safe and growth * scalars[at.AGE] > _BRIEF)
    return found


@called
def _may_tunnel(model: Model, table: Array, resident: int, span: float) -> bool:
    gain = 1.0 / model.escape
    for genotype in range(len(model.weights)):
        gain = max(gain, table[at.GROWTH, genotype])
    rare = max(1.0 - table[at.MEAN, resident] / model.N, span / model.N)
    supply = model.mutability[resident] + model.r * model.mutation.shape[1] * rare
    return span * span * supply * min(gain, 1.0) > _MAY_TUNNEL


@called
def _is_settled(model: Model, table: Array, resident: int, age: float) -> bool:
    for genotype in range(len(model.weights)):
        if genotype != resident and table[at.TYPE_INFLOW, genotype] > 0.0:
            is_subcritical = table[at.KIND, genotype] == at.SUBCRITICAL
            needed = (
                -spans.SETTLING / table[at.TYPE_GROWTH, genotype]
                if is_subcritical
                else table[at.LONGEST_STEP, genotype]
            )
            if age < needed:
                return False
            if is_subcritical and table[at.TYPE_GROWTH, genotype] >= 0.0:
                return False
        if (
            genotype != resident
            and table[at.KIND, genotype] != at.SUBCRITICAL
            and table[at.TYPE_COUNT, genotype] > 0.0
        ):
            return False
    return True


@called
def _choose_types(
    model: Model, table: Array, scalars: Array, resident: int, wanted: float
) -> tuple[bool, float]:
    """Whether alleles are the types, and the longest step."""
    near = spans.near_threshold(model, table)
    follow_all(model)
    set_types(model, table, resident, False, scalars[at.LAST_SPAN])
    longest = min(spans.classify(model, table, scalars, resident, False), near)
    loss, selection = spans.cycling(model, table, scalars, resident)
    clumping = spans.while_clumping(model, table, scalars, resident) if model.r > 0.0 else FOR_EVER
    if clumping < FOR_EVER:
        return False, min(longest, clumping, tolerances.CYCLING / (loss + 1e-300))
    if loss * min(wanted, near) <= tolerances.CYCLING:
        return False, longest if longest < FOR_EVER or loss == 0.0 else min(
            longest, tolerances.CYCLING / loss
        )
    longest = min(longest, tolerances.CYCLING / loss)
    if model.lumped or model.r < _UNLINKED_SELECTION * selection or model.r * wanted < _UNLINKED_STEP:
        return False, longest
    for genotype in range(len(model.weights)):
        if table[at.KIND, genotype] == at.SEGREGATING and table[at.COUNT, genotype] == 0.0:
            table[at.KIND, genotype] = at.AWAITED
    set_types(model, table, resident, True, FOR_EVER)
    loose = min(spans.classify(model, table, scalars, resident, True), near)
    if not scalars[at.SETTLED]:
        loose = min(loose, spans.while_interacting(model, table, resident))
    for genotype in range(len(model.weights)):
        is_whole = table[at.KIND, genotype] == at.SEGREGATING and not is_single(genotype, resident)
        if is_whole and table[at.COUNT, genotype] > 0.0:
            loose = 0.0
    if model.r * loose >= _UNLINKED_STEP and loose > longest:
        return True, loose
    set_types(model, table, resident, False, scalars[at.LAST_SPAN])
    spans.classify(model, table, scalars, resident, False)
    return False, longest


@called
def plan(model: Model, table: Array, scalars: Array, resident: int, left: float) -> tuple[bool, float]:
    """Whether alleles are the types, and the span to try."""
    pace = (
        tolerances.IDLE_AGEING
        if 0.0 < scalars[at.LAST_HAZARD] * scalars[at.AGE] < _IDLE
        else tolerances.QUICK_AGEING
    )
    ageing = _at_least_first(model, resident, pace * _fineness(model, resident) * scalars[at.AGE])
    knows_meeting_size = model.r == 0.0
    wanted = FOR_EVER if scalars[at.SETTLED] else ageing
    likely = min(wanted, LOOKING_AHEAD * scalars[at.LAST_SPAN])
    if _may_tunnel(model, table, resident, likely):
        find_success(model, table, resident, True)
        knows_meeting_size = knows_meeting_size or spans.adjust_meeting_size(model, table, scalars, resident)
    elif not knows_meeting_size:
        scalars[at.MEETING_SIZE] = min(
            max(scalars[at.MEETING_SIZE], LOOKING_AHEAD * scalars[at.LAST_SPAN]), model.N
        )
    unlinked, longest = _choose_types(model, table, scalars, resident, wanted)
    if longest < FOR_EVER:
        is_mixed = spans.cycling(model, table, scalars, resident)[0] * longest > tolerances.RECOMBINED_SHARE
        if _is_all_but_over(model, table, scalars):
            longest *= 1.0 if is_mixed else _COARSER
        elif is_mixed:
            longest *= tolerances.WITH_RECOMBINATION
    longest *= _fineness(model, resident) if longest < FOR_EVER else 1.0
    longest = min(longest, spans.until_insertion(table))
    if scalars[at.BARRIER_STEP] > 0.0:
        longest = min(longest, scalars[at.BARRIER_STEP])
    scalars[at.SETTLED] = knows_meeting_size and _is_settled(model, table, resident, scalars[at.AGE])
    if longest == FOR_EVER and scalars[at.SETTLED]:
        return unlinked, FOR_EVER
    span = min(longest, wanted if scalars[at.SETTLED] else ageing, left)
    return unlinked, max(np.floor(span), 1.0) if model.discrete else span


@called
def while_successes_are_steady(
    model: Model, table: Array, scalars: Array, resident: int, expected: float, careful: float
) -> float:
    """The longest step over which their rate holds still."""
    longest = spans.while_joining(model, table, resident) if model.r > 0.0 else FOR_EVER
    return min(longest, careful) if expected > FEW_SUCCESSES and not scalars[at.SETTLED] else longest


@called
def careful_span(model: Model, scalars: Array, resident: int) -> float:
    """For mutants that are still building up."""
    span = _at_least_first(model, resident, tolerances.AGEING * _fineness(model, resident) * scalars[at.AGE])
    return max(np.floor(span), 2.0) if model.discrete else span
