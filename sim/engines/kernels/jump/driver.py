"""The compiled loop of the jump engine. It is called as the others are, and takes one run at a time."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from sim.engines.kernels import layout as lane
from sim.engines.kernels.jit import called, kernel
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.layout import FOR_EVER, Ground, Kept
from sim.engines.kernels.jump.outlook import begin
from sim.engines.kernels.jump.step import step
from sim.engines.kernels.loci.routes import pack, visit
from sim.engines.kernels.streams import Words, start_stream
from sim.types import Array

# A run with no time limit gives up on a rare fluctuation after so many steps.
_LONGEST_WATCH = 1e5
# It also gives up after so many among peaks that it has met before, once it is so many generations old.
_LONGEST_ROUND, _AEON = 2e4, 1e12


@called
def _commonest(counts: Array, among: Array) -> int:
    best, most = 0, 0.0
    for genotype in range(len(counts)):
        if among[genotype] and counts[genotype] > most:
            best, most = genotype, counts[genotype]
    return best


@called
def _has_ended(ground: Ground, state: Array, work: Array, notes: Array, routes: Array) -> bool:
    counts, targets, fixed, hopes = work[at.COUNT], 0.0, len(ground.weights) - 1, 0.0
    for genotype in range(len(counts)):
        targets += counts[genotype] * ground.target[genotype]
        fixed = fixed & genotype if counts[genotype] > 0.0 or work[at.DUE, genotype] > 0.0 else fixed
    if targets >= ground.escape:
        visit(state, routes, 0, _commonest(counts, ground.target))
        return True
    if ground.max_time < math.inf:
        if notes[at.TRAPPED] == at.FOR_GOOD:
            state[lane.CLOCK, 0] = ground.max_time
        return state[lane.CLOCK, 0] >= ground.max_time or notes[at.TRAPPED] > 0.0
    for genotype in range(len(counts)):
        hopes += ground.target[genotype] if fixed & ~genotype == 0 else 0.0
    if state[lane.CLOCK, 0] >= FOR_EVER or (ground.may_be_missed and hopes == 0.0):
        notes[at.TRAPPED] = at.FOR_GOOD
    elif notes[at.WATCH] > 0.0 and notes[at.STEPS] > notes[at.WATCHED_FROM] + _LONGEST_WATCH:
        notes[at.TRAPPED] = at.SO_FAR
    elif state[lane.CLOCK, 0] > _AEON and not notes[at.TRAPPED]:
        patience = min(_LONGEST_ROUND, notes[at.MOST_STEPS] / 4)
        notes[at.TRAPPED] = at.SO_FAR * (notes[at.STEPS] > notes[at.LAST_NEWS] + patience)
    return notes[at.TRAPPED] > 0.0


@called
def _record(state: Array, work: Array, row: Array) -> None:
    row[0] = state[lane.CLOCK, 0]
    for genotype in range(work.shape[1]):
        row[1 + genotype] = work[at.COUNT, genotype]


@cache
def driver() -> Callable[..., tuple[int, int, int, int]]:
    def advance_jump(
        ground: Ground, state: Array, streams: Words, work: Array, kept: Kept, notes: Array,
        routes: Array, reports: Array, width: int, capacity: int, seed: int, first_run: int, waiting: int,
        starts: Array, ended: Array, trace: Array, budget: int,
    ) -> tuple[int, int, int, int]:  # fmt: skip
        size, started, count, steps = len(ground.weights), 0, 0, 0
        while steps < budget and count < len(ended) and (width > 0 or started < waiting):
            if width == 0:
                run, width, started = first_run + started, 1, started + 1
                start = starts[np.uint64(run) % np.uint64(len(starts))]
                state[lane.CLOCK, 0], state[lane.NUMBER, 0], state[lane.ROUTE_LENGTH, 0] = start[0], run, 0
                for genotype in range(size):
                    for row in range(at.ROWS):
                        work[row, genotype] = 0.0
                    work[at.COUNT, genotype] = start[1 + genotype]
                for entry in range(at.STEPS, at.NOTES):
                    notes[entry] = 0.0
                notes[at.LAST_SPAN], notes[at.TOOK_OVER] = 1.0, 0.0
                visit(state, routes, 0, _commonest(work[at.COUNT], ground.weights))
                start_stream(streams, 0, seed, run)
                begin(ground, work, notes, int(state[lane.LEADER, 0]), 0.0)
            step(ground, state, streams, work, notes, kept, routes)
            steps += 1
            notes[at.STEPS] += 1.0
            has_ended = _has_ended(ground, state, work, notes, routes)
            if not has_ended and notes[at.STEPS] >= notes[at.MOST_STEPS]:
                has_ended, notes[at.TRAPPED] = True, at.SO_FAR * (notes[at.WATCH] > 0.0)
            if steps <= len(trace):
                _record(state, work, trace[steps - 1])
            if has_ended:
                end = ended[count]
                _record(state, work, end)
                if notes[at.TRAPPED] == at.FOR_GOOD:
                    end[0] = min(FOR_EVER, ground.max_time)
                pack(state, routes, 0, end[1 + size : -1])
                work[at.STAY, int(notes[at.LONGEST_ON])] += notes[at.LONGEST_MEAN]
                for entry in range(at.NOTES):
                    reports[count, entry] = notes[entry]
                for genotype in range(size):
                    reports[count, at.NOTES + genotype] = work[at.STAY, genotype]
                end[-1] = state[lane.NUMBER, 0]
                width, count = 0, count + 1
        return width, started, count, steps

    return kernel(advance_jump, has_vectors=False)
