"""The wait for an AB that matters, in steps whose number follows what happens and not the clock.

A uniform population jumps to its next mutation, exactly. Otherwise the single mutants drift for a long
span at once, while new AB are only a hazard. Where selection for AB is strong, only the lines that will
last are counted. With an AB, the population goes back to its model's ordinary steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.engines.kernels import layout as at
from sim.engines.kernels.draws import binomial
from sim.engines.kernels.elementary import exp, exprel, log, log1p
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.layout import STEPS_AT_ONCE, Setting
from sim.engines.kernels.lineages import SAFE_SIZE, double_rates, drifted, established
from sim.engines.kernels.streams import Words, next_uniform
from sim.model import rates as model
from sim.types import Array

# A span's share of the time in which drift fixes an allele.
_OF_DRIFT = 0.1
# The most hazard in one span, as foreseen at its start.
_MOST_HAZARD = 0.1
# Over fewer generations, single individuals and whole generations would show.
_SHORTEST = 16.0


class Plan(NamedTuple):
    """What follows from the parameters alone. Rates are per generation."""

    wf: bool
    four: bool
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


@called
def plan_for(setting: Setting, wf: Any, four: Any) -> Plan:
    mu, nu, sd, _, r = setting.forces
    N = setting.N
    cost = -log1p(-sd) - log1p(-mu) - log1p(-nu) if wf else sd + mu + nu
    # These give the count of single mutants its true mean and variance at balance.
    noise = 0.5 / exprel(-2.0 * cost) if wf else 1.0 + r + nu + mu
    inflow = N * mu * (1.0 if four else 2.0) / (exprel(-cost) if wf else 1.0)
    fitness = 1.0 - sd if wf else 1.0
    plain, single = N * mu * mu * wf, mu * fitness
    paired = r * fitness * fitness / N * (1.0 if four else 0.25)

    growth, birth = double_rates(setting, 0.0, 0.0, wf, four)
    lasting = growth / birth
    # A line must settle its fate while it is rare, and all the rarer if its own offspring recombine.
    feedback = 1.0 + r / max(growth, 1e-9)
    if min(N / 30.0 / feedback**3, setting.escape / 10.0) * lasting < SAFE_SIZE:
        lasting = 1.0
    toll = 1.0 - r / growth if lasting < 1.0 else 0.0
    # The hazard's law is least well known where a class recombines with itself, or where every AB counts.
    share = 0.06 if r > 0.0 and not four else 0.15 if lasting == 1.0 else 0.8

    longest, depth = min(_OF_DRIFT * N / noise, 0.01 / (mu + nu), 1e290), N * cost / noise
    if depth > 500.0 and inflow < 0.001 * N * cost:
        longest = 1e290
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
def _length(plan: Plan, n1: float, n2: float, hazard: float) -> float:
    """The longest safe span from these counts."""
    share, most = plan.share, max(n1, n2)
    spreading = plan.noise + 25.0 * plan.inflow * share * share
    per_mutant = plan.lasting * (plan.single + 2.0 * plan.paired * (most if not plan.four else 0.5 * most))
    length = min(plan.longest, _MOST_HAZARD / (hazard + 1e-300))
    # In a deep valley, single mutants come and go too fast for the hazard to feel them one by one.
    settled = plan.inflow / plan.cost
    deep = per_mutant + 4.0 * plan.lasting * plan.paired * (plan.noise / plan.cost + settled)
    if plan.cost * plan.cost > 300.0 * (plan.noise + plan.inflow) * deep:
        mean = plan.single * 2.0 * settled + plan.paired * settled * (
            settled + plan.noise / plan.cost * (not plan.four)
        )
        return np.floor(min(length, _MOST_HAZARD / (plan.lasting * (plan.plain + mean) + 1e-300)))
    safe = min(plan.longest_paired, share / math.sqrt(spreading * per_mutant + 1e-300))
    return np.floor(min(length, safe))


@inlined
def _is_crowded(plan: Plan, most: float, inflow: float) -> bool:
    """Whether much would happen to the single mutants while a line of AB decides its fate."""
    paired = plan.paired * most * (1.0 if plan.four else 16.0)
    busy = inflow * plan.lasting > 0.05 * plan.growth or paired > 0.1 * plan.growth
    return plan.lasting < 1.0 and busy


@called
def _span(setting: Setting, plan: Plan, length: float) -> Span:
    """Exact for a rare class, whose selection only rescales its drift."""
    strength, noise = plan.cost * length, plan.noise
    kept, duration = exp(-strength), length * exprel(-strength)
    half = 0.5 * strength
    if strength < 0.02:
        per_end, per_line, scatter = 1.0 / 3.0, noise * length / 6.0, noise * length * 4.0 / 9.0
    else:
        coth = (1.0 + kept) / (1.0 - kept)
        per_end = 0.5 * (coth / half + 1.0 - coth * coth)
        per_line = noise * (coth - 1.0 / half) / plan.cost
        size, lines = noise / plan.cost, kept / (noise * duration)
        scatter = size * (1.0 - 2.0 * per_end * per_end * (1.0 + kept) - 8.0 * per_end * per_line * lines)
        scatter -= 4.0 * per_line * per_line * lines * (1.0 + lines * size)
    before, after = kept, 1.0
    if strength <= 1.0:
        before = after = math.sqrt(kept)
        duration /= before
    ancestors = setting.N / (noise * duration) - plan.inflow / noise * (1.0 if plan.four else 0.5)
    waste = noise / (18.0 / length / length + plan.cost * plan.cost)
    return Span(length, before, after, ancestors, per_end, per_line, scatter, waste, exprel(-strength))


@inlined
def _selected(x1: float, x2: float, factor: float) -> tuple[float, float]:
    scale = factor / (1.0 - (1.0 - factor) * (x1 + x2))
    return x1 * scale, x2 * scale


@called
def _after(
    setting: Setting, plan: Plan, span: Span, streams: Words, i: int, n1: float, n2: float
) -> tuple[float, float, float, float]:
    """The single mutants' counts after the span, and their means over it."""
    N, shape = setting.N, plan.inflow / plan.noise
    x1, x2 = _selected(n1 / N, n2 / N, span.before)
    wild = max(1.0 - x1 - x2, 1e-300)
    # A single mutant comes from the wild type alone, and not from the other one.
    arrivals = (
        N * setting.forces.back_mu / plan.noise,
        shape * wild / (wild + x2),
        shape * wild / (wild + x1) if plan.four else 0.0,
    )
    x1, x2, lines1, lines2 = drifted(streams, i, min(x1, 1.0), x2, span.ancestors, arrivals, N)
    x1, x2 = _selected(x1, x2, span.after)
    mean1 = span.per_end * (n1 + N * x1) + span.per_line * (arrivals[1] + 2.0 * lines1)
    mean2 = span.per_end * (n2 + N * x2) + span.per_line * (arrivals[2] + 2.0 * lines2)
    taken = plan.toll * plan.paired * span.length
    if abs(taken) * (mean1 + mean2 + span.scatter) > 1e-5:
        first = taken * (mean2 if plan.four else 2.0 * (mean1 + span.scatter))
        x1, x2 = x1 * exp(-first * span.fading), x2 * exp(-taken * mean1 * span.fading)
        mean1, mean2 = (
            mean1 * exp(-0.5 * first * span.fading),
            mean2 * exp(-0.5 * taken * mean1 * span.fading),
        )
    n1 = min(np.floor(N * x1 + next_uniform(streams, i)), N)
    n2 = min(np.floor(N * x2 + next_uniform(streams, i)), N - n1) if plan.four else 0.0
    return n1, n2, mean1, mean2


@inlined
def _inflow(plan: Plan, n1: float, n2: float) -> float:
    return plan.plain + plan.single * (n1 + n2) + plan.paired * n1 * (n2 if plan.four else n1)


@inlined
def _mean_hazard(setting: Setting, plan: Plan, span: Span, mean1: float, mean2: float) -> float:
    lasting, singles = plan.lasting, min(mean1 + mean2, setting.N)
    if lasting < 1.0 and singles * (setting.forces.sd + setting.forces.r) > 1e-3 * plan.growth * setting.N:
        growth, birth = double_rates(setting, singles, 0.0, plan.wf, plan.four)
        lasting = growth / birth
    waste = 2.0 * span.waste * lasting
    if plan.four:
        first, second = (
            (plan.single + plan.paired * mean2) * waste,
            (plan.single + plan.paired * mean1) * waste,
        )
        alone = plan.single * (mean1 / math.sqrt(1.0 + first) + mean2 / math.sqrt(1.0 + second))
        together = plan.paired * mean1 * mean2 / math.sqrt((1.0 + first) * (1.0 + second))
        return lasting * (plan.plain + alone + together)
    each = plan.single + plan.paired * (mean1 + span.scatter)
    twice = waste * (each + plan.paired * mean1) * (each + plan.paired * mean1) / each
    return lasting * (plan.plain + mean1 * each / math.sqrt(1.0 + twice))


@called
def _first_mutants(
    setting: Setting, plan: Plan, streams: Words, i: int, n1: float, n2: float
) -> tuple[float, float, float, float]:
    """From a uniform population: the time until it is not, and its counts then."""
    N, mu, nu = setting.N, setting.forces.mu, setting.forces.back_mu
    own = 1 if n1 > 0.0 else 2 if n2 > 0.0 else 0
    if plan.wf:
        first, second = (n1, n2) if plan.four else (0.5 * n1, 0.5 * n1)
        p0, p1, p2, p3 = model.wf_map4(N - n1 - n2, first, second, 0.0, setting.forces)
    else:
        p0, p1, p2, p3 = (0.0, mu, mu, 0.0) if own == 0 else (nu, 0.0, 0.0, mu)
    if not plan.four:
        p1, p2 = p1 + p2, 0.0
    p0, p1, p2 = p0 * (own != 0), p1 * (own != 1), p2 * (own != 2)
    total = p0 + p1 + p2 + p3
    rate = -log1p(-total) if plan.wf else total
    wait, mutants = -log(next_uniform(streams, i)) / (N * rate), 1.0
    if plan.wf:
        # The first mutant's place in its generation, and those after it.
        place = np.floor(-log1p(-next_uniform(streams, i) * N * rate * exprel(-N * rate)) / rate)
        wait, mutants = np.floor(wait) + 1.0, 1.0 + binomial(streams, i, max(N - 1.0 - place, 0.0), total)
    n1, n2, n3 = n1 - mutants * (own == 1), n2 - mutants * (own == 2), 0.0
    for _ in range(int(mutants)):
        point = total * next_uniform(streams, i)
        n3 += point < p3
        n2 += p3 <= point < p3 + p2
        n1 += p3 + p2 <= point < p3 + p2 + p1
    return wait, n1, n2, n3


@called
def _with_new_double(
    setting: Setting, plan: Plan, streams: Words, i: int, n1: float, n2: float
) -> tuple[float, float, float, float]:
    """The time from an AB's birth until ordinary steps take over, and the counts then."""
    N, age, n3 = setting.N, 0.0, 1.0
    if plan.lasting < 1.0:
        growth, birth = double_rates(setting, n1, n2, plan.wf, plan.four)
        age, n3 = established(streams, i, growth, birth, plan.wf)
        n3 = min(np.floor(n3 / (1.0 + n3 / N) + 0.5), setting.escape)
        n1 = min(np.floor(n1 * (1.0 - n3 / N) + next_uniform(streams, i)), N - n3)
        return age, n1, min(np.floor(n2 * (1.0 - n3 / N) + next_uniform(streams, i)), N - n3 - n1), n3
    # The alleles are conserved: recombination takes one from each side, and mutation one from either.
    point = next_uniform(streams, i) * _inflow(plan, n1, n2)
    if point < plan.single * (n1 + n2):
        return (age, n1 - 1.0, n2, n3) if point < plan.single * n1 else (age, n1, n2 - 1.0, n3)
    return age, max(n1 - (1.0 if plan.four else 2.0), 0.0), max(n2 - 1.0, 0.0), n3


@called
def wait(setting: Setting, plan: Plan, state: Array, streams: Words, i: int, trace: Array) -> int:
    """Advance a lane that has no AB, while long spans are safe. Returns the steps, each a row of `trace`."""
    N, t, n1, n2, n3 = setting.N, state[at.TIME + i], state[at.SINGLE + i], state[at.OTHER + i], 0.0
    span, steps, patience = Span(0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0, 0.0
    while steps < STEPS_AT_ONCE and n3 == 0.0 and t < setting.max_time:
        inflow = _inflow(plan, n1, n2)
        length = _length(plan, n1, n2, inflow * plan.lasting)
        uniform = n1 + n2 == 0.0 or (max(n1, n2) == N and (plan.four or setting.forces.r == 0.0))
        if uniform and 2.0 * N * (setting.forces.mu + setting.forces.back_mu) * max(length, _SHORTEST) < 1.0:
            length, m1, m2, n3 = _first_mutants(setting, plan, streams, i, n1, n2)
        elif length < _SHORTEST or _is_crowded(plan, max(n1, n2), inflow):
            break
        else:
            span = span if length == span.length else _span(setting, plan, length)
            patience = patience if patience > 0.0 else -log(next_uniform(streams, i))
            m1, m2, mean1, mean2 = _after(setting, plan, span, streams, i, n1, n2)
            hazard = _mean_hazard(setting, plan, span, mean1, mean2)
            if patience <= hazard * length:
                length = np.ceil(patience / hazard) if plan.wf else patience / hazard
                # The AB is born among the single mutants of either end, by their shares of the hazard.
                if next_uniform(streams, i) * (inflow + _inflow(plan, m1, m2)) < inflow:
                    m1, m2 = n1, n2
                age, m1, m2, n3 = _with_new_double(setting, plan, streams, i, m1, m2)
                length += age
            else:
                patience -= hazard * length
        # A step that passes max_time is not taken, so that the run is the uncut one as far as it goes.
        if t + length > setting.max_time:
            t, n3 = setting.max_time, 0.0
        else:
            t, n1, n2 = t + length, m1, m2
        if steps < len(trace):
            trace[steps, 0], trace[steps, 1], trace[steps, 2], trace[steps, 3] = t, n1, n2, n3
        steps += 1
    state[at.TIME + i], state[at.SINGLE + i], state[at.OTHER + i], state[at.DOUBLE + i] = t, n1, n2, n3
    return steps
