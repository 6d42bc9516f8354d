"""Laws too narrow for a grid to place: the refined law gives them, where the grid confirms it.

A shift of the mean that is small beside the mean may be large beside a narrow law's spread. The refined law
(`sim.analytic.refined`) is taken if its mean lies in the grid's interval and its spread is near the grid's.
"""

import math
from dataclasses import replace

from sim.analytic.refined import refined_law
from sim.model.compiled import escape_count, model_of
from sim.model.parameters import Params
from sim.prediction.shared.law import of_survival, time_step
from sim.prediction.shared.result import Prediction, Source, margin_of, predicted

# Verification part `predict` holds these, in its row "by refined".
# The refined law's distance from direct runs, as measured where the grid confirms it.
_LAW_ERROR, _LAW_ERROR_AT_FIXATION = 0.02, 0.05
# A threshold within so many individuals of N counts as fixation; the spreads may differ by this share.
_NEAR_FIXATION, _SPREAD_TOLERANCE = 100, 0.1


REFINED = Source("refined", "approximate: the refined law, confirmed by the grid")


def sharpened(params: Params, grid: Prediction) -> Prediction:
    refined, whole, std = refined_law(params), model_of(params).discrete, grid.details["std"]
    if refined is None or grid.mean is None:
        return grid
    gap = abs(math.log(refined.mean / grid.mean))
    law = of_survival(refined.survival, refined.mean, std + time_step(whole), whole)
    spread = law.std * refined.mean
    # The grid may or may not hold the rounding to whole generations.
    if gap > margin_of(grid) or abs(spread - std) > _SPREAD_TOLERANCE * std + time_step(whole) / 2:
        return grid
    error = _LAW_ERROR if params.N - escape_count(params) > _NEAR_FIXATION else _LAW_ERROR_AT_FIXATION
    law, details = replace(law, error=error), grid.details | {"std": spread, "std_error": _SPREAD_TOLERANCE}
    return predicted(REFINED, math.log(refined.mean), margin_of(grid) + gap, law, details)
