"""The sweep, landscape and figure views, by key presses."""

import shlex
from pathlib import Path

import pytest

from tests.helpers.driving import DONE, synchronous, using
from tui.app.screens.help import WORDS


@pytest.mark.long
@synchronous
async def test_a_sweep_runs_exports_and_loads_a_point(cli):
    async with using("--model wf --N 1e6 --seed 7", (120, 40)) as user:
        await user.enter("vr=0,0.04,0.08,0.2")
        await user.press("z")
        await user.sees(f"(?s)● mean.*◇ not simulated.*4/4 points.*{DONE}")
        assert "r_min" in user.screen and "r*" in user.screen
        await user.press("L")
        await user.sees(r"predicted, 95% +~?\S*e\d+")
        await user.press("e", "enter", "enter")
        await user.sees("To reproduce")
        command = shlex.split(user.app.exporter.receipts[-1])
        row = user.app.view.sweeper.rows()[2]
        await user.press("escape", "left", "enter")
        await user.sees("Escape times")
        assert (user.params.r, user.bench.job.seed) == (0.08, row["seed"])
    assert cli("", *command[1:]).status == 0
    assert Path("again.csv").read_bytes() == Path("sweep.csv").read_bytes()


@pytest.mark.long
@synchronous
async def test_any_parameter_can_be_swept():
    async with using() as user:
        await user.press("2", "up", "up", "z")
        await user.sees(r"(?s)against sd.*sd \(swept\).*●")
        await user.until(lambda: "━ paper (Moran)" in user.screen and "━ predicted" in user.screen)
        await user.enter("vmodel=wf,moran")
        await user.sees("the app sweeps 2 to 200")


@pytest.mark.parametrize(("flags", "critical"), [("--model wf --r 0.095", 0.099946), ("--r 0.11", 0.111077)])
@synchronous
async def test_the_landscape_follows_the_keys(flags, critical):
    async with using(flags) as user:
        await user.press("3")
        await user.sees(rf"(?s)Growth of AB.*r\* +{critical}.*escape time +\d+.*━ unstable")
        await user.press("right")
        await user.sees("(?s)escape time +never.*● stable.*○ unstable.*● stable")


@pytest.mark.slow
@synchronous
async def test_the_figures_come_from_the_presets(cli):
    async with using(size=(120, 40)) as user:
        await user.press("p", "up", "up", "up", "enter")
        await user.sees("(?s)γN = 0.2.*individuals.*γN = 20.*individuals")
        await user.press("e", "enter", "enter")
        await user.sees("tunnel-tui figure 1 --seed 7")
        await user.press("escape", "down")
        await user.sees("(?s)Figure 2 · N = 1e7.*●.*Figure 2 · N = 10000.*●")
        await user.press("down")
        await user.sees(r"slope \d\.\d\d ± ")
    cli("figure 1 --seed 7 --out again.csv")
    assert Path("again.csv").read_bytes() == Path("figure1.csv").read_bytes()


@synchronous
async def test_the_sweep_shows_and_states_its_answer():
    async with using("--model wf --seed 7") as user:
        await user.enter("vr=0:0.1:6")
        await user.sees(rf"(?s)fastest at r ≈ 0.02, \d+% ± \d.*predicted.*10\.\d% ±.*{DONE}")
        await user.until(lambda: "0/6" not in user.screen and "△" in user.screen)
        levels = {row for row, line in enumerate(user.screen.splitlines()[:19]) if "●" in line}
        assert max(levels) - min(levels) >= 4
        await user.press("z")
        await user.until(lambda: "△" not in user.screen)


@pytest.mark.long
@synchronous
async def test_a_sweep_comes_back_from_the_session_and_from_its_file():
    async with using("--model wf --N 1e6 --runs 20") as user:
        await user.enter("vsb=0.1,0.2,0.3")
        await user.sees(f"3/3 points.*{DONE}")
        rows = user.app.view.sweeper.rows()
        await user.press("e", "enter", "enter")
        await user.sees("To reproduce")
    async with using("--resume") as user:
        await user.press("4")
        await user.sees("sweep of sb, 3/3 points")
        await user.press("up", "enter")
        assert user.app.view.sweeper.rows() == rows
    async with using("--open sweep.csv") as user:
        await user.sees(r"(?s)against sb.*fastest at sb = 0.3")
        await user.press("right", "enter")
        assert (user.params.sb, user.bench.job.seed) == (0.2, rows[1]["seed"])


@pytest.mark.long
@synchronous
async def test_every_view_can_be_drawn_as_a_picture():
    async with using("--model wf --N 1e6 --runs 50") as user:
        await user.sees(f"(?s)Trajectory · run.*{DONE}")
        for keys, name in ("1", "main.svg"), ("3", "flow.pdf"), ("4", "history.png"), ("5", "figure.png"):
            await user.press(keys)
            await user.sees("(?s)individuals.*individuals" if keys == "5" else DONE)
            await user.press("e", "up", "enter", *name, "enter")
            await user.sees("Written")
            await user.press("escape")
    assert "N=1e6" in Path("main.svg").read_text() and "Trajectory" in Path("main.svg").read_text()
    assert Path("flow.pdf").read_bytes()[:4] == b"%PDF" and Path("figure.png").read_bytes()[1:4] == b"PNG"


@synchronous
async def test_a_pin_gives_the_ratio_and_all_that_differs():
    async with using("--model wf --N 1e6 --runs 200 --seed 7") as user:
        await user.sees(DONE)
        await user.press("x", "right", "up", "right")
        await user.enter("N8")
        await user.sees(
            rf"(?s)mean ÷ pinned = 0\.9\d+ ± 0\.0\d+, with sb=0.11 r=0.03 seed=8 against sb=0.1.*{DONE}"
        )
        await user.press("c", "y")
        await user.sees(r"(?s)1e6┤.*Survival.*0\.\d┤")
        assert user.app.preferences.log_counts


@synchronous
async def test_a_large_screen_sketches_the_valley_and_has_all_of_help():
    async with using(size=(160, 48)) as user:
        await user.sees(r"(?s)Fitness.*1\.1 .*0\.975 .*ab +Ab, aB +AB")
        await user.press("?")
        await user.sees("A population without chance")
        assert [word for word in WORDS if f" {word} " not in user.screen] == []


@synchronous
async def test_fixed_points_that_rounding_hides_are_said_to_be_so():
    flat = "--model wf --mu 1e-7 --mu-b 1.2e-8 --back-mu 5.5e-12 --sd 1 --sd-b 0 --sb 0 --r 0"
    async with using(f"{flat} --runs 1 --max-time 10 --seed 1", (120, 40)) as user:
        await user.press("3")
        await user.sees(r"(?s)Fixed points against r.*too slow to tell.*1e-9┤")
