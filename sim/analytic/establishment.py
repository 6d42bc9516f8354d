"""The early life of the AB class: a birth-death process fed by single mutants that are still building up.

Its master equation is solved for the time at which AB first numbers `level`. See docs/theory.md.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from sim.analytic.flow import STEP, Flow
from sim.model.parameters import Params
from sim.types import Array

_TIME_RATIO = 0.015


@dataclass(frozen=True)
class Coefficients:
    """Per generation, while AB is rare: net growth and births of one AB, and new AB in all."""

    growth: Array
    birth: Array
    inflow: Array
    # The inflow if n1 did not fluctuate.
    smooth_inflow: Array


class Background:
    """The single mutants, which approach their balance of mutation and selection."""

    def __init__(self, params: Params) -> None:
        self._params, self._flow = params, Flow(params)
        self._balance = float(self._flow.slaved(0.0)[0])
        rate = self._flow.drift(0.0, 0.0)[0] / self._balance
        self.relaxation = -math.log1p(-min(rate, 0.99)) if self._flow.discrete else rate
        # n1 is about gamma distributed, with this shape.
        self._shape = 2 * params.N * params.mu * (2 if self._flow.discrete else 1)

    def _x1(self, t: Array) -> Array:
        return -self._balance * np.expm1(-self.relaxation * t)

    def surviving_inflow(self, t: Array, rates: Coefficients) -> Array:
        """The inflow in populations that are still waiting, which have had fewer single mutants than most.

        To first order it falls by its covariance with the expected number of lasting AB so far.
        """
        x1 = np.maximum(self._x1(t), 1e-150)
        slope = self._flow.jacobian(x1, np.zeros_like(t))[1, 0] * self._params.N
        sensitivity = slope * x1 / np.maximum(rates.smooth_inflow, 1e-300)
        sources = rates.inflow * np.maximum(rates.growth, 0) / rates.birth * sensitivity * x1
        steps = np.diff(t)
        fading = np.exp(-self.relaxation * steps)
        added = (sources[1:] + sources[:-1]) / 2 * steps * scipy.special.exprel(-self.relaxation * steps)
        memory = [0.0]
        for kept, new in zip(fading.tolist(), added.tolist(), strict=True):
            memory.append(memory[-1] * kept + new)
        covariance = sensitivity * np.array(memory) / (x1 * max(self._shape, 1))
        # Where founders are many, each counts for less; 1 + 2λ gives the right delay in both limits.
        return rates.inflow / (1 + np.maximum(covariance, 0) / (1 + 2 * rates.inflow / rates.birth))

    def at(self, t: Array) -> Coefficients:
        params, flow = self._params, self._flow
        x1, none = self._x1(t), np.zeros_like(t)
        leading = flow.eigenvalues(x1, none)[0]
        # The leading mode's left and right eigenvectors are (worth, 1) and (escort, 1).
        (a, b), _ = flow.jacobian(x1, none)
        worth, escort = flow.single_weight(x1, none), b / np.maximum(leading - a, 1e-150)
        (v11, v12), (_, v22) = flow.noise(x1 + 1j * STEP * escort, none + 1j * STEP).imag / STEP
        variance = (worth * worth * v11 + 2 * worth * v12 + v22) / np.maximum(1 + worth * escort, 0.5)
        if flow.discrete:
            growth = np.log1p(np.maximum(leading, -0.99))
            # Births such that growth/birth is the survival chance π of Poisson offspring, as a series in π.
            chance = 2 * growth / (1 + 5 * np.abs(growth) / 6)
            birth = (1 / 2 + 5 * chance / 24 + chance**2 / 8) * variance * np.exp(-growth)
        else:
            growth, birth = leading, (variance + leading) / 2
        smooth = params.N * flow.drift(x1, none)[1]
        inflow = smooth
        if params.genotypes == 3:
            # Lumped single mutants recombine with one another, so the variance of n1 adds to the inflow.
            spread = np.minimum(np.sqrt(x1 / params.N + x1 * x1 / self._shape), np.minimum(x1, 1 - x1))
            inflow = params.N * (flow.drift(x1 - spread, none)[1] + flow.drift(x1 + spread, none)[1]) / 2
        return Coefficients(growth, np.maximum(birth, np.maximum(growth, 0.1)), inflow, smooth)


@dataclass(frozen=True)
class Passage:
    """A survival curve on a grid, which goes on as an exponential with the last hazard."""

    t: Array
    surviving: Array
    last_hazard: float
    # When the same process without any noise gets there.
    noiseless: float | None

    def survival(self, t: Array) -> Array:
        beyond = np.maximum(t - self.t[-1], 0)
        return np.interp(t, self.t, self.surviving) * np.exp(-self.last_hazard * beyond)

    @property
    def mean(self) -> float:
        return float(np.trapezoid(self.surviving, self.t) + self.surviving[-1] / self.last_hazard)


def first_passage(
    params: Params, background: Background, level: float, timescale: float, inflow: float
) -> Passage:
    """`inflow` is the greatest that matters before the level is reached."""
    t = timescale * np.sinh(_TIME_RATIO * np.arange(2500))
    rates = background.at(t)
    gain = _growth_gain(params, level / params.N)
    fastest = abs(rates.growth[-1]) + np.abs(gain[1]).max()
    n = _count_grid(level, inflow, fastest, rates.birth[-1])
    ahead, behind = np.diff(n), np.diff(n, prepend=-1.0)[:-1]
    n = n[:-1]
    room = 1 - n / params.N
    # Jumps between nodes with the drift and variance of single births and deaths; rows multiply
    # (inflow, births, deaths, 1). Where nodes are neighbours these are the true rates.
    per_gain = np.array([room, n * room, 0 * n, 0 * n])
    per_loss = np.array([0 * n, 0 * n, n * room, -n * room * np.interp(n / params.N, *gain)])
    variance, drift = per_gain + per_loss, per_gain - per_loss
    ups = (variance + drift * behind) / (ahead * (ahead + behind))
    downs = (variance - drift * ahead) / (behind * (ahead + behind))
    waiting_inflow = background.surviving_inflow(t, rates)
    factors = np.array([waiting_inflow, rates.birth, rates.birth - rates.growth, np.ones_like(t)]).T

    present = previous = np.eye(1, len(n))[0]
    surviving, hazards, steps = [1.0], [0.0], np.diff(t).tolist()
    for k, step in enumerate(steps):
        up, down = factors[k + 1] @ ups, factors[k + 1] @ downs
        # The two-step backward formula, which damps the stiff modes.
        ratio = step / steps[k - 1] if k else 0.0
        known = ((1 + ratio) * present - ratio * ratio / (1 + ratio) * previous) / step
        diagonal = up + down + (1 + 2 * ratio) / (1 + ratio) / step
        previous, present = present, scipy.linalg.lapack.dgtsv(-up[:-1], diagonal, -down[1:], known)[3]
        surviving.append(float(present.sum()))
        hazards.append(float(up[-1] * present[-1]) / surviving[-1])
        settled = k > 40 and abs(hazards[-1] - hazards[-30]) < 2e-4 * hazards[-1]
        if surviving[-1] < 1e-6 or (settled and t[k] * background.relaxation > 8):
            break
    curve = np.minimum.accumulate(np.clip(surviving, 0, 1))
    return Passage(
        t[: len(curve)], curve, max(hazards[-1], 1e-300), _noiseless(params, t, rates, gain, level)
    )


def _growth_gain(params: Params, end: float) -> tuple[Array, Array]:
    """x, and how much faster than logistically AB grows there, with fewer wild types to break it up."""
    x = np.linspace(1e-5, max(end, 1e-3), 40)
    drift = Flow(params).slow_drift(np.concatenate([[0], x]))
    growth = (drift[1:] / (1 - x) - drift[0]) / x
    return x, np.clip(growth - growth[0], -0.1, 0.1)


def _count_grid(level: float, inflow: float, growth: float, birth: float) -> Array:
    """Every count at first, then gaps that widen as far as the noise still outweighs the drift."""
    nodes = [0.0, min(1.0, level / 2)]
    while nodes[-1] < level:
        n = nodes[-1]
        gap = min(0.07 * n, level / 50, 0.8 * birth * n / (inflow + abs(growth) * n + 1e-300))
        nodes.append(n + max(1.0, gap, level / 3000 if len(nodes) > 1000 else 0))
    nodes[-1] = level
    if len(nodes) > 3 and nodes[-1] - nodes[-2] < (nodes[-2] - nodes[-3]) / 2:
        del nodes[-2]
    return np.array(nodes)


# A step that overflows has passed the target.
@np.errstate(over="ignore")
def _noiseless(
    params: Params, t: Array, rates: Coefficients, gain: tuple[Array, Array], level: float
) -> float | None:
    """The odds x/(1 − x) follow a nearly linear equation, which is solved step by step."""
    inflow = (rates.smooth_inflow[1:] + rates.smooth_inflow[:-1]) / (2 * params.N)
    growth = (rates.growth[1:] + rates.growth[:-1]) / 2 + inflow
    target, odds = level / (params.N - level), 0.0
    for start, step, g, logistic in zip(t.tolist(), np.diff(t).tolist(), inflow, growth, strict=False):
        halfway = max(odds + (g + logistic * odds) * step / 2, 0)
        rate = logistic + np.interp(halfway / (1 + halfway), *gain)
        speed = g + rate * odds
        later = odds + speed * step * scipy.special.exprel(min(rate * step, 300))
        if later >= target:
            linear = (target - odds) / speed
            return float(start + linear / scipy.special.exprel(math.log1p(rate * linear)))
        odds = later
    return None
