"""A heat map on a picture's axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tui.plot.chart import Chart, Heat
from tui.plot.ticks import bar_ticks

_MOST_TICKS = 8
_MARKERS = {"×": "x", "<": "v"}


def draw_heat(axes: Any, chart: Chart, typeset: Callable[[str], str], outline: Callable[[str], Any]) -> None:
    heat = chart.heat
    assert heat is not None and chart.x is not None and chart.y is not None
    # Both ramps hold up in grey and for colour-blind readers.
    colours = "RdBu_r" if heat.diverges else "magma"
    reach = {"vmin": -0.15, "vmax": 1.15} if heat.diverges else {"vmin": -0.08, "vmax": 1}
    mesh = axes.pcolormesh(heat.share(heat.values), cmap=colours, **reach)
    name = heat.scale.name + (", cut off" if heat.is_cut_off else "")
    bar = axes.figure.colorbar(mesh, ax=axes, label=name, pad=0.03)
    ticks = bar_ticks(heat, 7)
    bar.set_ticks([share for share, _ in ticks], labels=[typeset(label) for _, label in ticks])
    bar.ax.set_ylim(0, 1)
    for target, labels, axis in (axes.xaxis, heat.xs, chart.x), (axes.yaxis, heat.ys, chart.y):
        places = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
        target.set_ticks([each + 0.5 for each in places], [typeset(labels[each]) for each in places])
        target.set_label_text(axis.name or axis.label)
    axes.set_facecolor("#dddddd")
    _draw_overlays(axes, heat, outline)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)


def _draw_overlays(axes: Any, heat: Heat, outline: Callable[[str], Any]) -> None:
    from_behind = {"color": "white", "linewidth": 2.6}
    if heat.inside is not None and len(border := _border(heat.inside)):
        axes.plot(*border.T, **from_behind)
        axes.plot(*border.T, color="black", linewidth=1.2, label=heat.inside_label)
    if np.isfinite(heat.curve).any():
        places, heights = np.repeat(heat.curve, 2), (np.arange(len(heat.curve))[:, None] + [0, 1]).ravel()
        axes.plot(places, heights, **from_behind)
        axes.plot(places, heights, color="black", linestyle="--", linewidth=1, label=heat.curve_label)
    for glyph, meaning in heat.meanings.items():
        if cells := [cell for cell, each in heat.symbols.items() if each == glyph]:
            rows, columns = np.transpose(cells) + 0.5
            axes.plot(
                columns,
                rows,
                linestyle="none",
                marker=_MARKERS.get(glyph) or outline(glyph),
                color="#555555",
                markersize=4 if glyph in _MARKERS else 7,
                markeredgewidth=1 if glyph in _MARKERS else 0,
                label=meaning,
            )


def _border(inside: Any) -> Any:
    """The edges between the cells within and those without, as a line that breaks after each."""
    gap = (math.nan, math.nan)
    upright = [((x + 1, y), (x + 1, y + 1), gap) for y, x in np.argwhere(inside[:, 1:] != inside[:, :-1])]
    level = [((x, y + 1), (x + 1, y + 1), gap) for y, x in np.argwhere(inside[1:] != inside[:-1])]
    return np.array([*upright, *level], float).reshape(-1, 2)
