"""Random keys, sizes and extreme parameters must neither crash the app nor hang it."""

import asyncio
import os
import random

import pytest

from tests.helpers import driving
from tests.helpers.driving import synchronous, using

LEAVING = "quit", "command_palette", "suspend_process"
KEYS = sorted({each.key.split(",")[0] for each in driving.KEYS if each.action not in LEAVING})
KEYS += ["escape", "backspace", "é", "tab", *["left", "right", "H", "L", "up", "down", "1"] * 2]
EXTREMES = {
    "N": ["2", "3", "60", "1e4", "1e8", "1e12"],
    "mu": ["5e-324", "1e-40", "1e-25", "1e-9", "1e-3", "0.5"],
    "back_mu": ["0", "1e-300", "1e-4", "0.5"],
    "sd": ["0", "1e-300", "1e-6", "0.1", "0.9999999999", "1", "-0.5"],
    "sb": ["0", "1e-12", "0.1", "10", "-0.9"],
    "r": ["0", "1e-200", "0.1", "1"],
    "threshold": ["1e-300", "0.5", "0.999999", "1"],
    "model": ["wf", "moran"],
    "genotypes": ["3", "4"],
    "mu_b": ["1e-30", "1e-6", "0.5", "none"],
    "sd_b": ["-10", "0", "1", "none"],
    "loci": ["2", "2", "3", "8"],
    "start": ["10", "00=0.5,01=0.5", "none"],
    "target": ["10", "110,111", "none"],
    "growth": ["-0.999", "-0.01", "0", "1000", "none", "none"],
    "size": ["1", "none"],
    "epochs": ["N=1 generations=1; growth=1", "growth=1 until_size=2; N=1e12 r=1", "none", "none"],
}
SIZES = [(1, 1), (5, 3), (30, 10), (56, 14), (80, 24), (80, 24), (120, 36), (200, 60)]


SEEDS = range(int(os.environ.get("MONKEY_SEEDS", 6)))


@pytest.mark.long
@pytest.mark.parametrize(
    "seed", [pytest.param(each, marks=[pytest.mark.slow] * (each > 0)) for each in SEEDS]
)
@synchronous
async def test_a_monkey(seed):
    chooser = random.Random(seed)
    async with using(f"--runs 200 --seed {seed}") as user:
        for _ in range(100):
            luck = chooser.random()
            if luck < 0.1:
                await user.pilot.resize_terminal(*chooser.choice(SIZES))
            elif luck < 0.45:
                user.app.preferences.selected = name = chooser.choice(list(EXTREMES))
                user.app.preferences.all_parameters = True
                await user.press("escape", chooser.choice("1113"))
                await user.enter(["enter", *chooser.choice(EXTREMES[name])])
            else:
                await user.press(*chooser.choices(KEYS, k=chooser.choice([1, 1, 4])))
            await asyncio.sleep(chooser.choice([0, 0.05, 0.3]))
            assert user.app.is_running and user.bench.error is None

        # Every thread must still answer.
        await user.pilot.resize_terminal(80, 24)
        await user.until(lambda: not user.app.exporter.writer.busy or user.app.exporter.writer.cancel())
        await user.pilot.pause(0.2)
        await user.press("escape", "escape", "p", "enter", *["space"] * user.bench.paused)
        await user.enter("Tnone")
        await user.sees(r"(?s)(Escape times|Survival) · [1-9].*mean +1321")
