"""The points of a sweep: how each is simulated or predicted, and the row that reports it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from sim.analytic.overview import Theory, analytic_values
from sim.analytic.refined import outside_verified_range
from sim.engines.job import MOST_TIME, Job, too_slow_for_moran
from sim.engines.samplers import ENGINE_ERRORS, NO_ERROR, STREAMS, EngineError
from sim.engines.two_loci_scales import PAPERS_MU
from sim.ensembles.peaks import SKEWED
from sim.ensembles.runs import Summary
from sim.ensembles.streams import foreign_in, foreign_text
from sim.interval import Interval, fields_of, interval_in
from sim.prediction.estimate import BRIEF_EFFORT, estimate, foreseen
from sim.prediction.methods import source_named
from sim.prediction.reaching import measured_among, predicted_among
from sim.prediction.shared.cost import counted_pace, is_hopeless, trial
from sim.prediction.shared.result import Prediction, has_mean, log10_length, margin_of
from sim.prediction.shared.sample import measured_chance
from sim.reading.cells import is_numeric
from sim.records.columns import (
    COMMONEST_ROUTE_COLUMNS,
    FATE_COLUMNS,
    FORESEEN_COLUMNS,
    INTERVAL_COLUMNS,
    JOB_COLUMNS,
    PREDICTED_COLUMNS,
    PREDICTED_FATE_COLUMNS,
    REACHING_COLUMNS,
    SUMMARY_COLUMNS,
    THEORY_COLUMNS,
)
from sim.records.formats import SWEEPS
from sim.records.run_log import job_fields, significant
from sim.types import Array, Stop

# The processor time that a hopeless point gets for its lower bound.
_BOUND_SECONDS = 1.0
# In a brief sweep, a point below the paper's mutation rates is simulated only if that takes no longer.
_BRIEF_SECONDS = 0.4
# Its jump runs at one point take so many nominal seconds, but are no fewer than this.
_JUMP_SECONDS, _FEWEST_RUNS = 5.0, 100
# A prediction is rough if it may be off by a greater factor.
_ROUGH = 1.1

Row = dict[str, Any]


@dataclass(frozen=True)
class Point:
    index: int
    job: Job
    theory: Theory
    prediction: Prediction | None
    by: float | None = None
    # The number of an epoch, if the chance among those that reach it is wanted.
    reaching: int | None = None


def plan_point(index: int, job: Job, runs: int, brief: bool, by: float | None, stop: Stop) -> Point:
    """Depends on the arguments alone, so that a resumed or distributed sweep gives the same file."""
    if not runs:
        prediction = estimate(job.params, job.seed, by, BRIEF_EFFORT, stop)
        return Point(index, job, analytic_values(job.params, stop), prediction, by)
    prediction = foreseen(job, by, stop)
    if job.max_time is None:
        job = replace(
            job, max_time=_reaching(job, _time_limit(job, runs, prediction, brief), runs, brief, by)
        )
    return Point(index, job, analytic_values(job.params, stop), prediction, by)


def brief_runs(job: Job, runs: int) -> int:
    """Jump runs cost the same whatever their time limit, so slow ones are made fewer instead."""
    if not job.sampler.sees_traps or runs * trial(job).seconds <= _JUMP_SECONDS:
        return runs
    return min(max(int(_JUMP_SECONDS / trial(job).seconds) // _FEWEST_RUNS, 1) * _FEWEST_RUNS, runs)


def _reaching(job: Job, limit: float | None, runs: int, brief: bool, by: float | None) -> float | None:
    """A limit is put off until the time that is asked about, if the runs can afford that."""
    if limit is None or by is None or not limit < by <= MOST_TIME:
        return limit
    seconds = by * counted_pace(job, by)
    is_affordable = runs * seconds < _BOUND_SECONDS or (not brief and seconds < _BOUND_SECONDS / 2)
    return float(math.ceil(by)) if is_affordable else limit


def _time_limit(job: Job, runs: int, prediction: Prediction | None, brief: bool) -> float | None:
    if job.sampler.sees_traps and trial(job).seconds < _BOUND_SECONDS:
        return None
    hurried = brief and job.params.mu < PAPERS_MU and prediction is not None
    length = log10_length(prediction) if prediction else math.inf
    mean = min((prediction.mean if prediction else None) or 10 ** min(length, 290), 1e290)
    if prediction is None and job.model.has_routes and not too_slow_for_moran(job):
        tried = trial(job)
        if tried.seconds < _BOUND_SECONDS:
            return 10.0 ** min(max(math.ceil(math.log10(tried.generations)) + 3, 7), 15)
    pace = counted_pace(job, mean)
    if (
        prediction is None
        or too_slow_for_moran(job)
        or is_hopeless(job, prediction)
        or (hurried and runs * mean * pace > _BRIEF_SECONDS)
    ):
        generations = min(
            _BOUND_SECONDS / (20 if hurried else 1) / runs / pace, mean / 10 if hurried else math.inf
        )
        return 10.0 ** min(max(math.floor(math.log10(generations)), -6 if too_slow_for_moran(job) else 1), 15)
    # Far past any run that the estimate allows, but an end in case the estimate is badly wrong.
    return 10.0 ** max(math.ceil(length) + 3, 7) if length < 11 else None


def theory_fields(values: Theory) -> Row:
    return {("lambda" if name == "lam" else name): value for name, value in asdict(values).items()}


def _margin(predicted: Prediction) -> float:
    """Of what it leads with."""
    ever = interval_in(predicted, "escape_chance")
    return ever.margin if ever and not has_mean(predicted) else margin_of(predicted)


def _stored(predicted: float | None) -> float | None:
    return predicted and float(f"{predicted:.5g}")


def predicted_fields(predicted: Prediction | None) -> Row:
    fields: Row = dict.fromkeys(
        (*PREDICTED_COLUMNS, *INTERVAL_COLUMNS, *FORESEEN_COLUMNS, *PREDICTED_FATE_COLUMNS)
    )
    if predicted is None:
        return fields
    names = "mean", "low", "high", "median", "chance", "chance_low", "chance_high"
    fates = (name.removeprefix("predicted_") for name in PREDICTED_FATE_COLUMNS)
    values = {name: getattr(predicted, name) for name in (*names, *fates)}
    values["trapped"] = sum(each.held for each in predicted.peaks)
    return (
        fields
        | {f"predicted_{name}": _stored(value) for name, value in values.items()}
        | {
            "predicted_method": predicted.method,
            "predicted_log10_mean": round(predicted.log10_mean, 4) if has_mean(predicted) else None,
            "predicted_rough": _margin(predicted) > math.log(_ROUGH),
        }
    )


def point_row(point: Point, summary: Summary, t_escape: Array | None = None) -> Row:
    """`source` says what to rely on: the `simulated` mean, the `predicted` one, a `lower bound` or `none`."""
    theory_values = theory_fields(point.theory)
    is_measured = summary.mean is not None or (summary.escape_chance is not None and summary.escaped)
    source = "simulated" if is_measured else "predicted" if point.prediction else "lower bound"
    if t_escape is None and not point.prediction:
        source = "none"
    measured = None
    if t_escape is not None and len(t_escape) and point.by is not None:
        measured = measured_chance(t_escape, point.job.max_time, summary.abandoned, point.by)
    way = next(((each.name, each.share, each.share_se) for each in summary.routes), (None,) * 3)
    return {
        "point": point.index,
        **job_fields(point.job, JOB_COLUMNS),
        "source": source,
        **{name: getattr(summary, name) for name in (*SUMMARY_COLUMNS, *FATE_COLUMNS)},
        **predicted_fields(point.prediction),
        **{name: significant(theory_values[name]) for name in THEORY_COLUMNS},
        "refined_verified": point.theory.mean_refined is not None
        and not outside_verified_range(point.job.params),
        "stream_version": point.job.sampler.stream,
        **dict(zip(COMMONEST_ROUTE_COLUMNS, way, strict=True)),
        "by": point.by,
        **_rounded_fields(measured, "chance", significant),
        **_reaching_fields(point, summary),
    }


def _rounded_fields(found: Interval[Any] | None, name: str, rounded: Callable[[Any], Any]) -> Row:
    return {key: rounded(value) for key, value in fields_of(found, name).items()}


def _reaching_fields(point: Point, summary: Summary) -> Row:
    if (epoch := point.reaching) is None:
        return dict.fromkeys(REACHING_COLUMNS)
    return {
        "reaching": epoch,
        **_rounded_fields(measured_among(summary.epochs, epoch), "reaching_chance", significant),
        **_rounded_fields(predicted_among(point.prediction, epoch), "predicted_reaching_chance", _stored),
    }


def predicted_row(index: int, job: Job, by: float | None, reaching: int | None, stop: Stop) -> Row:
    return point_row(replace(plan_point(index, job, 0, False, by, stop), reaching=reaching), Summary(0, 0))


def prediction_in(rows: Iterable[Row]) -> Row:
    """That of the first to have one, without what it says of a time or an epoch that was asked about."""
    names = *PREDICTED_COLUMNS, *INTERVAL_COLUMNS, "predicted_median", *PREDICTED_FATE_COLUMNS
    return next(({name: row.get(name) for name in names} for row in rows if row["predicted_method"]), {})


def summary_row(index: int, job: Job, summary: Summary) -> Row:
    """A row with no theory and no prediction."""
    measured = {name: getattr(summary, name) for name in (*SUMMARY_COLUMNS, *FATE_COLUMNS)}
    keys = SWEEPS.fixed[-1].columns
    return dict.fromkeys(keys) | {"point": index} | job_fields(job, keys) | measured


def parsed_row(fields: dict[str, str]) -> Row:
    """A row of a sweep file that this program wrote, with its values as they were."""

    def parsed(text: str) -> object:
        if text in ("", "true", "false"):
            return text == "true" if text else None
        return int(text) if text.isdigit() else float(text) if is_numeric(text) else text

    row = {name: parsed(text) for name, text in fields.items()}
    if any(isinstance(row[name], str) for name in (*SUMMARY_COLUMNS, *THEORY_COLUMNS)):
        raise ValueError
    return row


def is_foreign(row: Row) -> bool:
    """Whether its runs, or those of its prediction, are from another stream than its engine now has."""
    has_runs = row["runs"] or row["predicted_method"] == row["engine"]
    return bool(has_runs) and row.get("stream_version") not in (None, STREAMS[row["engine"]])


def engine_error_of(row: Row) -> EngineError:
    """That of its runs. A prediction's interval includes its own."""
    return ENGINE_ERRORS[row["engine"]] if row["runs"] else NO_ERROR


def mean_error(row: Row) -> float:
    """The relative standard error of its mean, for comparisons. A bias at 95% counts as two of those."""
    return (row["mean_se"] or 0) / row["mean"] + engine_error_of(row).time / 2


def points_origin_text(rows: Iterable[Row]) -> str:
    """Which of them are from another stream, if any are."""
    streams: dict[str, dict[int, int]] = {}
    for row in filter(is_foreign, rows):
        streams.setdefault(row["engine"], {})[row["point"]] = row["stream_version"]
    found = {
        engine: foreign_in(engine, [known.get(point, STREAMS[engine]) for point in range(max(known) + 1)])
        for engine, known in streams.items()
    }
    return "; ".join(foreign_text(engine, foreign, "point") for engine, foreign in found.items())


def changes(row: Row) -> bool:
    return any(row.get(name) is not None for name in ("growth", "size", "epochs"))


def trapped_share(row: Row) -> float:
    """With no time limit, a run that did not escape was trapped."""
    if not row["runs"]:
        return row.get("predicted_trapped") or 0.0
    is_known = row["max_time"] is None and (not changes(row) or row["escape_chance"] is not None)
    return 1 - (row["escaped"] + (row.get("extinct") or 0)) / row["runs"] if is_known else 0.0


def median_of(row: Row) -> float | None:
    return row["median"] if row["runs"] else row.get("predicted_median")


def has_typical_mean(row: Row) -> bool:
    """Not where peaks on the way trap some populations, or hold a few for most of the time."""
    if changes(row):
        return True
    if trapped_share(row) or (row.get("predicted_method") and row["predicted_log10_mean"] is None):
        return False
    if not (row.get("route") or (not row["runs"] and source_named(row["predicted_method"]).meets_peaks)):
        return True
    return max(row["mean"] or 0, row["predicted_mean"] or 0) <= SKEWED * (median_of(row) or math.inf)


def row_summary(row: Row) -> Summary:
    names = (*SUMMARY_COLUMNS, *FATE_COLUMNS) if changes(row) else SUMMARY_COLUMNS
    return Summary(**{name: row[name] for name in names})
