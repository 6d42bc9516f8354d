"""The span to try for a step, and whether genotypes or alleles are its units."""

import numpy as np

from sim.engines.kernels.elementary import exp, log
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import spans
from sim.engines.kernels.jump.balance import FEW_FOUNDERS
from sim.engines.kernels.jump.focus import follow_all, is_single
from sim.engines.kernels.jump.forces import find_values
from sim.engines.kernels.jump.layout import FOR_EVER, Ground
from sim.engines.kernels.jump.units import set_units
from sim.types import Array

# Mutants build up as powers of the leader's age. A step is at most this share of it where founders matter,
# and else this multiple.
AGEING, _QUICK_AGEING = 0.25, 3.0
# Or the second, while the first is more than the founders that were to be expected so far.
_IDLE, _IDLE_AGEING = 1e-7, 15.0
# The first step is at most this share of the time in which mutation alone would end the run.
_FIRST = 0.1
# Steps are longer by the first factor once a target is safe, by the second number of established lineages,
# and the leader's age is the third number of its e-folds. What is left of the run then hardly adds to its
# time.
_COARSER, _SAFE, _BRIEF = 2.0, 30.0, 500.0
# The most that recombination may take from a single mutant in one step, unless alleles are the units.
_CYCLING = 0.5
# They may be where r is this many times both 1/span and selection.
_UNLINKED_STEP, _UNLINKED_SELECTION = 2.0, 4.0
# Draws leave out the covariance between parents and their recombinants, which is of first order in the step.
# So steps are shorter by the second factor once recombination takes the first share in one.
_MIXING, _FINER = 0.005, 0.3
# With so many mutants a generation, at such a rate for each individual, runs differ so little that an error
# of 1% in time shows. Steps are then shorter by the third factor.
_ABUNDANT, _FREQUENT, _FINEST = 5.0, 2e-5, 0.15
# So they are at any rate where so many mutants recombine.
_TEEMING = 300.0
# Tunnelling is looked for where (k·span)² could reach this.
_TUNNELLING = 1e-3
# The next step is taken to be at most this many times the last.
LOOKING_AHEAD = 16.0


@inlined
def _fineness(ground: Ground, leader: int) -> float:
    rate = ground.mutability[leader]
    is_alike = rate > _FREQUENT and rate * ground.N > _ABUNDANT
    return _FINEST if is_alike or (ground.r > 0.0 and rate * ground.N > _TEEMING) else 1.0


@called
def _at_least_first(ground: Ground, leader: int, span: float) -> float:
    """No span is shorter than the first: a generation, unless mutation alone may end the run that soon.

    A target that is d mutations away numbers about N·(mu·t)^d at first.
    """
    if span >= 1.0 or ground.discrete:
        return max(span, 1.0)
    first = 1.0
    for genotype in range(len(ground.weights)):
        distance = 0
        for locus in range(ground.mutation.shape[1]):
            distance += (genotype ^ leader) >> locus & 1
        if ground.target[genotype] and distance > 0:
            share = exp(log(ground.escape / ground.N) / distance)
            first = min(first, _FIRST * share / (ground.mutability[leader] + 1e-300))
    return max(span, first)


@inlined
def _is_all_but_over(ground: Ground, work: Array, notes: Array) -> bool:
    found = False
    for genotype in ground.genotypes:
        growth = work[at.UNIT_GROWTH, genotype] * ground.target[genotype]
        count = work[at.COUNT, genotype]
        is_safe = count * growth > _SAFE * work[at.NOISE, genotype] and count > spans.DRIFT**2 * ground.escape
        found = found or (is_safe and growth * notes[at.AGE] > _BRIEF)
    return found


@called
def _may_tunnel(ground: Ground, work: Array, leader: int, span: float) -> bool:
    gain = 1.0 / ground.escape
    for genotype in range(len(ground.weights)):
        gain = max(gain, work[at.GROWTH, genotype])
    rare = max(1.0 - work[at.MEAN, leader] / ground.N, span / ground.N)
    supply = ground.mutability[leader] + ground.r * ground.mutation.shape[1] * rare
    return span * span * supply * min(gain, 1.0) > _TUNNELLING


@called
def _is_settled(ground: Ground, work: Array, leader: int, age: float) -> bool:
    for genotype in range(len(ground.weights)):
        if genotype != leader and work[at.UNIT_INFLOW, genotype] > 0.0:
            is_held = work[at.KIND, genotype] == at.HELD
            needed = -spans.SETTLING / work[at.UNIT_GROWTH, genotype] if is_held else work[at.REACH, genotype]
            if age < needed:
                return False
            if is_held and work[at.UNIT_GROWTH, genotype] >= 0.0:
                return False
        if genotype != leader and work[at.KIND, genotype] != at.HELD and work[at.UNIT_COUNT, genotype] > 0.0:
            return False
    return True


@called
def _choose_units(
    ground: Ground, work: Array, notes: Array, leader: int, wanted: float
) -> tuple[bool, float]:
    """Whether alleles are the units, and the longest step."""
    near = spans.near_threshold(ground, work)
    follow_all(ground)
    set_units(ground, work, leader, False, notes[at.LAST_SPAN])
    longest = min(spans.sort_units(ground, work, notes, leader, False), near)
    loss, selection = spans.cycling(ground, work, notes, leader)
    clumping = spans.while_clumping(ground, work, notes, leader) if ground.r > 0.0 else FOR_EVER
    if clumping < FOR_EVER:
        return False, min(longest, clumping, _CYCLING / (loss + 1e-300))
    if loss * min(wanted, near) <= _CYCLING:
        return False, longest if longest < FOR_EVER or loss == 0.0 else min(longest, _CYCLING / loss)
    longest = min(longest, _CYCLING / loss)
    if ground.lumped or ground.r < _UNLINKED_SELECTION * selection or ground.r * wanted < _UNLINKED_STEP:
        return False, longest
    for genotype in range(len(ground.weights)):
        if work[at.KIND, genotype] == at.FREE and work[at.COUNT, genotype] == 0.0:
            work[at.KIND, genotype] = at.DORMANT
    set_units(ground, work, leader, True, FOR_EVER)
    loose = min(spans.sort_units(ground, work, notes, leader, True), near)
    if not notes[at.SETTLED]:
        loose = min(loose, spans.while_interacting(ground, work, leader))
    for genotype in range(len(ground.weights)):
        is_whole = work[at.KIND, genotype] == at.FREE and not is_single(genotype, leader)
        if is_whole and work[at.COUNT, genotype] > 0.0:
            loose = 0.0
    if ground.r * loose >= _UNLINKED_STEP and loose > longest:
        return True, loose
    set_units(ground, work, leader, False, notes[at.LAST_SPAN])
    spans.sort_units(ground, work, notes, leader, False)
    return False, longest


@called
def plan(ground: Ground, work: Array, notes: Array, leader: int, left: float) -> tuple[bool, float]:
    """Whether alleles are the units, and the span to try."""
    pace = _IDLE_AGEING if 0.0 < notes[at.LAST_HAZARD] * notes[at.AGE] < _IDLE else _QUICK_AGEING
    ageing = _at_least_first(ground, leader, pace * _fineness(ground, leader) * notes[at.AGE])
    has_met = ground.r == 0.0
    wanted = FOR_EVER if notes[at.SETTLED] else ageing
    likely = min(wanted, LOOKING_AHEAD * notes[at.LAST_SPAN])
    if _may_tunnel(ground, work, leader, likely):
        find_values(ground, work, leader, True)
        has_met = has_met or spans.adjust_meeting_size(ground, work, notes, leader)
    elif not has_met:
        notes[at.MEETING_SIZE] = min(
            max(notes[at.MEETING_SIZE], LOOKING_AHEAD * notes[at.LAST_SPAN]), ground.N
        )
    unlinked, longest = _choose_units(ground, work, notes, leader, wanted)
    if longest < FOR_EVER:
        is_mixed = spans.cycling(ground, work, notes, leader)[0] * longest > _MIXING
        if _is_all_but_over(ground, work, notes):
            longest *= 1.0 if is_mixed else _COARSER
        elif is_mixed:
            longest *= _FINER
    longest *= _fineness(ground, leader) if longest < FOR_EVER else 1.0
    longest = min(longest, spans.until_ripe(work))
    if notes[at.WATCH] > 0.0:
        longest = min(longest, notes[at.WATCH])
    notes[at.SETTLED] = has_met and _is_settled(ground, work, leader, notes[at.AGE])
    if longest == FOR_EVER and notes[at.SETTLED]:
        return unlinked, FOR_EVER
    span = min(longest, wanted if notes[at.SETTLED] else ageing, left)
    return unlinked, max(np.floor(span), 1.0) if ground.discrete else span


@called
def for_founders(
    ground: Ground, work: Array, notes: Array, leader: int, expected: float, careful: float
) -> float:
    """The longest step over which their rate holds still."""
    longest = spans.while_joining(ground, work, leader) if ground.r > 0.0 else FOR_EVER
    return min(longest, careful) if expected > FEW_FOUNDERS and not notes[at.SETTLED] else longest


@called
def careful_span(ground: Ground, notes: Array, leader: int) -> float:
    """For mutants that are still building up."""
    span = _at_least_first(ground, leader, AGEING * _fineness(ground, leader) * notes[at.AGE])
    return max(np.floor(span), 2.0) if ground.discrete else span
