"""The moments of the escape time T from the backward equation, with every state of the population.

Let Q be the generator on the states short of escape, or P − 1 for whole generations, and G = (−Q)⁻¹. With
Δt = 1 for whole generations and 0 in continuous time, conditioning on the first step gives, from each state,

    τ = E T = G·1,    E T² = G·(2τ − Δt),    E T³ = G·(3·E T² − Δt·(3τ − 1)).

In a trap Q is nearly singular, so G is applied by `Excursions`. The law comes from the slowest modes, or from
three cumulants where it is narrow and they do better. Means past 1e280 are refused.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from sim.analytic.fixed_points import traps
from sim.model.compiled import escape_count, model_of
from sim.model.features import TWO_LOCI
from sim.model.parameters import Params
from sim.prediction.methods.chain.lattice import Lattice, chain_seconds, lattice, start_weights, state_count
from sim.prediction.shared import law as laws
from sim.prediction.shared.excursions import Excursions
from sim.prediction.shared.method import Method
from sim.prediction.shared.result import NotApplicable, Prediction, Source, predicted
from sim.types import Array

# At a threshold of ½ these allow N = 2,300, 86, 125 and 32. The first needs about 3.5 GB.
MAX_STATES = {("moran", 3): 2_010_000, ("moran", 4): 100_000, ("wf", 3): 6_000, ("wf", 4): 6_000}
MAX_STATES_FOR_DISTRIBUTION = 1_000
# An excursion of this many events still leaves about seven digits.
_LONGEST_EXCURSION = 1e9
_ROUNDING = 1e-7
# Below this squared coefficient of variation, cumulants are tried. Verification part `predict` holds the law.
_NARROW = 0.25
# The exact survival curve: its points, its length past the mean in standard deviations, its greatest mean.
_TABLE_POINTS, _TABLE_STDS, _LONGEST_TABLE = 200, 8, 1e8
# Nested dissection divides no part of so few states.
_LEAF_STATES = 48


SOURCE = Source("chain", "exact, from the master equation", is_exact=True, is_solvable=True)


@contextlib.contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError, SystemError):  # SuperLU reports a lack of memory as any of these.
        raise NotApplicable("chain needs more memory than there is: use method auto") from None


@within_memory()
def predict_chain(params: Params) -> Prediction:
    size, limit = state_count(params), MAX_STATES[params.model, params.genotypes]
    whole = model_of(params).discrete
    if size > limit:
        raise NotApplicable(f"chain would need {size:,} states, past its limit of {limit:,}: use method auto")
    with np.errstate(all="ignore"):
        accumulate, start = chain_sums(params).accumulate, start_weights(params)
        means = accumulate(np.ones(size))
        mean = float(means @ start)
        if not 0 < mean < 1e280:
            raise NotApplicable("chain cannot hold a time beyond 1e280 generations: use method barrier")
        # Moments are in units of the mean, so that they cannot overflow.
        dt = laws.time_step(whole)
        squares = accumulate((2 * means - dt) / mean) / mean
        cv_squared = max(float(squares @ start) - 1, 0)
        law = laws.of_chain(
            lambda decay: chain_sums(params, decay).accumulate if decay else accumulate,
            means,
            start,
            cv_squared,
            whole,
        )
        if law.error > laws.FAMILY_ERROR and cv_squared < _NARROW:
            cube = float(accumulate(3 * squares - dt * (3 * means - 1) / mean / mean) @ start) / mean
            third = (cube - 3 * cv_squared - 1) * mean**3
            fitted = laws.of_cumulants(mean, cv_squared * mean**2, third, whole)
            law = min(law, fitted, key=lambda each: each.error)
    details = {"std": mean * math.sqrt(cv_squared), "states": size}
    return predicted(SOURCE, math.log(mean), _ROUNDING, law, details)


def with_table(prediction: Prediction, params: Params) -> Prediction:
    """With the exact survival curve among the details, where that is cheap."""
    mean, details = prediction.mean or math.inf, prediction.details
    if details["states"] > MAX_STATES_FOR_DISTRIBUTION or mean >= _LONGEST_TABLE:
        return prediction
    times, surviving = _survival(params, lattice(params), mean + _TABLE_STDS * details["std"])
    return replace(prediction, details=details | {"t": times, "survival": surviving})


def _anchors(params: Params, states: Lattice) -> list[int]:
    """The wild type, the states nearest to the stable points, and those with one single mutant fixed."""
    N, counts = params.N, states.counts
    singles = counts[1:-1]
    found = [0, *np.flatnonzero(singles.max(axis=0) == N)]
    for point in traps(params, escape_count(params) / N):
        shares = [*(point.singles if len(singles) == 2 else [point.x1]), point.x2]
        distance = ((counts[1:].T - N * np.array(shares)) ** 2).sum(axis=1)
        found.append(np.argmin(distance))
    return list(dict.fromkeys(map(int, found)))


def _dissection_order(coordinates: NDArray[np.int64]) -> NDArray[np.int64]:
    """Nested dissection (George 1973), for little fill: both halves first, then the plane between them."""

    def order(states: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        if len(states) <= _LEAF_STATES:
            return [states]
        points = coordinates[:, states]
        along = points[np.argmax(points.max(axis=1) - points.min(axis=1))]
        middle = int(along.mean())
        return [*order(states[along < middle]), *order(states[along > middle]), states[along == middle]]

    return np.concatenate(order(np.arange(coordinates.shape[1])))


def _factorised(states: Lattice, inner: NDArray[np.int64], leaving: Array) -> Callable[[Array], Array]:
    """A solver for the chain on the inner states. No pivoting, which keeps tiny entries accurate."""
    within = states.moves[inner][:, inner]
    if scipy.sparse.issparse(within):
        matrix = scipy.sparse.csc_array(scipy.sparse.diags_array(leaving[inner]) - within)
        options = {"SymmetricMode": True, "Equil": False}
        factors = scipy.sparse.linalg.splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, options=options)
        return factors.solve
    # The transpose's columns are diagonally dominant, so LAPACK finds nothing to swap.
    transpose = (np.diag(leaving[inner]) - within).T
    factors = scipy.linalg.lu_factor(transpose, overwrite_a=True, check_finite=False)
    return lambda known: scipy.linalg.lu_solve(factors, known, trans=1, check_finite=False)


def chain_sums(params: Params, decay: float = 0.0) -> Excursions:
    """(decay − Q)⁻¹."""
    states = lattice(params)
    anchors, leaving = _anchors(params, states), states.moves.sum(axis=1) + states.escapes + decay
    order = _dissection_order(states.counts[1:])
    inner = order[~np.isin(order, anchors)]
    solve_inner = _factorised(states, inner, leaving) if len(inner) else np.copy
    # The sum of the rate of leaving is the expected number of events.
    if len(inner) and not np.abs(solve_inner(leaving[inner])).max() < _LONGEST_EXCURSION:
        raise NotApplicable("chain would lose its digits on these parameters: use method splitting")
    to_anchors = states.moves[:, anchors][inner]

    def solve(known: Array) -> Array:
        found = known.copy()
        found[inner] = solve_inner(known[inner] + to_anchors @ known[anchors])
        return found

    return Excursions(solve, anchors, states.moves[anchors], states.escapes, decay)


def _survival(params: Params, states: Lattice, horizon: float) -> tuple[list[float], list[float]]:
    """P(T > t) = start·exp(Qt)·1, or start·Pᵗ·1, at equally spaced times."""
    moves = states.moves if model_of(params).discrete else states.moves.toarray()
    generator = moves - np.diag(moves.sum(axis=1) + states.escapes)
    if model_of(params).discrete:
        step = float(math.ceil(horizon / _TABLE_POINTS))
        propagator = np.linalg.matrix_power(np.eye(len(moves)) + generator, int(step))
    else:
        step = horizon / _TABLE_POINTS
        propagator = scipy.linalg.expm(generator * step)
    present, surviving = start_weights(params), []
    times = step * np.arange(math.ceil(horizon / step) + 1)
    for _ in times:
        surviving.append(float(np.clip(present.sum(), 0, 1)))
        present = present @ propagator
    return times.tolist(), surviving


CHAIN = Method(
    SOURCE,
    TWO_LOCI,
    lambda question, *_: iter([predict_chain(question.params)]),
    lambda question, _: chain_seconds(question.params),
)
