"""Editing keys, odd keyboards and the mouse."""

import gc
import os
import signal
from pathlib import Path

import pytest
from textual import events
from textual.strip import Strip

from tests.helpers.driving import DONE, synchronous, using
from tests.helpers.terminal import PROGRAM, Terminal, until


@synchronous
async def test_a_burst_lands_where_it_was_meant_to():
    async with using() as user:
        edited = (
            "enter",
            *"junk 0.07",
            "home",
            "ctrl+k",
            *"9 x",
            "ctrl+w",
            "backspace",
            "ctrl+a",
            *"0.0",
            "enter",
        )
        await user.press(*edited, "up", "right", "N", *"55", "enter", "?", "x", "p", "escape", "up", "left")
        assert (user.params.r, user.params.sb, user.params.sd, user.bench.job.seed) == (0.09, 0.11, 0.02, 55)


@synchronous
async def test_tab_completes_a_path():
    Path("results/deep").mkdir(parents=True)
    async with using() as user:
        await user.press("w", *"res", "tab", "tab", *"a.toml", "enter")
        await user.sees("To reproduce")
    assert Path("results/deep/a.toml").exists()


@pytest.mark.long
@synchronous
async def test_clicks_select_and_the_wheel_scrolls():
    async with using("--model wf --N 1e6 --runs 50", (120, 40)) as user:
        await user.pilot.click(offset=(5, 4))
        await user.sees("▸sd")
        user.app.post_message(events.MouseScrollDown(None, 5, 4, 0, 0, 0, False, False, False, 5, 4))
        await user.sees(f"(?s)▸sb.*{DONE}")
        await user.press("right", "4")
        await user.sees("History · 2 tried")
        await user.pilot.click(offset=(60, 2))
        await user.press("enter")
        assert user.params.sb == 0.1
        await user.enter("vr=0,0.02,0.04")
        await user.sees(f"(?s)3/3 points.*{DONE}")
        await user.until(lambda: user.app.view.query_one("#upper").drawing.by_column)
        await user.pilot.click(offset=(116, 20))
        await user.sees(r"r \(swept\) +0\.04")


@pytest.mark.long
def test_bare_modifiers_are_no_keys_and_the_keypad_works():
    shift, control, keypad_plus = "\x1b[57441u", "\x1b[57442u", "\x1b[57413u"
    with Terminal([PROGRAM, "--model", "wf", "--runs", "30"]) as terminal:
        terminal.wait_for("Parameters")
        terminal.send(f"w{shift}My.toml\r")
        terminal.wait_for("To reproduce")
        terminal.send(f"{control}x{keypad_plus}")
        terminal.wait_for("300/300")
        assert Path("My.toml").exists() and "pinned" not in terminal.text
        assert b"\x1b[?1000h" in terminal.received


def test_no_mouse_and_suspending():
    with Terminal([PROGRAM, "--model", "wf", "--runs", "30", "--no-mouse"]) as terminal:
        terminal.wait_for("Parameters")
        terminal.send("\x1a")
        until(lambda: terminal.read(0.05) >= 0 and b"\x1b[?1049l" in terminal.received)
        os.kill(terminal.process.pid, signal.SIGCONT)
        until(lambda: terminal.read(0.05) >= 0 and terminal.received.count(b"\x1b[?1049h") == 2)
        terminal.send("l")
        assert terminal.wait_for(r"r +0\.03 ") and b"\x1b[?1000h" not in terminal.received


@pytest.mark.slow
@synchronous
async def test_closed_dialogs_leave_no_drawn_lines_behind():
    async def lines_after(dialogs):
        for _ in range(dialogs):
            await user.press("p")
            await user.sees("fruit-fly")
            await user.press("escape")
            await user.until(lambda: "fruit-fly" not in user.screen)
        gc.collect()
        # Not get_objects(): a thread raises SystemError if that list holds a tuple that it is building.
        return sum(type(each) is Strip for each in gc.get_referrers(Strip))

    async with using() as user:
        await user.sees(f"(?s)━ predicted.*{DONE}")
        before = await lines_after(2)
        assert before > 0 and await lines_after(10) - before < 200
