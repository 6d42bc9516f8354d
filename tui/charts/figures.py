"""The paper's Figures 2 and 3, from the rows of their sweeps. Figure 1 is two trajectory charts."""

import math
from collections.abc import Sequence

import numpy as np

from sim.analytic.paper import scales
from sim.engines.job import Job
from sim.model.parameters import Params
from sim.notation import exact_text
from sim.sweeps.figures import excesses, figure_points, fitted_slope
from sim.sweeps.points import Row, mean_error
from tui.charts.sweep import sweep_chart
from tui.plot.chart import Axis, Chart, Dot, Line, Mark
from tui.wording import differences_text, engine_text, job_text


def figure1_title(params: Params) -> str:
    return f"Figure 1 · γN = {params.N * (scales(params).gamma or 0):.2g}"


def figure1_record(jobs: Sequence[Job]) -> str:
    return f"{job_text(jobs[0])} · then {differences_text(jobs[1], jobs[0])}"


def figure2_panel(panel: int, rows: Sequence[Row], cursor: int | None = None, log: bool = False) -> Chart:
    points = figure_points(2)
    size = len(points) // 2
    part = slice(panel * size, (panel + 1) * size)
    picked = cursor - part.start if cursor is not None and cursor // size == panel else None
    title = f"Figure 2 · N = {exact_text(points[part][0].N)}"
    own = [row for row in rows if row["point"] // size == panel]
    title = " · ".join([title, *sorted({engine_text(row["engine"]) for row in own if row["approximate"]})])
    return sweep_chart(title, points[part], own, log, True, picked, part.start)


def figure3_chart(rows: Sequence[Row], cursor: int | None = None) -> Chart:
    title, points = "Figure 3 · ln(t/t(r*)) against r − r*", excesses(rows)
    if not points:
        return Chart(title, message=[("Waiting for the first runs at r*…", "muted")])
    dots, marks = [], []
    for point in points:
        x, y = math.log10(point.distance), math.log10(point.log_ratio)
        if point.error is None:
            dots.append(Dot(x, y, "◇", "predicted", "predicted"))
        else:
            error = math.hypot(point.error, mean_error(rows[0]))
            span = math.log10(max(point.log_ratio - error, 1e-3)), math.log10(point.log_ratio + error)
            dots.append(Dot(x, y, "●", "points", "simulated", span))
        marks += [Mark(x, "", "accent")] if point.row["point"] == cursor else []
    everything = figure_points(3)
    ends = np.log10([everything[index].r - everything[0].r for index in (1, -1)]) + np.array([-0.1, 0.1])
    anchor = next((dot for dot in reversed(dots) if dot.span), dots[0])
    lines = [Line(ends, anchor.y + 1.5 * (ends - anchor.x), "paper", "slope 3/2")]
    if slope := fitted_slope(rows):
        fitted = np.log10([slope.r_low - rows[0]["r"], slope.r_high - rows[0]["r"]])
        lines.append(Line(fitted, slope.intercept / math.log(10) + slope.value * fitted, "predicted", "fit"))
    y_axis = Axis(
        min(-0.7, *(dot.y for dot in dots)), max(2.3, *(dot.y for dot in dots)), "ln(t/t(r*))", log=True
    )
    return Chart(
        title,
        Axis(ends[0], ends[1], "r − r*", log=True),
        y_axis,
        lines=lines,
        dots=dots,
        marks=marks,
        targets=[(dot.x, point.row["point"]) for dot, point in zip(dots, points, strict=True)],
    )


def slope_sentences(rows: Sequence[Row]) -> list[str]:
    found = []
    for slope in filter(None, (fitted_slope(rows), fitted_slope(rows, predicted=True))):
        value = f"slope {slope.value:.2f}"
        value = f"predicted points: {value}" if slope.error is None else f"{value} ± {slope.error:.2f}"
        found.append(f"{value}, fitted on r = {slope.r_low:.5f} to {slope.r_high:.5f}")
    return found
