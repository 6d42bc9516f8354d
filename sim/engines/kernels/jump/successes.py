"""The successful mutants of awaited types: their hazards, which comes first, and when.

**The origin-fixation limit** (McCandlish and Stoltzfus 2014). A nearly neutral mutant drifts far many times
for each time that it fixes. If its lineages neither overlap nor tunnel, none of that need be drawn. It fixes
at the rate I·u, with Kimura's chance u. A neutral lineage that is lost lives for N/(2b) individual
generations in the mean, which is its exposure until the age N/(2b). Overlap changes times by about θ = ΣI/b,
and tunnelling by N²·c/b. At so small a θ, tunnelling by recombination is of the order of that by mutation at
most.

**Importance sampling** finds a small chance of escape within a time limit. Successful mutants that are not to
be expected in the time left share one expected arrival, in proportion to the roots of their hazards. The run
carries the likelihood ratio of the true hazards to these biased ones.
"""

import math

from sim.engines.kernels.elementary import exprel, log, log1p
from sim.engines.kernels.fates import others_left, sweep_folds
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Model
from sim.engines.kernels.jump.lineages import ever_reaching
from sim.engines.kernels.jump.spans import EFFECTIVE_SELECTION, advantage, boundary, ceiling
from sim.engines.kernels.jump.types import conditioned
from sim.types import Array


@inlined
def success_rates(model: Model, table: Array) -> float:
    """Sets the awaited types' hazards. Returns the rate of all mutants that would spread from absence."""
    spreading = 0.0
    for genotype in followed(model):
        inflow, table[at.HAZARD, genotype] = table[at.TYPE_INFLOW, genotype], 0.0
        if inflow > 0.0 and table[at.KIND, genotype] == at.AWAITED:
            growth, exposed, _ = conditioned(model, table, genotype, table[at.INSERTION_AGE, genotype])
            lasts = (1.0 + growth * exposed) / (1.0 + table[at.BIRTH, genotype] * exposed)
            table[at.HAZARD, genotype] = inflow * (table[at.FIXES, genotype] or lasts)
            spreading += table[at.HAZARD, genotype]
        elif table[at.KIND, genotype] == at.SEGREGATING and table[at.TYPE_COUNT, genotype] == 0.0:
            spreading += inflow * table[at.SUCCESS, genotype]
    return spreading


@called
def use_origin_fixation(model: Model, table: Array, resident: int, unlinked: bool) -> bool:
    """For the nearly neutral types, which must be absent. False if there are none, or too many."""
    overlap = 0.0
    for genotype in range(len(model.weights)):
        if table[at.KIND, genotype] == at.SUBCRITICAL:
            continue
        growth, birth = (
            advantage(model, table, genotype, resident, unlinked),
            table[at.BIRTH, genotype] + 1e-30,
        )
        top = ceiling(model, genotype)
        is_whole = (
            is_single(genotype, resident) or table[at.BROKEN, genotype] * top < tolerances.TUNNELLING * birth
        )
        if is_whole and abs(growth) * top <= EFFECTIVE_SELECTION * birth:
            if table[at.TYPE_COUNT, genotype] > 0.0 or table[at.DUE, genotype] > 0.0:
                return False
            table[at.FIXES, genotype] = ever_reaching(growth, birth, boundary(model, top, birth))
            table[at.INSERTION_AGE, genotype] = 0.5 * top / birth
            overlap += table[at.TYPE_INFLOW, genotype] / birth + 1e-300
    return 0.0 < overlap < tolerances.OVERLAP


@called
def tunnels(model: Model, table: Array) -> bool:
    """Whether any type in that limit does, by chances of success that leave out recombination.

    Its lineages may do so freely if they are a negligible part of all that leads away.
    """
    hazard = by_tunnelling = 0.0
    for genotype in range(len(model.weights)):
        top, tunnelling = ceiling(model, genotype), table[at.TUNNELLING, genotype]
        if (
            table[at.FIXES, genotype] > 0.0
            and top * top * tunnelling > tolerances.TUNNELLING * table[at.BIRTH, genotype]
        ):
            by_tunnelling += table[at.TYPE_MEAN, genotype] * tunnelling
        hazard += table[at.HAZARD, genotype]
    return by_tunnelling > tolerances.OVERLAP * hazard


@called
def take_over(model: Model, table: Array, resident: int, genotype: int) -> float:
    """Returns the time. None is slower than a neutral one."""
    top, rate = ceiling(model, genotype), abs(table[at.TYPE_GROWTH, genotype]) + 1e-300
    strength = rate / table[at.BIRTH, genotype]
    for each in range(len(model.weights)):
        table[at.COUNT, each] = table[at.DUE, each] = 0.0
    table[at.COUNT, resident], table[at.COUNT, genotype] = model.N - top, top
    folds = sweep_folds(strength, top, others_left(strength, top, model.N))
    return min(folds / rate, top / table[at.BIRTH, genotype])


@called
def bias(table: Array, left: float) -> float:
    """Raises the hazards, and returns their sum. TRUE_HAZARD keeps them as they were."""
    hazards, roots, total = table[at.HAZARD], 0.0, 0.0
    for genotype in range(len(hazards)):
        table[at.TRUE_HAZARD, genotype] = hazards[genotype]
        roots += math.sqrt(hazards[genotype]) if hazards[genotype] * left < 1.0 else 0.0
    for genotype in range(len(hazards)):
        if 0.0 < hazards[genotype] * left < 1.0:
            hazards[genotype] = max(hazards[genotype], math.sqrt(hazards[genotype]) / roots / left)
        total += hazards[genotype]
    return total


@called
def log_likelihood_ratio(table: Array, waited: float, successful: int) -> float:
    excess = 0.0
    for genotype in range(table.shape[1]):
        excess += table[at.HAZARD, genotype] - table[at.TRUE_HAZARD, genotype]
    chosen = (
        log(table[at.TRUE_HAZARD, successful] / table[at.HAZARD, successful] + 1e-300)
        if successful >= 0
        else 0.0
    )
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
def when_rising(scalars: Array, hazard: float, span: float, part: float, loci: int) -> float:
    """Where in the step this part of its hazard is used up, if that rises as it has since the last.

    Only a rise that mutants' building up explains goes on. That is at most as the age to the power `loci`.
    """
    if not 0.0 < scalars[at.LAST_HAZARD] < hazard:
        return part
    since = 2.0 * log(hazard / scalars[at.LAST_HAZARD]) / (span + scalars[at.LAST_SPAN])
    rise = span * min(since, loci / (scalars[at.AGE] + 0.5 * span))
    return log1p(part * rise * exprel(rise)) / rise
