"""Read back a file of ours, be it a run log or a sweep, also after a spreadsheet has had it."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sim.engines.job import Job
from sim.engines.samplers import auto_engine
from sim.ensembles.runs import Runs
from sim.ensembles.streams import replay_warning
from sim.errors import InputError
from sim.notation import exact_text, plain_name
from sim.reading.cells import Numbers, bare, is_missing, truth
from sim.reading.sheet import Sheet, joined_sheets
from sim.reading.text import located
from sim.records.columns import (
    FURTHER_PARAMETERS,
    INTERVAL_COLUMNS,
    JOB_COLUMNS,
    LISTING,
    POINT_COLUMNS,
    RESULT_GROUPS,
)
from sim.records.formats import ASKING_SWEEP_FORMAT, SWEEPS
from sim.records.log_reader import MAX_LOG_BYTES, column_named, ensembles_in, job_in
from sim.records.output import cell_text
from sim.records.run_log import job_fields
from sim.sweeps.points import Row, points_origin_text, predicted_row
from sim.sweeps.sweeper import Sweeper, SweepPlan
from sim.types import never

_RESULTS = [
    name
    for name in itertools.chain(POINT_COLUMNS, INTERVAL_COLUMNS, *RESULT_GROUPS)
    if name not in JOB_COLUMNS
]
_NAMES = {plain_name(name): name for name in (*JOB_COLUMNS, *FURTHER_PARAMETERS, LISTING, *_RESULTS)}
_WORDS = ("source", "predicted_method", "route")
_TRUTHS = ("predicted_rough", "refined_verified")
_COUNTS = ("point", "runs", "escaped", "format_version", "stream_version")


def read_results(path: Path, notify: Callable[[str], None]) -> list[Runs] | Sweeper:
    sheets = joined_sheets(
        path, lambda title: column_named(title) or _NAMES.get(plain_name(title)), MAX_LOG_BYTES
    )
    first = next(sheets)

    def of_one_kind() -> Iterator[Sheet]:
        for sheet in itertools.chain([first], sheets):
            if _is_sweep(sheet) != _is_sweep(first):
                raise located(
                    path, sheet.header_line, "a run log and a sweep are joined: give them as two files"
                )
            yield sheet

    if not _is_sweep(first):
        logs = (sheet.only(lambda name: column_named(name) is not None) for sheet in of_one_kind())
        return ensembles_in(path, logs, notify)
    if not (found := [point for sheet in of_one_kind() for point in _points_in(path, sheet, notify)]):
        raise located(path, first.header_line, "no points follow the header")
    try:
        sweeper = _sweeper(found, ["sweep", "--table", str(path)])
    except InputError as error:
        raise located(path, first.header_line, error) from None
    if origin := points_origin_text(sweeper.finished.values()):
        notify(f"{path}: {replay_warning(origin)}")
    return sweeper


def _is_sweep(sheet: Sheet) -> bool:
    return "point" in sheet.columns and "run" not in sheet.columns


def _value(name: str, cell: str, numbers: Numbers) -> object:
    if name in _COUNTS:
        return int(numbers.number(name, cell))
    if is_missing(cell):
        return None
    if name in _WORDS:
        return bare(cell) if name == "route" else bare(cell).casefold()
    if name in _TRUTHS:
        return truth(name, cell)
    if name in ("extinct", "reaching"):
        return int(numbers.number(name, cell))
    if (number := numbers.number(name, cell)) < 0 and name != "predicted_log10_mean":
        raise InputError(f"{name} is negative")
    return number


def _points_in(path: Path, sheet: Sheet, notify: Callable[[str], None]) -> list[tuple[Job, Row]]:
    if missing := [name for name in POINT_COLUMNS if name not in sheet.columns]:
        raise located(path, sheet.header_line, f"a sweep file needs the columns {', '.join(missing)}")
    found: list[tuple[Job, Row]] = []
    needed = max(sheet.columns["format_version"], sheet.columns["stream_version"])
    for line, cells in sheet.rows:
        if len(cells) <= needed or not cells[needed]:
            if found and next(sheet.rows, None) is None:
                notify(f"{path}, line {line}: the last row is cut short, so it is left out")
                break
            raise located(path, line, f"the row is cut short: the header has {sheet.width} cells")
        named = {name: cells[at] if at < len(cells) else "" for name, at in sheet.columns.items()}
        try:
            found.append(_point_in(named, sheet.numbers))
        except InputError as error:
            raise located(path, line, error) from None
    return found


def as_one_sweep(sweepers: Iterable[Sweeper]) -> Sweeper:
    """Raises InputError if they ask different kinds of question."""
    return _sweeper([point for each in sweepers for point in _stored_points(each)], [])


def _stored_points(sweeper: Sweeper) -> list[tuple[Job, Row]]:
    blank = dict.fromkeys(_NAMES.values())
    return [
        (replace(sweeper.job(row["point"]), max_time=row["max_time"]), blank | row | {"point": 0})
        for row in sweeper.rows()
    ]


def sweep_of(rows: Iterable[Mapping[str, Any]]) -> Sweeper:
    """From the rows that Python was given, which pandas may have had since."""
    found = []
    for row in rows:
        values = {name: None if value != value else value for name, value in row.items()}
        cells = {name: cell_text(value) for name, value in values.items() if name in _NAMES.values()}
        if missing := [name for name in POINT_COLUMNS if name not in cells]:
            raise InputError(f"a sweep's rows need the columns {', '.join(missing)}")
        found.append(_point_in(cells, Numbers([], default_mark=".")))
    return _sweeper(found, [])


def at_times(sweeper: Sweeper, times: Sequence[float]) -> Sweeper:
    """Its rows for these times. A file has no escape times, so the chance by any other is only predicted."""
    if sweeper.plan.reaching:
        raise InputError(
            "this sweep has the chance of ever escaping among those that reach an epoch: leave out --by"
        )
    rows: list[Row] = [row | {"reaching": None} for row in sweeper.rows()]
    found = []
    for by in times:
        if own := [row for row in rows if row.get("by") == by]:
            found += [(sweeper.job(row["point"]), row) for row in own]
            continue
        for row in (each for each in rows if each.get("by") == rows[0].get("by")):
            job = sweeper.job(row["point"])
            found.append((job, predicted_row(0, job, by, None, never) | {"format_version": SWEEPS.last}))
    return _sweeper([(job, row | {"point": 0}) for job, row in found], list(sweeper.command))


def _point_in(cells: dict[str, str], numbers: Numbers) -> tuple[Job, Row]:
    job, version = (
        job_in(cells, numbers, SWEEPS),
        int(numbers.number("format_version", cells["format_version"])),
    )
    # Any other column is the user's own.
    own = {*POINT_COLUMNS, *INTERVAL_COLUMNS}
    for group in RESULT_GROUPS:
        is_there = (
            cells.keys() >= {*group}
            if version == SWEEPS.last
            else group[0] in SWEEPS.fixed[version - 1].columns
        )
        own |= {*group} if is_there else set()
    return job, {name: _value(name, cells.get(name, "") * (name in own), numbers) for name in _RESULTS}


def _sweeper(found: list[tuple[Job, Row]], command: list[str]) -> Sweeper:
    if len({row["point"] for _, row in found}) == len(found):
        found.sort(key=lambda each: each[1]["point"])
    points, seeds = tuple(job.params for job, _ in found), tuple(job.seed for job, _ in found)
    horizons = tuple(row["by"] for _, row in found if row["by"] is not None)
    if len(horizons) not in (0, len(found)):
        raise InputError("by is empty in some rows only: give each sweep as a file of its own")
    if len(epochs := {row["reaching"] for _, row in found}) > 1:
        raise InputError("reaching differs between the rows: give each sweep as a file of its own")
    runs, reaching = max(row["runs"] for _, row in found), epochs.pop()
    runs = runs if found[0][1]["format_version"] >= ASKING_SWEEP_FORMAT else max(runs, 1)
    rows = [row | job_fields(job, JOB_COLUMNS) | {"point": index} for index, (job, row) in enumerate(found)]
    plan = SweepPlan(points, runs, seeds[0], seeds=seeds, horizons=horizons, reaching=reaching)
    command = [*command, "--runs", str(plan.runs)]
    command += ["--by", exact_text(horizons[0])] if len(set(horizons)) == 1 else []
    command += ["--reaching", str(reaching)] if reaching else []
    # A table's engines are not read, and `auto` may take another than the sweep was given.
    if (
        any(job.engine != auto_engine(job.params) for job, _ in found)
        and len({job.engine for job, _ in found}) == 1
    ):
        command += ["--engine", found[0][0].engine]
    return Sweeper(plan, rows, command)
