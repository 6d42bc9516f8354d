"""Values that others take the place of, so that changing them would change nothing."""

import numpy as np

from sim.errors import either
from sim.model.compiled import model_of
from sim.model.epochs import ENDS, OF_EPOCH, name_in_epoch
from sim.model.parameters import Params


def unused(params: Params) -> dict[str, str]:
    """By name, whether it was given or not: why it has no effect, and what would have one."""
    reasons = _in_epochs(params) if params.epochs else {}
    if params.mu_loci:
        reasons["mu"] = "mu_loci takes its place"
    if not _start_size_matters(params):
        reasons["size"] = "without growth, the first generation has N individuals: give growth"
    landscape = params.landscape
    if landscape and not landscape.columns[0].number:
        reasons["layout"] = f"{landscape.name} is no table"
        # One from a log has a name and no file, and keeps its column's title.
        if landscape.path or landscape.name == "landscape":
            reasons["fitness_column"] = f"{landscape.name} has no columns to choose from"
    return {name: f"{name} is not used, since {reason}" for name, reason in reasons.items()}


def _start_size_matters(params: Params) -> bool:
    model = model_of(params)
    return model.schedule.phases[0].growth is not None or int(np.count_nonzero(model.valley.start)) > 1


def _in_epochs(params: Params) -> dict[str, str]:
    epochs, reasons = params.epochs, {}
    for name in OF_EPOCH:
        if all(name in each or (name == "mu" and "mu_loci" in each) for each in epochs):
            own = [name_in_epoch(index, name) for index in range(len(epochs))]
            instead = either(own) if len(own) <= 3 else f"one of {own[0]} to {own[-1]}"
            reasons[name] = f"every epoch sets its own: change {instead}"
    if "N" in reasons and params.size is None and _start_size_matters(params):
        del reasons["N"]
    if "fitness_column" in reasons and params.landscape == epochs[0].landscape:  # As it would be anyway.
        del reasons["fitness_column"]
    elif "fitness_column" in reasons and params.target is None:
        reasons["fitness_column"] += ". It only chooses the target"
    for index, epoch in enumerate(epochs):
        if "mu" in epoch and "mu_loci" in epoch:
            reasons[name_in_epoch(index, "mu")] = "mu_loci takes its place"
    for name in () if params.repeat else ENDS:
        reasons[name_in_epoch(len(epochs) - 1, name)] = (
            "the last epoch has no end without --repeat: add '; {}' for one more that sets nothing"
        )
    return reasons
