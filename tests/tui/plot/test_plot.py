import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.color import Color, ColorSystem

import sim
from tui.charts.escape_times import histogram_chart
from tui.look import Look
from tui.plot.chart import Axis, Chart, Line
from tui.plot.drawing import draw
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
    assert top.index("*") == 5 + 30 and top.count("*") == 1


def test_bins_hold_equally_many_whole_times():
    for N in (10**4, 10**7, 10**11):
        bars = histogram_chart(sim.simulate(sim.Params(model="wf", N=N), 500, seed=1), None, [], 60).bars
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
