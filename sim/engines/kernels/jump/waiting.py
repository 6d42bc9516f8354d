"""A leap: the race between the end of its span and the next successful mutant, and then its draw."""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.engines.kernels.elementary import log
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import draws, successes, tolerances
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.balance import balance
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.engines.kernels.jump.plan import careful_span
from sim.engines.kernels.jump.plateaus import plateau_size, speed_up
from sim.engines.kernels.jump.rare_exits import add_rare_exits
from sim.engines.kernels.streams import Words, next_uniform
from sim.types import Array

# Not a plain int, whose value would become a part of the type of `Taken`.
NONE: Any = np.int64(-1)
# A barrier is too high to simulate below this bound on its crossings in a fluctuation's lifetime. Where a
# run's steps are limited, it also is below the second number over theirs.
_HOPELESS, _WORTH_WAITING = 1e-5, 10.0
# A wait is not cut short by a step or a horizon of this many times its mean.
_UNCUT = 20.0


class Taken(NamedTuple):
    """What a step turned out to be. With a span of 0, nothing was drawn."""

    span: float
    # The time that passed is the span times this, which is over 1 only on a plateau or in a trap.
    speed: float
    # The genotype of the successful mutant that ended it, or NONE.
    successful: int
    # If the span was one exponential wait, its mean, and else 0.
    mean_wait: float


@inlined
def fixes_at_once(table: Array, successful: int) -> bool:
    """Whether it takes over without being drawn: against selection, or in the origin-fixation limit."""
    if successful == NONE:
        return False
    return table[at.KIND, successful] == at.SUBCRITICAL or table[at.FIXES, successful] > 0.0


@inlined
def _clock_speed(
    model: Model, table: Array, scalars: Array, resident: int, unlinked: bool, span: float
) -> float:
    if scalars[at.BARRIER_STEP] > 0.0 or plateau_size(table) <= 1:
        return 1.0
    speed = speed_up(model, table, scalars, resident)
    if speed == 1.0 and span < FOR_EVER:
        # The hazards were found for a faster clock, under which no rare exit is drawn.
        successes.success_rates(model, table)
        add_rare_exits(model, table, scalars, resident, unlinked, span)
    return speed


@inlined
def _total_hazard(model: Model, table: Array, speed: float) -> float:
    """Those that lead off the plateau are sped up."""
    total = 0.0
    for genotype in model.genotypes:
        if not table[at.TIED, genotype]:
            table[at.HAZARD, genotype] *= speed
        total += table[at.HAZARD, genotype]
    return total


@inlined
def _horizon(model: Model, scalars: Array, known: float, span: float) -> float:
    """The time for which an exit that has only a bound can be neglected, beside those at the `known` rate.

    It is 0 if that exit can be simulated. Steps are then short, until the resident changes.
    """
    bound, pace = scalars[at.BOUND], scalars[at.BOUND_PACE]
    if not bound > tolerances.BOUND * known:
        return FOR_EVER
    if not bound > max(_HOPELESS, _WORTH_WAITING / scalars[at.MOST_STEPS]) * pace:
        return min(tolerances.BOUND / bound, FOR_EVER)
    if scalars[at.BARRIER_STEP] == 0.0:
        scalars[at.BARRIER_SINCE] = scalars[at.STEPS]
    resolving = min(tolerances.OF_A_FLUCTUATION / pace, tolerances.DRIFT * model.escape)
    scalars[at.BARRIER_STEP] = min(resolving, 0.5 * span)
    return 0.0


@called
def leap(
    model: Model, streams: Words, table: Array, scalars: Array, resident: int, unlinked: bool, span: float,
    left: float, least_arrivals: float,
) -> Taken:  # fmt: skip
    """`left` is the time until the run's limit."""
    speed = _clock_speed(model, table, scalars, resident, unlinked, span)
    hazard = _total_hazard(model, table, speed)
    if math.isnan(hazard + span):
        raise FloatingPointError("engine jump found a rate that is not a number: take engine exact")
    horizon = _horizon(model, scalars, scalars[at.PEAK_EXIT] if speed > 1.0 else hazard, span)
    if horizon == 0.0:
        return Taken(0.0, 1.0, NONE, 0.0)

    successful, span = NONE, min(span, left / speed)
    if scalars[at.BIASED]:
        hazard = successes.bias(table, left / speed)
    wait = -log(next_uniform(streams, 0)) / hazard if hazard > 0.0 else math.inf
    if min(wait, span) * speed >= horizon:
        # The run ends as trapped. A short draw gives it a state, and the clock goes on to the horizon.
        careful, is_for_good = careful_span(model, scalars, resident), horizon == FOR_EVER
        scalars[at.TRAPPED] = at.FOR_GOOD if is_for_good else at.SO_FAR
        span, speed = min(careful, span), 1.0 if is_for_good else max(horizon / careful, 1.0)
    elif wait < span:
        successful = successes.pick(table[at.HAZARD], next_uniform(streams, 0) * hazard)
    if scalars[at.BIASED]:
        scalars[at.LOG_WEIGHT] += successes.log_likelihood_ratio(table, min(wait, span), successful)

    mean_wait = 0.0
    if successful != NONE:
        if speed == 1.0 and not scalars[at.SETTLED]:
            wait = span * successes.when_rising(scalars, hazard, span, wait / span, model.mutation.shape[1])
        elif speed == 1.0 and hazard * min(span, horizon) > _UNCUT:
            mean_wait = 1.0 / hazard
        span = max(np.ceil(wait), 1.0) if model.discrete else wait
        if fixes_at_once(table, successful):
            return Taken(span, speed, successful, mean_wait)
        balance(model, table, resident, unlinked, span, least_arrivals)  # For the shorter span.
    scalars[at.LAST_HAZARD] = hazard
    draws.leap(model, table, streams, resident, unlinked, span)
    for genotype in model.genotypes:
        if math.isnan(table[at.COUNT, genotype]):
            raise FloatingPointError("engine jump drew a count that is not a number: take engine exact")
    return Taken(span, speed, successful, mean_wait)
