"""Lines into character cells. The only module that imports plotext.

plotext fails or hangs on logs, NaN, empty series and far points, so it gets whole pixels inside the canvas
and nothing else. Its figure is global, hence the lock.
"""

import re
import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sim.ensembles.trajectory import extremes
from sim.types import Array

Pixels = tuple[int, ...]
# Column and row of each pixel, and the marker (None for braille).
Stroke = tuple[Pixels, Pixels, str | None]

_PIXELS_ACROSS, _PIXELS_UP = 2, 4
_COLOURED = re.compile(r"\x1b\[38;5;(\d+)m|\x1b\[[\d;]*m|([^\x1b])")
_figure = threading.Lock()


def strokes(x: Array, y: Array, width: int, height: int, marker: str | None, dashed: bool) -> list[Stroke]:
    """Thin and clip a line, whose coordinates run from 0 to 1 across the canvas."""
    across, up = (width, height) if marker else (width * _PIXELS_ACROSS, height * _PIXELS_UP)
    finite = np.isfinite(x) & np.isfinite(y)
    found = []
    for piece in np.split(np.arange(len(x)), np.flatnonzero(np.diff(finite)) + 1):
        if len(piece) == 0 or not finite[piece[0]]:
            continue
        px, py = np.clip(x[piece], -1e3, 1e3) * across, np.clip(y[piece], -1e3, 1e3) * up
        if len(piece) > 2 * across:
            kept = extremes(np.floor(px).astype(np.int64), py)
            px, py = px[kept], py[kept]
        columns, rows = _trace(px, py, across, up, dashed)
        if len(columns):
            found.append((tuple(columns.tolist()), tuple(rows.tolist()), marker))
    return found


def _trace(px: Array, py: Array, across: int, up: int, dashed: bool) -> NDArray[np.int64]:
    """The distinct pixels of the canvas that the line passes through."""
    lengths = np.minimum(np.maximum(np.abs(np.diff(px)), np.abs(np.diff(py))), 8 * (across + up))
    distance = np.concatenate([[0], np.cumsum(lengths)])
    along = np.arange(0, distance[-1] + 0.25, 3.0) if dashed else np.arange(0, distance[-1] + 0.25, 0.9)
    along = along if dashed else np.concatenate([along, distance])
    x, y = np.interp(along, distance, px), np.interp(along, distance, py)
    inside = (x > -1e-6) & (x < across + 1e-6) & (y > -1e-6) & (y < up + 1e-6)
    codes = np.unique(
        np.clip(x[inside], 0, across - 1).astype(int) * up + np.clip(y[inside], 0, up - 1).astype(int)
    )
    return np.array([codes // up, codes % up])


@lru_cache(maxsize=8)
def rasterise(lines: tuple[Stroke, ...], width: int, height: int) -> tuple[tuple[int, int, str, int], ...]:
    """(row from the top, column, character, index of the stroke) of each cell that is drawn on."""
    if not lines:
        return ()
    with _figure:
        import plotext  # Late, since the first frame has no line to draw.

        plotext.clear_figure()
        plotext.limit_size(False, False)
        plotext.plot_size(width, height)
        plotext.theme("clear")
        plotext.frame(False)
        plotext.xticks([])
        plotext.yticks([])
        plotext.xlim(0, 1)
        plotext.ylim(0, 1)
        for index, (columns, rows, marker) in enumerate(lines[:255]):
            across, up = (width, height) if marker else (width * _PIXELS_ACROSS, height * _PIXELS_UP)
            x, y = [column / (across - 1) for column in columns], [row / (up - 1) for row in rows]
            plotext.scatter(x, y, marker=marker or "braille", color=index + 1)
        built = plotext.build()
    cells = []
    for row, text in enumerate(built.splitlines()[:height]):
        column = index = 0
        for colour, char in _COLOURED.findall(text):
            index = int(colour) - 1 if colour else index
            if char and char not in " ⠀":
                cells.append((row, column, char, index))
            column += len(char)
    return tuple(cells)
