"""One step of the jump engine: its parts are numbered as in docs/jump.md.

It ends after its span, or sooner if a successful mutant of an awaited type arises. When nothing is left to
change, the span is endless, and the step is the whole wait for that mutant.
"""

import numpy as np

from sim.engines.kernels import layout as lane
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import draws, spans, successes, tolerances
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.expectations import begin, find_expectations
from sim.engines.kernels.jump.focus import LEAST_ARRIVALS
from sim.engines.kernels.jump.layout import FOR_EVER, Model, Monomorphic
from sim.engines.kernels.jump.monomorphic import is_waiting
from sim.engines.kernels.jump.plan import LOOKING_AHEAD, plan
from sim.engines.kernels.jump.plateaus import plateau_size
from sim.engines.kernels.jump.rates import find_present_rates
from sim.engines.kernels.jump.types import set_types
from sim.engines.kernels.jump.waiting import NONE, Taken, fixes_at_once, leap
from sim.engines.kernels.loci.routes import visit
from sim.engines.kernels.streams import Words
from sim.types import Array

# Wright-Fisher takes up to this many generations exactly, which costs about as much as one leap.
_EXACTLY = 8.0
# So it does from this many successful mutants in a generation, since a leap lets only one of them come in it.
_CROWDED = 0.05
_ROUNDING = 1e-12


@called
def _start_afresh(model: Model, table: Array, scalars: Array, resident: int, span: float) -> None:
    """With short steps, since the types were sorted by rates that did not hold. No time has passed."""
    begin(model, table, scalars, resident, min(scalars[at.AGE], span) / LOOKING_AHEAD)


@inlined
def _is_exact(model: Model, table: Array, span: float) -> bool:
    """Whether a step of this span is taken by generations. Only leaps can speed up a plateau's clock."""
    return model.discrete and span <= (_EXACTLY if plateau_size(table) <= 1 else 1.0)


@inlined
def _is_crowded(model: Model, table: Array) -> bool:
    hazard = 0.0
    for genotype in model.genotypes:
        hazard += table[at.HAZARD, genotype]
    return model.discrete and hazard > _CROWDED


@called
def _generations(model: Model, streams: Words, table: Array, resident: int, span: float) -> float:
    """Exact ones, until the span ends, the targets escape or the resident changes. Returns their number."""
    taken, has_news = 0.0, False
    while taken < span and not has_news:
        for genotype in model.genotypes:
            table[at.BEFORE, genotype] = table[at.COUNT, genotype]
        find_present_rates(model, table)
        draws.generation(model, table, streams, resident)
        taken, targets = taken + 1.0, 0.0
        for genotype in model.genotypes:
            targets += table[at.COUNT, genotype] * model.target[genotype]
            has_news = has_news or table[at.COUNT, genotype] > table[at.COUNT, resident]
        has_news = has_news or targets >= model.escape
    set_types(model, table, resident, False, 1.0)
    return taken


@inlined
def _advance(
    model: Model, streams: Words, table: Array, scalars: Array, kept: Monomorphic, resident: int, left: float
) -> tuple[Taken, bool]:
    """Parts 1 to 4. Returns also whether it took exact generations."""
    is_known = scalars[at.TOOK_OVER] > 0.0 and is_waiting(model, table, scalars, kept, resident)
    scalars[at.TOOK_OVER] = 0.0
    if is_known:
        unlinked, span = scalars[at.UNLINKED] > 0.0, FOR_EVER
    else:
        unlinked, span = plan(model, table, scalars, resident, left)
    for genotype in model.genotypes:
        table[at.BEFORE, genotype] = table[at.COUNT, genotype]
    # Importance samples and faster clocks make much of the least inflows.
    least_arrivals = 0.0 if scalars[at.BIASED] or plateau_size(table) > 1 else LEAST_ARRIVALS
    is_exact = _is_exact(model, table, span)

    if not (is_exact or is_known):
        sound = find_expectations(model, table, scalars, resident, unlinked, span, least_arrivals)
        if model.r > 0.0 and sound > LOOKING_AHEAD * scalars[at.LAST_SPAN]:
            # It was planned by the last step's means, which may hold partners that have since died out.
            unlinked, span = plan(model, table, scalars, resident, left)
            sound = find_expectations(model, table, scalars, resident, unlinked, span, least_arrivals)
        if sound == 0.0:
            _start_afresh(model, table, scalars, resident, span)
            return Taken(0.0, 1.0, NONE, 0.0), False
        span, is_exact = sound, _is_exact(model, table, sound) or _is_crowded(model, table)

    if not is_exact:
        return leap(model, streams, table, scalars, resident, unlinked, span, left, least_arrivals), False
    if scalars[at.BARRIER_STEP] > 0.0:  # Its steps are counted, so each goes as far as it can.
        span = spans.until_insertion(table)
    span = _generations(model, streams, table, resident, min(span, _EXACTLY, left))
    return Taken(span, 1.0, NONE, 0.0), True


@inlined
def _schedule(model: Model, streams: Words, table: Array, resident: int, successful: int) -> None:
    """The insertion of a successful mutant's lineage."""
    age = table[at.INSERTION_AGE, successful]
    table[at.DUE, successful] = table[at.PENDING_AGE, successful] = age
    if age == 0.0:
        draws.insert(model, table, streams, resident, successful)


@inlined
def _count_time(table: Array, scalars: Array, resident: int, elapsed: float, taken: Taken) -> None:
    """The longest wait is kept apart, since all else may be below its last digit."""
    if taken.mean_wait > scalars[at.LONGEST_MEAN]:
        table[at.STAY, int(scalars[at.LONGEST_ON])] += scalars[at.LONGEST_DRAWN]
        scalars[at.OTHER_TIME] += scalars[at.LONGEST_DRAWN]
        scalars[at.LONGEST_MEAN] = taken.mean_wait
        scalars[at.LONGEST_DRAWN] = taken.span
        scalars[at.LONGEST_ON] = resident
        elapsed = max(elapsed - taken.span, 0.0)
    table[at.STAY, resident] += elapsed
    scalars[at.OTHER_TIME] += elapsed
    scalars[at.LAST_RESIDENT] = resident


@inlined
def _commonest(counts: Array, resident: int) -> int:
    best = resident
    for genotype in range(len(counts)):
        if counts[genotype] > counts[best]:
            best = genotype
    return best


@called
def step(
    model: Model, state: Array, streams: Words, table: Array, scalars: Array, kept: Monomorphic, routes: Array
) -> None:
    resident, began = int(state[lane.LEADER, 0]), state[lane.CLOCK, 0]
    left = model.max_time - began
    taken, is_exact = _advance(model, streams, table, scalars, kept, resident, left)
    span, successful = taken.span, taken.successful
    if span == 0.0:
        return

    # Part 5. `age` is for a new resident: about as long as its own mutants have had to build up.
    draws.insert_due(model, table, streams, resident, span)
    elapsed, has_fixed = span * taken.speed, fixes_at_once(table, successful)
    if has_fixed:
        age = max(successes.take_over(model, table, resident, successful), 1.0)
        elapsed += age
    elif successful != NONE:
        age = 1.0
        _schedule(model, streams, table, resident, successful)
    else:
        age = min(span / tolerances.AGEING, scalars[at.AGE] + span)

    # Part 6.
    part = draws.crossing(model, table, streams, span, is_exact or successful != NONE)
    if part < 1.0:
        draws.end_at_threshold(model, table, part)
        elapsed *= part
    if model.discrete:
        elapsed = np.ceil(elapsed)
    _count_time(table, scalars, resident, elapsed, taken)
    if began <= scalars[at.ASKED_TIME]:
        scalars[at.RESIDENT_THEN] = resident
    if elapsed > left * (1.0 + _ROUNDING) and successful != NONE:  # The takeover comes too late.
        for genotype in model.genotypes:
            table[at.COUNT, genotype] = table[at.BEFORE, genotype]
    state[lane.CLOCK, 0] = model.max_time if elapsed >= left * (1.0 - _ROUNDING) else began + elapsed
    scalars[at.AGE] += span
    scalars[at.LAST_SPAN] = span

    best = _commonest(table[at.COUNT], resident)
    if best != resident:
        visit(state, routes, 0, best)
        if table[at.STAY, best] == 0.0 and best != scalars[at.LONGEST_ON]:
            scalars[at.LAST_NEWS] = scalars[at.STEPS]
        scalars[at.TOOK_OVER] = has_fixed and table[at.COUNT, best] == model.N
        begin(model, table, scalars, best, age)
