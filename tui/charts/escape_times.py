"""The escape times as a histogram or a survival curve, under the theories' curves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sim.analytic.overview import paper_law
from sim.analytic.paper import scales
from sim.ensembles.runs import Runs
from sim.model.parameters import Params
from sim.notation import decade_text, exact_text, round_step
from sim.prediction.result import Prediction, has_no_shape, law_of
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


@dataclass(frozen=True)
class Sample:
    params: Params
    # NaN where a run did not escape.
    times: Array
    max_time: float | None = None
    role: str = "points"
    label: str = "runs"

    def __len__(self) -> int:
        return len(self.times)

    @property
    def escapes(self) -> Array:
        return self.times[~np.isnan(self.times)]


def sample_of(runs: Runs, role: str = "points", label: str = "runs") -> Sample:
    return Sample(runs.params, runs.t_escape, runs.max_time, role, label)


def is_beyond_floats(prediction: Prediction) -> bool:
    return not prediction.mean or prediction.mean >= 1e280


def curves_of(params: Params, found: Prediction | None) -> list[Curve]:
    """A mean too near the end of a float's range gets no curve."""
    paper = paper_law(params)
    curves = [Curve(paper.survival, paper.mean, "paper", paper_label(params.model))] if paper else []
    if found and found.mean and not (is_beyond_floats(found) or has_no_shape(found)):
        curves.append(Curve(found.survival, found.mean, "predicted", "predicted"))
    return curves


def _time_range(
    samples: Sequence[Sample], curves: Sequence[Curve], tail: float
) -> tuple[float, float] | None:
    spans = [tuple(np.quantile(times, [0, 1 - tail])) for each in samples if len(times := each.escapes)]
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


def _title(name: str, runs: Sample) -> str:
    censored = len(runs) - len(runs.escapes)
    return name + f" · {len(runs):,} runs" * bool(len(runs)) + f", {censored:,} censored" * bool(censored)


def _marks(runs: Sample) -> list[Mark]:
    paper = scales(runs.params)
    return [
        Mark(value, name, "paper")
        for name, value in (("t_max", paper.t_max), ("t_tail", paper.t_tail))
        if value
    ]


def _time_axis(low: float, high: float, whole: bool) -> Axis:
    return Axis(low, high, "generations", whole=whole, name="escape time (generations)")


def _labelled(curve: Curve, low: float, high: float) -> str:
    early, late = curve.survival(np.array([low, high]))
    return curve.label + (" off left" if early < 0.01 else " off right" if late > 0.99 else "")


def histogram_chart(samples: Sequence[Sample], curves: Sequence[Curve], columns: int) -> Chart:
    """The first sample as bars, and any others as outlines."""
    runs = samples[0]
    span = _time_range(samples, curves, tail=0.005)
    if span is None:
        return Chart(_title("Escape times", runs), message=[("No run has escaped yet.", "muted")])
    whole = any(sample.params.model == "wf" for sample in samples)
    most_bins = min(max(8, 2.5 * math.sqrt(len(runs) or 1e4)), max(8, (columns - 8) / 2.1))
    width = round_step(least := max((span[1] - span[0]) / most_bins, 1 if whole else 0))
    if columns <= 60 and exact_text(width).lstrip("0.")[0] == "5" and least <= 0.6 * width:
        width = float(f"{0.6 * width:.1g}")  # Where bins are few, the leap from 2 to 5 is too coarse.
    # Whole-number times lie in the middle of their bins, never on an edge.
    edges = width * np.arange(math.floor(span[0] / width), math.floor(span[1] / width) + 2) - 0.5 * whole

    def percent(sample: Sample) -> Array:
        return 100 * np.histogram(sample.escapes, edges)[0] / max(len(sample), 1)

    heights, lines = percent(runs), []
    tops = [heights.max()]
    for sample in filter(len, samples[1:]):
        tops.append((other := percent(sample)).max())
        lines.append(Line(np.repeat(edges, 2)[1:-1], np.repeat(other, 2), sample.role, sample.label))
    step = (edges[-1] - edges[0]) / 300
    step = max(1, round(step)) if whole else step
    grid = np.arange(edges[0], edges[-1] + step / 2, step)
    for curve in sorted(curves, key=lambda curve: curve.role == "paper"):
        # A predicted law ripples within its error at early times, which a slightly wider window evens out.
        reach = 2 * step * (curve.role == "predicted" and width > 4 * step)
        early, late = np.maximum(grid[:-1] - reach, min(edges[0], 0)), grid[1:] + reach
        escaping = curve.survival(np.maximum(early, 0)) - curve.survival(np.maximum(late, 0))
        density = escaping * 100 * width / (late - early)
        visible = np.where(np.maximum.accumulate(density) > 2e-3 * density.max(), density, np.nan)
        lines.append(Line(grid[1:] - step / 2, visible, curve.role, _labelled(curve, edges[0], edges[-1])))
        tops.append(min(density.max(), 2 * max(tops) or 100))
    beyond = int(np.sum(runs.escapes > edges[-1]))
    unit, further = exact_text(width), f" ({beyond:,} runs lie further right)" * (beyond > 0 and columns > 80)
    label = (
        f"% per {unit} gen.{further}" if columns > 60 else f"% per {unit}" if len(runs) < 1e5 else f"%/{unit}"
    )
    # An axis that holds still while runs come in is easier to read, and less to send.
    top = max(*tops, 1e-6) * 1.02
    top = math.ceil(top / round_step(top / 20)) * round_step(top / 20)
    return Chart(
        _title("Escape times", runs),
        _time_axis(edges[0], edges[-1], whole),
        Axis(0, top, label, name=f"runs per {unit} generations (%)"),
        Bars(edges, heights, "runs", runs.label, np.sqrt(heights * (100 - heights) / len(runs)))
        if len(runs)
        else None,
        sorted(lines, key=lambda line: line.role == "predicted"),
        marks=_marks(runs) if len(samples) < 3 else (),
    )


def beyond_floats_chart(prediction: Prediction) -> Chart:
    """The predicted law in units of its mean, where generations are too many for an axis."""
    t = np.linspace(0, 5, 200)
    density = -np.diff(law_of(prediction).survival(t)) / t[1]
    x = Axis(0, 5, f"× {decade_text(prediction.log10_mean)} generations")
    return Chart(
        "Escape times", x, Axis(0, 1, "density"), lines=[Line(t[1:], density, "predicted", "predicted")]
    )


def survival_chart(samples: Sequence[Sample], curves: Sequence[Curve], log: bool = True) -> Chart:
    """On the log axis the tail is a straight line that falls by a factor e every t_tail."""
    runs, span = samples[0], _time_range(samples, curves, tail=0)
    if span is None:
        return Chart(_title("Survival", runs), message=[("No run has escaped yet.", "muted")])
    grid, height = np.linspace(*span, 400), np.log10 if log else np.asarray
    with np.errstate(divide="ignore"):
        lines = [
            Line(grid, height(curve.survival(grid)), curve.role, _labelled(curve, *span)) for curve in curves
        ]
        for sample in filter(len, samples):
            waiting = 1 - np.searchsorted(np.sort(sample.escapes), grid, "right") / len(sample)
            known = grid <= (sample.max_time or math.inf)
            lines.append(Line(grid[known], height(waiting[known]), sample.role, sample.label))
    ends = (-math.ceil(math.log10(max(*map(len, samples), 100))), 0) if log else (0, 1)
    y = Axis(*ends, "share waiting", log, name="share not yet escaped")
    x = _time_axis(*span, runs.params.model == "wf")
    return Chart(_title("Survival", runs), x, y, lines=lines, marks=_marks(runs) if len(samples) < 3 else ())


def escape_charts(
    samples: Sequence[Sample], prediction: Prediction | None, columns: int, log: bool = True
) -> list[Chart]:
    """The histogram and the survival curve, under the theories for the first sample."""
    curves = curves_of(samples[0].params, prediction)
    if prediction and is_beyond_floats(prediction):
        return [beyond_floats_chart(prediction)]
    return [histogram_chart(samples, curves, columns), survival_chart(samples, curves, log)]
