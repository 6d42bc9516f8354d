"""The rate at which each genotype takes over from each resident, without recombination and at rare mutation.

A genotype *takes over* when one lineage of it fixes or, if it is a target, numbers n, the count for escape.
The mutants between need not fix: this is the recursion for stochastic tunnelling of Weissman, Desai, Fisher
and Feldman (2009), on any landscape. Time is in generations.

Take one resident, and name a mutant by the set S of loci at which it differs. Lineages are independent, and
only mutate further away. m(T) is the rate at which an individual mutates at just the loci T: the product of
the resident's rates there, forward or back. In Moran, T is a single locus.

1. Inwards, from the furthest mutant. Each member of a lineage S founds successful lineages at the rate

       k(S) = Σ m(T)·(f + t)(S ∪ T),   over the T that share no locus with S.

   From k(S) and the relative fitness w(S), `fate` gives the chances f(S) that the lineage takes over itself
   and t(S) that it tunnels, and its `pace`: one over the time in which that is settled. A target's f comes
   from `reaching_threshold`.
2. Outwards. Of the lineages R that tunnel, a share m(T)·(f + t)(R ∪ T)/k(R) do so by way of T. That is as if
   each lineage R founded (t/k)(R)·m(T) lineages R ∪ T, with t/k in the role of its size summed over the
   generations. So lineages S are founded at the rate

       F(S) = N·m(S) + Σ F(R)·(t/k)(R)·m(S − R),   over the proper subsets R of S but the empty one.

3. S takes over at the rate F(S)·f(S). The sum of these is Σ N·m(S)·(f + t)(S), the rate of all successes.

Each tunnelling lineage adds a relative error, and a time whose mean and spread are about 1/pace. These are
summed along a route, and averaged over the routes with the terms of F(S) as weights. S then adds the error of
f(S) and the time of its own sweep. The errors are estimates of the first terms left out, so only their form
can be derived. Part `loci` of the verification holds their factors and the constants below, through the
coverage of the interval that they add up to.

Arrays have a row for each resident. Until the end of `takeovers`, a column is a set S, as a bit mask.
"""

from typing import NamedTuple

import numpy as np

from sim.model.compiled import escape_count, model_of, valley_of
from sim.model.lineages import others_left, sweep_folds
from sim.model.parameters import Params
from sim.prediction.methods.branching.fates import Fate, fate, noise_of, reaching_threshold
from sim.types import Array

# The mean time to tunnel, times the pace: between 1, for a costly lineage, and 2·ln 2, for a neutral one.
_LAG = 1.15
# A lineage with N·pace below the first may grow common, so that its own mutants compete with it rather than
# with the resident. Their chances are then off by the second over their own N·pace.
_COMMON, _BACKGROUND_ERROR = 30, 3
# A sweep's spread times its rate: Gumbel's π/√6, rounded up.
_SWEEP_SPREAD = 1.5


class Takeovers(NamedTuple):
    """From the row's resident to the column's genotype."""

    rates: Array
    # Each rate's relative error.
    errors: Array
    # The mean time from the first mutation to the takeover, and a bound on its standard deviation.
    delays: Array
    scatter: Array
    # For each resident, about the rate of escapes that no single lineage makes.
    unseen: Array


def takeovers(params: Params) -> Takeovers:
    valley, N, n, wf = valley_of(params), float(params.N), escape_count(params), model_of(params).discrete
    sets = np.arange(len(valley.weights))
    mutants, sizes = sets[:, None] ^ sets, valley.bits.sum(axis=1)
    w = np.clip(valley.weights[mutants] / valley.weights[:, None], 1e-30, 1e30)
    is_target, mutability = valley.target[mutants], valley.mutation.sum(axis=1).max()
    # m(T), and for each S the sets T that can be added to it.
    jumps = np.where(valley.bits, valley.mutation[:, None], 1).prod(axis=2)
    jumps[:, sizes == 0 if wf else sizes != 1] = 0
    further = [sets[(sets & own == 0) & (jumps.any(axis=0))] for own in sets]

    # Step 1. The names are views of `fates`.
    onward, fates = np.zeros_like(w), np.zeros((len(Fate._fields), *w.shape))
    fixes, tunnels, fixing_error, tunnelling_error, pace = fates
    for size in range(params.loci, 0, -1):
        for own in (level := sets[sizes == size]):
            onward[:, own] = (jumps[:, further[own]] * (fixes + tunnels)[:, own | further[own]]).sum(axis=1)
        fates[:, :, level] = fate(w[:, level], onward[:, level], N, wf)
        ends = is_target & (sizes == size)
        fixes[ends], fixing_error[ends] = reaching_threshold(w[ends], n, wf)
        # A lineage that tunnels grows to about 1/pace. A target's has escaped sooner if that is over n, which
        # is given the chance exp(−n·pace), and all that this takes away counts as error. Nor does a lineage
        # count as tunnelling if it goes on to number n: hence 1 − f.
        sooner = np.exp(-n * pace[ends])
        tunnels[ends] *= (1 - sooner) * (1 - fixes[ends])
        tunnelling_error[ends] += sooner / (1 - sooner)
    # The share of a lineage, or of the residents, that mutates away while its fate is settled. `mutability`
    # is the greatest rate at which any genotype mutates, over all loci together.
    mutated = mutability / pace
    overtaken, loaded = _errors_of_targets(params, mutability)
    fixing_error += mutated + overtaken[mutants]
    fixing_error += loaded[mutants]

    # Step 2. `errors` and `lags` are sums weighted by the terms of F, until they are divided by it.
    founders, errors, lags = N * jumps, np.zeros_like(w), np.zeros_like(w)
    for own in sorted(sets[1:], key=sizes.__getitem__):
        summed_size = np.where(onward[:, own] > 0, tunnels[:, own] / onward[:, own], 0)
        passed = summed_size[:, None] * jumps[:, further[own]]
        reached, flux = own | further[own], founders[:, [own]]
        background = np.where(N * pace[:, [own]] < _COMMON, _BACKGROUND_ERROR / (N * pace[:, reached]), 0)
        added_error = (tunnelling_error + mutated)[:, [own]] + background
        errors[:, reached] += passed * (errors[:, [own]] + flux * added_error)
        lags[:, reached] += passed * (lags[:, [own]] + flux / pace[:, [own]])
        founders[:, reached] += passed * flux
    errors, lags = np.nan_to_num(errors / founders), np.nan_to_num(lags / founders)
    # Without an advantage, lineages that overlap reach a count together: about h^κ times as often as alone,
    # with h and κ as in `_together`. That is 1 if they are neutral. The error allowed for it is F·ln(count).
    overlapping = np.where(w <= 1, founders * np.log(np.where(is_target, n, N)), 0)
    errors += fixing_error + overlapping

    # Step 3. A genotype that is no target counts as the resident once it is the majority.
    sweeps, spreads = _sweeps(w, np.where(is_target, n, N / 2), N, wf)
    by_set = np.nan_to_num([founders * fixes, errors, _LAG * lags + sweeps, lags + spreads])
    # The set that leads to a genotype is resident ^ genotype. The empty one is no takeover.
    rates, errors, delays, scatter = np.where(mutants > 0, by_set[:, sets[:, None], mutants], 0)
    unseen = _together(np.where(is_target & (w <= 1) & (sets > 0), founders, 0), w, n, wf)
    return Takeovers(rates, errors, delays, scatter, unseen)


def _errors_of_targets(params: Params, mutability: float) -> tuple[Array, Array]:
    """For each target, two relative errors in its lineage's chance to number n. Other genotypes have none.

    *Overtaken* by a fitter mutant that is no target: with an advantage s, the lineage has about n/s members
    in all on its way, each of which mutates at a rate of at most `mutability`. If the mutant gains as much
    again, it establishes with a chance of about 2s. The product is 2n·`mutability`.

    *Loaded* with its own mutants, whose share at mutation-selection balance is L = Σ mu/cost, over the
    neighbours that are no targets, with no cost counted as less than 1/N. That matters if L nears
    1 − threshold, and if there are any: they number N·L. So the error is the lesser of (2L/(1 − threshold))²
    and 2N·L.
    """
    valley = valley_of(params)
    around, is_other = valley.weights[valley.neighbours], ~valley.target[valley.neighbours]
    has_fitter = (is_other & (around > valley.weights[:, None])).any(axis=1)
    overtaken = np.where(valley.target & has_fitter, escape_count(params) * mutability * 2, 0)
    costs = np.maximum(1 - around / valley.weights[:, None], 1 / params.N)
    load = np.where(is_other, valley.mutation / costs, 0).sum(axis=1)
    loaded = np.minimum(2 * params.N * load, (2 * load / (1 - params.threshold + 1e-30)) ** 2)
    return overtaken, np.where(valley.target, loaded, 0)


def _together(founders: Array, w: Array, count: int, wf: bool) -> Array:
    """For each resident, the rate at which target lineages with w ≤ 1 number `count` together but not alone.

    Lineages that are founded at the rate F and decay at the rate d = 1 − w add up to a negative binomial
    count, which is about a gamma variable of shape κ = F/σ and scale σ/d, with σ as in `fates`. In that
    scale, `count` is h = count·d/σ, and d is raised where h would be below 1. One lineage gets there at a
    rate of order F·d·exp(−h). Chernoff's bound on the gamma's tail is exp(g − h), with g = κ·(1 + ln(h/κ)).
    Here 1 + h/κ replaces h/κ, so that g stays positive where h < κ. With exp(g − h) for exp(−h), the rate is
    greater by F·d·exp(g − h)·(1 − exp(−g)), in which exp(g − h) is capped at 1.

    All targets count towards escape, so each one's κ is that of their joint mean count Σ F/d at its own
    scale, but at most Σ F/σ.
    """
    if count == 1:
        return np.zeros(len(w))
    noise = noise_of(wf)
    decay = np.maximum(1 - w, noise / count)
    standing = (founders / decay).sum(axis=1, keepdims=True)
    height = count * decay / noise
    shape = np.minimum(standing * decay, founders.sum(axis=1, keepdims=True)) / noise
    gain = np.nan_to_num(shape * (1 + np.log1p(height / shape)))
    return (founders * decay * np.exp(np.minimum(gain - height, 0)) * -np.expm1(-gain)).sum(axis=1)


def _sweeps(w: Array, count: Array, N: float, wf: bool) -> tuple[Array, Array]:
    """The mean time that a successful lineage takes to number `count`, and its spread.

    It grows at the rate ρ = |w − 1|, or |ln w| for Wright-Fisher, and establishes with about the chance
    min(ρ, 1)/σ. Moran's growth is divided by the mean fitness. With y the residents' last share, that adds
    −ln y to the time if w > 1, and ln y if w < 1. No lineage is slower than a neutral one, which takes at
    most (count − 1)/σ. The spread is π/√6 over ρ but at most the time, plus a generation.
    """
    noise = noise_of(wf)
    rate = np.abs(np.log(w)) if wf else np.abs(w - 1)
    establishment = np.minimum(rate, 1) / noise
    left = others_left(establishment, count, N)
    selected = sweep_folds(establishment, count - 1, left) / rate
    sweeps = np.fmin(
        selected if wf else np.maximum(selected - np.sign(w - 1) * np.log(left), 0), (count - 1) / noise
    )
    return sweeps, np.fmin(_SWEEP_SPREAD / rate, sweeps) + 1
