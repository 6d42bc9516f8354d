"""Both models' expected changes on any valley: L loci in a line, with recombination r between neighbours.

This restates `rates` for 2^L genotypes; see there for the tests that hold the two together. With fitnesses w,
selection turns the frequencies x into w·x/Σw·x. Write x_S(g) for the marginal frequency of g's alleles at the
loci S, and S′ for the other loci.

Wright-Fisher applies selection, then mutation at each locus independently, and then recombination. Each of
the L − 1 gaps has a crossover with chance r, without interference. If k crossovers take S from one parent,

    x(g) ← Σ over the patterns of r^k (1 − r)^(L − 1 − k) · x_S(g) · x_S′(g)

Moran's forces act at once, with single crossovers. With S the loci on one side of a gap,

    dx(g)/dt = w·x/Σw·x − x + the net flux of mutation + r Σ over the gaps of (x_S(g) · x_S′(g) − x(g))

Shares have a row for each genotype, and may be complex.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.model.valley import Valley
from sim.types import Array


class Crossovers(NamedTuple):
    """Wright-Fisher's recombination, as sums of products. With no subtraction, tiny shares stay exact.

    A table begins with the genotypes' shares, and goes on with their sums over each set of loci.
    """

    # Row k of the sums is that of these two rows of the table.
    sums: Array
    # The chance of each pattern of crossovers, and for each offspring the rows of its two parents' parts.
    chances: Array
    first: Array
    second: Array


@lru_cache(maxsize=8)
def crossovers(loci: int, r: float) -> Crossovers:
    size = 2**loci
    rows = {(0, genotype): genotype for genotype in range(size)}
    sums = []
    for ignored, genotype in itertools.product(range(1, size if r else 0), range(size)):
        if not ignored & genotype:
            locus = ignored & -ignored
            sums.append((rows[ignored ^ locus, genotype], rows[ignored ^ locus, genotype | locus]))
            rows[ignored, genotype] = len(rows)
    chances, parents = [], []
    # `second` has a bit for each locus from the second parent. By symmetry, locus 0 is from the first.
    for second in range(0, size if r else 0, 2):
        count = ((second ^ second >> 1) & (size // 2 - 1)).bit_count()
        chances.append(float(np.multiply.accumulate([r] * count + [1 - r] * (loci - 1 - count))[-1]))
        parents.append(
            [[rows[part, each & ~part] for each in range(size)] for part in (second, size - 1 - second)]
        )
    first, second_rows = np.array(parents, np.int64).reshape(-1, 2, size).transpose(1, 0, 2).copy()
    return Crossovers(np.array(sums, np.int64).reshape(-1, 2), np.array(chances), first, second_rows)


def crossover_patterns(loci: int, r: float, discrete: bool) -> tuple[Array, Array]:
    """The loci that come from the second parent, and the chance or the rate of that.

    Moran has one crossover at a time. Patterns below a thousandth of the likeliest are left out.
    """
    masks = np.arange(2, 2**loci if r else 0, 2)
    counts = np.array(
        [((mask ^ mask >> 1) & (2 ** (loci - 1) - 1)).bit_count() for mask in masks.tolist()], int
    )
    chances = crossovers(loci, r).chances[1:] if discrete else np.where(counts == 1, r, 0.0)
    kept = chances > 1e-3 * chances.max(initial=0)
    return masks[kept], chances[kept]


def crossover_chances(loci: int, r: float, masks: Array) -> Array:
    """Of these patterns in Wright-Fisher."""
    return crossovers(loci, r).chances[masks // 2] if r else np.zeros(len(masks))


def _by_genotype(values: Array, like: Array) -> Array:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _selected(valley: Valley, x: Array) -> Array:
    weighted = _by_genotype(valley.weights, x) * x
    return weighted / weighted.sum(axis=0)


def offspring(valley: Valley, x: Array) -> Array:
    """The expected shares of the next Wright-Fisher generation."""
    x, size = _selected(valley, x), len(x)
    for rates, others in zip(valley.mutation.T, valley.neighbours.T, strict=True):
        x = x * _by_genotype(1 - rates, x) + (x * _by_genotype(rates, x))[others]
    if not valley.r:
        return x
    plan, filled = crossovers(valley.loci, valley.r), size
    table = np.concatenate([x, np.empty((len(plan.sums), *x.shape[1:]), x.dtype)])
    for ignored in range(1, size):
        sources = plan.sums[filled - size :][: size >> ignored.bit_count()]
        table[filled : filled + len(sources)] = table[sources[:, 0]] + table[sources[:, 1]]
        filled += len(sources)
    return np.tensordot(plan.chances, table[plan.first] * table[plan.second], 1)


def moran_drift(valley: Valley, x: Array) -> Array:
    """The expected change of the shares in a generation."""
    x = x / x.sum(axis=0)
    change = _selected(valley, x) - x
    for rates, others in zip(valley.mutation.T, valley.neighbours.T, strict=True):
        leaving = x * _by_genotype(rates, x)
        change += leaving[others] - leaving
    for cut in range(1, valley.loci if valley.r else 0):
        parts = x.reshape(-1, 2**cut, *x.shape[1:])
        change += valley.r * ((parts.sum(axis=1)[:, None] * parts.sum(axis=0)).reshape(x.shape) - x)
    return change
