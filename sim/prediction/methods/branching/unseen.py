"""What a sample of runs may have missed: a peak that few populations meet, but on which they stay for long.

A peak that none of n runs has met may still have the chance 3/n. Each such peak of the walk without
recombination counts with its stay there, and with a hundred times its chance there, up to 3/n. A stay is
about exponential, so its mean square is twice its squared mean.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sim.ensembles.outcomes import Ways
from sim.ensembles.peaks import time_on
from sim.ensembles.runs import Runs, ways_of
from sim.model.compiled import model_of
from sim.model.features import ANY_VALLEY
from sim.model.parameters import Params
from sim.prediction.methods.branching.walk import walk_peaks
from sim.types import Array

# How much likelier a peak may be than in the walk; and the longest stay that is counted.
_LIKELIER, _LONGEST_STAY = 100, 1e150
# Nobody takes a mean from fewer runs.
_FEWEST_RUNS = 10


class Unseen(NamedTuple):
    """The peak that could add the most time; and what all could add to the mean, and to the spread."""

    peak: str = ""
    time: float = 0.0
    spread: float = 0.0

    @property
    def warning(self) -> str:
        return f"no run met the peak {self.peak}, which could make the mean far longer"


def unseen_peaks(params: Params, runs: int, met: Collection[str], longer_than: float = 0.0) -> Unseen:
    model = model_of(params)
    if not (model.has_routes and model.fits(ANY_VALLEY)):
        return Unseen()
    peaks = [
        each
        for each in walk_peaks(params)
        if each.genotype not in met and (each.mean_stay or 0) > longer_than
    ]
    if not peaks:
        return Unseen()
    chances = np.array([min(_LIKELIER * each.chance, 3 / runs) for each in peaks])
    stays = np.minimum([each.mean_stay or 0.0 for each in peaks], _LONGEST_STAY)
    return Unseen(max(peaks, key=time_on).genotype, float(chances @ stays), math.sqrt(2 * chances @ stays**2))


def _unseen_among(params: Params, waits: Array, ways: Ways) -> Unseen:
    """A route leaves out the peaks that a run came back from, but no stay is longer than its run."""
    met = {genotype for route, *_ in ways for genotype in route.split(">")}
    return unseen_peaks(params, len(waits), met, float(np.nanmax(waits, initial=0)) / 3)


def unseen_by(runs: Runs) -> Unseen:
    return _unseen_among(runs.params, runs.t_escape, ways_of(runs))


def unseen_warning(params: Params, waits: Array, ways: Ways) -> str | None:
    """For runs that all escaped, if such peaks could add more to their mean than its 95% error."""
    if len(waits) < _FEWEST_RUNS or not np.isfinite(waits).all():
        return None
    unseen, scaled = _unseen_among(params, waits, ways), waits / (waits.max() or 1)
    is_hidden = unseen.time > 2 * waits.max() * scaled.std() / math.sqrt(len(waits))
    return f"{unseen.warning}: `predict` counts it" if is_hidden else None
