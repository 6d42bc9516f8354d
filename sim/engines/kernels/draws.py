"""Single draws from a lane's stream, for the samplers that work on one lane at a time.

The normal and the binomial invert their distribution functions. The gamma is by rejection. The birth-death
process with immigration is drawn from its law at a fixed time (Kendall 1948), as a mixture of the others.
"""

import math

import numpy as np

from sim.engines.kernels.binomial import quantile
from sim.engines.kernels.elementary import exp, exprel, log, normal_beyond
from sim.engines.kernels.jit import called
from sim.engines.kernels.streams import Words, next_uniform

# Once the variance and mean²/variance both exceed this, a skewed normal stands in for the birth-death law.
# test_a_leap_has_the_true_birth_death_law holds it.
_NORMAL_VARIANCE = 400.0
# A Poisson variable is a binomial one with this many trials, to far below rounding.
POISSON_TRIALS = 2.0**100


@called
def normal(streams: Words, i: int) -> float:
    u = next_uniform(streams, i)
    return math.copysign(normal_beyond(min(u, 1.0 - u)), u - 0.5)


@called
def binomial(streams: Words, i: int, n: float, p: float) -> float:
    u = next_uniform(streams, i)
    return quantile(n, p, min(u, 1.0 - u), u > 0.5)


@called
def gamma(streams: Words, i: int, shape: float) -> float:
    """The method of Marsaglia and Tsang (2000), with their letters and their squeeze, for shape ≥ 1."""
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        z = normal(streams, i)
        root = 1.0 + c * z
        cube = root * root * root
        if cube > 1e-300:
            u = next_uniform(streams, i)
            if u < 1.0 - 0.0331 * z * z * z * z or log(u) < 0.5 * z * z + d * (1.0 - cube + log(cube)):
                return d * cube


@called
def birth_death(
    streams: Words, i: int, n: float, birth: float, death: float, inflow: float, span: float
) -> float:
    """The size after `span` of n individuals with these rates per head, joined by `inflow` a generation.

    With G = e^((birth − death)·span) and E = (G − 1)/(birth − death), a founder's line survives with
    probability G/(1 + birth·E). It then has 1 + Geometric members, birth·E more than one on average. The
    immigrants leave a negative binomial number with the same ratio, and the shape inflow/birth. So beyond one
    for each of the K surviving lines, the size is Poisson about birth·E·Gamma(K + inflow/birth).

    A large size is drawn from its first three cumulants instead, by the Cornish-Fisher series.
    """
    exposure = span * exprel((birth - death) * span)
    growth = 1.0 + (birth - death) * exposure
    extra, arrivals = birth * exposure, inflow * exposure
    survival = min(growth / (1.0 + extra), 1.0)
    variance = n * growth * (birth + death) * exposure + arrivals * (1.0 + extra)
    mean = n * growth + arrivals
    if variance > _NORMAL_VARIANCE and mean * mean > _NORMAL_VARIANCE * variance:
        per_head = growth * (1.0 + 6.0 * extra * (1.0 + extra) + growth * (2.0 * growth - 3.0 - 6.0 * extra))
        third_cumulant = n * per_head + arrivals * (1.0 + extra) * (1.0 + 2.0 * extra)
        z = normal(streams, i)
        # Rounding adds a variance of 1/12.
        spread = math.sqrt(variance - 1.0 / 12.0)
        return np.floor(mean + spread * z + third_cumulant / (6.0 * variance) * (z * z - 1.0) + 0.5)
    lines = binomial(streams, i, n, survival)
    intensity = arrivals
    if extra > 1e-12:
        shape = lines + arrivals / extra
        if shape >= 1.0:
            intensity = extra * gamma(streams, i, shape)
        elif shape > 0.0:  # Gamma(a) is Gamma(a + 1)·U^(1/a).
            intensity = extra * gamma(streams, i, shape + 1.0) * exp(log(next_uniform(streams, i)) / shape)
    return lines + binomial(streams, i, POISSON_TRIALS, intensity / POISSON_TRIALS)
