"""Populations that change, in the app."""

from pathlib import Path

import numpy as np
import pytest

import sim
from tests.helpers.driving import DONE, synchronous, using


@pytest.mark.long
@synchronous
async def test_epochs_are_typed_and_stepped_and_the_panel_leads_with_the_chance():
    async with using("--N 1e5 --mu 1e-3 --runs 300 --seed 7", (120, 40)) as user:
        assert "epoch" not in user.screen and "escapes" not in user.screen
        await user.press("E")
        await user.enter("growth=0.1; N=3")
        await user.sees("epoch 1 cannot end")
        await user.press("ctrl+u")
        await user.enter("generations=20; N=5 generations=3; growth=0.05")
        await user.sees("model is now wf")
        await user.sees(DONE)
        found = await user.sees(r"predicted +measured.*\n│ escapes +(0\.\d+) +(0\.\d+)")
        assert abs(float(found[1]) - float(found[2])) < 0.1
        for key, outcome in ("I", "extinct"), ("i", "escaped"):
            await user.press(key)
            await user.sees(rf"Trajectory · run \d+ · {outcome}")
        await user.sees("epoch 3")
        await user.press(*["down"] * 5, "right")
        assert user.params.epochs[1]["N"] == 10
        await user.press("u", "u")
        assert user.params == sim.Params(N=10**5, mu=1e-3)


@pytest.mark.long
@synchronous
async def test_a_sweep_an_export_and_the_next_session_keep_the_outcomes():
    async with using("--preset rescue --runs 100 --seed 7") as user:
        await user.sees(DONE)
        outcomes = user.bench.ensemble.runs.outcome
        await user.press("e", "enter", "enter")
        await user.sees("To reproduce")
        await user.press("x", "3")
        await user.sees("Fitness")
        await user.press("4")
        await user.sees("mean or chance")
        await user.press("v", "ctrl+u")
        await user.enter("growth=-0.05,-0.04")
        await user.sees(r"(?s)escape chance +0\.\d+")
    assert np.array_equal(sim.read_log("runs.csv")[0].outcome, outcomes) and "extinct" in outcomes
    async with using("--resume") as user:
        assert np.array_equal(user.bench.ensemble.runs.outcome, outcomes)


@pytest.mark.long
@synchronous
async def test_typed_lengths_have_units_and_a_sweep_may_count_only_those_that_reach_an_epoch():
    async with using("--N 200 --mu 1e-2 --r 0 --runs 50 --seed 7 --generation-time 5h", (120, 40)) as user:
        await user.press("E")
        await user.enter("growth=-0.2 generations=4d; growth=0.01;")
        await user.until(lambda: user.params.epochs)
        assert [dict(each) for each in user.params.epochs] == [
            {"growth": -0.2, "generations": 19},
            {"growth": 0.01},
        ]
        await user.press("v", "ctrl+u")
        await user.enter("mu=0.01,0.02")
        await user.press("G")
        await user.sees("among those that reach epoch 2")
        await user.sees(r"if in epoch 2 +0\.\d+")


@synchronous
async def test_an_export_does_not_replace_the_landscape():
    Path("w.csv").write_text(table := "genotype,w\n00,1\n10,0.9\n01,0.9\n11,1.2\n")
    async with using("--model wf --landscape w.csv --r 0 --N 100 --mu 1e-2 --runs 20") as user:
        await user.sees(DONE)
        await user.press("e", "enter")
        await user.sees("Write to")
        await user.press("ctrl+u")
        await user.enter("w.csv")
        await user.sees("(?s)this job.*reads")
    assert Path("w.csv").read_text() == table
