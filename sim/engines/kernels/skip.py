"""The wait for an AB that matters, in steps whose number follows what happens and not the clock.

A uniform population jumps to its next mutation, exactly. Otherwise the single mutants drift for a long
span at once, while new AB are only a hazard. Where selection for AB is strong, only the lines that will
last are counted. With an AB, the population goes back to its model's ordinary steps.
"""

import math

import numpy as np

from sim.engines.kernels import layout as at
from sim.engines.kernels.draws import binomial
from sim.engines.kernels.elementary import exp, exprel, log, log1p
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.layout import STEPS_AT_ONCE, Setting
from sim.engines.kernels.lineages import double_rates, drifted, established
from sim.engines.kernels.spans import Plan, Span, safe_length, span_of
from sim.engines.kernels.streams import Words, next_uniform
from sim.model import rates as model
from sim.types import Array

# Over fewer generations, single individuals and whole generations would show.
_SHORTEST = 16.0


# Each of these has one for Ab and one for aB.
Plans = tuple[Plan, Plan]
Spans = tuple[Span, Span]


@inlined
def _is_alike(setting: Setting) -> bool:
    return setting.forces.mu == setting.forces.mu_b and setting.forces.sd == setting.forces.sd_b


@inlined
def _length(setting: Setting, plans: Plans, n1: float, n2: float, hazard: float) -> float:
    one, other = plans
    # A start may make a deep class common, which its law does not allow for.
    if max(n1 * one.deep, n2 * other.deep) > 0.1 * setting.N:
        return 0.0
    if _is_alike(setting):
        return safe_length(one, max(n1, n2), hazard)
    most = max(n1, n2, one.deep * one.inflow / one.cost, other.deep * other.inflow / other.cost)
    return min(safe_length(one, most, hazard), safe_length(other, most, hazard))


@inlined
def _is_crowded(plan: Plan, most: float, inflow: float) -> bool:
    """Whether much would happen to the single mutants while a line of AB decides its fate."""
    paired = plan.paired * most * (1.0 if plan.four else 16.0)
    busy = inflow * plan.lasting > 0.05 * plan.growth or paired > 0.1 * plan.growth
    return plan.lasting < 1.0 and busy


@inlined
def _selected(x1: float, x2: float, first: float, second: float) -> tuple[float, float]:
    lost = (1.0 - first) * (x1 + x2) if first == second else (1.0 - first) * x1 + (1.0 - second) * x2
    return x1 * (first / (1.0 - lost)), x2 * (second / (1.0 - lost))


@called
def _apart(
    streams: Words, i: int, N: float, span: Span, n: float, arrivals: tuple[float, float, float]
) -> tuple[float, float]:
    """One class's share after the span and its lines, as if the other were not there."""
    x, _ = _selected(n / N, 0.0, span.before, span.before)
    x, _, lines, _ = drifted(streams, i, min(x, 1.0), 0.0, span.ancestors, arrivals, N)
    return _selected(x, 0.0, span.after, span.after)[0], lines


@called
def _after(
    setting: Setting, plans: Plans, spans: Spans, streams: Words, i: int, n1: float, n2: float, quiet: bool
) -> tuple[float, float, float, float]:
    """The single mutants' counts after the span, and their means. If `quiet`, only deep ones arise."""
    N, (plan, plan2), (span, span2) = setting.N, plans, spans
    apart = (plan.deep or plan2.deep) and not _is_alike(setting)
    x1, x2 = (n1 / N, n2 / N) if apart else _selected(n1 / N, n2 / N, span.before, span2.before)
    wild = max(1.0 - x1 - x2, 1e-300)
    # A single mutant comes from the wild type alone, and not from the other one.
    arrivals = (
        N * setting.forces.back_mu / plan.noise,
        plan.inflow / plan.noise * wild / (wild + x2),
        plan2.inflow / plan2.noise * wild / (wild + x1) if plan.four else 0.0,
    )
    if quiet:
        arrivals = arrivals[0], arrivals[1] * plan.deep, arrivals[2] * plan2.deep
    if apart:
        back = N * setting.forces.back_mu / plan2.noise
        x1, lines1 = _apart(streams, i, N, span, n1, (arrivals[0], arrivals[1], 0.0))
        x2, lines2 = _apart(streams, i, N, span2, n2, (back, arrivals[2], 0.0))
    else:
        ancestors = 0.5 * (span.ancestors + span2.ancestors)
        x1, x2, lines1, lines2 = drifted(streams, i, min(x1, 1.0), x2, ancestors, arrivals, N)
        x1, x2 = _selected(x1, x2, span.after, span2.after)
    mean1 = span.per_end * (n1 + N * x1) + span.per_line * (arrivals[1] + 2.0 * lines1)
    mean2 = span2.per_end * (n2 + N * x2) + span2.per_line * (arrivals[2] + 2.0 * lines2)
    taken = plan.toll * plan.paired * span.length
    if not quiet and abs(taken) * (mean1 + mean2 + span.scatter) > 1e-5:
        first = taken * (mean2 if plan.four else 2.0 * (mean1 + span.scatter))
        x1, x2 = x1 * exp(-first * span.fading), x2 * exp(-taken * mean1 * span2.fading)
        mean1, mean2 = (
            mean1 * exp(-0.5 * first * span.fading),
            mean2 * exp(-0.5 * taken * mean1 * span2.fading),
        )
    n1 = min(np.floor(N * x1 + next_uniform(streams, i)), N)
    n2 = min(np.floor(N * x2 + next_uniform(streams, i)), N - n1) if plan.four else 0.0
    return n1, n2, mean1, mean2


@inlined
def _by_mutation(plans: Plans, n1: float, n2: float) -> float:
    return plans[0].single * (n1 + n2 * (plans[1].single / plans[0].single))


@inlined
def _inflow(plans: Plans, n1: float, n2: float) -> float:
    plan = plans[0]
    return plan.plain + _by_mutation(plans, n1, n2) + plan.paired * n1 * (n2 if plan.four else n1)


@inlined
def _mean_hazard(setting: Setting, plans: Plans, spans: Spans, mean1: float, mean2: float) -> float:
    N, forces, plan, span = setting.N, setting.forces, plans[0], spans[0]
    n1, n2 = (
        (min(mean1 + mean2, N), 0.0)
        if _is_alike(setting)
        else (min(mean1, N), min(mean2, max(N - mean1, 0.0)))
    )
    lasting, felt = plan.lasting, n1 * (abs(forces.sd) + forces.r) + n2 * (abs(forces.sd_b) + forces.r)
    if lasting < 1.0 and felt > 1e-3 * plan.growth * N:
        growth, birth = double_rates(setting, n1, n2, plan.wf, plan.four)
        lasting = growth / birth
    waste = 2.0 * span.waste * lasting
    if plan.four:
        first = (plan.single + plan.paired * mean2) * waste
        second = (plans[1].single + plan.paired * mean1) * (2.0 * spans[1].waste * lasting)
        alone = _by_mutation(plans, mean1 / math.sqrt(1.0 + first), mean2 / math.sqrt(1.0 + second))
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
    N, mu, mu_b, nu = setting.N, setting.forces.mu, setting.forces.mu_b, setting.forces.back_mu
    own = 1 if n1 > 0.0 else 2 if n2 > 0.0 else 0
    if plan.wf:
        first, second = (n1, n2) if plan.four else (0.5 * n1, 0.5 * n1)
        p0, p1, p2, p3 = model.wf_map4(N - n1 - n2, first, second, 0.0, setting.forces)
    else:
        p0, p1, p2, p3 = (0.0, mu, mu_b, 0.0) if own == 0 else (nu, 0.0, 0.0, mu_b if own == 1 else mu)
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
    setting: Setting, plans: Plans, streams: Words, i: int, n1: float, n2: float
) -> tuple[float, float, float, float]:
    """The time from an AB's birth until ordinary steps take over, and the counts then."""
    N, plan, age, n3 = setting.N, plans[0], 0.0, 1.0
    if plan.lasting < 1.0:
        growth, birth = double_rates(setting, n1, n2, plan.wf, plan.four)
        age, n3 = established(streams, i, growth, birth, plan.wf)
        n3 = min(np.floor(n3 / (1.0 + n3 / N) + 0.5), setting.escape)
        n1 = min(np.floor(n1 * (1.0 - n3 / N) + next_uniform(streams, i)), N - n3)
        return age, n1, min(np.floor(n2 * (1.0 - n3 / N) + next_uniform(streams, i)), N - n3 - n1), n3
    # The alleles are conserved: recombination takes one from each side, and mutation one from either.
    point = next_uniform(streams, i) * _inflow(plans, n1, n2)
    if point < _by_mutation(plans, n1, n2):
        return (age, n1 - 1.0, n2, n3) if point < plan.single * n1 else (age, n1, n2 - 1.0, n3)
    return age, max(n1 - (1.0 if plan.four else 2.0), 0.0), max(n2 - 1.0, 0.0), n3


@called
def wait(setting: Setting, plans: Plans, state: Array, streams: Words, i: int, trace: Array) -> int:
    """Advance a lane that has no AB, while long spans are safe. Returns the steps, each a row of `trace`."""
    N, t, n1, n2, n3 = setting.N, state[at.TIME + i], state[at.SINGLE + i], state[at.OTHER + i], 0.0
    span, steps, patience = Span(0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0, 0.0
    plan, spans = plans[0], (span, span)
    mutation = max(setting.forces.mu, setting.forces.mu_b) + setting.forces.back_mu
    while steps < STEPS_AT_ONCE and n3 == 0.0 and t < setting.max_time:
        inflow = _inflow(plans, n1, n2)
        length = _length(setting, plans, n1, n2, inflow * plan.lasting)
        uniform = n1 + n2 == 0.0 or (max(n1, n2) == N and (plan.four or setting.forces.r == 0.0))
        if uniform and 2.0 * N * mutation * max(length, _SHORTEST) < 1.0:
            length, m1, m2, n3 = _first_mutants(setting, plan, streams, i, n1, n2)
        elif length < _SHORTEST or _is_crowded(plan, max(n1, n2), inflow):
            break
        else:
            # Beside a deep class, one that is absent and seldom arises need not keep the spans short.
            deep, shallow = plans if plan.deep else (plans[1], plan)
            quiet = deep.deep and not shallow.deep and (n2 if plan.deep else n1) == 0.0
            quiet, arrival = quiet and shallow.inflow * length < 0.05, math.inf
            if quiet:
                arrival = np.ceil(-log(next_uniform(streams, i)) / shallow.inflow)
                length = max(min(safe_length(deep, max(n1, n2), inflow * plan.lasting), arrival), 1.0)
            if length != spans[0].length:
                span = span_of(setting, plan, length)
                spans = span, span if _is_alike(setting) else span_of(setting, plans[1], length)
            patience = patience if patience > 0.0 else -log(next_uniform(streams, i))
            m1, m2, mean1, mean2 = _after(setting, plans, spans, streams, i, n1, n2, quiet)
            hazard = _mean_hazard(setting, plans, spans, mean1, mean2)
            if patience <= hazard * length:
                length = np.ceil(patience / hazard) if plan.wf else patience / hazard
                # The AB is born among the single mutants of either end, by their shares of the hazard.
                if next_uniform(streams, i) * (inflow + _inflow(plans, m1, m2)) < inflow:
                    m1, m2 = n1, n2
                age, m1, m2, n3 = _with_new_double(setting, plans, streams, i, m1, m2)
                length += age
            else:
                patience -= hazard * length
                if arrival <= length:
                    m1, m2 = (m1, 1.0) if plan.deep else (1.0, m2)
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
