"""What a sweep was over, and what it found.

The gain is the ratio of the fastest point's mean to the first's. The points have independent seeds, so their
relative errors add in quadrature. These include an approximate engine's own, which may differ between the
points. No allowance is made for having picked the fastest of several.
"""

import math
from collections.abc import Sequence

from sim.ensembles.peaks import chance_text
from sim.model.differences import comparable, differing
from sim.model.parameters import Params, value_of
from sim.model.specs import value_text
from sim.notation import UP, rounded_text, with_error
from sim.sweeps.amounts import amount_of, as_judged, best_chance, log10_time, median_margin
from sim.sweeps.maps import range_text
from sim.sweeps.points import Row, mean_error, median_of, trapped_share
from sim.sweeps.ranges import is_sweepable

# Conventions of the wording, not fitted values. A gain is clear from this many standard errors on.
_CLEAR = 2
# Predictions are not compared if their ratio has a relative error as large as this.
_MOST_ERROR = 0.5
# Below this log10 of the ratio, a fifth, a gain is given as a factor and not in per cent.
_AS_FACTOR = -0.7


def curves_in(points: Sequence[Params], rows: Sequence[Row] = ()) -> tuple[str | None, list[list[int]]]:
    """The number that takes the most values, and the points that differ in nothing else, by rising value.

    Points whose rows ask about different times are on different curves.
    """
    horizons = {row["point"]: row.get("by") for row in rows}
    horizons = horizons if len(set(horizons.values())) > 1 else {}
    varied = differing(points)
    numbers = [
        name
        for name in varied
        if is_sweepable(name) and all(comparable(each).get(name) is not None for each in points)
    ]
    if not numbers:
        return None, [list(range(len(points)))]
    name = max(numbers, key=lambda name: len({value_of(each, name) for each in points}))
    curves: dict[tuple[object, ...], list[int]] = {}
    for index, each in enumerate(points):
        others = tuple(comparable(each).get(other) for other in varied if other != name)
        curves.setdefault((*others, horizons.get(index)), []).append(index)
    return name, [sorted(curve, key=lambda index: value_of(points[index], name)) for curve in curves.values()]


def _fastest(rows: Sequence[Row]) -> int:
    """By the predictions, or the middle of those that tie: the least of many noisy means lies too low.

    Means tie within ln 10 = 2.3 standard errors of the least, as a relative error is set against log10 times.
    """
    times = [math.inf if math.isnan(time) else time for time in map(log10_time, rows)]
    least = times.index(min(times))
    row = rows[least]
    if (row["predicted_log10_mean"] is not None and not row["predicted_rough"]) or not row["mean_se"]:
        return least
    close = [index for index, time in enumerate(times) if time - times[least] < mean_error(row)]
    return close[len(close) // 2]


def _measured(first: Row, best: Row) -> tuple[float, float] | None:
    """The log10 of the ratio of their means, and its relative standard error."""
    if not (first["mean_se"] and best["mean_se"]):
        return None
    error = math.hypot(mean_error(first), mean_error(best))
    return math.log10(best["mean"] / first["mean"]), error


def _predicted(first: Row, best: Row) -> tuple[float, float] | None:
    """The same for the predictions, whose 95% intervals count as four standard errors wide."""
    if not all(row["predicted_low"] and row["predicted_high"] for row in (first, best)):
        return None
    error = math.hypot(*(math.log(row["predicted_high"] / row["predicted_low"]) / 4 for row in (first, best)))
    log10_ratio = best["predicted_log10_mean"] - first["predicted_log10_mean"]
    return (log10_ratio, error) if error < _MOST_ERROR else None


def _gain_text(log10_ratio: float, error: float, as_factor: bool) -> str:
    ratio = 10 ** max(log10_ratio, -290)
    if as_factor:
        return with_error(1 / ratio, max(error, 1e-3) / ratio) + " times"
    return with_error(100 * (1 - ratio), max(100 * error * ratio, 0.1)).replace(" ±", "% ±")


def verdict(name: str, rows: Sequence[Row]) -> str:
    """Of rows by rising value: where the mean is least, and by how much it is below the first row's."""
    amount, rows = amount_of(rows), [as_judged(row) for row in rows]
    if amount == "chance":
        return _by_chances(name, rows)
    if len(rows) > 1 and amount == "median":
        return "; ".join(filter(None, [_by_medians(name, rows), _traps(name, rows)]))
    if len(rows) < 2 or math.isnan(log10_time(rows[0])):
        return ""
    best = rows[_fastest(rows)]
    unknown = [row for row in rows if math.isnan(log10_time(row))]
    # A point with only a lower bound may be faster still, unless that bound is above the best.
    rivals = sum(math.log10(row["mean_at_least"] or 1e-300) < log10_time(best) for row in unknown)
    if rivals and len(rows) - len(unknown) < 2:
        return f"no comparison, as only one {name} has more than a lower bound"
    sentence = _comparison(name, rows, best)
    return f"{sentence}; at {rivals} more, only a lower bound is known" if rivals else sentence


def _by_chances(name: str, rows: Sequence[Row]) -> str:
    known = [(row, chance) for row in rows if (chance := best_chance(row))]
    if len(known) < 2 or not any(chance[1] for _, chance in known):
        return ""
    (first, start), (best, most) = known[0], max(known, key=lambda each: each[1][1])
    at_start = f"{name} = {value_text(first[name])}"
    if most[1] <= start[2]:
        return f"no other {name} makes escape clearly likelier than {at_start}"
    # Of those that are as good as certain, or as each other, the first.
    (best, most), *as_good = (each for each in known if each[1][0] >= most[0] * 0.999)
    against = rounded_text(start[0], 2) if start[1] else f"at most {rounded_text(start[2], 2, UP)}"
    place = _places(name, [best, as_good[-1][0]]) if as_good else f"{name} ≈ {rounded_text(best[name], 3)}"
    return f"likeliest at {place}, with {rounded_text(most[0], 2)} against {against} at {at_start}"


def _by_medians(name: str, rows: Sequence[Row]) -> str:
    first, known = rows[0], [row for row in rows if median_of(row)]
    start = f"{name} = {value_text(first[name])}"
    if len(known) < 2 or not median_of(first):
        return f"half escape only at {_places(name, known)}" if known else ""
    best = min(known, key=lambda row: median_of(row) or 0)
    gain = (median_of(first) or 0) / (median_of(best) or 1)
    if math.log(gain) <= _CLEAR * math.hypot(median_margin(first), median_margin(best)):
        return f"by the median, no {name} is clearly faster than {start}"
    place, factor = f"{name} ≈ {rounded_text(best[name], 3)}", rounded_text(float(f"{gain:.2g}"))
    return f"by the median, fastest at {place}, about {factor} times sooner than at {start}"


def _places(name: str, rows: Sequence[Row]) -> str:
    return f"{name} = {range_text([row[name] for row in rows])}"


def _traps(name: str, rows: Sequence[Row]) -> str:
    if not (trapped := [row for row in rows if trapped_share(row)]):
        return ""
    least, most = (chance_text(pick(map(trapped_share, trapped))) for pick in (min, max))
    return f"a trap holds {most if least == most else f'{least} to {most}'} at {_places(name, trapped)}"


def _comparison(name: str, rows: Sequence[Row], best: Row) -> str:
    first = rows[0]
    start, place = f"{name} = {value_text(first[name])}", f"fastest at {name} ≈ {rounded_text(best[name], 3)}"
    if best is rows[-1]:
        place = f"fastest at {name} = {value_text(best[name])}, the most that was tried"
    if best is first:
        return f"fastest at {start}, the least that was tried" if first[name] else f"fastest at {start}"
    measured, predicted = _measured(first, best), _predicted(first, best)
    slower = ""
    if measured and predicted and measured[0] > 0:
        # The place comes from the predictions, and a few runs may well say otherwise.
        ratio = 10 ** measured[0]
        slower, measured = f"; the runs took {with_error(ratio, ratio * measured[1])} times as long", None
    if (main := measured or predicted) is None:
        return place
    if not any(each and -each[0] * math.log(10) > _CLEAR * each[1] for each in (measured, predicted)):
        return f"no {name} is clearly faster than {start}"
    as_factor = main[0] < _AS_FACTOR
    sentence = f"{place}, {_gain_text(*main, as_factor)} {'sooner than at' if as_factor else 'below'} {start}"
    if measured and predicted:
        return f"{sentence}; predicted {_gain_text(*predicted, as_factor)}{' sooner' if as_factor else ''}"
    return sentence if measured else f"{sentence} (predicted){slower}"
