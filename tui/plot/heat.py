"""A heat map on a grid of cells, with its colour bar."""

import itertools
import math

import numpy as np

from tui.look import Look
from tui.plot.cells import Drawing, Grid, Row
from tui.plot.chart import Chart, Heat
from tui.plot.ticks import bar_ticks

# Each is one of the 256 colours exactly. Lightness alone tells the first ramp's levels apart, and with blue
# against orange the second's.
# fmt: off
_RISING = ("#00005f", "#5f005f", "#87005f", "#af005f", "#af5f5f", "#d75f5f", "#ff875f", "#ffaf5f", "#ffd787",
           "#ffffaf")
_DIVERGING = ("#005faf", "#5f87d7", "#87afd7", "#afd7ff", "#ffffff", "#ffd7af", "#ffaf5f", "#d78700",
              "#af5f00")
# fmt: on
_DARK = {*_RISING[:6], _DIVERGING[0], _DIVERGING[-1]}
# Without colour: by whether the scale diverges, and whether only ASCII will do.
_SHADES = {
    (False, False): "·░▒▓█",
    (False, True): ".:-=+o#%@",
    (True, False): "≡=-·░▒▓",
    (True, True): "W=-.+#@",
}
_BAR, _GAP = 2, 2


def _cell(share: float, heat: Heat, look: Look) -> tuple[str, str, str]:
    """Its character and its role, and the role of what is written over it."""
    has_colours = look.colour and not look.sixteen_colours
    levels = (_DIVERGING if heat.diverges else _RISING) if has_colours else _SHADES[heat.diverges, look.ascii]
    level = levels[min(int(share * len(levels)), len(levels) - 1)]
    if not has_colours:
        return level, "text", "bold text"
    ink = "#ffffff" if level in _DARK else "#000000"
    return " ", f"{ink} on {level}", f"bold {ink}"


def _spread(count: int, room: int) -> list[int]:
    """The value that each cell shows. All get as many cells, unless there are too few."""
    if count <= room:
        return [index for index in range(count) for _ in range(room // count)]
    return [round(each * (count - 1) / (room - 1)) for each in range(room)]


def draw_heat(chart: Chart, width: int, height: int, look: Look) -> Drawing:
    heat = chart.heat
    assert heat is not None and chart.x is not None and chart.y is not None
    ticks = bar_ticks(heat, max(height // 3, 2))
    margin = max(map(len, heat.ys)) + 1
    right = _GAP + _BAR + 1 + max((len(label) for _, label in ticks), default=0)
    if height < 6 or width - margin - right < 4:
        return Drawing(chart.title)
    page, rows, columns = (
        Grid(width, height),
        _spread(len(heat.ys), height - 3),
        _spread(len(heat.xs), width - margin - right),
    )
    if heat.cursor is not None:  # Its cell is never one of those that are left out.
        for shown, wanted in zip((rows, columns), heat.cursor, strict=True):
            shown[min(range(len(shown)), key=lambda place: abs(shown[place] - wanted))] = wanted
    rows.reverse()
    page.write(0, 0, look.words(chart.y.label).rjust(margin - 1), "text")
    title = look.words(heat.scale.label)
    page.write(0, min(margin + len(columns) + _GAP, width - len(title)), title, "text")
    _draw_cells(page, heat, rows, columns, margin, look)
    for line, row in enumerate(rows):
        is_named = line == rows.index(row) + rows.count(row) // 2
        page.write(1 + line, 0, heat.ys[row].rjust(margin - 1) if is_named else "", "muted")
        page.write(1 + line, margin - 1, "┤" if is_named else "│", "frame")
    _draw_x_axis(page, heat, columns, margin, len(rows) + 1, look.words(chart.x.label))
    _draw_bar(page, heat, ticks, len(rows), margin + len(columns) + _GAP, look)
    return Drawing(chart.title, _legend(heat, width, look), page.rows())


def _draw_cells(page: Grid, heat: Heat, rows: list[int], columns: list[int], margin: int, look: Look) -> None:
    shares = heat.share(heat.values)
    for (line, row), (place, column) in itertools.product(enumerate(rows), enumerate(columns)):
        ink = "bold text"
        if not math.isnan(shares[row, column]):
            char, role, ink = _cell(shares[row, column], heat, look)
            page.cells[1 + line][margin + place] = char, role
        is_middle_row = line == rows.index(row) + rows.count(row) // 2
        is_middle = is_middle_row and place == columns.index(column) + columns.count(column) // 2
        mark = _edge(heat, rows, columns, line, place)
        if heat.curve and not math.isnan(at := heat.curve[row]):
            mark = "*" if place == min(int(at / len(heat.xs) * len(columns)), len(columns) - 1) else mark
        if is_middle:
            mark = "◆" if (row, column) == heat.cursor else heat.symbols.get((row, column), mark)
        if mark:
            background = page.cells[1 + line][margin + place][1].partition(" on ")[2]
            page.cells[1 + line][margin + place] = mark, f"{ink} on {background}" if background else ink


def _edge(heat: Heat, rows: list[int], columns: list[int], line: int, place: int) -> str:
    if heat.inside is None or not heat.inside[rows[line], columns[place]]:
        return ""
    for down, across, glyph in (0, 1, "▕"), (0, -1, "▏"), (-1, 0, "▔"), (1, 0, "▁"):
        is_on_map = 0 <= line + down < len(rows) and 0 <= place + across < len(columns)
        if is_on_map and not heat.inside[rows[line + down], columns[place + across]]:
            return glyph
    return ""


def _draw_x_axis(page: Grid, heat: Heat, columns: list[int], margin: int, line: int, name: str) -> None:
    page.write(line, margin - 1, "└" + "─" * len(columns), "frame")
    shown = list(dict.fromkeys(columns))
    stride = math.ceil((max(map(len, heat.xs)) + 1) * len(shown) / len(columns))
    for column in shown[::stride]:
        middle = margin + columns.index(column) + columns.count(column) // 2
        page.write(line, middle, "┬", "frame")
        page.write(line + 1, max(middle - len(heat.xs[column]) // 2, 0), heat.xs[column], "muted")
    page.write(line, min(margin + len(columns) + 1, len(page.cells[0]) - len(name)), name, "text")


def _draw_bar(
    page: Grid, heat: Heat, ticks: list[tuple[float, str]], rows: int, left: int, look: Look
) -> None:
    for line in range(rows):
        page.cells[rows - line][left : left + _BAR] = [_cell((line + 0.5) / rows, heat, look)[:2]] * _BAR
    for line, label in {min(int(share * rows), rows - 1): label for share, label in ticks}.items():
        page.write(rows - line, left + _BAR + 1, label, "muted")


def _legend(heat: Heat, width: int, look: Look) -> Row:
    entries = [("▕", heat.inside_label)] if heat.inside is not None and np.any(heat.inside) else []
    entries += [("*", heat.curve_label)] if np.isfinite(heat.curve).any() else []
    entries += [(glyph, label) for glyph, label in heat.meanings.items() if glyph in heat.symbols.values()]
    entries += [("", "scale cut off")] if heat.is_cut_off else []
    words = [f"{glyph} {look.words(label)}".strip() for glyph, label in entries]
    if len("  ".join(words)) > width - 4:
        words = [each.partition(",")[0] for each in words]
    return (("  ".join(words), "muted"),) if words else ()
