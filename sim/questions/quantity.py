"""The mean escape time, or the chance by a time, as a function of the parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sim.engines.samplers import ENGINE_ERRORS
from sim.ensembles.pool import Pool
from sim.errors import InputError
from sim.interval import interval_in
from sim.model.parameters import Params, changed
from sim.model.specs import Value
from sim.notation import checked_number
from sim.prediction.estimate import estimate
from sim.prediction.reaching import checked_reaching, predicted_among
from sim.prediction.shared.result import DEFAULT_SECONDS, given_escape, has_mean
from sim.types import Stop, never

# Nominal seconds of runs for each point of a search, with the default `seconds`, and for one of a few points.
_SEARCH_EFFORT, CAREFUL_EFFORT = 0.5, 1.0
# For a chance of 0, and for a mean that does not exist.
LEAST_LOG, NO_MEAN = math.log(1e-300), 1e18


def effort_for(seconds: object) -> float:
    return _SEARCH_EFFORT * checked_number("seconds", seconds, 0.1, 1e7) / DEFAULT_SECONDS


class Logged(NamedTuple):
    """The natural logarithms of a value and of the ends of its 95% interval."""

    value: float
    low: float
    high: float
    method: str
    # The part of the margin that is an approximate engine's, and so alike at neighbouring points.
    bias: float = 0.0

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Quantity:
    params: Params
    # The mean if this is None, and the chance of ever escaping if it is infinite. Where populations can die
    # out, the mean is that of the others.
    by: float | None
    # Every point has the same, so that neighbours share their random numbers.
    seed: int
    effort: float
    # A chance need not be solved for where it is plainly on one side of this.
    goal: float | None = None
    # The number of an epoch, if the chance of ever escaping is that of the populations that reach it.
    reaching: int | None = None

    def at(self, values: dict[str, Value], stop: Stop = never) -> Logged | None:
        """None where the parameters are refused, or have no answer."""
        try:
            params = changed(self.params, values)
        except InputError:
            return None
        by = None if self.by == math.inf else self.by
        found = estimate(params, self.seed, by, self.effort, stop, self._is_plain)
        if found is None:
            return None
        bias = ENGINE_ERRORS[found.details.get("engine", "exact")].time
        if self.by is not None:
            chances = interval_in(found, "escape_chance" if by is None else "chance")
            if (chances := predicted_among(found, self.reaching) if self.reaching else chances) is None:
                return None
            chance, low, high = (math.log(each) if each else LEAST_LOG for each in chances)
            return Logged(chance, low, high, found.method, bias)
        if not has_mean(found := given_escape(found)):
            if found.escape_chance is not None:
                return None
            return Logged(NO_MEAN, NO_MEAN, NO_MEAN, found.method)
        mean, low, high = (
            math.log(10) * each for each in (found.log10_mean, found.log10_low, found.log10_high)
        )
        return Logged(mean, low, high, found.method, bias)

    def among(self, reaching: object) -> "Quantity":
        """The chance of ever escaping among the populations that reach this epoch, if one is named."""
        epoch = checked_reaching(self.params, reaching, self.by not in (None, math.inf))
        return replace(self, by=math.inf, reaching=epoch) if epoch else self

    def at_each(self, changes: Sequence[dict[str, Value]], pool: Pool, stop: Stop) -> list[Logged | None]:
        return pool.map(Quantity.at, [(self, each) for each in changes], stop)

    def _is_plain(self, low: float, high: float) -> bool:
        return self.goal is not None and not low / 1.5 <= self.goal <= 1.5 * high
