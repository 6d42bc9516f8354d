"""How a population crosses the valley, in one plain sentence."""

import math

from sim.model.parameters import Params, changed, escape_count
from sim.prediction.traps.barrier import TRAPPING, barrier_height


def _log_fixation(cost: float, params: Params) -> float:
    """ln of the chance that one mutant with this cost replaces the population."""
    strength = cost * (2 if params.model == "wf" else 1)
    if abs(strength) * params.N < 1e-9:
        return -math.log(params.N)
    uphill = max(strength, 0) * (params.N - 1)
    return math.log(math.expm1(-abs(strength)) / math.expm1(-abs(strength) * params.N)) - uphill


def log_sequential_time(params: Params) -> float:
    """ln of the mean time to cross by fixing one mutation and then the other."""
    supply = math.log(params.N) + math.log(params.mu)
    first = -supply - math.log(2) - _log_fixation(-math.log1p(-params.sd), params)
    second = -supply - _log_fixation(math.log1p(-params.sd) - math.log1p(params.sb), params)
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


def crossing(params: Params, log10_mean: float) -> str:
    N, mu = params.N, params.mu
    if N * mu < 1 and log10_mean * math.log(10) > log_sequential_time(params) - math.log(2):
        return "One mutation fixes first."
    if barrier_height(params) > TRAPPING:
        if params.r > 0 and barrier_height(changed(params, {"r": 0})) <= TRAPPING:
            return "Recombination traps it."
        return "Back mutation traps it."
    if N * mu * mu >= max(params.sd, params.sb, mu) / 2 and escape_count(params) > 1:
        return "AB is always present."
    return "A rare lineage tunnels through."
