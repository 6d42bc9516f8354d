"""Find the genotypes and the fitnesses in a table, in whichever of the usual forms it has them."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from sim.errors import InputError, quoted
from sim.model.genotypes import LETTERS, MAX_LOCI, genotype_name
from sim.model.landscape import Column, Landscape, says_log
from sim.notation import plain_name
from sim.reading.cells import Numbers, is_missing, is_numeric

# A line's number, and its cells.
Line = tuple[int, list[str]]

_GENOTYPE_TITLE = re.compile(r"(genotype|sequence|seq|variant|mutant|mutation|haplotype|binary)s?")
_NO_FITNESS_TITLE = re.compile(
    r"(?<![a-z])(var|variances?|sd|se|sem|stde?v?|stderr|stdeviations|err|errors?|ci|sigma|replicates)(?![a-z])"
    r"|^(n|id|index|unnamed.*|n.?mut.*|num.?mut.*|hamming.*|rep|replicate|batch|viable|peak|is[_ .].*)$"
)
_NO_LOCUS_TITLE = re.compile(r"fitness|growth|phenotype|^(replicate|batch|viable|peak|is[_ .].*)$")
_WILD_TYPE = ("wt", "wildtype", "ancestor")
_TOTALS = ("total", "sum", "mean", "average")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_ZERO_OR_ONE = re.compile(r"([01])(?:[.,]0+(?:e\+00)?)?|(false)|true", re.IGNORECASE)


class NoGenotypes(InputError):
    """The table may make sense with another separator."""


@dataclass(frozen=True)
class _Reading:
    """Each row's symbol at each locus, or nothing for a row without a genotype."""

    symbols: list[Sequence[str]]
    columns: Sequence[int]
    loci_names: Sequence[str] = ()


def landscape_of(
    name: str, lines: list[Line], default_mark: str | None, wild: str | None = None
) -> Landscape:
    """`lines` may hold comments and titles. `wild` is the wild type's letters, if the file names them."""
    titles, rows, stated_loci = _parts(name, lines)
    columns = [list(each) for each in zip(*(cells for _, cells in rows), strict=True)]
    useful = [at for at, cells in enumerate(columns) if any(cells) and not _is_index(titles, at, cells)]
    reading = _reading(titles, columns, useful, stated_loci)
    if reading is None:
        raise NoGenotypes(f"{name}: found no genotypes, such as 0/1 columns, 0110, or lists like A, B")
    marked = (symbols for symbols, (_, cells) in zip(reading.symbols, rows, strict=True) if _is_marked(cells))
    genotypes, alleles, kept = _genotypes(name, reading, rows, wild or next(marked, None))
    others = [
        at
        for at in useful
        if at not in reading.columns
        and _is_numbers(columns[at])
        and not _is_genotypes(titles[at], columns[at], reading)
    ]
    if not others:
        raise NoGenotypes(f"{name}: found no column of numbers beside the genotypes")
    numbers = Numbers((cell for at in others for cell in columns[at]), default_mark)
    found = tuple(_column(name, at, titles[at], rows, genotypes, len(kept), numbers) for at in others)
    names = tuple(reading.loci_names[k] for k in kept) if any(reading.loci_names) else ()
    return Landscape(name, found, alleles=alleles, loci_names=names)


def _parts(name: str, lines: list[Line]) -> tuple[list[str], list[Line], int | None]:
    """The titles and the rows, equally wide, and the number of loci if a row of allele counts gives it."""
    headers: list[Line] = []
    titles: list[str] = []
    comment: list[str] = []
    rows: list[Line] = []
    stated_loci = None
    for number, cells in lines:
        filled = [cell for cell in cells if cell]
        if not filled or cells == titles or (rows and plain_name(cells[0]) in _TOTALS):
            continue
        if filled[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(filled[0]):
            comment = comment if rows else [cells[0].lstrip("# "), *cells[1:]][cells[0] == "#" :]
        elif rows:
            rows.append((number, cells))
        elif not titles[1:] and len(filled) > 1 and all(cell in list("23456789") for cell in filled):
            if max(filled) > "2":
                raise InputError(
                    f"{name}, line {number}: a locus has {max(filled)} alleles, and 2 is the limit"
                )
            stated_loci = len(filled)
        elif not any(map(is_numeric, cells)) or _GENOTYPE_TITLE.fullmatch(plain_name(filled[0])):
            if len(filled) > 1 and not (titles and any(cell and is_missing(cell) for cell in cells)):
                titles = cells
                headers.append((number, cells))
            elif titles and len(cells) >= len(titles):
                rows.append((number, cells))
        else:
            rows.append((number, cells))
    while rows and headers[1:] and _has_a_genotype(titles, [cells for _, cells in rows]):
        rows.insert(0, headers.pop())
        titles = headers[-1][1]
    if len(rows) < 2:
        raise NoGenotypes(f"{name}: found no rows with a genotype and a fitness")
    if not titles and any(
        not is_numeric(first) and all(cell in ("0", "1") for cell in rest)
        for first, *rest in zip(*(cells for _, cells in rows), strict=False)
    ):
        titles = rows.pop(0)[1]  # Its other titles are numbers, such as doses.
    width = max(len(cells) - len(list(itertools.takewhile("".__eq__, cells[::-1]))) for _, cells in rows)
    first = next((number for number, cells in rows if any(map(is_numeric, cells))), rows[0][0])
    above = [cells for number, cells in lines if number < first and any(cells)]
    for candidate in comment, " ".join(comment).split():
        titles = titles or (candidate if len([title for title in candidate if title]) == width else [])
    if titles and len(titles) == width - 1 and len(rows[0][1]) == width == len(rows[-1][1]):
        titles = ["", *titles]  # R leaves its row names without a title.
    for number, cells in rows:
        if any(cells[len(titles) :]) if titles else len(cells) != len(rows[0][1]):
            raise NoGenotypes(
                f"{name}, line {number}: {len(cells)} cells, where {len(titles or rows[0][1])} belong"
            )
    padding = [""] * width
    titles = [title.lstrip("# ") for title in titles + padding]
    titles = _with_logs(titles[:width], above)
    return titles, [(number, (cells + padding)[:width]) for number, cells in rows], stated_loci


def _with_logs(titles: list[str], above: list[list[str]]) -> list[str]:
    """A word of logarithms must not be lost with a row of units, or with a header that fits no columns."""
    if not any(titles):
        last = " ".join(above[-1]).strip("# ") if above else ""
        return [*titles[:-1], last * says_log(last)]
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
    return _is_marked(cells[:1]) or alike


def _is_index(titles: list[str], at: int, cells: list[str]) -> bool:
    """Row numbers, also of a table that was sorted or filtered."""
    title = plain_name(titles[at])
    counted = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    numbers = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) and "".join(cells).strip("01")
    if at == 0 and numbers and any(titles) and title in ("", "unnamed:0", "index"):
        return True
    return counted and len(cells) > 2 and title in ("", "unnamed:0", "index", "id", "x", "no", "row")


def _is_numbers(cells: list[str]) -> bool:
    # A column with negatives as accountants write them is refused by line, not passed over.
    numeric = sum(is_numeric(cell.strip("()-")) for cell in cells)
    return 2 * numeric > sum(not is_missing(cell) for cell in cells)


def _is_marked(cells: list[str]) -> bool:
    return any(plain_name(cell) in _WILD_TYPE for cell in cells)


def _is_genotypes(title: str, cells: list[str], reading: _Reading) -> bool:
    pairs = zip(cells, reading.symbols, strict=True)
    same = all(cell.lstrip("0") == "".join(symbols).lstrip("0") for cell, symbols in pairs)
    return same or bool(
        _GENOTYPE_TITLE.fullmatch(plain_name(title)) and not re.search("[.,]", "".join(cells))
    )


def _symbol(cell: str) -> str:
    match = _ZERO_OR_ONE.fullmatch(cell)
    return cell if match is None else match[1] or "10"[bool(match[2])]


def _has_symbols(cells: list[str]) -> bool:
    """One damaged cell among 0s and 1s must not make a locus vanish."""
    odd = [cell for cell in cells if cell not in ("", "0", "1")]
    damaged = len(odd) == 1 and not is_numeric(odd[0]) and {"0", "1"} <= set(cells)
    return damaged or all(len(cell) < 2 for cell in odd)


def _reading(
    titles: list[str], columns: list[list[str]], useful: list[int], stated_loci: int | None
) -> _Reading | None:
    by_loci = _by_loci(titles, columns, useful, stated_loci)
    titled = [at for at in useful if _GENOTYPE_TITLE.fullmatch(plain_name(titles[at]))]
    if by_loci is None or (named := _by_one_column(titles, columns, titled)) is None:
        return by_loci or _by_one_column(titles, columns, useful)
    positions = [list(zip(*filter(None, each.symbols), strict=False)) for each in (by_loci, named)]
    if any(len(set(alleles)) > 2 for alleles in positions[1]):
        return by_loci  # The column holds names.
    # Beside a column of genotypes, short cells may be flags and counts. Loci say the same as it does.
    loci, letters = (sorted(filter(None, map(_pattern, each))) for each in positions)
    return by_loci if loci == letters else named


def _pattern(symbols: Sequence[str]) -> tuple[int, ...]:
    """The rows in which a position differs from the first row."""
    return tuple(row for row, symbol in enumerate(symbols) if symbol != symbols[0])


def _by_loci(
    titles: list[str], columns: list[list[str]], useful: list[int], stated_loci: int | None
) -> _Reading | None:
    """From the longest stretch of columns with one symbol in a cell."""
    columns = [[_symbol(cell) for cell in cells] for cells in columns]
    single = [
        at in useful and _has_symbols(cells) and not _NO_LOCUS_TITLE.search(titles[at].casefold())
        for at, cells in enumerate(columns)
    ]
    stretches = [
        list(group)
        for is_single, group in itertools.groupby(range(len(columns)), single.__getitem__)
        if is_single
    ]
    found = max(stretches, key=len, default=[])[:stated_loci]

    def distinct(chosen: list[int]) -> int:
        return len(set(zip(*(columns[at] for at in chosen), strict=True)))

    # Whole fitnesses and counts of mutations have one digit too, but tell no more rows apart.
    if found and not any(_is_numbers(columns[at]) for at in useful if at not in found):
        found.pop()
    for end in (-1, 0):
        while (
            len(found) > 2
            and not set(columns[found[end]]) <= {"", "0", "1"}
            and _is_numbers(columns[found[end]])
        ):
            if distinct(shorter := found[:-1] if end else found[1:]) < distinct(found):
                break
            found = shorter
    # A column of ones, such as a replicate's number, is no locus: it would leave no wild type.
    if stated_loci is None and len(loci := [at for at in found if set(columns[at]) - {""} != {"1"}]) > 1:
        found = loci
    if len(found) < 2:
        return None
    rows = zip(*(columns[at] for at in found), strict=True)
    return _Reading([row if any(row) else () for row in rows], found, [titles[at] for at in found])


def _by_one_column(titles: list[str], columns: list[list[str]], useful: list[int]) -> _Reading | None:
    for at in sorted(useful, key=lambda at: not _GENOTYPE_TITLE.fullmatch(plain_name(titles[at]))):
        cells = columns[at]
        filled = [cell for cell in cells if cell]
        length = max(map(len, filled))
        titled = _GENOTYPE_TITLE.fullmatch(plain_name(titles[at]))
        is_digits = all(cell.isdecimal() and (titled or not cell.strip("01")) for cell in filled)
        if is_digits and length > 1:
            return _Reading([cell and cell.zfill(length) for cell in cells], [at])
        if all(len(cell) == length > 1 and cell.isalnum() and not cell.isdecimal() for cell in filled):
            return _Reading(list(cells), [at])
        lists = [[] if _is_marked([cell]) else re.findall(r"[^\s,;+]+", cell) for cell in cells]
        names = list(dict.fromkeys(itertools.chain(*sorted(lists, key=len, reverse=True))))
        if max(map(len, lists)) > 1 and all(re.fullmatch(r"[^\W\d][\w.*-]*", each) for each in names):
            names = sorted(names) if max(map(len, names)) == 1 else names
            return _Reading([["01"[each in row] for each in names] for row in lists], [at], names)
    return None


def _genotypes(
    name: str, reading: _Reading, rows: list[Line], wild: Sequence[str] | None
) -> tuple[list[int | None], tuple[str, ...], list[int]]:
    """Each row's genotype, each locus's two symbols, and the positions that are loci."""
    known = [(number, symbols) for (number, _), symbols in zip(rows, reading.symbols, strict=True) if symbols]
    everything, size = {symbol for _, symbols in known for symbol in symbols}, len(known[0][1])
    if all("".join(symbols).lower() == LETTERS[:size] for _, symbols in known):
        wild = wild or LETTERS[:size]
    wild = wild or "F" * size * (everything == {"T", "F"})  # As R abbreviates truth values.
    wild = wild or ("0" * size if "0" in everything else known[0][1])
    if len(wild) != size:
        raise InputError(f"{name}: the wild type {quoted(wild)} does not have the genotypes' {size} letters")
    pairs = list(wild)
    for number, symbols in known:
        for k, symbol in enumerate(symbols):
            if len(symbol) != 1:
                cause = f"{quoted(symbol)}, not an allele" if symbol else "empty"
                raise InputError(f"{name}, line {number}: locus {k + 1} is {cause}")
            if symbol not in pairs[k] and len(pairs[k]) == 2:
                alleles = f"{symbol}, beside {' and '.join(pairs[k])}"
                raise InputError(f"{name}, line {number}: locus {k + 1} has more than two alleles: {alleles}")
            pairs[k] += symbol * (symbol not in pairs[k])
    # In a sequence, the positions that never change are no loci.
    kept = [k for k, pair in enumerate(pairs) if len(pair) == 2 or everything <= {"0", "1"}]
    if not 2 <= len(kept) <= MAX_LOCI:
        raise InputError(f"{name} has {len(kept)} loci, and 2 to {MAX_LOCI} can be simulated")
    genotypes = [
        sum(pairs[k].index(symbols[k]) << bit for bit, k in enumerate(kept)) if symbols else None
        for symbols in reading.symbols
    ]
    return genotypes, tuple(pairs[k] for k in kept), kept


def _column(
    name: str, at: int, title: str, rows: list[Line], genotypes: list[int | None], loci: int, numbers: Numbers
) -> Column:
    values: dict[int, tuple[float, int]] = {}
    fault = ""
    for (line, cells), genotype in zip(rows, genotypes, strict=True):
        if genotype is None or is_missing(cells[at]) or cells[at].casefold() == "-inf":
            continue
        try:
            value = numbers.number("the fitness", cells[at]) + 0.0
        except InputError as error:
            fault = fault or f"{name}, line {line}: {error}"
            continue
        before, first = values.setdefault(genotype, (value, line))
        if before != value and not fault:
            both = f"{before:g} on line {first} and {value:g} on line {line}"
            fault = f"{name}: {genotype_name(genotype, loci)} is listed twice, with {both}"
    found = tuple(values[each][0] if each in values else None for each in range(2**loci))
    fault = fault or ("" if values else f"{name}: column {at + 1} has no fitness")
    return Column(at + 1, title, found, fault, not _NO_FITNESS_TITLE.search(title.casefold()))
