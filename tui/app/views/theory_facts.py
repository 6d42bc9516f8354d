"""The panel that sets the theory beside the measurements."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sim.analytic.fixed_points import r_star
from sim.analytic.paper import caveats, regime, scales, unlike_paper
from sim.engines.samplers import NO_ERROR
from sim.ensembles.measured import Measured
from sim.ensembles.outcomes import Reach
from sim.ensembles.peaks import chance_text
from sim.ensembles.runs import Runs, Summary, waits_of
from sim.interval import Interval, interval_in
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.notation import DOWN, NEAREST, UP, decade_text, margin_text, percent_text, rounded_text
from sim.prediction.outlook import Outlook
from sim.prediction.reaching import measured_escapes
from sim.prediction.shared.result import (
    ALL_BUT_SURE,
    EpochChance,
    Prediction,
    given_escape,
    has_mean,
    is_skewed,
    margin_of,
    quantile_margin,
)
from sim.prediction.shared.sample import measured_chance
from sim.times import Clock, Unit
from tui.app.widgets.rows import BLANK, fact, wrapped
from tui.charts.sweep import paper_label
from tui.look import Look
from tui.plot.cells import Drawing, Row
from tui.wording import estimate_text, route_texts, share_text, stay_text, trust_text

_LISTED = 3
# A number rounded to a side in so many digits, or fewer where its column is narrow.
Short = Callable[[float | None, int, str], str]


class Horizon(NamedTuple):
    by: float
    prediction: Prediction | None
    is_pending: bool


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
    paper, summary, changes = scales(params), runs.summary if runs else None, model_of(params).changes
    whole = outlook.prediction if outlook else None
    prediction = whole and given_escape(whole)
    pending = "…" if outlook is None or outlook.sharpening else "–"
    margin, column = margin_of(prediction) if prediction else 0.0, (width - 8) // 3

    typical = (
        (prediction and (prediction.median or prediction.mean))
        or paper.t_tail
        or (summary and (summary.median or summary.mean_given_escape))
    )
    unit = clock.unit_for(typical or 1000)

    def line(name: str, by_paper: str, predicted: str = "", seen: str = "") -> Row:
        """A cell that is too wide takes its room from those on its left."""
        name, by_paper, predicted, seen = map(look.words, (f" {name}", by_paper, predicted, seen))
        seen = f" {seen}".rjust(column + 1)
        predicted = f" {predicted}".rjust(2 * column + 1 - len(seen))
        by_paper = by_paper.rjust(width - 1 - len(name + predicted + seen))
        return (name, "muted"), (by_paper, "paper"), (predicted, "predicted"), (seen, "bold")

    own = summary.engine_error if summary else NO_ERROR

    def margins(predicted: str, seen: str, of_engine: str) -> list[Row]:
        """The 95% intervals, with an approximate engine's own error. A short panel has no line to spare."""
        if own != NO_ERROR and height >= 16:
            return [line("  95%", "", predicted, seen), fact("  engine may add", of_engine, width, look)]
        if own != NO_ERROR and seen:
            return [line("  95% +engine", "", predicted, seen + of_engine.replace("±", "+"))]
        return [line("  95%", "", predicted, seen)]

    def short(value: float | None, digits: int = 4, side: str = NEAREST) -> str:
        texts = (rounded_text(value, count, side) for count in range(digits, 0, -1))
        return next((text for text in texts if len(text) < column), rounded_text(value, 1, side))

    def estimate(value: float | None, error: float = margin, digits: int = 4) -> str:
        """With no more digits than its relative error leaves any meaning."""
        return short(float(estimate_text(math.log10(value), error, digits)), digits) if value else ""

    def timed(generations: float | None) -> float | None:
        return generations and generations / unit.generations

    # The sampling error of a quantity that is as scattered as the escape times themselves.
    noise = 2 / math.sqrt(summary.escaped) if summary and summary.escaped else 0.0

    def scale(name: str, label: str) -> Row:
        seen, foreseen = getattr(measured, name, None), getattr(outlook and outlook.predicted, name, None)
        stated = getattr(paper, name)
        if name != "lam":
            seen, foreseen, stated = map(timed, (seen, foreseen, stated))
        by_paper = short(stated, 3 if name == "lam" else 4)
        # These rest on the law's shape too, which is no better than the mean.
        predicted = estimate(foreseen, digits=3) if margin < 0.5 else ""
        return line(label, by_paper, predicted, estimate(seen, 2 * noise, 3))

    mean, error, relative = "", "", 0.0
    if summary and summary.mean_at_least:
        mean = "≥" + short(timed(summary.mean_at_least), 3, DOWN)
    elif summary and summary.mean:
        relative = 1.96 * (summary.mean_se or 0) / summary.mean
        mean, error = estimate(timed(summary.mean), relative), margin_text(relative) if relative else ""
    foreseen = pending
    if prediction is not None:
        foreseen = (
            (
                estimate(timed(prediction.mean))
                or decade_text(prediction.log10_mean - math.log10(unit.generations))
            )
            if has_mean(prediction)
            else "none"
        )
    if summary and summary.censored and runs and runs.max_time is None:
        mean = "none"
    median = line(
        "median",
        "",
        estimate(timed(prediction.median), quantile_margin(prediction)) if prediction else "",
        estimate(timed(summary.median), relative or noise) if summary else "",
    )
    median_leads = prediction is not None and is_skewed(prediction)
    titles = line("", "paper" if width < 38 else paper_label(params.model), "predicted", "measured")
    rows = [
        tuple((text, "muted") for text, _ in titles),
        *(
            []
            if unlike_paper(params)
            else [scale("lam", "λ"), scale("t_tail", "t_tail"), scale("t_max", "t_max")]
        ),
        *([median] if median_leads else []),
        line(
            "mean",
            short(timed(outlook.paper.mean) if outlook.paper else None) if outlook else "…",
            foreseen,
            mean,
        ),
        *margins(trust_text(prediction) if prediction else "", error, percent_text(own.time)),
    ]
    if changes:
        titles = tuple((text, "muted") for text, _ in line("", "", "predicted", "measured"))
        rows = [
            titles,
            *(line(name, "", *cells) for name, *cells in _fates(whole, summary, pending, short, unit)),
        ]
    if horizon is not None:
        found = horizon.prediction
        foreseen, leeway = (
            _chance_cells(interval_in(found, "chance"), short)
            if found
            else ("…" if horizon.is_pending else "–", "")
        )
        seen, spread = (
            _chance_cells(
                measured_chance(waits_of(runs), runs.max_time, runs.summary.abandoned, horizon.by), short
            )
            if runs
            else ("", "")
        )
        rows += [
            ((look.words(f" chance by {clock.horizon_text(horizon.by)}"), "muted"),),
            line("", "", foreseen, seen),
        ]
        rows += margins(leeway, spread, f"±{own.share:g}".replace("inf", "?")) if height > len(rows) else []
    sentence = wrapped(whole.crossing, "bold", width + 1, look) if whole else []
    if changes:
        reached = [line(name, "", *cells) for name, *cells in _by_epoch(whole, summary, short)]
        rows += [BLANK] if height >= 16 else []
        rows += [((" chance if it reaches", "muted"),), *reached] if reached else []
        method = line("method", "", whole.method if whole else "")
        rows += [method, BLANK, *sentence] if height >= 16 else sentence
    elif height >= 16:
        critical, std = (
            r_star(params) if outlook or model_of(params).symmetric else None,
            prediction.details.get("std") if prediction else None,
        )
        others = ("γ", paper.gamma, 3, "paper"), ("r_min", paper.r_min, 4, "paper"), ("r*", critical, 6, "")
        rows += [
            *([] if median_leads else [median]),
            line(
                "spread",
                "",
                estimate(timed(std), min(margin, 1)),
                estimate(timed(summary.std), noise) if summary else "",
            ),
            line("method", "", prediction.method if prediction else ""),
            BLANK,
            *sentence,
            BLANK,
            *(
                fact(name, rounded_text(value, digits), width, look, role)
                for name, value, digits, role in others
                if value
            ),
            fact(
                "t, N infinite", rounded_text(timed(outlook.t_deterministic)) if outlook else "…", width, look
            ),
            *wrapped(regime(params, critical), "", width + 1, look),
        ]
    else:
        rows += sentence
    for entry in _whereabouts(prediction, runs, width, clock):
        said = wrapped(entry, "", width + 1, look)
        rows += said if len(rows) + len(said) <= height else []
    # The line below the panels says of another valley all that there is to say.
    for caveat in caveats(params)[1 if unlike_paper(params) else 0 :]:
        explained = [BLANK, *wrapped(caveat.full, "warning", width, look, "! ")]
        rows += explained if len(rows) + len(explained) <= height else []
    return Drawing(f"Theory · {unit.name}", rows=tuple(rows))


def _chance_cells(chance: Interval[float | None] | None, short: Short) -> tuple[str, str]:
    """Its value, and its 95% interval."""
    value, low, high = chance or (None, 0, 1)
    if value is None or not low:
        return ("≥" + short(low, 2, DOWN) if low else "≤" + short(high, 2, UP) if high != 1 else "–"), ""
    # A chance's interval is lopsided, and the margin must reach its further end.
    return short(value, 3, NEAREST), margin_text(math.log(max(high / value, value / low)))


def _seen_chance(found: Summary | Reach | None, short: Short) -> tuple[str, str]:
    return _chance_cells(measured_escapes(found), short) if found and found.runs else ("", "")


def _foreseen_chance(found: Prediction | EpochChance, short: Short) -> tuple[str, str]:
    ever = interval_in(found, "escape_chance")
    return _chance_cells(ever._replace(value=None) if ever and ever.high > 3 * ever.low else ever, short)


def _fates(
    found: Prediction | None, summary: Summary | None, pending: str, short: Short, unit: Unit
) -> list[tuple[str, str, str]]:
    """For a population that changes: a name, what is predicted and what is measured."""

    def mean(value: float | None, margin: float) -> tuple[str, str]:
        if not value:
            return "–", ""
        shown = float(estimate_text(math.log10(value / unit.generations), margin, 4))
        return short(shown, 4, NEAREST), margin_text(margin) if margin else ""

    chances = _foreseen_chance(found, short) if found else (pending, ""), _seen_chance(summary, short)
    foreseen = mean(found.mean_given_escape, margin_of(given_escape(found))) if found else (pending, "")
    seen = "", ""
    if summary and summary.runs:
        value = summary.mean_given_escape
        seen = mean(value, 1.96 * (summary.mean_given_escape_se or 0) / (value or 1))
    return [
        ("escapes", chances[0][0], chances[1][0]),
        ("  95%", chances[0][1], chances[1][1]),
        ("mean if so", foreseen[0], seen[0]),
        ("  95%", foreseen[1], seen[1]),
    ]


def _by_epoch(found: Prediction | None, summary: Summary | None, short: Short) -> list[tuple[str, str, str]]:
    """Only for epochs before which some populations die."""
    foreseen = {each.epoch: each for each in found.by_epoch} if found else {}
    seen = {each.epoch: each for each in summary.epochs} if summary else {}
    return [
        (
            f"epoch {epoch}",
            _foreseen_chance(foreseen[epoch], short)[0] if epoch in foreseen else "",
            _seen_chance(seen.get(epoch), short)[0],
        )
        for epoch in sorted(foreseen | seen)[1 : 1 + _LISTED]
        if (seen[epoch].extinct < seen[epoch - 1].extinct if epoch in seen else False)
        or (epoch in foreseen and foreseen[epoch].reached < ALL_BUT_SURE * foreseen[epoch - 1].reached)
    ]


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
