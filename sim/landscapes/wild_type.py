"""Which genotype is the wild type: the one that the file shows, and the first row only if it shows none."""

import itertools
import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sim.errors import quoted
from sim.genotypes import LETTERS
from sim.landscapes.questions import Answer, Unsettled, column_text, unsettled
from sim.landscapes.rows import GENOTYPE_TITLE, Table, is_marked_wild
from sim.landscapes.spellings import Spelling, Symbols, wild_word
from sim.notation import plain_name

_NAMED = re.compile(r"(?im)^\W*(?:wild[ _-]?type|wt)\s*[:=\n]\s*(\w+)[\s,;\"]*$")
_SUBSTITUTION = re.compile(r"(?<![A-Za-z])([A-Za-z])\d+([A-Za-z*])(?![A-Za-z])")
_COUNT_TITLE = re.compile(r"mut|hamming|dist|^hd$|binary")
# Of each pair, the letter that mostly means no mutation. But they may be amino acids, and + a wild type.
_USUAL_LETTERS = {"RS": "S", "+-": "-"}
_FLAG_TITLE = re.compile(r"(is)?(wt|wildtype|ancestor)")


class WildType(NamedTuple):
    symbols: Symbols
    # What shows it.
    by: str
    # What the user should hear, if nothing does.
    doubt: str = ""


def wild_type_of(table: Table, spelling: Spelling, neutral_rows: Sequence[int]) -> WildType:
    """`neutral_rows` have just the value that a wild type is scaled to: 1, or 0 in logarithms."""
    shown: dict[tuple[str, ...], str] = {}
    for symbols, by in _evidence(table, spelling):
        shown.setdefault(tuple(symbols), by)
    if len(shown) > 1:
        raise _either(table, spelling, shown)
    for symbols, by in shown.items():
        return WildType(symbols, by)
    if (by_notation := _by_notation(spelling)) is not None:
        return WildType(by_notation, "its notation")
    return _first_row(table, spelling, neutral_rows)


def _either(table: Table, spelling: Spelling, readings: dict[tuple[str, ...], str]) -> Unsettled:
    answers = [Answer("wild_type", spelling.text(each), f"by {by}") for each, by in readings.items()]
    said = " or ".join(f"{each.value} {each.meaning}" for each in answers)
    other = Answer("wild_type", answers[0].value, "another", is_example=True)
    return unsettled(f"{table.name}: the wild type may be {said}", "give --wild-type", *answers, other)


def _evidence(table: Table, spelling: Spelling) -> Iterator[tuple[Symbols, str]]:
    remarks = "\n".join(" ".join(filter(None, cells)) for cells in table.above)
    if named := _NAMED.search(remarks):
        yield spelling.parsed(table, "the wild type", named[1]), "its name in the file"
    for at, cells in enumerate(table.columns):
        # Among a genotype's own letters, WT is two amino acids, or one locus's allele.
        if at in spelling.columns or spelling.is_repeated_in(cells):
            continue
        title, column = plain_name(table.titles[at]), f"column {column_text(at + 1, table.titles[at])}"
        truths = ("1", "true") if _FLAG_TITLE.fullmatch(title) else ()
        marks = {cell for cell in set(cells) if is_marked_wild(cell) or cell.lower() in truths}
        rows = zip(spelling.symbols, cells, strict=True)
        counts = _mutation_counts(title, cells, len(spelling.alleles))
        if len(marked := {tuple(row) for row, cell in rows if row and cell in marks}) == 1:
            yield marked.pop(), f"{quoted(min(marks))} in {column}"
        elif any(counts) and (origin := _at_distances(spelling, counts)):
            yield origin, column
    changes = [_SUBSTITUTION.search(name) for name in spelling.names]
    pairs = [each.groups() for each in changes if each]
    if len(pairs) == len(spelling.alleles) and all(map(set.issubset, map(set, spelling.alleles), pairs)):
        yield [wild for wild, _ in pairs], "the titles"


def _mutation_counts(title: str, cells: list[str], positions: int) -> list[int]:
    """Each row's number of mutations, if the column may give it: as that, in 0s and 1s, or as a list."""
    if title and not (_COUNT_TITLE.search(title) or GENOTYPE_TITLE.fullmatch(title)):
        return []
    cells = [re.sub(r"[.,]0+$", "", cell) for cell in cells]
    if not all(map(str.isdecimal, cells)):
        return [len(_SUBSTITUTION.findall(cell)) for cell in cells]
    if "".join(cells).strip("01"):
        return [int(cell[:9]) for cell in cells] if title else []
    return [cell.count("1") for cell in cells] if 1 < max(map(len, cells)) <= positions else []


def _at_distances(spelling: Spelling, counts: list[int]) -> Symbols | None:
    """The genotype from which the rows lie at these distances, also if it has no row itself."""
    rows = [(row, count) for row, count in zip(spelling.symbols, counts, strict=True) if row]
    nearest, least = min(rows, key=lambda each: each[1])
    neighbours = (
        (*nearest[:k], each, *nearest[k + 1 :]) for k, known in enumerate(spelling.alleles) for each in known
    )
    origins: Iterable[Symbols] = neighbours if least == 1 else [nearest]
    return next((each for each in origins if all(distance(row, each) == count for row, count in rows)), None)


def distance(one: Symbols, other: Symbols) -> int:
    return sum(map(operator.ne, one, other))


def _by_notation(spelling: Spelling) -> Symbols | None:
    alleles = spelling.alleles
    varying = {symbol for each in alleles if each[1:] for symbol in each}
    if spelling.none:
        return [""] * len(alleles)
    words = [wild_word(each) or next(filter(is_marked_wild, each), None) for each in alleles]
    if any(map(wild_word, alleles)) and all(
        word or "0" in each for word, each in zip(words, alleles, strict=True)
    ):
        return [word or "0" for word in words]
    # R abbreviates truth values so.
    if "0" in varying or varying in ({"T", "F"}, {"Y", "N"}, {"y", "n"}):
        wild = next(each for each in "0FNn" if each in varying)
        return [wild if each[1:] or each[0] in varying else each[0] for each in alleles]
    if len(alleles) <= len(LETTERS) and all(
        map(set.issubset, map(set, alleles), zip(LETTERS, LETTERS.upper(), strict=True))
    ):
        return LETTERS[: len(alleles)]
    marked = [symbol for each in alleles for symbol in each if is_marked_wild(symbol)]
    return marked if len(marked) == len(alleles) else None


def _first_row(table: Table, spelling: Spelling, neutral_rows: Sequence[int]) -> WildType:
    rows = list(dict.fromkeys(tuple(row) for row in spelling.symbols if row))
    first, neutral = rows[0], {tuple(spelling.symbols[row]) for row in neutral_rows}
    by_order = _counted_from(rows)
    distances = [distance(first, row) for row in rows]
    # An alphabetical order says nothing.
    leads = rows != sorted(rows) and (first in by_order or distances == sorted(distances))
    usual = _USUAL_LETTERS.get("".join(sorted({symbol for row in rows for symbol in row})))
    if usual and set(first) != {usual} and first not in neutral:
        if len(set(first)) > 1 or (usual,) * len(first) in neutral:
            raise _either(table, spelling, {(usual,) * len(first): "its letters", first: "the first row"})
        doubt = f"the wild type is taken to be the first row, {spelling.text(first)}, and not all {usual}"
        return WildType(first, "the first row", f"in {table.name} {doubt}: --wild-type names it")
    if leads or first in neutral:
        return WildType(first, "the first row")
    readings = {first: "the first row"}
    if len(neutral) == 1:
        readings[neutral.pop()] = "its value, to which the others seem scaled"
    if first not in by_order:
        readings |= dict.fromkeys(by_order, "the order of the rows, in which its own is missing")
    readings.pop((), None)
    if len(readings) > 1:
        raise _either(table, spelling, readings)
    doubt = (
        f"nothing shows the wild type, so it is the first row, {spelling.text(first)}: --wild-type names it"
    )
    return WildType(first, "the first row", f"in {table.name} {doubt}")


def _counted_from(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The genotype from which the rows count up like binary numbers, with either end as the last digit."""
    found = []
    for order in range(len(rows[0])), range(len(rows[0]))[::-1]:
        steps = (next((k, a[k]) for k in order if a[k] != b[k]) for a, b in itertools.pairwise(rows))
        zeros: dict[int, str] = {}
        if all(zeros.setdefault(k, symbol) == symbol for k, symbol in steps):
            found.append(tuple(zeros.get(k, symbol) for k, symbol in enumerate(rows[0])))
    return found
