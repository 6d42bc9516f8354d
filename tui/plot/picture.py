"""The same charts as pictures for a paper or a talk. The only module that imports matplotlib."""

import contextlib
import io
import logging
import re
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sim.errors import InputError, cause_of, quoted
from sim.version import VERSION
from tui.look import printable
from tui.plot.chart import Axis, Chart, Dot
from tui.plot.heat_picture import draw_heat
from tui.plot.loading import load_matplotlib
from tui.plot.ticks import ticks

PICTURE_FORMATS = ("png", "svg", "pdf")

# Okabe and Ito's colours. Lines also differ in their dashes, so that grey print keeps them apart.
_BLUE, _SKY, _GREEN, _ORANGE, _RED, _PINK, _GREY = (
    "#0072b2",
    "#56b4e9",
    "#009e73",
    "#e69f00",
    "#d55e00",
    "#cc79a7",
    "#777777",
)
_SERIES = (_BLUE, _SKY, _GREEN, "#999933", _ORANGE, _GREY, _RED, _PINK, "#000000")
_COLOURS = {
    "n0": _BLUE, "n1": _ORANGE, "n2": _PINK, "runs": "#a8d3ee", "points": _BLUE, "accent": _BLUE,
    "paper": _RED, "pinned": _GREEN, "error": _RED, "deterministic": _GREY, "muted": _GREY,
    **{f"series{k}": colour for k, colour in enumerate(_SERIES)},
}  # fmt: skip
_DASHES = {"paper": (0, (5, 2)), "pinned": (0, (5, 1, 1, 1))}
_MARKERS = {"●": "o", "○": "o", "◇": "D", "▲": "^", "×": "x", "∙": "."}
# Journals refuse Type 3 fonts, and an SVG's text should stay text.
_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_STYLE = {
    "font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "text.parse_math": False,
    **_FONTS, "svg.hashsalt": "tunnel-tui", "legend.fontsize": 8,
}  # fmt: skip
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WIDTH, _PANEL_HEIGHT, _DPI = 6.7, 2.9, 300
_SCREEN_DPI, _MAP_HEIGHT = 120, 3.9
_MOST_COLUMNS = 125
# The width of the terminal for which a picture's charts are described.
COLUMNS = 130
# About this many characters of labels fit along an axis.
_CHARACTERS_ACROSS = 80


def picture_format(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in PICTURE_FORMATS:
        raise InputError(f"cannot draw {path}: a picture's name ends in .png, .svg or .pdf")
    return kind


def _drawable(charts: Sequence[Chart]) -> list[Chart]:
    if found := [chart for chart in charts if chart.x is not None or chart.is_finding]:
        return found
    raise InputError("there is nothing to draw, since no run has escaped and no curve is predicted")


def _signed(record: str) -> str:
    return f"{printable(record)} · tunnel-tui {VERSION}"


def figure_of(charts: Sequence[Chart], record: str) -> Any:
    """For its user to change and to save. A notebook shows it without pyplot."""
    with _own_settings():
        figure = _figure(_drawable(charts), _signed(record))

    def as_png() -> bytes:
        figure.savefig(file := io.BytesIO(), format="png", dpi=_SCREEN_DPI)
        return file.getvalue()

    def savefig(*arguments: Any, **options: Any) -> None:
        """matplotlib decides on fonts only as it saves. A user's own choice of them stands."""
        import matplotlib

        ours = {
            name: value
            for name, value in _FONTS.items()
            if matplotlib.rcParams[name] == matplotlib.rcParamsDefault[name]
        }
        with matplotlib.rc_context(ours):
            type(figure).savefig(figure, *arguments, **options)

    figure._repr_png_, figure.savefig = as_png, savefig
    return figure


def picture(
    charts: Sequence[Chart], record: str, kind: str, notify: Callable[[str], None] = warnings.warn
) -> bytes:
    """`record` says what made the data. It stands below the charts, and in the file's metadata."""
    charts, record = _drawable(charts), _signed(record)
    # Without a date, the same data give the same file.
    metadata = {
        "png": {"Description": record},
        "svg": {"Description": record, "Date": None},
        "pdf": {"Subject": record, "CreationDate": None},
    }
    try:
        with _own_settings():
            figure = _figure(charts, record)
            figure.savefig(file := io.BytesIO(), format=kind, metadata=metadata[kind])
            # An SVG holds the text itself, for its viewer's fonts to draw.
            missing = "" if kind == "svg" else _missing_characters(figure)
    except Exception as error:
        raise InputError(f"cannot draw the picture: {cause_of(error)}") from error
    if missing:
        notify(f"the picture's font lacks {quoted(missing)}, which shows as boxes: an .svg keeps the text")
    return file.getvalue()


@contextlib.contextmanager
def _own_settings() -> Iterator[None]:
    """The user's settings are back afterwards, and their backend is never touched."""
    logger = logging.getLogger("matplotlib")
    with contextlib.ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        load_matplotlib()  # Late, since it takes half a second.
        import matplotlib.figure

        # Not through matplotlib.style, which reads all of the user's style files and fails on a bad one.
        defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if name != "backend"}
        with warnings.catch_warnings(), matplotlib.rc_context(defaults | _STYLE):
            warnings.filterwarnings(
                "ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support"
            )
            yield


def _figure(charts: Sequence[Chart], record: str) -> Any:
    import matplotlib.figure
    import matplotlib.layout_engine

    # Lines break between the record's parts, where they fit.
    parts = (part if len(part) > 40 else part.replace(" ", "\u00a0") for part in record.split(" · "))
    layout = matplotlib.layout_engine.ConstrainedLayoutEngine()
    height = 0.8 + sum(_MAP_HEIGHT if chart.heat else _PANEL_HEIGHT for chart in charts)
    figure = matplotlib.figure.Figure((_WIDTH, height), _DPI, layout=layout)
    panels = list(zip(figure.subplots(len(charts), squeeze=False).flat, charts, strict=True))
    for axes, chart in panels:
        if chart.heat:
            draw_heat(axes, chart, _typeset, _outline)
        else:
            (_state if chart.is_finding else _draw)(axes, chart)
    layout.execute(figure)  # A title begins where its axes do, which the layout decides.
    for number, (axes, chart) in enumerate(panels):
        letter = f"({chr(ord('a') + number)}) " if len(charts) > 1 else ""
        _fit(axes.set_title("", loc="left", fontsize=10), letter + printable(chart.title))
    _fit(figure.supxlabel("", x=0.01, ha="left", fontsize=6.5, color="#444444"), " · ".join(parts))
    return figure


def _outline(glyph: str) -> Any:
    """As a marker. `$?$` would need mathematical text, which is off so that users' text stays text."""
    from matplotlib import path, textpath

    outline = textpath.TextPath((0, 0), glyph)
    return path.Path(outline.vertices - outline.get_extents().get_points().mean(axis=0), outline.codes)


def _missing_characters(figure: Any) -> str:
    from matplotlib import font_manager, text

    known = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    written = "".join(label.get_text() for label in figure.findobj(text.Text)).replace("\n", "")
    return "".join(each for each in dict.fromkeys(written) if ord(each) not in known)


def _fit(label: Any, text: str) -> None:
    """Break the text into lines that end within the picture, by their width as drawn."""
    edge, columns = 0.99 * label.figure.bbox.width, _MOST_COLUMNS
    while columns:
        lines = textwrap.wrap(text, columns, break_on_hyphens=False)
        label.set_text("\n".join(lines).replace("\u00a0", " "))
        if label.get_window_extent().x1 <= edge:
            return
        columns = max(map(len, lines)) - 1


def _colour(role: str) -> str:
    return _COLOURS.get(role.split()[-1], "#000000")


def _state(axes: Any, chart: Chart) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, "\n".join(text for text, _ in chart.message), ha="center", va="center", fontsize=11)


def _draw(axes: Any, chart: Chart) -> None:
    assert chart.x is not None and chart.y is not None
    top = chart.y.high
    if bars := chart.bars:
        edges = np.asarray(bars.edges)
        axes.bar(edges[:-1], bars.heights, np.diff(edges), align="edge", color=_colour(bars.role),
                 label=bars.label, edgecolor="white", linewidth=0.3)  # fmt: skip
        if bars.errors is not None:
            middles = edges[:-1] + np.diff(edges) / 2
            top = max(top, 1.01 * np.add(bars.heights, bars.errors).max())
            axes.errorbar(
                middles, bars.heights, bars.errors, fmt="none", ecolor=_BLUE, elinewidth=0.6, label="± s.e."
            )
    # The cursor is a mark without a name.
    marks = [each for each in chart.marks if each.label and chart.x.low <= each.x <= chart.x.high]
    for place, mark in enumerate(marks):
        axes.axvline(mark.x, color=_colour(mark.role), linewidth=0.6, linestyle=":")
        name = f"{mark.label} (paper)" if mark.role == "paper" else mark.label
        axes.annotate(name, (mark.x, _free_height(chart, mark.x, place)), (3, 0),
                      ("data", "axes fraction"), "offset points", va="center", fontsize=8,
                      color=_colour(mark.role))  # fmt: skip
    for band in chart.bands:
        axes.fill_between(
            band.x, band.low, band.high, color=_colour(band.role), alpha=0.18, linewidth=0, label=band.label
        )
    for line in chart.lines:
        dashes = ":" if line.dashed else _DASHES.get(line.role, "-")
        axes.plot(line.x, line.y, color=_colour(line.role), linestyle=dashes, linewidth=1.2, label=line.label)
    alike = defaultdict(list)
    for dot in chart.dots:
        alike[dot.glyph, dot.role, dot.label].append(dot)
    for dots in alike.values():
        _draw_dots(axes, dots, chart.y)
    for place, note in enumerate(chart.notes):
        near = 0.05 * (top - chart.y.low)
        crowded = sum(other.x == note.x and abs(other.y - note.y) < near for other in chart.notes[:place])
        if crowded > 1:
            continue
        left = (note.x > chart.x.low + 0.9 * (chart.x.high - chart.x.low)) != bool(crowded % 2)
        axes.annotate(note.text, (note.x, note.y), (-4, 4) if left else (4, -8), textcoords="offset points",
                      ha="right" if left else "left", fontsize=7)  # fmt: skip
    if chart.x.sections:
        _set_sections(axes, chart.x)
    else:
        _set_axis(axes.xaxis, chart.x, 8)
    _set_axis(axes.yaxis, chart.y, 6)
    spare = 0.02 * (chart.y.high - chart.y.low) if chart.bars is None else 0.0
    bottom = chart.y.low - spare if chart.y.low else 0.0
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(bottom, top + spare))
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    explained = (f"{each.label}: {each.meaning}" for each in marks if each.meaning)
    entries |= {words: axes.plot([], [], ":", color=_GREY, linewidth=0.6)[0] for words in explained}
    entries |= {caption: axes.plot([], [], linestyle="none")[0] for caption in chart.captions}
    axes.legend(
        entries.values(),
        [textwrap.fill(printable(each), 28, max_lines=5, placeholder="…") for each in entries],
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
    )


def _free_height(chart: Chart, x: float, place: int) -> float:
    """As a share of the axis: the highest at which a label beside x crosses nothing, each a little lower."""
    assert chart.x is not None and chart.y is not None
    under = x + np.linspace(0, 0.18, 60) * (chart.x.high - chart.x.low)
    taken = [
        np.interp(under, np.asarray(line.x), np.asarray(line.y)) for line in chart.lines if np.size(line.x)
    ]
    taken += [np.array([min(dot.y, chart.y.high)]) for dot in chart.dots if under[0] <= dot.x <= under[-1]]
    if bars := chart.bars:
        taken.append(np.interp(under, np.asarray(bars.edges)[:-1], np.asarray(bars.heights)))
    shares = (np.concatenate([[], *taken]) - chart.y.low) / (chart.y.high - chart.y.low)
    heights = np.arange(0.96 - 0.07 * place, 0.03, -0.07)
    return float(next((each for each in heights if not np.any(np.abs(shares - each) < 0.06)), heights[0]))


def _draw_dots(axes: Any, dots: list[Dot], axis: Axis) -> None:
    first, colour = dots[0], _colour(dots[0].role)
    x, y = np.array([(dot.x, dot.y) for dot in dots]).T
    errors = np.abs(np.array([dot.span or (dot.y, dot.y) for dot in dots]).T - y)
    inside = y <= axis.high
    if inside.any():
        axes.errorbar(
            x[inside], y[inside], errors[:, inside] if errors.any() else None, linestyle="none", color=colour,
            marker=_MARKERS[first.glyph], markersize=4, capsize=2, elinewidth=0.8, label=first.label,
            zorder=3, markerfacecolor="white" if first.glyph in "○◇" else colour,
        )  # fmt: skip
    if not inside.all():
        axes.plot(x[~inside], np.full((~inside).sum(), axis.high), "^", color=colour, markerfacecolor="none",
                  markersize=4, label="above the axis")  # fmt: skip


def _typeset(label: str) -> str:
    raised = re.sub(r"e(-?\d+)", lambda match: "×10" + match[1].translate(_RAISED), label)
    return re.sub("^1×", "", raised).replace("-", "−")


def _set_sections(axes: Any, axis: Axis) -> None:
    labels = []
    for section in axis.sections:
        room = _CHARACTERS_ACROSS * (section.high - section.low) / (axis.high - axis.low)
        length = next((each for each in section.lengths if len(_typeset(each)) <= room), section.lengths[-1])
        labels.append(f"{_typeset(length)}\n{section.pause}".strip())
        if section.pause:
            axes.axvspan(section.low, section.high, color="#eeeeee", linewidth=0, zorder=0)
    for section in axis.sections[1:]:
        axes.axvline(section.low, color=_GREY, linewidth=0.5, linestyle=":", zorder=1)
    axes.set_xticks([(each.low + each.high) / 2 for each in axis.sections], labels, fontsize=8)
    axes.set_xticks([axis.low, *(each.high for each in axis.sections)], minor=True)
    axes.tick_params("x", which="major", length=0, pad=5)
    axes.tick_params("x", which="minor", length=6)
    axes.set_xlabel(axis.name)


def _set_axis(target: Any, axis: Axis, most: int) -> None:
    found = ticks(axis, most)
    target.set_ticks([value for value, _ in found], [_typeset(label) for _, label in found])
    if axis.log and axis.high - axis.low < 9:
        minor = (np.arange(np.floor(axis.low), axis.high)[:, None] + np.log10(np.arange(1, 10))).ravel()
        target.set_ticks(
            minor[(minor >= (0 if axis.zero_at_low else axis.low)) & (minor <= axis.high)], minor=True
        )
    target.set_label_text(axis.name or axis.label)
