"""Lay a chart out on a grid of cells: axes, bars, marks, lines and dots."""

import itertools
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tui.look import Look
from tui.plot.chart import Bars, Chart
from tui.plot.raster import braille_rows, cells_of, pixels
from tui.plot.scale import Scale, laid_out

# (text, role) pieces, left to right.
Row = tuple[tuple[str, str], ...]

EIGHTHS = " ▁▂▃▄▅▆▇█"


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
        """Whether words can stand here, over nothing and beside no others."""
        if column < 0 or column + length > self.width:
            return False
        around = self.cells[row][max(column - 1, 0) : column + length + 1]
        under = self.cells[row][column : column + length]
        return all(char == " " for char, _ in under) and not any(char.isalnum() for char, _ in around)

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


def draw(chart: Chart, width: int, height: int, look: Look) -> Drawing:
    if chart.x is None or chart.y is None:
        return Drawing(
            chart.title,
            (),
            _paragraphs(chart, width, height, look),
            tuple((int(row), n) for row, n in chart.targets),
        )
    # Where rows are scarce, the title carries the vertical axis's unit.
    roomy, title = height >= 12, chart.title
    for more in chart.hint, chart.y.label * (not roomy and chart.y.label != title.lower()):
        title += f" · {more}" * (bool(more) and len(look.words(f"{title} · {more}")) <= width - 4)
    rows = height - 2 - roomy
    if rows < 2 + chart.y.zero_at_low:
        return Drawing(title)
    y = laid_out(chart.y, rows, upright=True, at_edges=chart.bars is not None)
    margin = max([4, *(len(label) + (chart.bars is not None) for _, label in y.ticks)]) + 1
    if (columns := width - margin - 1) < 8:
        return Drawing(title)
    x = laid_out(chart.x, columns, upright=False)

    (canvas, unnamed), page = _canvas(chart, x, y, look), _Grid(width, height)
    page.write(0, 1, look.words(chart.y.label) if roomy else "", "muted")
    for row in range(rows):
        page.cells[roomy + row][margin - 1 : -1] = [("│", "frame"), *canvas.cells[row]]
    for cell, label in y.ticks:
        # Bars rise from the lower edge of a cell, so that is where their ticks are.
        tick = "┤" if chart.bars is None else "_│"
        page.write(roomy + rows - 1 - cell, 0, label.rjust(margin - len(tick)), "muted")
        page.write(roomy + rows - 1 - cell, margin - len(tick), tick, "frame")
    _draw_x_axis(page, x, look.words(chart.x.label), margin)
    # A mark whose name would cover the data is named in the axis's line.
    for column, label, role in unnamed:
        under = page.cells[height - 2][margin + column :][: len(label) + 1]
        if [char for char, _ in under] == ["─"] * (len(label) + 1):
            page.write(height - 2, margin + column, f"┊{label}", role)
    legend, overflow = _legend(chart, width, look)
    column = width - sum(len(text) for text, _ in overflow)
    for text, role in overflow if page.is_free(0, column, width - column) else ():
        page.write(0, column, text, role)
        column += len(text)
    targets = tuple((margin + (x.cell(value) or 0), number) for value, number in chart.targets)
    return Drawing(title, legend, page.rows(), by_column=targets)


def _draw_x_axis(page: _Grid, x: Scale, name: str, margin: int) -> None:
    """The name stands in the axis's line, between two ticks if it can, where it covers no label."""
    line, labels = page.height - 2, page.height - 1
    page.write(line, margin - 1, "└" + "─" * x.cells, "frame")
    for cell, label in x.ticks:
        page.write(line, margin + cell, "┬", "frame")
        start = min(margin + cell - len(label) // 2, page.width - len(label))
        if page.is_free(labels, start, len(label)):
            page.write(labels, start, label, "muted")
    borders = [-1, *(cell for cell, _ in x.ticks), x.cells]
    gaps = [(left, right) for left, right in itertools.pairwise(borders) if right - left > len(name)]
    column = (sum(gaps[-1]) + 1 - len(name)) // 2 if gaps else x.cells - len(name)
    page.write(line, margin + column, name, "text")


def _canvas(chart: Chart, x: Scale, y: Scale, look: Look) -> tuple[_Grid, list[tuple[int, str, str]]]:
    """Also returns the column, name and role of each mark whose name found no room."""
    grid, top = _Grid(x.cells, y.cells), y.cells - 1
    tops = _draw_bars(grid, chart.bars, x, y) if chart.bars is not None else {}
    marks = [(column, mark) for mark in chart.marks if (column := x.cell(mark.x)) is not None]
    for (column, mark), row in itertools.product(marks, range(y.cells)):
        if (row, column) not in tops:
            grid.write(top - row, column, "┊", mark.role)
    _draw_lines(grid, chart, x, y, look, {cell for cell, kept in tops.items() if kept})
    placed = [(dot, column) for dot in chart.dots if (column := x.cell(dot.x)) is not None]
    for dot, column in placed:
        if dot.span is not None and (level := y.cell(dot.y)) is not None:
            # Measured from the dot, so that rounding to cells cannot make a bar one-sided.
            below, above = np.minimum(np.abs(y.place(dot.span) - y.place(dot.y)), y.cells)
            below, above = [(below + above) / 2] * 2 if below < 1.5 * above else (below, above)
            for row in range(level - round(below), level + round(above) + 1):
                grid.write(top - row, column, "│", dot.role)
    for dot, column in placed:
        if (level := y.cell(dot.y)) is not None or y.place(dot.y) > 0:
            grid.write(
                0 if level is None else top - level, column, "△" if level is None else dot.glyph, dot.role
            )
    unnamed = []
    for column, mark in marks:
        label = look.words(mark.label)
        spots = itertools.product(range(y.cells), (column + 1, column - len(label)))
        if not _write_where_free(grid, spots, label, mark.role):
            unnamed.append((column, label, mark.role))
    for note in chart.notes:
        if (column := x.cell(note.x)) is not None and (level := y.cell(note.y)) is not None:
            # In the row of another dot, a name would be taken for that one's.
            taken = {y.cell(dot.y) for dot, at in placed if at == column} - {level}
            rows = (
                top - row for row in (level, level + 1, level - 1) if 0 <= row <= top and row not in taken
            )
            spots = itertools.product(rows, (column + 2, column - 1 - len(note.text)))
            _write_where_free(grid, spots, note.text, note.role)
    return grid, unnamed


def _write_where_free(grid: _Grid, spots: Iterable[tuple[int, int]], text: str, role: str) -> bool:
    if spot := next((spot for spot in spots if grid.is_free(*spot, len(text))), None):
        grid.write(*spot, text, role)
    return spot is not None


def _draw_lines(
    grid: _Grid, chart: Chart, x: Scale, y: Scale, look: Look, kept: set[tuple[int, int]]
) -> None:
    braille, owners = look.marker("") is None, defaultdict[tuple[int, int], list[str]](list)
    lines = [
        pixels(x.place(line.x), y.place(line.y), x.cells, y.cells, line.dashed, braille)
        for line in chart.lines
    ]
    for line, found in zip(chart.lines, lines, strict=True):
        for cell in cells_of(found, braille) - kept:
            owners[cell].append(line.role)
    glyphs = (
        braille_rows(*map(tuple, np.hstack(lines).tolist()), x.cells, y.cells) if braille and owners else []
    )
    for (row, column), roles in owners.items():
        # Lines that share their cells take turns at the colour.
        role = roles[(column // (2 if kept else 1) + row) % len(roles)]
        grid.write(y.cells - 1 - row, column, look.marker(role) or glyphs[row][column], role)


def _draw_bars(grid: _Grid, bars: Bars, x: Scale, y: Scale) -> dict[tuple[int, int], bool]:
    """Returns the cells that show the bars' heights, and whether lines must leave each alone."""
    edges, heights, tops = x.place(bars.edges), y.place(bars.heights), {}
    bins = np.searchsorted(edges, np.arange(grid.width) + 0.5) - 1
    for column, index in enumerate(bins.tolist()):
        if 0 <= index < len(heights) and heights[index] > 0:
            eighths = max(1, round(8 * min(heights[index], grid.height)))
            for row in range(-(-eighths // 8)):
                grid.cells[-1 - row][column] = EIGHTHS[min(8, eighths - 8 * row)], bars.role
            # A curve that fits runs along the very tops, so the two share them column by column.
            tops[row, column] = (column - int(np.argmax(bins == index))) % 2 == 0
    return tops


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
        texts = ((look.words(text), role) for text, role in chart.message[:height])
        return tuple(
            ((text if len(text) <= width else text[: width - 1] + "…", role),) for text, role in texts
        )
    room = max(min(width - 2, 76), 1)
    wrapped = [(textwrap.wrap(look.words(text), room) or [""], role) for text, role in chart.message]
    lines = [(line.center(width), role) for paragraph, role in wrapped for line in paragraph]
    if len(lines) > height:
        lines = [line for line in lines if line[0].strip()]
    return tuple((line,) for line in [("", "")] * max(0, (height - len(lines)) // 2) + lines[:height])
