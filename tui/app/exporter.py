"""The dialogue of an export: what, where, whether to overwrite, and what came of it."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from textual.message import Message

from sim.ensembles.runs import Runs
from sim.errors import Cancelled, InputError, cause_of
from sim.records.destinations import check_not_read
from sim.records.output import FileExists
from sim.types import Stop
from tui.app.messages import Ask, Tell, Write
from tui.app.screens.dialogs import Choice, Menu, Notice, PathPrompt
from tui.session.exports import TRAJECTORY_RUNS, Export, free_name, logs_export
from tui.session.history import History
from tui.session.latest import Latest

Post = Callable[[Message], object]

_COMMANDS_SHOWN = 3


def log_choices(history: History, post: Post) -> list[Choice]:
    this, everything = history.current.runs, history.all_runs()
    total = f"{sum(map(len, everything)):,} runs of {len(everything)} ensembles"

    def choose(ensembles: list[Runs], with_trajectories: bool) -> None:
        nothing = Tell("No run has finished yet, so there is nothing to export.")
        post(Write(logs_export(ensembles, with_trajectories)) if any(map(len, ensembles)) else nothing)

    choices: list[Choice] = []
    for name, size, runs in (
        ("This ensemble", f"{len(this):,} runs", [this]),
        ("The whole history", total, everything),
    ):
        paths = f"{name}, with trajectories", f"of each one's first {TRAJECTORY_RUNS} runs"
        choices += [(name, size, partial(choose, runs, False)), (*paths, partial(choose, runs, True))]
    return choices


class Exporter:
    def __init__(self, post: Post, sources: Callable[[], Iterable[str]]) -> None:
        """`sources` gives the files that are being read."""
        self._post, self._sources = post, sources
        self.writer = Latest("export", self._tell_failure)
        # Printed when the app ends, where they can be copied without a frame around them.
        self.receipts: list[str] = []

    def _tell_failure(self, error: BaseException) -> None:
        """No export is worth the app, and with it the runs that it holds."""
        self._post(Tell(f"The export failed: {cause_of(error)}"))

    def begin(self, export: Export, remark: str) -> None:
        if self.writer.busy:
            self._post(Tell("The last export is still being written."))
        else:
            self._ask_path(export, free_name(export.default_name), remark)

    def _ask_path(self, export: Export, text: str, remark: str, error: str = "") -> None:
        def accept(typed: str) -> None:
            try:
                path = Path(typed) if typed == "-" else Path(typed).expanduser().absolute()
            except (RuntimeError, OSError) as cause:
                raise InputError(f"cannot make sense of this path: {cause}") from None
            if not typed:
                raise InputError("type the name of a file")
            for file in export.files(path):
                check_not_read(file, self._sources())
            self._write(export, typed, path, remark, force=False)

        self._post(Ask(partial(PathPrompt, "Write to", text, "A file's name or path.", accept, error)))

    def _write(self, export: Export, typed: str, path: Path, remark: str, force: bool) -> None:
        def write(stop: Stop) -> None:
            try:
                written = export.write(path, force, stop)
            except FileExists as error:
                rename = partial(self._ask_path, export, free_name(typed), remark)
                replace = partial(self._write, export, typed, path, remark, force=True)
                choices = [("Keep it", "and choose another name", rename), ("Replace it", "", replace)]
                self._post(Ask(partial(Menu, str(error).partition(": choose")[0], choices)))
            except (InputError, OSError) as error:
                self._ask_path(export, typed, remark, f"{error}. The data is kept: try another place.")
            except Cancelled:
                raise
            except Exception as error:
                self._ask_path(
                    export, typed, remark, f"the export failed: {cause_of(error)}. The data is kept."
                )
            else:
                self._post(Ask(partial(Notice, "Written", self._receipt(written, export, remark))))

        self.writer.submit(write)

    def _receipt(self, written: list[Path], export: Export, remark: str) -> list[tuple[str, str]]:
        commands = export.commands(written[0])
        lead = (
            "To reproduce its runs, in the command's own picture:"
            if export.kind == "picture"
            else "To reproduce:"
        )
        self.receipts += [*(f"wrote {path}" for path in written), *(f"  {command}" for command in commands)]
        self.receipts += [f"  but {export.caveat}"] if export.caveat else []
        paragraphs = [(str(path), "bold") for path in written[:2]]
        if len(written) > 2:
            paragraphs.append((f"and {len(written) - 2} more beside it", ""))
        paragraphs += [(each, "warning") for each in (remark, export.caveat, *export.warnings) if each]
        if commands:
            paragraphs += [("", ""), (lead, "muted")]
        paragraphs += [(command, "accent") for command in commands[:_COMMANDS_SHOWN]]
        hidden = len(commands) - _COMMANDS_SHOWN
        more = f"These and {hidden} more are" if hidden > 0 else "This is"
        return [*paragraphs, ("", ""), (f"{more} printed again when you quit.", "muted")]
