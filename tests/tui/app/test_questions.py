"""The horizon, the map and the effect of a parameter, in the app."""

import shlex

import pytest

import sim
from tests.helpers.driving import DONE, synchronous, using
from tui.session.store import read_session


@pytest.mark.long
@synchronous
async def test_a_horizon_gives_its_chance_predicted_and_measured():
    async with using("--model wf --runs 2000 --seed 7 --generation-time 1d") as user:
        await user.sees(DONE)
        await user.sees("Theory · days")
        assert "chance" not in user.screen and "twice this" not in user.screen
        await user.sees(r"% per \d+ gen\.")
        await user.press("B")
        await user.enter("2y")
        found = await user.sees(r"(?s)chance by 2 years.*?\n│ +(0\.\d+) +(0\.\d+)")
        foreseen, seen = (
            sim.chance(each, 730.5)[0]["chance"] for each in (user.params, user.bench.ensemble.runs)
        )
        assert abs(float(found[1]) - foreseen) < 0.01 and abs(float(found[2]) - seen) < 0.001
        await user.press("2")
        await user.sees("chance by 2 years against r")
        await user.press("1", "B")
        await user.enter("none")
        await user.until(lambda: "chance" not in user.screen)


@synchronous
async def test_a_roomy_screen_says_what_twice_the_parameter_would_do():
    async with using("--model wf --runs 10 --seed 7", (120, 40)) as user:
        await user.press("down", "down", "down", "down")
        ratio = sim.predict(sim.Params(model="wf", N=20_000)).mean / sim.predict(user.params).mean
        assert abs(float((await user.sees(r"twice this: (0\.[0-7]\d*)× the time"))[1]) - ratio) < 0.02


@pytest.mark.long
@synchronous
async def test_a_cursor_moves_over_the_map_and_enter_loads_its_point(cli, tmp_path):
    async with using("--N 30 --mu 0.01 --runs 10 --seed 7 --by 50") as user:
        await user.press("v", "ctrl+u")
        await user.enter("r=0:0.4:3 N=20,30,40")
        await user.sees(r"(?s)Chance by 50.*◆.*9/9 points, only predicted")
        await user.press("b", "right", "up")
        await user.sees(r"(?s)against that at r = 0.*× that at r = 0")
        await user.press("e", "enter", "enter")
        await user.sees("To reproduce")
        command = user.app.exporter.receipts[-1]
        await user.press("x", "enter")
        assert (user.params.r, user.params.N) == (0.2, 40)
    assert cli("", *shlex.split(command[command.index("tunnel-tui") :])[1:]).status == 0
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "sweep.csv").read_text()
    saved = read_session(next(tmp_path.glob("state/tunnel-tui/*.npz")))
    assert saved.history.sweeps[-1].plan.horizons == (50,) * 9 and saved.preferences["horizon"] == 50


@synchronous
async def test_m_makes_a_map_and_a_curve_again():
    async with using("--loci 3 --model wf --N 1e6 --mu 1e-8 --r 0 --runs 10", (120, 40)) as user:
        await user.sees(DONE)
        assert user.screen.count("t_tail") == 1
        await user.press("2", "m")
        await user.sees(r"(?s)N \(swept\).*r \(swept\).*/108 points")
        await user.press("m")
        await user.sees("against r")
