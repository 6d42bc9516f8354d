"""What the simulating commands share: their workers, their files and ctrl+c."""

import contextlib
import signal
import threading
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path

from sim.ensembles.cluster import connect, open_pool
from sim.ensembles.pool import Pool
from sim.errors import InputError
from sim.model.parameters import Params
from sim.model.reading import landscape_files
from sim.records.destinations import check_not_read, stream_of
from sim.records.output import Output
from tui.cli.report import say


@contextlib.contextmanager
def chosen_pool(arguments: Namespace) -> Iterator[Pool]:
    if arguments.scheduler is None:
        with open_pool(arguments.workers) as pool:
            yield pool
        return
    with connect(arguments.scheduler) as client, open_pool(client=client) as pool:
        if pool.workers == 0:
            say("note", "the scheduler has no workers yet; waiting for some")
        yield pool


def check_inputs_kept(arguments: Namespace, sets: Iterable[Params]) -> None:
    given = vars(arguments)
    # A sweep's file may be its own table, and is not replaced by being finished.
    named = [given.get("config"), None if given.get("resume") else given.get("table")]
    for path in filter(None, map(given.get, ("out", "trajectories", "plot"))):
        check_not_read(path, [*landscape_files(sets), *filter(None, named)])


@contextlib.contextmanager
def chosen_output(arguments: Namespace, path: Path | None) -> Iterator[Output | None]:
    resume = getattr(arguments, "resume", False)
    if resume and arguments.out is None:
        raise InputError("--resume needs --out, the file to finish")
    if path is None:
        yield None
        return
    with Output(path, force=arguments.force, resume=resume) as output:
        yield output


@contextlib.contextmanager
def interruption() -> Iterator[threading.Event]:
    """Ctrl+c sets the event instead of raising, so that it cannot tear a row. A second one does raise."""
    pressed = threading.Event()

    def on_press(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, on_press)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


def say_interrupted(output: Output | None) -> None:
    rest = (
        f"; {output.writing_to} has the rows so far, and --resume finishes it"
        if output and stream_of(output.path) is None
        else ""
    )
    say("note", f"interrupted{rest}")
