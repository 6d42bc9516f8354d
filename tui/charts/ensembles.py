"""The charts of a prediction, of one ensemble or of several, for a picture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.engines.job import make_job
from sim.ensembles.comparison import Pooled
from sim.ensembles.routes import Share
from sim.ensembles.streams import stream_words
from sim.model.compiled import model_of
from sim.model.differences import comparable, differing
from sim.model.parameters import Params
from sim.model.specs import value_text
from sim.prediction.estimate import foreseen
from sim.prediction.shared.result import Prediction, as_tabulated
from sim.questions.chances import curve_times, measured_chances, predicted_chances, predicted_curve
from sim.sweeps.amounts import amount_of
from sim.sweeps.points import prediction_in, summary_row
from sim.times import Clock
from tui.charts.chances import ChanceCurve, chance_chart, chance_sweep_chart
from tui.charts.escape_times import Sample, escape_charts, survival_chart
from tui.charts.fitness import fitness_chart
from tui.charts.sweep import MOST_CURVES, sweep_chart
from tui.look import series_role
from tui.plot.chart import Chart
from tui.plot.picture import COLUMNS
from tui.wording import (
    differences_text,
    engine_error_text,
    params_text,
    seeds_text,
    shared_text,
    with_reading,
    with_streams,
)


def prediction_charts(params: Params, found: Prediction) -> list[Chart]:
    return escape_charts([Sample(params, np.empty(0))], as_tabulated(found), COLUMNS)


def _measured(sample: Sample, times: Sequence[float]) -> ChanceCurve:
    rows = measured_chances(
        sample.times, sample.max_time, sample.abandoned, curve_times(sample.params, times)
    )
    return ChanceCurve(rows, sample.role, sample.label)


def sample_charts(
    sample: Sample, routes: Sequence[Share], times: Sequence[float], clock: Clock
) -> list[Chart]:
    params, found = sample.params, foreseen(make_job(sample.params, seed=0))
    if not times:
        charts = escape_charts([sample], found, COLUMNS)
        return charts + ([fitness_chart(params, routes)] if model_of(params).has_routes else [])
    curves = [_measured(sample, times)]
    if found is not None:
        asked = predicted_chances(params, found, times, lambda t: found)
        curves.append(ChanceCurve(predicted_curve(params, found, asked), "predicted", "predicted"))
    return [chance_chart(curves, times, clock)]


def _set_in(params: Params, names: Sequence[str]) -> list[str]:
    values = comparable(params)
    return [name for name in names if values.get(name) is not None]


def ensemble_charts(
    groups: Sequence[Pooled], times: Sequence[float], clock: Clock
) -> tuple[list[Chart], str]:
    """And what is on record below them."""
    sets = [each.job.params for each in groups]
    seeds = seeds_text(seed for each in groups for seed in each.seeds)
    engines = sorted({engine_error_text(each.job.engine) for each in groups})
    older = sorted({stream_words(each.job.engine, each.streams) for each in groups} - {""})
    parts = [shared_text(sets), *engines, seeds, *(f"with runs from {each}" for each in older)]
    record = with_reading(" · ".join(parts), sets, " · ")
    samples = [
        Sample(each.job.params, each.times, each.job.max_time, abandoned=each.summary.abandoned)
        for each in groups
        if each.times is not None
    ]
    if len(samples) < len(groups) or (len(groups) > MOST_CURVES and not times):
        rows = [
            summary_row(index, each.job, each.summary) | prediction_in(each.rows)
            for index, each in enumerate(groups)
        ]
        if amount_of(rows) == "chance":
            return [chance_sweep_chart("Chance of escape", sets, rows, clock)], record
        return [sweep_chart("Mean escape time", sets, rows, for_print=True)], record
    if len(groups) == 1:
        return sample_charts(samples[0], groups[0].summary.routes, times, clock), record
    varied = differing(sets)
    labels = [
        params_text(each.job.params, _set_in(each.job.params, varied))
        or differences_text(each.job, other.job)
        for each, other in zip(groups, [*groups[1:], groups[0]], strict=True)
    ]
    for name in "max_time", "engine":
        if len(set(labels)) < len(labels) and len({getattr(each.job, name) for each in groups}) > 1:
            labels = [
                f"{label} {name}={value_text(getattr(each.job, name))}"
                for label, each in zip(labels, groups, strict=True)
            ]
    if len({each.streams for each in groups}) > 1 and older:
        labels = [
            f"{label} {with_streams(each.job.engine, each.streams)}".strip()
            for label, each in zip(labels, groups, strict=True)
        ]
    samples = [
        replace(each, role=series_role(k, len(groups)), label=labels[k]) for k, each in enumerate(samples)
    ]
    if times:
        return [chance_chart([_measured(each, times) for each in samples], times, clock)], record
    return [replace(survival_chart(samples, []), title="Survival", marks=())], record
