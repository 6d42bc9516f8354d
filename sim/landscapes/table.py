"""A landscape from a table: its rows' genotypes, its wild type, the part in use, and its columns."""

import statistics
from dataclasses import replace

from sim.errors import quoted
from sim.landscapes import part as parts
from sim.landscapes.columns import column_of, mixed_condition, neutral_rows, value_columns
from sim.landscapes.landscape import Column, Landscape
from sim.landscapes.questions import Answer, Options, Question, column_text, unsettled
from sim.landscapes.rows import GENOTYPE_TITLE, NoGenotypes, Table, is_marked_wild
from sim.landscapes.spellings import Spelling, spelling_of
from sim.landscapes.wild_type import WildType, wild_type_of
from sim.notation import checked_number, plain_name
from sim.reading.cells import Numbers, is_missing

# OncoSimulR leaves out the wild type, whose fitness is 1.
_ONCOSIMULR_TITLES = (["Genotype", "Birth"], ["Genotype", "Fitness"])


def landscape_of(whole: Table, options: Options, default_mark: str | None) -> Landscape:
    table, conditions = whole.only(options.where) if options.where else (whole, [])
    useful = [at for at in range(len(table.titles)) if at not in conditions and not _is_idle(whole, at)]
    spelling = spelling_of(table, [at for at in useful if any(table.columns[at])], options)
    if spelling is None:
        raise _no_genotypes(table)
    if not (places := value_columns(table, useful, spelling)):
        raise NoGenotypes(f"{table.name}: found no column of numbers beside the genotypes")
    if options.part is None:
        parts.require_small(table, spelling)
    start, is_cube, end = (options.part or "").partition("..")
    told, _, told_value = (options.wild_type or "").partition("=")
    if is_missing(told) and not any(told in cells for cells in table.columns):
        told = ""
    if is_cube and start:
        wild = WildType(spelling.parsed(table, "the start", start), "the cube's start")
    elif told:
        wild = WildType(spelling.parsed(table, "--wild-type", told), "--wild-type")
    else:
        wild = wild_type_of(table, spelling, neutral_rows(table, [at for at in places if places[at]]))
    if is_cube:
        mutants = parts.between(wild.symbols, spelling.parsed(table, "the target", end))
    elif options.part:
        mutants = parts.chosen_loci(table, spelling, wild.symbols, options.part)
    else:
        mutants = parts.all_loci(table, spelling, wild.symbols)
    key = parts.key_of(table, spelling, wild.symbols, mutants)
    genotypes = parts.genotypes_in(spelling, wild.symbols, mutants)
    for row in _rows_that_say_wild(table, spelling):
        if 0 in genotypes and wild.by == "the first row":
            example = Answer("wild_type", key.spelt(0), "its letters", is_example=True)
            cause = f"{table.name}, line {table.rows[row][0]}: the wild type's letters are not given"
            raise unsettled(cause, "give them with --wild-type", example)
        genotypes[row] = None if is_cube and start else 0
    numbers = Numbers((cell for at in places for cell in set(table.columns[at])), default_mark)
    columns = [
        column_of(table, at, genotypes, key, numbers, options.replicates == "mean")._replace(candidate=may_be)
        for at, may_be in places.items()
    ]
    if told_value:
        columns = [_with_wild_value(table, each, told_value) for each in columns]
    doubts = [wild.doubt]
    if options.replicates == "mean" and (condition := mixed_condition(table, genotypes)):
        doubts.append(f"in {table.name} the mean is over different conditions: --where {condition} takes one")
    doubt = "; ".join(filter(None, doubts))
    found = Landscape(
        table.name, options=options, columns=tuple(columns), key=key, wild_by=wild.by, doubt=doubt
    )
    if spelling.none and 0 not in genotypes and not told_value and not any(wild.symbols):
        return _without_wild_row(found, table, spelling)
    return found


def _is_idle(table: Table, at: int) -> bool:
    """An empty column, or row numbers, also of a table that was sorted or filtered."""
    title, cells = plain_name(table.titles[at]), table.columns[at]
    if not any(cells):
        return title != "fitness"
    numbers = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) and "".join(cells).strip("01")
    if at == 0 and numbers and any(table.titles) and title in ("", "unnamed:0", "index"):
        return True
    counted = numbers and any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    return bool(counted) and len(cells) > 2 and title in ("", "unnamed:0", "index", "id", "x", "no", "row")


def _no_genotypes(table: Table) -> NoGenotypes:
    for title, cells in zip(table.titles, table.columns, strict=True):
        usual = statistics.mode(map(len, cells))
        odd = [row for row, cell in enumerate(cells) if len(cell) != usual]
        if GENOTYPE_TITLE.fullmatch(plain_name(title)) and len(odd) == 1:
            cause = f"{quoted(cells[odd[0]])} does not have the other genotypes' {usual} letters"
            return NoGenotypes(f"{table.name}, line {table.rows[odd[0]][0]}: {cause}")
    columns = [column_text(*each) for each in enumerate(table.titles, 1)]
    return NoGenotypes(
        Question(
            f"{table.name}: found no genotypes, such as 0/1 columns, 0110, or lists like A, B",
            "name their column, or a column for each locus, as in --genotype-column 1,2",
            (Answer("genotype_column", "1,2", f"among {', '.join(columns[:6])}", is_example=True),),
        )
    )


def _rows_that_say_wild(table: Table, spelling: Spelling) -> list[int]:
    """Those with WT in the place of their letters."""
    cells = zip(spelling.symbols, table.columns[spelling.columns[0]], strict=True)
    return [row for row, (symbols, cell) in enumerate(cells) if not symbols and is_marked_wild(cell)]


def _with_wild_value(table: Table, column: Column, typed: str) -> Column:
    value = checked_number("the value in wild_type", typed, -1e100, 1e100)
    if column.values[0] not in (None, value):
        cause = f"the wild type has the value {column.values[0]:g} already: leave ={typed} out of --wild-type"
        return column._replace(fault=column.fault or Question(f"{table.name}: {cause}"))
    return column._replace(values=(value, *column.values[1:]))


def _without_wild_row(landscape: Landscape, table: Table, spelling: Spelling) -> Landscape:
    """Of lists of mutations. A name that is never combined with another may be the wild type's."""
    combined = {name for row in spelling.symbols if sum(map(bool, row)) > 1 for name in row}
    if lone := [name for name in spelling.names if name not in combined]:
        value = Answer("wild_type", "WT=1", "it has no row, and this value", is_example=True)
        raise unsettled(
            f"{table.name}: no row says WT, and {lone[0]} may be the wild type or a mutation",
            f"give --wild-type {lone[0]}, or the wild type's value, as in --wild-type WT=1",
            *(Answer("wild_type", name, "this row is the wild type") for name in lone[:8]),
            value,
        )
    if list(filter(None, table.titles)) not in _ONCOSIMULR_TITLES:
        return landscape
    doubt = f"{table.name} has no wild type: taken as fitness 1, as OncoSimulR means it"
    return replace(landscape, implies_wild=True, doubt=doubt)
