"""The history: a list of the ensembles tried, above the current one's escape times."""

from collections.abc import Callable

from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import Runs
from sim.model.parameters import in_effect
from tui.app.keys import key
from tui.app.messages import Open
from tui.app.views.main import MainView
from tui.plot.chart import Chart
from tui.wording import differing, mean_text, setting_text


class HistoryView(MainView):
    BINDINGS = [
        key("enter", "⏎", "accept", "Go back to this ensemble", "go back to it", hint=True),
    ]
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

    def action_select(self, direction: int) -> None:
        self._cursor = (self._cursor + direction) % len(self.bench.history.ensembles)

    def action_step(self, direction: int, large: bool) -> None:
        self.action_select(direction)

    def action_accept(self) -> None:
        self.bench.visit(self._picked.job)
        self.post_message(Open("main"))

    def action_pin(self) -> None:
        self.bench.history.toggle_pin(self._picked)

    def pick(self, number: int) -> None:
        self._cursor = number

    def roll(self, direction: int) -> None:
        self.action_select(direction)

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        history, picked = self.bench.history, self._picked
        ensembles, current, pinned = history.ensembles, history.current, history.pinned

        def table(width: int, height: int) -> Chart:
            settings = {each: in_effect(each.job.params) | vars(each.job) for each in ensembles}
            varied = differing([each.job.params for each in ensembles]) or ["N", "r"]
            varied += [
                name
                for name in ("engine", "seed", "max_time")
                if len({each[name] for each in settings.values()}) > 1
            ]
            first = max(0, ensembles.index(picked) - height + 2)
            visible = ensembles[first : first + height - 1]
            cells = [["", "runs", "mean", *varied]]
            for each in visible:
                summary = each.runs.summary
                tag = ("", "now", "pin", "both")[(each is current) + 2 * (each is pinned)]
                values = [settings[each].get(name) for name in varied]
                cells.append([tag, f"{summary.runs:,}", mean_text(summary), *map(setting_text, values)])
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines = [
                "  ".join(cell.rjust(size) for cell, size in zip(row, widths, strict=True)) for row in cells
            ]
            message = [(" " + lines[0], "muted")]
            for each, line in zip(visible, lines[1:], strict=True):
                role = "bold accent" if each is picked else "pinned" if each is pinned else ""
                message.append((("▸" if each is picked else " ") + line, role))
            targets = [(1 + line, first + line) for line in range(len(visible))]
            return Chart(f"History · {len(ensembles)} tried", message=message, centred=False, targets=targets)

        return table
