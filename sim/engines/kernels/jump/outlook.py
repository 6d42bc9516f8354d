"""What a step can expect before anything is drawn: its units' means, and the rates of their founders."""

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import founders, spans
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.balance import has_run_away, solve
from sim.engines.kernels.jump.forces import find_present_forces, find_values
from sim.engines.kernels.jump.layout import FOR_EVER, Ground
from sim.engines.kernels.jump.plan import careful_span, for_founders
from sim.engines.kernels.jump.plateaus import find_plateau, plateau_size
from sim.engines.kernels.jump.traps import add_rare_exits
from sim.engines.kernels.jump.units import set_units
from sim.types import Array

# Up to this span, a step whose rounds have run away is cut by the second factor, and not planned afresh.
_SHORT, _CUT = 2.0, 0.25
# No rate of either model is so fast that this span could be too long.
_SHORTEST = 1e-12


@called
def begin(ground: Ground, work: Array, notes: Array, leader: int, age: float) -> None:
    """Under a new leader, or in a new run."""
    for genotype in range(len(ground.weights)):
        work[at.VALUE, genotype] = work[at.ONWARD, genotype] = work[at.HAZARD, genotype] = 0.0
        work[at.KIND, genotype] = at.FREE
    find_present_forces(ground, work)
    notes[at.AGE], notes[at.WATCH], notes[at.LAST_HAZARD] = age, 0.0, 0.0
    notes[at.MEETING_SIZE] = min(max(age, 1.0), ground.N) if ground.r > 0.0 else ground.N
    notes[at.DRIFTS_BY_STEPS] = notes[at.SETTLED] = 0.0
    find_plateau(ground, work, notes, leader)


@called
def _try_whole_fates(
    ground: Ground, work: Array, notes: Array, leader: int, unlinked: bool, span: float, faint: float
) -> None:
    """Once they have failed, they are not tried again under this leader."""
    if notes[at.DRIFTS_BY_STEPS] or span * work[at.NOISE, leader] < ground.N:
        return
    if founders.give_whole_fates(ground, work, leader, unlinked):
        solve(ground, work, leader, unlinked, span, faint)
        for _ in range(ground.mutation.shape[1] + 1):
            find_values(ground, work, leader, False)
        if not founders.tunnels(ground, work):
            return
    notes[at.DRIFTS_BY_STEPS] = 1.0
    spans.sort_units(ground, work, notes, leader, unlinked)


@called
def find_outlook(
    ground: Ground, work: Array, notes: Array, leader: int, unlinked: bool, span: float, faint: float
) -> float:
    """Returns the span that it holds for, which may be shorter; or 0 if the rounds have run away."""
    careful = careful_span(ground, notes, leader)
    _try_whole_fates(ground, work, notes, leader, unlinked, span, faint)
    # The last step's founders mostly tell as much as this one's, and save a solution.
    span = min(span, for_founders(ground, work, notes, leader, notes[at.LAST_HAZARD] * span, careful))
    spreading = solve(ground, work, leader, unlinked, span, faint)
    longest = for_founders(ground, work, notes, leader, spreading * span, careful)
    if longest < span:
        span = longest
        spreading = solve(ground, work, leader, unlinked, span, faint)
    while spreading < 0.0 or has_run_away(ground, work, leader, unlinked, span):
        if span > _SHORT:
            return 0.0
        if ground.discrete:
            return 1.0  # That is an exact generation.
        if span < _SHORTEST:
            raise FloatingPointError("engine jump found no step that is short enough: take engine exact")
        span *= _CUT
        find_present_forces(ground, work)
        set_units(ground, work, leader, unlinked, span)
        spreading = solve(ground, work, leader, unlinked, span, faint)
    # No step can draw a rare exit as often as a faster clock would need.
    may_be_sped = notes[at.WATCH] == 0.0 and plateau_size(work) > 1
    add_rare_exits(ground, work, notes, leader, unlinked, FOR_EVER if may_be_sped else span)
    return span
