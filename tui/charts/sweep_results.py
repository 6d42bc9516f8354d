"""Which charts and sentences a sweep gets."""

import re
from collections.abc import Sequence

from sim.model.declarations import SPECS
from sim.model.differences import differing
from sim.model.parameters import Params
from sim.model.unused import unused
from sim.sweeps.amounts import amount_of
from sim.sweeps.maps import Map, grid_of, map_verdict, ratio_grid
from sim.sweeps.points import Row
from sim.sweeps.verdict import curves_in, verdict
from sim.times import Clock
from tui.charts.chances import chance_sweep_chart
from tui.charts.maps import map_chart
from tui.charts.sweep import MOST_CURVES, sweep_chart
from tui.plot.chart import Chart
from tui.wording import among_text, params_text

_MOST_MAPS = 4


def maps_of(points: Sequence[Params], rows: Sequence[Row], ratio: bool = False) -> list[Map]:
    """One for each time that was asked about. None unless it is over two numbers."""
    if (grid := ratio_grid(points) if ratio else grid_of(points)) is None:
        return []
    horizons = sorted({row.get("by") for row in rows} or {None}, key=lambda by: by or 0)
    return [Map(grid, [row for row in rows if row.get("by") == by]) for by in horizons[-_MOST_MAPS:]]


def _about(rows: Sequence[Row], clock: Clock) -> str:
    by = rows[0].get("by") if rows else None
    if by is None:
        return among_text(rows[0].get("reaching")).strip() if rows else ""
    return f"by {clock.horizon_text(by)}"


def _labelled(label: str, sentence: str) -> list[str]:
    return [f"{label}: {sentence}" if label else sentence] if sentence else []


def verdicts(points: Sequence[Params], rows: Sequence[Row], clock: Clock, ratio: bool = False) -> list[str]:
    """One for each map, or for each curve, that has all its rows."""
    if idle := [name for name in differing(points) if all(name in unused(each) for each in points)]:
        return [f"{unused(points[0])[idle[0]]}. So this sweep says nothing of it"]
    if maps := maps_of(points, rows, ratio):
        return [each for found in maps for each in _labelled(_about(found.rows, clock), map_verdict(found))]
    (name, curves), known, found = curves_in(points, rows), {row["point"]: row for row in rows}, []
    for curve in curves if name and len(curves) <= MOST_CURVES else ():
        if set(curve) <= known.keys():
            own, others = (
                [known[index] for index in curve],
                [each for each in differing(points) if each != name],
            )
            label = f"{params_text(points[curve[0]], others)} {_about(own, clock)}".strip()
            found += _labelled(label, verdict(name or "", own))
    return found


def _capitalised(sentence: str) -> str:
    """Unless it begins with a parameter's name."""
    if re.split(r"[ =]", sentence)[0] in SPECS:
        return sentence
    return sentence[0].upper() + sentence[1:]


def map_title(found: Map, clock: Clock, ratio: bool) -> str:
    amount = (
        f"chance {_about(found.rows, clock) or 'of escape'}"
        if found.amount == "chance"
        else f"{found.amount} escape time"
    )
    return _capitalised(f"{amount}, against that at r = 0" if ratio else amount)


def pictured(points: Sequence[Params], rows: Sequence[Row], clock: Clock, ratio: bool = False) -> list[Chart]:
    """Each under its verdict, if it has just one."""
    found = verdicts(points, rows, clock, ratio)
    if maps := maps_of(points, rows, ratio):
        titles = (
            map(_capitalised, found)
            if len(found) == len(maps)
            else (map_title(each, clock, ratio) for each in maps)
        )
        return [map_chart(title, each, ratio) for title, each in zip(titles, maps, strict=True)]
    title = _capitalised(found[0]) if found and len(curves_in(points, rows)[1]) == 1 else ""
    if amount_of(rows) == "chance":
        return [chance_sweep_chart(title or "Chances, with lines for the predictions", points, rows, clock)]
    return [
        sweep_chart(title or "Means ± s.e., with lines for the predictions", points, rows, for_print=True)
    ]
