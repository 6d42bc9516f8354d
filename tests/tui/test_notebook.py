"""What a notebook does with us."""

import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
import tui
from sim import InputError, Params
from tests.helpers import SAMPLES
from tui.session.exports import config_export

SMALL = Params(N=30, mu=0.01, model="wf")
RUGGED = Params(loci=3, N=10**6, mu=1e-8, r=0, model="wf")


def titles(figure):
    assert figure._repr_png_()[1:4] == b"PNG"
    return " | ".join(axes.get_title("left") for axes in figure.axes)


@pytest.mark.parametrize(
    ("make", "options", "title"),
    [
        (lambda: SMALL, {}, "Escape times"),
        (lambda: SMALL, {"by": "1y", "generation_time": "1d"}, "Chance of escape by 1 year"),
        (lambda: SMALL, {"chart": "flow"}, "Growth of AB"),
        (lambda: RUGGED, {"chart": "fitness"}, "Fitness"),
        (lambda: sim.simulate(SMALL, 50), {"chart": "histogram"}, "50 runs"),
        (lambda: [sim.simulate(each, 50) for each in (SMALL, Params(model="wf"))], {}, "Survival"),
        (lambda: sim.replay(SMALL, 3, seed=1), {}, "run 3"),
        (lambda: sim.replay(RUGGED, 3, seed=1), {}, "run 3"),
        (lambda: pandas.DataFrame(sim.sweep(SMALL, {"r": [0, 0.5]}, 20)), {}, "r = 0"),
        (lambda: pandas.DataFrame(sim.read_sweep(SAMPLES / "sweep-v4.csv")), {}, ""),
        (lambda: sim.read_sweep(SAMPLES / "sweep-v5.csv"), {"chart": "ratio"}, "Recombination helps"),
    ],
)
def test_each_chart_is_a_matplotlib_figure(make, options, title):
    assert title in titles(tui.figure(make(), **options))


def test_a_saved_figure_keeps_its_text_and_has_no_type_3_font():
    figure = tui.figure(SMALL, "fitness")
    figure.savefig("f.pdf")
    figure.savefig("f.svg")
    assert b"/Type3" not in Path("f.pdf").read_bytes() and b"/CIDFontType2" in Path("f.pdf").read_bytes()
    assert "<text" in Path("f.svg").read_text()


def test_what_has_no_chart_is_refused():
    with pytest.raises(InputError, match="needs parameters"):
        tui.figure("runs.csv")
    with pytest.raises(InputError, match="must here be prediction"):
        tui.figure(SMALL, "ratio")


def test_pandas_takes_a_trajectory():
    run = sim.replay(RUGGED, 0, seed=1)
    frame = pandas.DataFrame(run)
    assert np.array_equal(frame.t, run.t) and np.array_equal(frame.ABC, run.n2) and set(frame.run) == {0}


def test_a_sweep_takes_the_sizes_of_logspace():
    assert [row["N"] for row in sim.sweep(SMALL, {"N": np.logspace(1, 2, 3)}, 0)] == [10, 32, 100]


def test_a_written_config_moves_with_its_landscape():
    Path("old/data").mkdir(parents=True)
    Path("old/data/w.csv").write_text("genotype,fitness\n00,1\n10,0.9\n01,0.9\n11,1.2\n")
    params = Params(landscape="old/data/w.csv", r=0)
    config_export(params).write(Path("old/p.toml"), False, lambda: False)
    shutil.move("old", "new")
    assert sim.read_config("new/p.toml") == params and '"data/w.csv"' in Path("new/p.toml").read_text()
    assert sim.preset("fig3").N == 2**26
    with pytest.raises(InputError, match="hiv"):
        sim.preset("HIV-1")


def test_a_landscape_is_not_given_the_papers_r_or_raw_mics_without_a_word(cli):
    command = "theory --landscape ab=0.01,Ab=0.005,aB=0.02,AB=2350"
    assert "r is the paper's 0.025" in cli(command).err and "4.7e5-fold" in cli(command).err
    assert cli(f"{command} --r 0.025 --strength 0.03").err.count("r is the paper's") == 0
    assert "-fold" not in cli(f"{command} --strength 0.03").err
    with pytest.warns(UserWarning, match="r is the paper's"):
        sim.simulate(Params(landscape="ab=1 Ab=0.9 aB=0.9 AB=1.2", N=20, mu=0.1), 1)
