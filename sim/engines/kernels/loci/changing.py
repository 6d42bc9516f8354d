"""A generation of a population that changes (`sim.model.schedule`). Each lane is in a phase of its own.

The Poisson size is a binomial of so many trials that the two differ by far less than rounding.
"""

import math
from typing import Any

from sim.engines.kernels import layout as at
from sim.engines.kernels.draws import POISSON_TRIALS
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.loci.endings import is_over, retire, weigh
from sim.engines.kernels.loci.generation import SCALE, TRIALS, draw, draw_counts, find_shares
from sim.engines.kernels.streams import Words
from sim.types import Array


@inlined
def is_surely_above(mean: float, count: float) -> bool:
    """Whether no uniform number of 52 bits gives a Poisson number of this mean that is below the count."""
    return mean - 10.0 * math.sqrt(mean) - 40.0 > count


@inlined
def _enter(terrain: Any, phase: int, i: int) -> None:
    phases = terrain.phases
    terrain.phase_of[i] = phase
    for genotype in range(len(terrain.weights)):
        terrain.weights[genotype, i] = phases.weights[phase, genotype]
    for locus in range(phases.mu.shape[1]):
        terrain.mutation[0, locus, i] = phases.mu[phase, locus]
        terrain.mutation[1 << locus, locus, i] = phases.back_mu[phase]
    for pattern in range(len(terrain.chances)):
        terrain.chances[pattern, i] = phases.chances[phase, pattern]


@called
def take_up(terrain: Any, state: Array, i: int) -> None:
    """A run that has just been put into this lane."""
    _enter(terrain, int(state[at.TURN, i]) % len(terrain.phases.N), i)


@inlined
def _draw_sizes(terrain: Any, streams: Words, work: Array, sizes: Array, width: int) -> None:
    phases, chance, rest = terrain.phases, work[at.SPARE_ROWS + 1], work[at.SPARE_ROWS + 2]
    is_full = work[at.SPARE_ROWS + 3]
    ceilings, trials, scale = work[at.SPARE_ROWS], work[TRIALS], work[SCALE]
    for i in range(width):
        chance[i], ceilings[i] = phases.offspring[terrain.phase_of[i]], phases.N[terrain.phase_of[i]]
    for i in range(width):
        mean = chance[i] / scale[i]
        full = (mean < 0.0) | is_surely_above(abs(mean), ceilings[i])
        is_full[i], chance[i] = 1.0 if full else 0.0, 0.0 if full else mean / POISSON_TRIALS
    for i in range(width):
        rest[i], trials[i] = 1.0, POISSON_TRIALS
    draw(streams, work[: at.SPARE_ROWS], chance, rest, sizes, width)
    for i in range(width):
        trials[i] = min(sizes[i] + is_full[i] * ceilings[i], ceilings[i])


@called
def step(terrain: Any, state: Array, streams: Words, work: Array, routes: Array, width: int) -> None:
    """The last row of `work` is left with the new sizes, and the one before with the targets' counts."""
    phases, counts, sizes, targets = terrain.phases, state[at.COUNTS : at.TURN], work[-1], work[-2]
    find_shares(terrain, counts, work, width)
    _draw_sizes(terrain, streams, work, sizes, width)
    for i in range(width):
        sizes[i] = work[TRIALS, i]
    draw_counts(terrain, state, streams, work, routes, width)
    weigh(counts, terrain.target, targets, width)
    ages, turns = state[at.AGE], state[at.TURN]
    for i in range(width):
        phase = terrain.phase_of[i]
        ages[i] += 1.0
        has_ended = ages[i] >= phases.generations[phase] or sizes[i] >= phases.until_size[phase]
        if has_ended and sizes[i] > 0.0 and targets[i] < phases.escape[phase]:
            ages[i], turns[i] = 0.0, turns[i] + 1.0
            _enter(terrain, phase + 1 if phase + 1 < len(phases.N) else 0, i)


@called
def collect(
    terrain: Any, state: Array, streams: Words, work: Array, routes: Array, width: int, ended: Array
) -> int:
    """Move ended runs to `ended` and close the gaps. Returns how many lanes are still busy."""
    phases, counts, scores, count = terrain.phases, state[at.COUNTS : at.TURN], work[0], 0
    sizes, targets, ages = work[-1], work[-2], state[at.AGE]
    weigh(counts, terrain.scores, scores, width)
    for i in range(width - 1, -1, -1):
        phase = terrain.phase_of[i]
        escaped = ages[i] > 0.0 and targets[i] >= phases.escape[phase]
        is_lost = sizes[i] == 0.0 or ages[i] >= phases.patience[phase]
        if escaped or is_lost or is_over(terrain, state, counts, scores[i], i):
            count += 1
            retire(terrain, state, streams, routes, i, width - count, escaped, ended[count - 1])
            _enter(terrain, terrain.phase_of[width - count], i)
    return width - count
