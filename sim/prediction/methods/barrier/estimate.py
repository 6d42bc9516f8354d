"""The mean time to leave a trap, as prefactor·exp(N·S), for a barrier N·S well above 1.

The prefactor is that of the first-passage integral of `slow_manifold`. The action S is

- that integral's own, near r*, where x1 follows x2;
- `unlinked_action`, along the alleles' shares, in quasi-linkage equilibrium;
- otherwise the WKB action of `least_action`. If the threshold comes before the saddle, its path ends wherever
  the threshold is cheapest to reach.

The law is exponential. The interval is a sum of allowances in the logarithm of the time, for the exponent and
for the prefactor. They are tuned, not derived: parts `barriers` and `unequal-traps` of the verification hold
them and the other constants here, by how often the interval covers the exact chain. Part `methods` holds the
estimate near r* to 10%.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sim.analytic.alleles import qle_ratio, unlinked_action
from sim.analytic.deterministic import path
from sim.analytic.fixed_points import r_star
from sim.analytic.flow import Flow
from sim.engines.budget import Budget
from sim.model.compiled import model_of
from sim.model.features import PAPERS, TWO_LOCI
from sim.model.parameters import Params, mutation_rates
from sim.prediction.methods.barrier.action import least_action
from sim.prediction.shared import slow_manifold
from sim.prediction.shared.law import exponential
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import (
    NotApplicable,
    Prediction,
    Source,
    deviation_text,
    no_caveats,
    predicted,
    source_of,
    widened,
)
from sim.prediction.shared.traps import allele_shares, ends_at_edge, escape_level, steepest_climb

# n1 counts as slaved while x2 moves this much more slowly. Below the second ratio, the one-dimensional
# action is more accurate than the discretised two-dimensional one.
_SLAVED = 0.15
_FULLY_SLAVED = 0.01
# Where recombination is this many times faster than all else, the alleles' shares give the action.
_UNLINKED = 5.0
# The action's relative error: if its search converged, if not, and what a path with unequal Ab and aB may
# save.
_ACTION_ERROR, _UNCONVERGED_ERROR, _LOPSIDED_SAVING = 0.03, 0.3, 0.2
# The prefactor's least error, and the share of the WKB correction to the exponent that counts as error.
_PREFACTOR_ERROR, _CORRECTION_ERROR = 0.3, 0.25


SOURCE = Source("barrier", "approximate: the height of the barrier", is_of_a_trap=True, caveats=no_caveats)


def _slowness(flow: Flow, state: tuple[Any, ...]) -> float:
    """The rate of x2's own dynamics over that of x1's."""
    found = slow_manifold.projection(flow, tuple(map(np.asarray, state)))
    return float(np.nan_to_num(abs(found.own_rate) / found.fast_rate, nan=1e6))


def _starts_past_it(params: Params) -> bool:
    """Whether an infinite population gets over the steepest climb, if only into a later trap."""
    followed, climb = path(params, escape_level(params)), steepest_climb(params)
    return followed.crossing is not None or (climb is not None and followed.x2[-1] > climb[2].x2)


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def predict_barrier(params: Params, vouched: bool = True) -> Prediction:
    """Without a barrier there is no error estimate, so that a `vouched` answer is refused."""
    model = model_of(params)
    if params.mu < 1e-30:
        raise NotApplicable(f"barrier needs mu of at least 1e-30, not {params.mu}")
    if not model.starts_wild and _starts_past_it(params):
        raise NotApplicable("barrier is for a population that starts in its trap: use method auto")
    flow, level, mu = Flow(params), escape_level(params), min(mutation_rates(params))
    log_mean = slow_manifold.log_mean_time(params)
    warnings = []
    details: dict[str, Any] = dict.fromkeys(("barrier_x1", "barrier_x2", "action"))
    details.update(r_star=r_star(params), C=slow_manifold.three_halves_constant(params))

    below = above = math.inf
    if climb := steepest_climb(params):
        reduced_action, trap, top = climb
        end, slowness = top.x2, max(_slowness(flow, trap.state), _slowness(flow, top.state))
        action, x1, converged = reduced_action, top.x1, True
        unlinked = qle_ratio(params) > _UNLINKED and slowness > _FULLY_SLAVED
        if unlinked:
            action = unlinked_action(params, allele_shares(trap), allele_shares(top))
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
            # The integral is then rough. Escape is tried no faster than the trap settles, and no more
            # slowly than one individual gets both mutations.
            settling = -math.log(np.abs(flow.eigenvalues(*trap.state)).max())
            prefactor = min(max(settling, prefactor), -2 * math.log(mu))
        log_mean = params.N * action + prefactor
        details.update(barrier_x1=x1, barrier_x2=end, action=action)
        # Quasi-linkage equilibrium is off to first order in the other rates over r.
        exponent = params.N * action * (_ACTION_ERROR if converged else _UNCONVERGED_ERROR)
        exponent += (
            params.N * action / (2 * qle_ratio(params)) if unlinked else abs(correction) * _CORRECTION_ERROR
        )
        above = exponent + _PREFACTOR_ERROR + math.log1p(slowness / _SLAVED)
        # The true time may be shorter still where single mutants are few, or stray from their balance.
        by_few_mutants = math.log1p(1 / (params.N * mu))
        below = above + by_few_mutants + math.log1p(slowness / _FULLY_SLAVED) / 2
        if ends_at_edge(params):
            below += params.N * action
        elif params.genotypes == 4 and slowness > _SLAVED and not unlinked:
            below += _LOPSIDED_SAVING * params.N * action
        if slowness > _SLAVED or end == level:
            warnings.append(
                "only the exponent is reliable: n1 is not slaved to n2 here, so the prefactor is rough"
            )
        if not model.fits(PAPERS):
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
    # A factor of exp(δ) in an exponential's mean moves its survival curve by at most δ/e.
    law = replace(exponential(model.discrete), error=min(below / math.e, 1))
    if model.starts_wild:  # No mean is shorter than the wait for the first mutation.
        below = min(below, max(log_mean + math.log(params.N * sum(mutation_rates(params))), above))
    margins = min(below, 1e300), min(above, 1e300)
    return predicted(SOURCE, log_mean, margins, law, details, tuple(warnings))


def _answers(question: Question, budget: Budget, known: Prediction | None) -> Iterator[Prediction]:
    """By name, it has the interval that a better method shows it to need."""
    if not question.by_name or known is None or source_of(known) == SOURCE:
        yield predict_barrier(question.params)
        return
    found = predict_barrier(question.params, vouched=False)
    warning = f"barrier is an approximation: {deviation_text(found.log10_mean, known)}"
    yield widened(replace(found, warnings=(warning, *found.warnings)), known)


BARRIER = Method(SOURCE, TWO_LOCI, _answers, lambda *_: 0.0, asymptotic=True, compares=True)
