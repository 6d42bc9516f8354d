"""Schedules as users give them."""

from dataclasses import replace
from pathlib import Path

import pytest

import sim
from sim import InputError, Params
from sim.model.compiled import model_of
from sim.records.config import config_text

PASSAGE = [{"growth": 1, "generations": 7}, {"N": 1e7, "generations": 1}]
DRUGS = "genotype,CTX,AMP (mg/L)\n00,1,1\n10,1.1,0.9\n01,0.9,1.2\n11,1.3,1.1\n"


def changing(epochs, **values):
    return Params(**{"model": "wf", "N": 10**9, "epochs": epochs} | values)


@pytest.mark.parametrize(
    "text",
    [
        "growth=1 generations=7; N=1e7 generations=1",
        " generations = 7, growth = 1 ;n=10,000,000 generations=1",
    ],
)
def test_text_and_dicts_are_the_same(text):
    assert changing(text, repeat=True) == changing(PASSAGE, repeat=True)


def test_a_config_has_tables_and_is_written_back():
    lines = "model='wf'", "N=1e9", "repeat=true", "[[epochs]]", "growth=1", "generations=7"
    Path("a.toml").write_text("\n".join([*lines, "[[epochs]]", "N=1e7", "generations=1"]))
    params = sim.read_config("a.toml")
    Path("b.toml").write_text(config_text(params, Path()))
    assert params == changing(PASSAGE, repeat=True) == sim.read_config("b.toml")


def test_what_an_epoch_leaves_out_comes_from_the_top_level():
    phases = model_of(
        changing("N=50 sb=0 r=0.3 generations=2; generations=3; mu=0.1", growth=0.5)
    ).schedule.phases
    assert [(each.N, each.escape, each.valley.r) for each in phases[:2]] == [
        (50, 25, 0.3),
        (10**9, 5 * 10**8, 0.025),
    ]
    assert [each.valley.fitness[3] for each in phases] == [1, 1.1, 1.1] and phases[2].growth == 0.5


def test_epochs_take_their_own_columns():
    Path("mic.csv").write_text(DRUGS)
    text = "fitness_column=CTX generations=50; fitness_column='AMP (mg/L)' generations=50"
    params = changing(text, landscape="mic.csv", repeat=True, r=0)
    Path("mic.csv").unlink()
    phases = model_of(replace(params, mu=1e-5)).schedule.phases
    assert [each.valley.fitness.tolist() for each in phases] == [[1, 1.1, 0.9, 1.3], [1, 0.9, 1.2, 1.1]]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"growth": -0.1, "model": "moran"}, "Wright-Fisher"),
        ({"growth": -1}, "above -1"),
        ({"size": 2e9}, "at most N"),
        ({"repeat": True}, "needs epochs"),
        (
            {"epochs": "growth=0.1 until_size=2e9; growth=-0.1"},
            "epoch 1 cannot end: until_size = 2e9 is above N",
        ),
        ({"epochs": "growth=0 sb=0 until_size=1e9; growth=-0.1", "size": 5}, "no genotype grows"),
        ({"epochs": "growth=0.1; growth=-0.1"}, "epoch 1 cannot end"),
        ({"epochs": "generations=3; growth=-0.1", "repeat": True}, "epoch 2 cannot end"),
        ({"epochs": "generations=0"}, "epoch 1: generations"),
        ({"epochs": "generations=1; target=Ab"}, "epoch 2: it cannot set 'target'"),
        ({"epochs": "N=5 N=6"}, "given twice"),
        ({"epochs": "growth"}, "expected name=value"),
        ({"epochs": "fitness_column=CTX"}, "needs a landscape"),
        ({"epochs": [1, 2]}, "list of dicts"),
        ({"epochs": [{"generations": 1}] * 101}, "limit of 100"),
    ],
)
def test_bad_schedules_are_refused_with_their_cause(values, words):
    with pytest.raises(InputError, match=words):
        changing(**{"epochs": None} | values)


@pytest.mark.parametrize("engine", ["leap", "skip", "jump"])
def test_no_engine_for_a_constant_size_takes_one(engine):
    with pytest.raises(InputError, match="exact"):
        sim.simulate(sim.preset("rescue"), 1, engine=engine)


@pytest.mark.parametrize("method", ["chain", "grid", "direct", "barrier", "branching", "jump", "splitting"])
def test_no_method_for_a_constant_size_answers(method):
    with pytest.raises(InputError, match="use method auto"):
        sim.predict(sim.preset("on-off"), method)
