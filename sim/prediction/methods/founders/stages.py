"""The samples of all the stages: the start, the stases, and the passages after long epochs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sim.engines.states import States
from sim.prediction.methods.founders.edges import (
    BATCHES,
    ESCAPED,
    EXTINCT,
    NO_EDGES,
    UNKNOWN,
    Edges,
    edges_of,
    in_each_batch,
)
from sim.prediction.methods.founders.legs import Legs
from sim.prediction.methods.founders.long_epochs import Graph, graph_of
from sim.prediction.methods.founders.start import NO_SAMPLE, RareStart, Sample, plain_runs
from sim.prediction.methods.founders.stasis import Stases
from sim.prediction.methods.founders.trials import Trials, Work
from sim.prediction.shared.method import Question
from sim.types import Array

# The fewest runs that last, in a sample of any stage.
FEWEST = 20
# What none of n runs has met may have this chance, over n.
UNSEEN = 2
# The most counts in a round of plain runs, and its share of the time left, since one that is cut is lost.
_MOST_CELLS, _PLANNED = 4e6, 0.35
# A stage is a chief one if this share of the populations comes to it.
_CHIEF = 0.1
# With more of its founders still under way at the end of an epoch, a stasis's rates say nothing.
_MOST_OVERRUN = 0.9
# Nominal seconds to solve for one stage of a long epoch, with all its errors.
_SOLVING_SECONDS = 0.03

# An epoch's index and a resident.
Place = tuple[int, int]


class Blur(NamedTuple):
    """What may move a time, apart from the errors of the rates."""

    # The length of the fixations that are not run.
    unrun: float
    # The spread that a long epoch's chain adds, by taking the delays between its stases as exponential.
    added_spread: float

    def at(self, t: float) -> float:
        """By how much this time may be off. An added variance σ² moves a chance as σ²/t would."""
        return self.unrun + self.added_spread**2 / max(t, self.added_spread, 1)


@dataclass(frozen=True)
class Samples:
    legs: Legs
    start: Edges
    stases: dict[Place, Edges]
    passages: dict[Place, Edges]

    def leaving(self, index: int, resident: int, share: float) -> Edges:
        return _or_unknown(self.stases.get((index, resident)), index)

    def passing(self, index: int, resident: int, share: float) -> Edges:
        return _as_chances(_or_unknown(self.passages.get((index, resident)), index))

    def graph(self, is_fine: bool = False) -> Graph:
        return graph_of(self.legs, _as_chances(self.start), self, is_fine)

    def without(self, batch: int) -> "Samples":
        def kept(edges: Edges) -> Edges:
            return edges[edges.batches != batch].times(BATCHES / (BATCHES - 1))

        stases, passages = (
            {place: kept(edges) for place, edges in each.items()} for each in (self.stases, self.passages)
        )
        return Samples(self.legs, kept(self.start), stases, passages)


def _or_unknown(edges: Edges | None, index: int) -> Edges:
    """Nothing is known of those that come to a stage without a sample."""
    return in_each_batch(1, UNKNOWN, index) if edges is None else edges


def _as_chances(edges: Edges) -> Edges:
    return edges.times(1 / edges.weights.sum())


@dataclass
class _Pooled:
    """The samples of one stage, each weighted by its size."""

    total: Edges = NO_EDGES
    size: int = 0

    def add(self, edges: Edges, size: int) -> None:
        self.total, self.size = self.total + edges.times(size), self.size + size

    @property
    def edges(self) -> Edges:
        return self.total.times(1 / self.size)


@dataclass
class _Beginning:
    """The start or a passage: from its rare mutants if it can be, and else by plain runs."""

    trials: Trials
    state: States
    rare: RareStart | None
    pooled: _Pooled = field(default_factory=_Pooled)
    # The last one, with the counts of all.
    sample: Sample = NO_SAMPLE
    seconds: float = 0.0

    def add(self, count: int) -> None:
        work, size = self.trials.work, count
        before = work.seconds, work.was_cut, work.patience
        if (found := self.rare.sampled(count) if self.rare else None) is None:
            if self.rare:
                self.rare, self.pooled, self.sample = None, _Pooled(), NO_SAMPLE
                # What was spent in vain must not cut the plain runs short.
                work.seconds, work.was_cut, work.patience = before
            if self.sample.counted:
                affordable = _PLANNED * (work.allowed - work.seconds) / self.seconds * self.sample.counted
                wanted = count * self.sample.counted / max(self.sample.lasting, 1)
                size = int(max(min(wanted, affordable, _MOST_CELLS / self.state.size), BATCHES))
            found = plain_runs(self.trials, self.state, size := size - size % BATCHES)
            self.seconds += max(work.seconds - before[0], 1e-6)
        # Those that die are many, and only their epochs and mean times matter.
        dead = found.edges[found.edges.ends == EXTINCT]
        dead = dead.merged(np.minimum(dead.turns, 1000), dead.batches)
        self.pooled.add(found.edges[found.edges.ends != EXTINCT] + dead, size)
        counts = {name: getattr(found, name) + getattr(self.sample, name) for name in ("counted", "lasting")}
        self.sample = replace(found, **counts)


class Sampling:
    def __init__(self, question: Question, seconds: float) -> None:
        """Plain runs are preferred where they would do better in so many nominal seconds."""
        self._job = job = question.job
        self._affordable = seconds / job.sampler.step_seconds(job.params)
        self.work = Work(question.pool, question.stop, np.random.default_rng([job.seed, 1]))
        self._legs = Legs(job.model.schedule)
        self._stases = {
            index: Stases(Trials(job, self.work, leg, self._ends_of, leg.ends), self._affordable)
            for index, leg in self._legs.in_stasis.items()
        }
        self._start = self._beginning(None, job.model.valley.start)
        self._on: dict[Place, _Pooled] = {}
        self._passages: dict[Place, _Beginning] = {}
        # In this round: the runs wanted where all come, and those made for each stasis and each passage.
        self._count, self._made = 0, dict[tuple[str, int, int], int]()
        self._chief: set[tuple[str, int, int]] = set()

    def _ends_of(self, states: States) -> Array:
        ends = np.full(len(states), UNKNOWN)
        indices = self._legs.index_at(self._start.trials.rows.turns(states))
        for index in self._stases.keys() & set(indices.tolist()):
            ends[indices == index] = self._stases[index].ends_of(states[indices == index])
        return ends

    def _beginning(self, after: int | None, counts: Array, bystanders: Array | float = 0.0) -> _Beginning:
        leg, index = self._legs.passage(after)
        trials = Trials(self._job, self.work, leg, self._ends_of)
        rare = RareStart(trials, counts, bystanders, self._stases[index], self._affordable)
        return _Beginning(trials, np.array([[0.0, *counts, leg.turn, leg.age]]), rare)

    def _more(self, stage: tuple[str, int, int], share: float) -> int:
        """A stage is sampled in proportion to the populations that come to it."""
        wanted = max(math.ceil(self._count * min(share, 1) / BATCHES) * BATCHES, FEWEST)
        made = self._made.get(stage, 0)
        self._chief |= {stage} if share >= _CHIEF else set()
        if wanted <= 2 * made:
            return 0
        if self.work.seconds >= self.work.allowed:
            self.work.was_cut = True
            return 0
        self._made[stage] = wanted
        self.work.seconds += _SOLVING_SECONDS * self._legs.in_stasis[stage[1]].ends
        return wanted - made

    def leaving(self, index: int, resident: int, share: float) -> Edges:
        stasis = self._stases[index].on(resident)
        if stasis is not None and (size := self._more(("stasis", index, resident), share)):
            self._on.setdefault((index, resident), _Pooled()).add(stasis.sampled(size), size)
        pooled = self._on.get((index, resident))
        return _or_unknown(pooled.edges if pooled else None, index)

    def passing(self, index: int, resident: int, share: float) -> Edges:
        stasis, place = self._stases[index].on(resident), (index, resident)
        if stasis is not None and (size := self._more(("passage", *place), share)):
            if place not in self._passages:
                self._passages[place] = self._beginning(index, *stasis.counts)
            self._passages[place].add(size)
        own = self._passages.get(place)
        return _as_chances(_or_unknown(own.pooled.edges if own else None, index))

    def add(self, count: int) -> None:
        self._count, self._made = count, {}
        self._start.add(count)
        graph_of(self._legs, _as_chances(self._start.pooled.edges), self)

    @property
    def start(self) -> Sample:
        """Its lasting runs count for no more than those of any chief stage in a long epoch."""
        sizes = [
            own.size
            for place, own in self._on.items()
            if ("stasis", *place) in self._chief and self._ends(place)
        ]
        sizes += [
            own.sample.lasting for place, own in self._passages.items() if ("passage", *place) in self._chief
        ]
        return replace(self._start.sample, lasting=min([self._start.sample.lasting, *sizes]))

    def _ends(self, place: Place) -> bool:
        return self._legs.in_stasis[place[0]].ends

    def _overrun(self, place: Place) -> float:
        """The share of a stasis's founders whose fate a change of epoch may alter, unseen."""
        index, edges = place[0], self._on[place].edges
        if not self._ends(place) or not self._legs.brings_change(index):
            return 0.0
        edges, length = edges[edges.ends != UNKNOWN], self._legs.in_stasis[index].deadline
        late = np.clip(edges.delays - self._legs.lead(index), 0, length) / length
        return float(edges.weights @ late / (edges.weights.sum() or 1))

    def _margin(self, place: Place) -> float:
        stasis, edges = self._stases[place[0]].on(place[1]), self._on[place].edges
        # One that is under way at the deadline is taken to have arrived.
        late = np.minimum(edges.delays / self._legs.in_stasis[place[0]].deadline, 1) * (edges.ends >= 0)
        altered = -math.log1p(-min(self._overrun(place), _MOST_OVERRUN))
        return (
            (stasis.margin + stasis.misjudged(edges) if stasis else 0.0)
            + altered
            + float(edges.weights * edges.delays @ late)
        )

    @property
    def margins(self) -> dict[int, float]:
        """Of the rates of the stases in an epoch without end."""
        return {place[1]: self._margin(place) for place in self._on if not self._ends(place)}

    @property
    def blur(self) -> Blur:
        chief = [(index, resident) for kind, index, resident in self._chief if kind == "stasis"]
        stases = (self._stases[index].on(resident) for index, resident in chief)
        solved = (self._on[place].edges for place in chief if place in self._on and self._ends(place))
        moving = [each[each.ends >= 0] for each in solved]
        delays = (each.weights @ each.delays / each.weights.sum() for each in moving if each.weights.sum())
        return Blur(math.fsum(stasis.unrun_time for stasis in stases if stasis), math.hypot(*sorted(delays)))

    @property
    def samples(self) -> Samples:
        stases = {place: own.edges for place, own in self._on.items()}
        for place, edges in stases.items():
            if self._overrun(place) > _MOST_OVERRUN:
                stases[place] = replace(edges, ends=np.full(len(edges), UNKNOWN))
        passages = {place: own.pooled.edges for place, own in self._passages.items()}
        return Samples(self._legs, self._start.pooled.edges, stases, passages)

    def perturbed(self, samples: Samples) -> Iterator[Samples]:
        """With each kind of error in the long epochs at the end of its range: stases, mutants, and deaths."""
        if not any(map(self._ends, self._on)):
            return
        factors = {place: math.exp(-self._margin(place) * self._ends(place)) for place in samples.stases}
        yield replace(
            samples, stases={place: own.times(factors[place]) for place, own in samples.stases.items()}
        )
        more, fewer = {}, {}
        for (index, resident), edges in samples.passages.items():
            sample, stasis = self._passages[index, resident].sample, self._stases[index].on(resident)
            unseen = UNSEEN / max(sample.counted, 1)
            older = (
                stasis.older_than(self._legs.lead(index))
                if stasis and self._legs.brings_change(index)
                else 0.0
            )
            is_founded = (edges.ends != resident) & (edges.ends != EXTINCT)
            missed = edges_of(older + unseen * (not sample.has_founders), 0, ESCAPED, index)
            more[index, resident] = edges.times(np.exp(sample.margin * is_founded)) + missed
            fewer[index, resident] = edges + edges_of(unseen * sample.may_die, 0, EXTINCT, index)
        yield from (replace(samples, passages=each) for each in (more, fewer))
