"""The escape times as a histogram or a survival curve, under the theories' curves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sim.analytic.paper import scales
from sim.ensembles.runs import Runs
from sim.notation import decade_text, exact_text, round_step
from sim.prediction.outlook import Outlook
from sim.prediction.result import Prediction, law_of
from sim.types import Array
from tui.charts.sweep import paper_label
from tui.plot.chart import Axis, Bars, Chart, Line, Mark


@dataclass(frozen=True)
class Curve:
    survival: Callable[[Array], Array]
    mean: float
    role: str
    label: str

    def bulk(self) -> tuple[float, float]:
        """Where all but the earliest 0.2% and the latest 1% lie."""
        ends = []
        for level in (0.998, 0.01):
            low, high = 0.0, 12 * self.mean
            for _ in range(5):
                grid = np.linspace(low, high, 33)
                first = max(1, min(int(np.sum(self.survival(grid) > level)), 32))
                low, high = grid[first - 1], grid[first]
            ends.append(float(high))
        return ends[0], ends[1]


def curves_of(outlook: Outlook) -> list[Curve]:
    """A mean too near the end of a float's range gets no curve."""
    paper, found = outlook.paper, outlook.prediction
    curves = (
        [Curve(paper.survival, paper.mean, "paper", paper_label(outlook.job.params.model))] if paper else []
    )
    if found and found.mean and found.mean < 1e280:
        curves.append(Curve(found.survival, found.mean, "predicted", "predicted"))
    return curves


def _escapes(runs: Runs) -> Array:
    return runs.t_escape[runs.escaped]


def _time_range(samples: Sequence[Runs], curves: Sequence[Curve], tail: float) -> tuple[float, float] | None:
    spans = [tuple(np.quantile(times, [0, 1 - tail])) for runs in samples if len(times := _escapes(runs))]
    for curve in sorted(curves, key=lambda curve: curve.role == "paper"):
        low, high = curve.bulk()
        # A curve far off to one side would squeeze the rest into a single bin.
        ends = [end for span in spans for end in span]
        if not ends or curve.role != "paper" or np.ptp([low, high, *ends]) < 4 * max(np.ptp(ends), 1e-9):
            spans.append((low, high))
    if not spans:
        return None
    low, high = float(np.min(spans)), min(float(np.max(spans)), 1e290)
    return (0.0 if low < high / 4 else low), max(high, low * (1 + 1e-6), 1e-9)


def _title(name: str, runs: Runs) -> str:
    censored = runs.summary.censored
    return f"{name} · {len(runs):,} runs" + (f", {censored:,} censored" if censored else "")


def _marks(runs: Runs) -> list[Mark]:
    paper = scales(runs.params)
    return [
        Mark(value, name, "paper")
        for name, value in (("t_max", paper.t_max), ("t_tail", paper.t_tail))
        if value
    ]


def _labelled(curve: Curve, low: float, high: float) -> str:
    early, late = curve.survival(np.array([low, high]))
    return curve.label + (" off left" if early < 0.01 else " off right" if late > 0.99 else "")


def histogram_chart(runs: Runs, pinned: Runs | None, curves: Sequence[Curve], columns: int) -> Chart:
    samples = [runs] if pinned is None else [runs, pinned]
    span = _time_range(samples, curves, tail=0.005)
    if span is None:
        return Chart(_title("Escape times", runs), message=[("No run has escaped yet.", "muted")])
    whole = any(sample.params.model == "wf" for sample in samples)
    most_bins = min(max(8, 2.5 * math.sqrt(len(runs) or 1e4)), max(8, columns - 8))
    width = round_step(max((span[1] - span[0]) / most_bins, 1 if whole else 0))
    # Whole-number times lie in the middle of their bins, never on an edge.
    edges = width * np.arange(math.floor(span[0] / width), math.floor(span[1] / width) + 2) - 0.5 * whole

    def percent(sample: Runs) -> Array:
        return 100 * np.histogram(_escapes(sample), edges)[0] / max(len(sample), 1)

    heights, lines = percent(runs), []
    tops = [heights.max()]
    if pinned is not None and len(pinned):
        tops.append((other := percent(pinned)).max())
        lines.append(Line(np.repeat(edges, 2)[1:-1], np.repeat(other, 2), "pinned", "pinned"))
    step = (edges[-1] - edges[0]) / 300
    step = max(1, round(step)) if whole else step
    grid = np.arange(edges[0], edges[-1] + step / 2, step)
    for curve in sorted(curves, key=lambda curve: curve.role == "paper"):
        density = -np.diff(curve.survival(np.maximum(grid, 0))) * 100 * width / step
        visible = np.where(density > 2e-3 * density.max(), density, np.nan)
        lines.append(Line(grid[1:] - step / 2, visible, curve.role, _labelled(curve, edges[0], edges[-1])))
        tops.append(min(density.max(), 2 * max(tops) or 100))
    top = max(*tops, 1e-6) * 1.05
    top = math.ceil(top / round_step(top / 10)) * round_step(top / 10)
    beyond = int(np.sum(_escapes(runs) > edges[-1]))
    return Chart(
        _title("Escape times", runs),
        Axis(edges[0], edges[-1], "generations", whole=whole),
        Axis(
            0,
            top,
            f"% per {exact_text(width)} gen."
            + (f" ({beyond:,} runs lie further right)" * (beyond and columns > 80)),
        ),
        Bars(edges, heights, "runs", "runs") if len(runs) else None,
        sorted(lines, key=lambda line: line.role == "predicted"),
        marks=_marks(runs),
    )


def beyond_floats_chart(prediction: Prediction) -> Chart:
    """The predicted law in units of its mean, where generations are too many for an axis."""
    t = np.linspace(0, 5, 200)
    density = -np.diff(law_of(prediction).survival(t)) / t[1]
    x = Axis(0, 5, f"× {decade_text(prediction.log10_mean)} generations")
    return Chart(
        "Escape times", x, Axis(0, 1, "density"), lines=[Line(t[1:], density, "predicted", "predicted")]
    )


def survival_chart(runs: Runs, pinned: Runs | None, curves: Sequence[Curve]) -> Chart:
    """On this log axis the tail is a straight line that falls by a factor e every t_tail."""
    samples = [(runs, "points", "runs")] + ([] if pinned is None else [(pinned, "pinned", "pinned")])
    span = _time_range([sample for sample, _, _ in samples], curves, tail=0)
    if span is None:
        return Chart(_title("Survival", runs), message=[("No run has escaped yet.", "muted")])
    grid = np.linspace(*span, 400)
    with np.errstate(divide="ignore"):
        lines = [
            Line(grid, np.log10(curve.survival(grid)), curve.role, _labelled(curve, *span))
            for curve in curves
        ]
        for sample, role, label in samples:
            if len(sample):
                waiting = 1 - np.searchsorted(np.sort(_escapes(sample)), grid, "right") / len(sample)
                known = grid <= (sample.max_time or math.inf)
                lines.append(Line(grid[known], np.log10(waiting[known]), role, label))
    y = Axis(-math.ceil(math.log10(max(len(runs), 100))), 0, "share not yet escaped", log=True)
    x = Axis(*span, "generations", whole=runs.params.model == "wf")
    return Chart(_title("Survival", runs), x, y, lines=lines, marks=_marks(runs))
