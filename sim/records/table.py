"""A table with one parameter set a row."""

import difflib
import itertools
import os
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

from sim.engines.job import checked_seed
from sim.errors import InputError, quoted
from sim.landscapes.landscape import column_meant
from sim.landscapes.questions import Options
from sim.landscapes.sources import is_written_out, read
from sim.model.declarations import OF_CHANGE, OF_LANDSCAPE, PAPERS_NAMES, REPLACED_BY_LANDSCAPE, SPECS
from sim.model.epochs import as_typed_epochs
from sim.model.parameters import Params, checked, layered, own_name, value_named
from sim.model.specs import Value
from sim.notation import plain_name
from sim.reading.cells import Numbers, bare, is_missing, is_numeric
from sim.reading.sheet import open_sheet
from sim.reading.text import located
from sim.times import Clock

MAX_POINTS = 10_000
MAX_TABLE_BYTES = 20_000_000


def likely_meant(title: str, candidates: Collection[str]) -> str | None:
    """The parameter of which this unknown name may be a misspelling."""
    plain, by_plain = plain_name(title), {plain_name(name): name for name in candidates}
    close = difflib.get_close_matches(plain, by_plain, n=1, cutoff=0.65)
    return by_plain[close[0]] if close and plain not in ("no", "nr") else None


def value_in(path: Path, name: str, cell: str, numbers: Numbers, clock: Clock) -> Value:
    """A parameter that a file sets. A landscape's file is looked for beside that one."""
    text = bare(cell)
    if name == "landscape" and not is_missing(text) and not is_written_out(text):
        beside = path.parent / os.path.expanduser(text)
        return SPECS[name].check(beside if os.path.exists(beside) else text)
    if name in ("start", "target"):
        cell = re.sub(r"^([01]+)\.0+$", r"\1", cell)
    if name == "epochs" and not is_missing(text):
        return checked(name, text, clock)
    if own_name(name) == "generations" and (length := clock.whole(name, text)) is not text:
        return SPECS[name].check(length)
    return SPECS[name].read(cell, numbers)


def _is_value(name: str, text: str) -> bool:
    if name == "epochs":
        return "=" in text
    return text.casefold() in ("true", "false") if name == "repeat" else is_numeric(text)


def _is_label(path: Path, name: str, cell: str, has_landscape: bool, changes: bool) -> bool:
    """Whether a column only happens to have a parameter's name, as `start` above a date."""
    text = bare(cell)
    if name == "landscape":
        return not (is_missing(text) or re.search("[./=]", text) or os.path.exists(path.parent / text))
    if name in ("start", "target"):
        return not (
            is_missing(text)
            or re.match(r"([01]+(\.0+)?|[aA][bB][c-hC-H]*)\s*($|[=,; ])", text)
            or has_landscape
        )
    if name in OF_CHANGE:
        return not (changes and _is_value(name, text))
    if name in ("replicates", "layout") and text.casefold() not in SPECS[name].choices:
        return True
    if name in ("where", "part") and not re.search(r"[=,]|\.\.", text):
        return True
    return name in OF_LANDSCAPE and not has_landscape


def _odd_title(cell: str, values: dict[str, Value]) -> str | None:
    """A word like `NA`, if it is the title of one of the landscape's columns and no empty cell."""
    if not (bare(cell) and is_missing(cell) and values.get("landscape")):
        return None
    options = Options(**{name: values[name] for name in Options._fields if values.get(name)})
    return column_meant(bare(cell), read(values["landscape"], options))


def _column_named(title: str) -> str | None:
    return "seed" if plain_name(title) == "seed" else value_named(title)


def read_table(
    path: Path, base: dict[str, Value], clock: Clock, flagged: Collection[str] = ()
) -> tuple[list[Params], list[int | None]]:
    """Each row's parameters, and its seed if there is that column.

    Parameters without a column come from `base`. Other columns are named in a warning, and so are those of
    the `flagged` parameters that every row sets.
    """
    points: list[Params] = []
    seeds: list[int | None] = []
    with open_sheet(path, _column_named, MAX_TABLE_BYTES) as sheet:
        absent = [name for name in PAPERS_NAMES if name not in sheet.columns]
        for title in filter(None, sheet.others.values()):
            garbled = "mu" in absent and len(title) <= 2 and (title == "?" or not title.isascii())
            if meant := "mu" if garbled else likely_meant(title, absent):
                cause = f"unknown column {quoted(title)}: rename it, to {meant} if you mean that"
                raise located(path, sheet.header_line, cause)
        rows = [
            (line, cells + [""] * sheet.width) for line, cells in itertools.islice(sheet.rows, MAX_POINTS + 1)
        ]
    if not rows:
        raise located(path, sheet.header_line, "no rows follow the header")
    if len(rows) > MAX_POINTS:
        raise located(path, rows[-1][0], f"more than the limit of {MAX_POINTS:,} parameter sets")
    columns, ignored = dict(sheet.columns), [title for title in sheet.others.values() if title]
    seed_at = columns.pop("seed", None)
    for name in sorted(columns, key="landscape".__ne__):
        has_landscape = "landscape" in columns or base.get("landscape") is not None
        # Only a Wright-Fisher population can change.
        changes = "model" in columns or base.get("model") == "wf"
        if all(_is_label(path, name, cells[columns[name]], has_landscape, changes) for _, cells in rows):
            ignored.append(name)
            del columns[name]
    is_ours = "format_version" in sheet.others.values()

    @cache
    def value(name: str, cell: str) -> Value:
        typed = as_typed_epochs(cell) if is_ours and name == "epochs" else cell
        return value_in(path, name, typed, sheet.numbers, clock)

    overridden = set(flagged)
    for line, cells in rows:
        try:
            on_landscape = "landscape" in columns and not is_missing(cells[columns["landscape"]])
            required = [name for name in PAPERS_NAMES if not (on_landscape and name in ("sd", "sb"))]
            for name in (name for name in required if name in columns and not bare(cells[columns[name]])):
                raise InputError(f"{name} is empty")
            filled = [name for name, at in columns.items() if name in required or not is_missing(cells[at])]
            values = layered(base, {name: value(name, cells[columns[name]]) for name in filled})
            if "fitness_column" in columns and (word := _odd_title(cells[columns["fitness_column"]], values)):
                values["fitness_column"] = word
            points.append(Params(**values))
            overridden &= {*filled, *(REPLACED_BY_LANDSCAPE if on_landscape else ())}
            if seed_at is not None:
                cell = cells[seed_at]
                seeds.append(None if is_missing(cell) else checked_seed(sheet.numbers.number("seed", cell)))
        except InputError as error:
            raise located(path, line, error) from None
    if not columns:
        raise located(path, sheet.header_line, "no column is a parameter")
    for name in (name for name in flagged if name in overridden):
        clock.notify(f"{SPECS[name].flag} is not used, since every row of {path} takes its place")
    if ignored:
        clock.notify(
            f"{path}, line {sheet.header_line}: not parameters, so ignored: {', '.join(map(quoted, ignored))}"
        )
    return points, seeds
