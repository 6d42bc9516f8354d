"""The main view, by key presses."""

import asyncio
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.engines import lanes
from sim.model.declarations import PAPERS_NAMES, SPECS
from sim.records.config import read_config
from tests.helpers import SAMPLES
from tests.helpers.driving import DONE, synchronous, using
from tui.app.keys import declared_keys


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
@synchronous
async def test_everything_is_on_one_screen(size):
    async with using("--runs 150 --seed 7", size) as user:
        await user.sees(r"(?s)Trajectory · run.*150 runs.*━ predicted")
        await user.sees(r"(?s)λ +0\.0108 +0\.012\d +0\.0.*mean +1321 +12[23]\d +\d+ .*95% +±0\.\d% +±\d+%")
        expected = [SPECS[name].label for name in PAPERS_NAMES] + [
            "┊t_max",
            "┊t_tail",
            "tunnels through",
            "━ paper",
        ]
        expected += [
            "Nμ = 1",
            "moran · exact · seed 7",
            "generations",
            "individuals",
            "━ n2",
            "? help",
            "q quit",
        ]
        assert [text for text in expected if text not in user.screen] == []


@synchronous
async def test_keys_change_parameters_and_undo():
    async with using("--model wf --runs 1e6") as user:
        await user.press("right", "l", "L", "k", "h", *["up"] * 4, "right")
        assert (user.params.r, user.params.sb, user.params.N) == (0.04, 0.09, 20_000)
        await user.press("u", "u")
        assert (user.params.r, user.params.sb, user.params.N) == (0.04, 0.1, 10_000)
        await user.press("U")
        assert user.params.sb == 0.09
        assert len(user.bench.history.ensembles) <= 3, "values passed on the way are not history"


@synchronous
async def test_a_bad_value_is_refused_in_place():
    async with using() as user:
        await user.enter(["enter", *"[red]2"])
        await user.sees(r"(?s)r must be a number from 0 to 1, not.*'\[red\]2'")
        assert user.params.r == 0.025
        await user.enter("2^-4")
        assert (user.params.r, len(user.app.screen_stack)) == (0.0625, 1)
        await user.press("enter", "9", "escape")
        assert user.params.r == 0.0625


@synchronous
async def test_old_results_never_stand_under_new_parameters():
    async with using() as user:
        await user.sees("(?s)Trajectory · run.*300 runs")
        await user.press("space", "right")
        await user.sees(r"r +0\.03 ")
        for _ in range(10):
            assert "300 runs" not in user.screen and not re.search(r"±\S+ +±", user.screen)
            await asyncio.sleep(0.05)
        await user.sees("0/300 · paused")
        await user.press("space")
        await user.sees("300 runs")


@synchronous
async def test_it_stops_at_the_target_until_that_is_raised():
    async with using() as user:
        await user.sees(f"300/300 · {DONE}")
        await user.press("+")
        await user.sees(f"3,000/3,000 · {DONE}")
        shown = user.bench.ensemble.runs
        assert np.array_equal(shown.t_escape, sim.simulate(user.params, 3000, seed=7).t_escape)


@pytest.mark.long
@synchronous
async def test_keys_pick_runs_and_axes():
    async with using() as user:
        await user.sees(DONE)
        times = user.bench.ensemble.runs.t_escape
        for key, name, run in (("f", "fastest", times.argmin()), ("s", "slowest", times.argmax())):
            await user.press(key)
            await user.sees(f"run {run} · {name}")
        await user.press("m")
        run = int((await user.sees(r"run (\d+) · median"))[1])
        assert times[run] == np.sort(times)[149]
        await user.press("[")
        await user.sees(f"run {run - 1} · held")
        await user.press("y", "c")
        await user.sees("(?s)10000┤.*Survival")


@synchronous
async def test_a_long_run_is_drawn_live():
    async with using("--N 1e9 --engine exact --seed 1") as user:
        await user.sees("run 0 · live")
        first = user.bench.follower.shown.trajectory.t[-1]
        await user.until(lambda: user.bench.follower.shown.trajectory.t[-1] > first)
        await user.press("g")
        await user.sees(r"leap \(approximate\).* [1-9][\d,]*/10,000")


@synchronous
async def test_history_goes_back_and_pins():
    async with using() as user:
        await user.sees(DONE)
        first = user.bench.ensemble
        await user.press("L")
        await user.until(lambda: user.bench.ensemble.complete)
        await user.press("4", "up", "x")
        await user.sees("(?s)History · 2 tried.*pin +300.*━ pinned")
        await user.press("enter")
        await user.sees("Trajectory")
        assert user.bench.ensemble is first


@pytest.mark.long
@synchronous
async def test_presets_help_theme_and_palette():
    async with using() as user:
        await user.press("p", "down", "down", "enter")
        assert user.params.N == 16_666_667
        await user.press("?")
        await user.sees("any key closes")
        keys = declared_keys(type(user.app.view), type(user.app))
        assert [each for each in keys if each.description not in user.screen] == []
        await user.press("q", ":")
        await user.sees("Search for commands")
        await user.pilot.press(*"light theme")
        await user.sees("Dark or light theme")
        await user.pilot.pause(0.5)
        await user.pilot.press("enter")
        await user.until(lambda: user.app.theme == "tunnel-light")


@synchronous
async def test_seed_and_max_time():
    async with using() as user:
        await user.enter("N42")
        await user.enter("T500")
        await user.sees(r"(?s)\d+ censored.*≥\d+.*seed 42 · max 500")


@synchronous
async def test_an_export_shows_the_command_that_reproduces_it(cli):
    async with using("--model wf --runs 20") as user:
        await user.sees(DONE)
        await user.press("e", "down", "enter", "enter")
        await user.sees("(?s)│ /.*To reproduce.*tunnel-tui run")
        command = shlex.split(user.app.exporter.receipts[-1])
    assert cli("", *command[1:]).status == 0
    for name in ("", "-trajectories"):
        assert Path(f"again{name}.csv").read_bytes() == Path(f"runs{name}.csv").read_bytes()


@pytest.mark.long
@synchronous
async def test_a_failed_export_keeps_the_data_and_the_old_file():
    Path("[b]old.csv").write_text("precious")
    async with using() as user:
        await user.sees(DONE)
        await user.press("right")
        await user.until(lambda: user.bench.ensemble.complete)
        await user.press("e", "down", "down", "enter")
        await user.enter("/dev/full")
        await user.sees("No space left")
        await user.enter("[b]old.csv")
        await user.sees("Keep it")
        await user.press("enter", "enter")
        await user.sees("To reproduce")
    assert Path("[b]old.csv").read_text() == "precious"
    assert [(runs.params.r, len(runs)) for runs in sim.read_log("[b]old-2.csv")] == [
        (0.025, 300),
        (0.03, 300),
    ]


@synchronous
async def test_parameters_are_written_as_a_config():
    async with using() as user:
        await user.press("right", "w", "enter")
        await user.sees("tunnel-tui --config")
        assert sim.Params(**read_config(Path("parameters.toml"))) == user.params


@synchronous
async def test_an_opened_log_shows_its_ensembles_and_replays_them():
    sample = SAMPLES / "runs-v1.csv"
    last = sim.read_log(sample)[-1]
    async with using(f"--open {sample}") as user:
        await user.sees("Opened 6 ensembles")
        await user.press("f")
        await user.sees("fastest")
        assert user.bench.follower.shown.trajectory.t[-1] == np.nanmin(last.t_escape)
        await user.press("4")
        await user.sees("History · 6 tried")


@pytest.mark.long
@synchronous
async def test_escapes_too_slow_to_watch_are_predicted():
    async with using("--preset human --engine exact --seed 1") as user:
        await user.sees(r"(?s)mean +2\.51e10 +1\.23e10 .*A rare lineage tunnels.*━ predicted")
        await user.sees("(?s)conditioned on success.*a run takes.*d starts runs anyway")
        assert not user.bench.simulating and "?" not in user.screen.replace("? help", "")
        await user.press("d")
        await user.sees("run 0 · live")
        assert user.bench.simulating


@synchronous
async def test_a_key_zooms_to_the_final_approach_and_back():
    async with using("--preset e-coli --runs 50 --seed 1") as user:
        await user.sees(r"(?s)z zooms.*50 runs.*skip \(approximate\)")
        await user.press("z")
        await user.sees("(?s)Final approach.*before escape")
        await user.press("z")
        await user.sees("Trajectory · run")


@pytest.mark.long
@synchronous
async def test_a_time_past_the_range_of_a_float_still_has_its_curve():
    async with using("--N 1e9 --r 0.2") as user:
        await user.sees(r"(?s)mean +– +10\^3e5 .*Recombination traps it.*╌ rough prediction")


@synchronous
async def test_it_still_says_compiling_after_a_change():
    async with using("--model wf --runs 300 --seed 7 --workers 1") as user:
        await user.sees(DONE)
        with lanes._compiling:
            for r in 0.03, 0.035:
                await user.press("right")
                await user.sees(f"(?s)r +{r} .*0/300 · compiling")
        await user.sees(DONE)
