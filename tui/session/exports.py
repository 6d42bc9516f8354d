"""What the app can write to a file, and the command that makes the same file."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sim.ensembles.runs import Runs, job_of, origin_text
from sim.ensembles.streams import replay_warning
from sim.ensembles.trajectory import whole_trajectory
from sim.errors import InputError
from sim.model.parameters import Params
from sim.records import run_log
from sim.records.config import config_text
from sim.records.destinations import check_extension, stream_of
from sim.records.formats import log_layout
from sim.records.output import FileExists, write_whole
from sim.types import Stop
from tui.plot.chart import Chart
from tui.plot.picture import picture, picture_format
from tui.wording import run_command

TRAJECTORY_RUNS = 100


# The text of each file, in pieces.
Files = dict[Path, Callable[[Stop], Iterable[str | bytes]]]


@dataclass(frozen=True)
class Export:
    """Holds its data, so that a write that fails can be tried again elsewhere."""

    default_name: str
    files: Callable[[Path], Files]
    commands: Callable[[Path], list[str]]
    kind: str = "CSV"
    # What the last write found that the user should hear.
    warnings: list[str] = field(default_factory=list)
    # Why the commands will not make the same file, if they will not.
    caveat: str = ""

    def write(self, path: Path, force: bool, stop: Stop) -> list[Path]:
        self.warnings.clear()
        files = self.files(path)
        for file in files:
            check_extension(file, self.kind)
            if stream_of(file) is not None:
                raise InputError(f"cannot write {file}: the app is drawing there")
            if not force and file.is_file():
                raise FileExists(f"{file} exists")
            if file.exists() and not file.is_file() and not file.is_char_device():
                raise InputError(f"cannot write {file}: it is not a plain file")
        for file, pieces in files.items():
            write_whole(file, pieces(stop), force, self.kind)
        return list(files)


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

    def files(path: Path) -> Files:
        has_ends = any(map(run_log.needs_ends, ensembles))
        layout = log_layout([runs.params for runs in ensembles], with_ends=has_ends)
        log: Files = {
            path: lambda stop: itertools.chain(
                [layout.header], *(run_log.log_rows(runs, layout) for runs in ensembles)
            )
        }
        pairs = zip(ensembles, numbers, strict=True) if with_trajectories else ()
        return log | {beside(path, f"trajectories{number}"): _trajectories(runs) for runs, number in pairs}

    def commands(path: Path) -> list[str]:
        flags = "--out again{0}.csv"
        if with_trajectories:
            flags += f" --trajectories again-trajectories{{0}}.csv --trajectory-runs {TRAJECTORY_RUNS}"
        pairs = zip(ensembles, numbers, strict=True)
        return [run_command(job_of(runs), len(runs), *flags.format(number).split()) for runs, number in pairs]

    origins = [origin for runs in ensembles if (origin := origin_text(runs))]
    caveat = replay_warning(next(iter(origins), ""))
    if caveat and len(ensembles) > 1:
        caveat = f"in {'one ensemble' if len(origins) == 1 else 'several ensembles, for example'}, {caveat}"
    if caveat and with_trajectories:
        caveat += ": their trajectories are not those of the log's runs"
    return Export("history.csv" if len(ensembles) > 1 else "runs.csv", files, commands, caveat=caveat)


def text_export(default_name: str, text: Callable[[], str], command: Sequence[str]) -> Export:
    again = shlex.join(["tunnel-tui", *command, "--out", "again.csv"])
    return Export(default_name, lambda path: {path: lambda stop: [text()]}, lambda path: [again])


def config_export(params: Params) -> Export:
    return Export(
        "parameters.toml",
        lambda path: {path: lambda stop: [config_text(params, path.parent)]},
        lambda path: [shlex.join(["tunnel-tui", "--config", str(path)])],
        "TOML",
    )


def picture_export(
    name: str, charts: Callable[[], Sequence[Chart]], record: str, command: Sequence[str]
) -> Export:
    warnings: list[str] = []

    def files(path: Path) -> Files:
        kind = picture_format(path)
        return {path: lambda stop: [picture(charts(), record, kind, warnings.append)]}

    def commands(path: Path) -> list[str]:
        return [shlex.join(["tunnel-tui", *command, "--plot", f"again{path.suffix}"])] if command else []

    return Export(f"{name}.png", files, commands, "picture", warnings)
