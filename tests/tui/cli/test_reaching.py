"""The chance of escape among the populations that reach an epoch."""

from pathlib import Path

import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.model.parameters import changed

# One cell in five gets to 1e4, and those are treated.
EPOCHS = "growth=0.1 sb=0 until_size=1e4; growth=-0.05"
SMALL = Params(model="wf", N=10**5, size=1, mu=1e-4, sd=0.01, r=0, epochs=EPOCHS)
FLAGS = "--model wf --N 1e5 --size 1 --mu 1e-4 --sd 0.01 --r 0 --seed 1"


def treated(until_size):
    params = changed(SMALL, {"epoch1.until_size": until_size})
    return sim.simulate(params, 40_000, seed=2).summary.epochs[1]


@pytest.mark.long
def test_solving_for_it_gives_that_share_of_the_treated(cli):
    flags = f"predict {FLAGS} --solve epoch1.until_size --chance 0.05 --seconds 10"
    found = cli(f"{flags} --reaching 2 --json --epochs", EPOCHS).json
    assert found["goal"] == {"reaching": 2, "reaching_chance": 0.05}
    reach = treated(found["solutions"][0]["value"])
    assert reach.escape_chance == approx(0.05, abs=0.006 + 2 * reach.escape_chance_se)


@pytest.mark.long
def test_solving_for_the_overall_chance_says_what_it_counts():
    with pytest.warns(
        UserWarning, match=r"Among those that reach it the chance is about 0\.0[56].*--reaching 2"
    ):
        sim.solve(SMALL, "epoch1.until_size", chance=0.01, seconds=10, seed=1)


@pytest.mark.long
def test_a_sweep_keeps_both_chances_and_is_judged_by_that_one(cli):
    flags = f"sweep {FLAGS} --vary epoch1.growth=0.02,0.2 --runs 4000 --out s.csv"
    rows = cli(f"{flags} --reaching 2 --json --epochs", EPOCHS).json
    for row in rows:
        assert row["escape_chance"] == row["escaped"] / 4000 < row["reaching_chance"] / 2
        assert row["reaching_chance_low"] < row["predicted_reaching_chance_high"]
        assert row["predicted_reaching_chance_low"] < row["reaching_chance_high"]
    assert "among those that reach epoch 2: " in cli("show s.csv").out
    whole = Path("s.csv").read_text()
    Path("s.csv").write_text(whole[:-30])
    assert cli(f"{flags} --resume --reaching 1 --epochs", EPOCHS).refused("reaching")
    assert cli(f"{flags} --resume --reaching 2 --epochs", EPOCHS).status == 0
    assert Path("s.csv").read_text() == whole


@pytest.mark.long
def test_its_sensitivity_leaves_out_what_only_decides_who_gets_there(monkeypatch):
    """Twice the cells at the start are nearly twice as many tumours, but each as likely to relapse."""
    monkeypatch.setattr("sim.questions.sensitivity.sensitive", lambda params: ["size"])
    start = changed(SMALL, {"size": 2})
    overall, among = (
        {row["name"]: row for row in sim.sensitivity(start, reaching=each, seconds=5, seed=1)}["size"]
        for each in (None, 2)
    )
    assert among["low"] < 0.2 and among["high"] > -0.2 and among["value"] < overall["value"] - 0.4


@pytest.mark.parametrize(
    ("params", "options", "words"),
    [
        (Params(), {"reaching": 2}, "two epochs"),
        (SMALL, {"reaching": 3}, "from 1 to 2"),
        (SMALL, {"reaching": 2, "by": 100}, "leave out --by"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(params, options, words):
    with pytest.raises(InputError, match=words):
        sim.sweep(params, {"r": [0]}, 0, **options)
    with pytest.raises(InputError, match=words):
        sim.solve(params, "mu", chance=0.1, **options)
