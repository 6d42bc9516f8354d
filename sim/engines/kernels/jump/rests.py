"""What is known of a population that is all of one genotype, and waits for its next founder.

On a network of ties it comes back to the same genotypes thousands of times. Each one's state is worked out
once and kept. It depends on the genotype alone, so a run's bits do not depend on the runs before it.
"""

import math

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import follow_all
from sim.engines.kernels.jump.layout import FOR_EVER, Ground, Kept
from sim.engines.kernels.jump.outlook import begin, find_outlook
from sim.engines.kernels.jump.plan import plan
from sim.types import Array

_UNKNOWN, _RESTS, _RESTLESS = 0.0, 1.0, 2.0
# It has not come to rest unless it does so in this many steps, with at most this chance of a founder that
# depends on its mutants having built up.
_MOST_STEPS, _EARLY = 8, 0.02


@called
def _start(ground: Ground, work: Array, notes: Array, leader: int) -> None:
    for row in range(at.MEAN, at.STAY):
        for genotype in ground.genotypes:
            work[row, genotype] = 0.0
    notes[at.LAST_SPAN] = ground.N
    begin(ground, work, notes, leader, ground.N)


@called
def _comes_to_rest(ground: Ground, work: Array, notes: Array, leader: int) -> bool:
    """Steps in which nothing is drawn, and no time passes."""
    _start(ground, work, notes, leader)
    for _ in range(_MOST_STEPS):
        unlinked, span = plan(ground, work, notes, leader, math.inf)
        span = find_outlook(ground, work, notes, leader, unlinked, span, 0.0)
        if span < notes[at.AGE] or notes[at.DRIFTS_BY_STEPS]:
            return False
        if span == FOR_EVER:
            early = 0.0
            for genotype in ground.genotypes:
                if work[at.KIND, genotype] == at.DORMANT and work[at.FIXES, genotype] == 0.0:
                    early += work[at.HAZARD, genotype] * notes[at.AGE]
            notes[at.UNLINKED] = unlinked
            return early < _EARLY
        notes[at.AGE], notes[at.LAST_SPAN] = notes[at.AGE] + span, span
    return False


@called
def rests(ground: Ground, work: Array, notes: Array, known: Kept, leader: int) -> bool:
    """Whether it does on this genotype, which has just taken over. If so, its outlook is in place."""
    kept, kept_notes, age = known.work[leader], known.notes[leader], notes[at.AGE]
    if kept_notes[-1] == _UNKNOWN:
        span = notes[at.LAST_SPAN]
        kept_notes[-1] = _RESTS if _comes_to_rest(ground, work, notes, leader) else _RESTLESS
        for row in range(at.MEAN, at.STAY):
            for genotype in ground.genotypes:
                kept[row, genotype] = work[row, genotype]
        for entry in range(at.PEAK_EXIT):
            kept_notes[entry] = notes[entry]
        notes[at.LAST_SPAN] = span
    if kept_notes[-1] == _RESTLESS:
        span = notes[at.LAST_SPAN]
        _start(ground, work, notes, leader)
        notes[at.LAST_SPAN] = span
        begin(ground, work, notes, leader, age)
        return False
    for row in range(at.MEAN, at.STAY):
        for genotype in ground.genotypes:
            work[row, genotype] = kept[row, genotype]
    for entry in range(at.PEAK_EXIT):
        notes[entry] = kept_notes[entry]
    follow_all(ground)
    return True
