"""What a sweep was over, and what it found."""

import math
from collections.abc import Sequence

from sim.model.parameters import Params, differing, in_effect
from sim.model.specs import value_text
from sim.notation import power_text, with_error
from sim.sweeps.points import Row
from sim.sweeps.ranges import SWEEPABLE


def curves_in(points: Sequence[Params]) -> tuple[str | None, list[list[int]]]:
    """The number that takes the most values, and the points that differ in nothing else, by rising value."""
    varied = differing(points)
    numbers = [
        name
        for name in varied
        if name in SWEEPABLE and all(in_effect(each).get(name) is not None for each in points)
    ]
    if not numbers:
        return None, [list(range(len(points)))]
    name = max(numbers, key=lambda name: len({getattr(each, name) for each in points}))
    curves: dict[tuple[object, ...], list[int]] = {}
    for index, each in enumerate(points):
        curves.setdefault(tuple(in_effect(each).get(other) for other in varied if other != name), []).append(
            index
        )
    return name, [sorted(curve, key=lambda index: getattr(points[index], name)) for curve in curves.values()]


def log10_time(row: Row) -> float:
    """The steadiest estimate that the row has, or NaN."""
    if row["predicted_log10_mean"] is not None and not (row["predicted_rough"] and row["mean"]):
        return row["predicted_log10_mean"]
    return math.log10(row["mean"]) if row["mean"] else math.nan


def _fastest(rows: Sequence[Row]) -> int:
    """By the predictions, or the middle of those that tie: the least of many noisy means lies too low."""
    times = [math.inf if math.isnan(time) else time for time in map(log10_time, rows)]
    least = times.index(min(times))
    row = rows[least]
    if (row["predicted_log10_mean"] is not None and not row["predicted_rough"]) or not row["mean_se"]:
        return least
    close = [index for index, time in enumerate(times) if time - times[least] < row["mean_se"] / row["mean"]]
    return close[len(close) // 2]


def verdict(name: str, rows: Sequence[Row]) -> str:
    """Of rows by rising value: where the mean is least, and by how much it is below the first row's."""
    if len(rows) < 2 or math.isnan(log10_time(rows[0])):
        return ""
    first, best = rows[0], rows[_fastest(rows)]
    start, place = (
        f"{name} = {value_text(first[name])}",
        f"{name} ≈ {float(f'{best[name]:.3g}'):g}".replace("e+0", "e").replace("e-0", "e-"),
    )
    if best is first:
        return f"fastest at {start}, the least that was tried" if first[name] else f"fastest at {start}"
    if first["mean_se"] and best["mean_se"]:
        log10_ratio, source = math.log10(best["mean"] / first["mean"]), ""
        error = math.hypot(first["mean_se"] / first["mean"], best["mean_se"] / best["mean"])
    elif None not in (first["predicted_log10_mean"], best["predicted_log10_mean"]):
        log10_ratio, source = best["predicted_log10_mean"] - first["predicted_log10_mean"], " (predicted)"
        ends = [(row["predicted_low"], row["predicted_high"]) for row in (first, best)]
        error = math.hypot(*(math.log(high / low) / 4 if low and high else 9 for low, high in ends))
    else:
        return f"fastest at {place}"
    ratio = 10 ** max(log10_ratio, -300)
    if 1 - ratio < 2 * error * ratio and error < 0.5:
        return f"no {name} is clearly faster than {start}{source}"
    if error >= 0.5:
        return f"fastest at {place}{source}"
    if ratio < 0.2:
        factor = (
            with_error(1 / ratio, error / ratio) if error and ratio > 1e-5 else power_text(-log10_ratio, 2)
        )
        return f"fastest at {place}, {factor} times sooner than at {start}{source}"
    saved = with_error(100 * (1 - ratio), max(100 * error * ratio, 0.1)).replace(" ±", "% ±")
    return f"fastest at {place}, {saved} below {start}{source}"
