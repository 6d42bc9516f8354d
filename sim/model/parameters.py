"""The one declaration of the model's parameters. Flags, config, the panel and CSV columns derive from it."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

from sim.errors import InputError, quoted
from sim.notation import checked_number, exact_text

Value = int | float | str

# The nearest floats to an open end of a range.
_ABOVE_ZERO = math.ulp(0.0)
_BELOW_ONE = math.nextafter(1.0, 0.0)


@dataclass(frozen=True)
class Spec:
    """What a parameter means, what it may be, and how the arrow keys move it."""

    name: str
    label: str
    help: str
    allowed: str
    low: float = 0.0
    high: float = 1.0
    whole: bool = False
    choices: tuple[Value, ...] = ()
    # None steps by ratio, along 1, 2, 5, 10.
    step: float | None = None
    aliases: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: object) -> Value:
        """The value, or its text, in canonical form."""
        if self.choices and not self.whole:
            choice = _MODEL_ALIASES.get(plain_name(str(value)), plain_name(str(value)))
            if choice not in self.choices:
                raise InputError(f"{self.name} must be {self.allowed}, not {quoted(value)}")
            return choice
        number = checked_number(self.name, value, self.low, self.high, whole=self.whole, allowed=self.allowed)
        return int(number) if self.whole else number


_MODEL_ALIASES = {"wrightfisher": "wf"}


def _declare(default: Value, label: str, help: str, allowed: str, **spec: Any) -> Any:
    return field(default=default, metadata={"label": label, "help": help, "allowed": allowed, **spec})


@dataclass(frozen=True, kw_only=True)
class Params:
    """One parameter set. Checked when made: a bad value raises InputError."""

    N: int = _declare(
        10_000, "N", "haploid population size", "a whole number from 2 to 1e12",
        low=2, high=1e12, whole=True, aliases=("population", "population size", "pop size"),
    )  # fmt: skip
    mu: float = _declare(
        1e-4, "μ", "mutation rate per locus, a→A and b→B", "a number above 0, up to 0.5",
        low=_ABOVE_ZERO, high=0.5, aliases=("μ", "mutation rate"),
    )  # fmt: skip
    back_mu: float = _declare(
        0.0, "back μ", "back mutation rate per locus", "a number from 0 to 0.5",
        high=0.5, aliases=("ν", "nu", "back μ"),
    )  # fmt: skip
    sd: float = _declare(
        0.025, "sd", "cost of a single mutant: fitness 1 − sd", "a number from 0 to below 1",
        high=_BELOW_ONE, step=0.005,
    )  # fmt: skip
    sb: float = _declare(
        0.1, "sb", "benefit of the double mutant: fitness 1 + sb", "a number from 0 to 10",
        high=10, step=0.01,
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
        low=3, high=4, whole=True, choices=(3, 4),
    )  # fmt: skip

    def __post_init__(self) -> None:
        for name, spec in SPECS.items():
            object.__setattr__(self, name, spec.check(getattr(self, name)))


SPECS: dict[str, Spec] = {f.name: Spec(name=f.name, **f.metadata) for f in fields(Params)}


def escape_count(params: Params) -> int:
    """ceil(threshold·N), on the decimal that the user wrote: 0.07 of 100 is 7, not 8."""
    return math.ceil(Fraction(repr(params.threshold)) * params.N)


def changed(params: Params, values: dict[str, Any]) -> Params:
    return replace(params, **values)


def value_text(value: Value) -> str:
    return value if isinstance(value, str) else exact_text(value)


def plain_name(text: str) -> str:
    """A name without case, spaces or separators, so that `S_d` is `sd` and the micro sign is mu."""
    return re.sub(r"[\s_\-–]+", "", unicodedata.normalize("NFKC", text).casefold())


_BY_PLAIN_NAME = {plain_name(alias): name for name, spec in SPECS.items() for alias in (name, *spec.aliases)}


def parameter_named(text: str) -> str | None:
    """The parameter that a user means by this name, if any."""
    return _BY_PLAIN_NAME.get(plain_name(text))
