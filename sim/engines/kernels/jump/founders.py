"""The founders of dormant units: their rates, which comes first, and when.

**Whole fates.** A nearly neutral mutant drifts far many times for each time that it fixes. If its lineages
neither overlap nor tunnel, none of that need be drawn. It takes over at the rate I·u, with Kimura's (1962)
chance u to fix. A neutral lineage that is lost lives for N/(2b) individual generations in the mean, which
is its exposure until the age N/(2b). Overlap changes times by about θ = ΣI/b, and tunnelling by N²·c/b.
At so small a θ, tunnelling by recombination is of the order of that by mutation at most.

**Hurried runs** are importance sampling for a small chance of escape within a time limit. Founders that are
not to be expected in the time left share one expected arrival, in proportion to the roots of their rates.
The run carries the likelihood ratio of the true rates to these.
"""

import math

from sim.engines.kernels.elementary import exprel, log, log1p
from sim.engines.kernels.fates import others_left, sweep_folds
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Ground
from sim.engines.kernels.jump.lineages import ever_reaching
from sim.engines.kernels.jump.spans import HOLDING, advantage, boundary, ceiling
from sim.engines.kernels.jump.units import course
from sim.types import Array

# The most overlap and tunnelling that whole fates may leave out.
_OVERLAP, _TUNNELLING = 0.02, 0.05


@inlined
def founding(ground: Ground, work: Array) -> float:
    """Sets the rates of dormant units' founders. Returns that of all that would spread from absence."""
    spreading = 0.0
    for genotype in followed(ground):
        inflow, work[at.HAZARD, genotype] = work[at.UNIT_INFLOW, genotype], 0.0
        if inflow > 0.0 and work[at.KIND, genotype] == at.DORMANT:
            growth, exposed, _ = course(ground, work, genotype, work[at.SPAN, genotype])
            lasts = (1.0 + growth * exposed) / (1.0 + work[at.NOISE, genotype] * exposed)
            work[at.HAZARD, genotype] = inflow * (work[at.FIXES, genotype] or lasts)
            spreading += work[at.HAZARD, genotype]
        elif work[at.KIND, genotype] == at.FREE and work[at.UNIT_COUNT, genotype] == 0.0:
            spreading += inflow * work[at.VALUE, genotype]
    return spreading


@called
def give_whole_fates(ground: Ground, work: Array, leader: int, unlinked: bool) -> bool:
    """To the nearly neutral units, which must be absent. False if there are none, or too many."""
    overlap = 0.0
    for genotype in range(len(ground.weights)):
        if work[at.KIND, genotype] == at.HELD:
            continue
        growth, noise = advantage(ground, work, genotype, leader, unlinked), work[at.NOISE, genotype] + 1e-30
        top = ceiling(ground, genotype)
        is_whole = is_single(genotype, leader) or work[at.BROKEN, genotype] * top < _TUNNELLING * noise
        if is_whole and abs(growth) * top <= HOLDING * noise:
            if work[at.UNIT_COUNT, genotype] > 0.0 or work[at.DUE, genotype] > 0.0:
                return False
            work[at.FIXES, genotype] = ever_reaching(growth, noise, boundary(ground, top, noise))
            work[at.SPAN, genotype] = 0.5 * top / noise
            overlap += work[at.UNIT_INFLOW, genotype] / noise + 1e-300
    return 0.0 < overlap < _OVERLAP


@called
def tunnels(ground: Ground, work: Array) -> bool:
    """Whether any unit with a whole fate does, by values that leave out recombination.

    Its lineages may do so freely if they are a negligible part of all that leads away.
    """
    hazard = doubtful = 0.0
    for genotype in range(len(ground.weights)):
        top, onward = ceiling(ground, genotype), work[at.ONWARD, genotype]
        if work[at.FIXES, genotype] > 0.0 and top * top * onward > _TUNNELLING * work[at.NOISE, genotype]:
            doubtful += work[at.UNIT_MEAN, genotype] * onward
        hazard += work[at.HAZARD, genotype]
    return doubtful > _OVERLAP * hazard


@called
def take_over(ground: Ground, work: Array, leader: int, genotype: int) -> float:
    """Returns the time. None is slower than a neutral one."""
    top, rate = ceiling(ground, genotype), abs(work[at.UNIT_GROWTH, genotype]) + 1e-300
    strength = rate / work[at.NOISE, genotype]
    for each in range(len(ground.weights)):
        work[at.COUNT, each] = work[at.DUE, each] = 0.0
    work[at.COUNT, leader], work[at.COUNT, genotype] = ground.N - top, top
    folds = sweep_folds(strength, top, others_left(strength, top, ground.N))
    return min(folds / rate, top / work[at.NOISE, genotype])


@called
def hurry(work: Array, left: float) -> float:
    """Raises the hazards, and returns their sum. TRUE_HAZARD keeps them as they were."""
    hazards, roots, total = work[at.HAZARD], 0.0, 0.0
    for genotype in range(len(hazards)):
        work[at.TRUE_HAZARD, genotype] = hazards[genotype]
        roots += math.sqrt(hazards[genotype]) if hazards[genotype] * left < 1.0 else 0.0
    for genotype in range(len(hazards)):
        if 0.0 < hazards[genotype] * left < 1.0:
            hazards[genotype] = max(hazards[genotype], math.sqrt(hazards[genotype]) / roots / left)
        total += hazards[genotype]
    return total


@called
def log_likelihood_ratio(work: Array, waited: float, founder: int) -> float:
    excess = 0.0
    for genotype in range(work.shape[1]):
        excess += work[at.HAZARD, genotype] - work[at.TRUE_HAZARD, genotype]
    chosen = log(work[at.TRUE_HAZARD, founder] / work[at.HAZARD, founder] + 1e-300) if founder >= 0 else 0.0
    return excess * waited + chosen


@called
def pick(hazards: Array, point: float) -> int:
    """Where `point` falls among them. Rounding cannot carry it to one that is zero."""
    found = 0
    for genotype in range(len(hazards)):
        if hazards[genotype] > 0.0 and point >= 0.0:
            found = genotype
            point -= hazards[genotype]
    return found


@called
def when_rising(notes: Array, hazard: float, span: float, part: float, loci: int) -> float:
    """Where in the step this part of its founders has come, if their rate rises as it has since the last.

    Only a rise that mutants' building up explains goes on. That is at most as the age to the power `loci`.
    """
    if not 0.0 < notes[at.LAST_HAZARD] < hazard:
        return part
    since = 2.0 * log(hazard / notes[at.LAST_HAZARD]) / (span + notes[at.LAST_SPAN])
    rise = span * min(since, loci / (notes[at.AGE] + 0.5 * span))
    return log1p(part * rise * exprel(rise)) / rise
