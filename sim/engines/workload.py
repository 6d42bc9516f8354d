"""What a generation costs each sampler, in nominal seconds: by fixed rules, so that choices repeat.

They are rough. The `estimates` part of the verification compares them with timed runs on two loci.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.engines.kernels.layout import MORAN_EVENTS
from sim.engines.two_loci_scales import MOST_SINGLES, counts_lasting_lines, leap_step, likeness, rough_wait
from sim.model.compiled import escape_count, model_of, valley_of
from sim.model.many_loci import crossover_patterns
from sim.model.parameters import Params

# Seconds on a core of today: on two loci, and then on more.
GENERATION_SECONDS, EVENT_SECONDS, LEAP_SECONDS, _SPAN_SECONDS = 2e-8, 8e-9, 6e-7, 2e-7
_LOCI_EVENT_SECONDS, _GENOTYPE_SECONDS, _CROSSOVER_SECONDS = 1e-7, 1e-8, 2e-10
# A step of the jump engine, for each genotype and for each of its crossovers, and the steps of a plain run.
_JUMP_STEP_SECONDS, _JUMP_GENOTYPE_SECONDS, _JUMP_PATTERN_SECONDS, _JUMP_STEPS = 5e-6, 2.5e-7, 1.5e-8, 200
# A sweep to n copies at the growth rate g adds up to about this many times n/g individuals × generations.
_SWEEP_AREA = 1.5
# Where a run is all sweep, the targets average this share of the threshold.
_SWEEP_SHARE = 0.3
# The generations that the skip engine steps through: of a sweep in units of 1/g, and of a doomed line.
_SWEEP_LENGTH, _DOOMED_GENERATIONS = 10, 30
# It takes so many spans for each relaxation of n1, each mutation or each stop, and these in any run.
_SPANS_PER_CHANGE, _SPANS_PER_MUTATION, _SPANS_PER_STOP, _LEAST_SPANS = 10, 6, 10, 100
# Beyond this N·sd, single mutants never drift far enough to need short spans.
_DEEP_VALLEY = 500


class Run(NamedTuple):
    """What is expected of one."""

    generations: float
    # Whether a trap holds the population for all but a negligible part of that time.
    trapped: bool = False


def target_growth(params: Params) -> float:
    """The rate at which a rare target grows among the start's genotype, but at least that of drift."""
    valley = valley_of(params)
    advantage = valley.weights[valley.target].max() / valley.weights[valley.origin] - 1
    # On more loci the target may be reached by steps that recombination does not undo.
    broken_up = 0.0 if model_of(params).has_routes else params.r
    return max(float(advantage) - broken_up, 1 / params.N)


def moran_events(params: Params, run: Run) -> float:
    """Per generation, on any valley. Each individual of a minority is born and dies at the rate 1 + r.

    The mutants one step from the start number N·Σ u·τ over the loci. Their lineages last for τ generations:
    1/τ = cost + √(u·g) + ∛(r·g/N) + 2/N + 2/T, since selection, a target that lasts (by mutation or by
    recombination), drift or the run's end at T cuts them short. The sweep is spread over the whole run.
    """
    valley, N, escape = valley_of(params), params.N, escape_count(params)
    growth, rates = min(target_growth(params), 1), valley.mutation[valley.origin]
    costs = np.maximum(
        1 - valley.weights[valley.neighbours[valley.origin]] / valley.weights[valley.origin], 0
    )
    endings = costs + 2 / N + 2 / run.generations
    if growth > 1 / N:
        endings += np.sqrt(rates * max(growth, 1 / escape)) + (params.r * growth / N) ** (1 / 3)
    mutants = N * min(float((rates / endings).sum()), MOST_SINGLES)
    sweeping = escape * min(_SWEEP_AREA / growth / run.generations, _SWEEP_SHARE)
    targets = 0.0 if run.trapped else min(sweeping, N * MOST_SINGLES)
    return 2 * (1 + params.r) * (mutants + targets + N * float(rates.sum()) / 2)


def loci_step_seconds(params: Params) -> float:
    """A step on any valley is a generation, or a batch of Moran events."""
    if not model_of(params).discrete:
        return _LOCI_EVENT_SECONDS * MORAN_EVENTS
    crossovers = params.genotypes**2 if params.r > 0 else 0
    return _GENOTYPE_SECONDS * params.genotypes + _CROSSOVER_SECONDS * crossovers


def changing_step_seconds(params: Params) -> float:
    """The size is one more draw, and draws of a few individuals take longer."""
    recombines = any(each.valley.r for each in model_of(params).schedule.phases)
    return _GENOTYPE_SECONDS * (params.genotypes + 3) + _CROSSOVER_SECONDS * params.genotypes**2 * recombines


def jump_step_seconds(params: Params) -> float:
    patterns = len(crossover_patterns(params.loci, params.r, model_of(params).discrete)[0])
    return _JUMP_STEP_SECONDS + 2**params.loci * (_JUMP_GENOTYPE_SECONDS + _JUMP_PATTERN_SECONDS * patterns)


def jump_pace(params: Params, run: Run) -> float:
    return _JUMP_STEPS * jump_step_seconds(params) / run.generations


def loci_moran_pace(params: Params, run: Run) -> float:
    return _LOCI_EVENT_SECONDS * moran_events(params, run)


def moran_pace(params: Params, run: Run) -> float:
    return EVENT_SECONDS * moran_events(params, run)


def leap_pace(params: Params, run: Run) -> float:
    """Where events are few, a leap holds about four of them."""
    return LEAP_SECONDS * min(1 / leap_step(params), moran_events(params, run) / 4)


def _busy_pace(params: Params) -> float:
    """Of an approximate engine while AB is present."""
    return GENERATION_SECONDS if model_of(params).discrete else LEAP_SECONDS / leap_step(params)


def sweep_seconds(params: Params, run: Run) -> float:
    """Of an approximate engine. A line takes (1 + ln(g·n + 1))/g generations to reach n copies."""
    growth = max(target_growth(params), 1 / escape_count(params))
    duration = (1 + math.log(growth * escape_count(params) + 1)) / growth
    return 0.0 if run.trapped else min(run.generations, duration) * _busy_pace(params)


def skip_pace(params: Params, run: Run) -> float:
    """It steps while AB is present, and goes in long spans otherwise."""
    alike, growth = likeness(params), target_growth(params)
    # The AB that stop it, per generation.
    stops = 0.0 if counts_lasting_lines(alike) else 1 / (rough_wait(alike)[1] * max(growth, alike.sb / 10))
    sweeping = 0.0
    if not run.trapped:
        stops = min(stops, escape_count(params) / run.generations)
        sweeping = _SWEEP_LENGTH / growth / run.generations
    busy = min(sweeping + _DOOMED_GENERATIONS * stops, 1)
    spans = _SPANS_PER_STOP * stops + _LEAST_SPANS / run.generations
    if alike.N * alike.sd < _DEEP_VALLEY:
        relaxation = max(alike.sd, 1 / alike.N, math.sqrt(alike.mu * growth))
        spans += min(_SPANS_PER_CHANGE * relaxation, _SPANS_PER_MUTATION * alike.N * alike.mu)
    return busy * _busy_pace(params) + _SPAN_SECONDS * spans
