"""The fate of one new mutant's lineage among N residents: it is lost, it fixes, or it tunnels.

It *tunnels* if one of its members founds a further mutant lineage that succeeds (stochastic tunnelling:
Iwasa, Michor and Nowak 2004; Weissman, Desai, Fisher and Feldman 2009). Time is in generations, and

    w = e^s   is the mutant's fitness over the resident's,
    k         is the rate at which each member founds a lineage that succeeds (`onward`),
    σ         is half the variance in offspring number: 1 for Moran and ½ for Wright-Fisher (`noise`),
    a = N·s/σ and c = N²·k/σ are selection and tunnelling over drift.

While the lineage is rare it is a branching process, which holds for any s but knows nothing of N. A diffusion
with killing knows N but needs a small s. `fate` takes the scale from the first and the effect of N from the
second. Both need k ≪ 1, and no other lineage to be common meanwhile.

A lineage may both tunnel and fix. The diffusion counts whichever comes first. But where a ≫ 1, one that would
fix even with k = 0 counts as fixing: its mutants compete with it, so they belong to the next takeover.

The errors are estimates of the first term left out, with tuned factors. Part `loci` of the verification holds
those and the constants below, through the coverage of the interval that they add up to.
"""

from typing import NamedTuple

import numpy as np

from sim.model.lineages import establishment, poisson_establishment, reaching
from sim.types import Array

# Beyond this value of |a| + 2√c, a lineage's fate is settled while it is rare, and N does not matter.
_SERIES_LIMIT = 200
# As a goes from the first to the second, a lineage that establishes becomes sure to sweep.
_DRIFTING, _SWEEPING = 2, 8
# Below this k over the square of the pace, the chance to tunnel is proportional to k.
_LINEAR = 1e-8


class Fate(NamedTuple):
    fixes: Array
    tunnels: Array
    # The relative errors of these two.
    fixing_error: Array
    tunnelling_error: Array
    # One over the time in which the lineage's fate is settled.
    pace: Array


def noise_of(wf: bool) -> float:
    return 0.5 if wf else 1.0


def _establishment(w: Array, onward: Array, wf: bool) -> Array:
    """The chance p that the branching process survives for ever or tunnels, from its first step.

    Moran: a member gives birth at rate w and dies at rate 1, so w·p·(1 − p) = p − k, but for a term k·p.
    Wright-Fisher: it has Poisson(w) offspring, and each is a successful mutant with the chance k, so
    p = 1 − exp(−w·(p + k)), again but for k·p.
    The first, and the second for small p, are `curve`·p² − (w − 1)·p − `source` = 0.
    """
    curve, source = (w * w / 2, w * onward) if wf else (w, onward)
    p = establishment(w - 1, curve, source)
    if not wf:
        return np.minimum(p, 1)
    # From above the root. A tiny p would lose its digits, and a vast w those of the slope.
    exact = poisson_establishment(np.minimum(w, 1e15), onward, np.where(w > 1.2, 1, np.minimum(2 * p, 1)), 12)
    return np.where((p > 1e-5) | (w > 1.2), exact, p)


def _killed_diffusion(a: Array, c: Array) -> tuple[Array, Array]:
    """N times the chances to fix and to tunnel from a share of 1/N: their slopes at a share of 0.

    A share x has drift s·x(1 − x) and variance 2σ·x(1 − x)/N, and tunnels at the rate N·k·x. So the chances
    of loss and of fixation each solve (1 − x)(u″ + a·u′) = c·u. For a ≥ 0, the solution with u(1) = 0 is

        Σ tₙ·(1 − x)ⁿ,   with t₁ = 1 and tₙ₊₁ = tₙ·(|a|·n + c) / (n(n + 1)),

    and for a < 0 it is exp(a(1 − x)) times that. Scaled to u(0) = 1, it is the chance of loss. Let `total` be
    Σ tₙ and `weighted` Σ tₙ/n. Integrating u″ + a·u′ = c·u/(1 − x) from 0 to 1 gives its slope at 0,
    −max(a, 0) − (1 + c·weighted)/total. The chance to fix goes from 0 to 1, and the Wronskian of the two is
    proportional to exp(−a·x). Comparing that at both ends gives the slope of the chance to fix,
    exp(max(a, 0))/total, which for c = 0 is that of Kimura (1962). Tunnelling is the rest: the three slopes
    add up to 0.
    """
    term, total, weighted = np.ones_like(a), np.ones_like(a), np.ones_like(a)
    for n in range(1, 2 * _SERIES_LIMIT):
        term = term * (np.abs(a) * n + c) / (n * (n + 1))
        total, weighted = total + term, weighted + term / (n + 1)
        if not (term > 1e-17 * total).any():
            break
    fixes = np.exp(np.maximum(a, 0)) / total
    return fixes, np.where(a > 0, np.maximum(a + (1 + c * weighted) / total - fixes, 0), c * weighted / total)


def _diffusion_error(s: Array, N: float, wf: bool) -> Array:
    """The relative error of Kimura's chance to fix, (1 − exp(−s/σ)) / (1 − exp(−a)). Moran's is exact.

    Wright-Fisher's is off by order s in its factor, and against selection by order N·|s|³ in its exponent.
    Where N·s ≫ 1 the branching process has mended the factor.
    """
    if not wf:
        return np.zeros_like(s)
    return np.where(s < 0, -s + 2 * N * s * s * np.minimum(-s, 1), np.exp(-2 * N * np.maximum(s, 0)) * s)


def fate(w: Array, onward: Array, N: float, wf: bool) -> Fate:
    """For w > 1 the chance to tunnel is a difference, so a tiny one is scaled down from a larger k."""
    least = _LINEAR * np.maximum(np.minimum(w - 1, 1), noise_of(wf) / N) ** 2
    raised = np.where((w > 1) & (onward > 0), np.maximum(onward, least), onward)
    found = _fate(w, raised, N, wf)
    return found._replace(tunnels=found.tunnels * np.where(raised > onward, onward / raised, 1))


def _fate(w: Array, onward: Array, N: float, wf: bool) -> Fate:
    s, noise = np.log(w), noise_of(wf)
    succeeds = _establishment(w, onward, wf)
    fixes = np.where(w > 1, _establishment(w, np.zeros_like(w), wf), 0)
    tunnels_while_rare = np.maximum(succeeds - fixes, 0)

    a, c = N * s / noise, N * N * onward / noise
    finite, tunnels = np.abs(a) + 2 * np.sqrt(c) < _SERIES_LIMIT, tunnels_while_rare.copy()
    # Without the factor 1 − x, the diffusion's chance of loss is exp(−P·x), where P² − a·P − c = 0. So slopes
    # become chances by the scale p/P, about 1/N, with the branching process's p. Fixation at a ≤ 0 takes 1/N
    # instead, in Moran times (1 − exp(−s))/s, which makes it exact for k = 0.
    unbounded = establishment(a, 1, c)
    scale = np.where(unbounded > 1e-290, succeeds / unbounded, 1 / N)
    fixing_scale = np.where(a > 0, scale, (1 if wf else np.where(s, np.expm1(-s) / -s, 1)) / N)
    fixing, tunnelling = _killed_diffusion(a[finite], c[finite])
    fixes[finite], tunnels[finite] = fixing * fixing_scale[finite], tunnelling * scale[finite]

    # What the diffusion tunnels beyond the branching process, it does during the sweep. If that is sure, this
    # counts as fixing.
    late = np.maximum(tunnels - tunnels_while_rare, 0) * np.clip(
        (a - _DRIFTING) / (_SWEEPING - _DRIFTING), 0, 1
    )
    # The chance of success by a given time nears its limit at the rate √((w − 1)² + 4σk), or by drift at σ/N.
    # Nothing is settled in much less than a generation, so |w − 1| is capped at 1. Where w < 1, k is w·k, as
    # in Moran's quadratic for p.
    pace = np.maximum(np.sqrt(np.minimum((w - 1) ** 2, 1) + 4 * noise * np.minimum(w, 1) * onward), noise / N)
    # A lineage that tunnels has a share of about 1/(N·pace). The branching process is off by that order,
    # and the diffusion by |s| + 1/N times it. A chance to fix is also off by 1/N, as counts are whole.
    crowding = np.where(finite, np.minimum(3 * np.abs(s) + 2 / N, 2), 2) / (N * pace)
    return Fate(fixes + late, tunnels - late, _diffusion_error(s, N, wf) + 1 / N, crowding, pace)


def reaching_threshold(w: Array, count: int, wf: bool) -> tuple[Array, Array]:
    """The chance that a target's lineage ever numbers `count`, and its relative error.

    For Wright-Fisher with s > 0, Haldane's chance of establishment takes the place of Kimura's.
    """
    if count == 1:
        return np.ones_like(w), np.zeros_like(w)
    s = np.log(w)
    strength = s / noise_of(wf)
    chance = reaching(strength, count)
    if not wf:
        return chance, np.zeros_like(w)
    chance = np.where(s > 1e-4, chance * _establishment(w, 0 * w, wf) / -np.expm1(-strength), chance)
    # A generation can jump past the count by about √count, which matters unless the lineage is established.
    overshoot = 1.5 / np.sqrt(count) + 3 * np.maximum(-s, 0) * np.sqrt(count)
    return chance, _diffusion_error(s, count, wf) + overshoot * np.exp(-np.maximum(strength, 0) * count)
