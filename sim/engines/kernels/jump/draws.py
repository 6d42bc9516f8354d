"""The counts at the end of a step."""

import math

import numpy as np

from sim.engines.kernels.draws import binomial, gamma
from sim.engines.kernels.elementary import exp, exprel, log
from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Model
from sim.engines.kernels.jump.lineages import drawn, drawn_by_generations, exposure, survivors
from sim.engines.kernels.jump.spans import boundary
from sim.engines.kernels.jump.types import conditioned, fit_alleles
from sim.engines.kernels.streams import Words, next_uniform
from sim.types import Array

_VAST = 1e14
# Fewer arrivals in a step than this are thinned: drawn seldom, at this rate. Two at once remain negligible.
_SELDOM = 0.003
# Below this growth rate, a birth-death process stands for Poisson offspring to 2% in the spread.
_STRONG = 0.02


@called
def generation(model: Model, table: Array, streams: Words, resident: int) -> None:
    """Wright-Fisher's own multinomial draw, from rates that were found at the present counts."""
    counts, trials, rest = table[at.COUNT], model.N, model.N
    for genotype in range(len(counts)):
        expected = (1.0 + table[at.GROWTH, genotype]) * counts[genotype] + table[at.INFLOW, genotype]
        counts[genotype] = 0.0
        if genotype != resident and expected > 0.0:
            counts[genotype] = binomial(streams, 0, trials, min(expected / rest, 1.0))
            trials, rest = trials - counts[genotype], max(rest - expected, 1e-300)
    counts[resident] = trials


@called
def _count_after(
    model: Model, table: Array, streams: Words, genotype: int, span: float, damping: float
) -> float:
    count, inflow = table[at.TYPE_COUNT, genotype], table[at.TYPE_INFLOW, genotype]
    if table[at.KIND, genotype] == at.AWAITED:
        return 0.0
    if count == 0.0 and inflow * span < _SELDOM:
        if inflow * span < 1e-12 or next_uniform(streams, 0) * _SELDOM > inflow * span:
            return 0.0
        inflow = _SELDOM / span
    growth, exposed, _ = conditioned(model, table, genotype, span)
    is_plain = table[at.TYPE_TUNNELLING, genotype] == 0.0 and (count + inflow) * exposed < _VAST
    if model.discrete and growth > _STRONG and is_plain:
        return drawn_by_generations(streams, count, inflow, growth, span)
    birth = max(table[at.BIRTH, genotype] * damping, growth)
    # No sound step comes near this. A draw far beyond whole numbers would never end.
    exposed = min(exposed, _VAST / (1.0 + inflow))
    return drawn(streams, count, inflow, growth, birth, exposed)


@called
def _rounded(model: Model, counts: Array, streams: Words, scale: float, at_random: bool) -> None:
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
    counts[most] = model.N - rest


@called
def leap(model: Model, table: Array, streams: Words, resident: int, unlinked: bool, span: float) -> None:
    """Independent branching processes, scaled to N, drift as a population of fixed size does.

    They lose heterozygosity by 2bt/N in a step, so b is damped to make that 1 − e^(−2bt/N). In a longer step
    than drift allows, all but the resident are rare, and it takes what they leave.
    """
    counts, birth = table[at.COUNT], table[at.BIRTH, resident]
    drifts = birth * span <= 1.5 * tolerances.DRIFT * model.N
    damping = exprel(-2.0 * birth * span / model.N) if drifts else 1.0
    rest = 0.0
    for genotype in followed(model):
        if genotype == resident:
            continue
        if not unlinked:
            counts[genotype] = _count_after(model, table, streams, genotype, span, damping)
            rest += counts[genotype]
        elif is_single(genotype, resident):
            carrying, mean = (
                _count_after(model, table, streams, genotype, span, damping),
                table[at.TYPE_MEAN, genotype],
            )
            if drifts and carrying > 0.0:
                change = table[at.TYPE_GROWTH, genotype] * mean + table[at.TYPE_INFLOW, genotype]
                growth, others = -change / max(model.N - mean, 1.0), model.N - table[at.TYPE_COUNT, genotype]
                others = drawn(
                    streams, others, 0.0, growth, birth * damping, exposure(growth, span, model.discrete)
                )
                carrying *= model.N / (carrying + others)
            table[at.OTHERS, genotype] = carrying
    if unlinked:
        _follow_alleles(model, table, streams, resident, span)
        return
    counts[resident] = max(model.N - rest, 0.0)
    if drifts:
        counts[resident] = _count_after(model, table, streams, resident, span, damping)
    if counts[resident] + rest == 0.0:
        counts[resident] = model.N
    _rounded(model, counts, streams, model.N / (counts[resident] + rest), False)


@called
def _follow_alleles(model: Model, table: Array, streams: Words, resident: int, span: float) -> None:
    """Their new counts are in OTHERS. Genotypes that can spread whole are drawn as themselves."""
    counts, means = table[at.COUNT], table[at.MEAN]
    for genotype in range(len(counts)):
        is_segregating = table[at.KIND, genotype] != at.SUBCRITICAL and not is_single(genotype, resident)
        counts[genotype] = 0.0 if is_segregating else means[genotype]
    for _ in range(2):
        fit_alleles(model, table, counts, table[at.OTHERS], resident)
    for genotype in followed(model):
        if table[at.KIND, genotype] == at.SEGREGATING and not is_single(genotype, resident):
            counts[genotype] = _count_after(model, table, streams, genotype, span, 1.0)
    _rounded(model, counts, streams, 1.0, True)


@called
def insert_due(model: Model, table: Array, streams: Words, resident: int, span: float) -> None:
    """Insert the lineages whose time has come, in place of members of the resident."""
    for genotype in range(len(model.weights)):
        if table[at.DUE, genotype] > span * (1.0 + 1e-9):
            table[at.DUE, genotype] -= span
        elif table[at.DUE, genotype] > 0.0:
            table[at.DUE, genotype] = 0.0
            insert(model, table, streams, resident, genotype)


@called
def insert(model: Model, table: Array, streams: Words, resident: int, genotype: int) -> None:
    growth, birth = table[at.TYPE_GROWTH, genotype], table[at.BIRTH, genotype]
    size = survivors(streams, growth, birth, table[at.PENDING_AGE, genotype], model.discrete)
    size = min(size, table[at.COUNT, resident])
    table[at.COUNT, resident] -= size
    table[at.COUNT, genotype] += size


@called
def crossing(model: Model, table: Array, streams: Words, span: float, is_exact: bool) -> float:
    """When the targets reached the threshold, as a share of the step; or infinity.

    If the step ends past it, their log-odds are taken to have risen evenly. If not, they may have been there
    in between. The angle arcsin √x moves with the variance b·t/(2N), so the chance is a Brownian bridge's.
    """
    before = after = birth = inflow = 0.0
    for genotype in range(len(model.weights)):
        if model.target[genotype]:
            before, after = before + table[at.BEFORE, genotype], after + table[at.COUNT, genotype]
            birth, inflow = max(birth, table[at.BIRTH, genotype]), inflow + table[at.INFLOW, genotype]
    N, escape = model.N, model.escape
    if is_exact:
        return 1.0 if after >= escape else math.inf
    if before == 0.0 or inflow > birth * after:
        if after < escape:
            return math.inf
        # They came one by one, and the k-th of m uniform times has the law Beta(k, m + 1 − k).
        sooner, later = gamma(streams, 0, escape - before), gamma(streams, 0, after + 1.0 - escape)
        return sooner / (sooner + later)
    if after >= escape:
        start = log((before + 0.5) / (N - before + 0.5))
        return (log((escape + 0.5) / (N - escape + 0.5)) - start) / (
            log((after + 0.5) / (N - after + 0.5)) - start
        )
    top = boundary(model, escape, birth) / N
    gaps = _angle_gap(before / N, top) * _angle_gap(after / N, top)
    exponent = 4.0 * N * gaps / (birth * span)
    # At fixation the draw itself tells whether the others died out.
    if escape == N or exponent > 30.0 or birth * span > 1.5 * tolerances.DRIFT * N:
        return math.inf
    return 0.5 if next_uniform(streams, 0) < exp(-exponent) else math.inf


@called
def _angle_gap(x: float, y: float) -> float:
    """The sine of arcsin √y − arcsin √x, which is that difference while it is small."""
    return math.sqrt(y * (1.0 - x)) - math.sqrt(x * (1.0 - y))


@called
def end_at_threshold(model: Model, table: Array, part: float) -> None:
    """The counts at that part of the step, with the targets at the threshold."""
    counts, targets, best, resident = table[at.COUNT], 0.0, -1, -1
    for genotype in range(len(counts)):
        counts[genotype] = part * counts[genotype] + (1.0 - part) * table[at.BEFORE, genotype]
        targets += counts[genotype] * model.target[genotype]
    up, down = model.escape / targets, (model.N - model.escape) / max(model.N - targets, 1e-300)
    missing_targets, missing_others = model.escape, model.N - model.escape
    for genotype in range(len(counts)):
        counts[genotype] = np.floor(counts[genotype] * (up if model.target[genotype] else down))
        if model.target[genotype]:
            missing_targets -= counts[genotype]
            best = genotype if best < 0 or counts[genotype] > counts[best] else best
        else:
            missing_others -= counts[genotype]
            resident = genotype if resident < 0 or counts[genotype] > counts[resident] else resident
    counts[best] += missing_targets
    counts[resident] += missing_others
