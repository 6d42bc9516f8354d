"""The one declaration of the parameters. Flags, config keys and the panel derive from it."""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import wraps
from typing import Any

import numpy as np

import sim.genotypes as named
from sim.errors import InputError
from sim.landscapes.landscape import SCALES, column_meant
from sim.landscapes.questions import Options, TooLarge
from sim.landscapes.sources import as_landscape, read
from sim.model.compiled import model_of, target_text, valley_of
from sim.model.epochs import as_epochs, epoch_specs, name_in_epoch, place_of, timed_epochs, with_columns
from sim.model.features import PAPERS
from sim.model.schedule import check_ends
from sim.model.specs import Spec, as_list, as_words
from sim.notation import checked_number, plain_name
from sim.reading.cells import is_missing
from sim.times import Clock

# The nearest floats to an open end of a range.
_ABOVE_ZERO = math.ulp(0.0)
_ABOVE_MINUS_ONE = math.nextafter(-1.0, 0.0)
# Beyond the paper's model, products of several rates must stay within the range of a float.
LEAST_MU = 1e-30
# The paper's parameters, but for the two that a landscape replaces.
_OF_A_WHOLE_SET = 7


def _declare(default: Any, label: str, help: str, allowed: str, compare: bool = True, **spec: Any) -> Any:
    about = {"label": label, "help": help, "allowed": allowed, **spec}
    return field(default=default, compare=compare, metadata=about)


def _rates(value: Any) -> tuple[float, ...]:
    return tuple(
        checked_number("each of mu_loci", word, LEAST_MU, 0.5) for word in named.words(as_words(value))
    )


class _Origins(dict[str, Any]):
    """The names whose values follow from others, each with what was given."""

    # The names that the user gave, even if at their defaults.
    stated: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True, repr=False)
class Params:
    """One parameter set. Checked when made: a bad value raises InputError."""

    # Not a field. It must stand first: see `_keep_following`.
    _implied: InitVar[_Origins | None] = None
    N: int = _declare(
        10_000, "N", "haploid population size", "a whole number from 2 to 1e12",
        low=2, high=1e12, whole=True, aliases=("population", "population size", "pop size"),
    )  # fmt: skip
    mu: float = _declare(
        1e-4, "μ", "mutation rate per locus, a→A and b→B", "a number above 0, up to 0.5",
        low=_ABOVE_ZERO, high=0.5, aliases=("μ", "mutation rate"),
    )  # fmt: skip
    back_mu: float = _declare(
        None, "back μ", "back mutation rate per locus", "a number from 0 to 0.5",
        high=0.5, aliases=("ν", "nu", "back μ"),
    )  # fmt: skip
    sd: float = _declare(
        0.025, "sd", "cost of a single mutant: fitness 1 − sd", "a number from -10 to 1",
        low=-10, step=0.005,
    )  # fmt: skip
    sb: float = _declare(
        0.1, "sb", "benefit of the double mutant: fitness 1 + sb", "a number above -1, up to 10",
        low=_ABOVE_MINUS_ONE, high=10, step=0.01,
    )  # fmt: skip
    r: float = _declare(
        0.025, "r", "recombination rate", "a number from 0 to 1",
        step=0.005, aliases=("recombination", "recombination rate"),
    )  # fmt: skip
    threshold: float = _declare(
        0.5, "threshold", "share of AB that counts as escape", "a number above 0, up to 1",
        low=_ABOVE_ZERO, step=0.05,
    )  # fmt: skip
    model: str = _declare(
        "moran", "model", "moran (continuous time) or wf (Wright-Fisher)", "moran or wf",
        choices=("moran", "wf"),
    )  # fmt: skip
    genotypes: int = _declare(
        3, "genotypes", "3 lumps Ab and aB as the paper does; 4 does not", "3 or 4",
        low=3, high=2**named.MAX_LOCI, whole=True, choices=(3, 4),
    )  # fmt: skip
    mu_b: float | None = _declare(
        None, "μ of b", "mutation rate b→B, where it differs from a→A", "a number from 1e-30 to 0.5",
        low=LEAST_MU, high=0.5, unset="as μ", aliases=("μb",),
    )  # fmt: skip
    sd_b: float | None = _declare(
        None, "sd of aB", "cost of aB, where it differs from Ab's; 1 is lethal", "a number from -10 to 1",
        low=-10, step=0.005, unset="as sd",
    )  # fmt: skip
    loci: int = _declare(
        2, "loci", "all genotypes between the two ends have fitness 1 − sd", "a whole number from 2 to 8",
        low=2, high=named.MAX_LOCI, whole=True, step=1,
    )  # fmt: skip
    mu_loci: tuple[float, ...] | None = _declare(
        None, "μ by locus", "a mutation rate for each locus, in place of μ", "rates like 1e-5,2e-5,1e-6",
        convert=_rates, is_list=True, unset="all μ",
    )  # fmt: skip
    start: str | None = _declare(
        None, "start", "the population at time 0", "a genotype like 10 or Ab, or shares like 00=0.7,10=0.3",
        convert=as_words, is_list=True, unset="wild type",
    )  # fmt: skip
    target: str | None = _declare(
        None, "target", "escape is when these together reach the threshold", "genotypes like 110,011",
        convert=as_words, is_list=True, unset="the top",
    )  # fmt: skip
    landscape: Any = _declare(  # noqa: RUF009
        None, "landscape", "each genotype's fitness, in place of loci, sd and sb", "a file",
        convert=as_landscape, unset="none",
    )  # fmt: skip
    fitness_column: str | int | None = _declare(
        None, "column", "the landscape's column of fitnesses", "a part of its title, or a number from 1",
        compare=False, convert=as_words, unset="the only one", is_users_word=True,
    )  # fmt: skip
    fitness_scale: str | None = _declare(
        None, "scale", "what the landscape's numbers are", "relative, 1+s, 1-s, ln, log10, log2 or inverse",
        compare=False, choices=tuple(SCALES), unset="not given",
    )  # fmt: skip
    strength: float = _declare(
        1.0, "strength", "each fitness in the landscape is raised to this power", "a number from 0 to 100",
        high=100,
    )  # fmt: skip
    genotype_column: str | int | None = _declare(
        None, "genotype column", "the landscape's column of genotypes", "one column, or one for each locus",
        compare=False, convert=as_list, unset="as found",
    )  # fmt: skip
    wild_type: str | None = _declare(
        None, "wild type", "the landscape's wild type", "a genotype as in the file; with =1 if it has no row",
        compare=False, convert=as_list, unset="as shown", is_users_word=True,
    )  # fmt: skip
    where: str | None = _declare(
        None, "rows", "the landscape's rows to take", "like host=mouse or host=mouse,dose=0",
        compare=False, convert=as_list, unset="all",
    )  # fmt: skip
    replicates: str = _declare(
        "refuse", "replicates", "what to do where a genotype has several values", "refuse or mean",
        compare=False, choices=("refuse", "mean"),
    )  # fmt: skip
    layout: str = _declare(
        "down", "layout", "how the landscape lists genotypes", "down (one a row) or across (one a column)",
        compare=False, choices=("down", "across"),
    )  # fmt: skip
    part: str | None = _declare(
        None, "part", "the part of a landscape to take", "loci like 1,2,5, or the cube START..TARGET",
        compare=False, convert=as_list, unset="all of it",
    )  # fmt: skip
    growth: float | None = _declare(
        None, "growth", "fitness w leaves (1 + growth)·w offspring, and N is a ceiling",
        "a number above -1, up to 1000", low=_ABOVE_MINUS_ONE, high=1000, step=0.01, unset="size is N",
    )  # fmt: skip
    size: int | None = _declare(
        None, "size", "the number of individuals at time 0", "a whole number from 1 to N",
        low=1, high=1e12, whole=True, unset="N",
    )  # fmt: skip
    epochs: Any = _declare(  # noqa: RUF009
        None, "epochs", "phases in turn, each with its own values and its end",
        "like 'growth=1 generations=7; N=1e7 generations=1'",
        convert=lambda given: as_epochs(given, SPECS), unset="none",
    )  # fmt: skip
    repeat: bool = _declare(
        False, "repeat", "after the last epoch comes the first again", "true or false", is_switch=True,
    )  # fmt: skip

    def __post_init__(self, _implied: _Origins | None) -> None:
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
        vars(self).update(values, _implied=_Origins(implied))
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
        before = values.get("_implied", _Origins())
        carried = {name: value for name, value in before.items() if name not in named}
        if values.get("landscape") is None:
            carried.pop("loci", None)
        initialise(self, **values | carried | {"_implied": carried})
        # A preset, a log or a printed command has them all, whatever its author chose.
        is_whole = len(named.intersection(PAPERS_NAMES)) >= _OF_A_WHOLE_SET
        vars(self)["_implied"].stated = before.stated | (named & {"r"} if is_whole else named)

    return initialised


Params.__init__ = _keep_following(Params.__init__)  # type: ignore[method-assign]


class _Specs(dict[str, Spec]):
    """It also knows each epoch's values, by names like `epoch2.N`, but does not list them."""

    def __missing__(self, name: str) -> Spec:
        if (place := place_of(name)) is None:
            raise KeyError(name)
        spec, number = epoch_specs(self)[place[1]], place[0] + 1
        return replace(
            spec, name=name, label=f"{number}: {spec.label}", help=f"in epoch {number}: {spec.help}"
        )


SPECS: dict[str, Spec] = _Specs({f.name: Spec(name=f.name, **f.metadata) for f in fields(Params)})
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Params)}
PAPERS_NAMES = tuple(SPECS)[:9]
# What a landscape stands in place of, and what means nothing without one.
REPLACED_BY_LANDSCAPE = ("sd", "sb", "sd_b", "loci")
OF_LANDSCAPE = ("fitness_column", "fitness_scale", "strength", *Options._fields)
OF_CHANGE = ("growth", "size", "epochs", "repeat")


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
