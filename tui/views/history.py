"""The history: a list of the ensembles tried, above the current one's escape times."""

from collections.abc import Callable

from sim.ensemble import Ensemble
from sim.parameters import SPECS, value_text
from sim.runs import Runs
from tui.plot.chart import Chart
from tui.views.main import MainView
from tui.wording import mean_text


class HistoryView(MainView):
    hints = "↑↓=select, ⏎=go back to it, x=pin, e=export, 1-5=views, c=survival"
    titles = ("History", "Escape times")
    selected = None
    _cursor = 0

    def enter(self) -> None:
        super().enter()
        self._cursor = self.bench.history.ensembles.index(self.bench.ensemble)

    @property
    def _picked(self) -> Ensemble:
        ensembles = self.bench.history.ensembles
        return ensembles[min(self._cursor, len(ensembles) - 1)]

    def select(self, direction: int) -> None:
        self._cursor = (self._cursor + direction) % len(self.bench.history.ensembles)

    def step(self, direction: int, large: bool) -> None:
        self.select(direction)

    def accept(self) -> None:
        self.bench.visit(self._picked.job)
        self.app.action_view("main")

    def pin(self) -> None:
        history = self.bench.history
        history.pinned = None if history.pinned is self._picked else self._picked

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        history, picked = self.bench.history, self._picked
        ensembles, current, pinned = history.ensembles, history.current, history.pinned

        def table(width: int, height: int) -> Chart:
            jobs = [each.job for each in ensembles]
            varied = [name for name in SPECS if len({getattr(job.params, name) for job in jobs}) > 1] or [
                "N",
                "r",
            ]
            extras = [
                name
                for name in ("engine", "seed", "max_time")
                if len({getattr(job, name) for job in jobs}) > 1
            ]
            first = max(0, ensembles.index(picked) - height + 2)
            visible = ensembles[first : first + height - 1]
            cells = [["", "runs", "mean", *varied, *extras]]
            for each in visible:
                summary = each.snapshot().runs.summary
                tag = (
                    "both"
                    if each is current is pinned
                    else "now"
                    if each is current
                    else "pin"
                    if each is pinned
                    else ""
                )
                values = [getattr(each.job.params, name) for name in varied] + [
                    getattr(each.job, name) or 0 for name in extras
                ]
                cells.append([tag, f"{summary.runs:,}", mean_text(summary), *map(value_text, values)])
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines = [
                "  ".join(cell.rjust(size) for cell, size in zip(row, widths, strict=True)) for row in cells
            ]
            message = [(" " + lines[0], "muted")]
            for each, line in zip(visible, lines[1:], strict=True):
                role = "bold accent" if each is picked else "pinned" if each is pinned else ""
                message.append((("▸" if each is picked else " ") + line, role))
            return Chart(f"History · {len(ensembles)} tried", message=message, centred=False)

        return table
