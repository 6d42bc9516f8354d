"""A linear birth-death process with immigration, over a span t (Kendall 1948).

The exposure E = (e^(at) − 1)/a is the time that one individual and its descendants live in all. They number
1 + a·E in the mean. They are not extinct with the chance (1 + a·E)/(1 + b·E), and then number one more than
a geometric variable with the mean b·E. In whole generations, (1 + a)^t takes the place of e^(at).

While they live, members found successful lineages at the rate c. Only the first success counts, so a step
needs the chance λ that one individual has any, and what is left if it has none. λ' = c + a·λ − b·λ² gives
λ = c·X/(1 − k·X), with P = √(a² + 4bc), k = (P + a)/2 and X = (1 − e^(−Pt))/P. Given no success, the process
keeps its form, with λ/c for the exposure and a − b·λ for a. Immigrants have ∫λ = (k·t + ln(1 − k·X))/b.
"""

import math

import numpy as np

from sim.engines.kernels.draws import POISSON_TRIALS, binomial, birth_death
from sim.engines.kernels.elementary import exp, exprel, log, log1p
from sim.engines.kernels.fates import poisson_birth_rate, poisson_establishment, reaching
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.streams import Words, next_uniform
from sim.model.lineages import WEAK_SELECTION

# No step lets a lineage grow by more than e to this power, so only a forecast is ever cut off here.
_MOST_GROWTH = 30.0
# Below this b·c·E², successes are simply proportional to the exposure.
_LINEAR = 1e-4
# Below this growth over a span, three terms of the exposure's series do.
_SLIGHT = 0.01
# From this n·a on, a lineage is the sum of so many established ones that two moments describe it.
_MANY_LINES = 30.0


@inlined
def birth_rate(a: float) -> float:
    """The b that stands for Poisson offspring with the mean 1 + a, as in Wright-Fisher.

    A lineage that cannot grow gets their variance, and one that can gets their chance of establishment.
    """
    if a <= 0.0:
        return 0.5 * (1.0 + a)
    if a < WEAK_SELECTION:
        return poisson_birth_rate(a)
    # Two rounds are good to 1e-5.
    return a / poisson_establishment(1.0 + a, 0.0, a / poisson_birth_rate(a) if a < 2.0 else 1.0, 2)


@inlined
def _continuous(a: float, span: float, discrete: bool) -> float:
    """The span in continuous time that has the same growth and exposure."""
    if not discrete:
        return span
    if abs(a) < 1e-3:
        return span * (1.0 - a * (0.5 - a * (1.0 / 3.0 - a * 0.25)))
    return span * log1p(max(a, -1.0 + 1e-15)) / a


@inlined
def exposure(a: float, span: float, discrete: bool) -> float:
    if abs(a) * (span + 1.0) < _SLIGHT:
        lag = 1.0 if discrete else 0.0
        return span * (1.0 + a * (span - lag) * (0.5 + a * (span - 2.0 * lag) * (1.0 / 6.0)))
    return -1.0 / a if a * span < -_MOST_GROWTH else _notable_exposure(a, span, discrete)


@called
def _notable_exposure(a: float, span: float, discrete: bool) -> float:
    span = _continuous(a, span, discrete)
    return span * exprel(min(a * span, _MOST_GROWTH))


@inlined
def without_success(a: float, b: float, c: float, span: float, discrete: bool) -> tuple[float, float, float]:
    """The growth rate, an individual's exposure, and that of one immigrant a generation over the span."""
    exposed = exposure(a, span, discrete)
    if b * c * exposed * exposed < _LINEAR:
        if abs(a) * (span + 1.0) < _SLIGHT:
            lag = 1.0 if discrete else 0.0
            return a, exposed, (span - lag) * (0.5 + a * (span - 2.0 * lag) * (1.0 / 6.0))
        return a, exposed, (exposed - span) / (a * span)
    t, pace = _continuous(a, span, discrete), math.sqrt(a * a + 4.0 * b * c)
    k, x = 2.0 * b * c / (pace - a), exposure(-pace, t, False)
    exposed = x / (1.0 - k * x)
    immigrants = (k + log1p(-k * x) / t) / (b * c) - (0.5 * exposed / span if discrete else 0.0)
    return a - b * c * exposed, exposed, immigrants


@called
def doomed_exposure(a: float, b: float, span: float) -> float:
    """The part of a growing lineage's exposure that falls to those which are extinct at the span's end.

    In Feller's diffusion it is ∫ e^(at)·(E(span − t)/E(span))² dt = (sinh z − z)/(a·(cosh z − 1)), with
    z = a·span. Under strong selection only 1 − a/b of the lineages are doomed.
    """
    z = min(a * span, _MOST_GROWTH)
    fall = exp(-z)
    return (1.0 - a / b) * (1.0 - fall * fall - 2.0 * z * fall) / (a * (1.0 - fall) ** 2)


@called
def drawn(streams: Words, n: float, inflow: float, a: float, b: float, exposed: float) -> float:
    span = exposed if abs(a * exposed) < 1e-9 else log1p(max(a * exposed, -1.0 + 1e-13)) / a
    return birth_death(streams, 0, n, b, b - a, inflow, span)


@inlined
def _poisson(streams: Words, mean: float) -> float:
    return binomial(streams, 0, POISSON_TRIALS, mean / POISSON_TRIALS)


@called
def drawn_by_generations(streams: Words, n: float, inflow: float, a: float, span: float) -> float:
    """The size of a growing lineage with Poisson offspring, n ← Poisson((1 + a)·n + I), after `span`.

    No birth-death process has both its variance and its chance of establishment: they differ by a share of
    the order of a. So it is drawn generation by generation until only the variance matters. That is
    n·G·E + I·E·(1 + (E − 1)/(2 + a)), with G = 1 + a·E, and b is chosen to give it.
    """
    while span > 0.0 and (n * a < _MANY_LINES or a > 1.0):
        if n > 0.0:
            n, span = _poisson(streams, (1.0 + a) * n + inflow), span - 1.0
            continue
        wait = -log(next_uniform(streams, 0)) / inflow if inflow > 0.0 else math.inf
        if wait >= span:
            return 0.0
        arrival = np.floor(wait) + 1.0
        n, span = 1.0 + _poisson(streams, inflow * (arrival - wait)), span - arrival
    if span <= 0.0:
        return n
    exposed = exposure(a, span, True)
    grown = n * (1.0 + a * exposed)
    b = (grown * (1.0 + a) + inflow * (exposed - 1.0) / (2.0 + a)) / (2.0 * grown + inflow * exposed)
    return drawn(streams, n, inflow, a, b, exposed)


@called
def survivors(streams: Words, a: float, b: float, age: float, discrete: bool) -> float:
    """Of one successful mutant at this age, given that there are any."""
    extra = b * exposure(a, age, discrete)
    return 1.0 + np.floor(-log(next_uniform(streams, 0)) / log1p(1.0 / extra)) if extra > 1e-12 else 1.0


@inlined
def ever_reaching(a: float, b: float, count: float) -> float:
    return reaching(-log1p(max(-a / b, -1.0 + 1e-15)), count)
