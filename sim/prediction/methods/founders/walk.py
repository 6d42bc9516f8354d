"""The stages as a Markov renewal process: the chance of escape, and the time given it.

A population waits at rest i for an exponential time, and takes an edge e at its rate w_e, with the delay d_e.
The chance h of escape and the expectation g of the time times that event then solve

    Σ w_e·(h_i − h(e's end)) = 0,     Σ w_e·(g_i − g(e's end)) = h_i + Σ w_e·d_e·h(e's end).

Errors are the jackknife's, over the batches. The law comes from walks that are conditioned on escape, each
with its longest wait kept as an exponential one, as in `mixture`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.prediction.methods.founders.trials import BATCHES, ESCAPED, HELD, LOST, UNKNOWN, Edges
from sim.prediction.shared.excursions import without_subtraction
from sim.prediction.shared.mixture import over_by
from sim.types import Array

# Student's t for a 95% interval from the batches.
_T = 2.26
# A rest that no sampled edge leads out of ends as unknown, at this rate.
_FORGOTTEN = 1e-250
_WALKS, _LONGEST_WALK = 4000, 2000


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
    # For each rest, and then for each other end.
    hopes: Array


@dataclass(frozen=True)
class Walk:
    start: Edges
    # By their residents.
    rests: dict[int, Edges]
    epochs: int

    def _places(self, ends: Array) -> Array:
        """In an array of the rests, followed by the other ends, whose codes count from its end."""
        places = np.zeros(max(self.rests, default=0) + 1, np.int64)
        places[list(self.rests)] = range(len(self.rests))
        return np.where(ends < 0, ends, places[np.maximum(ends, 0)])

    def solved(self, without: int = -1) -> Solution:
        scale = BATCHES / (BATCHES - 1) if without >= 0 else 1.0
        start, *rests = (
            each[each.batches != without].times(scale) for each in (self.start, *self.rests.values())
        )
        count, places = len(rests), [self._places(each.ends) for each in rests]
        flows = np.zeros((count, count - LOST))
        for row, edges, place in zip(flows, rests, places, strict=True):
            np.add.at(row, place, edges.weights)
        flows[:, UNKNOWN] += _FORGOTTEN
        rates = np.column_stack([flows[:, :count], flows[:, count:].sum(axis=1)])

        def over_rests(reward: Array, end: int | None = None) -> Array:
            found = np.append(without_subtraction(rates.copy(), reward.astype(float)), np.zeros(-LOST))
            if end is not None:
                found[end] = 1
            return found

        hopes, unknown, held = (over_rests(flows[:, end], end) for end in (ESCAPED, UNKNOWN, HELD))
        delays = [edges.weights * edges.delays for edges in rests]
        timed = over_rests(
            hopes[:count] + [each @ hopes[place] for each, place in zip(delays, places, strict=True)]
        )
        lengths = over_rests(np.array([1 + each.sum() for each in delays]))
        weights, place = start.weights / start.weights.sum(), self._places(start.ends)
        # At rest, a population goes through all the epochs.
        furthest = np.where(start.ends >= 0, self.epochs, start.turns)
        is_there = furthest >= np.arange(self.epochs)[:, None]
        chance = float(weights @ hopes[place])
        return Solution(
            min(chance, 1.0), float(weights @ unknown[place]), float(weights @ held[place]),
            float(weights @ (start.delays * hopes[place] + timed[place])) / chance if chance else math.nan,
            float(weights @ (start.delays + lengths[place])),
            is_there @ weights, is_there @ (weights * hopes[place]), is_there @ (weights * unknown[place]),
            hopes,
        )  # fmt: skip

    @cached_property
    def solution(self) -> Solution:
        return self.solved()

    @cached_property
    def _partial(self) -> list[Solution]:
        return [self.solved(batch) for batch in range(BATCHES)]

    def error(self, amount: Callable[[Solution], float | Array]) -> Array:
        """Half of its 95% interval."""
        return _T * math.sqrt(BATCHES - 1) * np.array([amount(each) for each in self._partial]).std(axis=0)

    def unknown_by(self, t: float) -> float:
        """A bound on the share that may have escaped unseen by then."""
        given_up = self.start.weights[(self.start.ends == UNKNOWN) & (self.start.delays < t)].sum()
        rates = (each.weights[each.ends == UNKNOWN].sum() for each in self.rests.values())
        return min(float(given_up + t * max(rates, default=0)), self.solution.unknown)

    def times(self, random: np.random.Generator) -> "Times":
        """Half of the walks take the start's edges evenly, so that the rare early ones are seen."""
        hopes = self.solution.hopes
        chances = self.start.weights * hopes[self._places(self.start.ends)]
        chances /= chances.sum()
        drawn = (chances + (chances > 0) / np.count_nonzero(chances)) / 2
        picks = np.searchsorted(np.cumsum(drawn), (np.arange(_WALKS) + 0.5) / _WALKS * drawn.sum())
        times, ends, waits = self.start.delays[picks], self.start.ends[picks], np.zeros(_WALKS)
        stays, longest = dict.fromkeys(self.rests, 0.0), np.zeros(_WALKS)
        weights = chances[picks] / drawn[picks]
        ways = {
            each: np.cumsum(edges.weights * hopes[self._places(edges.ends)])
            for each, edges in self.rests.items()
        }
        for _ in range(_LONGEST_WALK):
            for resident in np.unique(ends[ends >= 0]).tolist():
                here, edges = np.flatnonzero(ends == resident), self.rests[resident]
                mean = 1 / float(edges.weights.sum())
                wait, taken = (
                    random.exponential(mean, len(here)),
                    random.random(len(here)) * ways[resident][-1],
                )
                taken = np.searchsorted(ways[resident], taken, "right")
                is_longer = mean > waits[here]
                times[here] += np.where(is_longer, longest[here], wait) + edges.delays[taken]
                waits[here[is_longer]], longest[here[is_longer]] = mean, wait[is_longer]
                ends[here] = edges.ends[taken]
                stays[resident] += mean * float(weights[here].sum())
            if np.all(ends < 0):
                break
        return Times(times, waits, weights / weights.sum(), stays, float(np.mean(ends >= 0)))


@dataclass(frozen=True)
class Times:
    """Walks that escape after c + m·E generations, with E exponential."""

    rests: Array
    waits: Array
    weights: Array
    # The time that they spend on each resident, in all.
    stays: dict[int, float]
    # The share that had not ended when they were given up.
    unfinished: float

    def each_by(self, t: Array) -> Array:
        return over_by(t, self.rests, self.waits)

    def spread(self, mean: float) -> float:
        """Their standard deviation, over this mean."""
        return math.sqrt(
            self.weights @ (((self.rests + self.waits) / mean - 1) ** 2 + (self.waits / mean) ** 2)
        )

    def knots(self) -> Array:
        draws = -np.log1p(-np.array([1e-3, 0.01, *np.arange(0.05, 1, 0.1), 0.99, 0.9997]))
        times = np.sort((self.rests[:, None] + self.waits[:, None] * draws).ravel())
        gaps = np.flatnonzero(times[1:] > 2 * times[:-1])
        even = times[np.linspace(0, len(times) - 1, 200).astype(int)]
        whole = np.ceil(np.concatenate([even, times[gaps], times[gaps + 1]]))
        # Escapes may come in steps, as at one point of each cycle.
        return np.unique(np.concatenate([whole, np.maximum(whole - 1, whole.min())]))
