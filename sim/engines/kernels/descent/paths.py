"""The number of residents in a population whose mutants are all rare."""

import math
from collections.abc import Callable
from functools import cache

from sim.engines.kernels.descent import layout as at
from sim.engines.kernels.descent.layout import Setting
from sim.engines.kernels.draws import POISSON_TRIALS, binomial
from sim.engines.kernels.jit import called, kernel
from sim.engines.kernels.loci.changing import is_surely_above
from sim.engines.kernels.streams import Words, start_stream
from sim.types import Array


@called
def _generation(setting: Setting, streams: Words, phase: int, count: float) -> tuple[float, float, float]:
    """The next count, and the columns FACTOR and CROWD."""
    phases = setting.phases
    factor, ceiling = phases.offspring[phase], phases.N[phase]
    if count == 0.0:
        return 0.0, factor, 0.0
    weight = count * phases.weights[phase, setting.resident] * setting.unmutated[phase, setting.resident]
    if factor >= 0.0 and not is_surely_above(factor * weight, ceiling):
        count = binomial(streams, 0, POISSON_TRIALS, factor * weight / POISSON_TRIALS)
        if count < ceiling:
            return count, factor, count if count >= phases.until_size[phase] else 0.0
    return ceiling, ceiling / weight if factor < 0.0 else min(factor, ceiling / weight), ceiling


@called
def _follow(
    setting: Setting, streams: Words, count: float, settles: bool, last_turn: float, room: int, path: Array,
    end: Array,
) -> int:  # fmt: skip
    """`end` gets the fate, and the turn and the time of it. A path that is kept goes on without residents."""
    phases, turn, age, phase, was_full = setting.phases, 0.0, 0.0, 0, False
    last = len(phases.N) - 1
    for t in range(room):
        is_recurrent = phases.repeats or phase == last
        begins_cycle = is_recurrent and (not phases.repeats or (phase == 0 and age == 0.0))
        if len(path):
            path[t, at.PHASE], path[t, at.TURN], path[t, at.AGE] = phase, turn, age
            path[t, at.RESIDENTS] = count
        if count > 0.0:
            end[1], end[2] = turn, t
        elif not len(path) or (last_turn == math.inf and (begins_cycle or phases.offspring[phase] < 0.0)):
            end[0] = at.DEAD
            return t
        if turn >= last_turn or (settles and begins_cycle and was_full and count > 0.0):
            end[0] = at.STEADY
            return t
        count, factor, crowd = _generation(setting, streams, phase, count)
        if len(path):
            path[t, at.FACTOR], path[t, at.CROWD] = factor, crowd
        age, was_full = age + 1.0, was_full or (is_recurrent and crowd > 0.0)
        span = phases.generations[phase] if count > 0.0 else setting.lone_spans[phase]
        if age >= span or count >= phases.until_size[phase]:
            turn, age, phase = turn + 1.0, 0.0, phase + 1 if phase < last else 0
    end[0] = at.CUT
    return room - 1


@cache
def resident_paths() -> Callable[..., tuple[int, int]]:
    def follow_residents(
        setting: Setting, streams: Words, seed: int, first: int, count: float, settles: bool,
        last_turn: float, room: int, budget: int, path: Array, ends: Array,
    ) -> tuple[int, int]:  # fmt: skip
        """As many as `ends` has rows, or as fit the budget. Returns their number and their generations."""
        done = steps = 0
        while done < len(ends) and steps < budget:
            start_stream(streams, 0, seed, first + done)
            steps += _follow(setting, streams, count, settles, last_turn, room, path, ends[done])
            done += 1
        return done, steps

    return kernel(follow_residents, has_vectors=False)
