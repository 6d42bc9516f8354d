"""An analytic estimate: a first-passage integral, with its exponent set by the WKB action."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sim.analytic.alleles import looseness, unlinked_action
from sim.analytic.deterministic import path
from sim.analytic.fixed_points import FixedPoint, Place, fixed_points, r_star, traps
from sim.analytic.flow import Flow
from sim.model.parameters import Params, escape_count, is_papers, mutation_rates, starts_wild
from sim.prediction.law import exponential
from sim.prediction.result import NotApplicable, Prediction, predicted
from sim.prediction.traps import slow_manifold
from sim.prediction.traps.action import least_action
from sim.types import Array

# Heights of a barrier, in natural logarithms. One below the first delays escape by less than a factor of 20.
# Past the second, no grid converges and splitting takes many minutes.
TRAPPING, HIGHEST_BARRIER = 3.0, 150
# n1 counts as slaved while x2 moves this much more slowly. Below the second ratio, the one-dimensional
# action is more accurate than the discretised two-dimensional one.
_SLAVED = 0.15
_FULLY_SLAVED = 0.01
# Where recombination is this many times faster than all else, the alleles' shares give the action.
_UNLINKED = 5.0


def _slowness(flow: Flow, state: tuple[Any, ...]) -> float:
    """The rate of x2's own dynamics over that of x1's."""
    found = slow_manifold.projection(flow, tuple(map(np.asarray, state)))
    return float(np.nan_to_num(abs(found.own_rate) / found.fast_rate, nan=1e6))


def _alleles(place: Place) -> Array:
    return place.x2 + np.array(place.singles)


def _top(params: Params, trap: FixedPoint) -> Place:
    """The saddle above this trap, or the place on the way there that has the threshold's x2."""
    flow, level = Flow(params), _level(params)
    saddle = next((point for point in fixed_points(params) if point.x2 > trap.x2 and not point.stable), None)
    if saddle and saddle.x2 < level:
        return saddle
    if saddle is None or flow.size == 2 or not min(saddle.state) > 0:
        return Place(tuple(map(float, flow.slaved(level))))
    part = math.log(level / trap.x2) / math.log(saddle.x2 / trap.x2)
    return Place(
        (*(low * (high / low) ** part for low, high in zip(trap.singles, saddle.singles, strict=True)), level)
    )


def _level(params: Params) -> float:
    return min(escape_count(params) / params.N, 1 - 0.5 / params.N)


@lru_cache(maxsize=64)
def _steepest_climb(params: Params) -> tuple[float, FixedPoint, Place] | None:
    """Its rough action, the trap at its foot, and its top."""
    climbs = []
    for trap in traps(params, _level(params)):
        with np.errstate(all="ignore"):
            top = _top(params, trap)
            # Where unequal loci recombine freely, x2 does not say which of the alleles is the commoner.
            if len(trap.state) == 3 and looseness(params) > 1:
                action = unlinked_action(params, _alleles(trap), _alleles(top))
            else:
                action = slow_manifold.action_between(params, max(trap.x2, 1e-300), top.x2)
        climbs += [(action, trap, top)] * math.isfinite(action)
    return max(climbs, key=lambda climb: climb[0], default=None)


def ends_at_edge(params: Params) -> bool:
    """Whether the climb ends where a class has only a few individuals. The action is then far too high."""
    climb, escape = _steepest_climb(params), escape_count(params)
    return climb is not None and climb[2].x2 == _level(params) and min(escape, params.N - escape) < 30


def barrier_height(params: Params) -> float:
    """Roughly the natural logarithm of the factor by which a trap delays escape."""
    climb = _steepest_climb(params)
    return max(params.N * climb[0], 0) if climb else 0.0


def _starts_past_it(params: Params) -> bool:
    """Whether an infinite population gets over the steepest climb, if only into a later trap."""
    followed, climb = path(params, _level(params)), _steepest_climb(params)
    return followed.crossing is not None or (climb is not None and followed.x2[-1] > climb[2].x2)


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def predict_barrier(params: Params, vouched: bool = True) -> Prediction:
    """Without a barrier there is no error estimate, so that a `vouched` answer is refused."""
    if params.mu < 1e-30:
        raise NotApplicable(f"barrier needs mu of at least 1e-30, not {params.mu}")
    if not starts_wild(params) and _starts_past_it(params):
        raise NotApplicable("barrier is for a population that starts in its trap: use method auto")
    flow, level, mu = Flow(params), _level(params), min(mutation_rates(params))
    log_mean = slow_manifold.log_mean_time(params)
    warnings = []
    details: dict[str, Any] = {
        "barrier_x1": None,
        "barrier_x2": None,
        "action": None,
        "r_star": r_star(params),
    }
    details["C"] = slow_manifold.three_halves_constant(params)

    below = above = math.inf
    if climb := _steepest_climb(params):
        reduced_action, trap, top = climb
        end, slowness = top.x2, max(_slowness(flow, trap.state), _slowness(flow, top.state))
        action, x1, converged = reduced_action, top.x1, True
        unlinked = looseness(params) > _UNLINKED and slowness > _FULLY_SLAVED
        if unlinked:
            action = unlinked_action(params, _alleles(trap), _alleles(top))
        elif slowness > _FULLY_SLAVED or end == level:
            found = least_action(params, trap, top, to_saddle=end < level)
            if math.isfinite(found.value):
                action, x1 = found.value, found.x1
            if not (converged := found.converged):
                warnings.append(
                    "the search for the least action did not converge, so the exponent is rough too"
                )
        correction = params.N * (action - reduced_action)
        prefactor = log_mean - params.N * reduced_action
        if slowness > _FULLY_SLAVED:
            # The integral is then rough. Escape is tried no faster than the trap settles.
            settling = -math.log(np.abs(flow.eigenvalues(*trap.state)).max())
            prefactor = min(max(settling, prefactor), -2 * math.log(mu))
        log_mean = params.N * action + prefactor
        details.update(barrier_x1=x1, barrier_x2=end, action=action)
        # In the logarithm of the time: the exponent's error, and that of the prefactor.
        exponent = params.N * action * (0.03 if converged else 0.3)
        exponent += params.N * action / (2 * looseness(params)) if unlinked else abs(correction) / 4
        above = exponent + 0.3 + math.log1p(slowness / _SLAVED)
        below = above + math.log1p(1 / (params.N * mu)) + math.log1p(slowness / _FULLY_SLAVED) / 2
        if ends_at_edge(params):
            below += params.N * action
        elif params.genotypes == 4 and slowness > _SLAVED and not unlinked:
            below += 0.2 * params.N * action
        if slowness > _SLAVED or end == level:
            warnings.append(
                "only the exponent is reliable: n1 is not slaved to n2 here, so the prefactor is rough"
            )
        if not is_papers(params):
            # These sets have the corners that the prefactor knows nothing of: other peaks, and other ways.
            below, above = below + 1 + abs(correction), above + 1 + abs(correction)
        if params.genotypes == 4 and flow.size == 2 and not unlinked:
            warnings.append(
                "the action is that of a path with Ab and aB equally common; another may be cheaper"
            )
    elif _slowness(flow, flow.slaved(0.0)) > _SLAVED:
        warnings.append("there is no barrier here, and n1 is not slaved to n2")
    if params.N * mu < 1:
        warnings.append("at N·mu < 1 single mutants are mostly absent, which the prefactor ignores")
    details["rough"] = bool(warnings)
    if not math.isfinite(log_mean) or (vouched and below == math.inf):
        raise NotApplicable("barrier cannot vouch for a number at these parameters: use method auto")
    law = replace(exponential(params.model == "wf"), error=min(below / math.e, 1))
    # No mean is shorter than the wait for the first mutation.
    below = min(
        below,
        max(log_mean + math.log(params.N * sum(mutation_rates(params))), above)
        if starts_wild(params)
        else math.inf,
    )
    return predicted(
        "barrier", log_mean, (min(below, 1e300), min(above, 1e300)), law, details, tuple(warnings)
    )
