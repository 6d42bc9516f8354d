"""The `tunnel-tui` command: picks what to run, and turns every failure into one line and an exit code."""

import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from sim.errors import InputError
from tui.cli.arguments import parse
from tui.cli.report import BAD_INPUT, INTERRUPTED, PIPE_CLOSED, say


def execute(argv: Sequence[str]) -> int:
    try:
        arguments = parse(argv)
        # Late, so that only the app pays for loading Textual.
        status = importlib.import_module(f"tui.cli.commands.{arguments.command}").execute(arguments)
        sys.stdout.flush()
        return status or 0
    except SystemExit as done:  # --help and --version
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except (InputError, OSError, MemoryError) as error:
        with contextlib.suppress(OSError):
            say("error", str(error) or "out of memory")
        return BAD_INPUT


def main() -> NoReturn:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")
    status = execute(sys.argv[1:])
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # Files are closed by now, and a thread that is still compiling must not hold up the exit.
    os._exit(status)
