"""How runs end and leave their lanes, whether or not the population changes."""

import math

from sim.engines.kernels import layout as at
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.layout import Terrain
from sim.engines.kernels.loci.routes import pack, visit
from sim.engines.kernels.streams import Words
from sim.types import Array


@inlined
def weigh(counts: Array, weights: Array, sums: Array, width: int) -> None:
    for i in range(width):
        sums[i] = 0.0
    for genotype in range(len(weights)):
        weight = weights[genotype]
        if weight:
            for i in range(width):
                sums[i] += weight * counts[genotype, i]


@called
def _has_missed(terrain: Terrain, counts: Array, i: int) -> bool:
    """Whether mutations are fixed that no target has all of."""
    fixed = len(counts) - 1
    for genotype in range(len(counts)):
        fixed = fixed & genotype if counts[genotype, i] > 0.0 else fixed
    reachable = False
    for genotype in range(len(counts)):
        if terrain.target[genotype] and fixed & ~genotype == 0:
            reachable = True
    return not reachable


@called
def commonest(counts: Array, weights: Array, i: int) -> int:
    """Of the genotypes whose weight is not zero."""
    best, most = 0, 0.0
    for genotype in range(len(weights)):
        if weights[genotype] and counts[genotype, i] > most:
            best, most = genotype, counts[genotype, i]
    return best


@inlined
def record(state: Array, i: int, row: Array) -> None:
    row[0] = state[at.CLOCK, i]
    for genotype in range(len(state) - at.COUNTS):
        row[1 + genotype] = state[at.COUNTS + genotype, i]


@inlined
def is_over(terrain: Terrain, state: Array, counts: Array, score: float, i: int) -> bool:
    """Without an escape."""
    if (state[at.CLOCK, i] >= terrain.max_time) | (score <= terrain.floor) | (score >= terrain.ceiling):
        return True
    return terrain.may_be_missed and terrain.max_time == math.inf and _has_missed(terrain, counts, i)


@called
def retire(
    terrain: Terrain,
    state: Array,
    streams: Words,
    routes: Array,
    i: int,
    last: int,
    escaped: bool,
    end: Array,
) -> None:
    """Write this lane's run to `end`, and move the last lane's into its place."""
    if escaped:
        visit(state, routes, i, commonest(state[at.COUNTS :], terrain.target, i))
    record(state, i, end)
    pack(state, routes, i, end[1 + len(state) - at.COUNTS : -1])
    end[-1] = state[at.NUMBER, i]
    for row in range(len(state)):
        state[row, i] = state[row, last]
    for place in range(int(state[at.ROUTE_LENGTH, i])):
        routes[i, place] = routes[last, place]
    for row in range(at.S0, at.KEY + 1, at.LANES):
        streams[row + i] = streams[row + last]
