"""The exact mean from the master equation.

A plain solve subtracts nearly equal numbers wherever the population is trapped. Here the path is cut into
excursions between a few anchor states, one in each trap. Excursions are short, so their equations are
well conditioned, and the small chain between the anchors is solved without any subtraction.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from sim.analytic.fixed_points import traps
from sim.parameters import Params, escape_count
from sim.prediction.lattice import Lattice, dissection_order, lattice, state_count
from sim.prediction.result import NotApplicable, Prediction

Array = NDArray[np.float64]

MAX_STATES = {("moran", 3): 2_010_000, ("moran", 4): 100_000, ("wf", 3): 6_000, ("wf", 4): 6_000}
MAX_STATES_FOR_DISTRIBUTION = 1_000
# An excursion of this many events still leaves about seven digits.
_LONGEST_EXCURSION = 1e9


def is_quick(params: Params) -> bool:
    """Whether the chain answers within about half a second."""
    return state_count(params) <= (40_000 if (params.model, params.genotypes) == ("moran", 3) else 2_000)


def predict_chain(params: Params, distribution: bool = True) -> Prediction:
    size, limit = state_count(params), MAX_STATES[params.model, params.genotypes]
    if size > limit:
        raise NotApplicable(
            f"chain would need {size:,} states, past its limit of {limit:,}: use method splitting"
        )
    states = lattice(params)
    with np.errstate(all="ignore"):
        accumulate = _excursion_solver(states, _anchors(params, states))
        means = accumulate(np.ones(size))
        mean = float(means[0])
        if not 0 < mean < 1e280:
            raise NotApplicable("chain cannot hold a time beyond 1e280 generations: use method barrier")
        # The second moment, in units of the mean so that it cannot overflow.
        square = accumulate((2 * means - (params.model == "wf")) / mean)[0] / mean
    details: dict[str, Any] = {"std": mean * math.sqrt(max(square - 1, 0)), "states": size}
    if distribution and size <= MAX_STATES_FOR_DISTRIBUTION and mean < 1e8:
        details["t"], details["survival"] = _survival(params, states, mean + 8 * details["std"])
    return Prediction("chain", math.log10(mean), mean, details=details)


def _anchors(params: Params, states: Lattice) -> list[int]:
    """The wild type, the states nearest to the stable points, and those with one single mutant fixed."""
    N, counts = params.N, states.counts
    singles = counts[1:-1]
    found = [0, *np.flatnonzero(singles.max(axis=0) == N)]
    for point in traps(params, escape_count(params) / N):
        distance = ((singles - N * point.x1 / len(singles)) ** 2).sum(axis=0) + (
            counts[-1] - N * point.x2
        ) ** 2
        found.append(np.argmin(distance))
    return list(dict.fromkeys(map(int, found)))


def _factorised(states: Lattice, inner: NDArray[np.int64], leaving: Array) -> Callable[[Array], Array]:
    """A solver for the chain on the inner states. No pivoting, which keeps tiny entries accurate."""
    within = states.moves[inner][:, inner]
    if sparse.issparse(within):
        matrix = sparse.csc_array(sparse.diags_array(leaving[inner]) - within)
        options = {"SymmetricMode": True, "Equil": False}
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, options=options).solve
    # The transpose's columns are diagonally dominant, so LAPACK finds nothing to swap.
    factors = linalg.lu_factor((np.diag(leaving[inner]) - within).T, overwrite_a=True, check_finite=False)
    return lambda known: linalg.lu_solve(factors, known, trans=1, check_finite=False)


def _excursion_solver(states: Lattice, anchors: list[int]) -> Callable[[Array], Array]:
    """Returns f ↦ the expected integral of f along the path until escape, from each state."""
    leaving = states.moves.sum(axis=1) + states.escapes
    order = dissection_order(states.counts[1:])
    inner = order[~np.isin(order, anchors)]
    solve = _factorised(states, inner, leaving) if len(inner) else np.copy
    if len(inner) and not np.abs(solve(leaving[inner])).max() < _LONGEST_EXCURSION:
        raise NotApplicable("chain would lose its digits on these parameters: use method splitting")

    def dense(block: Any) -> Array:
        return block.toarray() if sparse.issparse(block) else block

    # Where an excursion ends: a column for each anchor, and a last one for escape.
    ends = np.column_stack([dense(states.moves[:, anchors]), states.escapes])
    inner_ends = solve(ends[inner])
    setting_out = states.moves[anchors][:, inner]
    between = ends[anchors] + setting_out @ inner_ends

    def accumulate(reward: Array) -> Array:
        on_the_way = solve(reward[inner])
        total = np.empty(len(reward))
        total[anchors] = _solve_without_subtraction(
            between.copy(), reward[anchors] + setting_out @ on_the_way
        )
        total[inner] = on_the_way + inner_ends[:, :-1] @ total[anchors]
        return total

    return accumulate


def _solve_without_subtraction(rates: Array, reward: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination: a pivot is the sum of the rates out of its state."""
    size = len(reward)
    for k in range(size):
        leaving = rates[k, k + 1 :].sum()
        rates[k] /= leaving
        reward[k] /= leaving
        reward[k + 1 :] += rates[k + 1 :, k] * reward[k]
        rates[k + 1 :, k + 1 :] += np.outer(rates[k + 1 :, k], rates[k, k + 1 :])
    for k in reversed(range(size)):
        reward[k] += rates[k, k + 1 : size] @ reward[k + 1 :]
    return reward


def _survival(params: Params, states: Lattice, horizon: float) -> tuple[list[float], list[float]]:
    """P(T > t) at about 200 equally spaced times."""
    moves = states.moves if params.model == "wf" else states.moves.toarray()
    generator = moves - np.diag(moves.sum(axis=1) + states.escapes)
    if params.model == "wf":
        step = float(math.ceil(horizon / 200))
        propagator = np.linalg.matrix_power(np.eye(len(moves)) + generator, int(step))
    else:
        step = horizon / 200
        propagator = linalg.expm(generator * step)
    present, surviving = np.eye(1, len(moves))[0], []
    times = step * np.arange(math.ceil(horizon / step) + 1)
    for _ in times:
        surviving.append(float(np.clip(present.sum(), 0, 1)))
        present = present @ propagator
    return times.tolist(), surviving
