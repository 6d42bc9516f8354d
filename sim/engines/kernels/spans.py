"""How long the skip engine may let one class of single mutants drift at once, and that span's law."""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.engines.kernels.elementary import exp, exprel, log, log1p
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.layout import Setting
from sim.engines.kernels.lineages import SAFE_SIZE, double_rates
from sim.model.rates import fitness_of

# A span's share of the time in which drift fixes an allele.
_OF_DRIFT = 0.1
# The most hazard in one span, as foreseen at its start.
_MOST_HAZARD = 0.1
UNLIMITED = 1e290


class Plan(NamedTuple):
    """What follows from the parameters alone, for one class of single mutants. Rates are per generation."""

    wf: bool
    four: bool
    deep: bool
    # Of a rare single mutant: its net loss, half its variance, and the inflow into each of its classes.
    cost: float
    noise: float
    inflow: float
    # The inflow of AB: from nothing, for each single mutant, and for each pair of them.
    plain: float
    single: float
    paired: float
    # Among the wild type: AB's growth, and its chance to last. That is 1 where every AB counts.
    growth: float
    lasting: float
    # Single mutants lost for each AB that they make, less those that its doomed line gives back.
    toll: float
    # A span's share of the time in which the hazard changes.
    share: float
    # The longest span that drift and selection allow, and that pairs of new single mutants allow.
    longest: float
    longest_paired: float


class Span(NamedTuple):
    length: float
    # Selection's factors before and after the neutral drift, and the lines that this goes by.
    before: float
    after: float
    ancestors: float
    # A class's mean count is this much for each individual at either end, and for each line in between.
    per_end: float
    per_line: float
    # The count's variance about that mean, over the mean.
    scatter: float
    # Hazard that strikes one line twice is wasted: this share, for each unit of hazard per individual.
    waste: float
    # The share of the span over which a loss is still felt.
    fading: float


@inlined
def _cost(sd: float, onward: float, nu: float, wf: Any) -> float:
    return -log1p(-min(sd, 1.0 - 2.0**-53)) - log1p(-onward) - log1p(-nu) if wf else sd + onward + nu


@inlined
def _noise(cost: float, mu: float, setting: Setting, wf: Any) -> float:
    """With the inflow below, this gives the count of single mutants its true mean and variance at balance."""
    return 0.5 / exprel(-2.0 * cost) if wf else 1.0 + setting.forces.r + setting.forces.back_mu + mu


@inlined
def _inflow(cost: float, mu: float, N: float, wf: Any, four: Any) -> float:
    return N * mu * (1.0 if four else 2.0) / (exprel(-cost) if wf else 1.0)


@called
def _is_deep(setting: Setting, mu: float, onward: float, sd: float, wf: Any, four: Any) -> bool:
    """Whether this class is always rare, whatever the other does."""
    N, cost = setting.N, _cost(sd, onward, setting.forces.back_mu, wf)
    rare = (
        N * cost / _noise(cost, mu, setting, wf) > 500.0 and _inflow(cost, mu, N, wf, four) < 0.001 * N * cost
    )
    return rare and onward < 0.01 * cost


@called
def plan_for(setting: Setting, wf: Any, four: Any, second: Any) -> Plan:
    """For Ab, or for aB if `second`."""
    mu, nu, sd, _, r, onward, other_sd = setting.forces
    if second:
        mu, onward, sd, other_sd = onward, mu, other_sd, sd
    N, deep = setting.N, _is_deep(setting, mu, onward, sd, wf, four)
    # Beside a deep class, the wild type loses as much to mutation as this class does.
    spared = _is_deep(setting, onward, mu, other_sd, wf, four) and not deep
    cost = _cost(sd, 0.0 if spared else onward, nu, wf)
    cost = cost if cost != 0.0 else 1e-9 / N
    noise, inflow = _noise(cost, mu, setting, wf), _inflow(cost, mu, N, wf, four)
    fitness, other_fitness = (fitness_of(sd), fitness_of(other_sd)) if wf else (1.0, 1.0)
    plain, single = N * mu * onward * wf, onward * fitness
    paired = r * fitness * other_fitness / N * (1.0 if four else 0.25)
    growth, birth = double_rates(setting, 0.0, 0.0, wf, four)
    lasting = growth / birth
    # A line must settle its fate while it is rare, and all the rarer if its own offspring recombine.
    feedback = 1.0 + r / max(growth, 1e-9)
    if (
        min(N / 30.0 / feedback**3, setting.escape / 10.0) * lasting < SAFE_SIZE
        or -min(sd, other_sd) > 0.02 * growth
    ):
        lasting = 1.0
    toll = 1.0 - r / growth if lasting < 1.0 else 0.0
    # The hazard's law is least well known where a class recombines with itself, or where every AB counts.
    share = 0.06 if r > 0.0 and not four else 0.15 if lasting == 1.0 else 0.8

    longest, depth = (
        min(_OF_DRIFT * N / noise, 0.01 / (max(mu, onward * (not spared)) + nu), UNLIMITED),
        N * cost / noise,
    )
    if deep:
        longest = UNLIMITED
    elif cost < 0.0:
        longest = min(longest, math.sqrt(-0.07 / depth) / -cost)
    else:
        # Selection is not linear in the counts. Where single mutants may fix, its errors are multiplied.
        fixing = (
            log(depth + 1.0)
            + 6.0
            + log(1.0 + cost / (lasting * (single + paired * noise / cost) + 1e-300) * cost)
        )
        longest = min(longest, (0.5 if depth > fixing else math.sqrt(0.07 / depth)) / cost)
    spreading = noise + 25.0 * inflow * share * share
    longest_paired = exp(log(share * share / (spreading * spreading * paired * lasting + 1e-300)) / 3.0)
    return Plan(
        wf,
        four,
        deep,
        cost,
        noise,
        inflow,
        plain,
        single,
        paired,
        growth,
        lasting,
        toll,
        share,
        longest,
        longest_paired,
    )


@inlined
def safe_length(plan: Plan, most: float, hazard: float) -> float:
    """The longest safe span, with `most` individuals in the commoner class."""
    share = plan.share
    spreading = plan.noise + 25.0 * plan.inflow * share * share
    per_mutant = plan.lasting * (plan.single + 2.0 * plan.paired * (most if not plan.four else 0.5 * most))
    length = min(plan.longest, _MOST_HAZARD / (hazard + 1e-300))
    # In a deep valley, single mutants come and go too fast for the hazard to feel them one by one.
    settled = plan.inflow / plan.cost
    deep = per_mutant + 4.0 * plan.lasting * plan.paired * (plan.noise / plan.cost + settled)
    if plan.cost > 0.0 and plan.cost * plan.cost > 300.0 * (plan.noise + plan.inflow) * deep:
        mean = plan.single * 2.0 * settled + plan.paired * settled * (
            settled + plan.noise / plan.cost * (not plan.four)
        )
        return np.floor(min(length, _MOST_HAZARD / (plan.lasting * (plan.plain + mean) + 1e-300)))
    safe = min(plan.longest_paired, share / math.sqrt(spreading * per_mutant + 1e-300))
    return np.floor(min(length, safe))


@called
def span_of(setting: Setting, plan: Plan, asked: float) -> Span:
    """Exact for a rare class, whose selection only rescales its drift."""
    # Only a class that stays absent is asked for longer, and its law would then overflow.
    length = min(asked, plan.longest)
    strength, noise = plan.cost * length, plan.noise
    kept, duration = exp(-strength), length * exprel(-strength)
    # Given its two ends, a path is the same for an advantage as for an equal cost.
    cost, half = abs(plan.cost), 0.5 * abs(strength)
    if half < 0.01:
        per_end, per_line, scatter = 1.0 / 3.0, noise * length / 6.0, noise * length * 4.0 / 9.0
    else:
        left = exp(-2.0 * half)
        coth = (1.0 + left) / (1.0 - left)
        per_end = 0.5 * (coth / half + 1.0 - coth * coth)
        per_line = noise * (coth - 1.0 / half) / cost
        size, lines = noise / cost, left / (noise * (length * exprel(-2.0 * half)))
        scatter = size * (1.0 - 2.0 * per_end * per_end * (1.0 + left) - 8.0 * per_end * per_line * lines)
        scatter -= 4.0 * per_line * per_line * lines * (1.0 + lines * size)
    before, after = kept, 1.0
    if strength <= 1.0:
        before = after = math.sqrt(kept)
        duration /= before
    ancestors = setting.N / (noise * duration) - plan.inflow / noise * (1.0 if plan.four else 0.5)
    waste = noise / (18.0 / length / length + plan.cost * plan.cost)
    return Span(asked, before, after, ancestors, per_end, per_line, scatter, waste, exprel(-strength))
