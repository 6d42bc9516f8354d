"""What a step can expect before anything is drawn: its types' means, and their hazards."""

from sim.engines.kernels.jit import called
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump import spans, successes
from sim.engines.kernels.jump.balance import has_run_away, solve
from sim.engines.kernels.jump.layout import FOR_EVER, Model
from sim.engines.kernels.jump.plan import careful_span, while_successes_are_steady
from sim.engines.kernels.jump.plateaus import find_plateau, plateau_size
from sim.engines.kernels.jump.rare_exits import add_rare_exits
from sim.engines.kernels.jump.rates import find_present_rates, find_success
from sim.engines.kernels.jump.types import set_types
from sim.types import Array

# Up to this span, a step whose rounds have run away is cut by the second factor, and not planned afresh.
_SHORT, _CUT = 2.0, 0.25
# No rate of either model is so fast that this span could be too long.
_SHORTEST = 1e-12


@called
def begin(model: Model, table: Array, scalars: Array, resident: int, age: float) -> None:
    """Under a new resident, or in a new run."""
    for genotype in range(len(model.weights)):
        table[at.SUCCESS, genotype] = table[at.TUNNELLING, genotype] = table[at.HAZARD, genotype] = 0.0
        table[at.KIND, genotype] = at.SEGREGATING
    find_present_rates(model, table)
    scalars[at.AGE], scalars[at.BARRIER_STEP], scalars[at.LAST_HAZARD] = age, 0.0, 0.0
    scalars[at.MEETING_SIZE] = min(max(age, 1.0), model.N) if model.r > 0.0 else model.N
    scalars[at.DRIFTS_BY_STEPS] = scalars[at.SETTLED] = 0.0
    find_plateau(model, table, scalars, resident)


@called
def _try_origin_fixation(
    model: Model,
    table: Array,
    scalars: Array,
    resident: int,
    unlinked: bool,
    span: float,
    least_arrivals: float,
) -> None:
    """Once that limit has been ruled out, it is not tried again under this resident."""
    if scalars[at.DRIFTS_BY_STEPS] or span * table[at.BIRTH, resident] < model.N:
        return
    if successes.use_origin_fixation(model, table, resident, unlinked):
        solve(model, table, resident, unlinked, span, least_arrivals)
        for _ in range(model.mutation.shape[1] + 1):
            find_success(model, table, resident, False)
        if not successes.tunnels(model, table):
            return
    scalars[at.DRIFTS_BY_STEPS] = 1.0
    spans.classify(model, table, scalars, resident, unlinked)


@called
def find_expectations(
    model: Model,
    table: Array,
    scalars: Array,
    resident: int,
    unlinked: bool,
    span: float,
    least_arrivals: float,
) -> float:
    """Returns the span that it holds for, which may be shorter; or 0 if the rounds have run away."""
    careful = careful_span(model, scalars, resident)
    _try_origin_fixation(model, table, scalars, resident, unlinked, span, least_arrivals)
    # The last step's successful mutants mostly tell as much as this one's, and save a solution.
    span = min(
        span,
        while_successes_are_steady(model, table, scalars, resident, scalars[at.LAST_HAZARD] * span, careful),
    )
    spreading = solve(model, table, resident, unlinked, span, least_arrivals)
    longest = while_successes_are_steady(model, table, scalars, resident, spreading * span, careful)
    if longest < span:
        span = longest
        spreading = solve(model, table, resident, unlinked, span, least_arrivals)
    while spreading < 0.0 or has_run_away(model, table, resident, unlinked, span):
        if span > _SHORT:
            return 0.0
        if model.discrete:
            return 1.0  # That is an exact generation.
        if span < _SHORTEST:
            raise FloatingPointError("engine jump found no step that is short enough: take engine exact")
        span *= _CUT
        find_present_rates(model, table)
        set_types(model, table, resident, unlinked, span)
        spreading = solve(model, table, resident, unlinked, span, least_arrivals)
    # No step can draw a rare exit as often as a faster clock would need.
    may_be_sped = scalars[at.BARRIER_STEP] == 0.0 and plateau_size(table) > 1
    add_rare_exits(model, table, scalars, resident, unlinked, FOR_EVER if may_be_sped else span)
    return span
