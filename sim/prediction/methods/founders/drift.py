"""Fixation by drift, which a branching process lacks.

Beyond its value v, a mutant with the growth rate a fixes with the chance S/(e^S − 1)/N, where S = |Σ (a − v)|
over the generations until Σ 1/N reaches 2. In a constant population S = 2N·|a − v|. That gives Kimura's
(1962) formula if the mutant cannot tunnel, and the diffusion's v·coth(N·v) if it is neutral and can. Whole
generations add the factor (1 − e^(−2a))/2a (Sella and Hirsh 2005), which leaves about S·a²/8 in the
logarithm. A target needs only its threshold, in place of N. Where S is not steady, its mean over four times
as long tells the error.

A lineage that would tunnel later than that has fixed first. The branching process tunnels in time with the
share (1 − e^(−S))/(1 + e^(−S)·v/(v − 2a)) of v.
"""

import math
from functools import cached_property

import numpy as np
import scipy

from sim.engines.kernels.descent import layout as at
from sim.model.lineages import sweep_folds, tail_height
from sim.prediction.methods.founders import tolerances
from sim.prediction.methods.founders.branching import Branching, Descent
from sim.types import Array

# Σ 1/N until a neutral mutant has fixed, in the mean.
_COALESCENCE = 2.0
_LONGER, _OVERFLOW = 4, 700
# From this θ on, several lineages of a genotype are there at once.
_SEVERAL = 0.5


class Drift:
    """Each array has a row for every generation of the path, and a column for every genotype."""

    def __init__(self, descent: Descent, branching: Branching) -> None:
        self._descent, self._branching, setting = descent, branching, descent.setting
        self._phase_at, self._sizes = (
            branching.path[:-1, at.PHASE].astype(int),
            np.maximum(branching.sizes, 1),
        )
        held = np.flatnonzero(branching.path[:-1, at.CROWD])
        # Only a ceiling lets a mutant fix. After the last of it, the branching process is exact.
        self.recurs = branching.loop >= 0 and bool(len(held)) and held[-1] >= branching.loop
        self._end = len(self._sizes) if self.recurs else int(held.max(initial=-1)) + 1
        thresholds = setting.phases.escape[self._phase_at] / setting.phases.N[self._phase_at]
        self._parts = np.where(setting.target, float(thresholds.mean()) if len(thresholds) else 1.0, 1.0)

    def _summed(self, steps: Array, window: float) -> Array:
        """From each generation on, until Σ 1/N reaches the window. Infinite if no ceiling lasts that long."""
        first, end = self._branching.loop, self._end
        clock = np.append(0, np.cumsum(1 / self._sizes[:end]))
        sums, until = np.append(0, np.cumsum(steps[:end])), clock[:-1] + window
        found = np.full(len(steps), math.inf)
        if not self.recurs:
            found[:end] = np.interp(until, clock, sums, right=math.inf) - sums[:-1]
            return found
        period, gain = clock[-1] - clock[first], sums[-1] - sums[first]
        if period > window:
            passes = np.floor(np.maximum(until - clock[first], 0) / period)
            return np.interp(until - passes * period, clock, sums) + passes * gain - sums[:-1]
        # What varies within many passes through the loop averages out.
        sums[first:] = sums[first] + (clock[first:] - clock[first]) * gain / period
        return np.interp(until, clock, sums) + np.maximum(until - clock[-1], 0) * gain / period - sums[:-1]

    def _strengths(self, stretch: float) -> Array:
        descent, branching = self._descent, self._branching
        found = np.full(branching.keeps.shape, math.inf)
        # The values have the drift to a low threshold already.
        is_low = (descent.setting.target > 0) & (descent.setting.phases.escape.max() < at.LOW_THRESHOLD)
        for genotype in np.flatnonzero(self.inflow.any(axis=0) & ~is_low).tolist() if self._end else ():
            steps = self._growth[:, genotype] - branching.values[:-1, genotype]
            found[:, genotype] = (
                np.abs(self._summed(steps, stretch * _COALESCENCE * self._parts[genotype])) / stretch
            )
        return found

    @cached_property
    def _strength(self) -> Array:
        return self._strengths(1)

    @cached_property
    def _growth(self) -> Array:
        return self._descent.advantages[0][self._phase_at]

    def _fixing(self, strength: Array) -> Array:
        found, (rows, genotypes) = np.zeros_like(strength), np.nonzero(strength < _OVERFLOW)
        own, sizes = strength[rows, genotypes], self._sizes[rows] * self._parts[genotypes]
        # Where selection changes, S tells the size of its mean.
        growth = np.clip(self._growth[rows, genotypes], -own / sizes / 2, own / sizes / 2)
        found[rows, genotypes] = scipy.special.exprel(-2 * growth) / scipy.special.exprel(own) / sizes
        return found

    @cached_property
    def chances(self) -> Array:
        """Of one individual, beyond its value. It has a row for the end too."""
        return np.pad(self._fixing(self._strength), ((0, 1), (0, 0)))

    def tunnels_in_time(self, rows: Array, genotypes: Array) -> Array:
        """The chances of that, for lineages that tunnel."""
        late, value = np.exp(-self._strength[rows, genotypes]), self._branching.values[rows, genotypes]
        other_root = np.maximum(value - 2 * self._growth[rows, genotypes], value)
        return (1 - late) / (1 + late * value / np.maximum(other_root, 1e-300))

    @cached_property
    def inflow(self) -> Array:
        """The individuals that arise by mutation."""
        branching, valleys = self._branching, [each.valley for each in self._descent.schedule.phases]
        counts = branching.shares[: len(self._sizes)] * branching.sizes[:, None]
        counts[:, self._descent.resident] = branching.sizes
        rates, found = np.array([each.mutation for each in valleys]), np.zeros_like(counts)
        for locus, sources in enumerate(valleys[0].neighbours.T):
            found += (counts * rates[self._phase_at, :, locus])[:, sources]
        found[:, self._descent.resident] = 0
        return found

    @property
    def longest_life(self) -> float:
        """By then drift has settled any lineage's fate, though a critical branching process may go on."""
        return _LONGER * _COALESCENCE * float(self._sizes.max()) if self.recurs else math.inf

    @cached_property
    def crowd_rates(self) -> Array:
        """In each generation, a bound on the rate at which doomed targets reach the threshold together.

        With the mean fitness w < 1, their number has the scale 1/(1 − w²). Only half of its `tail_height` is
        trusted. For a small θ they come singly, which the values count.
        """
        branching, setting = self._branching, self._descent.setting
        is_doomed = (setting.target > 0) & (self._growth < 0)
        counts = branching.shares[: len(self._sizes)] * branching.sizes[:, None] * is_doomed
        total = counts.sum(axis=1)
        pace = -(counts * np.expm1(2 * np.minimum(self._growth, 0))).sum(axis=1) / np.maximum(total, 1e-300)
        theta, alpha = pace * total, pace * setting.phases.escape[self._phase_at]
        return np.where(theta > _SEVERAL, pace * np.exp(-tail_height(alpha, theta) / 2), 0)

    @property
    def supply(self) -> float:
        return self._descent.supply

    @property
    def can_fix(self) -> Array:
        """Whether each genotype's success is its own: it grows in the loop, or is a target or drifts."""
        grows = self._growth[self._branching.loop :].mean(axis=0) > 0
        return grows | (self._descent.setting.target > 0) | self.chances.any(axis=0)

    @property
    def is_steady(self) -> Array:
        """Whether each genotype has the same advantage in all the phases."""
        advantages = self._descent.advantages[0]
        return (advantages[0] > 0) & (np.ptp(advantages, axis=0) == 0)

    @cached_property
    def rates(self) -> Array:
        """Of the mutations that will fix."""
        return self.inflow * self.chances[:-1]

    @cached_property
    def _errors(self) -> Array:
        """Two errors in the sum of each generation's rates."""
        if not self.rates.any():
            return np.zeros((len(self.rates), 2))
        # A lineage that could both tunnel and fix may be counted for the wrong one.
        tunnelling = self._branching.values[:-1] - 2 * np.maximum(self._growth, 0)
        both_ways = np.clip(self.inflow * tunnelling, 0, self.rates)
        strength = np.minimum(self._strength, _OVERFLOW)
        discrete = self.rates * np.minimum(
            strength * (strength / self._sizes[:, None] / 2) ** 2 / 8, _OVERFLOW
        )
        # Lineages that overlap help each other against selection.
        helped = self.rates * (strength - tail_height(strength, 2 * self.inflow)) * (self._growth < 0)
        unsteady = self.inflow * self._fixing(self._strengths(_LONGER)) - self.rates
        return np.column_stack(
            [
                unsteady.sum(axis=1),
                (tolerances.NEAR_NEUTRAL_ERROR * both_ways + discrete + helped).sum(axis=1),
            ]
        )

    def error(self, rows: int) -> float:
        """Of the sum of the rates in so many generations."""
        return float(np.abs(self._errors[:rows].sum(axis=0)).sum())

    def durations(self, rows: Array, genotypes: Array) -> Array:
        """Of the fixations: 2N generations without selection, and fewer with it or against it."""
        found = np.full(len(rows), math.inf)
        for genotype in np.unique(genotypes).tolist():
            steps, own = self._growth[:, genotype], genotypes == genotype
            if self._end:
                neutral, strength = (
                    np.append(np.abs(self._summed(each, _COALESCENCE * self._parts[genotype])), math.inf)[
                        rows[own]
                    ]
                    for each in (np.ones(len(steps)), steps)
                )
                strength = np.clip(strength, 1e-9, 1e300)
                found[own] = neutral * np.minimum(2 * sweep_folds(strength, 1, 1) / strength, 1)
        return found
