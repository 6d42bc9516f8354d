"""Long epochs solved for, which leaves a process whose rates are steady.

Until its deadline, a long epoch is a continuous-time Markov chain. Its states are the stases, a way from each
to the next with the mean delay of its sample, and the ends. Those that are left at the deadline take the
passage. In a schedule that repeats, a resident at a deadline is a stasis too: it comes round unchanged
with some chance q after the period C, so its other ways have the rates p/(q·C), and it waits whole periods.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from sim.prediction.methods.founders.edges import ESCAPED, EXTINCT, HELD, NO_EDGES, UNKNOWN, Edges, edges_of
from sim.prediction.methods.founders.legs import Legs
from sim.prediction.shared.phase_type import steps_of
from sim.types import Array

# Ages and times are grouped, with so many groups in a doubling. The delays have so many of equal weight.
_AGE_GROUPS, _TIME_GROUPS, _DELAY_GROUPS = 4, 16, 32
# Fewer than this share of those that have escaped are not followed past a deadline.
_NEGLIGIBLE = 1e-12
# A population is held for good if it leaves at less than this rate, or if a mere bound on that rate is below
# the second.
NEVER, HARDLY_EVER = 1e-100, 1e-20


class Stages(Protocol):
    """`share` is that of the populations which come there."""

    def leaving(self, index: int, resident: int, share: float) -> Edges:
        """The rates out of a stasis in this epoch."""

    def passing(self, index: int, resident: int, share: float) -> Edges:
        """The chances of the passage after it."""


class Graph(NamedTuple):
    start: Edges
    # By their residents. At a deadline, the epoch's index times the number of genotypes is added.
    stases: dict[int, Edges]
    periods: dict[int, float]


def _grouped(values: Array, groups: int) -> Array:
    return np.floor(groups * np.log2(1 + values))


class _Chain:
    """Its states are the n stases, the n ways from them to another, and the n ways from them to an end."""

    def __init__(self, stases: dict[int, Edges], deadline: float) -> None:
        self._stases, self._deadline, count = stases, deadline, len(stases)
        self._places = np.zeros(max(stases) + 1, np.int64)
        self._places[list(stases)] = range(count)
        moves, self._onward = np.zeros((3 * count, 3 * count)), np.zeros((count, count))
        self._ending = {end: np.zeros(count) for end in (ESCAPED, EXTINCT, UNKNOWN)}
        for place, edges in enumerate(stases.values()):
            if rate := (moving := edges[edges.ends >= 0]).weights.sum():
                self._onward[place] = np.bincount(self._places[moving.ends], moving.weights / rate, count)
                moves[place, count + place] = rate
                moves[count + place, :count] = self._onward[place] / max(
                    moving.weights / rate @ moving.delays, 1
                )
            moves[place, 2 * count + place] = rate = edges.weights[
                np.isin(edges.ends, list(self._ending))
            ].sum()
            for end, shares in self._ending.items():
                shares[place] = edges.weights[edges.ends == end].sum() / (rate or 1)
        times, chances = [0.0], [np.eye(count, 3 * count)]
        for step, after_step in steps_of(moves, deadline):
            times.append(times[-1] + step)
            chances.append(chances[-1] @ after_step)
        self._times, self._chances = np.array(times), np.array(chances)

    def crossed(self, arrivals: Edges, is_fine: bool) -> tuple[Edges, Edges]:
        """Those that end before the deadline, and the others at it."""
        times, count, places = self._times, len(self._stases), self._places[arrivals.ends]
        left = np.clip(self._deadline - arrivals.ages, 0, times[-1])
        cells = np.clip(np.searchsorted(times, left), 1, len(times) - 1)
        part = ((left - times[cells - 1]) / np.diff(times)[cells - 1])[:, None]
        last = (1 - part) * self._chances[cells - 1, places] + part * self._chances[cells, places]
        staying = (last[:, :count] + last[:, count : 2 * count] @ self._onward) * arrivals.weights[:, None]
        turns, ended = arrivals.turns[:, None], NO_EDGES
        for end, shares in self._ending.items():
            if not (sources := arrivals.weights @ last[:, 2 * count :] * shares).any():
                continue
            by_then = (self._chances[:, :, 2 * count :] @ shares).T[places]
            by_then = np.minimum(by_then, (last[:, 2 * count :] @ shares)[:, None])
            bounds = arrivals.delays[:, None] + np.minimum(times, left[:, None])
            widths, weights = np.diff(bounds), np.maximum(np.diff(by_then), 0) * arrivals.weights[:, None]
            own = edges_of(weights, bounds[:, :-1] + widths / 2, end, turns, widths=np.maximum(widths, 1))
            ended += self._delayed(own, sources, is_fine)
        at_deadline = edges_of(staying, (arrivals.delays + left)[:, None], list(self._stases), turns)
        return ended, at_deadline[at_deadline.weights > 0]

    def _delayed(self, edges: Edges, sources: Array, is_fine: bool) -> Edges:
        """By the sampled delays of their end, from the stases in these shares."""
        end, taken = edges.ends[0], NO_EDGES
        for stasis, share in zip(self._stases.values(), sources / sources.sum(), strict=True):
            if share:
                own = stasis[stasis.ends == end]
                taken += replace(own, weights=own.weights / own.weights.sum() * share)
        taken = taken[np.argsort(taken.delays)]
        taken = taken.merged(
            np.floor((np.cumsum(taken.weights) - taken.weights / 2) * _DELAY_GROUPS) * is_fine
        )
        edges = edges.merged(_grouped(edges.delays - edges.delays.min(), _TIME_GROUPS) * is_fine)
        weights, delays = np.outer(taken.weights, edges.weights), np.add.outer(taken.delays, edges.delays)
        return edges_of(weights, delays, end, edges.turns, widths=edges.widths)


class _Unrolling:
    def __init__(self, legs: Legs, stages: Stages, is_fine: bool) -> None:
        self._legs, self._stages, self._is_fine = legs, stages, is_fine
        self._epochs, self._size = len(legs.schedule), len(legs.schedule.phases[0].valley.fitness)
        self._chains: dict[tuple[int, ...], _Chain] = {}

    def _stases(self, index: int, arriving: dict[int, float]) -> dict[int, Edges]:
        """All to which these lead in this epoch."""
        found: dict[int, Edges] = {}
        while waiting := arriving.keys() - found.keys():
            resident = max(sorted(waiting), key=arriving.__getitem__)
            found[resident] = self._stages.leaving(index, resident, arriving[resident])
            for end, share in found[resident].arrivals(arriving[resident]).items():
                arriving[end] = arriving.get(end, 0.0) + share
        return dict(sorted(found.items()))

    def _crossed(self, index: int, edges: Edges, chosen: Array) -> tuple[Edges, Edges]:
        arrivals = edges[chosen]
        living = edges.weights[(edges.ends != EXTINCT) & (edges.widths == 0)].sum()
        stases = self._stases(index, arrivals.arrivals(arrivals.weights.sum() / living))
        if (key := (index, *stases)) not in self._chains:
            self._chains[key] = _Chain(stases, self._legs.in_stasis[index].deadline)
        times = _grouped(arrivals.delays - arrivals.delays.min(), _TIME_GROUPS) * self._is_fine
        return self._chains[key].crossed(
            arrivals.merged(_grouped(arrivals.ages, _AGE_GROUPS), times), self._is_fine
        )

    def _passed(self, waiting: Edges) -> Edges:
        """Through the passages, from one deadline."""
        found, waiting = NO_EDGES, waiting.merged()
        shares = np.maximum(waiting.weights / waiting.weights.sum(), 1 / max(len(waiting), 1))
        for weight, time, resident, turn, share in zip(
            waiting.weights,
            waiting.delays,
            waiting.ends.tolist(),
            waiting.turns.tolist(),
            shares,
            strict=True,
        ):
            own = self._stages.passing(index := turn % self._epochs, resident, share)
            found += replace(own.times(weight), delays=own.delays + time, turns=own.turns + turn - index)
        return found

    def _onward(self, edges: Edges, limit: float) -> Edges:
        """Up to an epoch without end, or else up to the first deadline from the turn `limit` on."""
        passing = [index for index, leg in self._legs.in_stasis.items() if leg.ends]
        edges, stopped = edges[edges.weights > 0], NO_EDGES
        while (is_waiting := (edges.ends >= 0) & np.isin(self._legs.index_at(edges.turns), passing)).any():
            turns = np.where(edges.turns < limit, edges.turns, limit + (edges.turns - limit) % self._epochs)
            turn = int(turns[is_waiting].min())
            chosen, index = is_waiting & (turns == turn), turn % self._epochs
            ended, waiting = self._crossed(index, edges, chosen)
            edges = edges[~chosen] + ended
            waiting = waiting[waiting.weights > _NEGLIGIBLE * edges.weights[edges.ends == ESCAPED].sum()]
            if turn < limit:
                edges += self._passed(waiting)
            else:
                stopped += replace(waiting, ends=waiting.ends + index * self._size)
        return edges + stopped

    def _round(self, place: int) -> tuple[Edges, float]:
        """The rates out of a stasis at a deadline, and its period."""
        index, resident = divmod(place, self._size)
        edges = self._onward(self._stages.passing(index, resident, 1.0), index + self._epochs)
        same, others = edges[edges.ends == place], edges[edges.ends != place]
        wasted = max(float(same.weights @ same.delays), 1e-9)
        is_bound = np.all(self._stages.leaving(index, resident, 1.0).ends == HELD)
        if others.weights.sum() < (HARDLY_EVER if is_bound else NEVER) * wasted:
            return edges_of(1, 0, HELD, index), 0.0
        return others.times(1 / wasted), wasted / float(same.weights.sum()) if wasted >= 1e-6 else 0.0

    def graph(self, start: Edges) -> Graph:
        legs = self._legs
        if legs.is_one_cycle or not legs.schedule.repeats:
            start = self._onward(start, self._epochs)
            return Graph(start, self._stases(max(legs.in_stasis), start.arrivals(1.0)), {})
        found = Graph(self._onward(start, self._epochs), {}, {})
        waiting = set(found.start.arrivals(1.0))
        while waiting:
            place = min(waiting)
            found.stases[place], found.periods[place] = self._round(place)
            waiting = (waiting | found.stases[place].arrivals(1.0).keys()) - found.stases.keys()
        return found


def graph_of(legs: Legs, start: Edges, stages: Stages, is_fine: bool = False) -> Graph:
    """From the chances of the first stage. Unless `is_fine`, only the means of the solved delays hold."""
    return _Unrolling(legs, stages, is_fine).graph(start)
