"""Sweeps over two numbers."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
from rich.color import Color, ColorSystem

import sim
from sim import Params
from sim.sweeps.axes import grid
from sim.sweeps.maps import Map, coarse_first, grid_of, map_verdict
from sim.sweeps.reader import sweep_of
from tests.helpers import SAMPLES
from tui.charts.maps import map_chart
from tui.look import Look
from tui.plot import heat
from tui.plot.drawing import draw
from tui.plot.picture import figure_of


@pytest.fixture(scope="module")
def found():
    sweeper = sweep_of(sim.read_sweep(SAMPLES / "sweep-v5.csv"))
    return Map(grid_of(sweeper.plan.points), sweeper.rows())


def test_recombination_helps_where_the_predictions_say_so(found):
    means = pandas.read_csv(SAMPLES / "sweep-v5.csv").pivot(
        index="N", columns="r", values="predicted_log10_mean"
    )
    gains = means.to_numpy()[:, :1] - means.to_numpy()
    assert found.helps[gains > 0.02].all() and not found.helps[gains <= 0].any() and found.helps.any()
    assert map_verdict(found).startswith(
        "recombination helps at N = 1000 to 10000, most at N = 1000, r = 0.04"
    )


def map_of(log10_means):
    """Over N and mu, each ±2%. None has no answer."""
    rows = sim.sweep(sim.Params(model="wf"), {"N": [2, 3, 4], "mu": [0.01, 0.02, 0.03]}, 0, seed=1)
    for row, value in zip(rows, log10_means, strict=True):
        mean = value and 10**value
        row |= {"predicted_log10_mean": value, "predicted_mean": mean, "predicted_method": value and "grid"}
        row |= {"predicted_low": mean and mean / 1.02, "predicted_high": mean and mean * 1.02}
    sweeper = sweep_of(rows)
    return Map(grid_of(sweeper.plan.points), sweeper.rows())


@pytest.mark.parametrize(
    ("log10_means", "verdict"),
    [
        ([3, 3, 3, 3, 2, 3, 3, 3, 3], "fastest at N = 3, mu = 0.02"),
        ([3, 3, 3, 3, 2, 2.001, 3, 3, 3], "fastest at 2 cells that tie, within N = 3, mu = 0.02 to 0.03"),
        ([3, 3, 3, 3, 2.999, 3, 3, 3, None], "no cell is clearly faster than the others"),
    ],
)
def test_cells_that_tie_are_not_ranked(log10_means, verdict):
    assert map_verdict(map_of(log10_means)) == verdict


def test_a_cell_without_an_answer_is_marked_by_one_question_mark():
    figure = figure_of([map_chart("", map_of([3] * 8 + [None]))], "")
    (marked,) = (line for line in figure.axes[0].lines if line.get_label() == "no answer")
    width, height = marked.get_marker().get_extents().size
    assert width < 0.7 * height


@pytest.mark.parametrize("look", [Look(), Look(colour=False), Look(ascii=True, sixteen_colours=True)])
@pytest.mark.parametrize("size", [(52, 17), (110, 40), (24, 7)])
def test_a_map_fits_and_has_its_bar_its_border_and_its_cursor(found, look, size):
    drawing = draw(map_chart("", found, ratio=True, cursor=0), *size, look)
    text = "\n".join("".join(piece for piece, _ in row) for row in drawing.rows)
    assert {len(line) for line in text.splitlines()} == {size[0]} and text.count("◆") == 1
    assert "*" in text and re.search("[▕▏▔]", text) and re.search(r"(?m) 1 *$", text)
    colours = {role.partition(" on ")[2] for row in drawing.rows for _, role in row} - {""}
    assert len(colours) > 3 if look == Look() else not colours


def test_the_colours_survive_256_and_differ_in_lightness():
    def lightness(colour):
        return np.array(Color.parse(colour).triplet) ** 2.2 @ [0.2126, 0.7152, 0.0722]

    for colour in map(Color.parse, (*heat._RISING, *heat._DIVERGING)):
        assert colour.downgrade(ColorSystem.EIGHT_BIT).get_truecolor() == colour.triplet
    for ramp in heat._RISING, heat._DIVERGING[:5], heat._DIVERGING[:3:-1]:
        assert all(lightness(a) < lightness(b) for a, b in itertools.pairwise(ramp))


def test_the_corners_come_first_and_stand_in_for_the_rest(found):
    points = grid(Params(), ["r=0:0.1:9", "N=1e3:1e7:9:log"])
    order = coarse_first(points)
    assert sorted(order) == list(range(81)) and order[:4] == [0, 8, 72, 80] and 40 in order[4:9]
    corners = Map(found.grid, [found.rows[0], found.rows[-1]])
    assert not np.isnan(map_chart("", corners).heat.values).any() and map_verdict(corners) == ""


def test_a_sweep_without_runs_is_a_map_that_resumes_to_the_same_bytes(cli):
    command = (
        "sweep --N 30 --vary r=0.1:0.3:3 --vary mu=1e-3:1e-2:3:log --runs 0 --ratio --seed 1 --out m.csv"
    )
    shown = cli(f"{command} --plot m.svg").out
    assert "÷ that at r = 0" in shown and shown.count("recombination helps at") == 1
    assert "mean ÷ that at r = 0" in Path("m.svg").read_text()
    rows = pandas.read_csv("m.csv")
    assert (
        sorted(set(rows.r)) == [0, 0.1, 0.2, 0.3]
        and set(rows.runs) == {0}
        and set(rows.source) == {"predicted"}
    )
    whole = Path("m.csv").read_bytes()
    Path("m.csv").write_bytes(whole[: len(whole) // 2])
    assert cli(f"{command} --resume").status == 0 and Path("m.csv").read_bytes() == whole
    assert cli("show m.csv --ratio").out == shown
    assert cli("sweep --vary r=0,0.1 --ratio").refused("two numbers")


@pytest.mark.long
def test_a_map_of_a_landscape_shows_its_traps(cli):
    fitness = "abc=1,Abc=1.1,aBc=0.9,ABc=0.9,abC=0.9,AbC=0.9,aBC=0.9,ABC=1.2"
    command = (
        f"sweep --landscape {fitness} --model wf --mu 1e-8 --vary r=0,0.01,0.3 --vary N=1e6,1e7,1e8 --runs 0"
    )
    shown = cli(f"{command} --seed 1").out
    assert "Median escape time" in shown and "× trapped" in shown
    rows = pandas.DataFrame(cli(f"{command} --seed 1 --by 1e9 --json").json)
    assert (
        rows.predicted_trapped[rows.r == 0.3].min() == 1 and rows.predicted_chance_low[rows.r < 0.3].min() > 0
    )
