"""The chance by a time, in each command and in Python."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.times import Clock, clock_of


@pytest.mark.parametrize(
    ("typed", "times"),
    [
        ("10,000", [1e4]),
        ("365,3650", [365, 3650]),
        ("100, 200", [100, 200]),
        (["5", "1e3 7", 5], [1e3, 7, 5]),
        ("1d,2 h", [72, 6]),
        ("70y", [70 * 365.25 * 72]),
        ("1,000 days", [72e3]),
        (np.array([1, 2]), [1, 2]),
    ],
)
def test_times_are_read_as_they_are_typed(typed, times):
    assert clock_of("20min", pytest.fail).horizons(typed) == times


def test_a_list_that_looks_like_thousands_is_not_guessed_in_silence(cli):
    found = cli("predict --N 30 --mu 0.01 --by 365,730 --json")
    assert found.json["by"] == 365_730 and "for a list, write '365, 730'" in found.err
    with pytest.raises(InputError, match="list or have thousands"):
        Clock(None, pytest.fail).horizons("1,000,20")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("predict --by 70y", "--generation-time"),
        ("predict --by 3m --generation-time 1d", "unknown unit"),
        ("predict --generation-time 20", "must have a unit"),
        ("predict --out a.csv", "needs --by"),
        ("run --by 100 --max-time 50 --out a.csv", "cannot tell the chance"),
        ("sweep --vary r=0,0.1 --by 100 --max-time 50 --out a.csv", "cannot tell the chance"),
    ],
)
def test_a_time_that_cannot_be_used_is_refused(cli, command, cause):
    assert cli(command).refused(cause) and not list(Path().glob("a.csv*"))


def test_the_curve_and_its_band_hold_the_exact_chances(cli):
    command = "predict --N 30 --mu 0.002 --model wf --by 400,90 --out c.csv --plot c.svg --json"
    found, curve = cli(command).json, pandas.read_csv("c.csv")
    assert len(curve) > 90 and curve.by.max() == 400 and curve.chance.is_monotonic_increasing
    exact = 1 - pandas.Series(found["details"]["survival"], found["details"]["t"])
    shared = curve[curve.by.isin(exact.index)].set_index("by")
    exact = exact[shared.index]
    assert len(shared) > 5 and np.all(shared.chance_low <= exact) and np.all(exact <= shared.chance_high)
    late = curve[curve.by > 50]
    assert np.all(late.chance_high < 1.3 * late.chance_low)
    assert found["by"] == 90 and [each["by"] for each in found["chances"]] == [400, 90]
    assert curve.set_index("by").chance[90] == approx(found["chance"])
    assert "Chance of escape by 400" in Path("c.svg").read_text()


def test_each_of_several_small_chances_on_more_loci_has_a_relative_error():
    params = Params(loci=3, model="wf", N=10**7, mu=1e-8, sd=0.01, sb=0.1, r=1e-4)
    mean = sim.predict(params, seed=1).mean
    found = pandas.DataFrame(sim.chance(params, [1e-7 * mean, 1e-3 * mean, mean], seed=1))
    assert list(found.chance) == approx([1e-7, 1e-3, 1 - 1 / np.e], rel=0.15)
    assert np.all(found.chance_high < 1.6 * found.chance_low)


def test_runs_and_their_log_give_the_share_that_escaped(cli):
    flags = "--generation-time 1d --by 1y,1000 --plot c.svg --force"
    found = cli(f"run --model wf --runs 400 --seed 1 --max-time 3y --out r.csv {flags} --json").json
    (runs,) = sim.read_log("r.csv")
    assert runs.max_time == 1095 and "time (years)" in Path("c.svg").read_text()
    assert [each["chance"] for each in found["chances"]] == [
        np.mean(runs.t_escape <= t) for t in (365.25, 1000)
    ]
    assert (
        cli(f"show r.csv {flags} --json").json["chances"]
        == found["chances"]
        == sim.chance(runs, [365.25, 1000])
    )
    assert "chance by 1 year" in cli(f"show r.csv {flags}").out
    (beyond,) = sim.chance(runs, 5000)
    assert (
        beyond["chance"] is None and beyond["chance_low"] < runs.escaped.mean() and beyond["chance_high"] == 1
    )


def test_a_sweep_measures_and_predicts_it_and_resumes(cli):
    command = "sweep --model wf --vary r=0,0.03 --by 400,800, --runs 1000 --seed 1 --out s.csv"
    rows = pandas.DataFrame(cli(f"{command} --plot s.svg --json").json)
    assert list(rows.by) == [400, 800] * 2 and list(rows.chance) == approx(
        list(rows.predicted_chance), abs=0.05
    )
    assert "chance of escape" in Path("s.svg").read_text()
    whole = Path("s.csv").read_bytes()
    Path("s.csv").write_bytes(whole[:-30])
    assert cli(f"{command.replace('400', '300')} --resume").refused("by = 400")
    assert cli(f"{command} --resume").status == 0 and Path("s.csv").read_bytes() == whole
    assert [row["chance"] for row in sim.read_sweep("s.csv")] == list(rows.chance)
    assert [row["chance"] for row in cli("show s.csv --by 800 --json").json] == list(rows.chance[1::2])
    later = cli("show s.csv --by 2000 --json").json
    assert [row["chance"] for row in later] == [None] * 2 and all(
        row["predicted_chance"] > 0.8 for row in later
    )
