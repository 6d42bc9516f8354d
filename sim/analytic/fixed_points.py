"""Fixed points of the infinite population, and the saddle-node r* at which a trap appears."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sim.analytic.flow import Flow
from sim.model.parameters import Params, changed
from sim.types import Array


@dataclass(frozen=True)
class FixedPoint:
    x1: float
    x2: float
    stable: bool


@dataclass(frozen=True)
class SaddleNode:
    r: float
    x1: float
    x2: float


def logit_grid(low: float, high: float, count: int) -> Array:
    """Frequencies from low to high, crowded towards both 0 and 1."""
    odds = np.geomspace(low / (1 - low), high / (1 - high), count)
    return odds / (1 + odds)


def smallest_scale(params: Params) -> float:
    """A frequency safely below that of any fixed point."""
    return max(params.mu**2 * 1e-3, 1e-140)


def branch(params: Params, allele: Array) -> tuple[Array, Array, Array]:
    """(r, x1, x2) of the fixed point with each frequency of the allele A; r is NaN where there is none.

    Recombination leaves allele frequencies alone, so their balance fixes x2 whatever r is. That balance
    is linear in x2 once multiplied by the mean fitness, and the drift of x2 is linear in r.
    """
    asexual, sexual = Flow(params, 0.0), Flow(params, 1.0)

    def imbalance(x2: Array) -> Array:
        x1 = 2 * (allele - x2)
        d1, d2 = asexual.drift(x1, x2)
        return (d2 + d1 / 2) * (1 - params.sd * x1 + params.sb * x2)

    least = np.maximum(2 * allele - 1, 0)
    with np.errstate(all="ignore"):
        at_least = imbalance(least)
        part = at_least / (at_least - imbalance(allele))
        x2 = least + (allele - least) * np.where((part >= 0) & (part <= 1), part, np.nan)
        x1 = 2 * (allele - x2)
        gain = asexual.drift(x1, x2)[1]
        loss = gain - sexual.drift(x1, x2)[1]
        return np.where(loss > 0, gain / loss, np.nan), x1, x2


def saddle_node(params: Params) -> SaddleNode | None:
    """Where the trap is born, if that is at some r in 0..1."""
    return _saddle_node(changed(params, {"r": 0, "N": 2, "threshold": 1, "genotypes": 3}))


@lru_cache(maxsize=64)
def _saddle_node(params: Params) -> SaddleNode | None:
    allele = logit_grid(max(params.mu / 2, 1e-140), 0.999, 1500)
    r, x1, x2 = branch(params, allele)
    dips = np.flatnonzero((r[1:-1] <= r[:-2]) & (r[1:-1] < r[2:])) + 1
    if len(dips) == 0:
        return None
    best = dips[np.argmin(r[dips])]
    for _ in range(4):
        allele = np.linspace(allele[best - 1], allele[best + 1], 41)
        r, x1, x2 = branch(params, allele)
        best = 1 + np.nanargmin(r[1:-1])
    return SaddleNode(float(r[best]), float(x1[best]), float(x2[best])) if 0 < r[best] <= 1 else None


def r_star(params: Params) -> float | None:
    node = saddle_node(params)
    return None if node is None else node.r


@lru_cache(maxsize=64)
def fixed_points(params: Params) -> tuple[FixedPoint, ...]:
    """All fixed points, by rising x2."""
    flow, node = Flow(params), saddle_node(params)
    grid = logit_grid(smallest_scale(params), 1 - 1e-9, 300)
    # Just above r* the new pair is closer than any grid, but lies on either side of its birthplace.
    grid = np.unique(np.concatenate([[0.0], grid, [node.x2] if node else []]))
    rising = flow.slow_drift(grid) > 0
    rising[0] = True  # Mutation always makes some AB, even where its rate underflows.
    cells = np.flatnonzero(rising[:-1] != rising[1:])
    low, high, rows = grid[cells], grid[cells + 1], np.arange(len(cells))
    for _ in range(6 if len(cells) else 0):
        points = np.linspace(low, high, 65, axis=1)
        crossed = (flow.slow_drift(points[:, 1:]) > 0) != rising[cells, None]
        crossed[:, -1] = True
        first = np.argmax(crossed, axis=1)
        low, high = points[rows, first], points[rows, first + 1]
    found = [
        FixedPoint(float(x1), float(x2), bool(stable))
        for x1, x2, stable in zip(flow.slaved_x1(high), high, rising[cells], strict=True)
    ]
    if rising[-1] or params.back_mu == 0:
        found.append(FixedPoint(0.0, 1.0, bool(rising[-1])))
    return tuple(found)


def traps(params: Params, level: float) -> list[FixedPoint]:
    """The stable points short of x2 = level, at which an infinite population would stay for ever."""
    return [point for point in fixed_points(params) if point.stable and point.x2 < level]
