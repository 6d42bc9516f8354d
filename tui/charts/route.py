"""A run of the jump engine, on an axis that gives each sweep room and shrinks the waits between them."""

import math
from dataclasses import replace

import numpy as np

from sim.ensembles.trajectory import Trajectory
from sim.model.compiled import escape_count, valley_of
from sim.model.parameters import Params
from sim.notation import rounded_text
from sim.types import Array
from tui.charts.stages import Clock, Stage, stages_of
from tui.charts.trajectory import count_axis, count_heights, count_series
from tui.look import series_role
from tui.plot.chart import Axis, Chart, Line, Section

# A wait's width, where a single sweep's is 1.
_WAIT_WIDTH = 0.5
_COLUMNS_PER_SWEEP, _MOST_SWEEPS = 10, 6
# The share of the axis in which the counts change at a wait's end.
_EDGE = 1e-3
_COLOURS = 9
# With more lines than this, a small plot may have to give up a row to name them all.
_SHORT_LEGEND = 4
# On a panel wider than this, genotypes that reach this share are added, up to this many lines.
_NARROW, _RIVAL, _WITH_RIVALS = 60, 0.01, 7


def _counts(params: Params, run: Trajectory) -> tuple[Array, int | None]:
    """A column for each genotype, and that of the target with which the run escaped."""
    if run.counts is None:
        counts, is_target = np.column_stack([run.n0, run.n1, run.n2]), np.array([False, False, True])
    else:
        counts, is_target = np.column_stack(list(run.counts.values())), valley_of(params).target
    return counts, int(np.argmax(counts[-1] * is_target)) if run.n2[-1] >= escape_count(params) else None


def _route_series(
    names: list[str], counts: Array, escaping: int | None, with_rivals: bool
) -> list[tuple[Array, str, str]]:
    """The genotypes that were the commonest in turn, then the target. Rivals were common, but never led."""
    route = list(dict.fromkeys([*counts.argmax(axis=1).tolist(), *([] if escaping is None else [escaping])]))
    route = [route[0], *route[1:][1 - _COLOURS :]]
    peaks = counts.max(axis=0) / counts[0].sum()
    rivals = [each for each in np.argsort(-peaks).tolist() if peaks[each] >= _RIVAL and each not in route]
    chosen = [*route, *rivals[: max(_WITH_RIVALS - len(route), 0) * with_rivals]]
    chosen.sort(key=lambda each: (each == escaping, counts[:, each].argmax()))
    return [
        (counts[:, each], series_role(place, len(chosen)), names[each]) for place, each in enumerate(chosen)
    ]


def _lengths(generations: float | None) -> tuple[str, ...]:
    if generations is None:
        return "too brief for the clock", "untimed", "brief", "?"
    return rounded_text(generations, 2), rounded_text(generations, 1), f"{generations:.0e}".replace("+0", "")


def _places(clock: Clock, stages: list[Stage], borders: Array) -> tuple[Array, Array]:
    """Places on the axis, and the row to draw at each."""
    places, rows = [], []
    for stage, low, high in zip(stages, borders, borders[1:], strict=False):
        x, own = low + (high - low) * clock.progress(stage), np.arange(stage.first, stage.last + 1)
        if not stage.sweeps:
            # What ends a wait comes at the end of its last step. A slope would draw it as slow growth.
            x, own = np.insert(x, -1, max(x[-2], high - _EDGE)), np.insert(own, -1, own[-2])
        places.append(x)
        rows.append(own)
    return np.concatenate(places), np.concatenate(rows)


def route_chart(
    title: str,
    params: Params,
    run: Trajectory,
    width: int,
    log: bool,
    by_genotype: bool = False,
    trapped: bool = False,
    only_last: bool = False,
) -> Chart:
    """`trapped` says that the last wait never ends. `only_last` leaves out all before the last stage."""
    clock, (counts, escaping) = Clock(run.t), _counts(params, run)
    stages = stages_of(clock, counts, escaping, min(width // _COLUMNS_PER_SWEEP, _MOST_SWEEPS))
    if not (stages := stages[-1:] if only_last else stages):
        return Chart(title)
    borders = np.cumsum([0, *(math.sqrt(stage.sweeps) or _WAIT_WIDTH for stage in stages)])
    borders = borders / borders[-1]
    sections = [
        Section(low, high, _lengths(clock.generations(stage)), "" if stage.sweeps else "wait")
        for stage, low, high in zip(stages, borders.tolist(), borders[1:].tolist(), strict=False)
    ]
    if trapped and not stages[-1].sweeps:
        sections[-1] = replace(sections[-1], lengths=("no end seen", "open"), pause="trapped")
    x, rows = _places(clock, stages, borders)
    if by_genotype and run.counts is not None:
        series = _route_series(list(run.counts), counts, escaping, with_rivals=width > _NARROW)
    else:
        series = count_series(params, run, by_genotype=False)
    lines = [Line(x, count_heights(params, each[rows], log), role, label) for each, role, label in series]
    name = "generations in each stage (each has its own scale)"
    axis = Axis(0, 1, "generations", name=name, sections=tuple(sections))
    if len(stages) == 1 and not trapped and clock.generations(stages[0]):
        t = run.t[rows[[0, -1]]]
        low, high = t - t[-1] if only_last else t
        lines = [replace(line, x=low + (high - low) * x) for line in lines]
        axis = Axis(low, high, "generations", name="time (generations)", is_time=True)
        axis = (
            replace(axis, label="before escape", name="generations before the escape") if only_last else axis
        )
    return Chart(title, axis, count_axis(params, log), lines=lines, keeps_words=len(lines) > _SHORT_LEGEND)
