"""The chance of escape among the populations that reach an epoch, such as the tumours that get treated."""

from sim.ensembles.outcomes import Reach
from sim.ensembles.runs import Summary
from sim.errors import InputError
from sim.interval import Interval, interval_in
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.notation import checked_count
from sim.prediction.shared.result import Prediction
from sim.prediction.shared.sample import counted_chance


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


def predicted_among(found: Prediction | None, reaching: int) -> Interval[float] | None:
    return interval_in(found.by_epoch[reaching - 1], "escape_chance") if found and found.by_epoch else None


def measured_among(epochs: tuple[Reach, ...], reaching: int) -> Interval[float | None] | None:
    return measured_escapes(own) if epochs and (own := epochs[reaching - 1]).runs else None


def measured_escapes(own: Reach | Summary) -> Interval[float | None]:
    """The chance of ever escaping. Runs that were cut short count both ways."""
    undecided = 0 if own.escape_chance is not None else own.runs - own.escaped - own.extinct
    return counted_chance(own.escaped, own.runs, undecided)
