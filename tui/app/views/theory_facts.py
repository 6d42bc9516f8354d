"""The panel that sets the theory beside the measurements."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from sim.analytic.fixed_points import r_star
from sim.analytic.paper import caveats, regime, scales, unlike_paper
from sim.engines.samplers import NO_ERROR
from sim.ensembles.measured import Measured
from sim.ensembles.peaks import chance_text
from sim.ensembles.runs import Runs, Summary, waits_of
from sim.interval import interval_in
from sim.model.compiled import model_of
from sim.model.features import ANY_VALLEY
from sim.model.parameters import Params
from sim.notation import percent_text, rounded_text
from sim.prediction.outlook import Outlook
from sim.prediction.shared.result import (
    ALL_BUT_SURE,
    Prediction,
    given_escape,
    is_skewed,
    margin_of,
)
from sim.prediction.shared.sample import measured_chance
from sim.times import Clock
from tui.app.widgets.columns import Columns
from tui.app.widgets.rows import BLANK, fact, wrapped
from tui.charts.sweep import paper_label
from tui.facts import (
    ESCAPE,
    MEAN,
    MEAN_IF_SO,
    MEDIAN,
    SPREAD,
    Fact,
    measured_fates,
    measured_times,
    predicted_facts,
    reaching_name,
    sampling_margin,
)
from tui.look import Look
from tui.plot.cells import Drawing, Row
from tui.wording import route_texts, share_text, stay_text, trust_text

_LISTED = 3
# A panel has every line from this height on.
_TALL = 16


class Horizon(NamedTuple):
    by: float
    prediction: Prediction | None
    is_pending: bool


@dataclass
class _Panel:
    params: Params
    width: int
    height: int
    look: Look
    clock: Clock
    outlook: Outlook | None
    runs: Runs | None

    def __post_init__(self) -> None:
        self.prediction = found = self.outlook.prediction if self.outlook else None
        self.summary = summary = self.runs.summary if self.runs else Summary(0, 0)
        self.pending = "…" if self.outlook is None or self.outlook.sharpening else "–"
        self.predicted = {each.name: each for each in (predicted_facts(found, self.clock) if found else ())}
        self.has_fates = model_of(self.params).schedule.is_mortal or ESCAPE in self.predicted
        seen = measured_fates(summary, self.clock) if self.runs and self.has_fates else []
        if self.runs and not self.has_fates:
            seen = measured_times(summary, self.runs.max_time, self.clock)
        self.measured = {each.name: each for each in seen}

        given = given_escape(found) if found else None
        times = [given.median, given.mean] if given else []
        times += scales(self.params).t_tail, summary.median, summary.mean_given_escape
        typical = next(filter(None, times), 1000)
        self.columns = Columns(self.width, self.look, self.clock.unit_for(typical))

    def cells(self, name: str, otherwise: str = "") -> tuple[tuple[str, str], ...]:
        """The values, and then the intervals: each predicted and measured."""
        both = (
            self.columns.cells(self.predicted.get(name), otherwise),
            self.columns.cells(self.measured.get(name)),
        )
        return tuple(zip(*both, strict=True))

    def line(self, label: str, name: str) -> Row:
        return self.columns.line(label, "", *self.cells(name)[0])

    def intervals(self, predicted: str, seen: str, of_engine: str) -> list[Row]:
        """With an approximate engine's own error. A short panel has no line to spare for that."""
        line, is_exact = self.columns.line, self.summary.engine_error == NO_ERROR
        if not is_exact and self.height >= _TALL:
            return [
                line("  95%", "", predicted, seen),
                fact("  engine may add", of_engine, self.width, self.look),
            ]
        if not is_exact and seen:
            return [line("  95% +engine", "", predicted, seen + of_engine.replace("±", "+"))]
        return [line("  95%", "", predicted, seen)]

    def scale(self, name: str, label: str, measured: Measured | None) -> Row:
        columns, margin = self.columns, margin_of(self.prediction) if self.prediction else 0.0
        sources = scales(self.params), self.outlook and self.outlook.predicted, measured
        stated, foreseen, seen = (getattr(each, name, None) for each in sources)
        if name != "lam":
            stated, foreseen, seen = map(columns.in_unit, (stated, foreseen, seen))
        # These rest on the law's shape too, which is no better than the mean.
        predicted = columns.estimate(foreseen, margin, 3) if margin < 0.5 else ""
        seen_text = columns.estimate(seen, 2 * sampling_margin(self.summary), 3)
        return columns.line(label, columns.short(stated, 3 if name == "lam" else 4), predicted, seen_text)

    @property
    def median_leads(self) -> bool:
        return self.prediction is not None and is_skewed(self.prediction)

    def times(self, measured: Measured | None) -> Iterator[Row]:
        columns, outlook = self.columns, self.outlook
        yield columns.titles("paper" if self.width < 38 else paper_label(self.params.model))
        if not unlike_paper(self.params):
            for name, label in ("lam", "λ"), ("t_tail", "t_tail"), ("t_max", "t_max"):
                yield self.scale(name, label, measured)
        if self.median_leads:
            yield self.line("median", MEDIAN)
        values, (_, seen) = self.cells(MEAN, self.pending)
        stated = outlook.paper.mean if outlook and outlook.paper else None
        by_paper = columns.short(columns.in_unit(stated)) if outlook else "…"
        yield columns.line("mean", by_paper, *values)
        trust = trust_text(self.prediction) if self.prediction else ""
        yield from self.intervals(trust, seen, percent_text(self.summary.engine_error.time))

    def fates(self) -> Iterator[Row]:
        yield self.columns.titles("")
        for label, name in ("escapes", ESCAPE), ("mean if so", MEAN_IF_SO):
            values, intervals = self.cells(name, "–" if self.prediction else self.pending)
            yield self.columns.line(label, "", *values)
            yield self.columns.line("  95%", "", *intervals)

    def by_time(self, horizon: Horizon, room: int) -> Iterator[Row]:
        runs, found = self.runs, horizon.prediction
        chances = (
            interval_in(found, "chance") if found else None,
            measured_chance(waits_of(runs), runs.max_time, self.summary.abandoned, horizon.by)
            if runs
            else None,
        )
        unknown = "…" if horizon.is_pending else "–", ""
        (foreseen, leeway), (seen, spread) = (
            self.columns.cells(Fact("", "", number=chance) if chance else None, otherwise)
            for chance, otherwise in zip(chances, unknown, strict=True)
        )
        yield ((self.look.words(f" chance by {self.clock.horizon_text(horizon.by)}"), "muted"),)
        yield self.columns.line("", "", foreseen, seen)
        if room > 2:
            yield from self.intervals(
                leeway, spread, f"±{self.summary.engine_error.share:g}".replace("inf", "?")
            )

    def by_epoch(self) -> Iterator[Row]:
        """Only for epochs before which some populations die."""
        deadly = {
            later.epoch for sooner, later in pairwise(self.summary.epochs) if later.extinct < sooner.extinct
        } | {
            later.epoch
            for sooner, later in pairwise(self.prediction.by_epoch if self.prediction else ())
            if later.reached < ALL_BUT_SURE * sooner.reached
        }
        if deadly:
            yield ((" chance if it reaches", "muted"),)
        for epoch in sorted(deadly)[:_LISTED]:
            yield self.line(f"epoch {epoch}", reaching_name(epoch))

    def details(self) -> Iterator[Row]:
        found, is_tall = self.prediction, self.height >= _TALL
        if self.has_fates:
            yield from [BLANK] * is_tall
            yield from self.by_epoch()
        elif is_tall:
            yield from [] if self.median_leads else [self.line("median", MEDIAN)]
            yield self.line("spread", SPREAD)
        if is_tall:
            yield from (self.columns.line("method", "", found.method if found else ""), BLANK)
        if found:
            yield from wrapped(found.crossing, "bold", self.width + 1, self.look)

    def theory(self) -> Iterator[Row]:
        params, outlook, paper = self.params, self.outlook, scales(self.params)
        critical = r_star(params) if outlook or model_of(params).symmetric else None
        yield BLANK
        known = ("γ", paper.gamma, 3, "paper"), ("r_min", paper.r_min, 4, "paper"), ("r*", critical, 6, "")
        for name, value, digits, role in known:
            if value:
                yield fact(name, rounded_text(value, digits), self.width, self.look, role)
        infinite = rounded_text(self.columns.in_unit(outlook.t_deterministic)) if outlook else "…"
        yield fact("t, N infinite", infinite, self.width, self.look)
        yield from wrapped(regime(params, critical), "", self.width + 1, self.look)


def theory_facts(
    params: Params,
    width: int,
    height: int,
    look: Look,
    clock: Clock,
    outlook: Outlook | None = None,
    runs: Runs | None = None,
    measured: Measured | None = None,
    horizon: Horizon | None = None,
) -> Drawing:
    panel = _Panel(params, width, height, look, clock, outlook, runs)
    rows = list(panel.fates() if panel.has_fates else panel.times(measured))
    if horizon is not None:
        rows += panel.by_time(horizon, height - len(rows))
    rows += panel.details()
    if height >= _TALL and model_of(params).fits(ANY_VALLEY):
        rows += panel.theory()
    for entry in _whereabouts(panel.prediction, runs, width, clock):
        said = wrapped(entry, "", width + 1, look)
        rows += said if len(rows) + len(said) <= height else []
    # The line below the panels says of another valley all that there is to say.
    for caveat in caveats(params)[1 if unlike_paper(params) else 0 :]:
        explained = [BLANK, *wrapped(caveat.full, "warning", width, look, "! ")]
        rows += explained if len(rows) + len(explained) <= height else []
    return Drawing(f"Theory · {panel.columns.unit.name}", rows=tuple(rows))


def _whereabouts(prediction: Prediction | None, runs: Runs | None, width: int, clock: Clock) -> Iterator[str]:
    """Where the populations are, where they wait and which way they go, as far as there is room."""
    if runs:
        state = "are held" if runs.max_time is None else "end"
        yield from (f"{share_text(each)} {state} on {each.name}" for each in runs.summary.waiting[:_LISTED])
    # A start that is the only peak needs no line.
    if prediction and len(prediction.peaks) > 1:
        for peak in prediction.peaks[:_LISTED]:
            yield f"{chance_text(peak.chance)} meet {peak.genotype}, {stay_text(peak, clock)}"
    routes = (runs.summary.routes or runs.summary.routes_so_far)[:_LISTED] if runs else ()
    for route, text in zip(routes, route_texts([each.name for each in routes], width - 1), strict=True):
        yield f"{share_text(route)} {text}{'' if runs and runs.summary.routes else ' so far'}"
