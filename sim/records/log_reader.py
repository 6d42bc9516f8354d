"""Read run logs back, also after a spreadsheet has had them."""

import math
import os
import warnings
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path

import numpy as np

from sim.analytic.paper import scales
from sim.engines.job import Job, make_job
from sim.ensembles.runs import Runs
from sim.errors import InputError, quoted
from sim.model.parameters import SPECS, Params, changed, escape_count, parameter_named, plain_name
from sim.records.cells import Numbers, bare, is_missing, truth
from sim.records.run_log import JOB_COLUMNS, LOG_COLUMNS, RUN_COLUMNS, VERSION_COLUMNS
from sim.records.sheet import Sheet, open_sheet
from sim.records.text import located
from sim.version import FORMAT_VERSION, STREAM_VERSION

MAX_LOG_BYTES = 20_000_000_000
MAX_ENSEMBLES = 10_000
_NAMES = {plain_name(name): name for name in LOG_COLUMNS} | {"λ": "lambda"}
_REQUIRED = [name for name in (*RUN_COLUMNS, *JOB_COLUMNS, *VERSION_COLUMNS) if name != "approximate"]


@dataclass
class _Group:
    job: Job
    escape: int
    # (run, line, time, n1, n2) of each row, one after the other.
    rows: "array[float]" = field(default_factory=lambda: array("d"))


def read_log(path: str | os.PathLike[str]) -> list[Runs]:
    """The ensembles in a run log. Anything doubtful but readable is reported through `warnings`."""
    return read_ensembles(Path(path), lambda message: warnings.warn(message, stacklevel=4))


def read_ensembles(path: Path, notify: Callable[[str], None]) -> list[Runs]:
    groups: dict[Job, _Group] = {}
    by_text: dict[tuple[str, ...], _Group] = {}
    with open_sheet(
        path, lambda title: parameter_named(title) or _NAMES.get(plain_name(title)), MAX_LOG_BYTES
    ) as sheet:
        _check_columns(path, sheet)
        names = [name for name in sheet.columns if name not in RUN_COLUMNS]
        job_cells = itemgetter(*(sheet.columns[name] for name in names))
        run_cells = itemgetter(*(sheet.columns[name] for name in RUN_COLUMNS))
        needed = max(sheet.columns.values()) + 1
        for line, cells in sheet.rows:
            if len(cells) < needed or (
                len(cells) == needed and not cells[-1] and names[-1] in VERSION_COLUMNS
            ):
                if groups and next(sheet.rows, None) is None:
                    notify(f"{path}, line {line}: the last row is cut short, so it is left out")
                    break
                raise located(path, line, f"the row is cut short: the header has {sheet.width} cells")
            try:
                key = job_cells(cells)
                if (group := by_text.get(key)) is None:
                    job, doubts = _job(dict(zip(names, key, strict=True)), sheet.numbers)
                    if len(by_text) == MAX_ENSEMBLES:
                        raise InputError(f"more than the limit of {MAX_ENSEMBLES:,} ensembles")
                    for doubt in doubts if job not in groups else ():
                        notify(f"{path}, line {line}: {doubt}")
                    group = by_text[key] = groups.setdefault(job, _Group(job, escape_count(job.params)))
                _add_run(group, line, run_cells(cells), sheet.numbers)
            except InputError as error:
                raise located(path, line, error) from None
    if not groups:
        raise located(path, sheet.header_line, "no runs follow the header")
    return [_in_run_order(path, group) for group in groups.values()]


def _check_columns(path: Path, sheet: Sheet) -> None:
    if missing := [name for name in _REQUIRED if name not in sheet.columns]:
        cause = f"a run log needs the columns {', '.join(missing)}"
        for title, kind in ("t", "a trajectory file"), ("point", "a sweep file (sweep --table reads it)"):
            cause = f"this is {kind}, not a run log" if title in sheet.others.values() else cause
        raise located(path, sheet.header_line, cause)


def _job(cells: dict[str, str], numbers: Numbers) -> tuple[Job, list[str]]:
    if (version := numbers.number("format_version", cells["format_version"])) != FORMAT_VERSION:
        raise InputError(f"format_version {version:g} is unknown here: a newer tunnel-tui may read it")
    params = changed(Params(), {name: numbers.parameter(name, cells[name]) for name in SPECS})
    engine = bare(cells["engine"]).casefold()
    if engine not in ("exact", "leap", "skip"):
        raise InputError(f"engine must be exact, leap or skip, not {quoted(cells['engine'])}")
    max_time = None if is_missing(cells["max_time"]) else numbers.number("max_time", cells["max_time"])
    job = make_job(params, engine, numbers.number("seed", cells["seed"]), max_time)

    doubts = []
    if numbers.number("stream_version", cells["stream_version"]) != STREAM_VERSION:
        doubts.append("made with another random stream, so replayed trajectories will not be these runs")
    lam = scales(params).lam
    if lam and not is_missing(cells.get("lambda", "")):
        recorded = numbers.number("lambda", cells["lambda"])
        if all(
            not math.isclose(recorded, float(f"{lam:.{digits}g}"), rel_tol=1e-6) for digits in range(1, 11)
        ):
            doubts.append("lambda does not fit the parameters: a spreadsheet may have rounded them")
    return job, doubts


def _add_run(group: _Group, line: int, cells: tuple[str, ...], numbers: Numbers) -> None:
    number, job = numbers.number, group.job
    run, n0 = number("run", cells[0]), number("n0", cells[3])
    n1, n2 = number("n1", cells[4]), number("n2", cells[5])
    if run % 1 or n1 % 1 or n2 % 1 or min(run, n0, n1, n2) < 0:
        raise InputError("run, n0, n1 and n2 must be whole numbers from 0")
    if n0 + n1 + n2 != job.params.N:
        raise InputError(f"n0 + n1 + n2 is not N = {job.params.N}: a spreadsheet may have rounded them")
    escaped = truth("escaped", cells[1])
    if escaped != (n2 >= group.escape):
        raise InputError(
            f"escaped is {cells[1].strip()}, but n2 is {n2:.0f} and the threshold is {group.escape}"
        )
    if escaped:
        time = number("t_escape", cells[2])
        if not 0 <= time <= (job.max_time or math.inf):
            raise InputError(f"t_escape {quoted(cells[2])} is negative or past max_time")
    elif job.max_time is None or not is_missing(cells[2]):
        raise InputError("a run that did not escape needs a max_time and an empty t_escape")
    else:
        time = job.max_time
    group.rows.extend((run, line, time, n1, n2))


def _in_run_order(path: Path, group: _Group) -> Runs:
    """Rows may have been sorted or repeated, but none may be missing: the rest would be a biased sample."""
    rows = np.frombuffer(group.rows).reshape(-1, 5)
    if not np.array_equal(rows[:, 0], np.arange(len(rows))):
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        repeated = np.diff(rows[:, 0], prepend=-1) == 0
        for index in np.flatnonzero(
            repeated & np.any(rows[:, 2:] != np.roll(rows[:, 2:], 1, axis=0), axis=1)
        )[:1]:
            raise located(
                path, int(rows[index, 1]), f"run {rows[index, 0]:.0f} appears twice, with different results"
            )
        rows = rows[~repeated]
        for index in np.flatnonzero(rows[:, 0] != np.arange(len(rows)))[:1]:
            cause = f"run {index} of this ensemble is missing, and without it the statistics would be biased"
            raise located(path, int(rows[index, 1]), cause)
    return Runs(group.job, rows[:, 2:].copy())
