"""Find the header, the separator and the rows of a CSV file as people really save it."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

from sim.errors import InputError, quoted
from sim.reading.cells import Numbers, bare, is_numeric
from sim.reading.text import located, open_text

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 50
_LINES_IN_A_HEADER = 10
_LINE_END = re.compile(r"\r\n|\r|\n")
_SAMPLE_LINES = 1000
_OUR_HEADER = re.compile(r"format_version\W+stream_version")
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

    def only(self, is_known: Callable[[str], bool]) -> "Sheet":
        others = self.others | {at: name for name, at in self.columns.items() if not is_known(name)}
        return replace(
            self, columns={name: at for name, at in self.columns.items() if is_known(name)}, others=others
        )


@contextlib.contextmanager
def open_sheet(path: Path, column_named: Callable[[str], str | None], max_bytes: int) -> Iterator[Sheet]:
    with open_text(path, max_bytes) as file:
        yield _sheet(path, _lines(path, file, max_bytes), 0, column_named)


def joined_sheets(path: Path, column_named: Callable[[str], str | None], max_bytes: int) -> Iterator[Sheet]:
    """Of files of ours that `cat` may have joined. Each must be read before the next is asked for."""
    header, before, number = "", 0, 0

    def lines_before_its_header(line: str) -> int:
        nonlocal header, before, number
        if not line[:1].isdigit() and _OUR_HEADER.search(line):
            titles = re.sub(r"\W", "", line)
            header, before = titles, number if header not in ("", titles) else before
        number += 1
        return before

    with open_text(path, max_bytes) as file:
        for skipped, lines in itertools.groupby(_lines(path, file, max_bytes), lines_before_its_header):
            yield _sheet(path, lines, skipped, column_named)
    if not number:
        raise InputError(f"{path} is empty")


def _sheet(
    path: Path, lines: Iterator[str], skipped: int, column_named: Callable[[str], str | None]
) -> Sheet:
    sample = list(itertools.islice(lines, _SAMPLE_LINES))
    index, length, separator, titles = _find_header(path, sample, column_named)
    body, number = sample[index + length :], skipped + index + 1
    for above, below in itertools.pairwise(_split(line, separator) for line in sample[:index]):
        if (
            above
            and len(above) == len(below)
            and all(map(column_named, above))
            and any(map(is_numeric, below))
        ):
            raise located(path, number, "a second header: tables that are joined need the same columns")
    ends_in_note = column_named(titles[-1]) is None
    separator, titles = _aligned(path, number, sample[index], separator, titles, body, ends_in_note)
    columns: dict[str, int] = {}
    others = {}
    for position, title in enumerate(titles):
        name = column_named(title)
        if name is None:
            others[position] = title
        elif columns.setdefault(name, position) != position:
            raise located(
                path, number, f"{quoted(titles[columns[name]])} and {quoted(title)} both mean {name}"
            )
    evidence = (
        cell
        for line in body
        for position, cell in enumerate(_split(line, separator))
        if position not in others
    )
    numbers = Numbers(evidence, default_mark="." if separator == "," else None)
    rows = _rows(path, itertools.chain(body, lines), separator, skipped + index + length, titles)
    return Sheet(number, len(titles), columns, others, numbers, rows)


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


def _record_at(sample: list[str], index: int, separator: str) -> tuple[int, list[str]]:
    """How many lines the row that begins here has, and its cells."""
    lines = sample[index : index + _LINES_IN_A_HEADER]
    if lines[0].count('"') % 2:
        with contextlib.suppress(BadQuotes):
            cells = next(records(Path(), lines, separator))[1]
            return 1 + sum(len(_LINE_END.findall(cell)) for cell in cells), cells
    return 1, _split(lines[0], separator)


def _titles(cells: list[str], separator: str) -> list[str]:
    # numpy's comment sign stands apart, but above no column.
    return [_title(cell) for cell in cells[separator == " " and cells[:1] == ["#"] :]]


def _find_header(
    path: Path, sample: list[str], column_named: Callable[[str], str | None]
) -> tuple[int, int, str, list[str]]:
    """The place, length and separator that give the most known names.

    A title seldom has more than the header.
    """
    best: tuple[int, int, str, list[str]] | None = None
    most = (0, 0.0)
    for separators in (_SEPARATORS[:-1], _SEPARATORS[-1]):
        # Prose has spaces too, so after another reading they count only further down, between known names.
        least, after = (1.0, best[0]) if best else (0.0, -1)
        for index, separator in itertools.product(range(min(len(sample), _HEADER_WITHIN)), separators):
            length, cells = _record_at(sample, index, separator)
            titles = _titles(cells, separator)
            known = len({column_named(title) for title in titles} - {None})
            if (
                known
                and (merit := (known, known / len(titles))) > most
                and merit[1] >= least
                and index > after
            ):
                best, most = (index, length, separator, titles), merit
    if best is not None:
        return best
    if not any(line.strip() for line in sample):
        raise InputError(f"{path} is empty")
    raise located(path, 1, f"no header with a known column name in the first {_HEADER_WITHIN} lines")


def _aligned(
    path: Path,
    number: int,
    header: str,
    separator: str,
    titles: list[str],
    body: list[str],
    ends_in_note: bool,
) -> tuple[str, list[str]]:
    """The rows' separator, and titles that stand above their columns."""
    lines = [line for line in body if line.strip() and not line.startswith("#")][:_HEADER_WITHIN]
    width = len(titles)

    def all_have(count: int, between: str) -> bool:
        return bool(lines) and all(len(_split(line, between)) == count for line in lines)

    if width == 1:
        named = (
            each for each in _SEPARATORS if all_have(2, each) and all(f'"{each}' in line for line in lines)
        )
        separator = next(named, _NO_SEPARATOR)
    elif header.startswith("#") and (
        all_have(1, separator) or all(re.search("[,;] ", line) for line in lines)
    ):
        # numpy writes a header as it was typed.
        separator = next((each for each in _SEPARATORS if all_have(width, each)), separator)
    # R gives its row names no title, and pandas may give its index none.
    names = [_split(line, separator)[0] for line in lines]
    if not all_have(width + 1, separator) or len(set(names)) < len(names):
        return separator, titles
    ends = {line.rstrip("\r\n")[-1] for line in lines}
    if all(line.startswith('"') for line in lines) and separator not in ends:
        return separator, ["", *titles]
    if separator != "," and all(map(str.isdecimal, names)) and "0" not in names and ends != {separator}:
        return separator, ["", *titles]
    indexed = width > 1 and len(names) > 1 and names == [str(row) for row in range(len(names))]
    # Without a decimal point in sight, the extra cell may come from a decimal comma.
    if indexed and ends != {separator} and (separator != "," or any("." in line for line in lines)):
        return separator, ["", *titles]
    # Row names before a last column that is empty look just like a separator at each row's end.
    counted = names == [str(row) for row in range(1, len(names) + 1)]
    numbered = (
        ends_in_note and all(name.isdecimal() and int(name) for name in names) and min(map(int, names)) <= 100
    )
    if ends == {separator} and (counted or numbered):
        raise located(
            path,
            number,
            "the rows have one cell more than the header: if the first is a row name, give it a title",
        )
    return separator, titles


def _rows(
    path: Path, lines: Iterator[str], separator: str, skipped: int, titles: list[str]
) -> Iterator[tuple[int, list[str]]]:
    width, named = len(titles), [title for title in titles if title]
    while width > 1 and not titles[width - 1]:
        width -= 1
    for line, cells in records(path, lines, separator, skipped):
        if not cells or not cells[0].isdigit():
            comment = bool(cells) and bare(cells[0]).startswith("#")
            short = len(cells) < (2 if width == 1 else width)
            if not any(map(bare, cells)) or (comment and (separator == " " or short)):
                continue
            if [title for title in map(_title, cells) if title] == named:
                continue
        # Between spaces an empty cell leaves no trace, and would shift those after it.
        if (len(cells) > len(titles) and any(map(bare, cells[len(titles) :]))) or (
            separator == " " and len(cells) < width
        ):
            hint = "; with commas between cells, decimals need a point" if separator == "," else ""
            raise located(path, line, f"{len(cells)} cells, but the header has {len(titles)}{hint}")
        yield line, cells


class BadQuotes(InputError):
    """The quotes do not pair up, at least with this separator."""


def _has_swallowed_rows(cells: list[str], separator: str) -> bool:
    """A second stray quote closes the first, which is valid CSV but not what was meant."""
    inner = (_split(line, separator) for cell in cells for line in _LINE_END.split(cell)[1:])
    return any(len(each) > 1 and len(each) >= len(cells) - 1 and any(map(is_numeric, each)) for each in inner)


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
            if skipped + reader.line_num > first and _has_swallowed_rows(cells, separator):
                raise csv.Error("a cell has swallowed the rows after it")
            yield first, cells
            first, row_begins = skipped + reader.line_num + 1, True
    except csv.Error as error:
        raise BadQuotes(f"{path}, line {first}: a quote is left open ({error})") from None
