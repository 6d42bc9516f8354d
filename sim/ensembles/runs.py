"""Finished runs, and statistics on them that stay honest about censoring."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.engines.job import Job
from sim.engines.samplers import NO_ERROR, UNKNOWN_ERROR, EngineError
from sim.engines.states import N0, N1, N2, ByEpoch, States, T, route_columns
from sim.ensembles.outcomes import (
    NONE_ABANDONED,
    Abandoned,
    Outcome,
    Reach,
    Ways,
    by_outcome,
    changing_outcomes,
    outcomes,
    reach_of,
)
from sim.ensembles.routes import Share, commonest, end_of, ends, route_names, routes_among
from sim.ensembles.streams import Foreign, foreign_text, within
from sim.model.compiled import model_of
from sim.model.parameters import Params, in_effect
from sim.model.schedule import Schedule
from sim.model.specs import short_text
from sim.notation import DOWN, UP, interval_text, percent_text, rounded, rounded_text, with_error
from sim.types import Array

# A table of runs has the lumped state at each one's end, then these. The packed route, if any, comes next. In
# a population that changes, the last column has the number of epochs that the run finished.
OUTCOME, ROUTE, TURN = 4, 5, -1


def table_width(params: Params) -> int:
    return ROUTE + route_columns(params) + model_of(params).changes


def tabulated(job: Job, ends: States) -> Array:
    rows = job.rows
    lumped = rows.lumped(ends)
    if isinstance(rows, ByEpoch):
        return np.column_stack([lumped, changing_outcomes(job, ends), rows.routes(ends), rows.turns(ends)])
    return np.column_stack([lumped, outcomes(job, lumped[:, N2], lumped[:, T]), rows.routes(ends)])


@dataclass(frozen=True, repr=False)
class Summary:
    """If any run was censored there is no mean or spread, only `mean_at_least`.

    Where populations can die out there is neither, but there are `escape_chance` and `mean_given_escape`.
    """

    runs: int
    escaped: int
    mean: float | None = None
    mean_se: float | None = None
    std: float | None = None
    median: float | None = None
    mean_at_least: float | None = None
    # On more loci or on a landscape: the commonest routes, and the targets that were reached.
    routes: tuple[Share, ...] = ()
    targets: tuple[Share, ...] = ()
    # The genotypes that led in the other runs at their end. These are shares of all runs.
    waiting: tuple[Share, ...] = ()
    # In a population that changes. The chance and the mean are None if any run was censored.
    extinct: int = 0
    escape_chance: float | None = None
    escape_chance_se: float | None = None
    mean_given_escape: float | None = None
    mean_given_escape_se: float | None = None
    epochs: tuple[Reach, ...] = ()
    # Those of the censored whose size did not reach an `until_size`.
    stalled: int = 0
    # No standard error here includes it.
    engine_error: EngineError = NO_ERROR
    # Those of the censored that ended sooner than any max time, and may have escaped since.
    abandoned: Abandoned = NONE_ABANDONED
    # Those that the `waiting` runs have taken, if any has left its start. These too are shares of all runs.
    routes_so_far: tuple[Share, ...] = ()

    @property
    def censored(self) -> int:
        return self.runs - self.escaped - self.extinct

    def __repr__(self) -> str:
        if self.epochs:
            counts = f"{self.escaped:,} of {self.runs:,} runs escaped, {self.extinct:,} extinct"
            return f"<{counts}: mean given escape {given_escape_text(self)}>"
        rest = f"std {rounded_text(self.std, 3)}, median {rounded_text(self.median, 3)}"
        return f"<{self.escaped:,} of {self.runs:,} runs escaped: mean {_whole_mean_text(self)}, {rest}>"


def unreached_warning(summary: Summary) -> str | None:
    for each in summary.epochs:
        if summary.runs and not each.runs:
            return f"no run reached epoch {each.epoch}, so its values had no effect on these"
    return None


def _whole_mean_text(summary: Summary) -> str:
    own = summary.engine_error.time
    return mean_text(summary) + (f" (the engine may add {percent_text(own)})" if own else "")


def mean_text(summary: Summary) -> str:
    if summary.mean_at_least is not None:
        return f"≥ {rounded_text(summary.mean_at_least, side=DOWN)}" if summary.mean_at_least else "–"
    return _estimate_text(summary.mean, summary.mean_se)


def _estimate_text(value: float | None, error: float | None) -> str:
    return with_error(value, error) if value and error else rounded_text(value)


def given_escape_text(summary: Summary) -> str:
    return _estimate_text(summary.mean_given_escape, summary.mean_given_escape_se)


def escape_chance_text(found: Summary | Reach) -> str:
    """Censored runs leave only bounds. So does no escape, or nothing else: (1 − bound)^runs = 5%."""
    if not found.runs:
        return "–"
    if found.escape_chance is None:
        return interval_text(found.escaped / found.runs, 1 - found.extinct / found.runs)
    if found.escaped in (0, found.runs):
        bound = rounded(1 - 0.05 ** (1 / found.runs), 2, UP)
        return f"over {rounded_text(1 - bound, 9, DOWN)}" if found.escaped else f"under {rounded_text(bound)}"
    return _estimate_text(found.escape_chance, found.escape_chance_se)


def summarise(job: Job, waits: Array, ways: Ways, abandoned: Abandoned) -> Summary:
    """`waits` are as `waits_of` gives them."""
    found = of_times(np.where(np.isinf(waits), np.nan, waits), job.max_time, abandoned)
    found = replace(found, engine_error=job.sampler.error, abandoned=abandoned)
    if job.model.changes:
        found = _with_fates(found, job.model.schedule, waits[np.isfinite(waits)], ways)
    routes, unfinished = routes_among(ways, True), routes_among(ways, False)
    so_far = commonest(unfinished, found.runs) if any(">" in each for each in unfinished) else ()
    return replace(
        found, routes=commonest(routes), targets=commonest(ends(routes)),
        waiting=commonest(ends(unfinished), found.runs), routes_so_far=so_far,
    )  # fmt: skip


def _with_fates(found: Summary, schedule: Schedule, escapes: Array, ways: Ways) -> Summary:
    epochs = tuple(reach_of(ways, index) for index in range(len(schedule)))
    given = of_times(escapes, None) if epochs[0].escape_chance is not None else Summary(0, 0)
    if schedule.is_mortal:
        found = replace(found, mean=None, mean_se=None, std=None, mean_at_least=None)
    return replace(
        found, extinct=epochs[0].extinct, escape_chance=epochs[0].escape_chance,
        escape_chance_se=epochs[0].escape_chance_se, mean_given_escape=given.mean,
        mean_given_escape_se=given.mean_se, epochs=epochs, stalled=by_outcome(ways)[Outcome.STALLED],
    )  # fmt: skip


def of_times(t_escape: Array, max_time: float | None, abandoned: Abandoned = NONE_ABANDONED) -> Summary:
    """Statistics of escape times, in which NaN marks a run that did not escape."""
    runs, censored = len(t_escape), np.isnan(t_escape)
    escaped = runs - int(censored.sum())
    if runs == 0:
        return Summary(0, 0)
    if escaped < runs:
        times = np.where(censored, max_time or 0.0, t_escape)
        times[np.flatnonzero(censored)[: abandoned.runs]] = abandoned.since
        median = float(np.median(np.where(censored, math.inf, times)))
        # Runs that were abandoned before it could move it, as far as they outnumber its own noise.
        is_known = 2 * escaped > runs and (median <= abandoned.since or abandoned.runs**2 < runs / 4)
        return Summary(runs, escaped, median=median if is_known else None, mean_at_least=float(times.mean()))
    scale = 2.0 ** max(0, math.frexp(t_escape.max())[1] - 400)  # Keeps squares of huge times finite.
    std = float((t_escape if scale == 1 else t_escape / scale).std(ddof=1)) * scale if runs > 1 else None
    mean_se = None if std is None else std / math.sqrt(runs)
    return Summary(runs, escaped, float(t_escape.mean()), mean_se, std, float(np.median(t_escape)))


class Runs:
    """Consecutive runs of one job. Each array has an entry for every run, in run order."""

    def __init__(self, job: Job, table: Array | None = None, first: int = 0, foreign: Foreign = ()) -> None:
        """`table` has a row for each run from number `first` on."""
        self._job, self._first = job, first
        self._table = np.empty((0, table_width(job.params))) if table is None else table.view()
        self._table.flags.writeable = False
        self._foreign = within(foreign, first, first + len(self._table))

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        job = f"{self.params}, {self.engine}, seed {self.seed}"
        if self._job.model.changes:
            return f"<{len(self):,} runs of {job}: chance of escape {escape_chance_text(self.summary)}>"
        return f"<{len(self):,} runs of {job}: mean {_whole_mean_text(self.summary)}>"

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """A row for each run, so that `pandas.DataFrame` takes them as they are."""
        names = ["run", "escaped", "t_escape", "n0", "n1", "n2"]
        if self.route is not None:
            names += ["route", "reached"]
        if self._job.model.changes or self._job.sampler.sees_traps:
            names += ["outcome", "t_end"]
        if self._job.model.changes:
            names += ["epoch", "cycle"]
        job: dict[str, Any] = {
            name: value if np.isscalar(value) else short_text(value)
            for name, value in in_effect(self.params).items()
        }
        job |= {"engine": self.engine, "seed": self.seed, "max_time": self.max_time}
        for values in zip(*(getattr(self, name).tolist() for name in names), strict=True):
            yield dict(zip(names, values, strict=True)) | job

    @property
    def params(self) -> Params:
        return self._job.params

    @property
    def engine(self) -> str:
        return self._job.engine

    @property
    def seed(self) -> int:
        return self._job.seed

    @property
    def max_time(self) -> float | None:
        return self._job.max_time

    @property
    def run(self) -> NDArray[np.int64]:
        return np.arange(self._first, self._first + len(self))

    @property
    def outcome(self) -> NDArray[np.str_]:
        """`escaped`, `censored` at `max_time`, or `trapped`: for good, or at least until its `t_end`.

        In a population that changes, also `extinct`, or `stalled` short of an `until_size`.
        """
        return np.array([each.word for each in Outcome])[self._table[:, OUTCOME].astype(np.int8)]

    @property
    def escaped(self) -> NDArray[np.bool_]:
        return self._table[:, OUTCOME] == Outcome.ESCAPED.value

    @property
    def t_escape(self) -> Array:
        """In generations. NaN where the run did not escape."""
        return np.where(self.escaped, self._table[:, T], np.nan)

    @property
    def t_end(self) -> Array:
        """When it ended, in whatever way. NaN where it is trapped for good."""
        return np.where(self._table[:, OUTCOME] == Outcome.TRAPPED.value, np.nan, self._table[:, T])

    @property
    def epoch(self) -> NDArray[np.int64]:
        """The one in which it ended, from 1."""
        return _turns(self) % len(self._job.model.schedule) + 1

    @property
    def cycle(self) -> NDArray[np.int64]:
        """The pass through the epochs in which it ended, from 1."""
        return _turns(self) // len(self._job.model.schedule) + 1

    @property
    def n0(self) -> NDArray[np.int64]:
        return self._table[:, N0].astype(np.int64)

    @property
    def n1(self) -> NDArray[np.int64]:
        return self._table[:, N1].astype(np.int64)

    @property
    def n2(self) -> NDArray[np.int64]:
        return self._table[:, N2].astype(np.int64)

    @cached_property
    def route(self) -> Array | None:
        """The genotypes that were the commonest in turn, on more loci or on a landscape."""
        packed = self._table[:, ROUTE : ROUTE + route_columns(self.params)]
        return route_names(packed, self.params.loci) if self._job.model.has_routes else None

    @property
    def reached(self) -> Array | None:
        """The commonest target at the escape, and "" without one."""
        if self.route is None:
            return None
        return np.where(self.escaped, np.array([end_of(route) for route in self.route], object), "")

    @cached_property
    def summary(self) -> Summary:
        found = summarise(self._job, waits_of(self), ways_of(self), abandoned_of(self))
        return replace(found, engine_error=UNKNOWN_ERROR) if self._foreign else found


def _turns(runs: Runs) -> NDArray[np.int64]:
    return (table_of(runs)[:, TURN] * job_of(runs).model.changes).astype(np.int64)


def waits_of(runs: Runs) -> Array:
    """The escape times, with infinity where a run died out, and NaN where it ended in any other way."""
    return np.where(table_of(runs)[:, OUTCOME] == Outcome.EXTINCT.value, np.inf, runs.t_escape)


def abandoned_of(runs: Runs) -> Abandoned:
    ends = runs.t_end[np.isin(table_of(runs)[:, OUTCOME], (Outcome.STALLED, Outcome.GIVEN_UP))]
    return Abandoned(len(ends), float(ends.min(initial=math.inf)))


def ways_of(runs: Runs) -> Ways:
    """Empty where the times say all."""
    model = job_of(runs).model
    if not (model.has_routes or model.changes):
        return Ways()
    routes = [""] * len(runs) if runs.route is None else runs.route.tolist()
    endings = table_of(runs)[:, OUTCOME].astype(int), model.schedule.furthest_at(_turns(runs))
    return Ways(zip(routes, *(each.tolist() for each in endings), strict=True))


def job_of(runs: Runs) -> Job:
    return runs._job


def foreign_of(runs: Runs) -> Foreign:
    return runs._foreign


def origin_text(runs: Runs) -> str:
    """Which of them are from another stream, if any are."""
    return foreign_text(runs.engine, runs._foreign)


def table_of(runs: Runs) -> Array:
    return runs._table
