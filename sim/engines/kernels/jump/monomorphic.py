"""What is known of a population that is all of one genotype, and waits for its next fixation.

On a network of ties it comes back to the same genotypes thousands of times. Each one's state is worked out
once and kept. It depends on the genotype alone, so a run's bits do not depend on the runs before it.
"""

import math

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.expectations import begin, find_expectations
from sim.engines.kernels.jump.focus import follow_all
from sim.engines.kernels.jump.layout import FOR_EVER, Model, Monomorphic
from sim.engines.kernels.jump.plan import plan
from sim.types import Array

_UNKNOWN, _WAITS, _DOES_NOT_SETTLE = 0.0, 1.0, 2.0
# Its mutants must reach their balance in this many steps.
_MOST_STEPS = 8


@called
def _start(model: Model, table: Array, scalars: Array, resident: int) -> None:
    for row in range(at.MEAN, at.STAY):
        for genotype in model.genotypes:
            table[row, genotype] = 0.0
    scalars[at.LAST_SPAN] = model.N
    begin(model, table, scalars, resident, model.N)


@called
def _settles(model: Model, table: Array, scalars: Array, resident: int) -> bool:
    """Steps in which nothing is drawn, and no time passes."""
    _start(model, table, scalars, resident)
    for _ in range(_MOST_STEPS):
        unlinked, span = plan(model, table, scalars, resident, math.inf)
        span = find_expectations(model, table, scalars, resident, unlinked, span, 0.0)
        if span < scalars[at.AGE] or scalars[at.DRIFTS_BY_STEPS]:
            return False
        if span == FOR_EVER:
            early = 0.0
            for genotype in model.genotypes:
                if table[at.KIND, genotype] == at.AWAITED and table[at.FIXES, genotype] == 0.0:
                    early += table[at.HAZARD, genotype] * scalars[at.AGE]
            scalars[at.UNLINKED] = unlinked
            return early < tolerances.EARLY
        scalars[at.AGE], scalars[at.LAST_SPAN] = scalars[at.AGE] + span, span
    return False


@called
def is_waiting(model: Model, table: Array, scalars: Array, known: Monomorphic, resident: int) -> bool:
    """Whether it merely waits on this genotype, which has just fixed. If so, its hazards are in place."""
    kept, kept_scalars, age = known.table[resident], known.scalars[resident], scalars[at.AGE]
    if kept_scalars[-1] == _UNKNOWN:
        span = scalars[at.LAST_SPAN]
        kept_scalars[-1] = _WAITS if _settles(model, table, scalars, resident) else _DOES_NOT_SETTLE
        for row in range(at.MEAN, at.STAY):
            for genotype in model.genotypes:
                kept[row, genotype] = table[row, genotype]
        for entry in range(at.PEAK_EXIT):
            kept_scalars[entry] = scalars[entry]
        scalars[at.LAST_SPAN] = span
    if kept_scalars[-1] == _DOES_NOT_SETTLE:
        span = scalars[at.LAST_SPAN]
        _start(model, table, scalars, resident)
        scalars[at.LAST_SPAN] = span
        begin(model, table, scalars, resident, age)
        return False
    for row in range(at.MEAN, at.STAY):
        for genotype in model.genotypes:
            table[row, genotype] = kept[row, genotype]
    for entry in range(at.PEAK_EXIT):
        scalars[entry] = kept_scalars[entry]
    follow_all(model)
    return True
