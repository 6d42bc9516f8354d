"""How a population crosses the valley, in one plain sentence.

The regimes are mostly those of Weissman, Desai, Fisher and Feldman (2009): sequential fixation, stochastic
tunnelling, and the deterministic one, in which double mutants are always present. A trap adds escape over a
barrier. The borders between them are conventions, which change no number.
`test_the_sentence_names_the_way_across` has a case of each.
"""

import math
from itertools import permutations

import numpy as np

from sim.model.compiled import escape_count, model_of
from sim.model.features import TWO_LOCI
from sim.model.lineages import reaching
from sim.model.parameters import Params, changed, costs, mutation_rates
from sim.model.rates import fitness_of
from sim.prediction.shared.traps import TRAPPING, barrier_height

# Beyond this N·s, selection rather than drift spreads a single mutant.
_FAVOURED = 3


def _log_fixation(cost: float, params: Params) -> float:
    """For a mutant with this cost in ln fitness. The chance itself may be below the range of a float."""
    strength = cost * (2 if model_of(params).discrete else 1)
    return math.log(reaching(abs(strength), params.N)) - max(strength, 0) * (params.N - 1)


def log_sequential_time(params: Params) -> float:
    """ln of the mean time to cross by fixing one mutation and then the other.

    Either locus may be first. With the rates a and b of its two steps, each N·mu times a chance to fix, the
    mean is (1 + Σ a/b)/Σ a: a way is taken in proportion to a, and no step is undone.
    """
    ways = []
    for sd, (mu, onward) in zip(costs(params), permutations(mutation_rates(params)), strict=True):
        cost = -math.log(fitness_of(sd))
        first = math.log(params.N * mu) + _log_fixation(cost, params)
        second = math.log(params.N * onward) + _log_fixation(-cost - math.log1p(params.sb), params)
        ways.append((first, second))
    total = np.logaddexp(ways[0][0], ways[1][0])
    return float(np.logaddexp.reduce([0, *(first - second for first, second in ways)]) - total)


def crossing(params: Params, log10_mean: float) -> str:
    N, (mu, mu_b) = params.N, mutation_rates(params)
    if not model_of(params).fits(TWO_LOCI):
        return "It waits for a rare crossing."
    if not model_of(params).starts_wild:
        return "It starts part of the way."
    if N * min(costs(params)) < -_FAVOURED:
        return "One mutation spreads first."
    if N * min(mu, mu_b) < 1 and log10_mean * math.log(10) > log_sequential_time(params) - math.log(2):
        return "One mutation fixes first."
    if barrier_height(params) > TRAPPING:
        if params.r > 0 and barrier_height(changed(params, {"r": 0})) <= TRAPPING:
            return "Recombination traps it."
        return "Back mutation traps it." if params.sb >= 0 else "Selection holds AB down."
    if N * mu * mu_b >= max(min(costs(params)), params.sb, mu) / 2 and escape_count(params) > 1:
        return "AB is always present."
    return "A rare lineage tunnels through."
