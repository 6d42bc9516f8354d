"""The law of runs whose longest wait is known to be exponential (Rao-Blackwellisation).

A run took the time c + m·E, where m is the mean of its longest wait and E was drawn for that wait alone. So
its chance to be over by t is F(t) = 1 − exp(−(t − c)/m), whatever E was. The mean of F over the runs is
unbiased, and has far less variance than their share that is over. With m = 0 it is that share.

The band about it is 1.96 standard errors plus 2/n, for the ways that no run has taken. A run that was given
up counts both ways after its last time, and the law ends where too many have been.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sim.engines.samplers import JUMP_ERROR
from sim.interval import Interval
from sim.prediction.shared.law import Law, smoothed, tabulated
from sim.types import Array

_KNOTS, _UNSEEN = 300, 2
# The engine's error in the logarithm of a small chance.
_SMALL_ERROR = 0.15
# Importance samples must be worth this many plain escapes, and none may carry over three times its part.
_LEAST_WORTH = 30
# The values of E that place the knots.
_DRAWS = -np.log1p(-np.array([0.003, 0.03, *np.arange(0.1, 1, 0.1), 0.97, 0.997, 0.9997]))
# What smoothing may change, beyond a standard error.
_TABLE_ERROR = 1e-3
# The greatest share of runs of which nothing is known.
_MOST_UNKNOWN = 0.05


def over_by(t: Array, offsets: Array, waits: Array) -> Array:
    """F(t), with a row for each time and a column for each run."""
    left = np.asarray(t)[:, None] - offsets
    with np.errstate(all="ignore"):
        return np.where(waits > 0, -np.expm1(-np.maximum(left, 0) / waits), left >= 0)


@dataclass(frozen=True)
class Mixture:
    # c and m of each run that escaped.
    offsets: Array
    waits: Array
    # Of all runs.
    count: int
    # The last time of each run that was given up, in rising order.
    given_up: Array

    @property
    def horizon(self) -> float:
        most = int(_MOST_UNKNOWN * self.count)
        return float(self.given_up[most]) if len(self.given_up) > most else np.inf

    def unknown(self, t: ArrayLike) -> Array:
        return np.searchsorted(self.given_up, t, "right") / self.count

    @property
    def _is_empty(self) -> bool:
        return not np.any(self.offsets < self.horizon)

    def chances(self, t: Array) -> tuple[Array, Array]:
        """Of escape by each time, and their standard errors."""
        each = over_by(t, self.offsets, self.waits)
        chances = each.sum(axis=1) / self.count
        variances = np.maximum((each * each).sum(axis=1) / self.count - chances**2, 0)
        return chances, np.sqrt(variances / (self.count - 1))

    def band(self, errors: Array) -> Array:
        return 1.96 * errors + _UNSEEN / self.count

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        drawn = np.sort((self.offsets[:, None] + self.waits[:, None] * _DRAWS).ravel())
        drawn = np.minimum(drawn, self.horizon * (1 - 1e-9))
        knots = drawn[np.linspace(0, len(drawn) - 1, _KNOTS).astype(int)]
        # A knot on either side of a gap keeps the runs beyond it from being spread over it.
        gaps = np.flatnonzero(drawn[1:] > 2 * drawn[:-1])
        knots = np.unique(np.concatenate([knots, drawn[gaps], drawn[gaps + 1]]))
        return knots, *self.chances(knots)

    def law(self, whole: bool) -> Law:
        """Its error is that of the Kolmogorov-Smirnov distance, 2.72 times the greatest standard error."""
        if self._is_empty:
            return Law(np.array([0.0, 1.0]), np.zeros(2), whole, 3 / self.count, unit=1.0, levels_off=True)
        (knots, chances, errors), unit = self._table, float(np.mean(self.offsets + self.waits))
        first = self.offsets.min() * (1 - 1e-9) - (1 if whole else 0)
        # A tenth of a run still waits after the last, so that the hazard is finite.
        surviving = np.maximum(np.append(1, 1 - chances), 0.1 / self.count)
        end = max(int(np.sum(surviving > surviving[-1])) + 1, 2)
        law = tabulated(np.append(max(first, 0), knots)[:end] / unit, surviving[:end], whole)
        allowed = np.append(0, errors) + _TABLE_ERROR * np.sqrt(np.maximum(1 - surviving, _TABLE_ERROR))
        law = smoothed(law, allowed[: len(law.times)])
        error = 2.72 * float(errors.max()) + _UNSEEN / self.count + float(self.unknown(knots[-1]))
        return replace(law, error=error, unit=unit, levels_off=len(self.offsets) < self.count)

    def quantile_margin(self, shares: Array) -> float:
        """The greatest, in the logarithm, of those that are not beyond the escapes for certain."""
        if self._is_empty:
            return 0.0
        knots, chances, errors = self._table
        early, late = (
            np.interp(shares, np.maximum.accumulate(edge), knots, right=np.inf)
            for edge in (chances + self.band(errors) + self.unknown(knots), chances - self.band(errors))
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.max(np.log(late / early)[early < np.inf] / 2, initial=0))


@dataclass(frozen=True)
class SampledChances:
    """The chance of escape by any time, from plain runs and maybe from importance samples up to some time."""

    mixture: Mixture
    # Of each importance sample: its escape time or infinity, and its likelihood ratio.
    times: Array | None = None
    weights: Array | None = None
    until: float = 0.0

    def plain(self, t: float) -> Interval[float]:
        mixture = self.mixture
        times = t * (1 + JUMP_ERROR.time) ** np.array([0, -1, 1])
        (chance, sooner, later), (error, *_) = (each.tolist() for each in mixture.chances(times))
        # The engine's error in a share shrinks towards either end, where it is relative.
        engines = min(JUMP_ERROR.share, 2 * _SMALL_ERROR * min(chance, 1 - chance))
        below, above = (
            math.hypot(mixture.band(np.array(error)), max(engines, shifted))
            for shifted in (chance - sooner, later - chance)
        )
        return Interval(chance, max(chance - below, 0), min(chance + above + float(mixture.unknown(t)), 1))

    def sampling_error(self, t: float) -> float:
        """Of the importance samples' chance, relative and at 95%. Infinite if a few carry all the weight."""
        if self.times is None or self.weights is None or t > self.until:
            return math.inf
        weights = np.where(self.times <= t, self.weights, 0)
        scaled = weights / (weights.max() or 1)
        if 3 * scaled.sum() < _LEAST_WORTH or scaled.sum() ** 2 < _LEAST_WORTH * (scaled**2).sum():
            return math.inf
        return 2 * float(scaled.std() / scaled.mean()) / math.sqrt(len(scaled))

    def at(self, t: float) -> Interval[float]:
        if self.times is None or self.weights is None or (error := self.sampling_error(t)) == math.inf:
            return self.plain(t)
        chance = float(np.mean(np.where(self.times <= t, self.weights, 0)))
        factor = math.exp(math.hypot(error, _SMALL_ERROR))
        return min(
            self.plain(t), Interval(chance, chance / factor, chance * factor), key=lambda each: each.width
        )
