"""One step of the jump engine.

Each genotype but the commonest, the leader, is a branching process with immigration (`forces`). A step
draws each over a span in which its rates hold still (`plan`), with the inflow that the others' mean counts
over that span give (`outlook`). A genotype that could spread but is absent is left dormant: only the time of
its next founder is drawn, and that lineage is put in once it is ripe. When nothing is left to change, the
span is the whole wait for the next founder. `traps` adds the ways out that are too rare even for that.
"""

import math

import numpy as np

from sim.engines.kernels import layout as lane
from sim.engines.kernels.elementary import log
from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import draws, founders, spans
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.balance import balance
from sim.engines.kernels.jump.focus import FAINT
from sim.engines.kernels.jump.forces import find_present_forces
from sim.engines.kernels.jump.layout import FOR_EVER, Ground, Kept
from sim.engines.kernels.jump.outlook import begin, find_outlook
from sim.engines.kernels.jump.plan import AGEING, LOOKING_AHEAD, careful_span, plan
from sim.engines.kernels.jump.plateaus import plateau_size, speed_up
from sim.engines.kernels.jump.rests import rests
from sim.engines.kernels.jump.traps import add_rare_exits
from sim.engines.kernels.jump.units import set_units
from sim.engines.kernels.loci.routes import visit
from sim.engines.kernels.streams import Words, next_uniform
from sim.types import Array

# Steps in which a barrier is crossed take this share of its fluctuations' lifetime.
_WATCHFUL = 0.05
# A bound on a rare exit is negligible below this share of the known ones, and hopeless below this a lifetime.
_NEGLIGIBLE, _HOPELESS = 0.01, 1e-5
# Where a run's steps are limited, it is also hopeless below this over their number.
_WORTH_WATCHING = 10.0
# A wait is not cut short by a step or a horizon of this many times its mean.
_UNCUT = 20.0
# Wright-Fisher takes up to this many generations exactly, which costs about as much as one leap.
_EXACTLY = 8.0
# So it does from this many founders in a generation, since a leap lets only one of them come in it.
_CROWDED = 0.05


@called
def _start_afresh(ground: Ground, work: Array, notes: Array, leader: int, span: float) -> None:
    """With short steps, since the units were sorted by forces that did not hold. No time has passed."""
    begin(ground, work, notes, leader, min(notes[at.AGE], span) / LOOKING_AHEAD)


@inlined
def _is_whole(work: Array, founder: int) -> bool:
    """Whether it takes over without being drawn."""
    return founder >= 0 and (work[at.KIND, founder] == at.HELD or work[at.FIXES, founder] > 0.0)


@called
def _leap(
    ground: Ground, streams: Words, work: Array, notes: Array, leader: int, unlinked: bool, span: float,
    left: float, faint: float,
) -> tuple[float, float, int, float]:  # fmt: skip
    """Until the span ends or a founder comes. Returns the span, the clock's speed, the founder or −1, and
    the span's mean if it was an exponential wait."""
    careful, speed, horizon, hazard = careful_span(ground, notes, leader), 1.0, FOR_EVER, 0.0
    if notes[at.WATCH] == 0.0 and plateau_size(work) > 1:
        speed = speed_up(ground, work, notes, leader)
        if speed == 1.0 and span < FOR_EVER:
            founders.founding(ground, work)
            add_rare_exits(ground, work, notes, leader, unlinked, span)
    for genotype in ground.genotypes:
        work[at.HAZARD, genotype] *= 1.0 if work[at.TIED, genotype] else speed
        hazard += work[at.HAZARD, genotype]
    if math.isnan(hazard + span):
        raise FloatingPointError("engine jump found a rate that is not a number: take engine exact")
    bound, pace = notes[at.BOUND], notes[at.BOUND_PACE]
    if bound > _NEGLIGIBLE * (notes[at.PEAK_EXIT] if speed > 1.0 else hazard):
        if bound > max(_HOPELESS, _WORTH_WATCHING / notes[at.MOST_STEPS]) * pace:
            notes[at.WATCHED_FROM] = notes[at.WATCHED_FROM] if notes[at.WATCH] > 0.0 else notes[at.STEPS]
            notes[at.WATCH] = min(_WATCHFUL / pace, spans.DRIFT * ground.escape, 0.5 * span)
            return 0.0, 1.0, -1, 0.0
        horizon = min(_NEGLIGIBLE / bound, FOR_EVER)
    founder, span = -1, min(span, left / speed)
    hazard = founders.hurry(work, left / speed) if notes[at.HURRIED] else hazard
    wait = -log(next_uniform(streams, 0)) / hazard if hazard > 0.0 else math.inf
    if min(wait, span) * speed >= horizon:
        notes[at.TRAPPED] = at.SO_FAR if horizon < FOR_EVER else at.FOR_GOOD
        span, speed = min(careful, span), max(horizon / careful, 1.0) if horizon < FOR_EVER else 1.0
    elif wait < span:
        founder = founders.pick(work[at.HAZARD], next_uniform(streams, 0) * hazard)
    if notes[at.HURRIED]:
        notes[at.LOG_WEIGHT] += founders.log_likelihood_ratio(work, min(wait, span), founder)
    mean_wait = 0.0
    if founder >= 0:
        is_steady = notes[at.SETTLED] > 0.0 and speed == 1.0
        if is_steady and hazard * min(span, horizon) > _UNCUT:
            mean_wait = 1.0 / hazard
        elif not notes[at.SETTLED] and speed == 1.0:
            wait = span * founders.when_rising(notes, hazard, span, wait / span, ground.mutation.shape[1])
        span = max(np.ceil(wait), 1.0) if ground.discrete else wait
        if _is_whole(work, founder):
            return span, speed, founder, mean_wait
        balance(ground, work, leader, unlinked, span, faint)
    notes[at.LAST_HAZARD] = hazard
    draws.leap(ground, work, streams, leader, unlinked, span)
    total = 0.0
    for genotype in range(len(ground.weights)):
        total += work[at.COUNT, genotype]
    if math.isnan(total):
        raise FloatingPointError("engine jump drew a count that is not a number: take engine exact")
    return span, speed, founder, mean_wait


@inlined
def _is_exact(ground: Ground, work: Array, span: float) -> bool:
    """Whether a step of this span is taken by generations. Only leaps can speed up a plateau's clock."""
    return ground.discrete and span <= (_EXACTLY if plateau_size(work) <= 1 else 1.0)


@inlined
def _is_crowded(ground: Ground, work: Array) -> bool:
    hazard = 0.0
    for genotype in ground.genotypes:
        hazard += work[at.HAZARD, genotype]
    return ground.discrete and hazard > _CROWDED


@called
def _generations(ground: Ground, streams: Words, work: Array, leader: int, span: float) -> float:
    """Exact ones, until the span ends, the targets escape or the leader changes. Returns their number."""
    taken, has_news = 0.0, False
    while taken < span and not has_news:
        for genotype in ground.genotypes:
            work[at.BEFORE, genotype] = work[at.COUNT, genotype]
        find_present_forces(ground, work)
        draws.generation(ground, work, streams, leader)
        taken, targets = taken + 1.0, 0.0
        for genotype in ground.genotypes:
            targets += work[at.COUNT, genotype] * ground.target[genotype]
            has_news = has_news or work[at.COUNT, genotype] > work[at.COUNT, leader]
        has_news = has_news or targets >= ground.escape
    set_units(ground, work, leader, False, 1.0)
    return taken


@called
def _count_time(
    work: Array, notes: Array, leader: int, elapsed: float, span: float, mean_wait: float
) -> None:
    """The longest wait is kept apart, since all else may be below its last digit."""
    if mean_wait > notes[at.LONGEST_MEAN]:
        work[at.STAY, int(notes[at.LONGEST_ON])] += notes[at.LONGEST_DRAWN]
        notes[at.REST] += notes[at.LONGEST_DRAWN]
        notes[at.LONGEST_MEAN], notes[at.LONGEST_DRAWN], notes[at.LONGEST_ON] = mean_wait, span, leader
        elapsed = max(elapsed - span, 0.0)
    work[at.STAY, leader] += elapsed
    notes[at.REST] += elapsed
    notes[at.LAST_LEADER] = leader


@called
def step(
    ground: Ground, state: Array, streams: Words, work: Array, notes: Array, kept: Kept, routes: Array
) -> None:
    leader, size = int(state[lane.LEADER, 0]), len(ground.weights)
    left = ground.max_time - state[lane.CLOCK, 0]
    is_resting = notes[at.TOOK_OVER] > 0.0 and rests(ground, work, notes, kept, leader)
    notes[at.TOOK_OVER] = 0.0
    unlinked, span = (
        (notes[at.UNLINKED] > 0.0, FOR_EVER) if is_resting else plan(ground, work, notes, leader, left)
    )
    for genotype in range(size):
        work[at.BEFORE, genotype] = work[at.COUNT, genotype]
    # Hurried runs and faster clocks make much of the faintest inflows.
    faint = 0.0 if notes[at.HURRIED] or plateau_size(work) > 1 else FAINT
    is_exact, speed, founder, mean_wait = _is_exact(ground, work, span), 1.0, -1, 0.0
    if not (is_exact or is_resting):
        sound = find_outlook(ground, work, notes, leader, unlinked, span, faint)
        if ground.r > 0.0 and sound > LOOKING_AHEAD * notes[at.LAST_SPAN]:
            # It was planned by the last step's means, which may hold partners that have since died out.
            unlinked, span = plan(ground, work, notes, leader, left)
            sound = find_outlook(ground, work, notes, leader, unlinked, span, faint)
        if sound == 0.0:
            _start_afresh(ground, work, notes, leader, span)
            return
        span, is_exact = sound, _is_exact(ground, work, sound) or _is_crowded(ground, work)
    if is_exact:
        if notes[at.WATCH] > 0.0:  # A watch is given up by its steps, so each goes as far as it can.
            span = spans.until_ripe(work)
        span = _generations(ground, streams, work, leader, min(span, _EXACTLY, left))
    else:
        span, speed, founder, mean_wait = _leap(
            ground, streams, work, notes, leader, unlinked, span, left, faint
        )
        if span == 0.0:
            return
    draws.ripen(ground, work, streams, leader, span)
    elapsed, age = span * speed, 1.0 if founder >= 0 else min(span / AGEING, notes[at.AGE] + span)
    if _is_whole(work, founder):
        age = max(founders.take_over(ground, work, leader, founder), 1.0)
        elapsed += age
    elif founder >= 0:
        work[at.DUE, founder] = work[at.RIPE_AGE, founder] = work[at.SPAN, founder]
        if work[at.SPAN, founder] == 0.0:
            draws.put_in(ground, work, streams, leader, founder)

    part = draws.crossing(ground, work, streams, span, is_exact or founder >= 0)
    if part < 1.0:
        draws.end_at_threshold(ground, work, part)
        elapsed *= part
    elapsed = np.ceil(elapsed) if ground.discrete else elapsed
    _count_time(work, notes, leader, elapsed, span, mean_wait)
    if state[lane.CLOCK, 0] <= notes[at.ASKED_TIME]:
        notes[at.LEADER_THEN] = leader
    if elapsed > left * (1.0 + 1e-12) and founder >= 0:  # The takeover comes too late.
        for genotype in range(size):
            work[at.COUNT, genotype] = work[at.BEFORE, genotype]
    state[lane.CLOCK, 0] = (
        ground.max_time if elapsed >= left * (1.0 - 1e-12) else state[lane.CLOCK, 0] + elapsed
    )
    notes[at.AGE], notes[at.LAST_SPAN] = notes[at.AGE] + span, span
    best = leader
    for genotype in range(size):
        best = genotype if work[at.COUNT, genotype] > work[at.COUNT, best] else best
    if best != leader:
        visit(state, routes, 0, best)
        if work[at.STAY, best] == 0.0 and best != notes[at.LONGEST_ON]:
            notes[at.LAST_NEWS] = notes[at.STEPS]
        notes[at.TOOK_OVER] = _is_whole(work, founder) and work[at.COUNT, best] == ground.N
        begin(ground, work, notes, best, age)
