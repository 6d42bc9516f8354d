"""What the app can write to a file, and the command that makes the same file."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sim.ensembles.runs import Runs, job_of
from sim.ensembles.trajectory import whole_trajectory
from sim.errors import InputError
from sim.model.parameters import Params
from sim.records import run_log
from sim.records.config import config_text
from sim.records.output import FileExists, write_whole
from sim.types import Stop
from tui.wording import run_command

TRAJECTORY_RUNS = 100


@dataclass(frozen=True)
class File:
    path: Path
    pieces: Callable[[Stop], Iterable[str]]


@dataclass(frozen=True)
class Export:
    """Holds its data, so that a write that fails can be tried again elsewhere."""

    default_name: str
    files: Callable[[Path], list[File]]
    commands: Callable[[Path], list[str]]

    def write(self, path: Path, force: bool, stop: Stop) -> list[Path]:
        files = self.files(path)
        for file in files:
            if not force and file.path.is_file():
                raise FileExists(f"{file.path} exists")
            if file.path.exists() and not file.path.is_file() and not file.path.is_char_device():
                raise InputError(f"cannot write {file.path}: it is not a plain file")
        for file in files:
            write_whole(file.path, file.pieces(stop), force)
        return [file.path for file in files]


def beside(path: Path, addition: str) -> Path:
    return path.parent / f"{path.stem}-{addition}{path.suffix}"


def free_name(name: str) -> str:
    candidates = itertools.chain([Path(name)], (beside(Path(name), str(number)) for number in range(2, 1000)))
    try:
        return str(next((path for path in candidates if not path.exists()), name))
    except OSError:
        return name


def _trajectories(runs: Runs) -> Callable[[Stop], Iterator[str]]:
    def pieces(stop: Stop) -> Iterator[str]:
        yield run_log.TRAJECTORY_HEADER
        for run in range(min(len(runs), TRAJECTORY_RUNS)):
            yield run_log.trajectory_rows(whole_trajectory(job_of(runs), run, stop), job_of(runs))

    return pieces


def logs_export(ensembles: Sequence[Runs], with_trajectories: bool) -> Export:
    numbers = [f"-{number}" if len(ensembles) > 1 else "" for number in range(1, len(ensembles) + 1)]

    def files(path: Path) -> list[File]:
        log = File(
            path, lambda stop: itertools.chain([run_log.LOG_HEADER], *map(run_log.log_rows, ensembles))
        )
        pairs = zip(ensembles, numbers, strict=True) if with_trajectories else ()
        return [
            log,
            *(File(beside(path, f"trajectories{number}"), _trajectories(runs)) for runs, number in pairs),
        ]

    def commands(path: Path) -> list[str]:
        found = []
        for runs, number in zip(ensembles, numbers, strict=True):
            flags = ["--out", f"again{number}.csv"]
            if with_trajectories:
                flags += [
                    "--trajectories",
                    f"again-trajectories{number}.csv",
                    "--trajectory-runs",
                    str(TRAJECTORY_RUNS),
                ]
            found.append(run_command(job_of(runs), len(runs), *flags))
        return found

    return Export("history.csv" if len(ensembles) > 1 else "runs.csv", files, commands)


def text_export(default_name: str, text: Callable[[], str], command: Sequence[str]) -> Export:
    again = shlex.join(["tunnel-tui", *command, "--out", "again.csv"])
    return Export(default_name, lambda path: [File(path, lambda stop: [text()])], lambda path: [again])


def config_export(params: Params) -> Export:
    return Export(
        "parameters.toml",
        lambda path: [File(path, lambda stop: [config_text(params)])],
        lambda path: [shlex.join(["tunnel-tui", "--config", str(path)])],
    )
