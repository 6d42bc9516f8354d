"""A sweep's file, which goes on in the format in which it was begun."""

import itertools
import re
from dataclasses import replace

from sim.engines.job import Job
from sim.engines.samplers import engines_for
from sim.errors import InputError
from sim.records import run_log
from sim.records.formats import Layout, sweep_layout
from sim.records.output import Output, cell_text, row_text
from sim.sweeps.points import Row, parsed_row, predicted_fields
from sim.sweeps.sweeper import Sweeper, SweepPlan, consecutive_seeds


class SweepFile:
    def __init__(self, output: Output, plan: SweepPlan) -> None:
        self._output = output
        self._layout = sweep_layout(plan.points, plan.asks, bool(plan.reaching), output.old_header())
        (self.version, self._columns), self._header = self._layout, self._layout.header

    @property
    def seed(self) -> str | None:
        return run_log.recorded(self._output, self._header, "seed")

    def continued(self, plan: SweepPlan) -> SweepPlan:
        """With the rules by which the file was begun. Points once took the seeds that follow the sweep's."""
        seeds = consecutive_seeds(plan.seed, len(plan.points))
        rows = itertools.islice(self._output.old_rows(self._header), 1, 2)
        second = [run_log.row_fields(self._header, row).get("seed") for row in rows]
        old = self.version == 1 or (not plan.seeds and second and second == list(map(str, seeds[1:2])))
        return replace(plan, version=self.version, seeds=seeds if old else plan.seeds)

    def resume(self, plan: SweepPlan) -> list[Row]:
        """Make the file ready for more rows. Returns those that it holds already."""
        output, size, rows = self._output, len(self._header), []
        lines = list(itertools.islice(output.old_rows(self._header), len(plan.points) + 1))
        stored = [run_log.row_fields(self._header, line) for line in lines]
        is_older = any(
            run_log.older_stream(_as_stored(plan, index, fields), fields)
            for index, fields in enumerate(stored[: len(plan.points)])
        )
        for index, (line, fields) in enumerate(zip(lines, stored, strict=True)):
            if index == len(plan.points):
                raise InputError(
                    f"cannot resume {output.writing_to}: it has more than this sweep's {index} points"
                )
            # Where `auto` takes an engine goes by what that engine's stream of the time could do.
            job = _as_stored(plan, index, fields) if is_older else plan.job(index)
            run_log.check_resumable(output, index + 2, fields, self._wanted(plan, index, job, fields))
            try:
                if line.count(b",") != len(self._columns) - 1:
                    raise ValueError
                rows.append(parsed_row(fields))
            except ValueError:
                raise InputError(f"cannot resume {output.writing_to}: line {index + 2} was changed") from None
            size += len(line)
        run_log.restart(output, self._header, size if rows else 0)
        return rows

    def _wanted(self, plan: SweepPlan, index: int, job: Job, fields: dict[str, str]) -> dict[str, object]:
        """What a stored row must have. What a sweep chose for itself follows the release that wrote it."""
        older = run_log.older_stream(job, fields)
        is_as_today = not older and job == plan.job(index)
        wanted = run_log.job_fields(job, self._columns) | {"point": index}
        if is_as_today:
            wanted["runs"] = plan.runs_at(index)
        elif not (plan.brief and fields.get("runs", "") in map(str, range(1, plan.runs))):
            wanted["runs"] = plan.runs
        wanted |= {"by": plan.by(index)} if "by" in self._columns else {}
        wanted |= {"reaching": plan.reaching} if plan.reaching else {}
        if plan.max_time is None and (plan.horizons or _is_automatic(fields.get("max_time", ""))):
            del wanted["max_time"]
            # Only where the prediction is still the same can another limit be told for the user's own.
            if index == 0 and self.version > 1 and is_as_today:
                point = plan.point(0)
                predicted = predicted_fields(point.prediction)
                if all(fields[name] == cell_text(predicted[name]) for name in predicted.keys() & fields):
                    wanted["max_time"] = point.job.max_time
        return wanted | run_log.version_fields(job, self.version, older)

    def write(self, row: Row) -> None:
        self._output.write(_line(self._layout, row))


def _as_stored(plan: SweepPlan, index: int, fields: dict[str, str]) -> Job:
    """A point's job, with its row's engine if the choice is left to `auto`."""
    job, engine = plan.job(index), fields.get("engine", "auto")
    is_open = plan.engine == "auto" != engine and engine in engines_for(job.params)
    return replace(job, engine=engine) if is_open else job


def _is_automatic(max_time: str) -> bool:
    return bool(re.fullmatch(r"|10*|0\.0*1|1e-0\d", max_time))


def _line(layout: Layout, row: Row) -> str:
    return row_text(layout.version if name == "format_version" else row.get(name) for name in layout.columns)


def sweep_text(sweeper: Sweeper) -> str:
    return sweeper.plan.layout.header + "".join(_line(sweeper.plan.layout, row) for row in sweeper.rows())
