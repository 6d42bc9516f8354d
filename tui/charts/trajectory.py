"""One run's counts against time."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.deterministic import Path
from sim.ensembles.trajectory import Trajectory
from sim.genotypes import genotype_name
from sim.model.compiled import model_of, valley_of
from sim.model.parameters import Params
from sim.notation import round_step
from sim.types import Array
from tui.look import series_role
from tui.plot.chart import Axis, Chart, Line, Mark

_LEADING = 6
# More borders between epochs than this would hide the run.
_MOST_BORDERS = 12


def count_series(params: Params, run: Trajectory, by_genotype: bool) -> list[tuple[Array, str, str]]:
    """Counts, with their roles and labels."""
    if run.counts is None:
        start = valley_of(params).origin
        others = "+".join(genotype_name(each, 2) for each in range(3) if each != start)
        labels = {"n0": genotype_name(start, 2), "n1": others, "n2": "AB"}
        return [(getattr(run, role), role, f"{role}, {label}") for role, label in labels.items()]
    names, counts, valley = list(run.counts), np.array(list(run.counts.values())), valley_of(params)
    if by_genotype:
        priority = np.where(valley.target & (counts[:, -1] > 0), params.N, 0)
        leading = np.argsort(-counts.max(axis=1) - priority, kind="stable")[:_LEADING]
        chosen = sorted(leading[counts[leading].any(axis=1)], key=lambda each: counts[each].argmax())
        found = [(counts[each], names[each]) for each in chosen]
    else:
        mutations = valley.bits.sum(axis=1)
        found = [(counts[mutations == k].sum(axis=0), f"{k}") for k in range(params.loci + 1)]
        found[-1] = found[-1][0], f"{params.loci} mutations"
    series = [(each, series_role(place, len(found)), label) for place, (each, label) in enumerate(found)]
    # A short legend loses its end, so on many loci it begins with the target.
    return series[:: -1 if params.loci > 5 else 1]


def count_axis(params: Params, log: bool) -> Axis:
    most = max(model_of(params).schedule.most, params.size or params.N)
    if log:
        decades = math.log10(most)
        return Axis(-max(0.4, decades / 8), decades, "individuals", log=True, zero_at_low=True)
    return Axis(0, most, "individuals", whole=True)


def count_heights(params: Params, counts: ArrayLike, log: bool) -> Array:
    counts = np.asarray(counts, float)
    zero = count_axis(params, log).low
    return np.where(counts < 0.5, zero, np.log10(np.maximum(counts, 1))) if log else counts


def _across_waits(params: Params, run: Trajectory) -> Trajectory:
    """An engine that skips passes a wait in one step, and a straight line would draw it as slow growth.

    So each count holds until just before the step's end, except single mutants, whose course is unknown.
    """
    waits, span = np.diff(run.t), np.ptp(run.t)
    long = np.flatnonzero(waits > span / 100)
    unknown = (waits[long] > span / 20) & ((run.n1[long] > 1) | (waits[long] * params.N * params.mu > 10))
    held = {
        "t": run.t[long + 1] - span / 400,
        "n0": run.n0[long],
        "n1": np.where(unknown, np.nan, run.n1[long]),
        "n2": run.n2[long],
    }
    longer: dict[str, Any] = {
        name: np.insert(getattr(run, name).astype(float), long + 1, each) for name, each in held.items()
    }
    if run.counts is not None:
        longer["counts"] = {name: np.insert(each, long + 1, each[long]) for name, each in run.counts.items()}
    return replace(run, **longer)


def _borders(params: Params, run: Trajectory) -> dict[str, Any]:
    """Each is named for the epoch that it begins."""
    if run.epochs_over is None:
        return {}
    if (count := int(run.epochs_over[-1] - run.epochs_over[0])) > _MOST_BORDERS:
        return {"captions": [f"{count + 1:,} epochs"]}
    starts = np.flatnonzero(np.diff(run.epochs_over)) + 1
    numbers = (model_of(params).schedule.index_at(run.epochs_over[starts]) + 1).tolist()
    word = "epoch " if count < 4 else ""
    return {"marks": [Mark(t, f"{word}{number}") for t, number in zip(run.t[starts], numbers, strict=True)]}


def trajectory_chart(
    title: str,
    params: Params,
    run: Trajectory,
    infinite: Path | None,
    log: bool,
    growing: bool = False,
    by_genotype: bool = False,
    skips: bool = False,
) -> Chart:
    if skips and np.isnan((run := _across_waits(params, run)).n1).any():
        title += " · skips"
    N, end = params.N, min(max(float(run.t[-1]), 1e-9), 1e290)
    # Times that end at 0 are counted from the escape.
    end, name = (0.0, "before escape") if run.t[0] < 0 else (end, "generations")
    if (
        growing and run.t[0] == 0
    ):  # An axis that holds still between jumps is easier to read, and less to send.
        end = round_step(end)
    height = partial(count_heights, params, log=log)
    lines = []
    if infinite is not None and run.counts is None:
        shown = N * infinite.x2 >= (1 if log else 0)
        lines.append(
            Line(
                infinite.t[shown], height(N * infinite.x2[shown]), "deterministic", "N infinite, its n2", True
            )
        )
    # Where single events are recorded, a count holds until the next one.
    single_events = not model_of(params).discrete and np.abs(np.diff(run.n0)).max(initial=0) <= 1
    repeat = 2 if single_events else 1
    t = np.repeat(run.t, repeat)[repeat - 1 :]
    if run.epochs_over is not None:
        lines.append(Line(t, height(run.n0 + run.n1 + run.n2), "deterministic", "all", True))
    for counts, role, label in count_series(params, run, by_genotype):
        lines.append(Line(t, np.repeat(height(counts), repeat)[: len(t)], role, label))
    return Chart(
        title,
        Axis(
            min(run.t[0], end),
            end,
            name,
            whole=model_of(params).discrete,
            name="time (generations)" if end else "generations before the escape",
            is_time=True,
        ),
        count_axis(params, log),
        lines=lines,
        **_borders(params, run),
    )
