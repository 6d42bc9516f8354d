"""Find the header, the separator and the rows of a CSV file as people really save it."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from sim.errors import InputError, quoted
from sim.reading.cells import Numbers, bare
from sim.reading.text import located, open_text

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 50
_SAMPLE_LINES = 1000
_LONGEST_LINE = 100_000
# No text holds this, so that splitting on it leaves lines whole.
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Sheet:
    header_line: int
    width: int
    # The position of each known column, by its proper name, and the titles of the others.
    columns: dict[str, int]
    others: dict[int, str]
    numbers: Numbers
    # (line number, cells) of each row that is not empty, a comment or the header again.
    rows: Iterator[tuple[int, list[str]]]


@contextlib.contextmanager
def open_sheet(path: Path, column_named: Callable[[str], str | None], max_bytes: int) -> Iterator[Sheet]:
    with open_text(path, max_bytes) as file:
        lines = _lines(path, file, max_bytes)
        sample = list(itertools.islice(lines, _SAMPLE_LINES))
        index, separator, titles = _find_header(path, sample, column_named)
        columns: dict[str, int] = {}
        others = {}
        for position, title in enumerate(titles):
            name = column_named(title)
            if name is None:
                others[position] = title
            elif columns.setdefault(name, position) != position:
                raise located(
                    path, index + 1, f"{quoted(titles[columns[name]])} and {quoted(title)} both mean {name}"
                )
        body = sample[index + 1 :]
        evidence = (
            cell
            for line in body
            for position, cell in enumerate(_split(line, separator))
            if position not in others
        )
        numbers = Numbers(evidence, default_mark="." if separator == "," else None)
        rows = _rows(path, itertools.chain(body, lines), separator, index + 1, titles)
        yield Sheet(index + 1, len(titles), columns, others, numbers, rows)


def _lines(path: Path, file: TextIO, max_size: int) -> Iterator[str]:
    size = 0
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        size += len(line)
        if len(line) == _LONGEST_LINE:
            raise located(path, number, f"longer than the limit of {_LONGEST_LINE:,} characters")
        if size > max_size:  # A pipe has no size to check beforehand.
            raise InputError(f"{path} is larger than the limit of {max_size / 1e6:,.0f} MB")
        yield line


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line.rstrip("\r\n")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _title(cell: str) -> str:
    """A column's name, without a comment sign before it or a unit after it."""
    return re.sub(r"\s*[(\[][^%]*[)\]]$", "", bare(cell).lstrip("# ")) or bare(cell)


def _find_header(
    path: Path, sample: list[str], column_named: Callable[[str], str | None]
) -> tuple[int, str, list[str]]:
    """The line and separator that give the most known names. A title seldom has more than the header."""
    best: tuple[int, str, list[str]] | None = None
    most = (0, 0.0)
    for separators in (_SEPARATORS[:-1], _SEPARATORS[-1]):  # Spaces only where nothing else works.
        for index, line in enumerate(sample[:_HEADER_WITHIN]):
            for separator in separators:
                titles = [_title(cell) for cell in _split(line, separator)]
                known = len({column_named(title) for title in titles} - {None})
                if known and (merit := (known, known / len(titles))) > most:
                    best, most = (index, separator if len(titles) > 1 else _NO_SEPARATOR, titles), merit
        if best is not None:
            return best
    if not any(line.strip() for line in sample):
        raise InputError(f"{path} is empty")
    raise located(path, 1, f"no header with a known column name in the first {_HEADER_WITHIN} lines")


def _rows(
    path: Path, lines: Iterator[str], separator: str, header_line: int, titles: list[str]
) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    width = len(titles)
    while width > 1 and not titles[width - 1]:
        width -= 1
    try:
        for cells in reader:
            if not cells or not cells[0].isdigit():
                if not any(map(bare, cells)) or (
                    bare(cells[0]).startswith("#") and len(cells) < width + (width == 1)
                ):
                    continue
                if [_title(cell) for cell in cells] == titles:
                    continue
            line = header_line + reader.line_num
            if len(cells) > len(titles) and any(map(bare, cells[len(titles) :])):
                hint = "; with commas between cells, decimals need a point" if separator == "," else ""
                raise located(path, line, f"{len(cells)} cells, but the header has {len(titles)}{hint}")
            yield line, cells
    except csv.Error as error:
        raise located(path, header_line + reader.line_num, f"{error}; is a quote left open?") from None


class BadQuotes(InputError):
    """The quotes do not pair up, at least with this separator."""


def records(
    path: Path, lines: Iterable[str], separator: str, skipped: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """The number of each row's first line, and its cells. A quoted cell may hold several lines."""
    ended, row_begins = False, True

    def prepared() -> Iterator[str]:
        nonlocal ended, row_begins
        for line in lines:
            line = line.strip() + "\n" if separator == " " else line
            # A comment is free text, in which a quote need not be closed.
            free = row_begins and line.startswith("#") and line.count('"') % 2
            row_begins = False
            yield line.replace('"', "") if free else line
        ended = True

    reader, first = csv.reader(prepared(), delimiter=separator, skipinitialspace=True), skipped + 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error("the file ends inside this row")
            yield first, cells
            first, row_begins = skipped + reader.line_num + 1, True
    except csv.Error as error:
        raise BadQuotes(f"{path}, line {first}: a quote is left open ({error})") from None
