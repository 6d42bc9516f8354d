"""Whether escape times get a logarithmic axis.

A law is *wide* if two of its quantiles lie much further apart than an exponential law's. A sample's answer
changes only on evidence beyond chance, so the axis holds still while runs come in.
"""

import math
from collections.abc import Sequence

import numpy as np

from sim.types import Array
from tui.charts.samples import ENOUGH_ESCAPES, Curve, Sample

# The earliest and latest shares that count. A linear axis hides an early mode in its first bar, but it
# says how many runs lie further right.
_HEAD, _TAIL = 0.05, 0.1
_STANDARD_ERRORS = 3
# How much further apart the quantiles must be. Among few runs, chance alone gives large factors.
_TO_BECOME_WIDE, _TO_STAY_WIDE, _AMONG_FEW = 6.0, 3.0, 300.0
# Even this small a share counts, if it is this many times later than the median.
_FAR_SHARE, _FAR = 0.01, 1e5
# An axis that reaches the last run would leave the others under one dot, if that is this many medians.
_LAST_RUN = 1000
# The question is asked again only at these numbers of escapes.
_REVIEWS = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


def _shares(count: float = math.inf, errors: float = 0) -> Array:
    """The quartiles, between the head and the tail. Those grow by this many standard errors."""
    ends = np.array([_HEAD, _TAIL])
    head, tail = np.clip(ends + errors * np.sqrt(ends * (1 - ends) / count), _FAR_SHARE, 0.25)
    return np.array([head, 0.25, 0.5, 0.75, 1 - tail])


def _is_wider(quantiles: Array, shares: Array, factor: float) -> bool:
    # Each is the mean of the exponential law with that quantile. Parts of a generation hide nothing.
    means = np.maximum(quantiles, 1) / -np.log1p(-shares)
    return bool(np.any(means / factor > np.minimum.accumulate(means)))


def _is_far(median: float, late: float, factor: float = _FAR) -> bool:
    return late / factor > max(median, 1)


def _is_wide(sample: Sample, foreseen: bool) -> bool:
    """Goes through the runs as they came in, so that earlier answers need not be remembered."""
    wide, escapes = foreseen, sample.times[np.isfinite(sample.times)]
    for count in (each for each in _REVIEWS if each <= len(escapes)):
        ordered, few = np.sort(escapes[:count]), count < ENOUGH_ESCAPES
        if _is_far(ordered[count // 2], ordered[int((1 - _FAR_SHARE) * count)]):
            return True
        if wide and few:
            continue
        shares = _shares(count, -_STANDARD_ERRORS if wide else _STANDARD_ERRORS)
        quantiles = ordered[(shares * count).astype(int)]
        if sample.is_cut_short:
            quantiles[-1] = sample.limit
        wide = _is_wider(quantiles, shares, _AMONG_FEW if few else _TO_STAY_WIDE if wide else _TO_BECOME_WIDE)
    return wide


def needs_log_time(samples: Sequence[Sample], curves: Sequence[Curve], to_the_last: bool = False) -> bool:
    """Whether a linear axis would hide a real part of some sample, or of the runs that are to come."""
    escapes = [each.escapes for each in samples if len(each.escapes) >= _REVIEWS[0]]
    if to_the_last and escapes:
        median, last = min(each[len(each) // 2] for each in escapes), max(each[-1] for each in escapes)
        if _is_far(median, last, _LAST_RUN):
            return True
    foreseen = False
    if curves:
        shares, end = _shares(), samples[0].max_time or math.inf
        *quantiles, late = np.minimum(curves[-1].quantiles([*shares, 1 - _FAR_SHARE]), end)
        if _is_far(quantiles[2], late):
            return True
        foreseen = _is_wider(np.array(quantiles), shares, _TO_BECOME_WIDE)
    return _is_wide(samples[0], foreseen) or any(_is_wide(each, False) for each in samples[1:])
