"""Find each row's genotype: in a column for each locus, in a string, or in a list of mutations."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from sim.errors import InputError, quoted
from sim.genotypes import LETTERS
from sim.landscapes.landscape import title_words
from sim.landscapes.questions import Answer, Options, Question, TooLarge, column_text
from sim.landscapes.rows import CONDITION_TITLE, GENOTYPE_TITLE, NO_LOCUS_TITLE, Table, is_marked_wild, listed
from sim.notation import plain_name
from sim.reading.cells import is_missing, is_numeric

# A symbol for each position.
Symbols = Sequence[str]
_ZERO_OR_ONE = re.compile(r"([01])(?:[.,]0+(?:e\+00)?)?|(false)|true", re.IGNORECASE)
# Pairs of words for a locus's alleles, with the wild type's first.
_WORD_PAIRS = (
    *(("no", "yes"), ("absent", "present"), ("off", "on"), ("without", "with"), ("neg", "pos")),
    *(("negative", "positive"), ("sensitive", "resistant"), ("susceptible", "resistant")),
    *(("ancestral", "derived"), ("wild", "mutant"), ("ref", "alt"), ("normal", "mutant")),
    *(("nein", "ja"), ("non", "oui"), ("no", "si"), ("no", "sí"), ("nee", "ja")),
    *(("falsch", "wahr"), ("faux", "vrai"), ("falso", "verdadero"), ("falso", "vero")),
)
# Of a table with more mutations, only those that the options name are spelt out.
_MOST_MUTATIONS = 64


@dataclass(frozen=True)
class Spelling:
    # For each row; empty for one that has no genotype, or that only says WT.
    symbols: list[Symbols]
    columns: Sequence[int]
    # Of the positions, if the file names them.
    names: Sequence[str] = ()
    joiner: str = ""
    # For lists of mutations: the word for none. A position's symbol is then its name, or empty.
    none: str = ""

    @cached_property
    def alleles(self) -> list[list[str]]:
        """Of each position, in the order in which they appear."""
        return [list(dict.fromkeys(each)) for each in zip(*filter(None, self.symbols), strict=True)]

    @cached_property
    def distinct(self) -> int:
        return len(set(filter(None, self.symbols)))

    def text(self, symbols: Symbols) -> str:
        return self.joiner.join(filter(None, symbols)) or self.none

    def is_repeated_in(self, cells: list[str]) -> bool:
        """Also if they have lost their leading zeros."""
        pairs = zip(cells, self.symbols, strict=True)
        return all(cell.lstrip("0") == "".join(symbols).lstrip("0") for cell, symbols in pairs)

    def parsed(self, table: Table, option: str, text: str) -> Symbols:
        """A genotype in the file's own letters, or by any cell that only its rows have."""
        found: Symbols = re.split(r"\s*[+,/:]\s*", text) if self.joiner else text
        if self.none:
            named = set() if text == self.none or is_marked_wild(text) else set(found)
            if named <= set(self.names):
                return tuple(name if name in named else "" for name in self.names)
        elif len(found) == len(self.alleles) and all(
            symbol in known or len(known) == 1 for symbol, known in zip(found, self.alleles, strict=True)
        ):
            return tuple(found)
        rows = zip(self.symbols, table.rows, strict=True)
        labelled = {tuple(symbols) for symbols, (_, cells) in rows if symbols and text in cells}
        if len(labelled) == 1:
            return labelled.pop()
        example = self.text(next(filter(None, reversed(self.symbols))))
        raise InputError(f"{table.name}: {option} {quoted(text)} is none of its genotypes, such as {example}")


def holds_numbers(cells: list[str]) -> bool:
    # A column with negatives as accountants write them, or with bounds, is refused by line, not passed over.
    numeric = sum(is_numeric(cell.strip("()-<>≤≥= ")) for cell in cells)
    return 2 * numeric > sum(not is_missing(cell) for cell in cells)


def _symbol(cell: str) -> str:
    match = _ZERO_OR_ONE.fullmatch(cell)
    return cell if match is None else match[1] or ("0" if match[2] else "1")


def _symbols(cells: list[str]) -> list[str]:
    return list(map({cell: _symbol(cell) for cell in set(cells)}.__getitem__, cells))


def is_condition(title: str, cells: list[str]) -> bool:
    """Such as `drug`, with 0 for without and 1 for with."""
    is_binary = set(_symbols(cells)) <= {"", "0", "1"} or wild_word(cells) is not None
    return bool(CONDITION_TITLE.search(title_words(title))) and is_binary


def wild_word(cells: Iterable[str]) -> str | None:
    """The one that means no mutation, if they are a usual pair such as no and yes."""
    spelt = {cell.casefold(): cell for cell in cells if cell}
    return next((spelt[pair[0]] for pair in _WORD_PAIRS if spelt.keys() == set(pair)), None)


def _has_symbols(cells: list[str]) -> bool:
    """One damaged cell among 0s and 1s must not make a locus vanish."""
    odd = [cell for cell in cells if cell not in ("", "0", "1")]
    damaged = len(odd) == 1 and not is_numeric(odd[0]) and {"0", "1"} <= set(cells)
    return damaged or all(len(cell) < 2 for cell in odd)


def spelling_of(table: Table, useful: list[int], options: Options) -> Spelling | None:
    if options.genotype_column:
        return _as_told(table, options)
    titled = [at for at in useful if GENOTYPE_TITLE.fullmatch(plain_name(table.titles[at]))]
    by_loci = _by_loci(table, useful)
    named = next(filter(None, (in_one_column(table, at, options, True) for at in titled)), None)
    if by_loci is None:
        others = (in_one_column(table, at, options, False) for at in useful if at not in titled)
        lists = (as_lists(table, at, options, "/:") for at in (*titled, *useful))
        if named is None:
            return _likeliest(itertools.chain(others, lists)) or _by_words(table, useful)
        # The titled column may hold names, such as TEM-1.
        return _likeliest(
            itertools.chain([named], (each for each in others if each and each.distinct >= named.distinct))
        )
    if named is None:
        return by_loci
    holds_names = max(map(len, named.alleles)) > 2 or (named.none and named.distinct == by_loci.distinct)
    if holds_names or _patterns(by_loci) == _patterns(named):
        return by_loci  # The column says the same as the loci, or holds names.
    return named  # Beside a column of genotypes, short cells may be flags and counts.


def _likeliest(spellings: Iterable[Spelling | None]) -> Spelling | None:
    """Remarks and the names of wells can be read as genotypes too, but as few, or with many alleles."""
    doubtful = []
    for each in filter(None, spellings):
        if max(map(len, each.alleles)) <= 2 < each.distinct:
            return each
        doubtful.append(each)
    return max(doubtful, key=lambda each: each.distinct, default=None)


def _patterns(spelling: Spelling) -> list[list[bool]]:
    """For each position that varies, the rows in which it differs from the first row."""
    positions = zip(*filter(None, spelling.symbols), strict=True)
    return sorted(filter(any, (list(map(each[0].__ne__, each)) for each in positions)))


def _as_told(table: Table, options: Options) -> Spelling:
    wanted = options.genotype_column or ""
    words = [wanted] if wanted in table.titles else wanted.split(",")
    first, *others = dict.fromkeys(table.column_at("genotype-column", word) for word in words)
    if others:
        return _in_columns(table, [first, *others])
    if found := in_one_column(table, first, options, True) or as_lists(table, first, options, "/:"):
        return found
    raise InputError(
        f"{table.name}: column {column_text(first + 1, table.titles[first])} holds no genotypes like 0110, "
        f"MEGN or A+B, but {listed([quoted(cell) for cell in dict.fromkeys(table.columns[first])])}"
    )


def _in_columns(table: Table, places: list[int]) -> Spelling:
    rows = list(zip(*(_symbols(table.columns[at]) for at in places), strict=True))
    for (line, _), row in zip(table.rows, rows, strict=True):
        if any(row) and not all(row):
            raise InputError(f"{table.name}, line {line}: locus {row.index('') + 1} is empty")
    names = [table.titles[at] for at in places]
    joiner = "+" if any(len(symbol) > 1 for row in set(rows) for symbol in row) else ""
    return Spelling([row if any(row) else () for row in rows], places, names if any(names) else (), joiner)


def _by_loci(table: Table, useful: list[int]) -> Spelling | None:
    """From the longest stretch of columns with one symbol in a cell."""
    columns, titles = [_symbols(cells) for cells in table.columns], table.titles
    stated_loci = len(table.allele_counts[1]) if table.allele_counts else None

    def is_single(at: int) -> bool:
        names_rows = len(set(columns[at])) == len(columns[at]) > 3 and not holds_numbers(columns[at])
        return (
            _has_symbols(columns[at]) and not names_rows and not NO_LOCUS_TITLE.search(titles[at].casefold())
        )

    def distinct(chosen: list[int]) -> int:
        return len(set(zip(*(columns[at] for at in chosen), strict=True)))

    possible = [at for at in useful if stated_loci or not is_condition(titles[at], columns[at])]
    stretches = [list(group) for single, group in itertools.groupby(possible, is_single) if single]
    found = max(stretches, key=len, default=[])[:stated_loci]
    # Whole fitnesses and counts of mutations have one digit too, but tell no more rows apart.
    rest = [at for at in possible if at not in found]
    if found and not any(holds_numbers(columns[at]) or NO_LOCUS_TITLE.search(titles[at]) for at in rest):
        found.pop()
    for end in (-1, 0):
        while (
            len(found) > 2
            and not set(columns[found[end]]) <= {"", "0", "1"}
            and holds_numbers(columns[found[end]])
        ):
            if distinct(shorter := found[:-1] if end else found[1:]) < distinct(found):
                break
            found = shorter
    # A column of ones, such as a replicate's number, is no locus: it would leave no wild type.
    if stated_loci is None and len(loci := [at for at in found if set(columns[at]) - {""} != {"1"}]) > 1:
        found = loci
    if len(found) < 2:
        return None
    for (line, _), *row in zip(table.rows, *(columns[at] for at in found), strict=True):
        if len(odd := max(row, key=len)) > 1:
            raise InputError(
                f"{table.name}, line {line}: locus {row.index(odd) + 1} is {quoted(odd)}, not an allele"
            )
    return _in_columns(table, found)


def _by_words(table: Table, useful: list[int]) -> Spelling | None:
    """From the columns that say WT or something else; or else from those with pairs like no and yes."""

    def is_marked(at: int) -> bool:
        return len(cells := set(table.columns[at])) > 1 and any(map(is_marked_wild, cells))

    def is_paired(at: int) -> bool:
        title, cells = table.titles[at], table.columns[at]
        is_other = is_condition(title, cells) or NO_LOCUS_TITLE.search(title.casefold())
        return (wild_word(cells) is not None or set(_symbols(cells)) == {"0", "1"}) and not is_other

    if len(found := list(filter(is_marked, useful))) < 2:
        found = [at for at in useful if is_marked(at) or is_paired(at)]
    return _in_columns(table, found) if len(found) > 1 else None


def in_one_column(table: Table, at: int, options: Options, is_titled: bool) -> Spelling | None:
    cells = table.columns[at]
    filled = set(cells) - {""}
    spelt = {cell for cell in filled if not is_marked_wild(cell)}
    length, loci = max(map(len, spelt), default=0), len(spelt).bit_length() - 1
    if is_titled and loci > 1 and spelt == set(map(str, range(2**loci))):  # 0, 1, 2, 3 for 00, 01, 10, 11.
        return Spelling([f"{int(cell):0{loci}b}" if cell in spelt else "" for cell in cells], [at])
    if length < 2:
        return None
    if all(cell.isdecimal() and (is_titled or not cell.strip("01")) for cell in spelt):
        return Spelling([cell.zfill(length) if cell in spelt else "" for cell in cells], [at])
    if all(
        len(cell) == length and re.fullmatch(r"[\w*.-]+", cell) and not is_numeric(cell) for cell in spelt
    ):
        # WT may be two amino acids.
        if any(cell.lower() != LETTERS[:length] for cell in spelt):
            spelt |= {cell for cell in filled if len(cell) == length}
        # Two words, such as broth and plate, are no genotypes unless the title says so.
        if is_titled or (len(spelt) > 2 and all(map(str.isalnum, spelt))):
            return Spelling([cell if cell in spelt else "" for cell in cells], [at])
    return as_lists(table, at, options)


def as_lists(table: Table, at: int, options: Options, more_separators: str = "") -> Spelling | None:
    """Like `A, B`. With more separators, also like `A/B`, or like `rt` if r and t each have a row."""
    cells, joiner = table.columns[at], "+"
    lists = {cell: re.findall(rf"[^\s,;+{more_separators}]+", cell) for cell in dict.fromkeys(cells)}
    combined = {name for names in lists.values() if names[1:] for name in names}
    told = (options.wild_type or "").partition("=")[0]
    nones = [
        cell
        for cell in lists
        if is_marked_wild(cell) or cell == "-" or (cell == told and told not in combined)
    ]
    lists |= {cell: [] for cell in nones}
    if more_separators and not combined:
        lists, joiner = {cell: list("".join(names)) for cell, names in lists.items()}, ""
        if any(len(set(names)) < len(names) or not set(names) <= lists.keys() for names in lists.values()):
            return None
    names = list(dict.fromkeys(itertools.chain(*sorted(lists.values(), key=len, reverse=True))))
    if max(map(len, lists.values())) < 2 or not all(
        re.fullmatch(r"[^\W\d][\w.*/:-]*", each) for each in names
    ):
        return None
    if joiner and max(map(len, names)) == 1:
        names.sort()
    if len(names) > _MOST_MUTATIONS:
        names = _asked_for(table, names, options, max(lists.values(), key=len))
    spelt = {
        cell: tuple(name if name in row else "" for name in names) if set(row) <= set(names) else ()
        for cell, row in lists.items()
    }
    return Spelling([spelt[cell] for cell in cells], [at], names, joiner, next(filter(None, nones), "WT"))


def _asked_for(table: Table, names: list[str], options: Options, example: list[str]) -> list[str]:
    words = re.split(r"\.\.|[\s,;+/:=]", f"{options.part or ''} {options.wild_type or ''}")
    if len(found := [name for name in names if name in words]) > 1:
        return found
    part = ",".join(example[:8])
    cause = f"{table.name} has {len(names)} mutations, and 2 to 8 can be simulated"
    answer = Answer("part", part, "take some of its mutations", is_example=True)
    raise TooLarge(Question(cause, f"take some of them, as in --part {part}", (answer,)))
