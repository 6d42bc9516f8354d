"""The mean escape time against one parameter."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.analytic.paper import scales
from sim.model.declarations import SPECS
from sim.model.differences import differing
from sim.model.epochs import place_of
from sim.model.parameters import Params, value_of
from sim.sweeps.amounts import as_judged, log10_time
from sim.sweeps.points import Row, has_typical_mean, median_of, points_origin_text, trapped_share
from sim.sweeps.sweeper import follow_first_seed
from sim.sweeps.verdict import curves_in
from sim.types import Array
from tui.look import series_role
from tui.plot.chart import Axis, Chart, Dot, Line, Mark
from tui.wording import engine_error_text, params_text, seeds_text, shared_text, with_reading

# How far, in decades, the axis follows predictions above the simulated points.
_HEADROOM = 2.0
MOST_CURVES = 9
_AXIS_NAMES = {
    "N": "population size N",
    "mu": "mutation rate μ",
    "r": "recombination rate r",
    "sd": "cost sd",
    "sb": "benefit sb",
    "size": "size at time 0",
}


def axis_name(name: str) -> str:
    if (place := place_of(name)) is None:
        return _AXIS_NAMES.get(name, "")
    return f"{_AXIS_NAMES.get(place[1], place[1].replace('_', ' '))} in epoch {place[0] + 1}"


def paper_label(model: str) -> str:
    return "paper" if model == "moran" else "paper (Moran)"


def _log10(value: float | None) -> float:
    return math.log10(value) if value else math.nan


def _dots(row: Row, x: float, role: str, label: str) -> list[Dot]:
    """With y as log10. Of several curves, each has a label, which the legend gives once."""
    if row["mean"]:
        mean, error = row["mean"], row["mean_se"] or 0.0
        span = _log10(max(mean - error, mean / 100)), _log10(mean + error)
        return [Dot(x, _log10(mean), "●", role, label or "mean, ± s.e.", span)]
    if trapped_share(row):
        return []
    # A bound far below the prediction says nothing, and would take up the axis.
    telling = _log10(row["mean_at_least"]) > (row["predicted_log10_mean"] or 0) - 1
    dots = [Dot(x, _log10(row["mean_at_least"]), "▲", role, "at least")] if telling else []
    if row["predicted_log10_mean"] is not None:
        ends = _log10(row["predicted_low"]), _log10(row["predicted_high"])
        has_bar = row["predicted_rough"] and not math.isnan(sum(ends))
        words = "rough, 95% interval" if has_bar else "not simulated"
        style = role if label else "predicted"
        dots.append(Dot(x, row["predicted_log10_mean"], "◇", style, words, ends if has_bar else None))
    return dots


def _fitted_top(times: list[float], dots: Sequence[Dot], reach: float) -> float:
    """Where the curve dips, the dip fills the plot, with the points up to `reach` dips above its rim."""
    simulated, least = [dot for dot in dots if dot.glyph == "●"], min(times)
    rim = min(times[0], times[-1])
    if rim - least > 0.01:
        below = [dot.span[1] for dot in simulated if dot.span and dot.y < rim + reach * (rim - least)]
        return max([rim + (rim - least), *below])
    if 2 * len(simulated) > len(times):
        return min(
            max(dot.span[1] if dot.span and dot.glyph == "●" else dot.y for dot in dots),
            max(dot.y for dot in simulated) + _HEADROOM,
        )
    return min(max(times), least + 10 * _HEADROOM)


def swept_axis(points: Sequence[Params], name: str | None) -> tuple[Array, Axis]:
    values = np.array([value_of(params, name) for params in points] if name else range(len(points)), float)
    log = bool(name and values.min() > 0 and values.max() >= 50 * values.min())
    xs = np.log10(values) if log else values
    margin = 0.02 * float(np.ptp(xs)) or 1
    label, whole = (SPECS[name].label, SPECS[name].whole) if name else ("point", True)
    return xs, Axis(
        xs.min() - margin, xs.max() + margin, label, log, whole=whole, name=axis_name(name) if name else ""
    )


def sweep_chart(
    title: str,
    points: Sequence[Params],
    rows: Sequence[Row],
    log: bool = True,
    wide: bool = False,
    cursor: int | None = None,
    first: int = 0,
    for_print: bool = False,
) -> Chart:
    """`rows` report some of the `points`, which are numbered from `first`. `wide` takes in every curve."""
    (name, curves), rows = curves_in(points), [as_judged(row) for row in rows]
    if len(curves) > MOST_CURVES:
        name, curves = None, [list(range(len(points)))]
    (xs, x), known = swept_axis(points, name), {row["point"] - first: row for row in rows}
    others, dots, lines, tops = [each for each in differing(points) if each != name], [], [], []
    is_typical, medians, trapped = all(map(has_typical_mean, rows)), [], []
    for place, curve in enumerate(curves):
        label = params_text(points[curve[0]], others) if len(curves) > 1 else ""
        role, curve = (
            series_role(place, len(curves)) if label else "points",
            [each for each in curve if each in known],
        )
        dots += (own := [dot for index in curve for dot in _dots(known[index], xs[index], role, label)])
        medians += [
            Dot(xs[index], _log10(median_of(known[index])), "○", role, "median")
            for index in curve
            if median_of(known[index]) and not is_typical
        ]
        trapped += [
            Dot(xs[index], 0, "×", role, "some are trapped") for index in curve if trapped_share(known[index])
        ]
        theories = [
            ("t_deterministic", "deterministic", "N infinite"),
            ("mean_paper", "paper", paper_label(points[0].model)),
        ]
        for column, style, words in theories if name and not label else ():
            ys = [_log10(known[index][column]) for index in curve]
            lines.append(Line(xs[curve], ys, style, words, dashed=style == "deterministic"))
        predicted = np.array([known[index]["predicted_log10_mean"] for index in curve], float)
        if name:
            style, words = (role, "") if label else ("predicted", "predicted")
            lines.append(Line(xs[curve], predicted, style, words))
        if own and (times := [time for index in curve if math.isfinite(time := log10_time(known[index]))]):
            tops.append(_fitted_top(times if name else sorted(times), own, 4 if for_print else 0.5))
    dots += medians
    levels = [end for dot in dots for end in (dot.span if dot.span and dot.glyph == "●" else [dot.y])]
    levels += [y for line in lines if wide or not levels for y in np.asarray(line.y) if math.isfinite(y)]
    if not levels:
        message = "A trap holds the populations at every point." if trapped else "Working out the theory…"
        return Chart(title, message=[(message, "muted")])
    low, high = min(levels), max(tops, default=max(levels)) if is_typical else max(levels)
    if wide:
        simulated = max((dot.y for dot in dots if dot.glyph == "●"), default=high)
        high = max(min(max(levels), simulated + (3 * _HEADROOM if log else 0.1)), high if log else 0.0)
    high = max([high, low, *(dot.y for dot in dots if log and cursor is not None and dot.x == xs[cursor])])
    if trapped:  # They have no mean, so they stand above all that have.
        high += 0.1 * (high - low) + 0.02
        dots += [replace(dot, y=high) for dot in trapped]
    lines = [
        line
        for line in lines
        if np.isfinite(line.y).sum() > 1
        and (line.role not in ("deterministic", "paper") or _is_seen(line, low, high))
    ]
    margin = 0.04 * (high - low) + 0.002
    titles = ("mean, generations", "mean escape time") if is_typical else ("generations", "escape time")
    y = Axis(low - margin, high + margin, titles[0], True, name=f"{titles[1]} (generations)", is_time=True)
    # Within a decade or so a log axis has no round ticks, and shows nothing that a linear one would not.
    if (not log or high - low < 1.2) and low < 290:
        y = replace(y, low=10**y.low if log else 0.0, high=10 ** min(y.high, 290), log=False)
        dots, lines = (
            [_linear(dot) for dot in dots],
            [replace(line, y=10 ** np.minimum(line.y, 300)) for line in lines],
        )
    marks = r_marks(points, rows, x) if name == "r" and rows and len(curves) == 1 else []
    marks += [] if cursor is None else [Mark(xs[cursor], "", "bold accent")]
    return Chart(
        title, x, y, lines=lines, dots=dots, marks=marks, targets=[(x, first + n) for n, x in enumerate(xs)]
    )


def _is_seen(line: Line, low: float, high: float) -> bool:
    return bool(np.any(np.asarray(line.y) <= high) and np.any(np.asarray(line.y) >= low))


def _linear(dot: Dot) -> Dot:
    span = dot.span and (10 ** min(dot.span[0], 300), 10 ** min(dot.span[1], 300))
    return replace(dot, y=10 ** min(dot.y, 300), span=span)


def r_marks(points: Sequence[Params], rows: Sequence[Row], x: Axis) -> list[Mark]:
    named = (
        ("r_min", scales(points[0]).r_min, "the paper's fastest r"),
        ("r*", rows[0]["r_star"] if rows else None, "a trap appears"),
    )
    return [
        Mark(math.log10(at) if x.log else at, label, meaning=meaning) for label, at, meaning in named if at
    ]


def sweep_record(points: Sequence[Params], rows: Sequence[Row]) -> str:
    """What the points have in common."""
    engines = sorted({engine_error_text(row["engine"]) for row in rows if row["runs"]})
    if not all(row["runs"] for row in rows):
        methods = ", ".join(sorted({row["predicted_method"] for row in rows} - {None}))
        engines += [f"predicted by {methods}" + ("" if methods == "chain" else " (approximate)")]
    counts = sorted({row["runs"] for row in rows if row["mean"]} or {row["runs"] for row in rows})
    about = [f"unfinished, {len(rows)} of {len(points)} points"] if len(rows) < len(points) else []
    if rows:
        extent = " to ".join(f"{count:,}" for count in dict.fromkeys((counts[0], counts[-1])))
        seeds = [row["seed"] for row in (rows[:1] if follow_first_seed(rows) else rows)]
        about += [seeds_text(seeds), f"{extent} runs a point" if counts[-1] else "no runs"]
    about += filter(None, [points_origin_text(rows)])
    return with_reading(" · ".join([shared_text(points), *engines, *about]), points, " · ")
