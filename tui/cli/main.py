"""The `tunnel-tui` command: picks what to run, and turns every failure into one line and an exit code."""

import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from functools import cache, partial
from typing import NoReturn

from sim.errors import InputError
from sim.notices import listener
from sim.records.destinations import stream_of
from tui.cli.arguments import parse
from tui.cli.pictures import check_plot
from tui.cli.report import BAD_INPUT, INTERRUPTED, PIPE_CLOSED, say, warn

_COMPILING = "compiling, as this is the first such use of this version on this kind of CPU"


def execute(argv: Sequence[str]) -> int:
    try:
        arguments = parse(argv)
        check_plot(arguments)
        # Late, so that only the app pays for loading Textual.
        command = importlib.import_module(f"tui.cli.commands.{arguments.command}")
        files = (getattr(arguments, name, None) for name in ("out", "trajectories"))
        # Where the data goes to stdout, nothing else may.
        with contextlib.redirect_stdout(
            sys.stderr if 1 in map(stream_of, filter(None, files)) else sys.stdout
        ):
            status = command.execute(arguments)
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
    listener.compiling = cache(partial(say, "note", _COMPILING))
    listener.warning = warn
    status = execute(sys.argv[1:])
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # Files are closed by now, and a thread that is still compiling must not hold up the exit.
    os._exit(status)
