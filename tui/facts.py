"""What there is to say of a prediction or of runs. The commands, the panel and titles draw on this."""

import math
from typing import Any, NamedTuple

from sim.ensembles.outcomes import Reach
from sim.ensembles.peaks import SKEWED, chance_text
from sim.ensembles.runs import Summary, escape_chance_text, given_escape_text, mean_text
from sim.interval import Interval, interval_in
from sim.notation import DOWN, NEAREST, OUTWARD, margin_text, rounded_text
from sim.prediction.reaching import measured_escapes
from sim.prediction.shared.result import (
    ALL_BUT_SURE,
    EpochChance,
    Prediction,
    given_escape,
    has_mean,
    is_skewed,
    margin_of,
    quantile_margin,
    source_of,
)
from sim.times import Clock
from tui.wording import chance_words, estimate_text, given_escape_words, trust_text

# The names that predictions and runs share.
MEAN, MEDIAN, SPREAD, ESCAPE, MEAN_IF_SO = "mean", "median", "std", "escape chance", "mean given escape"


class Time(NamedTuple):
    """In generations, as its log10. The margin is that of its 95% interval, in the natural logarithm."""

    log10: float
    margin: float
    is_lower_bound: bool = False


class Fact(NamedTuple):
    name: str
    text: str
    meaning: str = ""
    # For a place that is too narrow for the text: a time, or a chance.
    number: Time | Interval[Any] | None = None


_NO_MEAN = Fact(MEAN, "none", "some populations are not seen to escape")


def reaching_name(epoch: int) -> str:
    return f"  if it reaches epoch {epoch}"


def _time(generations: float | None, margin: float, is_lower_bound: bool = False) -> Time | None:
    return Time(math.log10(generations), margin, is_lower_bound) if generations else None


def _timed(generations: float | None, clock: Clock, words: str = "", side: str = NEAREST) -> str:
    """What stands beside a time in generations."""
    return "; ".join(filter(None, [words, clock.text(generations, side=side)]))


def _mean_facts(found: Prediction, clock: Clock) -> list[Fact]:
    if not has_mean(found):
        return [_NO_MEAN]
    mean = Time(found.log10_mean, margin_of(found))
    source = f", by {found.details['mean_by']}" if "mean_by" in found.details else ""
    facts = [Fact(MEAN, estimate_text(*mean[:2]), _timed(found.mean, clock, f"generations{source}"), mean)]
    if not source_of(found).is_exact:
        ends = zip((found.log10_low, found.log10_high), OUTWARD, strict=True)
        interval = " to ".join(estimate_text(end, min(mean.margin / 2, 1), side=side) for end, side in ends)
        facts.append(Fact("95% interval", interval, f"of the mean, {margin_text(mean.margin)}"))
    return facts


def _law_facts(found: Prediction, clock: Clock) -> list[Fact]:
    margin, until = quantile_margin(found), found.details.get("known_until")
    beyond = f"over {rounded_text(until, 1, DOWN)}" if until else "never"

    def span(name: str, shares: tuple[str, str], meaning: str) -> Fact:
        ends = [(found.quantiles[share], side) for share, side in zip(shares, OUTWARD, strict=True)]
        if clock.seconds:
            meaning += "; " + " to ".join(clock.text(t, 2, side) or "…" for t, side in ends)
        texts = (estimate_text(math.log10(t), margin, side=side) if t else beyond for t, side in ends)
        return Fact(name, " to ".join(texts), meaning)

    facts = []
    if median := _time(found.median, margin):
        meaning = _timed(found.median, clock, "generations" if is_skewed(found) else "")
        facts.append(Fact(MEDIAN, estimate_text(median.log10, margin), meaning, median))
    if "known_until" in found.details and found.quantiles["0.25"]:
        facts.append(span("50% escape", ("0.25", "0.75"), f"the quartiles, {margin_text(margin)}"))
    if found.median and found.quantiles["0.05"]:
        facts.append(span("90% escape", ("0.05", "0.95"), "5% sooner, and 5% later"))
    return facts


def _spread_facts(found: Prediction) -> list[Fact]:
    if (std := found.details.get("std")) is None:
        return []
    error, is_exact = found.details.get("std_error"), source_of(found).is_exact
    meaning = "spread of the escape time" + (f", {margin_text(error)}" if error and not is_exact else "")
    return [
        Fact(SPREAD, rounded_text(std, 6 if is_exact else 4), meaning, _time(std, min(margin_of(found), 1)))
    ]


def _predicted_escapes(name: str, found: Prediction | EpochChance, *more: str) -> Fact:
    (text, meaning), ever = chance_words(found, "escape_"), interval_in(found, "escape_chance")
    number = ever._replace(value=None) if ever and ever.high > 3 * ever.low else ever
    return Fact(name, text, "; ".join(filter(None, [meaning, *more])), number)


def predicted_facts(found: Prediction, clock: Clock, reaching: int | None = None) -> list[Fact]:
    """The first is the answer: the chance where not all escape, and else the time that is most typical."""
    if found.escape_chance is None or (has_mean(found) and not reaching):
        mean, law = _mean_facts(found, clock), _law_facts(found, clock)
        return [*(law + mean if is_skewed(found) else mean + law), *_spread_facts(found)]
    facts = [_predicted_escapes(ESCAPE, found)]
    for each in found.by_epoch[1:]:
        if each.escape_chance is not None and (each.reached < ALL_BUT_SURE or each.epoch == reaching):
            facts.append(
                _predicted_escapes(reaching_name(each.epoch), each, f"{chance_text(each.reached)} reach it")
            )
    if has_mean(given := given_escape(found)):
        meaning, time = _timed(given.mean, clock, "generations"), Time(given.log10_mean, margin_of(given))
        facts.append(Fact(MEAN_IF_SO, given_escape_words(found), meaning, time))
        facts += [each._replace(name=f"  {each.name}") for each in _law_facts(given, clock)]
    return facts


def prediction_text(found: Prediction) -> str:
    """Its answer in a few words, and how far to trust it."""
    facts = {each.name: each for each in predicted_facts(found, Clock())}
    if ESCAPE in facts:
        return f"chance of escape {facts[ESCAPE].text} ({found.method})"
    if has_mean(found):
        mean = estimate_text(found.log10_mean, margin_of(found), 4)
        return f"mean {mean} generations ({found.method}, {trust_text(found)})"
    median = f"median {facts[MEDIAN].text} generations" if MEDIAN in facts else "no median"
    return f"{median} ({found.method}, no mean)"


def _sampled_mean(mean: float | None, error: float | None) -> Time | None:
    return _time(mean, 1.96 * (error or 0) / (mean or 1))


def _measured_escapes(name: str, found: Summary | Reach, meaning: str) -> Fact:
    return Fact(name, escape_chance_text(found), meaning, measured_escapes(found) if found.runs else None)


def measured_fates(summary: Summary, clock: Clock) -> list[Fact]:
    """Where not all escape."""
    meaning = "± standard error" if summary.escape_chance_se else "at 95%; `predict` goes further"
    if summary.escape_chance is None:
        meaning = "only bounds, since runs were censored"
    facts = [_measured_escapes(ESCAPE, summary, meaning)]
    for each in summary.epochs[1:]:
        counts = f"of {each.runs:,} runs; {each.extinct:,} die out"
        facts.append(_measured_escapes(reaching_name(each.epoch), each, counts))
    if mean := _sampled_mean(summary.mean_given_escape, summary.mean_given_escape_se):
        meaning = _timed(summary.mean_given_escape, clock, "generations, ± standard error")
        facts.append(Fact(MEAN_IF_SO, given_escape_text(summary), meaning, mean))
    return facts


def sampling_margin(summary: Summary) -> float:
    """Of a quantity that is as scattered as the escape times themselves."""
    return 2 / math.sqrt(summary.escaped) if summary.escaped else 0.0


def measured_times(summary: Summary, max_time: float | None, clock: Clock) -> list[Fact]:
    noise, mean = sampling_margin(summary), _sampled_mean(summary.mean, summary.mean_se)
    median_time = _time(summary.median, (mean and mean.margin) or noise)
    median = Fact(MEDIAN, rounded_text(summary.median), clock.text(summary.median), median_time)
    if summary.censored and not max_time:
        return [_NO_MEAN, median]
    meaning = _timed(summary.mean, clock, "generations, ± standard error")
    if summary.censored:
        meaning = _timed(summary.mean_at_least, clock, "a lower bound, since runs were censored", DOWN)
        mean = _time(summary.mean_at_least, 0.0, is_lower_bound=True)
    moments = [
        Fact(MEAN, mean_text(summary), meaning, mean),
        Fact(SPREAD, rounded_text(summary.std), clock.text(summary.std), _time(summary.std, noise)),
    ]
    return (
        [median, *moments]
        if (summary.mean or 0) > SKEWED * (summary.median or math.inf)
        else [*moments, median]
    )
