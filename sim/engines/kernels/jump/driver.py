"""The compiled loop of the jump engine. It is called as the others are, and takes one run at a time."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from sim.engines.kernels import layout as lane
from sim.engines.kernels.jit import called, kernel
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.expectations import begin
from sim.engines.kernels.jump.layout import FOR_EVER, Model, Monomorphic
from sim.engines.kernels.jump.step import step
from sim.engines.kernels.loci.routes import pack, visit
from sim.engines.kernels.streams import Words, start_stream
from sim.types import Array

# A run with no time limit gives up on a rare fluctuation after so many steps.
_LONGEST_AT_A_BARRIER = 1e5
# It also gives up after so many among peaks that it has met before, once it is so many generations old.
_LONGEST_ROUND, _VERY_OLD = 2e4, 1e12


@called
def _commonest(counts: Array, among: Array) -> int:
    best, most = 0, 0.0
    for genotype in range(len(counts)):
        if among[genotype] and counts[genotype] > most:
            best, most = genotype, counts[genotype]
    return best


@called
def _has_ended(model: Model, state: Array, table: Array, scalars: Array, routes: Array) -> bool:
    counts, targets, fixed, hopes = table[at.COUNT], 0.0, len(model.weights) - 1, 0.0
    for genotype in range(len(counts)):
        targets += counts[genotype] * model.target[genotype]
        fixed = fixed & genotype if counts[genotype] > 0.0 or table[at.DUE, genotype] > 0.0 else fixed
    if targets >= model.escape:
        visit(state, routes, 0, _commonest(counts, model.target))
        return True
    if model.max_time < math.inf:
        if scalars[at.TRAPPED] == at.FOR_GOOD:
            state[lane.CLOCK, 0] = model.max_time
        return state[lane.CLOCK, 0] >= model.max_time or scalars[at.TRAPPED] > 0.0
    for genotype in range(len(counts)):
        hopes += model.target[genotype] if fixed & ~genotype == 0 else 0.0
    if state[lane.CLOCK, 0] >= FOR_EVER or (model.may_be_missed and hopes == 0.0):
        scalars[at.TRAPPED] = at.FOR_GOOD
    elif (
        scalars[at.BARRIER_STEP] > 0.0
        and scalars[at.STEPS] > scalars[at.BARRIER_SINCE] + _LONGEST_AT_A_BARRIER
    ):
        scalars[at.TRAPPED] = at.SO_FAR
    elif state[lane.CLOCK, 0] > _VERY_OLD and not scalars[at.TRAPPED]:
        patience = min(_LONGEST_ROUND, scalars[at.MOST_STEPS] / 4)
        scalars[at.TRAPPED] = at.SO_FAR * (scalars[at.STEPS] > scalars[at.LAST_NEWS] + patience)
    return scalars[at.TRAPPED] > 0.0


@called
def _record(state: Array, table: Array, row: Array) -> None:
    row[0] = state[lane.CLOCK, 0]
    for genotype in range(table.shape[1]):
        row[1 + genotype] = table[at.COUNT, genotype]


@cache
def driver() -> Callable[..., tuple[int, int, int, int]]:
    def advance_jump(
        model: Model, state: Array, streams: Words, table: Array, kept: Monomorphic, scalars: Array,
        routes: Array, reports: Array, width: int, capacity: int, seed: int, first_run: int, waiting: int,
        starts: Array, ended: Array, trace: Array, budget: int,
    ) -> tuple[int, int, int, int]:  # fmt: skip
        size, started, count, steps = len(model.weights), 0, 0, 0
        while steps < budget and count < len(ended) and (width > 0 or started < waiting):
            if width == 0:
                run, width, started = first_run + started, 1, started + 1
                start = starts[np.uint64(run) % np.uint64(len(starts))]
                state[lane.CLOCK, 0], state[lane.NUMBER, 0], state[lane.ROUTE_LENGTH, 0] = start[0], run, 0
                for genotype in range(size):
                    for row in range(at.ROWS):
                        table[row, genotype] = 0.0
                    table[at.COUNT, genotype] = start[1 + genotype]
                for entry in range(at.STEPS, at.SCALARS):
                    scalars[entry] = 0.0
                scalars[at.LAST_SPAN], scalars[at.TOOK_OVER] = 1.0, 0.0
                visit(state, routes, 0, _commonest(table[at.COUNT], model.weights))
                start_stream(streams, 0, seed, run)
                begin(model, table, scalars, int(state[lane.LEADER, 0]), 0.0)
            step(model, state, streams, table, scalars, kept, routes)
            steps += 1
            scalars[at.STEPS] += 1.0
            has_ended = _has_ended(model, state, table, scalars, routes)
            if not has_ended and scalars[at.STEPS] >= scalars[at.MOST_STEPS]:
                has_ended, scalars[at.TRAPPED] = True, at.SO_FAR * (scalars[at.BARRIER_STEP] > 0.0)
            if steps <= len(trace):
                _record(state, table, trace[steps - 1])
            if has_ended:
                end = ended[count]
                _record(state, table, end)
                if scalars[at.TRAPPED] == at.FOR_GOOD:
                    end[0] = min(FOR_EVER, model.max_time)
                pack(state, routes, 0, end[1 + size : -1])
                table[at.STAY, int(scalars[at.LONGEST_ON])] += scalars[at.LONGEST_MEAN]
                for entry in range(at.SCALARS):
                    reports[count, entry] = scalars[entry]
                for genotype in range(size):
                    reports[count, at.SCALARS + genotype] = table[at.STAY, genotype]
                end[-1] = state[lane.NUMBER, 0]
                width, count = 0, count + 1
        return width, started, count, steps

    return kernel(advance_jump, has_vectors=False)
