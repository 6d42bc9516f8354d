"""The points of a sweep: how each is simulated or predicted, and the row that reports it."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from sim.analytic.overview import Theory, theory
from sim.analytic.refined import outside_verified_range
from sim.job import Job, nominal_seconds
from sim.prediction.choice import expected_log10, quick_prediction
from sim.prediction.result import Prediction
from sim.records.output import row_text
from sim.records.run_log import JOB_COLUMNS, VERSION_COLUMNS, job_fields, significant
from sim.runs import Summary

# A point is hopeless if one run is expected to take this long, in seconds and in generations.
_HOPELESS_SECONDS = 0.5
_HOPELESS_GENERATIONS = 1e5
# The processor time that a hopeless point gets for its lower bound.
_BOUND_SECONDS = 1.0

SUMMARY_COLUMNS = ("runs", "escaped", "mean", "mean_se", "std", "median", "mean_at_least")
PREDICTED_COLUMNS = ("predicted_method", "predicted_mean", "predicted_log10_mean", "predicted_rough")
THEORY_COLUMNS = (
    *("gamma", "lambda", "t_tail", "t_max", "r_min", "r_star"),
    *("t_deterministic", "mean_paper", "mean_refined"),
)
SWEEP_COLUMNS = (
    *("point", *JOB_COLUMNS, "source", *SUMMARY_COLUMNS, *PREDICTED_COLUMNS),
    *(*THEORY_COLUMNS, "refined_verified", *VERSION_COLUMNS),
)
SWEEP_HEADER = row_text(SWEEP_COLUMNS)

Row = dict[str, Any]


@dataclass(frozen=True)
class Point:
    index: int
    job: Job
    runs: int
    theory: Theory
    prediction: Prediction | None
    hopeless: bool


def is_hopeless(job: Job, log10_mean: float) -> bool:
    generations = 10 ** min(log10_mean, 300)
    return generations > _HOPELESS_GENERATIONS and nominal_seconds(job, generations) > _HOPELESS_SECONDS


def plan_point(index: int, job: Job, runs: int) -> Point:
    """Depends on the arguments alone, so that a resumed or distributed sweep gives the same file."""
    params, max_time = job.params, job.max_time
    expected = expected_log10(params)
    hopeless = is_hopeless(job, expected)
    if max_time is None and hopeless:
        generations = _BOUND_SECONDS / runs / nominal_seconds(job, 1.0)
        job = replace(job, max_time=10.0 ** min(max(math.floor(math.log10(generations)), 1), 15))
    elif max_time is None and expected < 11:
        # Far past any run that the estimate allows, but an end in case the estimate is badly wrong.
        job = replace(job, max_time=10.0 ** max(math.ceil(expected) + 3, 7))
    values = theory(params)
    beyond_theory = hopeless or max_time is not None or values.t_deterministic is None
    return Point(index, job, runs, values, quick_prediction(params) if beyond_theory else None, hopeless)


def theory_fields(values: Theory) -> Row:
    return {("lambda" if name == "lam" else name): value for name, value in asdict(values).items()}


def point_row(point: Point, summary: Summary) -> Row:
    """`source` says what to rely on: the `simulated` mean, the `predicted` one, or a `lower bound`."""
    predicted, theory_values = point.prediction, theory_fields(point.theory)
    source = "simulated" if summary.mean is not None else "predicted" if predicted else "lower bound"
    prediction: tuple[object, ...] = (None,) * len(PREDICTED_COLUMNS)
    if predicted is not None:
        mean = predicted.mean and float(f"{predicted.mean:.5g}")
        prediction = predicted.method, mean, round(predicted.log10_mean, 4), bool(predicted.warnings)
    return {
        "point": point.index,
        **job_fields(point.job),
        "source": source,
        **{name: getattr(summary, name) for name in SUMMARY_COLUMNS},
        **dict(zip(PREDICTED_COLUMNS, prediction, strict=True)),
        **{name: significant(theory_values[name]) for name in THEORY_COLUMNS},
        "refined_verified": point.theory.mean_refined is not None
        and not outside_verified_range(point.job.params),
        **VERSION_COLUMNS,
    }


def parsed_row(fields: dict[str, str]) -> Row:
    """A row of a sweep file that this program wrote, with its values as they were."""
    if tuple(fields) != SWEEP_COLUMNS:
        raise ValueError("a row of a sweep has another number of cells")
    words = {"": None, "true": True, "false": False}
    return {
        name: words[text]
        if text in words
        else int(text)
        if text.isdigit()
        else text
        if text[0].isalpha()
        else float(text)
        for name, text in fields.items()
    }


def row_summary(row: Row) -> Summary:
    return Summary(**{name: row[name] for name in SUMMARY_COLUMNS})
