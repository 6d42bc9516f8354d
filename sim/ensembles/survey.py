"""Jump runs that also tell where each population stayed. Each takes a limited number of steps."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.engines.job import MAX_RUNS, Job
from sim.engines.kernels.jump import layout as report
from sim.engines.lanes import Surveyor
from sim.ensembles.peaks import Peak, is_summit, ranked
from sim.ensembles.pool import Pool
from sim.ensembles.runs import Runs, tabulated
from sim.genotypes import genotype_name
from sim.types import Array, Stop


class Brief(NamedTuple):
    """What the runs are asked."""

    most_steps: float
    # The time at which each notes its leader.
    time: float = np.inf
    # Whether they are importance samples of an escape within the job's time limit.
    biased: bool = False


@dataclass(frozen=True)
class Survey:
    """Each array has a row for each run."""

    table: Array
    reports: Array

    def __len__(self) -> int:
        return len(self.table)

    def __add__(self, other: "Survey") -> "Survey":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Survey(*map(np.concatenate, pairs))

    @property
    def clocks(self) -> Array:
        """Its escape time, or a time by which it has not escaped."""
        return np.where(self.reports[:, report.TRAPPED] == report.FOR_GOOD, np.inf, self.table[:, 0])

    @property
    def longest_waits(self) -> Array:
        """The mean of the longest exponential wait in each, or 0."""
        return self.reports[:, report.LONGEST_MEAN]

    @property
    def offsets(self) -> Array:
        """Its time apart from that wait."""
        return self.reports[:, report.OTHER_TIME]

    @property
    def trapped(self) -> Array:
        return self.reports[:, report.TRAPPED] > 0

    @property
    def steps(self) -> Array:
        return self.reports[:, report.STEPS]

    @property
    def weights(self) -> Array:
        return np.exp(self.reports[:, report.LOG_WEIGHT])

    @property
    def leaders(self) -> Array:
        """At the asked time, or at the end if that came sooner."""
        return self.reports[:, report.RESIDENT_THEN].astype(int)

    @property
    def stays(self) -> Array:
        """A column for each genotype. The longest wait counts with its mean."""
        return self.reports[:, report.SCALARS :]

    def median_stay(self, genotype: int) -> float:
        """Of the runs that it led, with their longest waits as they were drawn."""
        own = self.reports[self.stays[:, genotype] > 0]
        was_longest = own[:, report.LONGEST_ON] == genotype
        others = np.maximum(own[:, report.SCALARS + genotype] - was_longest * own[:, report.LONGEST_MEAN], 0)
        return float(np.median(others + was_longest * own[:, report.LONGEST_DRAWN]))


@lru_cache(maxsize=1)
def _idle(job: Job, brief: Brief) -> list[Surveyor]:
    """They keep what they have worked out about each genotype, which can cost more than a round's runs."""
    return []


def _surveyed(job: Job, brief: Brief, runs: range, stop: Stop) -> Survey:
    idle = _idle(job, brief)
    try:
        surveyor = idle.pop()
    except IndexError:
        surveyor = Surveyor(job, *brief)
    states, reports = surveyor.survey(runs, stop)
    idle.append(surveyor)
    return Survey(tabulated(job, states), reports)


def surveyor_of(job: Job) -> Job:
    return replace(job, engine="jump", max_time=None)


def survey(job: Job, brief: Brief, runs: range, pool: Pool, stop: Stop) -> Survey:
    """Its runs come after all that an ensemble can have, so that they are independent of those."""
    size = -(-len(runs) // (4 * max(pool.workers, 1)))
    parts = (runs[first : first + size] for first in range(0, len(runs), size))
    calls = [(job, brief, range(MAX_RUNS + part.start, MAX_RUNS + part.stop)) for part in parts]
    first, *others = pool.map(_surveyed, calls, stop)
    return sum(others, first)


def peaks_of(job: Job, found: Survey) -> tuple[Peak, ...]:
    runs, is_listed, peaks = Runs(job, found.table), is_summit(job.params), []
    held_on = np.where(found.trapped & ~runs.escaped, found.reports[:, report.LAST_RESIDENT], -1)
    for genotype in np.flatnonzero(found.stays.any(axis=0)).tolist():
        name, stays = genotype_name(genotype, job.params.loci), found.stays[:, genotype]
        chance, held = float(np.mean(stays > 0)), held_on == genotype
        if held.any():
            least = float(found.clocks[held].min())
            peaks.append(Peak(name, chance, None, float(held.mean()), least if least < np.inf else None))
        elif is_listed[genotype]:
            peaks.append(
                Peak(name, chance, float(stays.mean()) / chance, median_stay=found.median_stay(genotype))
            )
    return ranked(peaks)
