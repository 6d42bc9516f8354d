"""Ways out of a peak that are too rare to be waited for step by step.

**Fixation against selection.** A subcritical mutant with α = |a|·N/b reaches its ceiling with the chance that
`reaching` gives (Kimura 1962). With θ = I/b, several lineages help each other. The mean time of the
diffusion with the drift θ·(1 − x) − α·x·(1 − x) then gives the factor α^θ·(1 − θ/α)/Γ(1 + θ). Mutants of
the same cost count together in θ. The formula is used for θ ≤ ½ and little back mutation. Otherwise it is
only a bound.

**A barrier of recombination.** A fitter genotype with the advantage s, which breaks up at the rate R > s,
spreads only once drift has made it or its alleles common. The rate is about e^(−B), and B is the lesser of
two estimates. If its parts die at once, its share x grows at s − R·(1 − 2x), so B = (N/b)·(R − s)²/(4R). If
they are in linkage equilibrium, Wright's stationary density gives B = max over x of Σ φ(α·x, θ) −
(N/b)·s'·x^d, for its d alleles. There s' = s·R/(R − s), and φ(y, θ) = y − θ − θ·ln(y/θ) is the cost of
raising one above its balance. With the cost k, it has the share min(k, R − s, s)/s of an allele's copies at
the top of the barrier. Each adds (R/(R − s))² to the allele's drift, and not 1, which lowers that B in
proportion. These are estimates, not theorems. So only half of B is trusted, and the result serves as a bound.

Where a bound is not negligible, the run takes short steps until the fluctuation happens. Where that is
hopeless too, it ends as trapped, unless it leaves by a known way long before the bound allows.
"""

from sim.engines.kernels.elementary import exp, log
from sim.engines.kernels.fates import tail_height
from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import tolerances
from sim.engines.kernels.jump.focus import followed, is_single
from sim.engines.kernels.jump.layout import Model
from sim.engines.kernels.jump.lineages import ever_reaching
from sim.engines.kernels.jump.spans import advantage, boundary, ceiling, longest_life
from sim.types import Array

_MOST_THETA = 0.5
# The share of a barrier that is trusted.
_TRUSTED = 0.5
# Beyond this height e^(−B) is 0, even where only that share of it is trusted.
_INSURMOUNTABLE = 1500.0


@called
def _log_gamma_1p(theta: float) -> float:
    """ln Γ(1 + θ) for θ ≤ ½, by its Taylor series, to 0.004."""
    return theta * (-0.5772157 + theta * (0.8224670 + theta * (-0.4006856 + theta * 0.2705808)))


@called
def _fixation(model: Model, table: Array, genotype: int, resident: int, unlinked: bool) -> tuple[float, bool]:
    """Its rate, and whether that is more than a bound."""
    growth, birth = advantage(model, table, genotype, resident, unlinked), table[at.BIRTH, genotype] + 1e-30
    top, inflow = ceiling(model, genotype), table[at.TYPE_INFLOW, genotype]
    alpha, theta, back = -growth * top / birth, inflow / birth, 0.0
    if alpha > _INSURMOUNTABLE + 20.0 * (theta + model.N * model.mutability[resident] / birth):
        return 0.0, True
    for locus in range(model.mutation.shape[1]):
        other = resident ^ 1 << locus
        gap = (advantage(model, table, other, resident, unlinked) - growth) * top / birth
        if other != genotype and abs(gap) < 1.0 and ceiling(model, other) == top:
            theta += table[at.TYPE_INFLOW, other] / birth
        if (genotype ^ resident) >> locus & 1 and top == model.N:
            back += model.mutation[genotype, locus] * top / birth
    if theta > _MOST_THETA:
        return -growth * inflow / birth / theta * alpha * exp(-tail_height(alpha, theta)), False
    rate = inflow * ever_reaching(growth, birth, boundary(model, top, birth))
    if rate == 0.0:
        return 0.0, True
    rate *= exp(theta * log(alpha) - _log_gamma_1p(theta)) * (1.0 - theta / alpha)
    broken = 0.0 if is_single(genotype, resident) else table[at.BROKEN, genotype] * top / birth
    help_left_out = back * log(alpha) + broken
    # Whole generations make fixation rarer than this, by up to α·|a| in the exponent.
    if help_left_out + (-growth * alpha if model.discrete else 0.0) < tolerances.FIXATION_ERROR:
        return rate, True
    return rate * exp(min(help_left_out, _TRUSTED * alpha)), False


@called
def _barrier(model: Model, table: Array, genotype: int, resident: int) -> tuple[float, float]:
    """A bound on the rate at which it is crossed, and the rate of the fluctuations that cross it."""
    broken, scale = table[at.BROKEN, genotype], model.N / (table[at.BIRTH, genotype] + 1e-30)
    deficit = -advantage(model, table, genotype, resident, False)
    gain, reach = broken - deficit, min(ceiling(model, genotype) / model.N, 0.5 * deficit / broken)
    tight = scale * reach * (deficit - broken * reach)
    loose, fastest, attempts, share = 0.0, 0.0, deficit, 1.0
    for locus in range(model.mutation.shape[1]):
        if (genotype ^ resident) >> locus & 1:
            attempts *= min(scale * model.mutation[resident, locus], 1.0)
            fastest = max(fastest, -advantage(model, table, resident ^ 1 << locus, resident, False))
    drift = 1.0 + min(fastest, deficit, gain) / gain * ((broken / deficit) ** 2 - 1.0)
    for _ in range(60):
        height, joined = 0.0, 1.0
        for locus in range(model.mutation.shape[1]):
            if (genotype ^ resident) >> locus & 1:
                cost = max(-advantage(model, table, resident ^ 1 << locus, resident, False), 0.0)
                theta = scale * model.mutation[resident, locus]
                height, joined = height + tail_height(scale * cost * share, theta), joined * share
        if joined * broken / deficit <= ceiling(model, genotype) / model.N:
            loose = max(loose, (height - scale * gain * broken / deficit * joined) / drift)
        if loose >= min(height / drift, _INSURMOUNTABLE):  # Smaller shares have less height.
            break
        share *= 0.75
    # Each rate is that of the attempts, by new recombinants or by all the alleles at once, times e^(−B).
    direct = table[at.INFLOW, genotype] * deficit * scale / model.N * exp(-_TRUSTED * tight)
    # Segregating alleles are followed anyway.
    together = attempts * exp(-_TRUSTED * loose) if fastest * scale > 1.0 else 0.0
    return (direct, broken) if direct > together else (together, fastest)


@called
def add_rare_exits(
    model: Model, table: Array, scalars: Array, resident: int, unlinked: bool, span: float
) -> None:
    """Of subcritical types, where a step is too long to draw them. The greatest mere bound goes to BOUND."""
    scalars[at.BOUND] = scalars[at.BOUND_PACE] = 0.0
    outlives_mutants = model.r > 0.0 and 0.0 < longest_life(model, table, resident) < span
    for genotype in followed(model):
        if (
            table[at.KIND, genotype] != at.SUBCRITICAL
            or genotype == resident
            or table[at.TYPE_INFLOW, genotype] == 0.0
        ):
            continue
        outlasts_drift = span * table[at.BIRTH, genotype] > tolerances.DRIFT * ceiling(model, genotype)
        if not (outlasts_drift or outlives_mutants):
            continue
        growth = advantage(model, table, genotype, resident, unlinked)
        if growth >= 0.0:  # It was sorted by earlier rates, and is segregating in the next step.
            continue
        if not is_single(genotype, resident) and growth + table[at.BROKEN, genotype] > 0.0:
            (rate, pace), is_known = _barrier(model, table, genotype, resident), False
        elif not outlasts_drift:
            continue
        else:
            (rate, is_known), pace = _fixation(model, table, genotype, resident, unlinked), -growth
        if is_known:
            table[at.HAZARD, genotype] = rate
        elif rate > scalars[at.BOUND]:
            scalars[at.BOUND], scalars[at.BOUND_PACE] = rate, pace
