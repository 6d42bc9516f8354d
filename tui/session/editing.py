"""Which parameters the app offers, and what a change to one does to the others."""

from sim.errors import InputError
from sim.model.compiled import model_of
from sim.model.declarations import DEFAULTS, OF_CHANGE, OF_LANDSCAPE, REPLACED_BY_LANDSCAPE, SPECS
from sim.model.parameters import (
    Params,
    changed,
    current,
    epoch_values,
    in_effect,
    inapplicable,
    own_name,
    value_of,
)
from sim.model.specs import Value
from tui.session.stepping import stepped

# These lose their meaning with the loci that they speak of.
_OF_LOCI = ("start", "target", "mu_loci", "sd_b")
_SET_THE_LOCI = ("loci", "genotype_column", "wild_type", "layout", "part")


def offered(params: Params, everything: bool) -> list[str]:
    """Those in effect, or with `everything` all that could be."""
    unfit = inapplicable(params) - ({"mu_b"} if params.mu_loci else set())
    unfit |= ({"genotypes"} if model_of(params).changes else set()) | (set() if params.epochs else {"repeat"})
    names = [name for name in SPECS if name not in unfit and (everything or name in in_effect(params))]
    return names + list(epoch_values(params))


def edited(params: Params, values: dict[str, Value]) -> Params:
    values = {name: SPECS[name].check(value) for name, value in values.items()}
    stale: list[str] = []
    if "landscape" in values and (values["landscape"] or params.landscape):
        stale = [*_OF_LOCI, *OF_LANDSCAPE, *REPLACED_BY_LANDSCAPE]
    elif any(values.get(name, getattr(params, name)) != getattr(params, name) for name in _SET_THE_LOCI):
        stale = [*_OF_LOCI]
    stale += ["repeat"] if values.get("epochs", True) is None else []
    if values.get("epochs") and params.epochs:
        values["epochs"] = values["epochs"].with_fitnesses_of(params.epochs)
    if any(values.get(name) is not None for name in OF_CHANGE):
        values["model"] = "wf"
    found = changed(params, {name: DEFAULTS[name] for name in stale} | values)
    if values.get("genotypes", found.genotypes) != found.genotypes:
        raise InputError("Three classes need two loci that are alike.")
    return found


def nudged(params: Params, name: str, direction: int, large: bool) -> Params:
    """After a press of an arrow key."""
    if own_name(name) == "fitness_column":
        columns = params.landscape.candidates or params.landscape.columns
        now = params.landscape.column_named(value_of(params, name) or params.landscape.column)
        column = columns[(columns.index(now) + direction) % len(columns) if now in columns else 0]
        value = params.landscape.name_of(column) if column.number else None
    elif SPECS[name].is_switch:
        return edited(params, {name: not value_of(params, name)})
    elif SPECS[name].convert:
        raise InputError(f"Press Enter to type the {SPECS[name].label}.")
    else:
        start = params.landscape.scale if name == "fitness_scale" else current(params, name)
        value = stepped(SPECS[name], start, direction, large)
    return edited(params, {name: value})
