"""The stages as a Markov renewal process: the chance of escape, and the time given it.

A population stays in stasis i for an exponential time. It takes an edge e at the rate w_e, with a delay d_e.
The chance h of escape and the expectation g of the time times that event then solve

    Σ w_e·(h_i − h(e's end)) = 0,     Σ w_e·(g_i − g(e's end)) = h_i + Σ w_e·d_e·h(e's end).

Errors are the jackknife's, over the batches, with the changes that the long epochs' errors would make.
The law comes from walks that are conditioned on escape, each with its longest wait kept as an exponential
one, as in `mixture`. A walk that goes to and fro for long is finished as a Markov chain.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.prediction.methods.founders.edges import BATCHES, ESCAPED, HELD, LOST, UNKNOWN, Edges
from sim.prediction.methods.founders.long_epochs import Graph
from sim.prediction.methods.founders.stages import Samples
from sim.prediction.shared.excursions import without_subtraction
from sim.prediction.shared.mixture import over_by
from sim.prediction.shared.phase_type import absorbed
from sim.types import Array

# Student's t for a 95% interval from the batches.
_T = 2.26
# A stasis that no sampled edge leads out of ends as unknown, at this rate.
_FORGOTTEN = 1e-250
_WALKS, _LONGEST_WALK = 4000, 300


class Solution(NamedTuple):
    chance: float
    unknown: float
    held: float
    # Given escape, and of all runs.
    mean: float
    length: float
    # For each epoch: the chance of reaching it, and that of an escape or an unknown end after that.
    reached: Array
    later_chance: Array
    later_unknown: Array
    # For each stasis, and then for each other end.
    hopes: Array


def _places(graph: Graph, ends: Array) -> Array:
    """In an array of the stases, followed by the other ends, whose codes count from its end."""
    places = np.zeros(max(graph.stases, default=0) + 1, np.int64)
    places[list(graph.stases)] = range(len(graph.stases))
    return np.where(ends < 0, ends, places[np.maximum(ends, 0)])


def _flows(graph: Graph) -> Array:
    """The rates from each stasis to each place."""
    flows = np.zeros((len(graph.stases), len(graph.stases) - LOST))
    for row, edges in zip(flows, graph.stases.values(), strict=True):
        np.add.at(row, _places(graph, edges.ends), edges.weights)
    flows[:, UNKNOWN] += _FORGOTTEN
    return flows


def _solved(graph: Graph, epochs: int) -> Solution:
    start, stases, flows = graph.start, graph.stases.values(), _flows(graph)
    count = len(stases)
    rates = np.column_stack([flows[:, :count], flows[:, count:].sum(axis=1)])

    def over_stases(reward: Array, end: int | None = None) -> Array:
        found = np.append(without_subtraction(rates.copy(), reward.astype(float)), np.zeros(-LOST))
        if end is not None:
            found[end] = 1
        return found

    hopes, unknown, held = (over_stases(flows[:, end], end) for end in (ESCAPED, UNKNOWN, HELD))
    delays = [each.weights * each.delays @ hopes[_places(graph, each.ends)] for each in stases]
    timed = over_stases(hopes[:count] + delays)
    lengths = over_stases(np.array([1 + each.weights @ each.delays for each in stases]))
    weights, place = start.weights, _places(graph, start.ends)
    # In stasis, a population has gone through all the epochs.
    is_there = np.where(start.ends >= 0, epochs, start.turns) >= np.arange(epochs)[:, None]
    chance = float(weights @ hopes[place])
    return Solution(
        min(chance, 1.0), float(weights @ unknown[place]), float(weights @ held[place]),
        float(weights @ (start.delays * hopes[place] + timed[place])) / chance if chance else math.nan,
        float(weights @ (start.delays + lengths[place])),
        is_there @ weights, is_there @ (weights * hopes[place]), is_there @ (weights * unknown[place]),
        hopes,
    )  # fmt: skip


def _is_solved_escape(edges: Edges) -> Array:
    return (edges.widths > 0) & (edges.ends == ESCAPED)


def _solved_by(graph: Graph, t: float) -> float:
    own = graph.start[_is_solved_escape(graph.start)]
    return float(own.weights @ np.clip((t - own.delays) / own.widths + 0.5, 0, 1))


def _with_errors(value: float | Array, partial: list[float | Array], perturbed: list[float | Array]) -> Array:
    """Half of its 95% interval. A known error counts by its factor."""
    with np.errstate(all="ignore"):
        changes = [
            np.where(value * each > 0, value * np.abs(np.log(each / value)), abs(each - value))
            for each in map(np.asarray, perturbed)
        ]
    return np.hypot(_T * math.sqrt(BATCHES - 1) * np.array(partial).std(axis=0), np.sum(changes, axis=0))


@dataclass(frozen=True)
class Walk:
    samples: Samples
    perturbed: tuple[Samples, ...]

    @cached_property
    def graph(self) -> Graph:
        return self.samples.graph(is_fine=True)

    @property
    def epochs(self) -> int:
        return len(self.samples.legs.schedule)

    @cached_property
    def solution(self) -> Solution:
        return _solved(self.graph, self.epochs)

    def _others(self, is_fine: bool) -> list[Graph]:
        return [each.graph(is_fine) for each in (*map(self.samples.without, range(BATCHES)), *self.perturbed)]

    @cached_property
    def _other_solutions(self) -> list[Solution]:
        return [_solved(each, self.epochs) for each in self._others(is_fine=False)]

    @cached_property
    def _other_graphs(self) -> list[Graph]:
        return self._others(is_fine=True)

    def error(self, amount: Callable[[Solution], float | Array]) -> Array:
        others = [amount(each) for each in self._other_solutions]
        return _with_errors(amount(self.solution), others[:BATCHES], others[BATCHES:])

    def solved_by(self, t: float) -> tuple[float, float]:
        """The chance of escape by then from a stasis in a long epoch's first turn, and its error."""
        if not (chance := _solved_by(self.graph, t)):
            return 0.0, 0.0
        others: list[float | Array] = [_solved_by(each, t) for each in self._other_graphs]
        return chance, float(_with_errors(chance, others[:BATCHES], others[BATCHES:]))

    def unknown_by(self, t: float) -> float:
        """A bound on the share that may have escaped unseen by then."""
        start = self.graph.start
        given_up = start.weights[(start.ends == UNKNOWN) & (start.delays - start.widths < t)].sum()
        rates = (each.weights[each.ends == UNKNOWN].sum() for each in self.graph.stases.values())
        return min(float(given_up + t * max(rates, default=0)), self.solution.unknown)

    def times(self, random: np.random.Generator) -> "Times":
        """Half of the walks take the start's edges evenly, so that the rare early ones are seen."""
        graph, hopes = self.graph, self.solution.hopes
        chances = graph.start.weights * hopes[_places(graph, graph.start.ends)]
        chances /= chances.sum()
        drawn = (chances + (chances > 0) / np.count_nonzero(chances)) / 2
        order = np.lexsort((graph.start.delays, graph.start.ends))
        picks = order[
            np.searchsorted(np.cumsum(drawn[order]), (np.arange(_WALKS) + 0.5) / _WALKS * drawn.sum())
        ]
        times, ends = _delays(graph.start, picks, random), graph.start.ends[picks]
        stays, weights = dict.fromkeys(graph.stases, 0.0), chances[picks] / drawn[picks]
        waits, periods, longest = np.zeros((3, _WALKS))
        ways = {
            each: np.cumsum(edges.weights * hopes[_places(graph, edges.ends)])
            for each, edges in graph.stases.items()
        }
        for _ in range(_LONGEST_WALK):
            for place in np.unique(ends[ends >= 0]).tolist():
                here, edges = np.flatnonzero(ends == place), graph.stases[place]
                mean, period = 1 / float(edges.weights.sum()), graph.periods.get(place, 0.0)
                wait = _waits(random.exponential(size=len(here)), mean, period)
                taken = np.searchsorted(ways[place], random.random(len(here)) * ways[place][-1], "right")
                longer = here[is_longer := mean > waits[here]]
                times[here] += np.where(is_longer, longest[here], wait) + _delays(edges, taken, random)
                waits[longer], periods[longer], longest[longer] = mean, period, wait[is_longer]
                ends[here] = edges.ends[taken]
                stays[place] += mean * float(weights[here].sum())
            if np.all(ends < 0):
                break
        else:
            times[ends >= 0] += self._remainders(_places(graph, ends[ends >= 0]), random)
        return Times(
            times, waits, periods, weights / weights.sum(), stays, _is_solved_escape(graph.start)[picks]
        )

    def _remainders(self, places: Array, random: np.random.Generator) -> Array:
        """The times until escape from these stases, with each one's mean delay as a part of its wait."""
        graph, hopes, count = self.graph, self.solution.hopes, len(self.graph.stases)
        own = np.maximum(hopes[:count], 1e-300)
        delays = [
            each.weights * each.delays @ hopes[_places(graph, each.ends)] for each in graph.stases.values()
        ]
        flows = _flows(graph) * hopes / (own + delays)[:, None]
        times, chances = absorbed(flows[:, [*range(count), ESCAPED]], np.unique(places))
        found = np.zeros(len(places))
        for place in np.unique(places).tolist():
            count = int(np.sum(places == place))
            shares = (random.permutation(count) + random.random(count)) / count
            found[places == place] = np.interp(shares, chances[:, place], times)
        return found


def _delays(edges: Edges, taken: Array, random: np.random.Generator) -> Array:
    return edges.delays[taken] + edges.widths[taken] * (random.random(len(taken)) - 0.5)


def _scales(means: Array | float, periods: Array | float) -> Array:
    """The mean of an exponential time that has this mean once it is rounded down to whole periods."""
    with np.errstate(all="ignore"):
        return np.where(np.greater(periods, 0), periods / np.log1p(np.divide(periods, means)), means)


def _rounded_down(times: Array, periods: Array | float) -> Array:
    with np.errstate(all="ignore"):
        return np.where(np.greater(periods, 0), np.floor(times / periods) * periods, times)


def _waits(draws: Array, means: Array | float, periods: Array | float) -> Array:
    return _rounded_down(draws * _scales(means, periods), periods)


@dataclass(frozen=True)
class Times:
    """Walks that escape after c generations and a wait with the mean m: exponential, or in whole periods."""

    offsets: Array
    waits: Array
    periods: Array
    weights: Array
    # The time that they spend on each stasis, in all.
    stays: dict[int, float]
    # Whether each is one of those in `Walk.solved_by`.
    is_solved: Array

    @property
    def has_rates(self) -> bool:
        """Whether any of them hang on a rate, and not only on runs."""
        return bool(self.waits.any() or self.is_solved.any())

    def each_by(self, t: Array) -> Array:
        if not self.periods.any():
            return over_by(t, self.offsets, self.waits)
        left = _rounded_down(t[:, None] - self.offsets, self.periods) + self.periods
        with np.errstate(all="ignore"):
            waited = -np.expm1(-np.maximum(left, 0) / _scales(self.waits, self.periods))
        return np.where(self.waits > 0, waited, left >= 0)

    def spread(self, mean: float) -> float:
        """Their standard deviation, over this mean."""
        waits = self.waits / mean
        return math.sqrt(
            self.weights @ ((self.offsets / mean + waits - 1) ** 2 + waits * (waits + self.periods / mean))
        )

    def knots(self) -> Array:
        draws = -np.log1p(-np.array([1e-3, 0.01, *np.arange(0.05, 1, 0.1), 0.99, 0.9997]))
        times = np.sort((self.offsets + _waits(draws[:, None], self.waits, self.periods)).ravel())
        gaps = np.flatnonzero(times[1:] > 2 * times[:-1])
        even = times[np.linspace(0, len(times) - 1, 200).astype(int)]
        whole = np.ceil(np.concatenate([even, times[gaps], times[gaps + 1]]))
        # Escapes may come in steps, as at one point of each cycle.
        return np.unique(np.concatenate([whole, np.maximum(whole - 1, whole.min())]))
