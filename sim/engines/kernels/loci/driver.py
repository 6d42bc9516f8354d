"""The compiled loop for any valley. It is called as that for two loci is, and its rows hold every count."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sim.engines.kernels import layout as at
from sim.engines.kernels.jit import called, kernel
from sim.engines.kernels.layout import Terrain
from sim.engines.kernels.loci import changing, events, generation
from sim.engines.kernels.loci.endings import commonest, is_over, record, retire, weigh
from sim.engines.kernels.loci.routes import visit
from sim.engines.kernels.streams import Words, start_stream
from sim.types import Array


@called
def _collect(
    terrain: Terrain, state: Array, streams: Words, work: Array, routes: Array, width: int, ended: Array
) -> int:
    """Move ended runs to `ended` and close the gaps. Returns how many lanes are still busy."""
    counts, targets, scores, count = state[at.COUNTS :], work[0], work[1], 0
    weigh(counts, terrain.target, targets, width)
    weigh(counts, terrain.scores, scores, width)
    for i in range(width - 1, -1, -1):
        escaped = targets[i] >= terrain.escape
        if escaped or is_over(terrain, state, counts, scores[i], i):
            count += 1
            retire(terrain, state, streams, routes, i, width - count, escaped, ended[count - 1])
    return width - count


@cache
def driver_for(model: str) -> Callable[..., tuple[int, int, int, int]]:
    wf, changes = model == "wf", model == "changing"

    def advance(
        terrain: Any, state: Array, streams: Words, work: Array, routes: Array, width: int, capacity: int,
        seed: int, first_run: int, waiting: int, starts: Array, ended: Array, trace: Array, budget: int,
    ) -> tuple[int, int, int, int]:  # fmt: skip
        started = count = steps = 0
        while steps < budget and count + at.LANES <= len(ended):
            while width < capacity and started < waiting:
                run = first_run + started
                start = starts[np.uint64(run) % np.uint64(len(starts))]
                state[at.CLOCK, width], state[at.NUMBER, width] = start[0], run
                state[at.ROUTE_LENGTH, width] = 0
                for row in range(len(state) - at.COUNTS):
                    state[at.COUNTS + row, width] = start[1 + row]
                if changes:
                    changing.take_up(terrain, state, width)
                    leader = commonest(state[at.COUNTS :], terrain.phases.weights[0], width)
                else:
                    leader = commonest(state[at.COUNTS :], terrain.weights, width)
                visit(state, routes, width, leader)
                start_stream(streams, width, seed, run)
                width += 1
                started += 1
            if width == 0:
                break
            if changes:
                changing.step(terrain, state, streams, work, routes, width)
            elif wf:
                generation.step(terrain, state, streams, work, routes, width)
            else:
                events.step(terrain, state, streams, work, routes)
            steps += width
            if steps <= len(trace):
                record(state, width - 1, trace[steps - 1])
            if changes:
                busy = changing.collect(terrain, state, streams, work, routes, width, ended[count:])
            else:
                busy = _collect(terrain, state, streams, work, routes, width, ended[count:])
            width, count = busy, count + width - busy
            if waiting > 0 and started == waiting and width < capacity:
                break  # The caller may have more runs for the idle lanes.
        return width, started, count, steps

    advance.__qualname__ = f"advance_loci_{model}"
    return kernel(advance)
