"""What a parameter means, what it may be, and how the arrow keys move it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sim.errors import InputError, quoted
from sim.landscapes.landscape import Landscape
from sim.notation import checked_number, exact_text, plain_name
from sim.reading.cells import Numbers, bare, is_missing, truth

Value = Any
_CHOICE_ALIASES = {"wrightfisher": "wf", "1s": "1-s", "1−s": "1-s"}


@dataclass(frozen=True)
class Spec:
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
    # What holds while it is not set, if it may be left so.
    unset: str = ""
    # For one that is neither a number nor a choice.
    convert: Callable[[Any], Value] | None = None
    is_list: bool = False
    # One that is true or false.
    is_switch: bool = False
    # One that names something in a file, where `none` or `NA` may be a name.
    is_users_word: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_number(self) -> bool:
        return self.convert is None and not self.is_switch and (self.whole or not self.choices)

    def check(self, value: object) -> Value:
        """The value, or its text, in canonical form."""
        blanks = "", self.unset, *(() if self.is_users_word else ("none",))
        blank = value is None or (isinstance(value, str) and value.strip() in blanks)
        if self.unset and blank:
            return None
        if self.is_switch:
            return truth(self.name, str(value))
        if self.convert is not None:
            return self.convert(value)
        if not self.is_number:
            choice = _CHOICE_ALIASES.get(plain_name(str(value)), plain_name(str(value)))
            if choice not in self.choices:
                raise InputError(f"{self.name} must be {self.allowed}, not {quoted(value)}")
            return choice
        number = checked_number(self.name, value, self.low, self.high, whole=self.whole, allowed=self.allowed)
        return int(number) if self.whole else number

    def read(self, cell: str, numbers: Numbers) -> Value:
        """From a file that a spreadsheet may have saved."""
        if self.unset and is_missing(cell) and not self.is_users_word:
            return None
        if not self.is_number:
            return self.check(bare(cell))
        number = numbers.number(self.name, cell)
        return self.check(int(number) if number.is_integer() and abs(number) < 1e16 else number)


def as_words(value: Any) -> str:
    """A text as it is, and a list or a dict as it would be typed."""
    if isinstance(value, Mapping):
        return " ".join(f"{key}={share}" for key, share in value.items())
    listed = not isinstance(value, str) and getattr(value, "ndim", hasattr(value, "__iter__"))
    return " ".join(map(str, value)) if listed else str(value).strip()


def as_list(value: Any) -> str:
    """The same with commas, for words that may hold spaces."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value).strip()


def value_text(value: Value) -> str:
    """As it may be typed."""
    if isinstance(value, Landscape):
        return value.path or value.text
    if hasattr(value, "typed_text"):
        return value.typed_text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return " ".join(map(exact_text, value))
    return "none" if value is None else value if isinstance(value, str) else exact_text(value)


def short_text(value: Value) -> str:
    """As it is shown."""
    return (
        value.name
        if isinstance(value, Landscape)
        else getattr(value, "short_text", None) or value_text(value)
    )
