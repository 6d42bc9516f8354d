"""The parameter sets of the figures of Altland et al. (2010), and the fit of their Figure 3.

Just above the saddle-node at r*, the trap and the saddle lie a distance δ ∝ (r − r*)^(1/2) apart. The WKB
barrier between them grows as N·δ³, so the paper expects ln(t/t(r*)) ∝ N(r − r*)^(3/2). This leaves out the
prefactor, which lowers the slope near r*, and higher terms, which raise it further out. Part `claims` of
`python -m tests.verification` measures the slope.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.analytic.fixed_points import r_star
from sim.engines.job import Job
from sim.ensembles.trajectory import Trajectory
from sim.model.parameters import Params, changed
from sim.model.presets import PRESETS
from sim.records.columns import JOB_COLUMNS, VERSION_COLUMNS
from sim.records.output import row_text
from sim.records.run_log import TRAJECTORY_HEADER, job_fields, trajectory_rows, version_fields
from sim.sweeps.points import Row, mean_error
from sim.sweeps.sweeper import SweepPlan, consecutive_seeds

FIGURE1_HEADER = row_text([*TRAJECTORY_HEADER.strip().split(","), *JOB_COLUMNS, *VERSION_COLUMNS])
DEFAULT_RUNS = {2: 800, 3: 400}
# r − r* in Figure 3. Direct runs end near 2e-4.
_EXCESSES = (0, 4e-5, 6e-5, 8e-5, 1e-4, 1.25e-4, 1.5e-4, 1.8e-4, 2.1e-4, 3.5e-4, 5e-4, 8e-4, 1.3e-3, 2e-3)


def figure_points(number: int) -> list[Params]:
    if number == 1:
        return [PRESETS["fig1-top"].params, PRESETS["fig1-bottom"].params]
    if number == 2:
        rates = (0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1)
        return [
            changed(PRESETS[panel].params, {"r": r}) for panel in ("fig2-top", "fig2-bottom") for r in rates
        ]
    base = PRESETS["fig3"].params
    critical = r_star(base)
    assert critical is not None
    return [changed(base, {"r": round(critical + excess, 9)}) for excess in _EXCESSES]


def figure1_jobs(seed: int, engine: str = "auto", max_time: float | None = None) -> list[Job]:
    plan = SweepPlan(tuple(figure_points(1)), 1, seed, engine, max_time, seeds=consecutive_seeds(seed, 2))
    return [plan.job(0), plan.job(1)]


def figure1_rows(job: Job, run: Trajectory) -> str:
    ending = "," + row_text([*job_fields(job, JOB_COLUMNS).values(), *version_fields(job, 1).values()])
    return trajectory_rows(run, job).replace("\n", ending)


@dataclass(frozen=True)
class Excess:
    """One point of Figure 3: ln(t/t(r*)) against r − r*. `error` is that of ln t, or None if predicted."""

    row: Row
    distance: float
    log_ratio: float
    error: float | None


@dataclass(frozen=True)
class Slope:
    value: float
    # None for predicted points, which have no sampling error.
    error: float | None
    r_low: float
    r_high: float
    # ln of the line's value at r − r* = 1.
    intercept: float


def excesses(rows: Sequence[Row]) -> list[Excess]:
    """Row 0 is the one at r*."""
    if not rows or rows[0]["mean_se"] is None:
        return []
    found = []
    for row in rows[1:]:
        if row["mean_se"] is not None:
            log_mean, error = math.log(row["mean"]), mean_error(row)
        elif row["source"] == "predicted" and row["mean_at_least"] is not None:
            log_mean, error = row["predicted_log10_mean"] * math.log(10), None
        else:
            continue
        found.append(Excess(row, row["r"] - rows[0]["r"], log_mean - math.log(rows[0]["mean"]), error))
    return [point for point in found if point.log_ratio > 0]


def fitted_slope(rows: Sequence[Row], predicted: bool = False) -> Slope | None:
    """Generalised least squares of ln y on ln(r − r*), where y = ln(t/t(r*)).

    All points share the relative error e_0 of t(r*), so Cov(ln y_i, ln y_j) = (δ_ij·e_i² + e_0²)/(y_i·y_j) by
    the delta method. Predicted points have equal weights.
    """
    points = [point for point in excesses(rows) if (point.error is None) == predicted]
    if len(points) < 3:
        return None
    ratios = np.array([point.log_ratio for point in points])
    design = np.column_stack([np.log([point.distance for point in points]), np.ones(len(points))])
    covariance = np.eye(len(points))
    if not predicted:
        own = np.diag([(point.error or 0) ** 2 + 1e-12 for point in points])
        covariance = (own + mean_error(rows[0]) ** 2) / np.outer(ratios, ratios)
    weighted = np.linalg.solve(covariance, design)
    uncertainty = np.linalg.inv(design.T @ weighted)
    slope, intercept = uncertainty @ weighted.T @ np.log(ratios)
    error = None if predicted else math.sqrt(uncertainty[0, 0])
    return Slope(float(slope), error, points[0].row["r"], points[-1].row["r"], float(intercept))
