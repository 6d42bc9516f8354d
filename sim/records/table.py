"""A table with one parameter set a row."""

import difflib
from collections.abc import Callable, Collection
from pathlib import Path

from sim.errors import InputError, quoted
from sim.model.parameters import SPECS, Params, changed, parameter_named, plain_name
from sim.records.cells import bare
from sim.records.sheet import open_sheet
from sim.records.text import located

MAX_POINTS = 10_000
MAX_TABLE_BYTES = 20_000_000


def likely_meant(title: str, candidates: Collection[str]) -> str | None:
    """The parameter of which this unknown name may be a misspelling."""
    plain, by_plain = plain_name(title), {plain_name(name): name for name in candidates}
    close = difflib.get_close_matches(plain, by_plain, n=1, cutoff=0.65)
    return by_plain[close[0]] if close and plain not in ("no", "nr") else None


def read_table(path: Path, base: Params, notify: Callable[[str], None]) -> list[Params]:
    """Parameters without a column come from `base`. Other columns are named to `notify`, and left alone."""
    points: list[Params] = []
    with open_sheet(path, parameter_named, MAX_TABLE_BYTES) as sheet:
        absent = [name for name in SPECS if name not in sheet.columns]
        for title in filter(None, sheet.others.values()):
            garbled = "mu" in absent and len(title) <= 2 and (title == "?" or not title.isascii())
            if meant := "mu" if garbled else likely_meant(title, absent):
                cause = f"unknown column {quoted(title)}: rename it, to {meant} if you mean that"
                raise located(path, sheet.header_line, cause)
        for line, cells in sheet.rows:
            if len(points) == MAX_POINTS:
                raise located(path, line, f"more than the limit of {MAX_POINTS:,} parameter sets")
            values = {}
            for name, position in sheet.columns.items():
                if position >= len(cells) or not bare(cells[position]):
                    raise located(path, line, f"{name} is empty")
                try:
                    values[name] = sheet.numbers.parameter(name, cells[position])
                except InputError as error:
                    raise located(path, line, error) from None
            points.append(changed(base, values))
    if not points:
        raise located(path, sheet.header_line, "no rows follow the header")
    if ignored := [quoted(title) for title in sheet.others.values() if title]:
        notify(f"{path}, line {sheet.header_line}: not parameters, so ignored: {', '.join(ignored)}")
    return points
