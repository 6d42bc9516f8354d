"""Lay a chart out on a grid of cells: axes, bars, marks, lines and dots."""

import itertools
import textwrap
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sim.types import Array
from tui.look import Look
from tui.plot.chart import Axis, Bars, Chart
from tui.plot.raster import rasterise, strokes
from tui.plot.ticks import ticks

# (text, role) pieces, left to right.
Row = tuple[tuple[str, str], ...]

_EIGHTHS = " ▁▂▃▄▅▆▇█"


@dataclass(frozen=True)
class Drawing:
    title: str = ""
    legend: Row = ()
    rows: tuple[Row, ...] = ()
    # What can be clicked, as (row or column, number).
    by_row: tuple[tuple[int, int], ...] = ()
    by_column: tuple[tuple[int, int], ...] = ()


class _Grid:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.cells = [[(" ", "")] * width for _ in range(height)]

    def write(self, row: int, column: int, text: str, role: str) -> None:
        for offset, char in enumerate(text):
            if 0 <= row < self.height and 0 <= column + offset < self.width:
                under, under_role = self.cells[row][column + offset]
                # Drawing on a bar keeps the bar, as the cell's background.
                bar = under_role if under in "▅▆▇█" else under_role.partition(" on ")[2]
                self.cells[row][column + offset] = char, f"{role} on {bar}" if bar else role

    def is_free(self, row: int, column: int, length: int) -> bool:
        inside = column >= 0 and column + length <= self.width
        return inside and not any(
            char.isalnum() for char, _ in self.cells[row][max(column - 1, 0) : column + length + 1]
        )

    def rows(self) -> tuple[Row, ...]:
        return tuple(_joined(row) for row in self.cells)


def _joined(cells: list[tuple[str, str]]) -> Row:
    """Spaces take the role before them, which spares the terminal most changes of colour."""
    pieces: list[tuple[str, str]] = []
    for role, group in itertools.groupby(cells, key=lambda cell: cell[1]):
        text = "".join(char for char, _ in group)
        if pieces and (role == pieces[-1][1] or (not role and " on " not in pieces[-1][1])):
            pieces[-1] = pieces[-1][0] + text, pieces[-1][1]
        else:
            pieces.append((text, role))
    return tuple(pieces)


def _share(axis: Axis, values: ArrayLike) -> Array:
    return (np.asarray(values, float) - axis.low) / (axis.high - axis.low)


def _cell(axis: Axis, value: float, cells: int) -> int | None:
    share = float(_share(axis, value))
    return min(int(max(share, 0) * cells), cells - 1) if -1e-6 <= share <= 1 + 1e-6 else None


def _widened(axis: Axis) -> Axis:
    least = 1e-9 * max(abs(axis.low), abs(axis.high))
    if axis.high - axis.low > max(least, 1e-290):
        return axis
    return replace(axis, low=axis.low - (1e7 * least or 1), high=axis.high + (1e7 * least or 1))


def draw(chart: Chart, width: int, height: int, look: Look) -> Drawing:
    if chart.x is None or chart.y is None:
        return Drawing(
            chart.title,
            (),
            _paragraphs(chart, width, height, look),
            tuple((int(row), n) for row, n in chart.targets),
        )
    x, y = _widened(chart.x), _widened(chart.y)
    # Where rows are scarce, the title carries the vertical axis's unit.
    roomy = height >= 12
    title = chart.title if roomy else f"{chart.title} · {y.label}"
    rows = height - 2 - roomy
    y_ticks = ticks(y, min(round(rows / 2) + 1 + y.log, rows - 1, 8))
    margin = max([4, *(len(label) for _, label in y_ticks)]) + 1
    columns = width - margin - 1
    if rows < 2 or columns < 8:
        return Drawing(title)

    canvas = _canvas(chart, x, y, columns, rows, look)
    page = _Grid(width, height)
    page.write(0, 1, look.words(y.label) if roomy else "", "muted")
    for row in range(rows):
        page.cells[roomy + row][margin - 1 : -1] = [("│", "frame"), *canvas.cells[row]]
    for value, label in reversed(y_ticks):
        if (cell := _cell(y, value, rows)) is not None:
            page.write(roomy + rows - 1 - cell, 0, label.rjust(margin - 1), "muted")
            page.write(roomy + rows - 1 - cell, margin - 1, "┤", "frame")
    _draw_x_axis(page, x, margin, columns, look)
    legend, overflow = _legend(chart, width, look)
    column = width - sum(len(text) for text, _ in overflow)
    for text, role in overflow:
        page.write(0, column, text, role)
        column += len(text)
    targets = tuple((margin + (_cell(x, value, columns) or 0), number) for value, number in chart.targets)
    return Drawing(title, legend, page.rows(), by_column=targets)


def _draw_x_axis(page: _Grid, x: Axis, margin: int, columns: int, look: Look) -> None:
    line, labels = page.height - 2, page.height - 1
    page.write(line, margin - 1, "└" + "─" * columns, "frame")
    unit = look.words(x.label)
    page.write(labels, page.width - 1 - len(unit), unit, "text")
    for value, label in ticks(x, columns // 9):
        if (cell := _cell(x, value, columns)) is not None:
            page.write(line, margin + cell, "┬", "frame")
            if page.is_free(labels, start := margin + cell - len(label) // 2, len(label)):
                page.write(labels, start, label, "muted")


def _canvas(chart: Chart, x: Axis, y: Axis, columns: int, rows: int, look: Look) -> _Grid:
    grid = _Grid(columns, rows)
    if chart.bars is not None:
        _draw_bars(grid, chart.bars, x, y)
    marks = [(column, mark) for mark in chart.marks if (column := _cell(x, mark.x, columns)) is not None]
    for (column, mark), row in itertools.product(marks, range(rows)):
        grid.write(row, column, "┊", mark.role)

    pieces = [
        (stroke, line.role)
        for line in chart.lines
        for stroke in strokes(
            _share(x, line.x), _share(y, line.y), columns, rows, look.marker(line.role), line.dashed
        )
    ]
    for row, column, char, index in rasterise(tuple(stroke for stroke, _ in pieces), columns, rows):
        # A curve along the floor would hide the low bars of the tail altogether.
        if row < rows - 1 or grid.cells[row][column][0] not in _EIGHTHS[1:-1]:
            grid.write(row, column, char, pieces[index][1])

    for column, mark in marks:
        label = look.words(mark.label)
        spots = itertools.product(range(min(rows, 3)), (column + 1, column - len(label)))
        if spot := next((spot for spot in spots if grid.is_free(*spot, len(label))), None):
            grid.write(*spot, label, mark.role)
    for dot in chart.dots:
        column, level = _cell(x, dot.x, columns), _cell(y, min(dot.y, y.high), rows)
        if column is None or level is None:
            continue
        if dot.span is not None:
            low, high = (_cell(y, min(max(end, y.low), y.high), rows) or 0 for end in dot.span)
            for cell in range(low, high + 1):
                grid.write(rows - 1 - cell, column, "│", dot.role)
        grid.write(rows - 1 - level, column, dot.glyph if dot.y <= y.high else "△", dot.role)
    for note in chart.notes:
        column, level = _cell(x, note.x, columns), _cell(y, note.y, rows)
        if column is not None and level is not None:
            sides = (rows - 1 - level, column + 2), (rows - 1 - level, column - 1 - len(note.text))
            if spot := next((spot for spot in sides if grid.is_free(*spot, len(note.text))), None):
                grid.write(*spot, note.text, note.role)
    return grid


def _draw_bars(grid: _Grid, bars: Bars, x: Axis, y: Axis) -> None:
    edges, heights = _share(x, bars.edges) * grid.width, _share(y, bars.heights) * grid.height
    for column in range(grid.width):
        index = int(np.searchsorted(edges, column + 0.5)) - 1
        if 0 <= index < len(heights) and heights[index] > 0:
            eighths = max(1, round(8 * min(heights[index], grid.height)))
            for row in range(-(-eighths // 8)):
                grid.cells[-1 - row][column] = _EIGHTHS[min(8, eighths - 8 * row)], bars.role


def _legend(chart: Chart, width: int, look: Look) -> tuple[Row, Row]:
    """What fits in the frame's lower edge, and the rest."""
    entries = {chart.bars.label: ("█", chart.bars.role)} if chart.bars else {}
    entries |= {dot.label: (dot.glyph, dot.role) for dot in chart.dots}
    for line in sorted(chart.lines, key=lambda line: line.dashed):
        entries.setdefault(line.label, (look.marker(line.role) or ("╌" if line.dashed else "━"), line.role))
    labels = {label: look.words(label) for label in entries if label}
    # Where room is short, labels lose what follows their comma.
    if sum(len(text) + 4 for text in labels.values()) > width - 4:
        labels = {label: text.partition(",")[0] for label, text in labels.items()}
    edge: list[tuple[str, str]] = []
    rest: list[tuple[str, str]] = []
    for label, text in labels.items():
        fits = sum(len(piece) for piece, _ in edge) + len(text) + 3 <= width - 3
        (edge if fits else rest).extend([entries[label], (f" {text}  ", "muted")])
    return (*edge[:-1], *((text.rstrip(), role) for text, role in edge[-1:])), tuple(rest)


def _paragraphs(chart: Chart, width: int, height: int, look: Look) -> tuple[Row, ...]:
    if not chart.centred:
        return tuple(((look.words(text)[:width], role),) for text, role in chart.message[:height])
    room = max(min(width - 2, 76), 1)
    wrapped = [(textwrap.wrap(look.words(text), room) or [""], role) for text, role in chart.message]
    lines = [(line.center(width), role) for paragraph, role in wrapped for line in paragraph]
    if len(lines) > height:
        lines = [line for line in lines if line[0].strip()]
    return tuple((line,) for line in [("", "")] * max(0, (height - len(lines)) // 2) + lines[:height])
