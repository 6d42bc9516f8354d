"""Tell a landscape's titles and rows from the comments and remarks around them."""

import itertools
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property

from sim.errors import InputError, quoted
from sim.landscapes.landscape import says_log
from sim.landscapes.questions import Unsettled, column_text, places_named
from sim.notation import plain_name
from sim.reading.cells import is_missing, is_numeric

# A line's number, and its cells.
Line = tuple[int, list[str]]
GENOTYPE_TITLE = re.compile(r"(genotype|sequence|seq|variant|mutant|mutation|haplotype|binary)s?")
# That of a column of zeros and ones that is neither a locus nor a fitness.
FLAG_TITLE = r"^(replicate|batch|viable|peak|is[_ .].*)$"
NO_LOCUS_TITLE = re.compile(f"fitness|growth|phenotype|{FLAG_TITLE}")
CONDITION_TITLE = re.compile(
    r"(?<![a-z])(drug|treat(ed|ment)|condition|environment|medium|host|antibiotic|dose|stress|day|sex|"
    r"block|plate|control|conc(entration)?)(?![a-z])"
)
_WILD_TYPE = ("wt", "wildtype", "ancestor", "ancestral", "anc")
_TOTALS = ("total", "sum", "mean", "average")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_LISTED = 12


class NoGenotypes(Unsettled):
    """The table may make sense with another separator."""


@dataclass(frozen=True)
class Table:
    """Its titles and rows are equally wide."""

    name: str
    titles: list[str]
    rows: list[Line]
    # The lines above the first row, and among them the one that gives each locus's number of alleles.
    above: list[list[str]]
    allele_counts: Line | None

    @cached_property
    def columns(self) -> list[list[str]]:
        return [list(each) for each in zip(*(cells for _, cells in self.rows), strict=True)]

    def column_at(self, option: str, wanted: str) -> int:
        titles = dict(enumerate(self.titles, 1))
        if len(found := places_named(wanted.strip(), titles)) == 1:
            return found[0] - 1
        cause = "fits several columns" if found else "is no column"
        known = listed([column_text(number, titles[number]) for number in found or titles])
        raise InputError(f"{self.name}: {quoted(wanted)} in --{option} {cause}; give one of {known}")

    def only(self, where: str) -> tuple["Table", list[int]]:
        """The rows that meet conditions like `host=mouse,dose=0`, and the columns that those speak of."""
        table, used = self, []
        for condition in re.split(r"[,;](?=[^,;=]*=)", where):
            title, equals, wanted = map(str.strip, condition.partition("="))
            if not equals:
                raise InputError(f"where must be like host=mouse or host=mouse,dose=0, not {quoted(where)}")
            used.append(at := self.column_at("where", title))
            alike = {cell for cell in set(table.columns[at]) if _comparable(cell) == _comparable(wanted)}
            rows = [row for row in table.rows if row[1][at] in alike]
            if not rows:
                known = listed([quoted(cell) for cell in dict.fromkeys(table.columns[at])])
                raise InputError(f"{self.name}: no row has {title}={wanted}; that column has {known}")
            table = replace(table, rows=rows)
        return table, used


def listed(words: list[str]) -> str:
    return ", ".join(words if len(words) <= _LISTED else [*words[:_LISTED], "…"])


def _comparable(cell: str) -> object:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return (
            unicodedata.normalize("NFKC", cell).casefold().rstrip(".") if cell[1:] else cell
        )  # The alleles a and A differ.


def is_marked_wild(cell: str) -> bool:
    return len(cell) < 12 and plain_name(cell) in _WILD_TYPE


def turned(lines: list[Line]) -> list[Line]:
    """Of a table with the genotypes across its header: each column as a line, with its number."""
    rows = [cells for _, cells in lines if sum(map(bool, cells)) > 2 and not cells[0].startswith("#")]
    if not rows:
        return []
    if len(rows[0]) < len(rows[-1]):
        rows[0] = ["", *rows[0]]
    columns = list(enumerate(map(list, itertools.zip_longest(*rows, fillvalue="")), 1))
    numeric = [(at, cells) for at, cells in columns if any(map(is_numeric, cells[1:]))]
    worded = [each for each in columns if each not in numeric and any(each[1][1:])]
    # Among genotypes that are numbers, any word is the title of something else.
    are_numbers = 2 * sum(cells[0].isdecimal() for _, cells in numeric) > len(numeric)
    conditions = [
        cells
        for _, cells in numeric
        if CONDITION_TITLE.search(cells[0].casefold())
        or (are_numbers and cells[0][:1].isalpha() and not is_marked_wild(cells[0]))
    ]
    numeric = [each for each in numeric if not any(each[1] is cells for cells in conditions)]
    if worded:
        names = worded[0][1]
    elif conditions and conditions[-1] is not columns[0][1]:
        names = [f"{conditions[-1][0]} {cell}" for cell in conditions[-1]]
        numeric = numeric if columns[0][1][0] else [each for each in numeric if each[0] > 1]
    elif conditions:
        names = conditions[-1]
    elif len(numeric).bit_count() == 1 and len(rows[0][0]) == len(rows[0][1]):
        names = [""] * len(rows)
    else:
        names = columns[0][1]  # Such as doses.
    return [(0, ["genotype", *names[1:]]), *(each for each in numeric if each[1] is not names)]


def table_of(name: str, lines: list[Line]) -> Table:
    headers: list[Line] = []
    titles: list[str] = []
    comment: list[str] = []
    rows: list[Line] = []
    allele_counts = None
    for number, cells in lines:
        filled = [cell for cell in cells if cell]
        if not filled or cells == titles or (rows and plain_name(cells[0]) in _TOTALS):
            continue
        is_header = not titles and filled[1:] and _names_genotypes(cells) and not any(map(is_numeric, cells))
        if filled[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(filled[0]):
            comment = comment if rows else [cells[0].lstrip("# "), *cells[1:]][cells[0] == "#" :]
        elif rows and not is_header:
            rows.append((number, cells))
        elif not titles[1:] and len(filled) > 1 and all(cell in list("23456789") for cell in filled):
            allele_counts = number, filled
        elif not any(map(is_numeric, cells)) or _names_genotypes(cells):
            if len(filled) > 1 and not (titles and any(cell and is_missing(cell) for cell in cells)):
                # Any numbers above the header were remarks.
                titles, rows = cells, rows if titles else []
                headers.append((number, cells))
            elif titles and len(cells) >= len(titles):
                rows.append((number, cells))
        else:
            rows.append((number, cells))
    if rows[1:] and _is_row_of_dashes(rows):
        del rows[0]
    while rows and headers[1:] and _has_a_genotype(titles, [cells for _, cells in rows]):
        rows.insert(0, headers.pop())
        titles = headers[-1][1]
    if len(rows) < 2:
        raise NoGenotypes(f"{name}: found no rows with a genotype and a fitness")
    if not titles and any(
        not is_numeric(first) and not is_marked_wild(first) and all(cell in ("0", "1") for cell in rest)
        for first, *rest in zip(*(cells for _, cells in rows), strict=False)
    ):
        titles = rows.pop(0)[1]  # Its other titles are numbers, such as doses.
    width = max(len(cells) - len(list(itertools.takewhile("".__eq__, cells[::-1]))) for _, cells in rows)
    first = next((number for number, cells in rows if any(map(is_numeric, cells))), rows[0][0])
    above = [cells for number, cells in lines if number < first and any(cells)]
    for candidate in comment, " ".join(comment).split():
        titles = titles or (candidate if _are_titles(candidate, rows, width) else [])
    if titles and len(titles) == width - 1 and len(rows[0][1]) == width == len(rows[-1][1]):
        titles = ["", *titles]  # R leaves its row names without a title.
    for number, cells in rows:
        if any(cells[len(titles) :]) if titles else len(cells) != len(rows[0][1]):
            raise NoGenotypes(
                f"{name}, line {number}: {len(cells)} cells, where {len(titles or rows[0][1])} belong"
            )
    # A column of fitnesses that is empty must not leave its place to another.
    width = max([width, *(at for at, title in enumerate(titles, 1) if title.casefold() == "fitness")])
    padding = [""] * width
    titles = _with_logs([title.lstrip("# ") for title in titles + padding][:width], above)
    rows = [(number, (cells + padding)[:width]) for number, cells in rows]
    return Table(name, titles, rows, above, allele_counts)


def _names_genotypes(cells: list[str]) -> bool:
    return bool(GENOTYPE_TITLE.fullmatch(plain_name(next(filter(None, cells)))))


def _is_row_of_dashes(rows: list[Line]) -> bool:
    """As stands for no unit. A genotype may be all dashes too, but then they recur below."""
    first = rows[0][1]
    recur = any(cells[at : at + 1] == ["-"] for _, cells in rows[1:] for at in range(len(first) - 1))
    return all(map(is_missing, first)) and not recur


def _are_titles(comment: list[str], rows: list[Line], width: int) -> bool:
    """A sentence may happen to have a word for each column."""
    if len([word for word in comment if word]) != width or any(word.endswith(":") for word in comment):
        return False
    return not any(
        NO_LOCUS_TITLE.search(word.casefold())
        and not re.search(FLAG_TITLE, word.casefold())
        and set(cells) <= {"0", "1"}
        for word, *cells in zip(comment[:-1], *(cells for _, cells in rows), strict=False)
    )


def _with_logs(titles: list[str], above: list[list[str]]) -> list[str]:
    """A word of logarithms must not be lost with a row of units, or with a header that fits no columns."""
    if not any(titles):
        last = " ".join(above[-1]).strip("# ") if above else ""
        return [*titles[:-1], last if says_log(last) else ""]
    rows = [cells for cells in above if not cells[0].startswith("#")]
    for at in range(1, len(titles)):
        said = [cells[at] for cells in rows if at < len(cells) and says_log(cells[at])]
        if said and not says_log(titles[at]):
            titles[at] = f"{titles[at]} {said[0]}".strip()
    return titles


def _has_a_genotype(cells: list[str], rows: list[list[str]]) -> bool:
    """A first row in letters looks like a header when its fitness is damaged. Its letters recur below."""
    words = [(cell, below) for cell, *below in zip(cells[:-1], *rows, strict=False) if below[0][:1].isalpha()]
    alike = bool(words) and all(
        len(cell) == len(below[0])
        and all(any(each[k : k + 1] == letter for each in below) for k, letter in enumerate(cell))
        for cell, below in words
    )
    return is_marked_wild(cells[0]) or alike
