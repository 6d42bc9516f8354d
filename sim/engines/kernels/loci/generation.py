"""One exact Wright-Fisher generation in every lane: the model's map, then a multinomial draw.

The map is selection, x_g ∝ w_g·n_g, then mutation at each locus in turn, then recombination. That sums over
the patterns of crossovers: a child is g with the pattern's chance, times the frequency of g's alleles at the
first parent's loci, times that at the second's. It costs 4^loci, but has no subtraction, so a genotype that
should be absent never arises from rounding.

The multinomial is a chain of binomials, from the last genotype down. A draw inverts the binomial distribution
at a uniform number of 52 bits, in float64. Vector code settles it where the class stays empty, or where the
error bound of `binomial.expansion` allows. It hands the rest to `binomial.quantile`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from sim.engines.kernels import layout as at
from sim.engines.kernels.binomial import MAX_Z2_PER_VARIANCE, MIN_VARIANCE, SEARCH_MEAN, expansion, quantile
from sim.engines.kernels.elementary import moderate_exp, near_normal_beyond, small_log1p, tail_root
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.layout import Terrain
from sim.engines.kernels.loci.routes import visit
from sim.engines.kernels.streams import Words, next_word, uniform_of
from sim.types import Array

TRIALS, CHANCE, MIRRORED, UNIFORM, NORMAL, DRAWN, MOST, SCALE, ODDS = range(at.SPARE_ROWS)
_UNSETTLED = -1.0
# The z² up to which `near_normal_beyond` is used, a little short of its range.
_MAX_Z2 = 40.0
# Vector code is tried if more than one lane in this many can use it. This changes the speed alone.
_LANES_PER_LARGE = 6


def in_lane(value: Any, i: int) -> float:
    """A value that all lanes share, or this lane's own."""
    return value[i] if np.ndim(value) else value


@overload(in_lane, inline="always")
def _in_lane(value, i):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  # numba compares signatures.
    return (lambda value, i: value[i]) if isinstance(value, types.Array) else (lambda value, i: value)


@inlined
def _select(terrain: Terrain, counts: Array, shares: Array, scale: Array, width: int) -> None:
    for i in range(width):
        scale[i] = 0.0
    for genotype in range(len(terrain.weights)):
        weight = terrain.weights[genotype]
        for i in range(width):
            scale[i] += in_lane(weight, i) * counts[genotype, i]
    for i in range(width):
        scale[i] = 1.0 / scale[i]
    for genotype in range(len(terrain.weights)):
        weight = terrain.weights[genotype]
        for i in range(width):
            shares[genotype, i] = in_lane(weight, i) * counts[genotype, i] * scale[i]


@inlined
def _mutate(terrain: Terrain, shares: Array, width: int) -> None:
    for locus in range(terrain.mutation.shape[1]):
        bit = 1 << locus
        forths, backs = terrain.mutation[0, locus], terrain.mutation[bit, locus]
        for genotype in range(len(terrain.weights)):
            if not genotype & bit:
                wild, mutant = shares[genotype], shares[genotype | bit]
                for i in range(width):
                    a, b, forth, back = wild[i], mutant[i], in_lane(forths, i), in_lane(backs, i)
                    wild[i], mutant[i] = (1.0 - forth) * a + back * b, forth * a + (1.0 - back) * b


@inlined
def _recombine(terrain: Terrain, table: Array, children: Array, width: int) -> None:
    size = len(terrain.weights)
    for row in range(len(terrain.sums)):
        total, one, other = table[size + row], table[terrain.sums[row, 0]], table[terrain.sums[row, 1]]
        for i in range(width):
            total[i] = one[i] + other[i]
    for genotype in range(size):
        child = children[genotype]
        for i in range(width):
            child[i] = 0.0
        # There is an even number of patterns.
        for pattern in range(0, len(terrain.chances), 2):
            p, q = terrain.chances[pattern], terrain.chances[pattern + 1]
            a, b = table[terrain.first[pattern, genotype]], table[terrain.second[pattern, genotype]]
            c, d = table[terrain.first[pattern + 1, genotype]], table[terrain.second[pattern + 1, genotype]]
            for i in range(width):
                child[i] += in_lane(p, i) * a[i] * b[i] + in_lane(q, i) * c[i] * d[i]


@inlined
def _expanded(n: float, p: float, z: Any) -> Any:
    mean = n * p
    whole, variance = np.floor(mean), mean * (1.0 - p)
    offset, error = expansion(z, variance + 1e-300, p, np.float64)
    offset += mean - whole
    error += 1e-13 * abs(offset) + 1e-11  # Rounding, also of z.
    low = np.floor(offset - error)
    in_range = (variance >= MIN_VARIANCE) & (z * z < min(MAX_Z2_PER_VARIANCE * variance, _MAX_Z2))
    return whole + low if (low + 1.0 > offset + error) & in_range else _UNSETTLED


@called
def _search_together(spare: Array, width: int) -> int:
    """The search of `binomial.quantile` for small means, to the same bits. Returns the lanes left."""
    trials, chance, uniform, drawn = spare[TRIALS], spare[CHANCE], spare[UNIFORM], spare[DRAWN]
    mass, left, odds = spare[NORMAL], spare[MOST], spare[ODDS]
    going = unsettled = 0
    # A loop with more rows than these have would not be vectorised.
    for i in range(width):
        mass[i] = moderate_exp(max(trials[i] * small_log1p(-chance[i]), -100.0))
    for i in range(width):
        odds[i] = chance[i] / (1.0 - chance[i])
    for i in range(width):
        u, is_open = uniform[i], drawn[i] < 0.0
        is_small = (trials[i] * chance[i] < SEARCH_MEAN) & (chance[i] < 0.25) & (1.0 - u > 1e-6)
        left[i] = u if is_small & is_open else -1.0
    for i in range(width):
        count = drawn[i] * (left[i] < 0.0) + 0.0
        going, unsettled, drawn[i] = going + (left[i] >= 0.0), unsettled + (count < 0.0), count
    k = 0.0
    while going:
        going = 0
        for i in range(width):
            goes = (left[i] > mass[i]) & (k < trials[i])
            left[i] = left[i] - mass[i] if goes else -1.0
            mass[i] = mass[i] * ((trials[i] - k) * odds[i] / (k + 1.0)) if goes else 0.0
            drawn[i] += 1.0 if goes else 0.0
            going += goes
        k += 1.0
    return unsettled


@inlined
def draw(streams: Words, spare: Array, own: Array, rest: Array, counts: Array, width: int) -> None:
    """Of the trials that are left, those that fall to this genotype and not to the rest."""
    trials, chance, mirrored, uniform = spare[TRIALS], spare[CHANCE], spare[MIRRORED], spare[UNIFORM]
    normal, drawn = spare[NORMAL], spare[DRAWN]
    for i in range(width):
        streams[at.WORD + i] = next_word(streams, i)
    for i in range(width):
        uniform[i] = uniform_of(streams[at.WORD + i])
    # The rarer side is drawn, since 1 − p would lose a tiny rest.
    for i in range(width):
        chance[i] = min(own[i], rest[i]) / (own[i] + rest[i] + 1e-300)
        mirrored[i] = 1.0 if own[i] > rest[i] else 0.0
    unsettled = large = 0
    for i in range(width):
        mean = trials[i] * chance[i]
        empty = 1.0 - uniform[i] > mean  # P(X = 0) ≥ 1 − mean.
        drawn[i] = 0.0 if empty else _UNSETTLED
        unsettled += not empty
        large += mean >= MIN_VARIANCE
    # Either way gives the exact quantile, so one lane's result never depends on the others.
    if _LANES_PER_LARGE * large > width:
        for i in range(width):
            normal[i] = tail_root(min(uniform[i], 1.0 - uniform[i]))
        for i in range(width):
            z = near_normal_beyond(min(uniform[i], 1.0 - uniform[i]), normal[i])
            normal[i] = z if uniform[i] > 0.5 else -z
        unsettled = 0
        # −drawn is a mask, 0 where the class stays empty: a branch would keep the loop from vectorising.
        # Adding 0 turns −0 into 0.
        for i in range(width):
            found = _expanded(trials[i], chance[i], normal[i]) * -drawn[i]
            drawn[i] = found + 0.0
            unsettled += found < 0.0
    if _LANES_PER_LARGE * unsettled > width:
        unsettled = _search_together(spare, width)
    i = 0
    while unsettled:
        if drawn[i] < 0.0:
            drawn[i] = quantile(trials[i], chance[i], min(uniform[i], 1.0 - uniform[i]), uniform[i] > 0.5)
            unsettled -= 1
        i += 1
    for i in range(width):
        count = trials[i] - drawn[i] if mirrored[i] else drawn[i]
        trials[i] -= count
        counts[i] = count


@inlined
def _follow_leaders(state: Array, counts: Array, routes: Array, most: Array, width: int) -> None:
    for i in range(width):
        most[i] = 0.0
    for genotype in range(len(counts)):
        for i in range(width):
            most[i] = most[i] if most[i] > counts[genotype, i] else counts[genotype, i]
    for i in range(width):
        if counts[int(state[at.LEADER, i]), i] < most[i]:
            genotype = 0
            while counts[genotype, i] < most[i]:
                genotype += 1
            visit(state, routes, i, genotype)


@inlined
def find_shares(terrain: Terrain, counts: Array, work: Array, width: int) -> None:
    """Of the offspring. SCALE is left with one over the parents' total weight."""
    size = len(terrain.weights)
    children, table = work[at.SPARE_ROWS + size :], work[at.SPARE_ROWS + 2 * size :]
    _select(terrain, counts, table, work[SCALE], width)
    _mutate(terrain, table, width)
    if len(terrain.chances):
        _recombine(terrain, table, children, width)


@inlined
def draw_counts(
    terrain: Terrain, state: Array, streams: Words, work: Array, routes: Array, width: int
) -> None:
    """Of as many offspring as TRIALS has."""
    size = len(terrain.weights)
    counts, spare, below = state[at.COUNTS : at.COUNTS + size], work[: at.SPARE_ROWS], work[at.SPARE_ROWS :]
    children = work[at.SPARE_ROWS + (size if len(terrain.chances) else 2 * size) :]
    for i in range(width):
        below[0, i] = 0.0
        state[at.CLOCK, i] += 1.0
    for genotype in range(1, size):
        total, before, last = below[genotype], below[genotype - 1], children[genotype - 1]
        for i in range(width):
            total[i] = before[i] + last[i]
    for genotype in range(size - 1, 0, -1):
        draw(streams, spare, children[genotype], below[genotype], counts[genotype], width)
    for i in range(width):
        counts[0, i] = spare[TRIALS, i]
    _follow_leaders(state, counts, routes, spare[MOST], width)


@called
def step(terrain: Terrain, state: Array, streams: Words, work: Array, routes: Array, width: int) -> None:
    find_shares(terrain, state[at.COUNTS :], work, width)
    for i in range(width):
        work[TRIALS, i] = terrain.N
    draw_counts(terrain, state, streams, work, routes, width)
