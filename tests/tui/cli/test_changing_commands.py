"""Populations that change, in the shell and in files."""

import shlex
from pathlib import Path

import numpy as np
import pandas
import pytest
from pytest import approx

import sim
import tui
from tests.sim.model.test_epochs import DRUGS


def test_extinction_and_censoring_are_apart_everywhere(cli):
    found = cli("run --preset tumour --runs 300 --seed 1 --max-time 620 --out f.csv --json").json
    frame, (runs,) = pandas.read_csv("f.csv"), sim.read_log("f.csv")
    counts = {name: found[name] for name in ("escaped", "extinct", "censored")}
    assert frame.outcome.value_counts().to_dict() == counts and min(counts.values()) > 0
    assert list(runs.outcome) == list(frame.outcome) and found["escape_chance"] is found["mean"] is None
    assert cli("show f.csv --json").json["by_epoch"] == found["by_epoch"]
    assert found["by_epoch"][1]["runs"] == np.sum(frame.epoch == 2)


@pytest.mark.parametrize("command", ["run --runs 20", "sweep --vary epoch1.generations=3,9 --runs 20"])
def test_a_file_holds_its_drugs_and_resumes(cli, command):
    Path("mic.csv").write_text(DRUGS)
    epochs = "fitness_column=CTX generations=5; fitness_column='AMP (mg/L)' growth=-0.3 generations=5"
    flags = f"{command} --landscape mic.csv --model wf --N 200 --mu 0.003 --r 0 --seed 1 --repeat --epochs"
    assert cli(flags, epochs, "--out", "whole.csv").status == 0
    whole = Path("whole.csv").read_bytes()
    Path("cut.csv").write_bytes(whole[:-30])
    assert cli(flags, epochs, "--out", "cut.csv", "--resume").status == 0
    assert Path("cut.csv").read_bytes() == whole
    assert cli(flags, epochs.replace("=5", "=6"), "--out", "cut.csv", "--resume").refused("cut.csv")
    Path("mic.csv").unlink()
    assert cli("show whole.csv --plot f.svg").status == 0
    for runs in sim.read_log("whole.csv") if command.startswith("run") else []:
        assert np.array_equal(sim.simulate(runs.params, 20, seed=1).t_end, runs.t_end)


def test_a_sweep_is_of_the_chance_of_escape(cli):
    command = "sweep --preset rescue --N 1e5 --mu 1e-4 --vary growth=-0.05,-0.02 --runs 2000 --seed 1"
    rows = cli(f"{command} --out f.csv --json").json
    for row in rows:
        assert row["predicted_escape_chance"] == approx(row["escape_chance"], abs=4 * row["escape_chance_se"])
    assert rows[0]["extinct"] > rows[1]["extinct"] and "likeliest at growth ≈ -0.02" in cli("show f.csv").out
    assert tui.figure(sim.read_sweep("f.csv")).axes[0].get_ylabel() == "chance of escape"


@pytest.mark.long
def test_a_map_varies_an_epochs_own_value(cli):
    axes = "--vary epoch1.generations=5,10,20 --vary mu=1e-9,1e-8,1e-7"
    out = cli(f"sweep --preset rescue {axes} --runs 0 --epochs", "growth=0 generations=5; sd=0.02").out
    assert "Chance of escape" in out and "generations=*" in out
    assert "likeliest at mu = 1e-7, epoch1.generations = 20" in out


@pytest.mark.long
def test_solving_and_sensitivity_are_of_the_chance_of_escape(cli):
    """A small chance of rescue goes as N·mu²."""
    flags = "predict --preset rescue --mu 1e-8 --seed 1 --seconds 5 --json"
    found = cli(f"{flags} --sensitivity").json
    slopes = {name: each["value"] for name, each in found["sensitivity"].items()}
    assert (slopes["mu"], slopes["N"]) == approx((2, 1), abs=0.05) and slopes["growth"] < -1
    (solution,) = cli(f"{flags} --solve N --chance 1e-5").json["solutions"]
    assert solution["value"] == approx(1e7 * 1e-5 / found["escape_chance"], rel=0.03)


def test_the_chance_by_a_time_counts_the_extinct(cli):
    flags = "--preset rescue --by 260 --seed 1 --json"
    found, runs = cli(f"predict {flags} --plot f.svg --out f.csv").json, cli(f"run {flags} --runs 10000").json
    assert found["chance"] == approx(runs["chance"], rel=0.1) == approx(found["escape_chance"] / 2, rel=0.1)


@pytest.mark.long
def test_the_manuals_example_gives_what_it_says(cli):
    page = (Path(__file__).parents[3] / "docs" / "changing.md").read_text(encoding="utf-8")
    words = shlex.split(next(line for line in page.splitlines() if line.startswith("tunnel-tui predict")))
    found = cli("", *words[1:], "--json").json
    treated = found["by_epoch"][1]
    assert f"{treated['reached']:.0%} reach" in page and f"{treated['escape_chance']:.0%} relapse" in page


def test_what_users_would_not_expect_is_warned_of(cli):
    flags = "run --model wf --N 1e4 --runs 3"
    assert "a size to grow to" in cli(f"{flags} --epochs", "growth=-0.05 until_size=100; growth=0.1").err
    assert cli("run --preset tumour --runs 100 --seed 1").err == ""
    runs = sim.simulate(sim.preset("tumour"), 300, seed=1)
    assert "of those that do not die out" in tui.figure(runs, "survival").axes[0].get_ylabel()
