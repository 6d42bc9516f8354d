"""The chance of escape among the populations that reach an epoch, such as the tumours that get treated."""

from sim.ensembles.outcomes import Reach
from sim.errors import InputError
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.notation import checked_count
from sim.prediction.shared.result import Prediction
from sim.prediction.shared.sample import Chance, counted_chance

UNKNOWN = None, None, None


def checked_reaching(params: Params, reaching: object, by: object = None) -> int | None:
    """The number of that epoch, if one was asked for."""
    if reaching is None:
        return None
    if len(params.epochs or ()) < 2:
        raise InputError(
            "--reaching counts the populations that reach an epoch, and needs two epochs or more"
        )
    if by:
        raise InputError("--reaching is for the chance of ever escaping: leave out --by")
    return checked_count("reaching", reaching, 1, len(params.epochs))


def may_die_before(params: Params) -> int | None:
    """The number of the last epoch, if populations can die out before they reach it."""
    phases = model_of(params).schedule.phases
    return len(phases) if any(each.growth is not None for each in phases[:-1]) else None


def predicted_among(found: Prediction | None, reaching: int) -> tuple[float | None, ...]:
    """With the ends of its interval."""
    if found is None or not found.by_epoch:
        return UNKNOWN
    own = found.by_epoch[reaching - 1]
    return own.escape_chance, own.escape_chance_low, own.escape_chance_high


def measured_among(epochs: tuple[Reach, ...], reaching: int) -> Chance | tuple[float | None, ...]:
    if not epochs or not (own := epochs[reaching - 1]).runs:
        return UNKNOWN
    undecided = 0 if own.escape_chance is not None else own.runs - own.escaped - own.extinct
    return counted_chance(own.escaped, own.runs, undecided)
