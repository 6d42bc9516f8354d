"""The one declaration of the parameters. Flags, config keys, columns and the panel derive from it."""

import math
from dataclasses import InitVar, dataclass, field, fields, replace
from typing import Any

import sim.genotypes as named
from sim.landscapes.landscape import SCALES
from sim.landscapes.questions import Options
from sim.landscapes.sources import as_landscape
from sim.model.epochs import as_epochs, epoch_specs, place_of
from sim.model.specs import Spec, as_list, as_words
from sim.notation import checked_number

# The nearest floats to an open end of a range.
_ABOVE_ZERO = math.ulp(0.0)
_ABOVE_MINUS_ONE = math.nextafter(-1.0, 0.0)
# Beyond the paper's model, products of several rates must stay within the range of a float.
LEAST_MU = 1e-30


def _declare(default: Any, label: str, help: str, allowed: str, compare: bool = True, **spec: Any) -> Any:
    about = {"label": label, "help": help, "allowed": allowed, **spec}
    return field(default=default, compare=compare, metadata=about)


def _rates(value: Any) -> tuple[float, ...]:
    return tuple(
        checked_number("each of mu_loci", word, LEAST_MU, 0.5) for word in named.words(as_words(value))
    )


class Origins(dict[str, Any]):
    """The names whose values follow from others, each with what was given."""

    # The names that the user gave, even if at their defaults.
    stated: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True, repr=False)
class Declared:
    """The values alone. `Params` checks them."""

    # Not a field. It must stand first: see `parameters._keep_following`.
    _implied: InitVar[Origins | None] = None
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


class _Specs(dict[str, Spec]):
    """It also knows each epoch's values, by names like `epoch2.N`, but does not list them."""

    def __missing__(self, name: str) -> Spec:
        if (place := place_of(name)) is None:
            raise KeyError(name)
        spec, number = epoch_specs(self)[place[1]], place[0] + 1
        return replace(
            spec, name=name, label=f"{number}: {spec.label}", help=f"in epoch {number}: {spec.help}"
        )


SPECS: dict[str, Spec] = _Specs({f.name: Spec(name=f.name, **f.metadata) for f in fields(Declared)})
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Declared)}
PAPERS_NAMES = tuple(SPECS)[:9]
# What a landscape stands in place of, and what means nothing without one.
REPLACED_BY_LANDSCAPE = ("sd", "sb", "sd_b", "loci")
OF_LANDSCAPE = ("fitness_column", "fitness_scale", "strength", *Options._fields)
OF_CHANGE = ("growth", "size", "epochs", "repeat")
