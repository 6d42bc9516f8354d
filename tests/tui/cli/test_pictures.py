"""`--plot`, and comparisons."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from PIL import Image

from sim.version import VERSION

QUICK = "--model wf --N 1e6 --runs 100"


def words_in(path):
    return " ".join(
        each.text or "" for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    )


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"run {QUICK} --seed 5", ["escape time (generations)", "predicted", "± s.e.", "N=1e6", "seed 5"]),
        (f"run {QUICK} --seed 5 --mu 1e-3 --loci 3", ["fitness", "route 1", "loci=3"]),
        (
            f"sweep {QUICK} --seed 5 --vary sb=0.1,0.2",
            ["benefit sb", "mean, ± s.e.", "Fastest at sb = 0.2", "seed 5"],
        ),
        (f"sweep {QUICK} --vary sb=0.1,0.2,0.3 --vary r=0,0.01", ["r=0.01"]),
        ("predict --preset hiv", ["share not yet escaped", "mu=1e-5", "grid"]),
        ("predict --r 0.5 --N 1e9", ["× 10^"]),
        ("figure 1 --seed 5", ["γN = 20", "individuals", "seed 5"]),
    ],
)
def test_a_picture_has_its_labels_and_its_record(cli, command, words):
    assert cli(f"{command} --plot p.svg").status == 0
    assert [word for word in [*words, VERSION] if word not in words_in("p.svg")] == []


@pytest.mark.long
def test_each_format_is_what_its_name_says(cli):
    cli(f"run {QUICK} --seed 5 --out log.csv --plot p.png")
    assert "seed 5" in Image.open("p.png").info["Description"]
    assert cli("show log.csv --plot p.pdf").status == 0 and Path("p.pdf").read_bytes().startswith(b"%PDF")
    assert cli("show log.csv --plot p.pdf").refused("exists", "--force")
    assert cli("show log.csv --plot p.pdf --force").status == 0
    assert cli("run --plot p.jpg").refused(".png, .svg or .pdf")
    assert cli("run --plot missing/p.png").refused("cannot write")
    assert cli("figure 2 --out fig2.png").refused("--plot") and not Path("fig2.png").exists()


def test_show_pools_what_differs_only_in_its_seed(cli):
    for name, flags in {
        "a": "--seed 1",
        "b": "--seed 2",
        "c": "--seed 1 --r 0",
        "part": "--seed 1 --runs 40",
    }.items():
        cli(f"run {QUICK} {flags} --out {name}.csv")
    times = np.concatenate([pandas.read_csv(f"{name}.csv").t_escape for name in "ab"])
    first, second = cli("show part.csv a.csv b.csv c.csv --json").json
    assert (first["runs"], first["seeds"], first["mean"], second["r"]) == (200, [1, 2], times.mean(), 0)
    table = cli("show a.csv b.csv c.csv --plot p.svg").out
    assert "200/200" in table and "0.8" in table and "r=0.025" in words_in("p.svg")


def test_show_pools_sweeps_too(cli):
    rows = [
        cli(f"sweep {QUICK} --vary r=0,0.02 --seed {seed} --out {seed}.csv --json").json[1] for seed in (1, 2)
    ]
    for row in rows:
        cli(f"run {QUICK} --r 0.02 --seed {row['seed']} --out log{row['seed']}.csv")
    pooled, (whole,) = cli("show 1.csv 2.csv --json").json[1], cli("show --json", *Path().glob("log*")).json
    assert (pooled["runs"], pooled["mean"], pooled["std"]) == pytest.approx(
        (200, whole["mean"], whole["std"])
    )
    assert "fastest at r = 0" in cli("show 1.csv --plot p.png").out


@pytest.mark.long
def test_what_goes_wrong_in_a_picture_is_one_line(cli, monkeypatch):
    command = f"run {QUICK} --mu 1e-3 --force --plot p.png --r 0 --landscape"
    Path("适应.csv").write_text("genotype,fitness\nab,1\nAb,0.99\naB,0.99\nAB,1.1\n")
    (warning,) = cli(command, "适应.csv").err.splitlines()
    assert "warning: the picture's font lacks '适应'" in warning
    drawn = Path("p.png").read_bytes()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    assert cli(command, "适应.csv").refused("cannot draw", "ZeroDivisionError")
    assert Path("p.png").read_bytes() == drawn
