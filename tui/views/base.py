"""What a view must provide. Unless it says otherwise, the arrow keys change parameters."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sim.parameters import SPECS, Params, changed, value_text
from tui.look import Look
from tui.plot.chart import Chart
from tui.plot.drawing import Drawing
from tui.session.stepping import stepped
from tui.widgets.dialogs import Prompt

if TYPE_CHECKING:
    from tui.app import TunnelApp


WAITING_FOR_KERNEL = "Loading the kernel… The first time, compiling it takes about 10 s."


@dataclass(frozen=True)
class Scene:
    """Functions over a snapshot of the state. They run on the drawing thread, where they may be slow."""

    facts: Callable[[int, int, Look], Drawing]
    # One or two, each taking the size of its panel.
    charts: Sequence[Callable[[int, int], Chart]]


@dataclass
class Preferences:
    theme: str = "dark"
    log_counts: bool = True
    survival: bool = False
    zoomed: bool = False
    selected: str = "r"


class View:
    # Pairs of key=action for the bottom line, the most needed first.
    hints = ""
    swept: str | None = None

    def __init__(self, app: "TunnelApp") -> None:
        self.app, self.bench = app, app.bench

    @property
    def params(self) -> Params:
        return self.bench.job.params

    @property
    def selected(self) -> str | None:
        return self.app.preferences.selected

    @property
    def subject(self) -> Hashable:
        """When this changes, all that is drawn is out of date, and is wiped at once."""
        return type(self), self.bench.job

    @property
    def titles(self) -> Sequence[str]:
        """The plots' titles until they are drawn."""
        raise NotImplementedError

    def scene(self) -> Scene:
        raise NotImplementedError

    def first_facts(self, width: int, height: int, look: Look) -> Drawing:
        """What can be said without any delay."""
        return Drawing()

    def enter(self) -> None:
        self.bench.sweep(None)

    def select(self, direction: int) -> None:
        names, preferences = list(SPECS), self.app.preferences
        preferences.selected = names[(names.index(preferences.selected) + direction) % len(names)]

    def step(self, direction: int, large: bool) -> None:
        name = self.app.preferences.selected
        self._set(name, stepped(SPECS[name], getattr(self.params, name), direction, large))

    def accept(self) -> None:
        name = self.app.preferences.selected
        spec, text = SPECS[name], value_text(getattr(self.params, name))
        row = list(SPECS).index(name)
        self.app.open_dialog(
            Prompt(spec.label, text, spec.allowed, lambda typed: self._set(name, typed), anchor=row)
        )

    def _set(self, name: str, value: object) -> None:
        self.bench.change(changed(self.params, {name: value}))

    def scale(self) -> None:
        self.app.preferences.log_counts = not self.app.preferences.log_counts

    def more_runs(self) -> bool:
        return self.bench.more_runs()

    def pin(self) -> None:
        history = self.bench.history
        history.pinned = None if history.pinned is history.current else history.current

    def export(self) -> None:
        self.app.exporter.offer_logs()
