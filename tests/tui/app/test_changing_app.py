"""Populations that change, in the app."""

import numpy as np

import sim
from tests.helpers.driving import DONE, synchronous, using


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
