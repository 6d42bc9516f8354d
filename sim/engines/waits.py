"""How long a population waits on a genotype, to an order of magnitude, and when `auto` takes `jump`.

A resident is left at the rate Σ N·mu·v over its single mutants. A mutant that differs at the loci S succeeds
with the chance v(S) = establishment(s − R, b, Σ mu·v(S + 1)), plus Kimura's (1962) chance to drift to
fixation. There s is its advantage, and R the rate at which crossovers with the resident break it up. No stay
is shorter than the time 1/√(a² + 4bc) that its quickest way out takes to build up.

The rule decides which runs a seed gives under `auto`. Part `jump` of the verification holds the engine where
it is chosen, and part `jump` of the benchmark shows what is gained.
"""

import numpy as np

from sim.engines.two_loci_scales import PAPERS_MU, skip_doubt
from sim.engines.workload import Run, moran_events, target_growth
from sim.model.compiled import model_of, valley_of
from sim.model.lineages import establishment
from sim.model.many_loci import crossover_patterns
from sim.model.parameters import Params, costs
from sim.types import Array

# Jumping pays for a stay of so many generations: below the paper's mutation rates, and at them.
_LONG_STAY, _ENDLESS_STAY = 2e4, 1e7
# In Moran it pays from so many events in a run: in a population of the third size or more, and in any.
_MANY_EVENTS, _ENDLESS_EVENTS, _LARGE = 1e6, 1e8, 1000
# A smaller population is no branching process.
_LEAST_SIZE = 100
# The share of the escapes that may come from a lineage's meetings with itself: the engine's stated error.
_FEW_MEETINGS = 0.03


def stays(params: Params, residents: Array, r: float) -> Array:
    """In generations, with this rate of recombination. Infinite where nothing leads away."""
    valley, N, discrete = valley_of(params), float(params.N), model_of(params).discrete
    sets, noise = np.arange(len(valley.weights)), 0.5 if discrete else 1.0
    masks, chances = crossover_patterns(params.loci, r, discrete)
    broken = ((sets[:, None] & masks != 0) & (sets[:, None] & ~masks != 0)) @ chances
    growth = np.minimum(valley.weights[residents[:, None] ^ sets] / valley.weights[residents, None], 2) - 1
    growth, rates, sizes = growth - broken, valley.mutation[residents], valley.bits.sum(axis=1)
    drifting = np.exp(np.minimum(growth, 0) * N / noise) / N
    value, onward = np.zeros_like(growth), np.zeros_like(growth)
    for size in range(params.loci, 0, -1):
        level = sets[sizes == size]
        further = value[:, valley.neighbours[level]] * (1 - valley.bits[level])
        onward[:, level] = (further * rates[:, None]).sum(axis=2)
        value[:, level] = establishment(growth[:, level], noise, onward[:, level]) + drifting[:, level]
    singles = valley.neighbours[0]
    leaving = N * rates * value[:, singles]
    pace = np.sqrt(growth[:, singles] ** 2 + 4 * noise * onward[:, singles]) + noise / N
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.minimum(leaving, pace).sum(axis=1)


def _longest_stay(params: Params, r: float) -> float:
    """On the start, or on a peak above it."""
    valley = valley_of(params)
    is_met = valley.peaks & ~valley.target & (valley.weights >= valley.weights[valley.origin])
    return float(stays(params, np.append(np.flatnonzero(is_met), valley.origin), r).max())


def _meets_itself(params: Params) -> bool:
    """Whether it matters that, in three classes, a lineage of single mutants recombines with itself.

    That gives AB at the rate r·n²/4N, which a mean count does not tell. A lineage that could have grown has
    Σ n² = 1/2s² if it fails, beside its chance 2s to succeed.
    """
    N, r, cost = params.N, params.r, params.sd
    if cost < 0 and r * max(params.sb - r, 0) < -8 * _FEW_MEETINGS * N * cost**3:
        return False
    return params.genotypes == 3 and min(r * N / max(cost * N, 1), 1) > 4 * _FEW_MEETINGS * N * params.mu


def jump_doubt(params: Params) -> str | None:
    if params.N < _LEAST_SIZE:
        return f"engine jump may be far off below N = {_LEAST_SIZE}: take auto"
    if _meets_itself(params):
        return "engine jump may be far too slow where three classes recombine: take auto, or four genotypes"
    return None


def jump_pays(params: Params) -> bool:
    """Where runs are mostly waits. On two loci, only where `skip` cannot skip them."""
    model, is_rare = model_of(params), valley_of(params).mu.max() < PAPERS_MU
    if not model.has_routes:
        is_beyond_skip = min(costs(params)) < 0 or bool(skip_doubt(params))
        return is_rare and is_beyond_skip and _longest_stay(params, 0) > _LONG_STAY
    # Frequent mutation supplies recombination with partners, so that it may as well help.
    stay = min(_longest_stay(params, params.r if is_rare else 0), 1e100)
    if model.discrete:
        return stay > (_LONG_STAY if is_rare else _ENDLESS_STAY)
    events = stay * moran_events(params, Run(stay))
    if is_rare and params.N * valley_of(params).mu.max() < 1:
        # One sweep follows another. Each takes 2·N/s events, and they share the target's advantage.
        events += 2 * params.N * params.loci**2 / min(target_growth(params), 1)
    return events > (_MANY_EVENTS if params.N >= _LARGE else _ENDLESS_EVENTS)
