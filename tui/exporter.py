"""The dialogue of an export: what, where, whether to overwrite, and what came of it."""

from pathlib import Path
from typing import TYPE_CHECKING

from sim.errors import InputError
from sim.records.output import FileExists
from sim.runs import Runs
from tui.session.exports import TRAJECTORY_RUNS, Export, free_name, logs_export
from tui.session.latest import Latest, Stop
from tui.widgets.dialogs import Choice, Dialog, Menu, Prompt

if TYPE_CHECKING:
    from tui.app import TunnelApp

_COMMANDS_SHOWN = 3


class Exporter:
    def __init__(self, app: "TunnelApp") -> None:
        self._app = app
        self.writer = Latest("export", app.bench.fail)
        # The dialog that the writer wants shown next.
        self.outcome: Dialog | None = None
        # Printed when the app ends, where they can be copied without a frame around them.
        self.receipts: list[str] = []

    def offer_logs(self) -> None:
        history = self._app.bench.history
        this, everything = history.current.snapshot().runs, history.all_runs()
        total = f"{sum(map(len, everything)):,} runs of {len(everything)} ensembles"
        with_paths = f"and those of its first {TRAJECTORY_RUNS} runs"

        def choice(name: str, explanation: str, ensembles: list[Runs], paths: bool) -> Choice:
            return name, explanation, lambda: self._start(ensembles, paths)

        choices = [
            choice("This ensemble", f"{len(this):,} runs", [this], False),
            choice("This ensemble, with trajectories", with_paths, [this], True),
            choice("The whole history", total, everything, False),
            choice("The whole history, with trajectories", "in one more file for each", everything, True),
        ]
        self._app.open_dialog(Menu("Export to CSV", choices))

    def _start(self, ensembles: list[Runs], with_trajectories: bool) -> None:
        if any(map(len, ensembles)):
            self.ask_path(logs_export(ensembles, with_trajectories))
        else:
            self._app.tell("No run has finished yet, so there is nothing to export.")

    def ask_path(self, export: Export, remark: str = "") -> None:
        if self.writer.busy:
            self._app.tell("The last export is still being written.")
        else:
            self._app.open_dialog(self._prompt(export, free_name(export.default_name), remark))

    def _prompt(self, export: Export, text: str, remark: str, error: str = "") -> Prompt:
        def accept(typed: str) -> None:
            try:
                path = Path(typed).expanduser().absolute()
            except (RuntimeError, OSError) as cause:
                raise InputError(f"cannot make sense of this path: {cause}") from None
            if not typed:
                raise InputError("type the name of a file")
            self._write(export, typed, path, remark, force=False)

        return Prompt("Write to", text, "A file's name or path.", accept, error=error)

    def _write(self, export: Export, typed: str, path: Path, remark: str, force: bool) -> None:
        def write(stop: Stop) -> None:
            try:
                written = export.write(path, force, stop)
            except FileExists as error:
                keep = self._prompt(export, free_name(typed), remark)
                self.outcome = Menu(
                    str(error).partition(": choose")[0],
                    [
                        ("Keep it", "and choose another name", lambda: self._app.open_dialog(keep)),
                        ("Replace it", "", lambda: self._write(export, typed, path, remark, force=True)),
                    ],
                )
            except (InputError, OSError) as error:
                self.outcome = self._prompt(
                    export, typed, remark, f"{error}. The data is kept: try another place."
                )
            else:
                self.outcome = self._receipt(written, export.commands(path), remark)

        self.writer.submit(write)

    def _receipt(self, written: list[Path], commands: list[str], remark: str) -> Dialog:
        self.receipts += [*(f"wrote {path}" for path in written), *(f"  {command}" for command in commands)]
        paragraphs = [(str(path), "bold") for path in written[:2]]
        paragraphs += [(f"and {len(written) - 2} more beside it", "")] * (len(written) > 2)
        paragraphs += [(remark, "warning")] * bool(remark) + [("", ""), ("To reproduce:", "muted")]
        paragraphs += [(command, "accent") for command in commands[:_COMMANDS_SHOWN]]
        more = (
            f"These and {len(commands) - _COMMANDS_SHOWN} more are"
            if len(commands) > _COMMANDS_SHOWN
            else "This is"
        )
        return Dialog("Written", [*paragraphs, ("", ""), (f"{more} printed again when you quit.", "muted")])
