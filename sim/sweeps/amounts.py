"""What a sweep is judged by: the mean, the median where peaks make the mean untypical, or a chance."""

import math
from collections.abc import Sequence
from typing import Literal

from sim.interval import Interval, fields_of, interval_in
from sim.prediction.reaching import measured_escapes
from sim.prediction.shared.result import ALL_BUT_SURE
from sim.sweeps.points import (
    Row,
    changes,
    engine_error_of,
    has_typical_mean,
    mean_error,
    median_of,
    row_summary,
    trapped_share,
)

Amount = Literal["mean", "median", "chance"]
# A predicted median has no interval on record. This is that of a brief sample.
_MEDIAN_MARGIN = 0.15
# A chance that is only known to be below this, or more, is not known to be small.
_NO_BOUND = 0.5


def _is_in_doubt(row: Row) -> bool:
    """Whether a part of the populations are known not to escape, or nothing is known of the others' times."""
    if not changes(row) or not (row["runs"] or row["predicted_method"]):
        return False
    most = min(row["predicted_escape_chance_high"] or 1, 1 - row["extinct"] / (row["runs"] or 1))
    return most < ALL_BUT_SURE


def as_judged(row: Row) -> Row:
    """In a population that changes, the mean is that given escape, and a chance needs no time."""
    if not changes(row):
        return row
    mean, low, high = (row[f"predicted_mean_given_escape{end}"] for end in ("", "_low", "_high"))
    judged = {"mean": row["mean_given_escape"], "mean_se": row["mean_given_escape_se"]}
    judged |= {"predicted_mean": mean, "predicted_low": low, "predicted_high": high}
    judged |= {
        "predicted_log10_mean": mean and math.log10(mean),
        "predicted_rough": mean and high > 1.2 * low,
    }
    if row.get("reaching"):
        judged |= fields_of(interval_in(row, "reaching_chance"), "chance")
        judged |= fields_of(interval_in(row, "predicted_reaching_chance"), "predicted_chance")
    elif row["by"] is None:
        judged |= fields_of(measured_escapes(row_summary(row)), "chance")
        judged |= fields_of(interval_in(row, "predicted_escape_chance"), "predicted_chance")
    return row | judged


def amount_of(rows: Sequence[Row]) -> Amount:
    if any(row.get("by") is not None or row.get("reaching") or _is_in_doubt(row) for row in rows):
        return "chance"
    return "mean" if all(map(has_typical_mean, rows)) else "median"


def is_predicted_better(row: Row) -> bool:
    return row["predicted_log10_mean"] is not None and not (row["predicted_rough"] and row["mean"])


def log10_time(row: Row) -> float:
    """The steadiest estimate of the mean that the row has, or NaN."""
    if is_predicted_better(row):
        return row["predicted_log10_mean"]
    return math.log10(row["mean"]) if row["mean"] else math.nan


def median_margin(row: Row) -> float:
    """A file has no error for a median. That of an exponential law's, 1/(ln 2·√n), tells what is clear."""
    if not row["median"]:
        return _MEDIAN_MARGIN
    return 2 / math.log(2) / math.sqrt(row["runs"]) + engine_error_of(row).time


def best_chance(row: Row) -> Interval[float] | None:
    """Of the measured and the predicted one, that with the narrower interval, the engine's error included."""
    both = (interval_in(row, "chance"), engine_error_of(row).share), (interval_in(row, "predicted_chance"), 0)
    found = [each.widened(own) for each, own in both if each and each.value is not None]
    return min(found, key=lambda each: each.width, default=None)


def log10_amount(row: Row, amount: Amount) -> tuple[float, float]:
    """With half of its 95% interval. NaN if unknown, +inf if trapped, −inf for a chance's upper bound."""
    row = as_judged(row)
    if amount == "chance":
        if (found := best_chance(row)) is None:
            return math.nan, math.nan
        chance, low, high = found
        if not low and high > _NO_BOUND:
            return math.nan, math.nan
        return (math.log10(chance), math.log10(high / low) / 2) if chance and low else (-math.inf, 0.0)
    if amount == "median":
        if median := median_of(row):
            return math.log10(median), median_margin(row) / math.log(10)
        return (math.inf, 0.0) if trapped_share(row) else (math.nan, math.nan)
    if not is_predicted_better(row):
        return log10_time(row), 2 * mean_error(row) / math.log(10) if row["mean"] else math.nan
    low, high = row["predicted_low"], row["predicted_high"]
    return log10_time(row), math.log10(high / low) / 2 if low and high else float(row["predicted_rough"])
