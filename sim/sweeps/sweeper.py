"""A sweep under way: its points are planned one by one, and all of them simulated side by side."""

import contextlib
import hashlib
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sim.engines.job import MAX_SEED, Job, check_horizon, make_job
from sim.engines.samplers import engine_before_jump, stepwise_engine
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.pool import Pool, in_threads
from sim.ensembles.runs import waits_of
from sim.errors import Cancelled, InputError
from sim.model.parameters import Params, epoch_values
from sim.prediction.reaching import checked_reaching
from sim.records.columns import JOB_COLUMNS
from sim.records.formats import Layout, row_keys, sweep_layout
from sim.records.run_log import job_fields
from sim.records.table import MAX_POINTS
from sim.sweeps.maps import coarse_first
from sim.sweeps.points import Point, Row, brief_runs, plan_point, point_row, predicted_row
from sim.types import Stop, never

MAX_RUNS_PER_POINT = 10**7
# Runs held in memory at once, over all the points under way.
_RUNS_UNDER_WAY = 2 * 10**7
_POINTS_UNDER_WAY = 256
# Points that are predicted at once, for each worker.
_BATCH = 5
# These take less time than processes take to start.
_FEW_POINTS = 12
# How `auto` chooses in files of the older formats.
_EARLIER_AUTO: dict[int | None, Callable[[Params], str]] = {
    1: stepwise_engine,
    2: engine_before_jump,
    3: engine_before_jump,
}


def point_seed(seed: int, index: int) -> int:
    """Point 0 has the sweep's own.

    An odd stride makes the others distinct, and unlike those of another sweep.
    """
    stride = int.from_bytes(hashlib.sha256(b"%d" % seed).digest()[:4]) | 1
    return (seed + index * stride) % (MAX_SEED + 1)


def follow_first_seed(rows: Sequence[Row]) -> bool:
    """Whether the first row's seed gives all the others, as it does unless a table had its own."""
    return all(row["seed"] == point_seed(rows[0]["seed"], row["point"]) for row in rows)


def consecutive_seeds(seed: int, count: int) -> tuple[int, ...]:
    return tuple((seed + index) % (MAX_SEED + 1) for index in range(count))


def at_horizons(
    points: Sequence[Params], times: Sequence[float]
) -> tuple[tuple[Params, ...], tuple[float, ...]]:
    """Each point once for each time, and those times."""
    if len(points) * len(times) > MAX_POINTS:
        raise InputError(f"{len(points):,} points at {len(times)} times are over the limit of {MAX_POINTS:,}")
    return tuple(each for each in points for _ in range(len(times) or 1)), tuple(times) * len(points)


@dataclass(frozen=True)
class SweepPlan:
    points: tuple[Params, ...]
    runs: int
    seed: int
    engine: str = "auto"
    max_time: float | None = None
    # Whether the number of runs is only a default, so that slow points may be left to their predictions.
    brief: bool = False
    # That of its file, if it has one, since a sweep goes on by the rules with which it was begun.
    version: int | None = None
    # The seed of each point that is given one.
    seeds: tuple[int | None, ...] = ()
    # The time by which each point's chance of escape is wanted, if any is.
    horizons: tuple[float, ...] = ()
    # The number of an epoch, if the chance among those that reach it is wanted.
    reaching: int | None = None

    def __post_init__(self) -> None:
        for index in range(len(self.points)):  # Refuses a bad combination now, and not when its turn comes.
            checked_reaching(self.job(index).params, self.reaching, self.horizons)
        if (latest := max(self.horizons, default=0)) and self.runs:
            check_horizon(latest, self.max_time)

    @property
    def asks(self) -> bool:
        return bool(self.horizons or self.reaching) or not self.runs

    @property
    def work(self) -> int:
        """Its runs, or without any its points."""
        return max(self.runs, 1) * len(self.points)

    def by(self, index: int) -> float | None:
        return self.horizons[index] if self.horizons else None

    @cached_property
    def layout(self) -> Layout:
        """That of a new file."""
        return sweep_layout(self.points, self.asks, bool(self.reaching))

    def whole(self, row: Row) -> Row:
        """A row from any release or file, with today's keys."""
        keys, job = row_keys(self.layout), self.job(row["point"])
        own = job_fields(job, [name for name in keys if name not in JOB_COLUMNS])
        return {name: row.get(name) for name in keys} | own | {"format_version": self.layout.version}

    def job(self, index: int) -> Job:
        params, own = self.points[index], self.seeds[index] if self.seeds else None
        earlier = _EARLIER_AUTO.get(self.version) if self.engine == "auto" else None
        engine = earlier(params) if earlier else self.engine
        return make_job(params, engine, point_seed(self.seed, index) if own is None else own, self.max_time)

    def runs_at(self, index: int) -> int:
        return brief_runs(self.job(index), self.runs) if self.brief and self.runs else self.runs

    def point(self, index: int, stop: Stop = never) -> Point:
        point = plan_point(index, self.job(index), self.runs, self.brief, self.by(index), stop)
        return replace(point, reaching=self.reaching)


class Sweeper:
    """One thread calls `advance`; any may read."""

    def __init__(self, plan: SweepPlan, known: Iterable[Row] = (), command: Sequence[str] = ()) -> None:
        self.plan = plan
        # The arguments that make the same sweep again.
        self.command = tuple(command)
        self.finished: dict[int, Row] = {row["point"]: plan.whole(row) for row in known}
        self._under_way: dict[int, tuple[Point, Ensemble]] = {}
        order = range(len(plan.points)) if plan.runs else coarse_first(plan.points)
        self._unplanned = deque(index for index in order if index not in self.finished)

    @property
    def complete(self) -> bool:
        return len(self.finished) == len(self.plan.points)

    @property
    def ensembles(self) -> list[Ensemble]:
        return [ensemble for _, ensemble in self._under_way.values()]

    @property
    def work_done(self) -> int:
        return len(self.finished) * max(self.plan.runs, 1) + sum(
            ensemble.finished for ensemble in self.ensembles
        )

    def _predict(self, pool: Pool, stop: Stop) -> bool:
        plan, batch = self.plan, list(itertools.islice(self._unplanned, _BATCH * max(pool.workers, 1)))
        calls = [(index, plan.job(index), plan.by(index), plan.reaching) for index in batch]
        rows = (pool.spread if len(plan.points) > _FEW_POINTS else pool.map)(predicted_row, calls, stop)
        self.finished = self.finished | dict(zip(batch, map(plan.whole, rows), strict=True))
        for _ in batch:
            self._unplanned.popleft()
        return True

    def advance(self, pool: Pool, stop: Stop = never) -> bool:
        """Collect finished points, and plan one more if there is room. Returns whether it planned one."""
        if not self.plan.runs:
            return self._predict(pool, stop)
        under_way = {}
        for index, (point, ensemble) in self._under_way.items():
            if ensemble.complete:
                self.finished = self.finished | {index: self._row(point, ensemble)}
            else:
                under_way[index] = point, ensemble
        self._under_way = under_way
        room = len(under_way) < min(_POINTS_UNDER_WAY, _RUNS_UNDER_WAY // self.plan.runs)
        if not room or not self._unplanned:
            return False
        point = self.plan.point(self._unplanned[0], stop)
        self._under_way = under_way | {
            point.index: (point, Ensemble(point.job, self.plan.runs_at(point.index)))
        }
        self._unplanned.popleft()
        return True

    def steps(self, pool: Pool, stop: Stop = never) -> Iterator[None]:
        """Work until it is complete or stopped, with a pause for the caller every tenth of a second or so."""
        with contextlib.suppress(Cancelled):
            while not self.complete and not stop():
                (planned,) = in_threads(1, self.advance, [(pool,)], stop)
                pool.work_on(self.ensembles)
                yield
                pool.wait(0 if planned else 0.1)

    def job(self, index: int) -> Job:
        job, row = self.plan.job(index), self.finished.get(index)
        return job if row is None else replace(job, engine=row["engine"])

    def _row(self, point: Point, ensemble: Ensemble) -> Row:
        return self.plan.whole(point_row(point, ensemble.summary_so_far(), waits_of(ensemble.runs)))

    def rows(self) -> list[Row]:
        """A row for each point planned so far, finished or not. Epochs' values also stand alone."""
        rows = {index: self._row(*each) for index, each in self._under_way.items()}
        rows |= self.finished
        return [rows[index] | epoch_values(self.plan.points[index]) for index in sorted(rows)]
