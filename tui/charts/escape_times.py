"""The escape times as a histogram or a survival curve, under the theories' curves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.analytic.overview import paper_law
from sim.analytic.paper import scales
from sim.ensembles.runs import Runs, abandoned_of, waits_of
from sim.model.parameters import Params
from sim.notation import decade_text, exact_text, round_step
from sim.prediction.shared.result import (
    Prediction,
    given_escape,
    has_mean,
    has_no_shape,
    is_skewed,
    law_of,
    margin_of,
    quantile_margin,
)
from sim.types import Array
from tui.charts.bins import Bins, bins_for, decades_text, log_bins_for
from tui.charts.log_time import needs_log_time
from tui.charts.samples import Curve, Sample, Span
from tui.charts.sweep import paper_label
from tui.charts.time_axis import histogram_span, log_span, survival_span
from tui.plot.chart import Axis, Bars, Chart, Line, Mark
from tui.plot.drawing import bar_columns

# A curve is rough if its share of escapes by some time, or its time scale, may be off by more than this.
_ROUGH_SHARE, _ROUGH_FACTOR = 0.03, 1.1
# Where most runs are censored, it is also rough if its error is over this part of the share that escaped.
_ROUGH_PART = 0.2
# How far a curve may raise the axis above the highest bar.
_HEADROOM = 1.25
# A curve is drawn from where it reaches this share of the axis, until it last does.
_VISIBLE = 0.002
# The legend says where a curve has gone if it stays below this share of the axis.
_FAINT = 0.1
_CURVE_POINTS = 300
# Below this many columns a bin, an outline's steps would run together.
_COLUMNS_FOR_STEPS = 3
_NARROW = 60
# A prediction has a curve if this share escapes by this time, which leaves room below the largest float.
_LEAST_RISE, _RISEN_BY = 1e-8, 1e280


def sample_of(runs: Runs, role: str = "points", label: str = "runs") -> Sample:
    return Sample(runs.params, waits_of(runs), runs.max_time, role, label, abandoned_of(runs))


def _rises(prediction: Prediction) -> bool:
    with np.errstate(over="ignore"):
        return bool(prediction.survival(_RISEN_BY) < 1 - _LEAST_RISE)


def _predicted_curve(found: Prediction) -> Curve:
    error = law_of(found).error
    curve = Curve(found.survival, "predicted", "predicted", error=error)
    margin = quantile_margin(found) if is_skewed(found) else margin_of(found)
    return _as_rough(curve) if error > _ROUGH_SHARE or margin > math.log(_ROUGH_FACTOR) else curve


def _as_rough(curve: Curve) -> Curve:
    return replace(curve, label="rough prediction", rough=True)


def curves_of(params: Params, found: Prediction | None) -> list[Curve]:
    """The better one last. A law that does not rise within a float's range gets no curve."""
    paper = paper_law(params)
    curves = [Curve(paper.survival, "paper", paper_label(params.model))] if paper else []
    if found and found.escape_chance is not None:  # The bars leave out the runs that die.
        found = given if has_mean(given := given_escape(found)) else None
    if found and _rises(found) and not has_no_shape(found):
        curves.append(_predicted_curve(found))
    return curves


def _title(name: str, runs: Sample, with_censored: bool = True) -> str:
    title = {0: name, 1: f"{name} · 1 run"}.get(len(runs), f"{name} · {len(runs):,} runs")
    title = f"{name} · {len(runs):,} of {len(runs.times):,} runs survive" if runs.extinct else title
    return f"{title}, {runs.censored:,} {runs.fate}" if runs.censored and with_censored else title


def _finding(name: str, runs: Sample, text: str) -> Chart:
    return Chart(_title(name, runs, with_censored=False), message=[(text, "text")], is_finding=True)


def _without_escapes(name: str, runs: Sample) -> Chart:
    if runs.is_all_trapped:
        return _finding(name, runs, "Every run is trapped: none is seen to escape.")
    if runs.extinct and not len(runs):
        return _finding(name, runs, "Every run has died out.")
    return Chart(_title(name, runs), message=[("No run has escaped yet.", "muted")])


def _marks(samples: Sequence[Sample], log_time: bool) -> list[Mark]:
    if len(samples) > 2:
        return []
    runs, paper = samples[0], scales(samples[0].params)
    named = ("t_max", paper.t_max), ("t_tail", paper.t_tail)
    marks = [Mark(value, name, "paper") for name, value in named if value]
    marks = [Mark(runs.limit, "max time"), *marks] if runs.limit < math.inf else marks
    return [replace(mark, x=math.log10(mark.x)) for mark in marks if mark.x > 0] if log_time else marks


def _time_axis(low: float, high: float, whole: bool, log: bool) -> Axis:
    if log:
        return Axis(
            low, high, "generations", log=True, name="escape time (generations, log scale)", is_time=True
        )
    return Axis(low, high, "generations", whole=whole, name="escape time (generations)", is_time=True)


def _side(curve: Curve, span: Span) -> str:
    early, late = curve.survival(np.array(span))
    return " off left" if early < 0.01 else " off right" if late > 0.99 else ""


def _curve_line(curve: Curve, x: Array, y: Array, side: str = "") -> Line:
    return Line(x, y, curve.role, curve.label + side, dashed=curve.rough)


def _expected(curve: Curve, bins: Bins) -> tuple[Array, Array]:
    """Times, and the height of a bar centred on each. So a right law passes through the bars' tops."""
    edges, width = bins.edges, bins.width
    parts = 2 * math.ceil(_CURVE_POINTS / 2 / len(edges))
    shifts = width * np.arange(-parts // 2, parts * (len(edges) - 1.5) + 1) / parts
    if bins.log:
        starts = edges[0] + shifts
        before, after = (
            bins.escaped_by(lambda t: 1 - curve.survival(t), x) for x in (starts, starts + width)
        )
        return starts + width / 2, 100 * (after - before)
    starts = edges[0] + (np.unique(np.round(shifts)) if bins.whole else shifts)
    early, late = np.maximum(starts, min(edges[0], 0)), starts + width
    return starts + width / 2, 100 * (curve.survival(early) - curve.survival(late)) * (width / (late - early))


def _curve_lines(curves: Sequence[Curve], bins: Bins, highest: float) -> tuple[list[Line], float]:
    """Also returns the axis's top, given the `highest` bar."""
    points = [_expected(curve, bins) for curve in curves]
    peaks = [float(heights.max()) for _, heights in points]
    highest = next(each for each in (highest, *reversed(peaks), 1.0) if each > 1e-6)
    top = 1.02 * max([highest, *(min(peak, _HEADROOM * highest) for peak in peaks)])
    lines = []
    for curve, (times, heights), peak in zip(curves, points, peaks, strict=True):
        # Where a curve is next to nothing, it would only underline the bars.
        shown = np.flatnonzero(heights > _VISIBLE * top)
        part = slice(max(shown[0] - 1, 0), shown[-1] + 2) if len(shown) else slice(0)
        side = "" if peak > _FAINT * top else _side(curve, tuple(bins.times(bins.edges[[0, -1]])))
        side = " off top" if heights.min() > top else side
        if bins.log:  # The same goes for the gaps between modes.
            heights = np.where(heights > _VISIBLE * top, heights, np.nan)
        lines.append(_curve_line(curve, times[part], heights[part], side))
    # An axis that holds still while runs come in is easier to read, and less to send.
    step = round_step(top / 40)
    return lines, math.ceil(top / step) * step


def _known_edges(sample: Sample, bins: Bins) -> Array:
    """They end at the max time. What is left of a bin there joins the one before, if it is under half."""
    end = bins.end_of(sample.limit, sample.whole)
    if end >= bins.edges[-1]:
        return bins.edges
    if end <= bins.edges[0]:
        return bins.edges[:1]
    return np.append(bins.edges[: max(int(np.searchsorted(bins.edges, end - bins.width / 2)), 1)], end)


def _escaped_before(sample: Sample, bins: Bins, edges: Array) -> Array:
    if bins.log and sample.whole:
        return bins.escaped_by(lambda t: 1.0 * np.searchsorted(sample.escapes, t, "right"), edges)
    return np.searchsorted(sample.escapes, bins.times(edges)).astype(float)


def _bars(sample: Sample, bins: Bins) -> Bars:
    """A last bar of another width is scaled to the others', so that it does not look too high or too low."""
    edges = _known_edges(sample, bins)
    shares = np.diff(_escaped_before(sample, bins, edges)) / len(sample)
    percent = 100 * bins.width / np.diff(edges)
    errors = np.sqrt(shares * (1 - shares) / len(sample))
    return Bars(edges, percent * shares, "runs", sample.label, percent * errors)


def _outline(sample: Sample, bins: Bins, columns: int) -> Line:
    bars = _bars(sample, bins)
    edges = np.asarray(bars.edges)
    if columns < _COLUMNS_FOR_STEPS * (len(bins.edges) - 1):
        return Line((edges[:-1] + edges[1:]) / 2, bars.heights, sample.role, sample.label)
    return Line(np.repeat(edges, 2)[1:-1], np.repeat(bars.heights, 2), sample.role, sample.label)


def _unseen(sample: Sample, bins: Bins, prefix: str) -> list[str]:
    """The runs that are in no bar."""
    before, within = map(round, _escaped_before(sample, bins, _known_edges(sample, bins)[[0, -1]]))
    if sample.is_all_trapped:
        return [f"{prefix}every run trapped"]
    after = len(sample.escapes) - within
    side = "off the axis" if before and after else "further left" if before else "further right"
    counts = {side: before + after, sample.fate: sample.censored}
    return [f"{prefix}{count:,} {where}" for where, count in counts.items() if count]


def histogram_chart(samples: Sequence[Sample], curves: Sequence[Curve], width: int) -> Chart:
    """The first sample as bars, and any others as outlines, for a panel of this width."""
    chart = _histogram(samples, curves, columns := bar_columns(width))
    # Very low bars have longer labels, which take columns.
    if chart.y is not None and (fewer := bar_columns(width, chart.y.high)) < columns:
        return _histogram(samples, curves, fewer)
    return chart


def _bins(samples: Sequence[Sample], curves: Sequence[Curve], columns: int) -> Bins | None:
    whole = any(sample.whole for sample in samples)
    escapes = min((len(each.escapes) for each in samples if len(each.escapes)), default=math.inf)
    if needs_log_time(samples, curves):
        return log_bins_for(log_span(samples, curves), escapes, columns, whole)
    span = histogram_span(samples, curves, columns)
    return None if span is None else bins_for(span, escapes, columns, whole)


def _share_axis(bins: Bins, top: float, columns: int) -> Axis:
    if bins.log:
        unit = decades_text(bins.width)
        return Axis(0, top, f"% per {unit}", name=f"runs per {unit} (%)")
    unit = exact_text(bins.width)
    label = f"% per {unit} gen." if columns > _NARROW else f"% per {unit}"
    return Axis(0, top, label, name=f"runs per {unit} generations (%)")


def _histogram(samples: Sequence[Sample], curves: Sequence[Curve], columns: int) -> Chart:
    runs, others = samples[0], [each for each in samples[1:] if len(each)]
    if len(runs.escapes):
        tolerated = _ROUGH_PART * len(runs.escapes) / len(runs)
        curves = [_as_rough(curve) if curve.error > tolerated else curve for curve in curves]
    if (bins := _bins(samples, curves, columns)) is None:
        return _without_escapes("Escape times", runs)
    outlines = [_outline(each, bins, columns) for each in others]
    bars = _bars(runs, bins) if len(runs) and len(_known_edges(runs, bins)) > 1 else None
    heights = np.concatenate([bars.heights if bars else [], *(each.y for each in outlines)])
    expected, top = _curve_lines(curves, bins, heights.max(initial=0))
    captions = _unseen(runs, bins, "")
    captions += [text for each in others for text in _unseen(each, bins, f"{each.label}: ")]
    return Chart(
        _title("Escape times", runs, with_censored=False),
        replace(_time_axis(bins.edges[0], bins.edges[-1], bins.whole, bins.log), bins=len(bins.edges) - 1),
        _share_axis(bins, top, columns),
        bars,
        [*outlines, *expected],
        marks=_marks(samples, bins.log),
        captions=captions,
        keeps_words=True,
    )


def beyond_floats_chart(runs: Sample, prediction: Prediction | None) -> Chart | None:
    """The predicted law in units of its mean, if generations are too many for an axis."""
    if (
        prediction is None
        or prediction.escape_chance is not None
        or runs.is_all_trapped
        or _rises(prediction)
    ):
        return None
    if not has_mean(prediction):
        never = _finding("Escape times", runs, "No population is predicted to escape.")
        return None if len(runs.escapes) else never
    t = np.linspace(0, 5, 200)
    density = -np.diff(law_of(prediction).survival(t)) / t[1]
    x = Axis(0, 5, f"× {decade_text(prediction.log10_mean)} generations")
    line = _curve_line(_predicted_curve(prediction), t[1:], density)
    return Chart("Escape times", x, Axis(0, 1, "density"), lines=[line], keeps_words=True)


def survival_chart(samples: Sequence[Sample], curves: Sequence[Curve], log: bool = True) -> Chart:
    """`log` is for the share. Against linear time, the tail is then straight, and t_tail is its scale."""
    runs, log_time = samples[0], needs_log_time(samples, curves, to_the_last=log)
    span = log_span(samples, curves, to_the_last=log) if log_time else survival_span(samples, curves, log)
    if span is None:
        return _without_escapes("Survival", runs)
    grid, height = np.linspace(*span, 400), np.log10 if log else np.asarray
    t = 10**grid if log_time else grid
    with np.errstate(divide="ignore"):
        lines = [
            _curve_line(curve, grid, height(curve.survival(t)), _side(curve, (t[0], t[-1])))
            for curve in curves
        ]
        for sample in filter(len, samples):
            waiting = 1 - np.searchsorted(sample.escapes, t, "right") / len(sample)
            known = t <= sample.known_until
            lines.append(Line(grid[known], height(waiting[known]), sample.role, sample.label))
    # Censored runs wait to the end, so the curve never falls below their share.
    deepest = max(100, *(len(each) / max(each.censored, 1) for each in samples))
    ends = (-math.ceil(math.log10(deepest)), 0) if log else (0, 1)
    among = ", of those that do not die out" * any(each.extinct for each in samples)
    y = Axis(
        *ends, "survivors waiting" if among else "share waiting", log, name=f"share not yet escaped{among}"
    )
    x = _time_axis(*span, runs.whole, log_time)
    marks = _marks(samples, log_time)
    return Chart(_title("Survival", runs), x, y, lines=lines, marks=marks, keeps_words=True)


def escape_charts(
    samples: Sequence[Sample], prediction: Prediction | None, columns: int, log: bool | None = None
) -> list[Chart]:
    """The histogram and the survival curve, under the theories for the first sample."""
    if chart := beyond_floats_chart(samples[0], prediction):
        return [chart]
    curves = curves_of(samples[0].params, prediction)
    histogram = histogram_chart(samples, curves, columns)
    if log is None:  # Against log time a tail is not straight, and a log share would flatten the steps.
        log = histogram.x is None or not histogram.x.log
    # A picture need not state a finding twice.
    return [histogram] if histogram.is_finding else [histogram, survival_chart(samples, curves, log)]
