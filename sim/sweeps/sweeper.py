"""A sweep under way: its points are planned one by one, and all of them simulated side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sim.engines.job import MAX_SEED, Job, make_job, stepwise_engine
from sim.ensembles.ensemble import Ensemble
from sim.model.parameters import Params
from sim.records.run_log import is_wide
from sim.sweeps.points import Point, Row, plan_point, point_row
from sim.version import SWEEP_FORMAT_VERSION

MAX_RUNS_PER_POINT = 10**7
# Runs held in memory at once, over all the points under way.
_RUNS_UNDER_WAY = 2 * 10**7
_POINTS_UNDER_WAY = 256


@dataclass(frozen=True)
class SweepPlan:
    points: tuple[Params, ...]
    runs: int
    seed: int
    engine: str = "auto"
    max_time: float | None = None
    # Whether the number of runs is only a default, so that slow points may be left to their predictions.
    brief: bool = False
    # That of the file, since a sweep goes on by the rules with which it was begun.
    version: int = SWEEP_FORMAT_VERSION

    def __post_init__(self) -> None:
        for index in range(len(self.points)):  # Refuses a bad combination now, and not when its turn comes.
            self.job(index)

    @cached_property
    def wide(self) -> bool:
        return is_wide(self.points)

    def job(self, index: int) -> Job:
        """Each point has a seed of its own, which keeps the points' errors independent."""
        params = self.points[index]
        engine = stepwise_engine(params) if (self.engine, self.version) == ("auto", 1) else self.engine
        return make_job(params, engine, (self.seed + index) % (MAX_SEED + 1), self.max_time)

    def point(self, index: int) -> Point:
        return plan_point(index, self.job(index), self.runs, self.brief)


class Sweeper:
    """One thread calls `advance`; any may read."""

    def __init__(self, plan: SweepPlan, known: Sequence[Row] = ()) -> None:
        self.plan = plan
        self.finished: dict[int, Row] = dict(enumerate(known))
        self._under_way: dict[int, tuple[Point, Ensemble]] = {}
        self._planned = len(known)

    @property
    def complete(self) -> bool:
        return len(self.finished) == len(self.plan.points)

    @property
    def ensembles(self) -> list[Ensemble]:
        return [ensemble for _, ensemble in self._under_way.values()]

    @property
    def runs_done(self) -> int:
        return len(self.finished) * self.plan.runs + sum(ensemble.finished for ensemble in self.ensembles)

    def advance(self) -> bool:
        """Collect finished points, and plan one more if there is room. Returns whether it planned one."""
        under_way = {}
        for index, (point, ensemble) in self._under_way.items():
            if ensemble.complete:
                self.finished = self.finished | {
                    index: point_row(point, ensemble.runs.summary, self.plan.wide)
                }
            else:
                under_way[index] = point, ensemble
        self._under_way = under_way
        room = len(under_way) < min(_POINTS_UNDER_WAY, _RUNS_UNDER_WAY // self.plan.runs)
        if not room or self._planned == len(self.plan.points):
            return False
        point = self.plan.point(self._planned)
        self._under_way = under_way | {point.index: (point, Ensemble(point.job, point.runs))}
        self._planned += 1
        return True

    def rows(self) -> list[Row]:
        """A row for each point planned so far, finished or not."""
        rows = {
            at: point_row(point, work.summary_so_far(), self.plan.wide)
            for at, (point, work) in self._under_way.items()
        }
        rows |= self.finished
        return [rows[index] for index in sorted(rows)]
