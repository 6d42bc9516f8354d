"""The sweep, landscape and figure views, by key presses."""

import shlex
from pathlib import Path

import pytest

from tests.helpers.driving import DONE, synchronous, using


@synchronous
async def test_a_sweep_runs_exports_and_loads_a_point(cli):
    async with using("--model wf --N 1e6 --seed 7", (120, 40)) as user:
        await user.enter("vr=0,0.04,0.08,0.2")
        await user.sees(f"(?s)● mean.*◇ not simulated.*4/4 points.*{DONE}")
        assert "┊r_min" in user.screen and "┊r*" in user.screen
        await user.press("L")
        await user.sees(r"predicted +~?\S*e\d+")
        await user.press("e", "enter")
        await user.sees("To reproduce")
        command = shlex.split(user.app.exporter.receipts[-1])
        row = user.app.view.sweeper.rows()[2]
        await user.press("escape", "left", "enter")
        await user.sees("Escape times")
        assert (user.params.r, user.bench.job.seed) == (0.08, row["seed"])
    assert cli("", *command[1:]).status == 0
    assert Path("again.csv").read_bytes() == Path("sweep.csv").read_bytes()


@synchronous
async def test_any_parameter_can_be_swept():
    async with using() as user:
        await user.press("2", "up", "up")
        await user.sees(r"(?s)against sd.*sd \(swept\).*●")
        assert "━ paper (Moran)" in user.screen and "━ predicted" in user.screen
        await user.enter("vmodel=wf,moran")
        await user.sees("the app sweeps 2 to 200")


@pytest.mark.parametrize(("flags", "critical"), [("--model wf --r 0.095", 0.099946), ("--r 0.11", 0.111077)])
@synchronous
async def test_the_landscape_follows_the_keys(flags, critical):
    async with using(flags) as user:
        await user.press("3")
        await user.sees(rf"(?s)Drift F\(x\).*r\* +{critical}.*escape time +\d+.*━ unstable")
        await user.press("right")
        await user.sees("(?s)escape time +never.*● stable.*○ unstable.*● stable")


@synchronous
async def test_the_figures_come_from_the_presets(cli):
    async with using(size=(120, 40)) as user:
        await user.press("p", "up", "up", "up", "enter")
        await user.sees("(?s)γN = 0.2.*individuals.*γN = 20.*individuals")
        await user.press("e", "enter")
        await user.sees("tunnel-tui figure 1 --seed 7")
        await user.press("escape", "down")
        await user.sees("(?s)Figure 2 · N = 1e7.*●.*Figure 2 · N = 10000.*●")
        await user.press("down")
        await user.sees(r"slope \d\.\d\d ± ")
    cli("figure 1 --seed 7 --out again.csv")
    assert Path("again.csv").read_bytes() == Path("figure1.csv").read_bytes()
