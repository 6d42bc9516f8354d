"""The mean escape time against one parameter."""

import math
from collections.abc import Sequence

import numpy as np

from sim.analytic.paper import scales
from sim.model.parameters import SPECS, Params
from sim.sweeps.points import Row
from tui.plot.chart import Axis, Chart, Dot, Line, Mark

# How far, in decades, the axis follows predictions above the simulated points.
_HEADROOM = 2.0


def paper_label(model: str) -> str:
    return "paper" if model == "moran" else "paper (Moran)"


def _log10(value: float | None) -> float:
    return math.log10(value) if value else math.nan


def _dots(row: Row, x: float) -> list[Dot]:
    """With y as log10."""
    if row["mean"] is not None:
        mean, error = row["mean"], row["mean_se"] or 0.0
        span = _log10(max(mean - error, mean / 100)), _log10(mean + error)
        return [Dot(x, _log10(mean), "●", "points", "mean, ± s.e.", span)]
    # A bound far below the prediction says nothing, and would take up the axis.
    telling = _log10(row["mean_at_least"]) > (row["predicted_log10_mean"] or 0) - 1
    dots = [Dot(x, _log10(row["mean_at_least"]), "▲", "points", "at least")] if telling else []
    if row["predicted_log10_mean"] is not None:
        dots.append(Dot(x, row["predicted_log10_mean"], "◇", "predicted", "not simulated"))
    return dots


def sweep_chart(
    title: str,
    name: str,
    points: Sequence[Params],
    rows: Sequence[Row],
    log: bool = True,
    cursor: int | None = None,
    first: int = 0,
) -> Chart:
    """`rows` report the first of the `points`, or all of them. Clicks number the points from `first`."""
    values = np.array([getattr(params, name) for params in points], float)
    log_x = bool(values.min() > 0 and values.max() >= 50 * values.min())
    xs = np.log10(values) if log_x else values
    dots = [dot for row, x in zip(rows, xs, strict=False) for dot in _dots(row, x)]
    order = np.argsort(xs[: len(rows)])
    curves = [
        (np.array([_log10(rows[index][column]) for index in order]), role, label)
        for column, role, label in (
            ("t_deterministic", "deterministic", "N infinite"),
            ("mean_paper", "paper", paper_label(points[0].model)),
        )
    ]
    predicted = np.array([rows[index]["predicted_log10_mean"] for index in order], float)
    curves.append((predicted, "predicted", "predicted"))
    simulated = [dot.y for dot in dots if dot.glyph == "●"]
    levels = [
        y for y in [*(dot.y for dot in dots), *np.concatenate([y for y, _, _ in curves])] if math.isfinite(y)
    ]
    if not levels:
        return Chart(title, message=[("Working out the theory…", "muted")])
    picked = [dot.y for dot in dots if cursor is not None and dot.x == xs[cursor]]
    high = min(max(levels), max(simulated or [min(levels)]) + (_HEADROOM if log else 0.1))
    low, high = min(levels), max([high, *picked] if log else [min(high, 290)])

    margin = 0.03 * float(np.ptp(xs))
    x = Axis(xs.min() - margin, xs.max() + margin, SPECS[name].label, log_x)
    if log:
        y = Axis(
            low - 0.04 * (high - low) - 0.01, high + 0.06 * (high - low) + 0.01, "mean, generations", log=True
        )
    else:
        y = Axis(0, 1.05 * 10**high, "mean, generations")
        dots = [_linear(dot) for dot in dots]
    lines = [
        Line(xs[order], y if log else 10 ** np.minimum(y, 300), role, label, dashed=role == "deterministic")
        for y, role, label in curves
        if np.isfinite(y).any()
    ]
    marks = []
    if name == "r" and rows:
        for label, value in (("r_min", scales(points[0]).r_min), ("r*", rows[0]["r_star"])):
            marks += [Mark(math.log10(value) if log_x else value, label)] if value else []
    marks += [] if cursor is None else [Mark(xs[cursor], "", "bold accent")]
    return Chart(
        title, x, y, lines=lines, dots=dots, marks=marks, targets=[(x, first + n) for n, x in enumerate(xs)]
    )


def _linear(dot: Dot) -> Dot:
    span = dot.span and (10 ** min(dot.span[0], 300), 10 ** min(dot.span[1], 300))
    return Dot(dot.x, 10 ** min(dot.y, 300), dot.glyph, dot.role, dot.label, span)
