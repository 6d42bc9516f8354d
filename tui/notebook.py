"""Our charts as matplotlib figures."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import sim
from sim.analytic.deterministic import path
from sim.engines.job import make_job
from sim.ensembles.comparison import pooled, result_of
from sim.ensembles.pool import ThreadPool
from sim.ensembles.runs import Runs
from sim.ensembles.trajectory import Trajectory
from sim.errors import InputError, either, quoted
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.questions.chances import asked_prediction, predicted_curve
from sim.sweeps.figures import figure_points
from sim.sweeps.reader import sweep_of
from sim.times import Clock, clock_of
from tui.charts.chances import ChanceCurve, chance_chart
from tui.charts.ensembles import ensemble_charts, prediction_charts
from tui.charts.figures import figure2_panel, figure3_chart
from tui.charts.fitness import fitness_chart
from tui.charts.landscape import bifurcation_chart, drift_chart
from tui.charts.route import route_chart
from tui.charts.sweep import sweep_record
from tui.charts.sweep_results import pictured
from tui.charts.trajectory import trajectory_chart
from tui.facts import prediction_text
from tui.plot.chart import Chart
from tui.plot.picture import COLUMNS, figure_of
from tui.plot.units import in_units
from tui.wording import job_text, params_text, with_reading

Charted = tuple[Sequence[Chart], str]


def figure(data: Any, chart: str | None = None, *, by: Any = None, generation_time: str | None = None) -> Any:
    """A matplotlib figure of parameters, runs, a list of ensembles, a trajectory or a sweep's rows."""
    clock = clock_of(generation_time, partial(warnings.warn, stacklevel=2))
    times = [] if by is None else clock.horizons(by)
    if hasattr(data, "to_dict") and hasattr(data, "columns"):
        data = data.to_dict("records")
    items = (
        list(data) if isinstance(data, Iterable) and not isinstance(data, Runs | Trajectory | str) else [data]
    )
    if isinstance(data, Params):
        charts, record = _of_params(data, _checked(chart, "prediction", "fitness", "flow"), times, clock)
    elif items and all(isinstance(each, Runs) for each in items):
        charts, record = _of_runs(
            items, _checked(chart, "all", "histogram", "survival", "fitness"), times, clock
        )
    elif times:
        raise InputError("by is for parameters and runs: a sweep takes it when it is made")
    elif isinstance(data, Trajectory):
        charts, record = _of_trajectory(data, _checked(chart, "log", "linear") == "log")
    elif items and all(isinstance(each, Mapping) and "point" in each for each in items):
        charts, record = _of_sweep(items, _checked(chart, "sweep", "ratio", "figure2", "figure3"), clock)
    else:
        raise InputError(
            f"a figure needs parameters, runs, a trajectory or a sweep's rows, not {quoted(data)}"
        )
    return figure_of([in_units(each, clock) for each in charts], record)


def _checked(chart: str | None, *known: str) -> str:
    if chart not in (None, *known):
        raise InputError(f"chart must here be {either(known)}, not {quoted(chart)}")
    return chart or known[0]


def _of_params(params: Params, chart: str, times: Sequence[float], clock: Clock) -> Charted:
    record = with_reading(params_text(params), [params], " · ")
    if chart == "fitness":
        return [fitness_chart(params, ())], record
    if chart == "flow":
        if model_of(params).has_routes or model_of(params).changes:
            raise InputError("the chart flow is for two loci and a constant size: take fitness")
        return [drift_chart(params, False), bifurcation_chart(params)], record
    if not times:
        found = sim.predict(params, seed=0)
        return prediction_charts(params, found), f"{record} · predicted {prediction_text(found)}"
    with ThreadPool() as pool:
        found, rows = asked_prediction(make_job(params, seed=0), pool, times)
    curve = ChanceCurve(predicted_curve(params, found, rows), "predicted", "predicted")
    return [chance_chart([curve], times, clock)], f"{record} · predicted by {found.method}"


def _of_runs(ensembles: list[Runs], chart: str, times: Sequence[float], clock: Clock) -> Charted:
    groups = pooled(map(result_of, ensembles))
    charts, record = ensemble_charts(groups, times, clock)
    if chart == "fitness":
        return [fitness_chart(groups[0].job.params, groups[0].summary.routes)], record
    title = {"all": "", "histogram": "Escape times", "survival": "Survival"}[chart]
    if not (chosen := [each for each in charts if each.title.startswith(title)]):
        raise InputError(f"there is no {chart} of these: leave chart out")
    return chosen, record


def _of_trajectory(run: Trajectory, log: bool) -> Charted:
    job, title = vars(run)["_job"], f"Trajectory · run {run.run}"
    if job.engine == "jump":
        trapped = run.n2[-1] < job.model.escape_count and job.max_time is None
        found = route_chart(
            title, job.params, run, COLUMNS, log, job.params.landscape is not None, trapped, False
        )
    else:
        infinite = None if job.model.changes else path(job.params, job.params.threshold)
        found = trajectory_chart(title, job.params, run, infinite, log, skips=job.sampler.skips)
    return [found], job_text(job)


def _of_sweep(data: list[Mapping[str, Any]], chart: str, clock: Clock) -> Charted:
    sweeper = sweep_of(data)
    points, rows = sweeper.plan.points, sweeper.rows()
    if chart in ("sweep", "ratio"):
        return pictured(points, rows, clock, chart == "ratio"), sweep_record(points, rows)
    if list(points) != figure_points(number := int(chart[-1])):
        raise InputError(
            f"these are not the points of the paper's figure: `tunnel-tui figure {number}` makes them"
        )
    charts = [figure3_chart(rows)] if number == 3 else [figure2_panel(panel, rows) for panel in (0, 1)]
    return charts, sweep_record(points, rows)
