"""The compiled loop that steps all lanes, collects the runs that end, and starts new ones in their place."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sim.engines.kernels import layout as at
from sim.engines.kernels import leap, moran, skip, wright_fisher
from sim.engines.kernels.jit import called, inlined, kernel
from sim.engines.kernels.layout import Setting
from sim.engines.kernels.spans import plan_for
from sim.engines.kernels.streams import Words, start_stream
from sim.types import Array

# What a row of `starts`, `ended` or `trace` holds; `ended` has the run's number after these.
_ROWS = (at.TIME, at.SINGLE, at.OTHER, at.DOUBLE, at.RUN)


@inlined
def _has_ended(setting: Setting, state: Array, i: int) -> bool:
    n2 = state[at.DOUBLE + i]
    score = n2 + setting.single_weight * (state[at.SINGLE + i] + state[at.OTHER + i])
    outside = (score <= setting.floor) | (score >= setting.ceiling)
    return (n2 >= setting.escape) | (state[at.TIME + i] >= setting.max_time) | outside


@called
def _collect(
    setting: Setting, state: Array, streams: Words, width: int, ended: Array, count: int
) -> tuple[int, int]:
    """Move ended runs to `ended` and close the gaps, so that the busy lanes stay side by side."""
    any_ended = 0
    for i in range(width):
        any_ended += _has_ended(setting, state, i)
    i = width
    while any_ended:
        i -= 1
        if _has_ended(setting, state, i):
            width -= 1
            for column in range(5):
                ended[count, column] = state[_ROWS[column] + i]
                state[_ROWS[column] + i] = state[_ROWS[column] + width]
            for row in range(at.S0, at.KEY + 1, at.LANES):
                streams[row + i] = streams[row + width]
            count += 1
            any_ended -= 1
    return width, count


@cache
def driver_for(
    sampler: str, genotypes: int, skipping: bool = False
) -> Callable[..., tuple[int, int, int, int]]:
    """The kernel for one sampler (`wf`, `moran` or `leap`). Only that sampler is ever compiled into it."""
    wf3, wf4 = (sampler, genotypes) == ("wf", 3), (sampler, genotypes) == ("wf", 4)
    moran3, moran4 = (sampler, genotypes) == ("moran", 3), (sampler, genotypes) == ("moran", 4)

    wf, four = sampler == "wf", genotypes == 4
    # What a long step costs, in the sampler's own steps.
    long_step = 8 if wf else 1

    def advance(
        setting: Setting,
        state: Array,
        streams: Words,
        scratch: Array,
        width: int,
        capacity: int,
        seed: int,
        first_run: int,
        waiting: int,
        starts: Array,
        ended: Array,
        trace: Array,
        budget: int,
    ) -> tuple[int, int, int, int]:
        """Take about `budget` steps over all lanes. Returns (width, runs started, runs ended, steps).

        Run k starts from starts[k mod len(starts)]. A single lane is recorded in `trace`, a row a step.
        """
        started = count = steps = 0
        if skipping:
            plans = plan_for(setting, wf, four, np.bool_(False)), plan_for(setting, wf, four, np.bool_(True))
        while steps < budget and count + at.LANES <= len(ended):
            while width < capacity and started < waiting:
                run = first_run + started
                for column in range(4):
                    state[_ROWS[column] + width] = starts[np.uint64(run) % np.uint64(len(starts)), column]
                state[at.RUN + width] = run
                start_stream(streams, width, seed, run)
                width += 1
                started += 1
            if width == 0:
                break
            taken = width
            if wf3:
                wright_fisher.step3(setting, state, streams, scratch, width)
            elif wf4:
                wright_fisher.step4(setting, state, streams, scratch, width)
            elif moran3:
                taken = moran.step3(setting, state, streams, scratch, width, trace[steps:])
            elif moran4:
                taken = moran.step4(setting, state, streams, scratch, width, trace[steps:])
            else:
                leap.step(setting, state, streams, width, np.int64(genotypes))
            steps += taken
            if 0 < steps <= len(trace):
                for column in range(4):
                    trace[steps - 1, column] = state[_ROWS[column]]
            if skipping:
                for i in range(width):
                    if state[at.DOUBLE + i] == 0.0:
                        taken = skip.wait(setting, plans, state, streams, i, trace[steps:])
                        steps += taken * (1 if len(trace) else long_step)
            width, count = _collect(setting, state, streams, width, ended, count)
            if waiting > 0 and started == waiting and width < capacity:
                break  # The caller may have more runs for the idle lanes.
        return width, started, count, steps

    # Numba names cache files after this, and two processes must not number one file's entries at once.
    advance.__qualname__ = f"advance_{sampler}{genotypes}{'_skipping' * skipping}"
    return kernel(advance)
