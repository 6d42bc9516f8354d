"""The time until a continuous-time Markov chain is absorbed, whose rates may lie hundreds of decades apart.

With Q the generator, the chances of the states after a time δ are P(δ) = exp(Qδ). For a short δ that is
e^(−Λδ)·Σ ((Q + Λ)·δ)^k/k!, where Λ is the greatest rate of leaving (uniformisation: Jensen 1953). Then
P(2δ) = P(δ)², and the chances F to be absorbed obey F(t + δ) = P(δ)·F(t). No term is negative, so a fast
route keeps its digits beside a slow one. Each row is scaled to a sum of 1, or rounding would grow with t/δ.
"""

import math
from collections.abc import Iterator

import numpy as np

from sim.types import Array

# Λδ for the first δ, and the terms of its series.
_FIRST_STEP, _TERMS = 1e-3, 6
# Times in each doubling. Between them, a piecewise exponential law is off by less than the second number.
_KNOTS, TABLE_ERROR = 8, 1e-3
# The table ends once so few are left, or at this time.
_FEW_LEFT, _LAST_TIME = 1e-4, 1e290


def steps_of(moves: Array, until: float = _LAST_TIME) -> Iterator[tuple[float, Array]]:
    """Each δ with its P(δ), for ever longer steps that add up to `until`. The diagonal of `moves` is 0."""
    leaving, size = moves.sum(axis=1), len(moves)
    doublings = max(
        math.ceil(math.log2(until) + math.log2(max(leaving.max(), 1 / until) / _FIRST_STEP / _KNOTS)), 1
    )
    step = math.ldexp(until / _KNOTS, -doublings)
    uniformised = step * (moves + np.diag(leaving.max() - leaving))
    after_step = np.eye(size)
    for order in range(_TERMS, 0, -1):
        after_step = np.eye(size) + uniformised @ after_step / order
    for doubling in range(doublings):
        after_step /= after_step.sum(axis=1, keepdims=True)
        yield from [(step, after_step)] * (_KNOTS if doubling else 2 * _KNOTS)
        after_step, step = after_step @ after_step, 2 * step


def absorbed(rates: Array, starts: Array) -> tuple[Array, Array]:
    """Rising times from 0, and for each the chance to be absorbed by then from each state.

    `rates` has a row for each state, and a last column for absorption. The times last until nearly all that
    begin in the states `starts` are absorbed.
    """
    size = len(rates)
    moves = np.vstack([rates, np.zeros(size + 1)])
    np.fill_diagonal(moves, 0)
    times, chances = [0.0], [np.eye(size + 1)[size]]
    for step, after_step in steps_of(moves):
        times.append(times[-1] + step)
        chances.append(after_step @ chances[-1])
        if chances[-1][starts].min() >= 1 - _FEW_LEFT:
            break
    return np.array(times), np.minimum(np.array(chances)[:, :size], 1)
