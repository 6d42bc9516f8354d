"""The escape time T on one grid: its mean, its variance and its law.

Write G·f for the expected sum of f along the path until escape, from each node. Then τ = G·1 is the mean, and
E T² = G·(2τ − Δt), where Δt is 1 for whole generations and 0 in continuous time.

For a narrow law, E T² − τ² would be lost in the grid's error. But T − τ is the sum of the martingale
increments Δτ, the unforeseen change in τ at each step. With Σ over a node's steps, its cumulants are

    variance v = G·Σ rate·Δτ²,    third = G·Σ rate·(Δτ³ + 3·Δτ·Δv).
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sim.errors import Cancelled
from sim.prediction.methods.grid.genotypes import GenotypeGrid
from sim.prediction.methods.grid.planes import Eliminated, Rates
from sim.prediction.methods.grid.unlinked import AlleleGrid
from sim.prediction.shared import law as laws
from sim.prediction.shared.excursions import Excursions
from sim.types import Stop

Grid = GenotypeGrid | AlleleGrid

# Coefficients of variation. A narrow law follows from three cumulants, a wide one from the slowest modes, and
# one between from the modes if they converge. Verification part `predict` holds them.
_NARROW, _WIDE = 0.25, 0.7
# Some weights are negative, so a fine grid may oscillate where two sweeps overlap. Its times then reach this
# multiple of the start's below 0, long before the start's own is lost.
_UNSTABLE = 100


@dataclass(frozen=True)
class Solution:
    mean: float
    std: float
    law: laws.Law
    # How many planes each plane was tied to, on average.
    bandwidth: float


def sums_on(grid: Grid, stop: Stop, decay: float = 0.0) -> tuple[Excursions, float]:
    """G on this grid, and its bandwidth."""

    def planes() -> Iterator[Rates]:
        for plane in grid.planes():
            if stop():
                raise Cancelled
            yield plane

    anchors = grid.anchors()
    system = Eliminated(planes(), grid.shape[0], anchors, decay)
    bandwidth = system.entries * grid.shape[0] / len(grid.dead) ** 2
    return Excursions(system.solve, anchors, system.setting_out, system.escapes, decay), bandwidth


def mean_on(grid: Grid, stop: Stop) -> float:
    """NaN or a negative number where the grid is too coarse."""
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        return float(sums_on(grid, stop)[0].accumulate(np.where(grid.dead, 0.0, 1.0)) @ grid.start)
    return math.nan


def solved(grid: Grid, whole: bool, stop: Stop) -> Solution | None:
    """None where the grid is too coarse to give a time at all, or unstable."""
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        return _solved(grid, whole, stop)
    return None


def _solved(grid: Grid, whole: bool, stop: Stop) -> Solution | None:
    sums, bandwidth = sums_on(grid, stop)

    def accumulator(decay: float) -> laws.Accumulate:
        own = sums_on(grid, stop, decay)[0] if decay else sums
        return lambda reward: own.accumulate(np.where(grid.dead, 0, reward))

    accumulate = accumulator(0.0)
    means = accumulate(np.ones_like(grid.start))
    mean = float(means @ grid.start)
    if not 0 < mean < 1e280 or -means.min() > max(_UNSTABLE * mean, means.max() / _UNSTABLE):
        return None
    cv_squared = float(accumulate((2 * means - laws.time_step(grid.discrete)) / mean) @ grid.start) / mean - 1
    if not math.isfinite(cv_squared):
        return None
    if cv_squared > _NARROW**2:
        law = laws.of_chain(accumulator, means, grid.start, cv_squared, grid.discrete)
        if law.error < laws.FAMILY_ERROR or cv_squared > _WIDE**2:
            return Solution(mean, mean * math.sqrt(cv_squared), law, bandwidth)
    rates, changes = grid.increments(means)
    variances = accumulate((rates * changes**2).sum(axis=1))
    _, variance_changes = grid.increments(variances)
    thirds = accumulate((rates * changes * (changes**2 + 3 * variance_changes)).sum(axis=1))
    variance, third = float(variances @ grid.start), float(thirds @ grid.start)
    if not (variance >= 0 and math.isfinite(variance + third)):
        return None
    return Solution(mean, math.sqrt(variance), laws.of_cumulants(mean, variance, third, whole), bandwidth)
