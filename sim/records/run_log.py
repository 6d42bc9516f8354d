"""Write run logs and trajectories, and pick up one that was interrupted."""

import hashlib
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sim.analytic.paper import scales
from sim.engines.job import Job
from sim.ensembles.outcomes import Abandoned, Outcome, Ways
from sim.ensembles.runs import Runs, foreign_of, job_of
from sim.ensembles.streams import Foreign, foreign_in
from sim.ensembles.trajectory import Trajectory
from sim.errors import InputError
from sim.landscapes.key import parse_key, plain_key
from sim.landscapes.landscape import safe_label
from sim.landscapes.questions import Options
from sim.model.compiled import model_of
from sim.model.declarations import DEFAULTS, SPECS
from sim.model.epochs import as_typed_epochs
from sim.model.features import PAPERS
from sim.model.parameters import Params, in_effect
from sim.model.specs import value_text
from sim.records.columns import FURTHER_PARAMETERS, LISTING, TRAJECTORY_COLUMNS
from sim.records.formats import Layout, parameter_keys
from sim.records.output import Output, cell_text, row_text
from sim.types import Array

TRAJECTORY_HEADER = row_text(TRAJECTORY_COLUMNS)
_ROWS_AT_ONCE = 20_000


def parameter_fields(params: Params) -> dict[str, object]:
    """As plain values, from which the same parameters can be made again without any file."""
    fields = dict.fromkeys([*SPECS, "key"]) | in_effect(params) | {"loci": params.loci}
    fields["mu_loci"] = params.mu_loci and value_text(params.mu_loci)
    fields |= {"epochs": params.epochs and params.epochs.stored_text, "repeat": params.repeat}
    if landscape := params.landscape:
        is_plain = landscape.column.isdecimal() or not landscape.column
        fields |= {
            "landscape": landscape.text,
            "fitness_column": (landscape.column if is_plain else safe_label(landscape.column)) or None,
            "fitness_scale": landscape.scale,
            "strength": params.strength,
            "key": landscape.key.text or None,
        }
    return {name: value for name, value in fields.items() if name not in Options._fields}


def params_from(fields: dict[str, Any]) -> Params:
    """The inverse of `parameter_fields`."""
    values = {name: value for name, value in fields.items() if name != "key"}
    if isinstance(values.get("epochs"), str):
        values["epochs"] = as_typed_epochs(values["epochs"])
    params = Params(**values)
    if params.landscape is None:
        return params
    key = parse_key(fields["key"], params.loci) if fields.get("key") else plain_key(params.loci)
    return replace(params, landscape=replace(params.landscape, key=key, wild_by="the record"))


def logged_fields(params: Params) -> dict[str, object]:
    """Those that JSON has for these parameters."""
    keys = parameter_keys(params)
    return {name: value for name, value in parameter_fields(params).items() if name in keys}


def job_fields(job: Job, columns: Sequence[str]) -> dict[str, object]:
    fields = parameter_fields(job.params)
    further = (name for name in FURTHER_PARAMETERS if fields[name] not in (None, DEFAULTS.get(name)))
    fields[LISTING] = None if job.model.fits(PAPERS) else " ".join(further) or None
    fields |= {
        "engine": job.engine,
        "approximate": job.approximate,
        "seed": job.seed,
        "max_time": job.max_time,
    }
    return {name: fields[name] for name in columns if name in fields}


def version_fields(job: Job, version: int, stream: int | None = None) -> dict[str, object]:
    return {"format_version": version, "stream_version": job.sampler.stream if stream is None else stream}


def resumable_streams(job: Job) -> range:
    """A file goes on from an older stream, but not from a later release's."""
    return range(1, job.sampler.stream + 1)


def landscape_reference(text: str) -> str:
    """What stands for a landscape's fitnesses in all rows but that of run 0."""
    name, _, values = text.rpartition(": ")
    return f"{name}: see run 0 ({hashlib.sha256(values.encode()).hexdigest()[:10]})"


def epochs_reference(text: str) -> str:
    """The same for epochs that hold fitnesses."""
    return landscape_reference(f"epochs: {text.replace(': ', ' ')}") if "landscape=" in text else text


def significant(value: float | None) -> float | None:
    """A theory value without its last digits, which differ between machines' maths libraries."""
    return None if value is None else float(f"{value:.10g}")


def _ending_fields(job: Job, layout: Layout, first: bool, stream: int | None = None) -> dict[str, object]:
    paper, fields = scales(job.params), job_fields(job, layout.columns)
    fields |= {
        "lambda": significant(paper.lam),
        "t_tail": significant(paper.t_tail),
        "t_max": significant(paper.t_max),
    }
    fields |= version_fields(job, layout.version, stream)
    if job.params.landscape and not first:
        fields["landscape"] = landscape_reference(job.params.landscape.text)
        fields["epochs"] = job.params.epochs and epochs_reference(job.params.epochs.stored_text)
    return {name: fields[name] for name in layout.columns if name in fields}


def _times(t: Array, whole: bool) -> list[str]:
    write = (lambda time: str(int(time))) if whole else repr
    return ["" if math.isnan(time) else write(time) for time in t.tolist()]


def _ends(runs: Runs) -> Array:
    """The cells of END_COLUMNS."""
    model = model_of(runs.params)
    places = (
        zip(runs.epoch.tolist(), runs.cycle.tolist(), strict=True)
        if model.changes
        else [("", "")] * len(runs)
    )
    cells = zip(runs.outcome.tolist(), _times(runs.t_end, model.discrete), places, strict=True)
    return np.array([f"{outcome},{t},{epoch},{cycle}," for outcome, t, (epoch, cycle) in cells], object)


def _ending(job: Job, layout: Layout, first: bool, stream: int | None = None) -> str:
    return row_text(_ending_fields(job, layout, first, stream).values())


def _endings(runs: Runs, layout: Layout) -> Array:
    """What follows each run's own cells."""
    job, numbers = job_of(runs), runs.run
    endings = np.empty(len(runs), object)
    for stream, start, stop in (job.sampler.stream, 0, math.inf), *foreign_of(runs):
        own = (numbers >= start) & (numbers < stop)
        endings[own] = _ending(job, layout, False, stream)
        endings[own & (numbers == 0)] = _ending(job, layout, True, stream)
    return endings


def needs_ends(runs: Runs) -> bool:
    """Older streams did not tell which runs they gave up."""
    return job_of(runs).sampler.sees_traps and (not foreign_of(runs) or runs.summary.abandoned.runs > 0)


def log_rows(runs: Runs, layout: Layout) -> Iterator[str]:
    t, whole, columns = runs.t_escape, model_of(runs.params).discrete, (runs.run, runs.n0, runs.n1, runs.n2)
    route: Any = runs.route
    no_route = ",," if "route" in layout.columns else ""
    ways = np.full(len(runs), no_route, object) if route is None else route + "," + runs.reached + ","
    ways = ways + _ends(runs) if "outcome" in layout.columns else ways
    endings = _endings(runs, layout)
    for start in range(0, len(runs), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        rows = zip(
            _times(t[part], whole),
            *(column[part].tolist() for column in (*columns, ways, endings)),
            strict=True,
        )
        yield "".join(
            [
                f"{run},{'true' if time else 'false'},{time},{n0},{n1},{n2},{way}{ending}"
                for time, run, n0, n1, n2, way, ending in rows
            ]
        )


def trajectory_rows(path: Trajectory, job: Job) -> str:
    counts = path.n0.tolist(), path.n1.tolist(), path.n2.tolist()
    rows = zip(_times(path.t, job.model.discrete), *counts, strict=True)
    return "".join([f"{path.run},{t},{n0},{n1},{n2}\n" for t, n0, n1, n2 in rows])


def recorded(output: Output, header: str, column: str) -> str | None:
    """A value in the first row of a file that is being resumed."""
    for row in output.old_rows(header):
        return row_fields(header, row).get(column)
    return None


def row_fields(header: str, row: bytes) -> dict[str, str]:
    return dict(zip(header.strip().split(","), row.decode(errors="replace").strip().split(","), strict=False))


def older_stream(job: Job, fields: dict[str, str]) -> int | None:
    """That of a stored row, if this job's engine has left it behind."""
    older = resumable_streams(job)[:-1]
    return next((each for each in older if fields.get("stream_version") == str(each)), None)


def check_resumable(output: Output, line: int, found: dict[str, str], wanted: dict[str, object]) -> None:
    for name, value in wanted.items():
        if found.get(name) != cell_text(value):
            raise InputError(
                f"cannot resume {output.writing_to}: line {line} has "
                f"{name} = {(found.get(name) or 'none')[:60]}, "
                f"but this job has {cell_text(value)[:60] or 'none'}"
            )


def resume_log(output: Output, job: Job, runs: int, layout: Layout) -> tuple[Array, Ways, Abandoned, Foreign]:
    """Make the file ready for more rows. Returns what is known of the runs that it holds."""
    header, at = layout.header, {name: place for place, name in enumerate(layout.columns)}
    endings = {
        (first, stream): ("," + _ending(job, layout, first, stream)).encode()
        for first in (True, False)
        for stream in resumable_streams(job)
    }
    times, streams, size, routes = array("d"), array("b"), len(header), Ways()
    abandoned = Abandoned()
    for run, row in enumerate(output.old_rows(header)):
        cells = row.split(b",", at["N"])
        try:
            stream = int(row.rpartition(b",")[2])
            if not row.endswith(endings[run == 0, stream]) or int(cells[0]) != run:
                raise ValueError
            streams.append(stream)
            outcome, furthest = Outcome.ESCAPED if cells[2] else Outcome.CENSORED, 0
            word, t_end, epoch, cycle = cells[at["outcome"] : -1] if "outcome" in at else [b""] * 4
            if epoch:
                outcome = Outcome[word.decode().upper()]
                furthest = (int(epoch) if int(cycle) == 1 else len(job.model.schedule)) - 1
            if word in (b"stalled", b"trapped") and t_end:
                abandoned = abandoned.beside(Abandoned(1, float(t_end)))
            times.append(math.inf if outcome == Outcome.EXTINCT else float(cells[2] or "nan"))
            if (route := cells[at["route"]].decode() if "route" in at else "") or epoch:
                routes[route, outcome, furthest] += 1
        except (ValueError, KeyError):
            found = row_fields(header, row)
            wanted = _ending_fields(job, layout, run == 0, older_stream(job, found)) | {"run": run}
            check_resumable(output, run + 2, found, wanted)
            raise InputError(f"cannot resume {output.writing_to}: line {run + 2} was changed") from None
        size += len(row)
    if len(times) > runs:
        raise InputError(
            f"cannot resume {output.writing_to}: it has {len(times)} runs, more than --runs {runs}"
        )
    restart(output, header, size if times else 0)
    return np.array(times), routes, abandoned, foreign_in(job.engine, streams)


def resume_trajectories(output: Output, first_run: str, runs: int) -> int:
    """Make the file ready for more, given the rows that run 0 must have. Returns the run to go on with."""
    size = kept = len(TRAJECTORY_HEADER)
    last, beginning = 0, b""
    for row in output.old_rows(TRAJECTORY_HEADER):
        number = row.partition(b",")[0]
        if number == b"%d" % (last + 1):
            last, kept = last + 1, size  # The last run in the file may be incomplete, so it is redone.
        beginning += row if last == 0 else b""
        if (
            number != b"%d" % last
            or last >= runs
            or (last == 0 and not first_run.encode().startswith(beginning))
        ):
            raise InputError(f"cannot resume {output.writing_to}: it holds the trajectories of another job")
        size += len(row)
    restart(output, TRAJECTORY_HEADER, kept if last else 0)
    return last


def resume_older_trajectories(output: Output, job: Job, waits: Array) -> int | None:
    """The same for those of an older stream, which only the logged `waits` can vouch for.

    None, and the file is as it was, unless they are that log's.
    """
    size = len(TRAJECTORY_HEADER)
    # The time and the file's size at the last row of each run.
    ends: list[tuple[float, int]] = []
    for row in output.old_rows(TRAJECTORY_HEADER):
        size += len(row)
        try:
            run, t = map(float, row.split(b",")[:2])
        except ValueError:
            return None
        if run not in (len(ends) - 1, len(ends)) or not 0 <= run < len(waits):
            return None
        ends[int(run) :] = [(t, size)]

    def is_as_logged(run: int) -> bool:
        t = ends[run][0]
        return t >= (job.max_time or 0) if math.isnan(waits[run]) else t == waits[run]

    if not ends or not is_as_logged(0):
        return None
    # The last one cannot be made again, so it is given up only if it is incomplete.
    kept = len(ends) if is_as_logged(len(ends) - 1) else len(ends) - 1
    restart(output, TRAJECTORY_HEADER, ends[kept - 1][1])
    return kept


def resume_text(output: Output, header: str, rows: str) -> None:
    """Write a file whose rows are all known, refusing one that begins otherwise."""
    if not rows.encode().startswith(b"".join(output.old_rows(header))):
        raise InputError(f"cannot resume {output.writing_to}: it holds the data of another job")
    restart(output, header, 0)
    output.write(rows)


def restart(output: Output, header: str, size: int) -> None:
    """Keep the first `size` bytes, which are either none or the header and whole rows."""
    output.keep(size)
    if size == 0:
        output.write(header)
