"""What a chart of escape times is made from: samples of runs, and the theories' curves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sim.ensembles.outcomes import NONE_ABANDONED, Abandoned
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.types import Array

Span = tuple[float, float]

# No time axis goes beyond these.
EARLIEST, LATEST = 1e-9, 1e290
# With fewer escapes than this, the prediction knows better where the rest will fall.
ENOUGH_ESCAPES = 100
# Over this share of censored runs, the escapes stop at the max time rather than thin out.
_MANY_CENSORED = 0.025
# A quantile is narrowed down this often, to one of this many equal parts of log time. That leaves 1e-8 of it.
_SEARCHES, _PARTS = 6, 64


@dataclass(frozen=True)
class Curve:
    survival: Callable[[Array], Array]
    role: str
    label: str
    rough: bool = False
    # How far off its survival may be at any time.
    error: float = 0.0

    def quantiles(self, shares: ArrayLike) -> Array:
        """The times by which these shares of those that ever escape have done so."""
        with np.errstate(over="ignore"):
            never = self.survival(np.array([LATEST]))[0]
            levels = 1 - np.asarray(shares)[:, None] * (1 - never)
            low, width = np.full(levels.shape, math.log(EARLIEST)), math.log(LATEST / EARLIEST)
            for _ in range(_SEARCHES):
                width /= _PARTS
                grid = np.exp(low + width * np.arange(1, _PARTS))
                waiting = self.survival(grid.ravel()).reshape(grid.shape)
                low += width * np.sum(waiting > levels, axis=1, keepdims=True)
        return np.exp(low[:, 0] + width)

    def bulk(self, head: float, tail: float) -> Span:
        """Where all but these earliest and latest shares of the escapes lie."""
        low, high = self.quantiles([head, 1 - tail])
        return float(low), float(high)


@dataclass(frozen=True)
class Sample:
    params: Params
    # In the order of the runs, as `waits_of` gives them.
    times: Array
    max_time: float | None = None
    role: str = "points"
    label: str = "runs"
    abandoned: Abandoned = NONE_ABANDONED

    def __len__(self) -> int:
        """Those that died out are no part of it."""
        return len(self.times) - self.extinct

    @cached_property
    def extinct(self) -> int:
        return int(np.isinf(self.times).sum())

    @cached_property
    def escapes(self) -> Array:
        """In rising order."""
        return np.sort(self.times[np.isfinite(self.times)])

    @property
    def censored(self) -> int:
        return len(self) - len(self.escapes)

    @property
    def fate(self) -> str:
        """The word for the runs that did not escape."""
        return "trapped" if self.max_time is None and not model_of(self.params).changes else "censored"

    @property
    def whole(self) -> bool:
        return model_of(self.params).discrete

    @property
    def limit(self) -> float:
        """The time after which nothing is known."""
        return self.max_time if self.max_time and self.censored else math.inf

    @property
    def known_until(self) -> float:
        """Of the share that still waits. A few abandoned runs would not show in it."""
        is_open = self.abandoned.runs > _MANY_CENSORED * len(self)
        return min(self.max_time or math.inf, self.abandoned.since if is_open else math.inf)

    @property
    def is_cut_short(self) -> bool:
        return self.censored > _MANY_CENSORED * len(self) and self.limit < math.inf

    @property
    def is_all_trapped(self) -> bool:
        return self.fate == "trapped" and 0 < self.censored == len(self)

    def bulk(self, head: float, tail: float) -> Span:
        """Where all but these earliest and latest shares of the escapes lie."""
        count = len(self.escapes)
        return float(self.escapes[int(head * count)]), float(self.escapes[-1 - int(tail * count)])
