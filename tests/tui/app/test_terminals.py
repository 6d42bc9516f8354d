"""The installed program in real pseudo-terminals."""

import os
import random
import re
import shutil
import signal
import subprocess
import termios
from pathlib import Path

import psutil
import pytest

from tests.helpers.terminal import ENTER, PROGRAM, RIGHT, Terminal, until
from tui.session.store import read_session, state_directory

QUICK = [PROGRAM, "--model", "wf", "--runs", "300", "--seed", "7"]
DONE = r"(?s)Trajectory . run.*300 runs.*tunnels.*done; \+"
LEAVE_ALTERNATE_SCREEN = b"\x1b[?1049l"


def saved_current():
    files = list(state_directory().glob("*.npz"))
    return read_session(files[0]).history.current if files else None


@pytest.mark.long
@pytest.mark.parametrize("key", ["q", "\x03"])
def test_tweak_export_and_quit(key):
    with Terminal(QUICK) as terminal:
        terminal.wait_for(DONE)
        terminal.send(ENTER + "0.05" + ENTER)
        terminal.wait_for(r"r +0\.05 ")
        terminal.wait_for(DONE)
        terminal.send("e" + ENTER + ENTER)
        terminal.wait_for("To reproduce")
        terminal.send(" " * (key == "q") + key)
        assert terminal.wait_for_exit() == 0
        assert b"tunnel-tui run" in terminal.received.rpartition(LEAVE_ALTERNATE_SCREEN)[2]
    assert Path("runs.csv").read_text().count(",0.05,") == 300


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_saves_and_restores_the_terminal(number):
    with Terminal(QUICK) as terminal:
        terminal.wait_for("Parameters")
        terminal.send(RIGHT)
        terminal.wait_for(r"r +0\.03 ")
        terminal.process.send_signal(number)
        assert terminal.wait_for_exit() == 128 + number
        assert LEAVE_ALTERNATE_SCREEN in terminal.received
        assert termios.tcgetattr(terminal.slave)[3] & termios.ECHO
    assert saved_current().job.params.r == 0.03


@pytest.mark.long
def test_a_stalled_link_stops_neither_the_simulation_nor_the_saving_nor_the_exit():
    with Terminal([*QUICK, "--runs", "100000", "--fps", "30"], (200, 60)) as terminal:
        terminal.wait_for("Parameters")
        termios.tcflow(terminal.slave, termios.TCOOFF)
        terminal.send("t" * 60)  # Each redraws everything, which fills Textual's queue of output.
        until(lambda: (current := saved_current()) and current.complete)
        terminal.process.terminate()
        assert terminal.process.wait(30) == 128 + signal.SIGTERM


@pytest.mark.long
def test_a_vanished_terminal_ends_the_app():
    with Terminal(QUICK) as terminal:
        terminal.wait_for(DONE)
        terminal.hang_up()
        assert terminal.process.wait(30) == 128 + signal.SIGHUP
    assert saved_current().finished == 300


@pytest.mark.long
def test_it_resumes_after_kill_9():
    with Terminal(QUICK) as terminal:
        terminal.wait_for(DONE)
        until(lambda: (current := saved_current()) and current.complete)
    with Terminal([PROGRAM, "--resume"]) as terminal:
        assert terminal.wait_for("wf · exact · seed 7 · 300/300")


@pytest.mark.long
def test_it_is_silent_when_idle_and_keeps_to_its_workers():
    with Terminal([*QUICK, "--workers", "1"]) as terminal, Terminal([*QUICK, "--workers", "5"]) as other:
        terminal.wait_for(DONE)
        other.wait_for(DONE)
        threads = [psutil.Process(each.process.pid).num_threads() for each in (terminal, other)]
        assert threads[1] - threads[0] == 4
        terminal.read(2)
        assert terminal.read(3) == 0


@pytest.mark.long
def test_stray_bytes_and_any_size():
    chooser = random.Random(1)
    with Terminal(QUICK) as terminal:
        terminal.wait_for("Parameters")
        terminal.emulating = False
        for size in [(1, 1), (2, 50), (300, 2), (40, 12), (57, 9), (250, 80), (3, 3)]:
            terminal.resize(*size)
            terminal.send(
                bytes(chooser.randrange(128, 256) for _ in range(50)) + b"\x1b[99;99;99~\x00\x1b[<0;M"
            )
            terminal.read(0.3)
        terminal.emulating = True
        terminal.resize(100, 30)
        terminal.send(RIGHT)
        assert terminal.wait_for(r"r +0\.03 ") and terminal.wait_for(DONE)


@pytest.mark.long
@pytest.mark.parametrize(
    "env",
    [{"LC_ALL": "C"}, {"LANG": "de_DE.ISO-8859-1"}, {"LANG": None}, {"PYTHONIOENCODING": "latin-1"}],
    ids=str,
)
def test_a_terminal_without_utf8_gets_plain_ascii(env):
    with Terminal(QUICK, env=env) as terminal:
        terminal.wait_for(DONE)
        assert (
            "lambda" in terminal.text
            and "****" in terminal.text
            and "?" not in terminal.text.partition("Theory")[0]
        )
        terminal.send("?")
        terminal.wait_for("any key closes")
        assert terminal.received.isascii() and b"\\u" not in terminal.received


@pytest.mark.long
@pytest.mark.parametrize("env", [{"NO_COLOR": "1"}, {"TERM": "xterm", "COLORTERM": None}], ids=str)
def test_few_colours_or_none(env):
    with Terminal(QUICK, env=env) as terminal:
        terminal.wait_for(DONE)
        assert not re.search(rb"[\[;][34]8;[25];", terminal.received)
        assert ("- n0  + n1  * n2" in terminal.text) == ("NO_COLOR" in env)


@pytest.mark.long
def test_it_runs_with_no_writable_home():
    nowhere = {"HOME": "/proc/none", "XDG_STATE_HOME": None, "XDG_CACHE_HOME": None, "NUMBA_CACHE_DIR": None}
    with Terminal([PROGRAM, "--runs", "300"], env=nowhere) as terminal:
        terminal.wait_for(r"(?s)t_tail +1236.*compiling")
        assert terminal.wait_for("history is not being saved") and terminal.wait_for("300/300")


@pytest.mark.long
def test_it_draws_on_the_terminal_when_stderr_is_redirected():
    with Terminal(["sh", "-c", 'exec "$@" 2>/dev/null', "sh", *QUICK]) as terminal:
        assert terminal.wait_for("Parameters")


@pytest.mark.long
def test_a_dumb_or_missing_terminal_is_explained():
    with Terminal(QUICK, (200, 24), env={"TERM": "dumb"}) as terminal:
        assert terminal.wait_for_exit() == 2 and "TERM=dumb" in terminal.text
    piped = subprocess.run(QUICK, input="", capture_output=True, text=True)
    assert piped.returncode == 2 and "ssh -t" in piped.stderr


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("tmux") and not os.environ.get("CI"), reason="tmux is not installed")
def test_in_tmux():
    def tmux(*arguments):
        return subprocess.check_output(
            ["tmux", "-u", "-f", os.devnull, "-S", "socket", *arguments], text=True
        )

    tmux("new-session", "-d", "-x", "80", "-y", "24", *QUICK)
    try:
        until(lambda: re.search(DONE, tmux("capture-pane", "-p")))
        tmux("send-keys", "Right", "S-Right")
        until(lambda: re.search(r"r +0\.04 ", tmux("capture-pane", "-p")))
        assert "q quit" in tmux("capture-pane", "-p")
    finally:
        tmux("kill-server")
