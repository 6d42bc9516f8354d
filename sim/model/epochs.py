"""Epochs as users give them: a list of dicts, or text like `growth=1 generations=7; N=1e7 generations=1`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sim.errors import InputError, either, quoted
from sim.landscapes.landscape import Landscape, column_meant, safe_label
from sim.landscapes.questions import Options
from sim.landscapes.sources import as_landscape, is_written_out, read
from sim.model.specs import Spec, Value, value_text
from sim.notation import plain_name
from sim.times import IN_GENERATIONS, Clock

MAX_EPOCHS = 100
# The parameters that an epoch may set.
OF_EPOCH = (
    *("N", "growth", "mu", "mu_b", "mu_loci", "back_mu", "sd", "sd_b", "sb", "r"),
    *("fitness_column", "strength"),
)
ENDS = {
    "generations": Spec(
        "generations", "generations", "the epoch ends after so many", "a whole number from 1 to 1e15",
        low=1, high=1e15, whole=True, unset="no limit",
    ),
    "until_size": Spec(
        "until_size", "until size", "the epoch ends with the first generation of this size or more",
        "a whole number from 1 to 1e12", low=1, high=1e12, whole=True, unset="no limit",
    ),
}  # fmt: skip
_WORD = r"[^\s=;,]+"
# A value is in quotes or braces, or else ends at a space, a semicolon or a comma before the next name.
_VALUE = rf"""'([^']*)'|"([^"]*)"|\{{([^}}]*)\}}|((?:(?!,\s*{_WORD}\s*=)[^\s;])+)"""
_ENTRY = re.compile(rf"\s*({_WORD})\s*=\s*(?:{_VALUE})[\s,]*|\s*(;)|\s*(\{{\s*\}})")
_LENGTH = re.compile(
    r"""(?i)(\bgenerations\s*=\s*['"{]?)([\d.,e+]*[\d.] ?[a-z]+)(?=['"}]|[\s;,]|$)(?!\s*=)"""
)
# In typed text, an epoch that sets nothing.
BLANK = "{}"
_OF_ONE_EPOCH = re.compile(r"epoch\s*(\d{1,3})\.(.+)", re.IGNORECASE)


class Epoch(Mapping[str, Value]):
    """The values that it sets. Two columns are the same if their fitnesses are."""

    def __init__(self, values: Mapping[str, Value], landscape: Landscape | None = None) -> None:
        self._values = {name: values[name] for name in (*OF_EPOCH, *ENDS) if name in values}
        # That of its `fitness_column`.
        self.landscape = landscape

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def _identity(self) -> tuple[object, ...]:
        column = {"fitness_column": self.landscape} if self.landscape else {}
        return tuple((self._values | column).items())

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Epoch) else self._values == other

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return repr(self._values)

    def text(self, with_fitnesses: bool) -> str:
        words = {name: value_text(value) for name, value in self.items()}
        if with_fitnesses and self.landscape and self.landscape.values:
            column = self.landscape.column
            words["fitness_column"] = column if column.isdecimal() else safe_label(column)
            words["landscape"] = self.landscape.text
        return " ".join(
            f"{name}={{{word}}}" if re.search(r"""[\s;,'"]""", word) else f"{name}={word}"
            for name, word in words.items()
        )


class Epochs(tuple[Epoch, ...]):
    @property
    def short_text(self) -> str:
        return "; ".join(each.text(False) or BLANK for each in self)

    @property
    def stored_text(self) -> str:
        """Whole without any file, and one plain CSV cell."""
        return "; ".join(each.text(True) for each in self)

    @property
    def typed_text(self) -> str:
        is_in_a_file = all(each.landscape is None or each.landscape.path for each in self)
        return self.short_text if is_in_a_file else as_typed_epochs(self.stored_text)

    def with_fitnesses_of(self, others: "Epochs") -> "Epochs":
        """For columns that both name, whose file may be gone."""
        known = {each.get("fitness_column"): each.landscape for each in others}
        return Epochs(Epoch(each, each.landscape or known.get(each.get("fitness_column"))) for each in self)

    def with_value(self, index: int, name: str, value: Value) -> "Epochs":
        old = self[index]
        values = {**old, name: value}
        if value is None and name != "growth":
            del values[name]
        new = Epoch(values, None if name == "fitness_column" else old.landscape)
        return Epochs((*self[:index], new, *self[index + 1 :]))


def epoch_specs(specs: Mapping[str, Spec]) -> dict[str, Spec]:
    """Unlike the whole population, a bottleneck may be of one individual."""
    size = replace(specs["N"], low=1, allowed="a whole number from 1 to 1e12")
    return {name: specs[name] for name in OF_EPOCH} | {"N": size} | ENDS


def name_in_epoch(index: int, name: str) -> str:
    return f"epoch{index + 1}.{name}"


def place_of(name: str) -> tuple[int, str] | None:
    """Of a name like `epoch2.N`: the epoch's index, and the value's own name."""
    if not (match := _OF_ONE_EPOCH.fullmatch(name.strip())) or not 1 <= int(match[1]) <= MAX_EPOCHS:
        return None
    own = _own_name(match[2])
    return None if own is None else (int(match[1]) - 1, own)


def _own_name(title: str) -> str | None:
    return {plain_name(name): name for name in (*OF_EPOCH, *ENDS)}.get(plain_name(title).replace("μ", "mu"))


def as_typed_epochs(stored: str) -> str:
    """In a file of ours, a semicolon at the end stands before an epoch that sets nothing."""
    return re.sub(r""";\s*(?=['"]?\s*$)""", f"; {BLANK}", stored)


def _entries(text: str) -> list[list[tuple[str, str]]]:
    """A semicolon may also end the last epoch."""
    found: list[list[tuple[str, str]]] = [[]]
    text, position = text.strip().rstrip("; \t\n"), 0
    while position < len(text):
        if not (match := _ENTRY.match(text, position)):
            raise InputError(
                f"epochs: expected name=value at {quoted(text[position:].strip())}; "
                "write them like 'growth=1 generations=7; N=1e7 generations=1'"
            )
        if match[6]:
            found.append([])
        elif not match[7]:
            found[-1].append((match[1], (match[5] or "").rstrip(",") or match[match.lastindex or 0]))
        position = match.end()
    return found


def timed_epochs(given: Any, clock: Clock) -> Any:
    """With lengths like `14d` in generations. What is no list of epochs is left for `as_epochs` to refuse."""
    if isinstance(given, str) and "=" in given:
        return _LENGTH.sub(lambda each: f"{each[1]}{clock.whole('generations', each[2])}", given)
    if isinstance(given, list) and all(isinstance(each, dict) for each in given):
        return [
            {
                name: clock.whole("generations", value) if _own_name(str(name)) == "generations" else value
                for name, value in each.items()
            }
            for each in given
        ]
    return given


def _epoch(entries: Sequence[tuple[Any, Any]], specs: Mapping[str, Spec]) -> Epoch:
    values: dict[str, Value] = {}
    landscape = None
    for title, value in entries:
        if title == "landscape" and isinstance(value, str) and is_written_out(value):  # As a log has it.
            landscape = as_landscape(value)
        elif (name := _own_name(str(title))) is None:
            others = "give the other parameters apart, and in a config above the first [[epochs]]"
            raise InputError(f"it cannot set {quoted(title)}, only {either(list(specs))}: {others}")
        elif name in values:
            raise InputError(f"{name} is given twice")
        elif name == "generations":
            values |= (
                {name: length} if (length := specs[name].check(IN_GENERATIONS.whole(name, value))) else {}
            )
        elif (checked := specs[name].check(value)) is not None or name == "growth":
            values[name] = checked
    return Epoch(values, landscape)


def as_epochs(given: Any, specs: Mapping[str, Spec]) -> Epochs | None:
    listed: Any = _entries(given) if isinstance(given, str) else given
    if not isinstance(listed, list | tuple) or not (
        isinstance(given, str) or all(isinstance(each, Mapping) for each in listed)
    ):
        raise InputError(f"epochs must be a list of dicts, or text, not {quoted(given)}")
    if len(listed) > MAX_EPOCHS:
        raise InputError(f"there are {len(listed)} epochs, more than the limit of {MAX_EPOCHS}")
    found, own_specs = [], epoch_specs(specs)
    for number, each in enumerate(listed, 1):
        try:
            entries = list(each.items()) if isinstance(each, Mapping) else each
            found.append(each if isinstance(each, Epoch) else _epoch(entries, own_specs))
        except InputError as error:
            raise InputError(f"epoch {number}: {error}") from None
    return Epochs(found) if any(found) else None


def with_columns(epochs: Epochs, landscape: Landscape | None) -> Epochs:
    """Each epoch that names a column gets its fitnesses, on the scale of this landscape."""
    found = []
    for number, each in enumerate(epochs, 1):
        column = each.get("fitness_column")
        if each.landscape is None and column_meant(column, landscape) is None:
            found.append(Epoch({name: value for name, value in each.items() if name != "fitness_column"}))
        elif column is None:
            found.append(Epoch(each))
        elif landscape is None:
            raise InputError(f"epoch {number}: fitness_column needs a landscape")
        elif landscape.columns[0].number:
            found.append(Epoch(each, landscape.chosen(column, landscape.scale)))
        elif each.landscape is None:
            raise InputError(f"epoch {number}: {landscape.name} has no columns, so none is {quoted(column)}")
        else:
            own = each.landscape if each.landscape.values else read(each.landscape, Options())
            if own.loci != landscape.loci:
                raise InputError(f"epoch {number}: its fitnesses are for {own.loci} loci")
            found.append(Epoch(each, own.chosen(column, landscape.scale)))
    return Epochs(found)
