"""The laws of rare classes over a long span: the single mutants' drift, and the fate of a new AB."""

from typing import Any

import numpy as np

from sim.engines.kernels.draws import binomial, birth_death, gamma
from sim.engines.kernels.elementary import exp, exprel, log, log1p
from sim.engines.kernels.jit import called
from sim.engines.kernels.layout import Setting
from sim.engines.kernels.streams import Words, next_uniform
from sim.model import rates as model

# A line of this many times 1/(its chance to last) is lost once in 1000 times.
SAFE_SIZE = 7.0


@called
def doubles_flow(
    setting: Setting, n1: float, n2: float, n3: float, wf: Any, four: Any
) -> tuple[float, float]:
    """AB gained and lost in a generation. For Wright-Fisher, all of the next one's count as gained."""
    N = setting.N
    n0 = max(N - n1 - n2 - n3, 0.0)
    if wf:
        first, second = (n1, n2) if four else (0.5 * n1, 0.5 * n1)
        return N * model.wf_map4(n0, first, second, n3, setting.forces)[3], n3
    if four:
        rates4 = model.moran_rates4(n0 / N, n1 / N, n2 / N, n3 / N, setting.forces, np.float64)
        return N * (rates4[6] + rates4[8] + rates4[10]), N * (rates4[7] + rates4[9] + rates4[11])
    rates3 = model.moran_rates3(n0 / N, n1 / N, n3 / N, setting.forces, np.float64)
    return N * (rates3[2] + rates3[4]), N * (rates3[3] + rates3[5])


@called
def double_rates(setting: Setting, n1: float, n2: float, wf: Any, four: Any) -> tuple[float, float]:
    """The growth and birth rates of a rare AB among these single mutants."""
    tiny = 1e-7 * setting.N
    rest = 1.0 - 1e-7
    gained, lost = doubles_flow(setting, n1 * rest, n2 * rest, tiny, wf, four)
    birth = (gained - doubles_flow(setting, n1, n2, 0.0, wf, four)[0]) / tiny
    if not wf:
        return birth - lost / tiny, birth
    # Births such that growth/birth is the chance that a line with Poisson offspring lasts, as a series.
    growth = log(max(birth, 1e-3))
    if growth < 0.3:
        return growth, 0.5 + growth * (5.0 / 12.0 + growth * 11.0 / 72.0)
    chance = 1.0
    for _ in range(6):
        lost = exp(-birth * chance)
        chance -= (chance - 1.0 + lost) / (1.0 - birth * lost)
    return growth, growth / chance


@called
def established(streams: Words, i: int, growth: float, birth: float, whole: Any) -> tuple[float, float]:
    """The age and size of a line that lasts, once its loss is out of the question. Lost lines are redrawn."""
    span = max(np.floor(0.7 / growth), 1.0) if whole else 0.7 / growth
    extra = birth * span * exprel(growth * span)
    age = size = 0.0
    while size * growth < SAFE_SIZE * birth:
        if size == 0.0:  # Given that it is still there, a line has one more than a geometric number.
            age, size = span, 1.0 + np.floor(-log(next_uniform(streams, i)) / log1p(1.0 / extra))
        else:
            age, size = age + span, birth_death(streams, i, size, birth, birth - growth, 0.0, span)
    return age, size


@called
def _weight(streams: Words, i: int, lines: float, arrivals: float, least: float) -> float:
    """A gamma variable whose shape is their sum. What is surely far below `least` is spared its cost."""
    shape = lines + arrivals
    if shape >= 1.0:
        return gamma(streams, i, shape)
    if shape <= 0.0:
        return 0.0
    factor = exp(log(next_uniform(streams, i)) / shape)
    return factor * (gamma(streams, i, shape + 1.0) if factor > least else shape + 1.0)


@called
def drifted(
    streams: Words,
    i: int,
    x1: float,
    x2: float,
    ancestors: float,
    arrivals: tuple[float, float, float],
    N: float,
) -> tuple[float, float, float, float]:
    """Two shares after neutral drift and mutation, and how many lines of each left descendants.

    Each of `ancestors` lines is drawn from the population, and the new shares are Dirichlet distributed
    about those lines and the `arrivals` of the wild type and of either single mutant.
    """
    whole = np.floor(ancestors)
    # Rounded so that its reciprocal, the loss of diversity, keeps its mean.
    if whole < 1e4 and next_uniform(streams, i) * ancestors < (ancestors - whole) * (whole + 1.0):
        whole += 1.0
    lines1 = binomial(streams, i, whole, x1) if x1 > 0.0 else 0.0
    lines2 = binomial(streams, i, whole - lines1, min(x2 / (1.0 - x1), 1.0)) if x2 > 0.0 else 0.0
    least = whole / N
    first = _weight(streams, i, lines1, arrivals[1], least)
    second = _weight(streams, i, lines2, arrivals[2], least)
    wild = whole - lines1 - lines2
    # The wild type's own noise matters only in proportion to the others' share.
    if wild < 2000.0 * (1.0 + first + second):
        wild = _weight(streams, i, wild, arrivals[0], 0.0)
    total = wild + first + second
    return first / total, second / total, lines1, lines2
