"""The trajectory of an infinite population, from the start to a given frequency of the target.

With f(x) the expected change of the frequencies in a generation, Moran is dx/dt = f(x), solved by LSODA, and
Wright-Fisher is the map x ← x + f(x). Just below r* the map takes too many generations to iterate. Its slow
stretches follow the modified equation dx/dt = f − f′f/2, whose unit step is the map to second order in f.

There is no crossing if a stable fixed point lies in the way, if the level is 1, or if f is too small to tell
from rounding (mu below about 1e-11 with no selection).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sim.analytic import lsoda
from sim.analytic.flow import STEP, Flow, change_jacobian
from sim.errors import Cancelled, InputError
from sim.model.compiled import model_of, valley_of
from sim.model.declarations import DEFAULTS
from sim.model.features import ANY_VALLEY, TWO_LOCI
from sim.model.many_loci import moran_drift, offspring
from sim.model.parameters import Params
from sim.types import Array, Stop, never

# A path that has not arrived by this generation never does.
HORIZON = 1e15
# Wright-Fisher is iterated for this many generations at a time, and then integrated until the target's
# relative growth rises past _SLOW_GROWTH. `test_a_slow_wright_fisher_passage_is_right_to_one_generation`
# holds both.
_ITERATIONS = 4000
_SLOW_GROWTH = 2e-3
# An integration that needs more evaluations of the drift has stalled.
_MAX_EVALUATIONS = 40_000
# On many genotypes, a path ends where no share changes by more than this part of itself in a generation.
_AT_REST = 1e-13


@dataclass(frozen=True)
class Path:
    t: Array
    # Only the refined law uses x1, and only in the paper's model is it the single mutants' share.
    x1: Array
    x2: Array
    # When x2 reaches the level, between two generations in Wright-Fisher. None if it never does.
    crossing: float | None
    # Whether the path was given up before it was clear where it leads.
    stalled: bool = False


class _Stalled(Exception):
    """Rounding noise in the drift keeps the solver from getting anywhere."""


class _Dynamics:
    """The change per generation: in the flow's coordinates for two loci, or else in each genotype's."""

    def __init__(self, params: Params) -> None:
        model, valley = model_of(params), valley_of(params)
        if misfit := model.misfit(ANY_VALLEY):
            raise InputError(f"the infinite population's path {misfit}")
        shares = valley.start / params.N
        # The absolute tolerance lies far below the target's first frequency, the product of the mu.
        self.discrete, self.tolerance = model.discrete, max(float(valley.mu.prod()) * 1e-6, 1e-143)
        self.evaluations = _MAX_EVALUATIONS
        self.drift: Callable[..., Any]
        self.after: Callable[..., Any]
        self.jacobian: Callable[..., Array] | None = None
        if not model.fits(TWO_LOCI) or (model.symmetric and shares[1] != shares[2]):
            self.start, self.target = tuple(shares), 1.0 * valley.target
            self.drift = lambda *x: (
                offspring(valley, np.array(x)) - x if self.discrete else moran_drift(valley, np.array(x))
            )
            self.after = lambda *x: offspring(valley, np.array(x))
            self.evaluations //= 1 + len(shares) // 32
            self.jacobian = lambda t, x: change_jacobian(valley, x, self.discrete)
        else:
            flow = Flow(params)
            self.start = (
                tuple(shares[1:].tolist()) if flow.size == 3 else (2 * float(shares[1]), float(shares[3]))
            )
            self.target, self.drift = np.eye(flow.size)[-1], flow.drift
            self.after = lambda *x: flow.rates(*x)[1:]
        self._targets = np.flatnonzero(self.target).tolist()

    def share(self, x: Any) -> float:
        return float(sum(x[each] for each in self._targets))


# Each is the time, and then the coordinates.
Points = list[tuple[float, ...]]


@dataclass(frozen=True)
class _Request:
    params: Params
    level: float
    # No part of the cache's key.
    stop: Stop = field(compare=False)


def path(params: Params, level: float, stop: Stop = never) -> Path:
    """On eight loci it can take minutes, so it raises Cancelled once `stop()` is true."""
    if level >= 1:  # Only ever approached.
        return replace(path(params, 1 - 1e-9, stop), crossing=None, stalled=False)
    # On many genotypes, N only rounds a mixed start, so a sweep over it shares one path.
    if (
        model_of(params).has_routes
        and np.count_nonzero(valley_of(params).start) == 1
        and model_of(params).fits(ANY_VALLEY)
    ):
        params = replace(params, N=DEFAULTS["N"])
    return _followed(_Request(params, level, stop))


@lru_cache(maxsize=32)
def _followed(request: _Request) -> Path:
    level, stop = request.level, request.stop
    dynamics, stalled = _Dynamics(request.params), False
    points: Points = [(0.0, *dynamics.start)]
    try:
        for _ in range(4):
            if dynamics.discrete:
                _iterate(dynamics, points, level, stop)
            if dynamics.share(points[-1][1:]) >= level or not _integrate(dynamics, points, level, stop):
                break
    except _Stalled:
        stalled = True
    table = np.array(points)
    t, x2 = table[:, 0], table[:, 1:] @ dynamics.target
    crossing = float(np.interp(level, x2[-2:], t[-2:])) if x2[-1] >= level * (1 - 1e-12) else None
    return Path(t, table[:, 1], x2, crossing, stalled)


def escape_time(params: Params, stop: Stop = never) -> float | None:
    """When x2 reaches the threshold: a whole number in Wright-Fisher, None if never."""
    crossing = path(params, params.threshold, stop).crossing
    return float(math.ceil(crossing)) if crossing is not None and model_of(params).discrete else crossing


def _iterate(dynamics: _Dynamics, points: Points, level: float, stop: Stop) -> None:
    t, *x = points[-1]
    for _ in range(_ITERATIONS):
        if stop():
            raise Cancelled
        t, x = t + 1, dynamics.after(*x)
        points.append((t, *x))
        if dynamics.share(x) >= level:
            return


def _integrate(dynamics: _Dynamics, points: Points, level: float, stop: Stop) -> bool:
    """Extend the path by the differential equation. True if the map should take over again."""
    evaluations = 0

    def velocity(t: float, x: Array) -> Any:
        nonlocal evaluations
        evaluations += 1
        if stop():
            raise Cancelled
        if evaluations > dynamics.evaluations:
            raise _Stalled
        change = np.array(dynamics.drift(*x.tolist()))
        if not dynamics.discrete:
            return change
        # f − f′f/2, with the derivative along f taken by a complex step.
        return change - np.array(dynamics.drift(*(x + 1j * STEP * change).tolist())).imag / STEP / 2

    def arrived(t: float, x: Array) -> float:
        return dynamics.share(x) - level

    def quickened(t: float, x: Array) -> float:
        return dynamics.share(dynamics.drift(*x)) - _SLOW_GROWTH * dynamics.share(x)

    def rested(t: float, x: Array) -> float:
        return _AT_REST - float(np.max(np.abs(dynamics.drift(*x)) / (np.abs(x) + dynamics.tolerance)))

    events: list[Any] = [arrived, quickened] if dynamics.discrete else [arrived]
    start, *state = points[-1]
    if dynamics.jacobian is not None:
        if rested(start, np.array(state)) > 0:
            points.append((HORIZON, *state))
            return False
        events.append(rested)
    for event in events:
        event.terminal, event.direction = True, 1
    try:
        solution = lsoda.solve(
            velocity,
            (start, HORIZON),
            state,
            rtol=1e-9,
            atol=dynamics.tolerance,
            events=events,
            jac=dynamics.jacobian,
        )
    except ValueError:  # The search for an event fails on pure noise.
        raise _Stalled from None
    points.extend(zip(solution.t[1:], *solution.y[:, 1:], strict=True))
    if solution.status != 1:
        return False
    t, x = points.pop()[0], solution.y[:, -1]
    if len(solution.t_events[0]):
        points.append((t, *np.where(dynamics.target, level / dynamics.target.sum(), x)))
        return False
    if events[-1] is rested and len(solution.t_events[-1]):
        points.append((HORIZON, *x))
        return False
    # The map goes on from a whole generation.
    rest = math.ceil(t) - t
    points.append((t + rest, *(x + rest * np.array(dynamics.drift(*x))).tolist()))
    return True
