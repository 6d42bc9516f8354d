"""A table of measured fitnesses: its columns, the one that is chosen, and the scale that it is on."""

import decimal
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from sim.errors import InputError, quoted
from sim.genotypes import entries_text, genotype_name
from sim.landscapes.key import Key, plain_key
from sim.landscapes.questions import (
    Answer,
    Options,
    Question,
    Unsettled,
    column_text,
    places_named,
    unsettled,
)
from sim.reading.cells import is_missing

SCALES = {
    "relative": "the numbers are fitnesses, growth rates or MICs",
    "1+s": "selection coefficients s: fitness is 1 + s",
    "1-s": "costs s: fitness is 1 − s",
    "ln": "their natural logarithms",
    "log10": "their logarithms to base 10",
    "log2": "their logarithms to base 2, such as MIC doublings",
    "inverse": "fitness is 1/value, as for doubling times",
}
LOG_SCALES = ("ln", "log10", "log2")
# Those whose values are differences from a fitness of 1, with their signs.
_SIGNS = {"1+s": 1, "1-s": -1}
# A value for each genotype, and None for a missing one.
Values = tuple[float | None, ...]

_SAYS_LOG = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])|logarithm|malthus|^log(fit|mic|w)")
_SAYS_LESS_IS_FITTER = re.compile(
    r"(?<![a-z])(death|mortality|kill|decay|cost|burden|lag(?![a-z])|(doubling|generation|division).?time)"
)
_SAYS_SELECTION = re.compile(
    r"(?<![a-z])sel(ection|ective)?.?(coef|advantage|rate)|^(s|selection)$|^s[ _]?([(\[]|hat|est)"
)
_FURTHEST_LOG = 230


def title_words(title: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", title).casefold()


def says_log(title: str) -> bool:
    return bool(_SAYS_LOG.search(title_words(title)))


class Column(NamedTuple):
    # From 1, or 0 if the values came without a table.
    number: int
    title: str
    values: Values
    # Why it cannot be used, if it cannot.
    fault: Question | None = None
    # Whether it may be a fitness, and is not an error, a count or a label.
    candidate: bool = True
    # Whether its title says per cent, and its cells do not.
    is_in_percent: bool = False

    def __str__(self) -> str:
        return column_text(self.number, self.title)


@dataclass(frozen=True, repr=False)
class Landscape:
    """Two are equal if their chosen values are. One without columns has not been read yet."""

    name: str = field(compare=False)
    # The file, if it can be read again, and what it held. A long file's text is dropped once it is read.
    path: str = field(default="", compare=False)
    source: str = field(default="", compare=False)
    # Whether the user typed each genotype's value, so that a missing or zero one is meant.
    is_typed: bool = field(default=False, compare=False)
    # These are set by reading.
    options: Options = field(default=Options(), compare=False)
    columns: tuple[Column, ...] = field(default=(), compare=False)
    key: Key = field(default=plain_key(2), compare=False)
    # What shows which genotype is the wild type, and what the user should hear about that.
    wild_by: str = field(default="", compare=False)
    doubt: str = field(default="", compare=False)
    # Whether the wild type has no row because its fitness is 1.
    implies_wild: bool = field(default=False, compare=False)
    # These are set by `chosen`.
    column: str = field(default="", compare=False)
    values: Values = ()
    scale: str = "relative"

    def __repr__(self) -> str:
        return f"<{self.name}: {'; '.join([*self.how_read, str(self.key)]) if self.values else 'unread'}>"

    @property
    def how_read(self) -> list[str]:
        said = [
            f"column {quoted(self.column, 100)}, scale {self.scale}" if self.column else f"scale {self.scale}"
        ]
        said += [f"rows with {self.options.where}"] if self.options.where else []
        said += ["mean of replicates"] if self.options.replicates == "mean" else []
        return [*said, f"wild type {self.key.spelt(0)} (by {self.wild_by})"]

    @property
    def loci(self) -> int:
        return len(self.key.loci)

    @property
    def missing(self) -> list[str]:
        return [genotype_name(each, self.loci) for each, value in enumerate(self.values) if value is None]

    @property
    def fittest(self) -> list[int]:
        known = [value for value in self.values if value is not None]
        best = min(known) if self.scale in ("inverse", "1-s") else max(known)
        return [genotype for genotype, value in enumerate(self.values) if value == best]

    @property
    def text(self) -> str:
        """All that a run depends on, in a form that `landscape` takes and that is one plain CSV cell."""
        known = {genotype: value for genotype, value in enumerate(self.values) if value is not None}
        return f"{safe_label(self.name)}: {entries_text(known, self.loci)}"

    @property
    def candidates(self) -> list[Column]:
        return [each for each in self.columns if each.candidate]

    def column_named(self, wanted: str | None) -> Column:
        # A table that came without columns, as from a log, takes any name as a label.
        if self.columns[0].number == 0:
            return self.columns[0]
        if wanted is None:
            found = self.candidates
            cause = "several columns may be the fitness" if found else "no column is plainly the fitness"
        else:
            titles = {each.number: each.title for each in self.columns}
            numbers = places_named(wanted, titles, [each.number for each in self.candidates])
            found = [each for each in self.columns if each.number in numbers]
            cause = f"{'several columns are called' if found else 'no column of numbers is'} {quoted(wanted)}"
        if len(found) == 1:
            return found[0]
        offered = found or self.candidates or self.columns
        remedy = f"give --fitness-column, one of {', '.join(map(str, offered))}"
        if wanted is not None and not found and self.options.where:
            remedy += ". Epochs need a column for each condition, and cannot choose rows"
        for damaged in [each for each in offered if each.fault and not each.fault.answers][:1]:
            remedy += f"; but column {damaged.number} cannot be read: {damaged.fault}"
        answers = (Answer("fitness_column", self.name_of(each), each.title) for each in offered)
        raise unsettled(f"{self.name}: {cause}", remedy, *answers)

    def name_of(self, column: Column) -> str:
        """What `column_named` takes for it."""
        is_a_title = any(each.title == str(column.number) for each in self.columns)
        return f"column {column.number}" if is_a_title else str(column.number)

    def scale_question(self, column: Column) -> Question:
        """Its cause is empty if the column may be taken for relative fitness without being told."""
        scales = [*LOG_SCALES, "1+s", "relative", "inverse"]
        if says_log(column.title):
            cause = "its name says log"
        elif _SAYS_LESS_IS_FITTER.search(title_words(column.title)):
            cause, scales = "its name says that less is fitter", ["inverse", "1-s", "relative"]
        elif _SAYS_SELECTION.search(title_words(column.title)):
            cause, scales = "its name says selection coefficient", ["1+s", "1-s", "ln", "relative"]
        elif any(value and value < 0 for value in column.values):
            cause, scales = "it has negative values", [*LOG_SCALES, *_SIGNS]
        elif column.values[0] == 0 and not self.is_typed:
            cause, scales = "its wild type has 0, as in logarithms", [*LOG_SCALES, *_SIGNS, "relative"]
        else:
            cause, scales = "", list(SCALES)
        answers = tuple(Answer("fitness_scale", each, SCALES[each]) for each in scales)
        listed = ", ".join(scales).replace("inverse", "inverse (fitness is 1/value)")
        listed = listed.replace("1+s", "1+s (fitness is 1 + s)").replace("1-s", "1-s (for costs)")
        return Question(
            cause and f"{self._place(column)}: {cause}", f"so give --fitness-scale: {listed}", answers
        )

    def _place(self, column: Column) -> str:
        return f"{self.name}, column {column}" if column.number else self.name

    def chosen(self, wanted: str | None, scale: str | None) -> "Landscape":
        column = self.column_named(wanted)
        if column.fault:
            raise Unsettled(column.fault)
        if scale is None and (question := self.scale_question(column)).cause:
            raise Unsettled(question)
        values, scale = column.values, scale or "relative"
        if column.is_in_percent and scale in _SIGNS:
            values = tuple(value and float(f"{value / 100:.15g}") for value in values)
        if self.implies_wild:
            values = (_neutral(scale), *values[1:])
        known = [value for value in values if value is not None]
        if scale == "relative" and (min(known) < 0 or max(known) == 0):
            cause = "cannot be negative" if min(known) < 0 else "cannot all be 0"
            raise InputError(
                f"{self._place(column)}: relative fitnesses {cause}; "
                "is --fitness-scale ln, log10, log2 or 1+s?"
            )
        if scale in _SIGNS and (
            min(gains := [_SIGNS[scale] * each for each in known]) < -1 or max(gains) == -1
        ):
            raise InputError(
                f"{self._place(column)}: on the scale {scale} a fitness would be {1 + min(gains):g}"
            )
        if scale == "inverse" and min(known) <= 0:
            raise InputError(
                f"{self._place(column)}: the scale inverse needs values above 0, not {min(known):g}"
            )
        is_unique = [each.title for each in self.columns].count(column.title) == 1
        label = column.title if is_unique and column.title else str(column.number or wanted or "")
        return replace(self, column=label, values=values, scale=scale)

    def require_wild_type(self) -> None:
        """For a population that starts there. Taking it for lethal, as other gaps are, would be a guess."""
        if self.values[0] is None and not self.is_typed:
            example = f"{self.key.spelt(0)}={_neutral(self.scale):g}"
            raise unsettled(
                f"{self.name}: the wild type, {self.key.spelt(0)} by {self.wild_by}, has no value",
                f"give it one, as in --wild-type {example}, or give another --wild-type or a --start",
                Answer("wild_type", example, "its value, or another wild type", is_example=True),
            )


def _neutral(scale: str) -> float:
    """The value whose fitness is 1."""
    return 0.0 if scale in (*LOG_SCALES, *_SIGNS) else 1.0


def column_meant(word: str | None, landscape: Landscape | None) -> str | None:
    """A word like `none` or `NA` names no column, unless one has just that title."""
    titles = [each.title.casefold() for each in landscape.columns] if landscape else []
    return None if word is None or (is_missing(word) and word.casefold() not in titles) else word


def safe_label(text: str) -> str:
    """A user's name, such that a spreadsheet takes it for neither a formula, a number nor two cells."""
    text = re.sub(r"[^\w .()\[\]+-]", "_", text.strip())[:100].strip()
    return text if text[:1].isalpha() or text[:1] == "_" else f"_{text}"


@lru_cache(maxsize=16)
def fitnesses(landscape: Landscape, strength: float) -> tuple[float, ...]:
    """In decimal arithmetic, whose last digit is the same on every machine."""
    context, found = decimal.Context(prec=30), []
    unit = {"log10": context.ln(10), "log2": context.ln(2), "inverse": -1}.get(landscape.scale, 1)
    for value in landscape.values:
        if value is None or (landscape.scale, value) in (("relative", 0), ("1+s", -1), ("1-s", 1)):
            found.append(0.0)
            continue
        number = decimal.Decimal(repr(value))
        number = context.fma(number, _SIGNS[landscape.scale], 1) if landscape.scale in _SIGNS else number
        log = context.multiply(number if landscape.scale in LOG_SCALES else context.ln(number), unit)  # type: ignore[arg-type]
        log = context.multiply(log, decimal.Decimal(repr(strength)))
        if log.copy_abs() > _FURTHEST_LOG:
            raise InputError(
                f"{landscape.name}: {value:g} gives a fitness outside 1e-100 to 1e100; "
                "check --fitness-scale, or lower --strength"
            )
        found.append(float(context.exp(log)))
    return tuple(found)
