"""Where a table can be read in two ways, the user says which."""

from collections.abc import Sequence
from typing import NamedTuple

from sim.errors import InputError, quoted
from sim.notation import plain_name


class Options(NamedTuple):
    """The parameters that say how a table's rows become genotypes."""

    genotype_column: str | None = None
    wild_type: str | None = None
    where: str | None = None
    replicates: str = "refuse"
    layout: str = "down"
    part: str | None = None


class Answer(NamedTuple):
    option: str
    value: str
    meaning: str = ""
    # Whether the value is only an example of what to type.
    is_example: bool = False


class Question(NamedTuple):
    cause: str
    # In the words of the command line.
    remedy: str = ""
    answers: tuple[Answer, ...] = ()

    def __str__(self) -> str:
        joint = ", " if self.remedy.startswith("so ") else "; "
        return joint.join(filter(None, (self.cause, self.remedy)))


class Unsettled(InputError):
    """Its message names the options that settle it, and the app offers them."""

    def __init__(self, question: Question | str) -> None:
        super().__init__(str(question))
        self.question = question if isinstance(question, Question) else Question(question)


class TooLarge(Unsettled):
    """Only a part of this table can be simulated."""


def unsettled(cause: str, remedy: str, *answers: Answer) -> Unsettled:
    return Unsettled(Question(cause, remedy, answers))


def places_named(wanted: str, titles: dict[int, str], preferred: Sequence[int] = ()) -> list[int]:
    """The numbers of the columns that this may mean: by number, by title, or by a part of a title."""
    numbered = [number for number in titles if wanted in (str(number), f"column {number}")]
    titled = [number for number, title in titles.items() if title == wanted]
    if numbered and titled and numbered != titled and wanted.isdecimal():
        raise InputError(
            f"{wanted} is both a column's number and another's title: "
            f"write 'column {wanted}' or 'column {titled[0]}'"
        )
    plain = plain_name(wanted.lstrip("#"))
    if numbered or titled or not plain or (plain.isdecimal() and 0 < int(plain[:9]) <= max(titles)):
        return numbered or titled
    whole = [number for number, title in titles.items() if plain_name(title) == plain]
    partly = [number for number, title in titles.items() if plain in plain_name(title)]
    return whole or [number for number in partly if number in preferred] or partly


def column_text(number: int, title: str) -> str:
    return f"{number} ({quoted(title, 100)})" if title else str(number)
