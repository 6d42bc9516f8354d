"""The trajectory of an infinite population, from the wild type to a given share of AB."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from sim.analytic.fixed_points import smallest_scale
from sim.analytic.flow import STEP, Flow
from sim.model.parameters import Params
from sim.types import Array

HORIZON = 1e15
# Wright-Fisher is iterated; a stretch that is slower than this is integrated instead.
_ITERATIONS = 4000
_SLOW_GROWTH = 2e-3
_MAX_EVALUATIONS = 40_000


# The solver gives up only where the drift is lost in rounding, and the path then simply ends.
warnings.filterwarnings("ignore", "lsoda", UserWarning)


@dataclass(frozen=True)
class Path:
    t: Array
    x1: Array
    x2: Array
    # When x2 reaches the level, between two generations in Wright-Fisher. None if it never does.
    crossing: float | None


class _Stalled(Exception):
    """Rounding noise in the drift keeps the solver from getting anywhere."""


@lru_cache(maxsize=16)
def path(params: Params, level: float) -> Path:
    flow, tolerance = Flow(params), smallest_scale(params) * 1e-3
    points = [(0.0, 0.0, 0.0)]
    if level >= 1:  # Only ever approached.
        reached = path(params, 1 - 1e-9)
        return Path(reached.t, reached.x1, reached.x2, None)
    for _ in range(4):
        if flow.discrete:
            _iterate(flow, points, level)
        if points[-1][2] >= level or not _integrate(flow, points, level, tolerance):
            break
    t, x1, x2 = np.array(points).T
    crossing = float(np.interp(level, x2[-2:], t[-2:])) if x2[-1] >= level else None
    return Path(t, x1, x2, crossing)


def escape_time(params: Params) -> float | None:
    """When x2 reaches the threshold: a whole number in Wright-Fisher, None if never."""
    crossing = path(params, params.threshold).crossing
    return float(math.ceil(crossing)) if crossing is not None and params.model == "wf" else crossing


def _iterate(flow: Flow, points: list[tuple[float, float, float]], level: float) -> None:
    t, x1, x2 = points[-1]
    for _ in range(_ITERATIONS):
        _, x1, x2 = flow.rates(x1, x2)
        t += 1
        points.append((t, x1, x2))
        if x2 >= level:
            return


def _integrate(flow: Flow, points: list[tuple[float, float, float]], level: float, tolerance: float) -> bool:
    """Extend the path by the differential equation. True if the map should take over again."""
    evaluations = 0

    def velocity(t: float, x: Array) -> tuple[float, float]:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MAX_EVALUATIONS:
            raise _Stalled
        x1, x2 = x.tolist()
        d1, d2 = flow.drift(x1, x2)
        if not flow.discrete:
            return d1, d2
        # The flow whose unit step is the map, to second order.
        e1, e2 = flow.drift(x1 + 1j * STEP * d1, x2 + 1j * STEP * d2)
        return d1 - e1.imag / STEP / 2, d2 - e2.imag / STEP / 2

    def arrived(t: float, x: Array) -> float:
        return float(x[1] - level)

    def quickened(t: float, x: Array) -> float:
        return float(flow.drift(x[0], x[1])[1] - _SLOW_GROWTH * x[1])

    events: list[Any] = [arrived, quickened] if flow.discrete else [arrived]
    for event in events:
        event.terminal, event.direction = True, 1
    start, *state = points[-1]
    try:
        solution = scipy.integrate.solve_ivp(
            velocity, (start, HORIZON), state, "LSODA", rtol=1e-9, atol=tolerance, events=events
        )
    except (_Stalled, ValueError):  # The search for an event fails likewise, on pure noise.
        return False
    points.extend(zip(solution.t[1:], *solution.y[:, 1:], strict=True))
    if solution.status != 1:
        return False
    t, x1, x2 = map(float, points.pop())
    if len(solution.t_events[0]):
        points.append((t, x1, level))
        return False
    d1, d2 = flow.drift(x1, x2)
    rest = math.ceil(t) - t
    points.append((t + rest, x1 + rest * d1, x2 + rest * d2))
    return True
