"""A sweep over two numbers as a heat map."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from sim.model.declarations import SPECS
from sim.notation import rounded_text
from sim.sweeps.maps import Grid, Map
from sim.sweeps.points import Row
from sim.types import Array
from tui.charts.sweep import axis_name
from tui.plot.chart import Axis, Chart, Heat

# The most powers of ten that a scale spans, and the least in which it shows a gain or a loss.
_DECADES, _LEAST_SPAN = 10, 0.01
_MEANINGS = {"×": "trapped", "<": "only an upper bound", "?": "no answer"}


def _filled(values: Array, is_known: Array) -> Array:
    """A cell that has not had its turn shows the nearest that has."""
    cells, known = np.argwhere(~is_known), np.argwhere(is_known)
    values = values.copy()
    for cell in cells:
        values[tuple(cell)] = values[tuple(known[np.abs(known - cell).sum(axis=1).argmin()])]
    return values


def _scale(values: Array, found: Map) -> tuple[Array, Axis]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (-1.0, 0.0)
    if found.amount != "chance":
        name = f"{found.amount} escape time (generations)"
        # Times behind a barrier would leave no colours for the rest.
        most = float(np.quantile(finite, 0.75)) + 1 if len(finite) else high
        high = max(min(high, most, low + _DECADES), low + _LEAST_SPAN)
        return values, Axis(low, high, f"{found.amount}, generations", log=True, name=name, is_time=True)
    if low > high - 2:
        return 10**values, Axis(0, 10**high, "chance", name="chance of escape")
    return values, Axis(max(low, high - _DECADES), high, "chance", log=True, name="chance of escape")


def _ratio_scale(found: Map) -> Axis:
    """Harm may be without bound, and is cut off where it would drown the border."""
    gains = found.gains[np.isfinite(found.gains)]
    gain = max(float(gains.max(initial=0)), _LEAST_SPAN)
    loss = max(min(-float(gains.min(initial=0)), max(gain, 1)), gain if gain > _LEAST_SPAN else _LEAST_SPAN)
    gain = gain if gain > _LEAST_SPAN else loss
    low, high = (-loss, gain) if found.amount == "chance" else (-gain, loss)
    return Axis(low, high, "÷ that at r = 0", log=True, name=f"{found.amount} ÷ that at r = 0")


def _critical_places(grid: Grid, rows: Sequence[Row]) -> list[float]:
    """Of r* in each row of cells, counted in cells from the left edge."""
    critical = {grid.cells[row["point"]][0]: row["r_star"] for row in rows if row["r_star"]}
    xs = np.array(grid.xs)
    is_log = xs[1] > 0 and xs[-1] / xs[1] > 2 * len(xs)
    stretch = (lambda x: np.arcsinh(x / xs[1] * 10)) if is_log else np.asarray
    middles = np.arange(len(xs)) + 0.5
    return [
        float(np.interp(stretch(critical.get(row, math.nan)), stretch(xs), middles, math.nan, math.nan))
        for row in range(len(grid.ys))
    ]


def _labels(values: Sequence[float]) -> tuple[str, ...]:
    """With as few digits as tell them apart."""
    texts = (tuple(rounded_text(each, digits) for each in values) for digits in range(2, 18))
    found = next(each for each in texts if len(set(each)) == len(values))
    if not any("e" in each for each in found):
        return found
    return tuple(
        f"{Decimal(each).normalize():e}".replace("e+", "e") if float(each) >= 1000 else each for each in found
    )


def _axis(name: str, count: int) -> Axis:
    return Axis(0, count, SPECS[name].label, name=axis_name(name))


def map_chart(title: str, found: Map, ratio: bool = False, cursor: int | None = None) -> Chart:
    grid = found.grid
    if not found.rows:
        return Chart(title, message=[("Working out the first points…", "muted")])
    values, scale = (found.ratios[0], _ratio_scale(found)) if ratio else _scale(found.values, found)
    is_known = found.is_known & found.is_known[:, :1] if ratio else found.is_known
    if not is_known.any():
        return Chart(title, message=[("Working out the points at r = 0…", "muted")])
    kinds = {"×": found.values == math.inf, "<": found.values == -math.inf}
    kinds["?"] = np.isnan(values) & is_known & ~kinds["×"] & ~kinds["<"]
    has_r = grid.across == "r"
    heat = Heat(
        _filled(values, is_known),
        _labels(grid.xs),
        _labels(grid.ys),
        scale,
        diverges=ratio,
        is_reversed=ratio and found.amount == "chance",
        inside=_filled(found.helps, is_known) if ratio else None,
        inside_label="recombination helps, within",
        curve=_critical_places(grid, found.rows) if has_r else (),
        curve_label="r*, where a trap appears",
        symbols={
            (int(row), int(column)): glyph
            for glyph, cells in kinds.items()
            for row, column in np.argwhere(cells)
        },
        meanings=_MEANINGS,
        cursor=None if cursor is None else grid.cells[cursor],
    )
    return Chart(title, _axis(grid.across, len(grid.xs)), _axis(grid.up, len(grid.ys)), heat=heat)
