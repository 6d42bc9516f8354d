"""Ever greater samples of the stages, until the answer is precise. Effort is in nominal seconds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from sim.engines.budget import Budget
from sim.model.features import ANY_SCHEDULE
from sim.prediction.methods.founders.answer import answer
from sim.prediction.methods.founders.courses import Descent
from sim.prediction.methods.founders.rests import Rests
from sim.prediction.methods.founders.start import RareStart, Sample, plain_runs
from sim.prediction.methods.founders.trials import (
    BATCHES,
    EXTINCT,
    NO_EDGES,
    UNKNOWN,
    Edges,
    Trials,
    edges_of,
)
from sim.prediction.methods.founders.walk import Walk
from sim.prediction.shared.method import PATIENT, Method, Question
from sim.prediction.shared.result import (
    Prediction,
    given_escape,
    has_mean,
    margin_of,
    sampled_chances,
)
from sim.types import Stop

# The runs that last in the first round, at most in any, and at least on any rest.
_FIRST, _MOST, _FEWEST = 100, 6400, 20
# It aims at this relative error, and this error of the law, while that takes so many nominal seconds at most.
_SHARP, _SHARP_LAW, _AMPLE_SECONDS = 0.025, 0.04, 2.5
# The most counts in a round of plain runs, and its share of the time left, since one that is cut is lost.
_MOST_CELLS, _PLANNED = 4e6, 0.35
_MOST_ROUNDS, _STUCK = 200, 0.9


class _Pooled:
    """The samples of one stage, each weighted by its size."""

    def __init__(self) -> None:
        self._edges, self.size = NO_EDGES, 0

    def add(self, edges: Edges, size: int) -> None:
        self._edges, self.size = self._edges + edges.times(size), self.size + size

    @property
    def edges(self) -> Edges:
        return self._edges.times(1 / self.size)


def _merged_dead(edges: Edges) -> Edges:
    """Those that die are many, and only their epochs and mean times matter."""
    dead = edges[edges.ends == EXTINCT]
    kinds, places = np.unique(np.minimum(dead.turns, 1000) * BATCHES + dead.batches, return_inverse=True)
    weights, timed = np.bincount(places, dead.weights), np.bincount(places, dead.weights * dead.delays)
    merged = edges_of(weights, timed / np.maximum(weights, 1e-300), EXTINCT, *np.divmod(kinds, BATCHES))
    return edges[edges.ends != EXTINCT] + merged


class _Stages:
    def __init__(self, question: Question, stop: Stop) -> None:
        self._job = job = question.job
        self._descents: list[Descent] = []
        affordable = (question.effort or _AMPLE_SECONDS) / job.sampler.step_seconds(job.params)
        self._rests = Rests(cache(self._descent), affordable)
        self.trials: Trials = Trials(
            job, question.pool, stop, lambda states: self._rests.ends_of(self.trials, states)
        )
        self._rare: RareStart | None = RareStart(self.trials, self._rests, affordable)
        self._start, self._sample = _Pooled(), Sample(NO_EDGES)
        self._on: dict[int, _Pooled] = {}

    def _descent(self, resident: int) -> Descent:
        self._descents.append(Descent(self._job.model.schedule, resident, self._job.seed))
        return self._descents[-1]

    @property
    def seconds(self) -> float:
        return self.trials.seconds + sum(each.seconds for each in self._descents)

    def _sample_start(self, count: int, seconds: float) -> None:
        found, size = self._rare.sampled(count) if self._rare else None, count
        if found is None:
            if self._rare:
                self._rare, self._start, self._sample = None, _Pooled(), Sample(NO_EDGES)
                # What was spent in vain must not cut the plain runs short.
                for each in self._descents:
                    each.seconds = 0.0
                self.trials.seconds, self.trials.allowed, self.trials.was_cut = 0.0, seconds, False
            so_far = self._sample
            if so_far.counted:
                affordable = _PLANNED * seconds / max(self.trials.seconds, 1e-6) * so_far.counted
                wanted = count * so_far.counted / max(so_far.lasting, 1)
                size = int(max(min(wanted, affordable, _MOST_CELLS / self._job.params.genotypes), BATCHES))
            found = plain_runs(self.trials, size := size - size % BATCHES)
        self._start.add(_merged_dead(found.edges), size)
        counts = {name: getattr(found, name) + getattr(self._sample, name) for name in ("counted", "lasting")}
        self._sample = replace(found, **counts)

    def add(self, count: int, allowed: float) -> None:
        """A round, in which each rest is sampled in proportion to the populations that come to it."""
        self.trials.allowed = allowed - (self.seconds - self.trials.seconds)
        self._sample_start(count, allowed - self.seconds)
        arriving, done = _arrivals(self._start.edges, 1.0), set[int]()
        while waiting := arriving.keys() - done:
            resident = max(waiting, key=arriving.__getitem__)
            rest, pooled = self._rests.on(resident), self._on.setdefault(resident, _Pooled())
            size = max(math.ceil(count * min(arriving[resident], 1) / BATCHES) * BATCHES, _FEWEST)
            if rest is not None and self.seconds < allowed:
                pooled.add(rest.sampled(self.trials, size), size)
            done.add(resident)
            for end, share in _arrivals(
                pooled.edges if pooled.size else NO_EDGES, arriving[resident]
            ).items():
                arriving[end] = arriving.get(end, 0.0) + share

    def answer(self) -> Prediction:
        unexplored = edges_of(1 / BATCHES, 0, UNKNOWN, 0, np.arange(BATCHES))
        rests = {each: pooled.edges if pooled.size else unexplored for each, pooled in self._on.items()}
        margins = {each: rest.margin for each in rests if (rest := self._rests.on(each))}
        walk = Walk(self._start.edges, rests, len(self._job.model.schedule))
        return answer(self._job, walk, self._sample, margins, np.random.default_rng(self._job.seed))


def _arrivals(edges: Edges, share: float) -> dict[int, float]:
    """On each rest, of this share of the populations that do not die."""
    total = edges.weights[edges.ends != EXTINCT].sum()
    return {
        end: share * float(edges.weights[edges.ends == end].sum() / total)
        for end in np.unique(edges.ends[(edges.ends >= 0) & (edges.weights > 0)]).tolist()
    }


def _error(found: Prediction, by: float | None) -> float:
    """The greatest relative one: of the chance of escape, the mean given that, or the chance by a time."""
    low, high = found.escape_chance_low or 0.0, found.escape_chance_high or 0.0
    if high <= 1e-300:
        return 0.0
    errors = [math.log(high / low) / 2 if low else math.inf]
    errors += [margin_of(given)] if has_mean(given := given_escape(found)) else []
    if by and (sampled := sampled_chances(found)) and (chances := sampled.at(by))[1]:
        errors.append(math.log(chances[2] / chances[1]) / 4)
    return max(errors)


def _answers(question: Question, given: Budget, known: Prediction | None) -> Iterator[Prediction]:
    stages, found, errors = _Stages(question, question.stop), None, dict[float, float]()
    budget, count, wanted = question.effort or given.allowed, _FIRST, math.log1p(question.precision)
    for _ in range(_MOST_ROUNDS):
        began = stages.seconds
        # Runs that will not end are given up early, so that nobody waits long for a mere bound.
        stages.add(
            count, 2 * budget if question.effort else min(budget, PATIENT) if found is None else budget
        )
        if found is not None and stages.trials.was_cut:  # It has lost its longest runs.
            break
        yield (found := stages.answer())
        error = _error(found, question.by)
        cost = stages.seconds - began if stages.seconds > began else stages.seconds
        is_ample = stages.seconds + cost > (question.effort or _AMPLE_SECONDS)
        errors[stages.seconds] = error
        # Three times the work has all but stopped helping.
        before = [each for then, each in errors.items() if then < stages.seconds / 3]
        is_stuck = is_ample and bool(before) and error > _STUCK * before[-1]
        is_sharp = error < min(_SHARP, wanted) and given_escape(found).details["ks_error"] < _SHARP_LAW
        if is_sharp or is_stuck or stages.seconds + cost / 2 > budget:
            break
        if found.details["unfollowed"] and (is_ample or not question.by):
            break
        if is_ample and (question.effort or error < wanted or not found.escape_chance):
            break
        room = (question.effort or (budget if is_ample else _AMPLE_SECONDS)) - stages.seconds
        count = int(np.clip(count * room / max(cost, 1e-9), count / 4, min(4 * count, _MOST)))
        count = max(count - count % BATCHES, _FEWEST)


FOUNDERS = Method("founders", ANY_SCHEDULE, _answers, lambda *_: None, sampled=True, leads=lambda *_: True)
