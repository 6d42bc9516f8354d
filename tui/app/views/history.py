"""The history: the ensembles and sweeps that were tried, above the current ensemble's escape times."""

from collections.abc import Callable

from sim.ensembles.comparison import result_of
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import Runs, escape_chance_text, mean_text
from sim.errors import InputError
from sim.model.differences import comparable, differing
from sim.notation import percent_text
from sim.sweeps.sweeper import Sweeper
from tui.app.keys import key
from tui.app.messages import Open
from tui.app.views.main import MainView
from tui.plot.chart import Chart
from tui.wording import comparison_text, params_text, progress_text, ratio_text, setting_text, with_streams


class HistoryView(MainView):
    BINDINGS = [key("enter", "⏎", "accept", "Go back to this ensemble or sweep", "go back to it", hint=True)]
    titles = ("History", "Escape times")
    selected = None
    _cursor = 0

    def enter(self) -> None:
        super().enter()
        self._cursor = self.bench.history.ensembles.index(self.bench.ensemble)

    @property
    def _entries(self) -> list[Ensemble | Sweeper]:
        history = self.bench.history
        return [
            *history.ensembles,
            *(each for each in history.sweeps if each.finished and each.command[0] == "sweep"),
        ]

    @property
    def _picked(self) -> Ensemble | Sweeper:
        return self._entries[min(self._cursor, len(self._entries) - 1)]

    @property
    def _reference(self) -> Ensemble:
        return self.bench.history.pinned or self.bench.ensemble

    @property
    def remark(self) -> str:
        picked, reference = self._picked, self._reference
        if isinstance(picked, Sweeper):
            first = picked.plan.points[0]
            unlike = [
                name for name in differing([first, self.params]) if name not in differing(picked.plan.points)
            ]
            return f"a sweep with {params_text(first, unlike)}" if unlike else ""
        name = "pinned" if self.bench.history.pinned else "now"
        return "" if picked is reference else comparison_text(picked.runs, reference.runs, name)

    def action_select(self, direction: int) -> None:
        self._cursor = (self._cursor + direction) % len(self._entries)

    def action_step(self, direction: int, large: bool) -> None:
        self.action_select(direction)

    def action_accept(self) -> None:
        if isinstance(picked := self._picked, Sweeper):
            self.post_message(Open("sweep", sweeper=picked))
        else:
            self.bench.visit(picked.job)
            self.post_message(Open("main"))

    def action_pin(self) -> None:
        if isinstance(picked := self._picked, Sweeper):
            raise InputError("Only an ensemble can be pinned.")
        self.bench.history.toggle_pin(picked)

    def action_scale(self) -> None:
        if not self.preferences.survival:
            raise InputError("The histogram has only a linear axis; `c` shows the survival curve.")
        super().action_scale()

    def pick(self, number: int) -> None:
        self._cursor = number

    def roll(self, direction: int) -> None:
        self.action_select(direction)

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        entries, picked, reference = self._entries, self._picked, self._reference
        ensembles, current, pinned = (
            self.bench.history.ensembles,
            self.bench.ensemble,
            self.bench.history.pinned,
        )

        def table(width: int, height: int) -> Chart:
            settings = {each: comparable(each.job.params) | vars(each.job) for each in ensembles}
            for old in (each for each in ensembles if each.foreign):
                settings[old]["engine"] = with_streams(old.job.engine, result_of(old.runs).streams)
            varied = differing(each.job.params for each in ensembles)
            landscapes = [each.job.params.landscape for each in ensembles]
            # Between columns of one file, it is the column that says most.
            one_file = len({each.name for each in landscapes if each}) == 1
            varied.sort(key=lambda name: (name != "fitness_column" or not one_file, name != "landscape"))
            varied += [
                name
                for name in ("engine", "seed", "max_time")
                if len({each[name] for each in settings.values()}) > 1
            ]
            varied = varied or ["N", "r"]
            first = max(0, entries.index(picked) - height + 2)
            visible = entries[first : first + height - 1]
            is_mortal = any(each.job.model.schedule.is_mortal for each in ensembles)
            cells = {
                None: [
                    "",
                    "runs",
                    "mean or chance" if is_mortal else "mean",
                    "ratio",
                    *(name.removeprefix("fitness_") for name in varied),
                ]
            } | {
                each: [
                    "both" if each is current is pinned else {current: "now", pinned: "pin"}.get(each, ""),
                    f"{len(each.runs):,}",
                    (escape_chance_text if each.job.model.schedule.is_mortal else mean_text)(
                        each.runs.summary
                    ),
                    "" if each is reference else ratio_text(each.runs, reference.runs),
                    *(_shortened(setting_text(name, settings[each][name]), width // 3) for name in varied),
                ]
                for each in visible
                if isinstance(each, Ensemble)
            }
            widths = [max(map(len, column)) for column in zip(*cells.values(), strict=True)]
            # Where room is short, the count of runs goes first, and then the ratio, which the line below has
            # too.
            shown = list(range(len(widths)))
            for spare in 1, 3:
                shown = [
                    at for at in shown if at != spare or sum(widths[at] + 2 for at in shown) <= width + 1
                ]
            lines = {
                each: "  ".join(row[at].rjust(widths[at]) for at in shown) for each, row in cells.items()
            }
            message = [(" " + lines[None], "muted")]
            for each in visible:
                line = _sweep_line(each) if isinstance(each, Sweeper) else lines[each]
                role = "bold accent" if each is picked else "pinned" if each is pinned else ""
                message.append((("▸" if each is picked else " ") + line, role))
            targets = [(1 + line, first + line) for line in range(len(visible))]
            own = max(each.job.sampler.error.time for each in ensembles)
            title = f"History · {len(entries)} tried" + f" · engines may add {percent_text(own)}" * (own > 0)
            return Chart(title, message=message, centred=False, targets=targets)

        return table


def _shortened(text: str, room: int) -> str:
    return text if len(text) <= room else text[: room - 1] + "…"


def _sweep_line(sweeper: Sweeper) -> str:
    return f"sweep of {', '.join(differing(sweeper.plan.points))}, {progress_text(sweeper)}"
