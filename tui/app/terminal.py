"""Mends what a real terminal can do to Textual: stray bytes, a lost link, a signal."""

import codecs
import contextlib
import os
import select
import signal
import termios
import threading
from collections.abc import Callable

from textual._xterm_parser import XTermParser
from textual.drivers.linux_driver import LinuxDriver

from sim.errors import InputError
from tui.look import ascii_cells

# Abandon any half-sent sequence; reset colours, keyboard, paste, focus, resize and mouse reports;
# leave the alternate screen; wrap lines; show the cursor.
_RESTORE = b"\x18\x1b[?2026l\x1b[0m\x1b[<u\x1b[?2004l\x1b[?1004l\x1b[?2048l"
_RESTORE += b"\x1b[?1000l\x1b[?1003l\x1b[?1015l\x1b[?1006l\x1b[?1049l\x1b[?7h\x1b[?25h"
_SAVE_SECONDS, _RESTORE_SECONDS = 1.2, 0.3


def take_back_keyboard() -> None:
    """After a file has come on stdin."""
    with contextlib.suppress(OSError):
        os.dup2(os.open("/dev/tty", os.O_RDWR), 0)


def require_terminal() -> None:
    if not os.isatty(0) or not (os.isatty(1) or os.isatty(2)):
        raise InputError(
            "the app needs a terminal: over SSH use `ssh -t HOST tunnel-tui`, "
            "or use `tunnel-tui run`, which needs none"
        )
    if os.environ.get("TERM") == "dumb":
        raise InputError(
            "the app cannot draw with TERM=dumb: set TERM=xterm-256color, or use `tunnel-tui run`"
        )


def claim_terminal() -> None:
    """Textual draws on stderr and measures stdout, so both must be the terminal."""
    os.dup2(*((1, 2) if os.isatty(1) else (2, 1)))
    for name in ("COLUMNS", "LINES"):  # They would override the real size after a resize.
        os.environ.pop(name, None)


class SturdyDriver(LinuxDriver):
    def write(self, data: str) -> None:
        # The app's text is ASCII already; this catches frames and Textual's own widgets.
        data = ascii_cells(data) if self._app.look.ascii else data  # type: ignore[attr-defined]
        self._app.bytes_sent += len(data.encode(errors="replace"))  # type: ignore[attr-defined]
        super().write(data)

    def run_input_thread(self) -> None:
        """Textual's loop dies on a byte that is not UTF-8, and spins once the terminal is gone."""
        parser, decoder = XTermParser(), codecs.getincrementaldecoder("utf-8")("ignore")
        while not self.exit_event.is_set():
            text = ""
            if select.select([self.fileno], [], [], 0.1)[0]:
                data = b""
                with contextlib.suppress(OSError):
                    data = os.read(self.fileno, 4096)
                if not data:
                    os.kill(os.getpid(), signal.SIGHUP)
                    return
                text = decoder.decode(data)
            try:
                messages = [*(parser.feed(text) if text else ()), *parser.tick()]
            except Exception:  # Line noise can form a sequence that the parser chokes on.
                parser, messages = XTermParser(), []
            for message in messages:
                self.process_message(message)


def guard_against_signals(save: Callable[[], None]) -> None:
    """On a signal: save, restore the terminal and exit, all without the event loop, which may be stalled."""
    settings, terminal = termios.tcgetattr(0), os.dup(2)
    leaving = threading.Lock()

    def restore() -> None:
        with contextlib.suppress(OSError, termios.error):
            termios.tcsetattr(terminal, termios.TCSANOW, settings)
            os.write(terminal, _RESTORE)

    def leave(number: int, frame: object) -> None:
        if not leaving.acquire(blocking=False):
            return
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        # Each on a thread, so that neither a slow disk nor a stalled link can hold the exit up.
        for step, seconds in ((save, _SAVE_SECONDS), (restore, _RESTORE_SECONDS)):
            thread = threading.Thread(target=step, daemon=True)
            thread.start()
            thread.join(seconds)
        os._exit(128 + number)

    def on_signal(number: int, frame: object) -> None:
        # The interrupted code may hold a lock that saving needs, so it must be allowed to go on.
        threading.Thread(target=leave, args=(number, frame), daemon=True).start()

    for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
