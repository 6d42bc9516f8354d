"""A parameter set: its checks, and the values that follow from others."""

import itertools
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

import sim.genotypes as named
from sim.errors import InputError
from sim.landscapes.landscape import column_meant
from sim.landscapes.questions import Options, TooLarge
from sim.landscapes.sources import read
from sim.model.compiled import model_of, target_text, valley_of
from sim.model.declarations import (
    DEFAULTS,
    LEAST_MU,
    OF_LANDSCAPE,
    PAPERS_NAMES,
    REPLACED_BY_LANDSCAPE,
    SPECS,
    Declared,
    Origins,
)
from sim.model.epochs import name_in_epoch, place_of, timed_epochs, with_columns
from sim.model.features import PAPERS
from sim.model.schedule import check_ends
from sim.notation import plain_name
from sim.reading.cells import is_missing
from sim.times import Clock

# The paper's parameters, but for the two that a landscape replaces.
_OF_A_WHOLE_SET = 7


@dataclass(frozen=True, kw_only=True, repr=False)
class Params(Declared):
    """One parameter set. Checked when made: a bad value raises InputError."""

    def __post_init__(self, _implied: Origins | None) -> None:
        values = {name: getattr(self, name) for name in SPECS}
        follows = values["back_mu"] is None
        values = {
            name: None if name == "back_mu" and follows else SPECS[name].check(value)
            for name, value in values.items()
        }
        implied = _settle_landscape(values)
        values["epochs"] = values["epochs"] and with_columns(values["epochs"], values["landscape"])
        if follows:
            implied["back_mu"] = None
            rates = values["mu_loci"] or [values["mu"]]
            values["back_mu"] = statistics.mean(rates) if values["landscape"] else 0.0
        vars(self).update(values, _implied=Origins(implied))
        _check_loci(self)
        vars(self).update(_canonical_genotypes(self))
        _check_changes(self)
        if not model_of(self).fits(PAPERS):
            _check_valley(self)
        _settle_classes(self, had_all="genotypes" in (_implied or {}))

    def __repr__(self) -> str:
        usual = DEFAULTS | {"back_mu": None if self.landscape else 0}
        shown = (f"{name}={value!r}" for name, value in given(self).items() if value != usual[name])
        return f"Params({', '.join(shown)})"


def _keep_following(initialise: Callable[..., None]) -> Callable[..., None]:
    """Let a value that follows from others go on following under `dataclasses.replace`, unless it is named.

    `replace` passes the caller's changes first, and then the other fields in order, from `_implied` on.
    """

    @wraps(initialise)
    def initialised(self: Params, **values: Any) -> None:
        named = set(itertools.takewhile("_implied".__ne__, values))
        before = values.get("_implied", Origins())
        carried = {name: value for name, value in before.items() if name not in named}
        if values.get("landscape") is None:
            carried.pop("loci", None)
        initialise(self, **values | carried | {"_implied": carried})
        # A preset, a log or a printed command has them all, whatever its author chose.
        is_whole = len(named.intersection(PAPERS_NAMES)) >= _OF_A_WHOLE_SET
        vars(self)["_implied"].stated = before.stated | (named & {"r"} if is_whole else named)

    return initialised


Params.__init__ = _keep_following(Params.__init__)  # type: ignore[method-assign]


def _settle_landscape(values: dict[str, Any]) -> dict[str, Any]:
    """Reads it. Returns what was given for the values that then follow from it."""
    landscape = values["landscape"] and _read(values)
    values["fitness_column"] = column_meant(values["fitness_column"], landscape)
    if is_missing(values["wild_type"] or "") and not (landscape and landscape.wild_by == "--wild-type"):
        values["wild_type"] = None
    for name in REPLACED_BY_LANDSCAPE if landscape else OF_LANDSCAPE:
        harmless = landscape.loci if landscape and name == "loci" else "relative"
        if values[name] not in (DEFAULTS[name], harmless):
            cause = "cannot go with a landscape, which takes its place" if landscape else "needs a landscape"
            raise InputError(f"{name} {cause}")
    if landscape is None:
        return {}
    column = values["fitness_column"]
    if column is None and len(landscape.candidates) != 1:
        in_turn = (column_meant(each.get("fitness_column"), landscape) for each in values["epochs"] or ())
        column = next(filter(None, in_turn), None)
    values["landscape"] = landscape = landscape.chosen(column, values["fitness_scale"])
    values["loci"] = landscape.loci
    if values["start"] is None:
        landscape.require_wild_type()
    if ".." in (values["part"] or "") and values["target"] is None:
        values["target"] = named.LETTERS[: landscape.loci].upper()
    return {"loci": DEFAULTS["loci"]}


def _read(values: dict[str, Any]) -> Any:
    """Of a table that is too large, the cube between the start and the target."""
    options = Options(*(values[name] for name in Options._fields))
    try:
        return read(values["landscape"], options)
    except TooLarge:
        if options.part or not values["target"]:
            raise
    values |= {"part": f"{values['start'] or ''}..{values['target']}", "start": None, "target": None}
    return read(values["landscape"], options._replace(part=values["part"]))


def _check_loci(params: Params) -> None:
    if params.sd_b is not None and params.loci > 2:
        raise InputError("sd_b is for two loci: give unequal costs on more loci as a landscape")
    if params.mu_loci is not None and len(params.mu_loci) != params.loci:
        raise InputError(
            f"mu_loci must have {params.loci} rates, one for each locus, not {len(params.mu_loci)}"
        )
    if params.mu_loci is not None and params.mu_b is not None:
        raise InputError("mu_b cannot go with mu_loci, which has every locus's rate")
    if params.mu_loci is not None and params.loci == 2:
        raise InputError("mu_loci is for more than two loci: give mu and mu_b")
    if params.genotypes not in (3, 4, 2**params.loci):
        raise InputError(f"genotypes must be 3 or 4, not '{params.genotypes}'")


def _check_changes(params: Params) -> None:
    if params.repeat and params.epochs is None:
        raise InputError("repeat needs epochs")
    if not model_of(params).changes:
        return
    if params.model != "wf":
        raise InputError(
            "growth, size and epochs are not for the Moran model: take Wright-Fisher, --model wf"
        )
    if (params.size or 0) > params.N:
        raise InputError(f"size must be at most N = {params.N:,}, not {params.size:,}")
    for number, epoch in enumerate(params.epochs or (), 1):
        for name in epoch.keys() & inapplicable(params):
            raise InputError(f"epoch {number}: {name} has no meaning with the other parameters")
        if epoch.get("mu", 1) < LEAST_MU or len(epoch.get("mu_loci", range(params.loci))) != params.loci:
            raise InputError(f"epoch {number}: it needs a mutation rate of at least 1e-30 for each locus")
    check_ends(model_of(params).schedule)


def inapplicable(params: Params) -> set[str]:
    """The parameters that others replace, or that are for another number of loci."""
    unfit = {*(REPLACED_BY_LANDSCAPE if params.landscape else OF_LANDSCAPE)}
    unfit |= {"sd_b", "genotypes"} if params.loci > 2 else {"mu_loci"}
    return unfit | ({"mu", "mu_b"} if params.mu_loci else set())


def _parsed(params: Params, name: str, parse: Callable[..., Any]) -> Any:
    try:
        return parse(getattr(params, name), params.loci, params.landscape and params.landscape.key.genotype)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _canonical_genotypes(params: Params) -> dict[str, str]:
    found, loci = {}, params.loci
    if params.start is not None:
        shares = _parsed(params, "start", named.parse_shares)
        found["start"] = (
            named.entries_text(shares, loci) if len(shares) > 1 else named.genotype_name(min(shares), loci)
        )
    if params.target is not None:
        targets = _parsed(params, "target", named.parse_genotypes)
        found["target"] = " ".join(named.genotype_name(each, loci) for each in targets)
    return found


class StartsAtTarget(InputError):
    """There is nothing to wait for."""


def _check_valley(params: Params) -> None:
    if params.mu < LEAST_MU:
        raise InputError(f"mu must be at least 1e-30 in any valley but the paper's, not {params.mu}")
    valley, schedule = valley_of(params), model_of(params).schedule
    if valley.start[valley.target].sum() >= schedule.phases[0].escape:
        wild = params.landscape and not params.start and params.landscape.key.spelt(0)
        raise StartsAtTarget(
            f"the start is at the target, {target_text(params)}, already: give another --start or --target"
            + (f", or --wild-type if that is not {wild}" if wild else "")
        )
    if not any(each.valley.is_reachable for each in schedule.phases):
        raise InputError(
            f"mutation cannot reach the target, {target_text(params)}, from the start without back mutation: "
            "give --back-mu, or another --start or --target"
        )


def _settle_classes(params: Params, had_all: bool) -> None:
    """Anything but two loci that are alike, and start alike in a constant population, has all its genotypes.

    They stay where mu_b or sd_b only passes through the other locus's value, so that the model does not jump.
    """
    passes_through = had_all and (params.mu_b, params.sd_b) != (None, None)
    starts_apart = params.start and np.ptp(valley_of(params).start[1:3])
    if not model_of(params).symmetric or passes_through or starts_apart or model_of(params).changes:
        if params.genotypes != 4 or params.loci > 2:
            vars(params)["_implied"]["genotypes"] = params.genotypes if params.genotypes == 4 else 3
        vars(params)["genotypes"] = 2**params.loci


def given(params: Params) -> dict[str, Any]:
    """What makes these parameters again: the paper's where they apply, and the others where they are set."""
    left_out = {*vars(params)["_implied"], *(REPLACED_BY_LANDSCAPE if params.landscape else ())}
    if params.loci == 2:
        left_out.discard("genotypes")
    values = {name: getattr(params, name) for name in SPECS if name not in left_out}
    return {name: value for name, value in values.items() if name in PAPERS_NAMES or value != DEFAULTS[name]}


def stated(params: Params) -> dict[str, Any]:
    """The same, without those that are only defaults."""
    named = vars(params)["_implied"].stated
    usual = DEFAULTS | {"back_mu": None if params.landscape else 0}
    return {name: value for name, value in given(params).items() if name in named or value != usual[name]}


def is_forced_to_all_genotypes(params: Params) -> bool:
    """Whether three classes were asked for, where the model cannot have them."""
    origins = vars(params)["_implied"]
    return origins.get("genotypes") == 3 and "genotypes" in origins.stated


def in_effect(params: Params) -> dict[str, Any]:
    """The same, with the values that follow from them."""
    names = {*given(params), *vars(params)["_implied"]}
    return {name: getattr(params, name) for name in SPECS if name in names}


def as_typed(params: Params) -> dict[str, Any]:
    """For flags and configs, which also say that there is no back mutation."""
    shown = set(given(params)) - ({"mu"} if params.mu_loci and params.mu == DEFAULTS["mu"] else set())
    if params.landscape is None:
        shown.add("back_mu")
    elif not params.landscape.path:  # It is then typed as the values that these options gave.
        shown -= set(Options._fields)
    return {name: getattr(params, name) for name in SPECS if name in shown}


def changed(params: Params, values: dict[str, Any]) -> Params:
    return replace(params, **_in_epochs(values, params.epochs))


def _in_epochs(values: dict[str, Any], epochs: Any) -> dict[str, Any]:
    """With those that have names like `epoch2.N` put into their epochs."""
    plain = {name: value for name, value in values.items() if not place_of(name)}
    for name in (name for name in values if name not in plain):
        index, own = place_of(name) or (0, "")
        epochs = SPECS["epochs"].check(plain.get("epochs", epochs))
        if index >= len(epochs or ()):
            raise InputError(f"{name} needs {index + 1} epochs, and there are {len(epochs or ())}")
        plain["epochs"] = epochs.with_value(index, own, SPECS[name].check(values[name]))
    return plain


def epoch_values(params: Params) -> dict[str, Any]:
    """All that its epochs set, by names like `epoch2.N`."""
    return {
        name_in_epoch(index, name): value
        for index, epoch in enumerate(params.epochs or ())
        for name, value in epoch.items()
    }


def value_of(params: Params, name: str) -> Any:
    """Of a parameter, or in an epoch. What that leaves out comes from the top level."""
    if (place := place_of(name)) is None:
        return getattr(params, name)
    index, own = place
    epoch = params.epochs[index] if index < len(params.epochs or ()) else {}
    return epoch.get(own, getattr(params, own, None))


def layered(*layers: dict[str, Any]) -> dict[str, Any]:
    """Later values go on top of earlier ones, and a landscape on top of what it stands in place of."""
    values: dict[str, Any] = {}
    for layer in layers:
        hidden = REPLACED_BY_LANDSCAPE if layer.get("landscape") is not None else ()
        values = {name: value for name, value in values.items() if name not in hidden}
        values |= _in_epochs(layer, values.get("epochs"))
    return values


_BY_PLAIN_NAME = {plain_name(alias): name for name, spec in SPECS.items() for alias in (name, *spec.aliases)}


def current(params: Params, name: str) -> Any:
    """Its value, or that of the parameter which it follows. A constant population has no growth."""
    value, own = value_of(params, name), own_name(name)
    if value is not None or own == "generations":
        return value
    return {"growth": 0.0, "size": params.N, "until_size": params.N}.get(
        own, getattr(params, own.removesuffix("_b"), None)
    )


def own_name(name: str) -> str:
    """Without any epoch."""
    return place[1] if (place := place_of(name)) else name


def checked(name: str, value: Any, clock: Clock) -> Any:
    """As `Spec.check`, but an epoch's length may be a time with a unit."""
    if name == "epochs":
        return SPECS[name].check(timed_epochs(value, clock))
    return SPECS[name].check(clock.whole(name, value) if own_name(name) == "generations" else value)


def value_named(text: str) -> str | None:
    """A parameter, or a value in an epoch."""
    return name_in_epoch(*place) if (place := place_of(text)) else parameter_named(text)


def parameter_named(text: str) -> str | None:
    """The parameter that a user means by this name, if any."""
    return _BY_PLAIN_NAME.get(plain_name(text))


def costs(params: Params) -> tuple[float, float]:
    """Of Ab and of aB."""
    return params.sd, params.sd if params.sd_b is None else params.sd_b


def mutation_rates(params: Params) -> tuple[float, float]:
    """Of a→A and of b→B."""
    return params.mu, params.mu_b or params.mu
