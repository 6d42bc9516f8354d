"""Write run logs and trajectories, and pick up one that was interrupted."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from sim.analytic.paper import scales
from sim.engines.job import Job
from sim.ensembles.runs import Runs, job_of
from sim.ensembles.trajectory import Trajectory
from sim.errors import InputError
from sim.model.parameters import SPECS
from sim.records.output import Output, cell_text, row_text
from sim.types import Array
from sim.version import FORMAT_VERSION, STREAM_VERSION

RUN_COLUMNS = ("run", "escaped", "t_escape", "n0", "n1", "n2")
JOB_COLUMNS = (*SPECS, "engine", "approximate", "seed", "max_time")
VERSION_COLUMNS = {"format_version": FORMAT_VERSION, "stream_version": STREAM_VERSION}
LOG_COLUMNS = (*RUN_COLUMNS, *JOB_COLUMNS, "lambda", "t_tail", "t_max", *VERSION_COLUMNS)
LOG_HEADER = row_text(LOG_COLUMNS)
TRAJECTORY_HEADER = "run,t,n0,n1,n2\n"
_ROWS_AT_ONCE = 20_000


def job_fields(job: Job) -> dict[str, object]:
    about = {"engine": job.engine, "approximate": job.approximate, "seed": job.seed, "max_time": job.max_time}
    return asdict(job.params) | about


def significant(value: float | None) -> float | None:
    """A theory value without its last digits, which differ between machines' maths libraries."""
    return None if value is None else float(f"{value:.10g}")


def _row_ending(job: Job) -> str:
    paper = scales(job.params)
    theory = map(significant, (paper.lam, paper.t_tail, paper.t_max))
    return row_text([*job_fields(job).values(), *theory, *VERSION_COLUMNS.values()])


def _times(t: Array, whole: bool) -> list[str]:
    write = (lambda time: str(int(time))) if whole else repr
    return ["" if math.isnan(time) else write(time) for time in t.tolist()]


def log_rows(runs: Runs) -> Iterator[str]:
    ending, whole = _row_ending(job_of(runs)), runs.params.model == "wf"
    t, columns = runs.t_escape, (runs.run, runs.n0, runs.n1, runs.n2)
    for start in range(0, len(runs), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        rows = zip(_times(t[part], whole), *(column[part].tolist() for column in columns), strict=True)
        yield "".join(
            [
                f"{run},{'true' if time else 'false'},{time},{n0},{n1},{n2},{ending}"
                for time, run, n0, n1, n2 in rows
            ]
        )


def trajectory_rows(path: Trajectory, job: Job) -> str:
    counts = path.n0.tolist(), path.n1.tolist(), path.n2.tolist()
    rows = zip(_times(path.t, job.params.model == "wf"), *counts, strict=True)
    return "".join([f"{path.run},{t},{n0},{n1},{n2}\n" for t, n0, n1, n2 in rows])


def recorded(output: Output, header: str, column: str) -> str | None:
    """A value in the first row of a file that is being resumed."""
    for row in output.old_rows(header):
        return row_fields(header, row).get(column)
    return None


def row_fields(header: str, row: bytes) -> dict[str, str]:
    return dict(zip(header.strip().split(","), row.decode(errors="replace").strip().split(","), strict=False))


def check_resumable(output: Output, line: int, found: dict[str, str], wanted: dict[str, object]) -> None:
    for name, value in wanted.items():
        if found.get(name) != cell_text(value):
            raise InputError(
                f"cannot resume {output.writing_to}: line {line} has {name} = {found.get(name) or 'none'}, "
                f"but this job has {cell_text(value) or 'none'}"
            )


def resume_log(output: Output, job: Job, runs: int) -> Array:
    """Make the file ready for more rows. Returns the escape times that it holds already."""
    ending, times, size = ("," + _row_ending(job)).encode(), array("d"), len(LOG_HEADER)
    for run, row in enumerate(output.old_rows(LOG_HEADER)):
        cells = row.split(b",", 3)
        try:
            if not row.endswith(ending) or int(cells[0]) != run:
                raise ValueError
            times.append(float(cells[2] or "nan"))
        except ValueError:
            wanted = job_fields(job) | VERSION_COLUMNS | {"run": run}
            check_resumable(output, run + 2, row_fields(LOG_HEADER, row), wanted)
            raise InputError(f"cannot resume {output.writing_to}: line {run + 2} was changed") from None
        size += len(row)
    if len(times) > runs:
        raise InputError(
            f"cannot resume {output.writing_to}: it has {len(times)} runs, more than --runs {runs}"
        )
    restart(output, LOG_HEADER, size if times else 0)
    return np.array(times)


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
