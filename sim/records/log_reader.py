"""Read run logs back, also after a spreadsheet has had them."""

import math
import os
import warnings
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from sim.analytic.paper import scales
from sim.engines.job import Job, make_job
from sim.engines.samplers import ENGINES
from sim.engines.states import packed_route, route_columns
from sim.ensembles.outcomes import Outcome
from sim.ensembles.runs import Runs, origin_text, table_width
from sim.ensembles.streams import foreign_in, replay_warning
from sim.errors import InputError, either, quoted
from sim.genotypes import parse_genotype
from sim.landscapes.sources import is_written_out
from sim.model.compiled import escape_count
from sim.model.declarations import SPECS
from sim.model.epochs import as_typed_epochs
from sim.model.parameters import parameter_named
from sim.notation import checked_count, plain_name
from sim.reading.cells import Numbers, bare, is_missing, truth
from sim.reading.sheet import Sheet, joined_sheets
from sim.reading.text import located
from sim.records.columns import (
    END_COLUMNS,
    FURTHER_PARAMETERS,
    JOB_COLUMNS,
    LISTING,
    PAPERS_COLUMNS,
    RUN_COLUMNS,
    VERSION_COLUMNS,
)
from sim.records.formats import LOGS, Formats
from sim.records.run_log import epochs_reference, landscape_reference, params_from

MAX_LOG_BYTES = 20_000_000_000
MAX_ENSEMBLES = 10_000
# The first format that tells how a run ended.
_WITH_ENDS = 4
_NAMES = {plain_name(name): name for name in (*LOGS.fixed[-1].columns, *FURTHER_PARAMETERS, LISTING)}
_NAMES["λ"] = "lambda"
_REQUIRED = [name for name in (*RUN_COLUMNS, *JOB_COLUMNS, *VERSION_COLUMNS) if name != "approximate"]


@dataclass
class _Group:
    job: Job
    escape: int
    route_columns: int
    # (run, line, time, n0, n1, n2, outcome) and any route and turn of each row, one after the other.
    rows: "array[float]" = field(default_factory=lambda: array("d"))


def read_log(path: str | os.PathLike[str]) -> list[Runs]:
    """The ensembles in a run log. Anything doubtful but readable is reported through `warnings`."""
    return read_ensembles(Path(path), lambda message: warnings.warn(message, stacklevel=4))


def read_ensembles(path: Path, notify: Callable[[str], None]) -> list[Runs]:
    return ensembles_in(path, joined_sheets(path, column_named, MAX_LOG_BYTES), notify)


def ensembles_in(path: Path, sheets: Iterable[Sheet], notify: Callable[[str], None]) -> list[Runs]:
    groups: dict[Job, _Group] = {}
    for sheet in sheets:
        _check_columns(path, sheet)
        _add_groups(groups, path, sheet, notify)
    if not groups:
        raise located(path, sheet.header_line, "no runs follow the header")
    ensembles = [_in_run_order(path, group) for group in groups.values()]
    # Ensembles of which the same is to be said share one warning.
    places: dict[str, list[int]] = {}
    for place, runs in enumerate(ensembles, 1):
        places.setdefault(origin_text(runs), []).append(place)
    for origin, found in places.items():
        listed = ", ".join(map(str, found))
        where = f", ensemble{'s' * (len(found) > 1)} {listed}" if len(ensembles) > 1 else ""
        if origin:
            notify(f"{path}{where}: {replay_warning(origin)}")
    return ensembles


def column_named(title: str) -> str | None:
    return _NAMES.get(plain_name(parameter_named(title) or title))


def _whole_rows(path: Path, sheet: Sheet, notify: Callable[[str], None]) -> Iterator[tuple[int, list[str]]]:
    last, needed = max((sheet.columns[name], name) for name in _REQUIRED)[::-1]
    for count, (line, cells) in enumerate(sheet.rows):
        if len(cells) <= needed or (not cells[needed] and last in VERSION_COLUMNS):
            if count and next(sheet.rows, None) is None:
                notify(f"{path}, line {line}: the last row is cut short, so it is left out")
                return
            raise located(path, line, f"the row is cut short: the header has {sheet.width} cells")
        yield line, cells + [""] * (sheet.width - len(cells)) if len(cells) < sheet.width else cells


def _with_fitnesses(
    path: Path, at: int, reference: Callable[[str], str], rows: Iterator[tuple[int, list[str]]]
) -> Iterator[tuple[int, list[str]]]:
    """With each reference to run 0's cell replaced by that. Sorting may have put that run anywhere."""
    known, early = dict[str, str](), []
    for line, cells in rows:
        text = bare(cells[at])
        if text not in known and ": see run 0" not in text:
            known[text] = known[reference(text)] = text
        if text in known:
            yield line, [*cells[:at], known[text], *cells[at + 1 :]]
        else:
            early.append((line, cells))
    for line, cells in early:
        if bare(cells[at]) not in known:
            raise located(
                path, line, "run 0, which holds this landscape's fitnesses, is missing or was changed"
            )
        yield line, [*cells[:at], known[bare(cells[at])], *cells[at + 1 :]]


def _add_groups(groups: dict[Job, _Group], path: Path, sheet: Sheet, notify: Callable[[str], None]) -> None:
    by_text: dict[tuple[str, ...], tuple[_Group, int]] = {}
    at, numbers = sheet.columns, sheet.numbers
    run_cells = itemgetter(*(at[name] for name in (*RUN_COLUMNS, "route") if name in at))
    kind_cells = itemgetter(at["format_version"], at.get(LISTING, at["format_version"]))

    @cache
    def of_kind(version: str, listing: str) -> tuple[list[str], Callable[..., Any], list[int]]:
        """The names of a job's cells, those cells, and the places of a run's end."""
        further = _further(at, version, listing, numbers, LOGS)
        names = [name for name in (*JOB_COLUMNS, *further, LISTING, "lambda", *VERSION_COLUMNS) if name in at]
        # In an older format, such columns are the user's own.
        has_ends = at.keys() >= {*END_COLUMNS} and numbers.number("format_version", version) >= _WITH_ENDS
        return names, itemgetter(*map(at.get, names)), [at[name] for name in END_COLUMNS if has_ends]

    rows = _whole_rows(path, sheet, notify)
    for name, reference in ("landscape", landscape_reference), ("epochs", epochs_reference):
        rows = _with_fitnesses(path, at[name], reference, rows) if name in at else rows
    for line, cells in rows:
        try:
            names, job_cells, ends = of_kind(*kind_cells(cells))
            if (known := by_text.get(key := job_cells(cells))) is None:
                named = dict(zip(names, key, strict=True))
                job, doubts = _job(named, numbers)
                if max(len(by_text), len(groups)) >= MAX_ENSEMBLES:
                    raise InputError(f"more than the limit of {MAX_ENSEMBLES:,} ensembles")
                for doubt in doubts if job not in groups else ():
                    notify(f"{path}, line {line}: {doubt}")
                group = groups.setdefault(
                    job, _Group(job, escape_count(job.params), route_columns(job.params))
                )
                known = by_text[key] = group, _stream_in(named["stream_version"], numbers)
            _add_run(known[0], line, known[1], run_cells(cells), [cells[each] for each in ends], numbers)
        except InputError as error:
            raise located(path, line, error) from None


def _check_columns(path: Path, sheet: Sheet) -> None:
    if missing := [name for name in _REQUIRED if name not in sheet.columns]:
        cause = f"a run log needs the columns {', '.join(missing)}"
        for title, kind in ("t", "a trajectory file"), ("point", "a sweep file (`show` reads it)"):
            cause = f"this is {kind}, not a run log" if title in sheet.others.values() else cause
        raise located(path, sheet.header_line, cause)


def _further(
    present: Collection[str], version: str, listing: str, numbers: Numbers, formats: Formats
) -> list[str]:
    """The columns of a row's further parameters."""
    number = numbers.number("format_version", version)
    if number == formats.last and LISTING not in present:
        raise InputError(f"format_version {number:g} needs the column {LISTING}")
    names = formats.parameters_in(number, "" if is_missing(listing) else bare(listing))
    if missing := [name for name in names if name not in present and name != "key"]:
        raise InputError(f"format_version {number:g} needs the columns {', '.join(missing)}")
    return names


def job_in(cells: dict[str, str], numbers: Numbers, formats: Formats) -> Job:
    further = _further(cells, cells["format_version"], cells.get(LISTING, ""), numbers, formats)
    further = [name for name in further if not is_missing(cells.get(name, ""))]
    if "landscape" in further and not is_written_out(cells["landscape"]):
        raise InputError(f"landscape {quoted(cells['landscape'])} does not hold its fitnesses")
    replaced = [name for name in ("sd", "sb") if "landscape" in further and is_missing(cells[name])]
    cells = cells | {"epochs": as_typed_epochs(cells.get("epochs", ""))}
    params = params_from(
        {
            name: SPECS[name].read(cells[name], numbers) if name in SPECS else bare(cells[name])
            for name in (*PAPERS_COLUMNS, *further)
            if name not in replaced
        }
    )
    engine = bare(cells["engine"]).casefold()
    if engine not in (named := [each for each in ENGINES if each != "auto"]):
        raise InputError(f"engine must be {either(named)}, not {quoted(cells['engine'])}")
    max_time = (
        None
        if is_missing(cells["max_time"].casefold().replace("inf", ""))
        else numbers.number("max_time", cells["max_time"])
    )
    return make_job(params, engine, numbers.number("seed", cells["seed"]), max_time)


def _stream_in(cell: str, numbers: Numbers) -> int:
    return checked_count("stream_version", numbers.number("stream_version", cell), 0, 10**9)


def _job(cells: dict[str, str], numbers: Numbers) -> tuple[Job, list[str]]:
    job = job_in(cells, numbers, LOGS)

    doubts = []
    lam = scales(job.params).lam
    if lam and not is_missing(cells.get("lambda", "")):
        recorded = numbers.number("lambda", cells["lambda"])
        if all(
            not math.isclose(recorded, float(f"{lam:.{digits}g}"), rel_tol=1e-6) for digits in range(1, 11)
        ):
            doubts.append("lambda does not fit the parameters: a spreadsheet may have rounded them")
    return job, doubts


def _constant_end(
    group: _Group, escaped: bool, time: float | None, size: float, n2: float, end: list[str], numbers: Numbers
) -> tuple[float, ...]:
    """The run's time and outcome."""
    job = group.job
    if size != job.params.N:
        raise InputError(f"n0 + n1 + n2 is not N = {job.params.N}: a spreadsheet may have rounded them")
    if escaped != (n2 >= group.escape):
        said = str(escaped).lower()
        raise InputError(f"escaped is {said}, but n2 is {n2:.0f} and the threshold is {group.escape}")
    if escaped:
        return time or 0.0, Outcome.ESCAPED
    if time is not None or not (job.max_time or job.may_be_trapped):
        raise InputError("a run that did not escape needs a max_time and an empty t_escape")
    if end and bare(end[0]).casefold() == Outcome.GIVEN_UP.word and not is_missing(end[1]):
        if not 0 <= (t_end := numbers.number("t_end", end[1])) <= (job.max_time or math.inf):
            raise InputError(f"t_end {quoted(end[1])} is negative or past max_time")
        return t_end, Outcome.GIVEN_UP
    return (job.max_time, Outcome.CENSORED) if job.max_time else (0.0, Outcome.TRAPPED)


def _changing_end(
    job: Job, escaped: bool, time: float | None, size: float, n2: float, end: list[str], numbers: Numbers
) -> tuple[float, ...]:
    """The same, and its turn."""
    if not end:
        raise InputError(f"a log of a population that changes needs the columns {', '.join(END_COLUMNS)}")
    schedule, words = job.model.schedule, list(dict.fromkeys(each.word for each in Outcome))
    if (word := bare(end[0]).casefold()) not in words:
        raise InputError(f"outcome must be {either(words)}, not {quoted(end[0])}")
    outcome = Outcome[word.upper()]
    t_end = 0.0 if outcome == Outcome.TRAPPED else numbers.number("t_end", end[1])
    epoch = checked_count("epoch", numbers.number("epoch", end[2]), 1, len(schedule))
    cycle = checked_count("cycle", numbers.number("cycle", end[3]), 1, 10**15 if schedule.repeats else 1)
    is_consistent = (
        escaped == (outcome == Outcome.ESCAPED)
        and time == (t_end if escaped else None)
        and 0 <= t_end <= (job.max_time or math.inf)
        and (size == 0) == (outcome == Outcome.EXTINCT)
        and size <= max(schedule.most, job.params.N)
        and n2 >= schedule.phases[epoch - 1].escape * escaped
    )
    if not is_consistent:
        raise InputError(f"the outcome is {word}, but the run's times or counts are not those of one")
    return t_end, outcome, (cycle - 1) * len(schedule) + epoch - 1


def _add_run(
    group: _Group, line: int, stream: int, cells: tuple[str, ...], end: list[str], numbers: Numbers
) -> None:
    number, job = numbers.number, group.job
    run, n0 = number("run", cells[0]), number("n0", cells[3])
    n1, n2 = number("n1", cells[4]), number("n2", cells[5])
    if run % 1 or n1 % 1 or n2 % 1 or min(run, n0, n1, n2) < 0:
        raise InputError("run, n0, n1 and n2 must be whole numbers from 0")
    escaped, size = truth("escaped", cells[1]), n0 + n1 + n2
    seen = None if not escaped and is_missing(cells[2]) else number("t_escape", cells[2])
    if escaped and not 0 <= (seen or 0) <= (job.max_time or math.inf):
        raise InputError(f"t_escape {quoted(cells[2])} is negative or past max_time")
    time, outcome, *turn = (
        _changing_end(job, escaped, seen, size, n2, end, numbers)
        if job.model.changes
        else _constant_end(group, escaped, seen, size, n2, end, numbers)
    )
    group.rows.extend((run, line, stream, time, n0, n1, n2, outcome))
    if group.route_columns:
        if len(cells) <= len(RUN_COLUMNS):
            raise InputError("a log of this valley needs the column route")
        group.rows.extend(_route(bare(cells[-1]), job.params.loci, group.route_columns))
    group.rows.extend(turn)


@lru_cache(maxsize=4096)
def _route(text: str, loci: int, columns: int) -> list[float]:
    route = [parse_genotype(name.strip(), loci) for name in text.split(">")]
    if len(set(route)) < len(route):
        raise InputError(f"route {quoted(text)} has a loop")
    return packed_route(route, columns)


def _in_run_order(path: Path, group: _Group) -> Runs:
    """Rows may have been sorted or repeated, but none may be missing: the rest would be a biased sample."""
    rows = np.frombuffer(group.rows).reshape(-1, 3 + table_width(group.job.params))
    if not np.array_equal(rows[:, 0], np.arange(len(rows))):
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        repeated = np.diff(rows[:, 0], prepend=-1) == 0
        for index in np.flatnonzero(
            repeated & np.any(rows[:, 2:] != np.roll(rows[:, 2:], 1, axis=0), axis=1)
        )[:1]:
            is_one_stream = rows[index, 2] == rows[index - 1, 2]
            how = (
                "with different results"
                if is_one_stream
                else "from two random streams, which need a log each"
            )
            raise located(path, int(rows[index, 1]), f"run {rows[index, 0]:.0f} appears twice, {how}")
        rows = rows[~repeated]
        for index in np.flatnonzero(rows[:, 0] != np.arange(len(rows)))[:1]:
            cause = f"run {index} of this ensemble is missing, and without it the statistics would be biased"
            raise located(path, int(rows[index, 1]), cause)
    return Runs(group.job, rows[:, 3:].copy(), foreign=foreign_in(group.job.engine, rows[:, 2]))
