"""The distribution of the escape time T as a table, and the ways to make one.

A table holds the cumulative hazard −ln P(T > t). It is linear between the entries, so that the law is
piecewise exponential, and goes on at its last slope. Errors are Kolmogorov-Smirnov distances.

Verification part `predict` and test_the_law_is_that_of_direct_runs hold the constants here, by the distance
of the predicted laws from direct runs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from sim.types import Array

QUARTILES = np.array([0.25, 0.5, 0.75])
# Past this share of populations still waiting, a table goes on as an exponential.
_LAST_SHARE = 1e-3
# What interpolating in a table may cost.
_TABLE_ERROR = 1e-3
# How far a law with the right three cumulants may still be from the true one.
FAMILY_ERROR = 0.012
# A table spans so many standard deviations about the mean. If it reaches 0, it also has these early times.
_STDS_BEFORE, _STDS_AFTER, _POINTS = 7, 12, 400
_EARLY_TIMES = np.geomspace(1e-4, 0.3, 80)
_WITHIN_A_CELL = np.geomspace(1e-4, 1, 92, endpoint=False)
# No table has an earlier time, in generations.
_EARLIEST = 1e-12
# Arnoldi's method forms a law with each of these numbers of vectors, until its error is small enough.
_KRYLOV_SIZES, _CONVERGED = (2, 4, 7, 10, 14, 19, 25, 32), 1.5e-3


@dataclass(frozen=True, eq=False)
class Law:
    """Times are in units of the mean, so that a law outlasts the range of a float."""

    times: Array
    # −ln P(T > t), which is 0 at the first time.
    hazards: Array
    # Whether escapes come at whole generations only.
    whole: bool
    # The estimated greatest error of P(T > t) at any t.
    error: float = 0.0
    # The generations in a unit of `times`, if that is not the mean.
    unit: float | None = None
    # Whether those that wait at the last time are not known to escape at all.
    levels_off: bool = False

    @property
    def _last_rate(self) -> float:
        """The slope over about the last unit of the cumulative hazard."""
        if self.levels_off:
            return 0.0
        before = min(int(np.searchsorted(self.hazards, self.hazards[-1] - 1)), len(self.times) - 2)
        rise, span = self.hazards[-1] - self.hazards[before], self.times[-1] - self.times[before]
        return float(rise / max(span, 1e-16 * self.times[-1], 1e-300))

    @property
    def mean(self) -> float:
        """∫ P(T > t) dt, exact in each cell and in the tail."""
        rises = np.maximum(np.diff(self.hazards), 1e-12)
        cells = np.diff(self.times) * np.exp(-self.hazards[:-1]) * -np.expm1(-rises) / rises
        return float(self.times[0] + cells.sum() + math.exp(-self.hazards[-1]) / max(self._last_rate, 1e-300))

    @property
    def std(self) -> float:
        return float(self.quantile((np.arange(2000) + 0.5) / 2000).std())

    def hazard(self, t: Array) -> Array:
        beyond = 0.0 if self.levels_off else self._last_rate * np.maximum(t - self.times[-1], 0)
        return np.interp(t, self.times, self.hazards) + beyond

    def survival(self, t: Array) -> Array:
        return np.exp(-self.hazard(t))

    def quantile(self, share: Array) -> Array:
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-share)
        if self.levels_off:
            return np.interp(hazard, self.hazards, self.times, right=math.inf)
        beyond = np.maximum(hazard - self.hazards[-1], 0) / self._last_rate
        return np.interp(hazard, self.hazards, self.times) + beyond

    def distance(self, other: "Law", ratio: float = 1.0) -> float:
        """The Kolmogorov-Smirnov distance from a law whose mean is `ratio` times this one's."""
        t = np.concatenate([self.times, other.times * ratio])
        return float(np.abs(self.survival(t) - other.survival(t / ratio)).max())


def quartile_error(law: Law) -> float | None:
    """The most by which a quartile may be off, as a share of it. None if that has no bound."""
    if law.error >= QUARTILES[0]:
        return None
    early, middle, late = (law.quantile(QUARTILES + side * law.error) for side in (-1, 0, 1))
    with np.errstate(all="ignore"):
        error = float(np.max(np.maximum(late / middle, middle / early))) - 1
    return error if error < 1e40 else None


def time_step(whole: bool) -> float:
    """Δt: one generation, or 0 in continuous time."""
    return 1.0 if whole else 0.0


def exponential(whole: bool) -> Law:
    return Law(np.array([0.0, 1.0]), np.array([0.0, 1.0]), whole)


def tabulated(times: Array, surviving: Array, whole: bool) -> Law:
    """From rising times, of which the first has a survival of 1. Early dips are filled in."""
    surviving = np.maximum.accumulate(np.clip(np.nan_to_num(surviving), 1e-12, 1)[::-1])[::-1]
    surviving[0] = 1
    end = max(min(int(np.sum(surviving > _LAST_SHARE)) + 1, len(times)), 2)
    return Law(times[:end], -np.log(surviving[:end]) + 1e-300 * np.arange(end), whole)


def of_survival(survival: Callable[[Array], Array], mean: float, spread: float, whole: bool) -> Law:
    """From a survival function of the time in generations, whose standard deviation is about `spread`."""
    near = np.linspace(max(mean - _STDS_BEFORE * spread, 0), mean + _STDS_AFTER * spread, _POINTS)
    t = np.concatenate([near, mean * _EARLY_TIMES] if near[0] == 0 else [near])
    t = np.unique(np.floor(t) if whole else t)
    t = t if len(t) > 1 else np.array([t[0] - 1, t[0], t[0] + 1])
    return tabulated(t / mean, survival(t), whole)


def of_sample(times: Array, whole: bool) -> Law:
    """The empirical law, with half a run still waiting after the last so that its hazard is finite."""
    ordered = np.sort(times)
    knots = np.unique(ordered[np.linspace(0, len(times) - 1, 1000).astype(int)])
    surviving = (len(times) + 0.5 - np.searchsorted(ordered, knots, "right")) / (len(times) + 0.5)
    first = knots[0] - 1 if whole else max(2 * knots[0] - knots[min(1, len(knots) - 1)], 0) * (1 - 1e-12)
    return tabulated(np.append(first, knots) / times.mean(), np.append(1, surviving), whole)


def smoothed(law: Law, allowed: Array) -> Law:
    """With only the entries that it needs to keep each one's survival within what is allowed for it."""
    surviving, kept = np.exp(-law.hazards), [0, len(law.times) - 1]
    while True:
        simpler = replace(law, times=law.times[kept], hazards=law.hazards[kept])
        gaps = np.abs(np.exp(-np.interp(law.times, simpler.times, simpler.hazards)) - surviving) / allowed
        gaps[kept] = 0
        if gaps.max() <= 1:
            return simpler
        kept = sorted([*kept, int(gaps.argmax())])


def of_cumulants(mean: float, variance: float, third: float, whole: bool) -> Law:
    """The paper's family, T = c − ln(Y)/β with Y ~ Gamma(shape), that has these three cumulants.

    With ψ the digamma function at the shape, its mean is c − ψ/β, its variance ψ′/β², and its skewness
    |ψ″|/ψ′^(3/2), with the sign of β. That runs from 0 (Gaussian) to 2 in size, and a greater one is cut off.
    For β > 0, P(T > t) = P(Y < exp(ψ − β·(t − mean))). Whole generations are read at t + ½.
    """
    variance, dt = max(variance, (1e-9 * mean) ** 2), time_step(whole)
    skewness, shapes = third / variance**1.5, np.geomspace(1e6, 0.02, 400)
    family = -scipy.special.polygamma(2, shapes) / scipy.special.polygamma(1, shapes) ** 1.5
    shape = float(np.interp(abs(skewness), family, shapes))
    beta = math.copysign(math.sqrt(scipy.special.polygamma(1, shape) / variance), skewness)
    tail = scipy.special.gammainc if skewness >= 0 else scipy.special.gammaincc

    def survival(t: Array) -> Array:
        log_y = scipy.special.digamma(shape) - (t + dt / 2 - mean) * beta
        return tail(shape, np.exp(np.minimum(log_y, 700)))

    # The cumulants may or may not hold the rounding to whole generations, with its variance of 1/12.
    error = min(FAMILY_ERROR + dt / 24 / variance, 1)
    return replace(of_survival(survival, mean, math.sqrt(variance) + dt, whole), error=error)


Survival = Callable[[Array], Array]
Accumulate = Callable[[Array], Array]


def of_chain(
    accumulator: Callable[[float], Accumulate], means: Array, start: Array, cv_squared: float, whole: bool
) -> Law:
    """From a chain's slowest modes, and from faster ones where some populations escape far sooner.

    P(T > t) = start·exp(Qt)·1, and `accumulator(λ)` applies G = (λ − Q)⁻¹. With λ = 0 the modes that make the
    mean are found. Those about the time 1/λ need that shift (van den Eshof and Hochbruck 2006). The error is
    the distance from the law before, plus the error of the mean. `means` is G·1 at λ = 0, and `cv_squared` is
    variance/mean².
    """
    mean = float(means @ start)
    spread = mean * min(math.sqrt(max(cv_squared, 0.01)), 3)

    def error_of(law: Law, before: Law) -> float:
        # Two wrong laws can agree, but then their mean is not 1. A table's mean lacks half a time step.
        return abs(law.mean + time_step(whole) / 2 / mean - 1) + law.distance(before)

    survivals = _projections(accumulator(0.0), start, mean, 0.0, whole)
    law = _converged(((of_survival(each, mean, spread, whole), last) for each, last in survivals), error_of)
    # The table says nothing of when, within its first cell, that cell's share escapes.
    while law.times[0] == 0 and law.hazards[1] > _TABLE_ERROR and law.error < 1:
        if (until := law.times[1] * mean) <= max(time_step(whole), _EARLIEST):
            break
        law = _with_earlier(law, _projections(accumulator(1 / until), start, until, 1 / until, whole), mean)
    return law


def _with_earlier(law: Law, survivals: Iterator[tuple[Survival, bool]], mean: float) -> Law:
    """With its first cell divided by the best of these."""
    t = law.times[1] * mean * _WITHIN_A_CELL
    t = np.unique(np.append(0, np.floor(t) if law.whole else t))
    times, later = np.append(t / mean, law.times[1:]), np.exp(-law.hazards[1:])
    tables = ((tabulated(times, np.append(each(t), later), law.whole), last) for each, last in survivals)
    found = _converged(tables, Law.distance)
    return replace(found, error=max(found.error, law.error))


def _converged(laws: Iterator[tuple[Law, bool]], error_of: Callable[[Law, Law], float]) -> Law:
    """The best of ever better laws. Each comes with whether it is exact, so that it needs no comparison."""
    best = before = None
    for law, is_exact in laws:
        before = before or exponential(law.whole)
        best = best or replace(before, error=1.0)
        if (error := error_of(law, law if is_exact else before)) < max(best.error, _TABLE_ERROR):
            best = replace(law, error=max(error, _TABLE_ERROR))
        if error < _CONVERGED:
            break
        before = law
    assert best is not None
    return best


def _projections(
    accumulate: Accumulate, start: Array, unit: float, shift: float, whole: bool
) -> Iterator[tuple[Survival, bool]]:
    """Arnoldi's (1951) method: G/unit on the Krylov space of 1, G·1, G²·1, …

    Each further vector makes one more moment right. It ends with an exact one if the space is exhausted.
    """
    size, most = len(start), min(_KRYLOV_SIZES[-1], len(start))
    basis, reduced = np.empty((most + 1, size)), np.zeros((most + 1, most))
    basis[0] = size**-0.5
    for step in range(most):
        new = accumulate(basis[step]) / unit
        length = np.linalg.norm(new)
        # Gram-Schmidt, twice over to stay orthogonal in spite of rounding.
        for _ in range(2):
            along = basis[: step + 1] @ new
            reduced[: step + 1, step] += along
            new -= along @ basis[: step + 1]
        reduced[step + 1, step] = rest = np.linalg.norm(new)
        exhausted = bool(rest < 1e-9 * length)
        if exhausted or step + 1 in (*_KRYLOV_SIZES, most):
            at_start = basis[: step + 1] @ start * size**0.5
            yield _of_modes(reduced[: step + 1, : step + 1], at_start, unit, shift, whole), exhausted
        if exhausted:
            return
        basis[step + 1] = new / rest


def _of_modes(reduced: Array, at_start: Array, unit: float, shift: float, whole: bool) -> Survival:
    """P(T > t) = Σ amplitude·exp(−rate·t) over the eigenvalues θ of the projected G/unit.

    A mode's rate is 1/(θ·unit) − λ. In whole generations, that is the share which it loses in each.
    """
    times, modes = np.linalg.eig(reduced)
    amplitudes = (at_start @ modes) * np.linalg.solve(modes, np.eye(len(times))[0])
    rates = 1 / (times.astype(complex) * unit) - shift
    if whole:
        rates = np.where(np.abs(rates) < 1e-6, rates, -np.log(1 - rates + 1e-300))
    # A mode that grows is an artefact of cutting the series short. One that is slow beside λ may seem to.
    decaying = np.isfinite(rates) & (rates.real > -shift / 2)
    return lambda t: (np.exp(-t[:, None] * rates[decaying]) @ amplitudes[decaying]).real
