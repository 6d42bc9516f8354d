"""The line of descent of a successful lineage, until it reaches an individual whose success can be simulated.

A successful individual's successful child is h with a chance in proportion to M[g, h]·v(h): the spine of a
branching process (Lyons, Pemantle and Peres 1995). Where there are several, it takes one at random and not
the quickest, so a nearly neutral lineage's time is a little too long.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from sim.engines.kernels.descent import layout as at
from sim.engines.kernels.descent.layout import Setting
from sim.engines.kernels.descent.values import mutate
from sim.engines.kernels.elementary import exp, log
from sim.engines.kernels.jit import called, kernel
from sim.engines.kernels.streams import Words, next_uniform, start_stream
from sim.types import Array

# Runs take over from an individual with this chance of success.
_LIKELY = 0.02
# A lineage that has not changed its genotype within so many times 1/v succeeds without that.
_UNAIDED = 20.0
# So does one with the first value or more whose spine changes at less than the second share of that value. It
# has grown large by then, and one line of descent would tell too late a time.
_TRIABLE, _OWN_GROWTH = 1e-3, 0.3
_MOST_CHANGES = 40


@called
def _child(
    setting: Setting, streams: Words, step: Array, partners: Array, later: Array, parent: int, chances: Array
) -> int:
    """Of another genotype than its parent's."""
    phase, size, total = int(step[at.PHASE]), len(later), 0.0
    for genotype in range(size):
        chances[genotype] = genotype == parent
    mutate(setting, phase, chances, False)
    recombines = parent != setting.resident and step[at.RESIDENTS] > 0.0
    for pattern in range(len(setting.masks) if recombines else 0):
        mask = setting.masks[pattern]
        for partner in range(size):
            chance = setting.chances[phase, pattern] * partners[partner]
            chances[parent & ~mask | partner & mask] += chance
            chances[partner & ~mask | parent & mask] += chance
    for genotype in range(size):
        chances[genotype] *= later[genotype] * (genotype != parent)
        total += chances[genotype]
    point, found = total * next_uniform(streams, 0), parent
    for genotype in range(size):
        if chances[genotype] > 0.0 and point >= 0.0:
            found, point = genotype, point - chances[genotype]
    return found


@called
def _stay(
    streams: Words, values: Array, keeps: Array, loop: int, t: int, genotype: int
) -> tuple[int, float, bool]:
    """The row at which it is likely to succeed or has a child of another genotype, the time, and which."""
    first, end, drawn = t, len(keeps), next_uniform(streams, 0)
    elapsed, kept, kept_at_loop, most = 0.0, 1.0, -1.0, values[t, genotype]
    while values[t, genotype] < _LIKELY:
        if t == loop:
            if kept_at_loop > 0.0:  # Whole passes through the loop are alike.
                log_kept = min(log(kept / kept_at_loop), -1e-300)
                if most >= _TRIABLE and -log_kept < _OWN_GROWTH * most * (end - loop):
                    return first, 0.0, True
                passes = np.floor(log(drawn / kept) / log_kept)
                elapsed += passes * (end - loop)
                if elapsed * most > _UNAIDED or elapsed > 1e15:
                    return first, 0.0, True
                kept *= exp(passes * log_kept)
            kept_at_loop = kept
        kept, most = kept * keeps[t, genotype], max(most, values[t, genotype])
        if kept <= drawn * (1.0 + 1e-12):
            return t, elapsed, False
        elapsed, t = elapsed + 1.0, t + 1 if t + 1 < end or loop < 0 else loop
    return t, elapsed, True


@cache
def spines() -> Callable[..., None]:
    def follow_spines(
        setting: Setting, streams: Words, seed: int, path: Array, loop: int, partners: Array, values: Array,
        keeps: Array, found: Array, scratch: Array,
    ) -> None:  # fmt: skip
        """`found` has a row of the path, a genotype and a time for each. A resident's next child is first.

        A last column gets the first genotype that is not the resident's. After its end the path goes on
        from the row `loop`. With none, every value at its end is 1.
        """
        start_stream(streams, 0, seed, 0)
        for spine in found:
            t, genotype, elapsed, has_arrived = int(spine[0]), int(spine[1]), 0.0, False
            for _ in range(_MOST_CHANGES):
                if genotype != setting.resident:
                    spine[3] = genotype if spine[3] < 0.0 else spine[3]
                    t, stay, has_arrived = _stay(streams, values, keeps, loop, t, genotype)
                    elapsed += stay
                if has_arrived:
                    break
                mates = partners[min(t, len(partners) - 1)]
                genotype = _child(setting, streams, path[t], mates, values[t + 1], genotype, scratch[0])
                elapsed, t = elapsed + 1.0, t + 1 if t + 1 < len(keeps) or loop < 0 else loop
            spine[0], spine[1], spine[2] = t, genotype, elapsed

    return kernel(follow_spines, has_vectors=False)
