"""The counts at the end of a step."""

import math

import numpy as np

from sim.engines.kernels.draws import binomial
from sim.engines.kernels.elementary import exp, exprel, log
from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Ground
from sim.engines.kernels.jump.lineages import drawn, drawn_by_generations, exposure, survivors
from sim.engines.kernels.jump.spans import DRIFT, boundary
from sim.engines.kernels.jump.units import course, fit_alleles
from sim.engines.kernels.streams import Words, next_uniform
from sim.types import Array

_VAST = 1e14
# Fewer arrivals in a step than this are thinned: drawn seldom, at this rate. Two at once remain negligible.
_SELDOM = 0.003
# Below this growth rate, a birth-death process stands for Poisson offspring to 2% in the spread.
_STRONG = 0.02


@called
def generation(ground: Ground, work: Array, streams: Words, leader: int) -> None:
    """Wright-Fisher's own multinomial draw, from forces that were found at the present counts."""
    counts, trials, rest = work[at.COUNT], ground.N, ground.N
    for genotype in range(len(counts)):
        expected = (1.0 + work[at.GROWTH, genotype]) * counts[genotype] + work[at.INFLOW, genotype]
        counts[genotype] = 0.0
        if genotype != leader and expected > 0.0:
            counts[genotype] = binomial(streams, 0, trials, min(expected / rest, 1.0))
            trials, rest = trials - counts[genotype], max(rest - expected, 1e-300)
    counts[leader] = trials


@called
def _unit(ground: Ground, work: Array, streams: Words, genotype: int, span: float, damping: float) -> float:
    count, inflow = work[at.UNIT_COUNT, genotype], work[at.UNIT_INFLOW, genotype]
    if work[at.KIND, genotype] == at.DORMANT:
        return 0.0
    if count == 0.0 and inflow * span < _SELDOM:
        if inflow * span < 1e-12 or next_uniform(streams, 0) * _SELDOM > inflow * span:
            return 0.0
        inflow = _SELDOM / span
    growth, exposed, _ = course(ground, work, genotype, span)
    is_plain = work[at.UNIT_ONWARD, genotype] == 0.0 and (count + inflow) * exposed < _VAST
    if ground.discrete and growth > _STRONG and is_plain:
        return drawn_by_generations(streams, count, inflow, growth, span)
    noise = max(work[at.NOISE, genotype] * damping, growth)
    # No sound step comes near this. A draw far beyond whole numbers would never end.
    exposed = min(exposed, _VAST / (1.0 + inflow))
    return drawn(streams, count, inflow, growth, noise, exposed)


@called
def _rounded(ground: Ground, counts: Array, streams: Words, scale: float, at_random: bool) -> None:
    """To whole numbers. The commonest genotype takes what is left of N.

    Rounding at random keeps the means. Counts that were drawn go to the nearest instead: in a short step, the
    chance of rounding up or down would add much to the drift of a rare genotype.
    """
    most, rest = 0, 0.0
    for genotype in range(len(counts)):
        most = genotype if counts[genotype] > counts[most] else most
    for genotype in range(len(counts)):
        if genotype != most and counts[genotype] > 0.0:
            offset = next_uniform(streams, 0) if at_random else 0.5
            counts[genotype] = np.floor(counts[genotype] * scale + offset)
            rest += counts[genotype]
    counts[most] = ground.N - rest


@called
def leap(ground: Ground, work: Array, streams: Words, leader: int, unlinked: bool, span: float) -> None:
    """Independent branching processes, scaled to N, drift as a population of fixed size does.

    They lose heterozygosity by 2bt/N in a step, so b is damped to make that 1 − e^(−2bt/N). In a longer step
    than drift allows, all but the leader are rare, and it takes what they leave.
    """
    counts, noise = work[at.COUNT], work[at.NOISE, leader]
    drifts = noise * span <= 1.5 * DRIFT * ground.N
    damping = exprel(-2.0 * noise * span / ground.N) if drifts else 1.0
    rest = 0.0
    for genotype in followed(ground):
        if genotype == leader:
            continue
        if not unlinked:
            counts[genotype] = _unit(ground, work, streams, genotype, span, damping)
            rest += counts[genotype]
        elif is_single(genotype, leader):
            carrying, mean = (
                _unit(ground, work, streams, genotype, span, damping),
                work[at.UNIT_MEAN, genotype],
            )
            if drifts and carrying > 0.0:
                change = work[at.UNIT_GROWTH, genotype] * mean + work[at.UNIT_INFLOW, genotype]
                growth, others = -change / max(ground.N - mean, 1.0), ground.N - work[at.UNIT_COUNT, genotype]
                others = drawn(
                    streams, others, 0.0, growth, noise * damping, exposure(growth, span, ground.discrete)
                )
                carrying *= ground.N / (carrying + others)
            work[at.OTHERS, genotype] = carrying
    if unlinked:
        _follow_alleles(ground, work, streams, leader, span)
        return
    counts[leader] = max(ground.N - rest, 0.0)
    if drifts:
        counts[leader] = _unit(ground, work, streams, leader, span, damping)
    if counts[leader] + rest == 0.0:
        counts[leader] = ground.N
    _rounded(ground, counts, streams, ground.N / (counts[leader] + rest), False)


@called
def _follow_alleles(ground: Ground, work: Array, streams: Words, leader: int, span: float) -> None:
    """Their new counts are in OTHERS. Genotypes that can spread whole are drawn as themselves."""
    counts, means = work[at.COUNT], work[at.MEAN]
    for genotype in range(len(counts)):
        is_free = work[at.KIND, genotype] != at.HELD and not is_single(genotype, leader)
        counts[genotype] = 0.0 if is_free else means[genotype]
    for _ in range(2):
        fit_alleles(ground, work, counts, work[at.OTHERS], leader)
    for genotype in followed(ground):
        if work[at.KIND, genotype] == at.FREE and not is_single(genotype, leader):
            counts[genotype] = _unit(ground, work, streams, genotype, span, 1.0)
    _rounded(ground, counts, streams, 1.0, True)


@called
def ripen(ground: Ground, work: Array, streams: Words, leader: int, span: float) -> None:
    """Put in the lineages of founders whose time has come, in place of members of the leader."""
    for genotype in range(len(ground.weights)):
        if work[at.DUE, genotype] > span * (1.0 + 1e-9):
            work[at.DUE, genotype] -= span
        elif work[at.DUE, genotype] > 0.0:
            work[at.DUE, genotype] = 0.0
            put_in(ground, work, streams, leader, genotype)


@called
def put_in(ground: Ground, work: Array, streams: Words, leader: int, genotype: int) -> None:
    growth, noise = work[at.UNIT_GROWTH, genotype], work[at.NOISE, genotype]
    size = survivors(streams, growth, noise, work[at.RIPE_AGE, genotype], ground.discrete)
    size = min(size, work[at.COUNT, leader])
    work[at.COUNT, leader] -= size
    work[at.COUNT, genotype] += size


@called
def crossing(ground: Ground, work: Array, streams: Words, span: float, is_exact: bool) -> float:
    """When the targets reached the threshold, as a share of the step; or infinity.

    If the step ends past it, their log-odds are taken to have risen evenly. If not, they may have been there
    in between. The angle arcsin √x moves with the variance b·t/(2N), so the chance is a Brownian bridge's.
    """
    before = after = noise = 0.0
    for genotype in range(len(ground.weights)):
        if ground.target[genotype]:
            before, after = before + work[at.BEFORE, genotype], after + work[at.COUNT, genotype]
            noise = max(noise, work[at.NOISE, genotype])
    N, escape = ground.N, ground.escape
    if is_exact:
        return 1.0 if after >= escape else math.inf
    if before == 0.0:  # They came one by one.
        return (escape - next_uniform(streams, 0)) / after if after >= escape else math.inf
    if after >= escape:
        start = log((before + 0.5) / (N - before + 0.5))
        return (log((escape + 0.5) / (N - escape + 0.5)) - start) / (
            log((after + 0.5) / (N - after + 0.5)) - start
        )
    top = boundary(ground, escape, noise) / N
    gaps = _angle_gap(before / N, top) * _angle_gap(after / N, top)
    exponent = 4.0 * N * gaps / (noise * span)
    # At fixation the draw itself tells whether the others died out.
    if escape == N or exponent > 30.0 or noise * span > 1.5 * DRIFT * N:
        return math.inf
    return 0.5 if next_uniform(streams, 0) < exp(-exponent) else math.inf


@called
def _angle_gap(x: float, y: float) -> float:
    """The sine of arcsin √y − arcsin √x, which is that difference while it is small."""
    return math.sqrt(y * (1.0 - x)) - math.sqrt(x * (1.0 - y))


@called
def end_at_threshold(ground: Ground, work: Array, part: float) -> None:
    """The counts at that part of the step, with the targets at the threshold."""
    counts, targets, best, leader = work[at.COUNT], 0.0, -1, -1
    for genotype in range(len(counts)):
        counts[genotype] = part * counts[genotype] + (1.0 - part) * work[at.BEFORE, genotype]
        targets += counts[genotype] * ground.target[genotype]
    up, down = ground.escape / targets, (ground.N - ground.escape) / max(ground.N - targets, 1e-300)
    missing_targets, missing_others = ground.escape, ground.N - ground.escape
    for genotype in range(len(counts)):
        counts[genotype] = np.floor(counts[genotype] * (up if ground.target[genotype] else down))
        if ground.target[genotype]:
            missing_targets -= counts[genotype]
            best = genotype if best < 0 or counts[genotype] > counts[best] else best
        else:
            missing_others -= counts[genotype]
            leader = genotype if leader < 0 or counts[genotype] > counts[leader] else leader
    counts[best] += missing_targets
    counts[leader] += missing_others
