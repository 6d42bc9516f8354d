"""What every method of prediction returns: a mean with its 95% interval, and a law in units of that mean.

A *margin* is the natural logarithm of the factor by which the mean may be off. A law's *error* bounds its
Kolmogorov-Smirnov distance from the true one. Means are also kept as logarithms, since they can pass any
float.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sim.ensembles.peaks import SKEWED, Peak, peaks_sentence
from sim.errors import InputError, quoted
from sim.interval import Interval
from sim.model.parameters import Params
from sim.notation import UP, interval_text, margin_text, power_text, rounded_text
from sim.prediction.shared.early import EARLY_SHARE, EarlyTail
from sim.prediction.shared.law import Law
from sim.types import Array

DEFAULT_PRECISION = 0.1
DEFAULT_SECONDS = 45.0
# An answer is good with its mean within the first, and its survival curve within the second. Parts `predict`
# and `widths` of the verification measure how near `auto` comes to that.
GOOD_MEAN, GOOD_LAW = 0.04, 0.03
# Conventions: a law's error or a margin is rough past the first, and a spread over the mean is scattered past
# the second.
_ROUGH, _SCATTERED = 0.3, 3
# A normal law that is wider by the share δ is δ/4 away from it.
SPREAD_PER_LAW = 4
# This part of the mean's margin shows in the survival curve anyway.
_LAW_PER_MARGIN = 0.6
# From this chance of escape on, the time says more.
ALL_BUT_SURE = 0.99
_QUANTILES = (0.01, 0.05, 0.25, 0.75, 0.95, 0.99)


class NotApplicable(InputError):
    """This method cannot answer for these parameters. The message names one that can."""


class NoMean(NotApplicable):
    def __init__(self, is_missed: bool = True) -> None:
        cause = "without back mutation, some populations pass the target by for good, so there is no mean"
        held = "a peak holds some populations for good, so there is no mean: use `run` with a time limit"
        super().__init__(f"{cause}: give --back-mu, or use `run`" if is_missed else held)


class Chances(Protocol):
    def at(self, t: float) -> Interval[float]:
        """The chance of escape by then."""


@dataclass(frozen=True)
class Source:
    """What a method's answers are, and what they give. Other code asks this, and never for a name."""

    name: str
    # In a few words, for the user.
    summary: str
    is_exact: bool = False
    # Its equations can be solved again, for a small chance by a time.
    is_solvable: bool = False
    # Its law and its chances come from runs, and hold even where there is no mean.
    has_own_chances: bool = False
    # It finds the mean, and the law's shape only roughly.
    is_of_the_mean: bool = False
    # Its law is the exponential one of escape from a trap.
    is_of_a_trap: bool = False
    # It follows populations from peak to peak, so that its mean may be far from typical.
    meets_peaks: bool = False
    # The warnings that an answer's errors call for, if not the usual ones.
    caveats: "Callable[[Prediction], Iterable[str]] | None" = None


@dataclass(frozen=True)
class EpochChance:
    """The chance of reaching an epoch, and that of escape for the populations that do, if any were seen."""

    epoch: int
    reached: float
    escape_chance: float | None
    escape_chance_low: float | None
    escape_chance_high: float | None


@dataclass(frozen=True, repr=False)
class Prediction:
    """An escape time in generations. A time is None past the range of a float; its log10 never is.

    Where a trap holds some populations there is no mean, and `log10_mean` is infinite.
    """

    method: str
    log10_mean: float
    mean: float | None
    # The mean's 95% interval.
    low: float | None = None
    high: float | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    log10_low: float = math.nan
    log10_high: float = math.nan
    median: float | None = None
    quantiles: dict[str, float | None] = field(default_factory=dict)
    # How this population crosses, in one sentence.
    crossing: str = ""
    # The chance of escape within `by` generations and its 95% interval, if that was asked for.
    by: float | None = None
    chance: float | None = None
    chance_low: float | None = None
    chance_high: float | None = None
    # On more loci or on a landscape: where populations wait, and the share that each genotype leads at `by`.
    peaks: tuple[Peak, ...] = ()
    waiting: dict[str, float] = field(default_factory=dict)
    # In a population that changes: the chance of ever escaping, and the mean of those that do.
    escape_chance: float | None = None
    escape_chance_low: float | None = None
    escape_chance_high: float | None = None
    mean_given_escape: float | None = None
    mean_given_escape_low: float | None = None
    mean_given_escape_high: float | None = None
    by_epoch: tuple[EpochChance, ...] = ()
    # Not fields, so that the fields are plain data. `replace` still carries them over.
    _law: InitVar[Law | None] = None
    _early: InitVar[EarlyTail | None] = None
    _sampled: InitVar[Chances | None] = None
    _given: InitVar["Prediction | None"] = None
    _source: InitVar[Source | None] = None

    def __post_init__(self, *hidden: object) -> None:
        vars(self).update(zip(("_law", "_early", "_sampled", "_given", "_source"), hidden, strict=True))

    def __repr__(self) -> str:
        chance = ""
        if self.by is not None:
            known = self.chance_low or not self.chance_high
            amount = (
                rounded_text(self.chance, 3) if known else f"at most {rounded_text(self.chance_high, 3, UP)}"
            )
            chance = f", chance {amount} by {rounded_text(self.by)}"
        mean = f"no mean, median {rounded_text(self.median, 3)}"
        if has_mean(self):
            mean = f"mean {power_text(self.log10_mean, 4)} {margin_text(margin_of(self))}"
        elif self.escape_chance is not None:
            ends = interval_text(self.escape_chance_low, self.escape_chance_high)
            mean = f"chance of escape {ends}, then mean {rounded_text(self.mean_given_escape, 3)}"
        warned = ", with warnings" if self.warnings else ""
        return f"<prediction by {self.method}: {mean}{chance}{warned}>"

    def survival(self, t: ArrayLike) -> Array:
        """P(escape time > t). At `by`, it is 1 − `chance`."""
        law, early, times = law_of(self), _early_of(self), _numbers("t", t, -math.inf, math.inf)
        times = np.floor(times) if law.whole else times
        surviving = np.array(law.survival(in_means(self, times, law.whole)))
        if early is not None and (soon := (times > 0) & (times < early.end)).any():
            surviving[soon] = 1 - early.chance(times[soon])
        if (solved := _solved_point(self)) is not None:
            by, chance = solved
            surviving = np.where(times <= by, np.maximum(surviving, 1 - chance), surviving)
            surviving = np.where(times >= by, np.minimum(surviving, 1 - chance), surviving)
        return surviving[()]

    def quantile(self, share: ArrayLike) -> Array:
        """The time by which this share of populations has escaped."""
        law, early, shares = law_of(self), _early_of(self), _numbers("share", share, 0, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            t = law.quantile(shares) * (law.unit or self.mean or math.inf)
        t = np.where(np.isnan(t), 0, t)
        if early is not None:
            t[shares == 0] = 0
            if (few := (shares > 0) & (shares < EARLY_SHARE)).any():
                t[few] = early.quantile(shares[few])
        t = np.maximum(np.ceil(t * (1 - 1e-12)), 1) if law.whole else t
        if (solved := _solved_point(self)) is not None:
            by, chance = solved
            t = np.where(shares <= chance, np.minimum(t, by), np.maximum(t, by + 1 if law.whole else by))
        return t[()]


def source_of(prediction: Prediction) -> Source:
    return vars(prediction)["_source"] or Source(prediction.method, "")


def sampled_chances(prediction: Prediction) -> Chances | None:
    return vars(prediction).get("_sampled")


def given_escape(prediction: Prediction) -> Prediction:
    """For the populations that escape, where some do not and the others' times are known."""
    return vars(prediction).get("_given") or prediction


def log10_length(prediction: Prediction) -> float:
    """Of a mean run, in generations. Infinite if some never end."""
    if "run_length" in prediction.details:
        return math.log10(prediction.details["run_length"] or math.inf)
    return prediction.log10_mean


def _early_of(prediction: Prediction) -> EarlyTail | None:
    return vars(prediction)["_early"]


def _solved_point(prediction: Prediction) -> tuple[float, float] | None:
    """A time and the chance by it. That is better known than the law, so the curve passes through it."""
    if not prediction.by or prediction.chance is None:
        return None
    by = float(math.floor(prediction.by)) if law_of(prediction).whole else prediction.by
    return (by, prediction.chance) if by else None


def with_quantiles(prediction: Prediction) -> Prediction:
    """With the median and the quantiles of its curve as it now is. Those that are not known stay so."""

    def renewed(share: float, time: float | None) -> float | None:
        found = math.inf if time is None else float(prediction.quantile(share))
        return found if found < math.inf else None

    quantiles = {share: renewed(float(share), time) for share, time in prediction.quantiles.items()}
    return replace(prediction, median=renewed(0.5, prediction.median), quantiles=quantiles)


def as_tabulated(prediction: Prediction) -> Prediction:
    """For drawing: it solves for no share that is too small to be seen."""
    return replace(prediction, _early=None)


def _numbers(name: str, values: ArrayLike, low: float, high: float) -> Array:
    try:
        numbers = np.asarray(values, float)
        if np.all((numbers >= low) & (numbers <= high)):
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be numbers{' from 0 to 1' if high == 1 else ''}, not {quoted(values)}")


def law_of(prediction: Prediction) -> Law:
    return vars(prediction)["_law"]


def in_means(prediction: Prediction, t: Array, whole: bool) -> Array:
    """Or in the law's own unit, if it has one."""
    t, unit = np.floor(t) if whole else t, law_of(prediction).unit or prediction.mean
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = t / unit if unit else t * 10**-prediction.log10_mean
    return np.where(np.isinf(t), t, scaled)


def has_mean(prediction: Prediction) -> bool:
    return prediction.log10_mean < math.inf


def is_skewed(prediction: Prediction) -> bool:
    """Whether the mean, if there is any, says little of a typical population."""
    return not has_mean(prediction) or (prediction.mean or 0) > SKEWED * (prediction.median or math.inf)


def is_beyond_runs(prediction: Prediction) -> bool:
    """Whether the mean, if there is any, hangs on peaks that few runs meet."""
    return is_skewed(prediction) or "unseen_peak" in prediction.details


def margin_of(prediction: Prediction) -> float:
    """The natural logarithm of the factor by which the mean may be off."""
    if not has_mean(prediction):
        return math.inf
    middle = prediction.log10_mean
    return math.log(10) * max(prediction.log10_high - middle, middle - prediction.log10_low)


def quantile_margin(prediction: Prediction) -> float:
    """The same for its median and quartiles, roughly."""
    details = prediction.details
    if "quartile_error" in details:
        return 1.0 if details["quartile_error"] is None else math.log1p(details["quartile_error"])
    return max(
        margin_of(prediction), min(details["ks_error"] * details.get("std", 0) / (prediction.mean or 1), 1)
    )


def shortfall(prediction: Prediction | None, precision: float = GOOD_MEAN, with_law: bool = True) -> float:
    """At most 1 for a good answer. A law's error counts for little until the mean is good."""
    if prediction is None:
        return math.inf
    mean, law = margin_of(prediction) / min(precision, GOOD_MEAN), law_of(prediction).error / GOOD_LAW
    # Past about 2 the law's term all but levels off, so that it only breaks ties between poor answers.
    return max(mean, min(law, 2 + law / 40)) if with_law else mean


def has_no_shape(prediction: Prediction) -> bool:
    """Whether only the mean is known: the times lie on two distant scales, or are not mostly waiting."""
    scattered = (prediction.details.get("std") or 0) > _SCATTERED * (prediction.mean or math.inf)
    untrapped = source_of(prediction).is_of_the_mean and margin_of(prediction) < _ROUGH
    return (scattered or untrapped) and law_of(prediction).error > _ROUGH


def law_caveat(prediction: Prediction) -> str:
    return f"the share that has escaped by a given time may be off by {law_of(prediction).error:.2f}"


def no_caveats(prediction: Prediction) -> list[str]:
    return []


def usual_caveats(prediction: Prediction) -> list[str]:
    is_loose = law_of(prediction).error > max(GOOD_LAW, margin_of(prediction) * _LAW_PER_MARGIN)
    return [law_caveat(prediction)] if is_loose and not has_no_shape(prediction) else []


def deviation_text(log10_mean: float, better: Prediction) -> str:
    """How far another estimate lies from this prediction."""
    gap = log10_mean - better.log10_mean
    if abs(10 ** min(gap, 1) - 1) < 0.01:
        amount = "within 1% of"
    elif abs(gap) < 0.17:
        amount = f"{abs(10**gap - 1):.0%} {'above' if gap > 0 else 'below'}"
    else:
        amount = f"{power_text(abs(gap), 2)} times {'above' if gap > 0 else 'below'}"
    return f"it is {amount} the predicted {power_text(better.log10_mean)} {margin_text(margin_of(better))}"


def from_log(log_value: float) -> float | None:
    return math.exp(log_value) if log_value < 709 else None


def predicted(
    source: Source,
    log_mean: float,
    margin: float | tuple[float, float],
    law: Law,
    details: dict[str, Any],
    warnings: tuple[str, ...] = (),
) -> Prediction:
    """From the natural logarithm of the mean, and that of the factor by which it may be too high or low."""
    below, above = margin if isinstance(margin, tuple) else (margin, margin)
    ends = log_mean - below, log_mean + above
    common = source.name, log_mean / math.log(10), from_log(log_mean), from_log(ends[0]), from_log(ends[1])
    times = Prediction(*common, _law=law).quantile([0.5, *_QUANTILES]).tolist()
    median, *others = (t if math.isfinite(t) else None for t in times)
    if "std" in details:
        spread_error = details.get("std_error", max(below, above) + SPREAD_PER_LAW * law.error)
        details = details | {"std_error": spread_error if spread_error < math.inf else None}
    return Prediction(
        *common,
        warnings,
        details | {"ks_error": law.error},
        ends[0] / math.log(10),
        ends[1] / math.log(10),
        median,
        dict(zip(map(str, _QUANTILES), others, strict=True)),
        _law=law,
        _source=source,
    )


def with_whereabouts(prediction: Prediction, other: Prediction, params: Params) -> Prediction:
    """With what only the other knows: where populations wait, and its own chance by a time."""
    names = "peaks", "waiting", "by", "chance", "chance_low", "chance_high", "_sampled"
    sentence = peaks_sentence(params, other.peaks, prediction.mean) or prediction.crossing
    return replace(prediction, crossing=sentence, **{name: getattr(other, name) for name in names})


def widened(prediction: Prediction, other: Prediction) -> Prediction:
    """With the least interval that holds its own mean and the other's interval."""
    low, high = min(prediction.log10_mean, other.log10_low), max(prediction.log10_mean, other.log10_high)
    ends = from_log(low * math.log(10)), from_log(high * math.log(10))
    law, truer = law_of(prediction), law_of(other)
    ratio = 10 ** min(max(other.log10_mean - prediction.log10_mean, -30), 30)
    error = min(law.distance(truer, ratio) + truer.error, 1)
    return replace(
        prediction, low=ends[0], high=ends[1], log10_low=low, log10_high=high,
        details=prediction.details | {"ks_error": error}, _law=replace(law, error=error),
    )  # fmt: skip
