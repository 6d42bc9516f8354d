"""Exact runs from given states, until each escapes, dies out or comes to rest."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sim.engines.job import MAX_SEED, Job
from sim.engines.kernels.descent import layout as at
from sim.engines.lanes import Lanes
from sim.engines.states import ByEpoch, States, T
from sim.ensembles.outcomes import Outcome, changing_outcomes
from sim.ensembles.pool import Pool
from sim.prediction.methods.founders.courses import Course
from sim.types import Array, Stop

# Where a sample ends, if not on a resident. UNKNOWN was given up, HELD never leaves, and LOST changed
# nothing.
ESCAPED, EXTINCT, UNKNOWN, HELD, LOST = range(-1, -6, -1)
# Independent parts of each sample, whose spread gives its error.
BATCHES = 10
# The generations until runs are first looked at. Then they double.
FIRST_SPAN = 512
# Nominal seconds of work that are worth a thread.
_WORTH_A_THREAD = 0.01
# No individual with a smaller chance of success is tried, and at most so many are for each success.
_LEAST_VALUE, _MOST_TRIES = 1e-5, 200
# The most counts in the runs of one sample.
_MOST_CELLS = 4e6


@dataclass(frozen=True)
class Edges:
    """Ways out of a stage. A weight is a chance at the start, and a rate at rest."""

    weights: Array
    delays: Array
    ends: Array
    # The number of epochs that were over by then.
    turns: Array
    batches: Array

    def __len__(self) -> int:
        return len(self.ends)

    def __add__(self, other: "Edges") -> "Edges":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Edges(*map(np.concatenate, pairs))

    def __getitem__(self, chosen: Array) -> "Edges":
        return Edges(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def times(self, factor: float | Array) -> "Edges":
        return replace(self, weights=self.weights * factor)


def edges_of(weights: Any, delays: Any, ends: Any, turns: Any, batches: Any) -> Edges:
    """Any of them may be one number for all."""
    columns = [np.array(each, float) for each in np.broadcast_arrays(weights, delays, ends, turns, batches)]
    return Edges(
        *(each.ravel() for each in columns[:2]), *(each.ravel().astype(np.int64) for each in columns[2:])
    )


NO_EDGES = edges_of([], 0, 0, 0, 0)


def _finished(job: Job, starts: States, watched: Array | None, stop: Stop) -> tuple[States, int]:
    lanes = Lanes(job, starts) if watched is None else Lanes(job, starts, watched, floor=0.0)
    return lanes.finish(range(len(starts)), stop), lanes.steps


class Trials:
    """`seconds` counts the nominal work. No more is begun once that would pass `allowed`."""

    def __init__(self, job: Job, pool: Pool, stop: Stop, rests_on: Callable[[States], Array]) -> None:
        """`rests_on` gives each state's end, which is UNKNOWN while it has to go on."""
        self.job, self.rows, self._pool, self._stop, self._rests_on = (
            job,
            ByEpoch(job.params),
            pool,
            stop,
            rests_on,
        )
        self.random = np.random.default_rng([job.seed, 1])
        self.seconds, self.allowed, self.was_cut = 0.0, 0.0, False
        self.step_seconds = job.sampler.step_seconds(job.params)

    def seed(self) -> int:
        return int(self.random.integers(MAX_SEED))

    def _advanced(self, states: States, until: float, watched: Array | None) -> tuple[States, Array]:
        """And their outcomes."""
        job = replace(self.job, max_time=until)
        most = len(states) * (until - states[:, T].mean()) * self.step_seconds
        # The parts depend on the work alone, so that any number of workers gives the same answer.
        parts = np.array_split(states, int(np.clip(min(most / _WORTH_A_THREAD, len(states) // 128), 1, 8)))
        calls = [(replace(job, seed=self.seed()), part, watched) for part in parts]
        found = (
            self._pool.map(_finished, calls, self._stop)
            if len(calls) > 1
            else [_finished(*calls[0], self._stop)]
        )
        self.seconds += sum(steps for _, steps in found) * self.step_seconds
        ends = np.concatenate([each for each, _ in found])
        return ends[:, : states.shape[1]], changing_outcomes(job, ends)

    def followed(self, states: States, watched: Array | None = None) -> Edges:
        """With weights of 1. A run is LOST if the `watched` genotypes are gone at the first look."""
        states, until = states.copy(), 0.0
        escapes = self.job.model.schedule.of_each("escape")[
            self.job.model.schedule.index_at(self.rows.turns(states))
        ]
        ends = np.where(self.rows.targets(states) >= escapes, ESCAPED, UNKNOWN)
        going = np.flatnonzero(ends == UNKNOWN)
        while len(going):
            if until and self.seconds + len(going) * until * self.step_seconds / 2 > self.allowed:
                self.was_cut = True
                break
            until = 2 * until or FIRST_SPAN
            states[going], outcomes = self._advanced(states[going], until, watched)
            endings = {Outcome.ESCAPED: ESCAPED, Outcome.EXTINCT: EXTINCT, Outcome.TRAPPED: LOST}
            ends[going] = np.select([outcomes == each for each in endings], list(endings.values()), UNKNOWN)
            if watched is not None:
                ends[going[self.rows.counts(states[going]) @ watched == 0]] = LOST
            going, watched = going[(outcomes == Outcome.CENSORED) & (ends[going] == UNKNOWN)], None
            ends[going] = self._rests_on(states[going])
            going = going[ends[going] == UNKNOWN]
        return edges_of(1, states[:, T], ends, self.rows.turns(states), np.arange(len(ends)) % BATCHES)

    def state_at(self, steps: Array, counts: Array) -> States:
        """At time 0, in the turn and at the age of these rows of a path."""
        return np.column_stack([np.zeros(len(counts)), counts, steps[:, at.TURN], steps[:, at.AGE]])

    def founded(self, founders: "Founders", resident: int) -> tuple[Edges, float]:
        """Each is tried about 1/v times, so that the runs in which it lasts share its weight.

        A run that is LOST takes no time, yet the residents could give rise to another such founder in it. The
        second result is the weighted length of those runs, by which such founders count twice.
        """
        is_tried, size = founders.can_be_tried, self.job.params.genotypes
        wanted = np.where(is_tried, 1 / np.maximum(founders.values, _LEAST_VALUE), 0)
        thinning = min(min(_MOST_TRIES * len(wanted), _MOST_CELLS / size) / max(wanted.sum(), 1), 1.0)
        tries = np.floor(thinning * wanted + self.random.random(len(wanted))).astype(np.int64)
        found, busy = NO_EDGES, 0.0
        for genotype in np.unique(founders.genotypes[tries > 0]).tolist():
            chosen = np.repeat(np.arange(len(tries)), tries * (founders.genotypes == genotype))
            counts, mutations = np.zeros((len(chosen), size)), genotype ^ resident
            counts[:, resident] = founders.steps[chosen, at.RESIDENTS] * (mutations > 0)
            counts[:, genotype] += 1
            carriers = 1.0 * ((np.arange(size) ^ resident) & mutations == mutations)
            runs, own = (
                self.followed(self.state_at(founders.steps[chosen], counts), carriers),
                founders.edges[chosen],
            )
            lasting = Edges(
                own.weights / thinning, own.delays + runs.delays, runs.ends, runs.turns, own.batches
            )
            found += lasting[runs.ends != LOST]
            share = float(np.mean(founders.genotypes == genotype)) * (mutations.bit_count() == 1)
            busy += share * float(lasting.weights @ (runs.delays * (runs.ends == LOST)))
        return found, busy


@dataclass(frozen=True)
class Founders:
    """The last individuals of some spines."""

    genotypes: Array
    values: Array
    # Their rows of a path.
    steps: Array
    # Their weights, their times and their batches.
    edges: Edges

    @property
    def can_be_tried(self) -> Array:
        return self.values >= _LEAST_VALUE


def founders_of(course: Course, spines: Array, weight: float, times: Array, batches: object) -> Founders:
    rows, genotypes = spines[:, :2].astype(np.int64).T
    edges = edges_of(weight, times + spines[:, 2], UNKNOWN, course.path[rows, at.TURN], batches)
    return Founders(genotypes, course.values[rows, genotypes], course.path[rows], edges)


def joined(parts: list[Founders]) -> Founders:
    columns = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("genotypes", "values", "steps")
    )
    genotypes, values, steps = columns
    return Founders(genotypes, values, steps, sum((each.edges for each in parts), NO_EDGES))
