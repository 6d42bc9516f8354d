"""The chance of escape, against time or against a parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.model.differences import differing
from sim.model.parameters import Params
from sim.notation import UP, rounded_text
from sim.questions.chances import CHANCE_COLUMNS, ChanceRow
from sim.sweeps.amounts import as_judged
from sim.sweeps.points import Row
from sim.sweeps.verdict import curves_in
from sim.times import Clock
from tui.charts.sweep import r_marks, swept_axis
from tui.look import series_role
from tui.plot.chart import Axis, Band, Chart, Dot, Line, Mark
from tui.wording import params_text

# Chances that span more powers of ten than the first get a log axis, of the second at most.
_LINEAR_DECADES, _MOST_DECADES = 2.5, 12


@dataclass(frozen=True)
class ChanceCurve:
    rows: Sequence[ChanceRow]
    role: str
    label: str


def _axis(top: float) -> Axis:
    return Axis(0, min(1.05 * top, 1), "chance", name="chance of escape")


def chance_chart(curves: Sequence[ChanceCurve], asked: Sequence[float], clock: Clock) -> Chart:
    """A curve is left out where it has only an upper bound, which its band still shows."""
    title, lines, bands, dots = f"Chance of escape by {clock.horizon_text(max(asked))}", [], [], []
    for curve in curves:
        t, chance, low, high = np.array([[row[name] for row in curve.rows] for name in CHANCE_COLUMNS], float)
        is_seen = (low > 0) | (high < 0.01 * high.max())
        lines.append(Line(t, np.where(is_seen, chance, np.nan), curve.role, curve.label))
        bands.append(Band(t, low, high, curve.role, "95% interval" if len(curves) == 1 else ""))
        dots += [
            Dot(t[at], chance[at], "●", curve.role) for at in np.flatnonzero(np.isin(t, asked) & (low > 0))
        ]
    top = max(float(np.max(each.high)) for each in bands)
    if top < 1e-250 or not max(asked):
        return Chart(
            title, message=[(f"The chance is at most {rounded_text(top, 2, UP)}.", "text")], is_finding=True
        )
    x = Axis(0, 1.01 * max(asked), "generations", name="time (generations)", is_time=True)
    captions = ["bands: 95% intervals"] if len(curves) > 1 else []
    return Chart(title, x, _axis(top), lines=lines, bands=bands, dots=dots, captions=captions)


def chance_sweep_chart(
    title: str,
    points: Sequence[Params],
    rows: Sequence[Row],
    clock: Clock,
    log: bool = True,
    cursor: int | None = None,
) -> Chart:
    (name, curves), rows = curves_in(points, rows), [as_judged(row) for row in rows]
    xs, x = swept_axis(points, name)
    known, others = {row["point"]: row for row in rows}, [each for each in differing(points) if each != name]
    chances = [
        row[each]
        for row in rows
        for each in ("chance", "predicted_chance")
        if row[f"{each}_low"] and row[each]
    ]
    if not chances:
        is_done = len(rows) == len(points)
        text = "No point has more than an upper bound." if is_done else "Working out the chances…"
        return Chart(title, message=[(text, "muted")], is_finding=is_done)
    top = max(
        row[f"{each}_high"] for row in rows for each in ("chance", "predicted_chance") if row[f"{each}_low"]
    )
    y = _axis(top)
    if log := log and min(chances) < top / 10**_LINEAR_DECADES:
        bottom = max(math.log10(min(chances)), math.log10(top) - _MOST_DECADES)
        y = Axis(bottom - 0.2, math.log10(top) + 0.1, y.label, log=True, name=y.name)

    def heights(own: Sequence[Row], column: str) -> np.ndarray:
        values = np.array([row[column] for row in own], float)
        return np.log10(np.maximum(values, 10 ** (y.low - 1))) if log else values

    lines, bands, dots = [], [], []
    for place, curve in enumerate(curves):
        own = [known[index] for index in curve if index in known]
        label = params_text(points[curve[0]], others) if len(curves) > 1 else ""
        if own and len({row["by"] for row in rows}) > 1:
            label = f"{label} by {clock.horizon_text(own[0]['by'])}".strip()
        role, at = series_role(place, len(curves)) if label else "points", xs[[row["point"] for row in own]]
        foreseen, least, most = (heights(own, f"predicted_chance{end}") for end in ("", "_low", "_high"))
        is_solved = np.array([bool(row["predicted_chance_low"]) for row in own], bool)
        style = role if label else "predicted"
        lines.append(Line(at, np.where(is_solved, foreseen, np.nan), style, label or "predicted"))
        bands.append(Band(at, least, most, style))
        measured = zip(at, *(heights(own, f"chance{end}") for end in ("", "_low", "_high")), strict=True)
        dots += [
            Dot(where, share, "●", role, label or "runs, 95% interval", (low, high))
            for where, share, low, high in measured
            if share >= y.low
        ]
    marks = r_marks(points, rows, x) if name == "r" and len(curves) == 1 else []
    marks += [] if cursor is None else [Mark(xs[cursor], "", "bold accent")]
    lines = [each for each in lines if np.isfinite(each.y).any()]
    targets = [(where, index) for index, where in enumerate(xs)]
    return Chart(title, x, y, lines=lines, bands=bands, dots=dots, marks=marks, targets=targets)
