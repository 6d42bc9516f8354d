import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.color import Color, ColorSystem

import sim
from tui.charts.escape_times import histogram_chart, sample_of
from tui.look import Look
from tui.plot.chart import Axis, Bars, Chart, Dot, Line, Mark
from tui.plot.drawing import draw
from tui.plot.scale import laid_out
from tui.plot.ticks import ticks

SEEN_TOGETHER = [("n0", "n1", "n2", "background"), ("runs", "paper", "predicted", "pinned", "background")]


def text_of(drawing):
    return ["".join(text for text, _ in row) for row in drawing.rows]


def test_ticks_are_round():
    assert [label for _, label in ticks(Axis(0, 65369.8, ""), 4)] == ["0", "20000", "40000", "60000"]
    assert [label for _, label in ticks(Axis(0.0916, 0.0919, ""), 3)] == [
        "0.0916",
        "0.0917",
        "0.0918",
        "0.0919",
    ]
    assert [label for _, label in ticks(Axis(0, 400, "", log=True), 2)] == ["1", "1e200", "1e400"]


@given(st.lists(st.floats(), max_size=40), st.integers(0, 60), st.integers(0, 20), st.booleans())
def test_any_data_fits_any_size(values, width, height, ascii):
    line = Line(np.arange(len(values)), values, "n1", "label")
    rows = text_of(
        draw(Chart("", Axis(0, 20, "x"), Axis(1, 1, "y"), lines=[line]), width, height, Look(ascii=ascii))
    )
    assert len(rows) in (0, height) and all(len(row) == width for row in rows)


def test_a_brief_spike_survives_thinning_and_lands_where_it_belongs():
    y = np.zeros(100_000)
    y[76_000] = 1
    chart = Chart("", Axis(0, 1e5, ""), Axis(0, 1, ""), lines=[Line(np.arange(len(y)), y, "n2")])
    top = text_of(draw(chart, 46, 8, Look(colour=False)))[0]
    assert top.index("*") == 5 + laid_out(chart.x, 40, upright=False).cell(76_000) and top.count("*") == 1


@given(st.floats(-9, 12), st.floats(0, 0.99), st.integers(4, 150), st.booleans(), st.booleans())
def test_ticks_stand_where_their_values_are(power, start, cells, upright, at_edges):
    axis = Axis(start * 10**power, 10**power, "")
    scale = laid_out(axis, cells if upright else cells + 30, upright, at_edges)
    assert len(scale.ticks) >= 2 and None not in (scale.cell(axis.low), scale.cell(axis.high))
    for cell, label in scale.ticks:
        assert scale.place(float(label)) == pytest.approx(cell + 0.5 * (not at_edges), abs=1e-6)


def test_zero_and_the_whole_population_lie_on_their_ticks():
    lines = [Line([0, 1], [y, y], "n0") for y in (-0.5, 4)]
    rows = text_of(
        draw(Chart("", Axis(0, 1, "x"), Axis(-0.5, 4, "", True, True), lines=lines), 43, 8, Look())
    )
    drawn = [row.partition("┤")[0].strip() for row in rows if any("⠀" < char <= "⣿" for char in row)]
    assert drawn == ["1e4", "0"]


@given(st.integers(30, 120), st.floats(0, 12))
def test_the_axis_name_covers_no_label(width, power):
    *_, line, labels = text_of(
        draw(Chart("", Axis(0, 10**power, "generations"), Axis(0, 1, "")), width, 8, Look())
    )
    assert "generations" in line and len(labels.split()) >= max(line.count("┬"), 2)


def test_bars_keep_their_heights_under_a_curve_that_runs_along_them():
    heights, axes = 10 * 0.7 ** np.arange(12), (Axis(0, 12, ""), Axis(0, 10, ""))
    bars, curve = Bars(np.arange(13), heights, "runs"), Line(np.arange(12) + 0.5, heights, "paper")
    bare, under = (text_of(draw(Chart("", *axes, bars, lines), 54, 9, Look()))[:7] for lines in ([], [curve]))
    x = laid_out(axes[0], 48, upright=False)
    for index in range(12):
        columns = [5 + cell for cell in range(48) if index < x.low + (cell + 0.5) * x.per_cell < index + 1]
        top = next(row for row in range(7) if bare[row][columns[0]] != " ")
        assert any(under[top][column] == bare[top][column] for column in columns)
        assert any("⠀" < row[column] <= "⣿" for row in under for column in columns)


def test_two_curves_in_the_same_cells_both_show():
    def drawn(*heights):
        lines = [Line([0, 1], [y, y], role) for y, role in zip(heights, ("paper", "predicted"), strict=False)]
        return draw(Chart("", Axis(0, 1, ""), Axis(0, 1, ""), lines=lines), 40, 8, Look())

    both = drawn(0.35, 0.45)
    assert {"paper", "predicted"} <= {role for row in both.rows for _, role in row}
    assert ord(text_of(both)[3][20]) == ord(text_of(drawn(0.35))[3][20]) | ord(text_of(drawn(0.45))[3][20])


@given(st.floats(0.3, 0.7), st.floats(0, 0.25))
def test_an_error_bar_has_two_equal_sides(y, error):
    chart = Chart(
        "", Axis(0, 1, ""), Axis(0, 1, ""), dots=[Dot(0.5, y, "●", "points", "", (y - error, y + error))]
    )
    rows = text_of(draw(chart, 40, 24, Look()))
    column = next(row.index("●") for row in rows if "●" in row)
    above, below = "".join(row[column] for row in rows).split("●")
    assert above.count("│") == below.count("│")


def test_a_marks_label_covers_no_curve():
    def dots(marks):
        chart = Chart(
            "", Axis(0, 1, ""), Axis(0, 1, ""), lines=[Line([0, 1], [1, 0.6], "paper")], marks=marks
        )
        text = "".join(text_of(draw(chart, 40, 8, Look())))
        return sum("⠀" < char <= "⣿" for char in text), "t_tail" in text

    assert dots([Mark(0.05, "t_tail")]) == (dots([])[0], True)


def test_bins_hold_equally_many_whole_times():
    for N in (10**4, 10**7, 10**11):
        bars = histogram_chart(
            [sample_of(sim.simulate(sim.Params(model="wf", N=N), 500, seed=1))], [], 60
        ).bars
        assert np.all(bars.edges % 1 == 0.5) and len(set(np.diff(bars.edges))) == 1
        assert 99 < bars.heights.sum() < 100.001


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DEFICIENCIES = [
    [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
    [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
]


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_colour_blind_people_can_tell_the_series_apart(theme):
    """At least 50 apart in sRGB's 0..255, under each deficiency."""
    for roles, matrix in itertools.product(SEEN_TOGETHER, DEFICIENCIES):
        linear = (np.array([Color.parse(Look(theme).palette[role]).triplet for role in roles]) / 255) ** 2.2
        seen = dict(zip(roles, 255 * (linear @ np.transpose(matrix)).clip(0, 1) ** (1 / 2.2), strict=True))
        assert [
            (a, b) for a, b in itertools.combinations(roles, 2) if np.linalg.norm(seen[a] - seen[b]) < 50
        ] == []


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_series_stay_apart_in_16_colours_and_in_none(theme):
    palette = Look(theme, sixteen_colours=True).palette
    for roles in SEEN_TOGETHER:
        assert len(
            {Color.parse(palette[role]).downgrade(ColorSystem.STANDARD).number for role in roles}
        ) == len(roles)
    for roles in (
        ("n0", "n1", "n2", "deterministic"),
        ("paper", "predicted", "pinned", "points", "deterministic"),
    ):
        assert len({Look(theme, colour=False).marker(role) for role in roles}) == len(roles)
