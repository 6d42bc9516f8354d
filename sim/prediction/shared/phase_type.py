"""The time until a continuous-time Markov chain is absorbed, whose rates may lie hundreds of decades apart.

With Q the generator, the chances of the states after a time δ are P(δ) = exp(Qδ). For a short δ that is
e^(−Λδ)·Σ ((Q + Λ)·δ)^k/k!, where Λ is the greatest rate of leaving (uniformisation: Jensen 1953). Then
P(2δ) = P(δ)², and the chances F to be absorbed obey F(t + δ) = P(δ)·F(t). No term is negative, so a fast
route keeps its digits beside a slow one. Each row is scaled to a sum of 1, or rounding would grow with t/δ.
"""

import numpy as np

from sim.types import Array

# Λδ for the first δ, and the terms of its series.
_FIRST_STEP, _TERMS = 1e-3, 6
# Times in each doubling. Between them, a piecewise exponential law is off by less than the second number.
_KNOTS, TABLE_ERROR = 8, 1e-3
# The table ends once so few are left, or at this time.
_FEW_LEFT, _LAST_TIME = 1e-4, 1e290


def absorbed(rates: Array, starts: Array) -> tuple[Array, Array]:
    """Rising times from 0, and for each the chance to be absorbed by then from each state.

    `rates` has a row for each state, and a last column for absorption. The times last until nearly all that
    begin in the states `starts` are absorbed.
    """
    size = len(rates)
    moves = np.vstack([rates, np.zeros(size + 1)])
    np.fill_diagonal(moves, 0)
    leaving = moves.sum(axis=1)
    step = _FIRST_STEP / leaving.max()
    uniformised = step * (moves + np.diag(leaving.max() - leaving))
    after_step = np.eye(size + 1)
    for order in range(_TERMS, 0, -1):
        after_step = np.eye(size + 1) + uniformised @ after_step / order
    times, chances = [0.0], [np.eye(size + 1)[size]]
    while chances[-1][starts].min() < 1 - _FEW_LEFT and times[-1] < _LAST_TIME:
        after_step /= after_step.sum(axis=1, keepdims=True)
        for _ in range(_KNOTS if len(times) > 1 else 2 * _KNOTS):
            times.append(times[-1] + step)
            chances.append(after_step @ chances[-1])
        after_step, step = after_step @ after_step, 2 * step
    return np.array(times), np.minimum(np.array(chances)[:, :size], 1)
