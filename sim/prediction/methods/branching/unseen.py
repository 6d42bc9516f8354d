"""What a sample of runs may have missed: a peak that few populations meet, but on which they stay for long.

A peak that none of n runs has met may still have the chance 3/n. Each such peak of the walk without
recombination counts with its stay there, and with a hundred times its chance there, up to 3/n. A stay is
about exponential, so its mean square is twice its squared mean.

A peak may also lead briefly while a fitter rival sweeps. So one that few runs have met counts too, if its
stay is far longer than any of them.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sim.ensembles.outcomes import Ways
from sim.ensembles.peaks import Peak, time_on
from sim.ensembles.runs import Runs, ways_of
from sim.errors import InputError
from sim.model.compiled import model_of, target_text
from sim.model.epochs import OF_EPOCH
from sim.model.parameters import Params, changed
from sim.prediction.methods.branching.walk import walk_peaks
from sim.types import Array

# How much likelier a peak may be than in the walk; and the longest stay that is counted.
_LIKELIER, _LONGEST_STAY = 100, 1e150
# Runs only passed a peak if they are below this share, and its stay is so many times the longest run.
_FEW, _FAR_LONGER = 0.1, 10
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


def _steady_models(params: Params, time: float) -> list[Params]:
    """The constant populations that one is like at this time: in its epoch, or in each of a cycle."""
    model = model_of(params)
    if not model.changes:
        return [params]
    epochs = list(params.epochs or [{}])
    if not params.repeat:
        lengths = np.where(
            model.schedule.of_each("until_size") < math.inf, 0, model.schedule.of_each("generations")
        )
        index = int(np.searchsorted(np.cumsum(lengths), time))
        epochs = [] if 0 <= model.schedule.phases[index].offspring <= 1 else [epochs[index]]
    steady = dict.fromkeys(("growth", "size", "epochs")) | {"repeat": False, "target": target_text(params)}
    own = ({name: each[name] for name in OF_EPOCH if name in each} for each in epochs)
    try:
        return list(dict.fromkeys(changed(params, each | steady) for each in own))
    except InputError:  # In some epoch alone there is no way to the target, or none left to go.
        return []


def _lasting_peaks(params: Params, time: float) -> list[Peak]:
    """A peak of a cycle is one in all of its epochs, and has its least stay in any."""
    found = [{peak.genotype: peak for peak in walk_peaks(each)} for each in _steady_models(params, time)]
    names = [name for name in (found[0] if found else ()) if all(name in each for each in found)]
    return [min((each[name] for each in found), key=lambda peak: peak.mean_stay or 0) for name in names]


def unseen_peaks(params: Params, runs: int, met: Mapping[str, float], longest: float) -> Unseen:
    """`met` has shares of the runs. It may lack peaks that they came back from before the `longest` ended."""

    def is_unseen(peak: Peak) -> bool:
        share, stay = met.get(peak.genotype, 0.0), peak.mean_stay or 0.0
        return share < _FEW and stay > longest * (_FAR_LONGER if share else 1 / 3)

    peaks = list(filter(is_unseen, _lasting_peaks(params, longest))) if model_of(params).has_routes else []
    if not peaks:
        return Unseen()
    chances = np.array([min(_LIKELIER * each.chance, 3 / runs) for each in peaks])
    stays = np.minimum([each.mean_stay or 0.0 for each in peaks], _LONGEST_STAY)
    return Unseen(max(peaks, key=time_on).genotype, float(chances @ stays), math.sqrt(2 * chances @ stays**2))


def _unseen_among(params: Params, waits: Array, ways: Ways) -> Unseen:
    counts: Counter[str] = Counter()
    for (route, *_), runs in ways.items():
        counts.update(dict.fromkeys(route.split(">"), runs))
    met = {genotype: runs / len(waits) for genotype, runs in counts.items()}
    return unseen_peaks(params, len(waits), met, float(np.nanmax(waits, initial=0)))


def unseen_by(runs: Runs) -> Unseen:
    return _unseen_among(runs.params, runs.t_escape, ways_of(runs))


def unseen_warning(params: Params, waits: Array, ways: Ways) -> str | None:
    """For runs that all escaped, if such peaks could add more to their mean than its 95% error."""
    if len(waits) < _FEWEST_RUNS or not np.isfinite(waits).all():
        return None
    unseen, scaled = _unseen_among(params, waits, ways), waits / (waits.max() or 1)
    is_hidden = unseen.time > 2 * waits.max() * scaled.std() / math.sqrt(len(waits))
    return f"{unseen.warning}: `predict` counts it" if is_hidden else None
