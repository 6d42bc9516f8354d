"""The Textual app: which view and dialog are on show, the lines below them, and the pace of redrawing."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from textual import events
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding
from textual.screen import Screen
from textual.theme import Theme

from sim.errors import InputError
from sim.model.declarations import SPECS
from sim.model.reading import landscape_files
from sim.sweeps.sweeper import Sweeper
from tui.app.exporter import Exporter
from tui.app.keys import KeyQueue, declared_keys, key
from tui.app.messages import Ask, Open, Tell, Write
from tui.app.pace import Pace
from tui.app.screens.dialogs import Dialog
from tui.app.screens.help import Help
from tui.app.terminal import SturdyDriver
from tui.app.views.base import Preferences, View
from tui.app.views.figure import FigureView
from tui.app.views.history import HistoryView
from tui.app.views.landscape import LandscapeView
from tui.app.views.main import MainView
from tui.app.views.sweep import SweepView
from tui.app.widgets.panel import Panel
from tui.app.widgets.rows import key_hints
from tui.app.widgets.status import Status, notes
from tui.look import Look
from tui.plot.cells import Drawing
from tui.session.latest import Latest
from tui.session.store import Saved, Store
from tui.session.workbench import Workbench

VIEWS = {
    "main": MainView,
    "sweep": SweepView,
    "landscape": LandscapeView,
    "history": HistoryView,
    "figure": FigureView,
}
_POLL_SECONDS = 0.05


def _theme(look: Look) -> Theme:
    colours = look.palette
    return Theme(
        f"tunnel-{look.theme}",
        primary=colours["accent"],
        foreground=colours["text"],
        background=colours["background"],
        surface=colours["background"],
        dark=look.theme == "dark",
        variables={name: colours[name] for name in ("frame", "muted")},
    )


class TunnelApp(App[None], inherit_bindings=False):
    CSS_PATH = "app.tcss"
    TITLE = "tunnel-tui"
    ALLOW_SELECT = False
    BINDINGS = [
        key("v", "v", "sweep_range", "Type the sweep's range", "sweep range"),
        key("1", "1-5", "view('main')", "Main view", "views", hint=True),
        key("2", "2", "view('sweep')", "Sweep view", "sweep"),
        key("3", "3", "view('landscape')", "Landscape view", "landscape"),
        key("4", "4", "view('history')", "History view", "history"),
        key("5", "5", "view('figure')", "The paper's figures", "paper's figures"),
        key("R", "R", "resume", "Carry on with the last session", "last session"),
        key("t", "t", "switch_theme", "Dark or light theme", "theme"),
        key("colon,ctrl+p", ":", "command_palette", "", "all actions"),
        key("question_mark,f1", "?", "help", "Help", "help", hint=True),
        key("q", "q", "quit", "Quit", "quit", hint=True),
        Binding("ctrl+z", "suspend_process", "suspend", show=False, key_display="ctrl+z", priority=True),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(self, bench: Workbench, store: Store, look: Look, fps: float = 4) -> None:
        self.look, self.bytes_sent = look, 0
        # Without ansi_color, Textual answers NO_COLOR with shades of grey.
        super().__init__(driver_class=SturdyDriver, ansi_color="NO_COLOR" in os.environ or None)
        self.bench, self.store, self.notice = bench, store, ""
        self.preferences = Preferences(theme=look.theme)
        # A launch that only looked at the offer to resume must not push that session aside.
        self.worth_saving = True
        self.first_sweep: Sweeper | None = None
        self.keys = KeyQueue(self)
        self.exporter = Exporter(
            self.post_message, lambda: landscape_files(each.job.params for each in bench.history.ensembles)
        )
        self._artist, self._status = Latest("artist", bench.fail), Status(bench)
        self._pace, self._stale, self._ready_to_paint = Pace(fps), True, False
        self._arrived: object = None
        self._dialogs: deque[Callable[[], Dialog]] = deque()
        self._lines = {name: Panel(name) for name in ("notes", "status", "hints")}
        self.view: View = MainView(bench, self.preferences)
        self._views: dict[str, View] = {"main": self.view}
        self.look = replace(
            look, sixteen_colours=self.console.color_system == "standard", colour=not self.no_color
        )
        for name in ("dark", "light"):
            self.register_theme(_theme(replace(self.look, theme=name)))
        self.theme = f"tunnel-{look.theme}"

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return {name: self.look.palette[name] for name in ("frame", "muted")}

    def compose(self) -> ComposeResult:
        yield from (self.view, *self._lines.values())

    def on_mount(self) -> None:
        self._timer = self.set_interval(_POLL_SECONDS, self._tick)
        self._ready_to_paint = True
        self.screen.set_focus(self.view)
        self.run_worker(self.keys.deliver())
        if self.first_sweep is not None:
            self.post_message(Open("sweep", sweeper=self.first_sweep))
        self.store.keep_saving(self.saved)
        # Only after the first frame, which the workers' imports would slow down.
        self.call_after_refresh(self.call_after_refresh, self.bench.start)

    async def on_event(self, event: events.Event) -> None:
        if not self.keys.holds(event):
            await super().on_event(event)

    def on_resize(self, event: events.Resize) -> None:
        self.set_class(event.size.width < 56, "narrow")
        self.set_class(event.size.width >= 120 and event.size.height >= 36, "roomy")

    def on_panel_resized(self) -> None:
        self.on_changed()

    def on_changed(self) -> None:
        """Show the effect of something that the user did, now."""
        if self._ready_to_paint:
            self._paint_text()
            self._pace.hurry()
            self._stale = True
            self._timer.resume()

    def on_tell(self, message: Tell) -> None:
        self.notice = message.notice
        self.on_changed()

    def on_write(self, message: Write) -> None:
        self.exporter.begin(message.export, message.remark)

    async def on_open(self, message: Open) -> None:
        await self.action_view(message.view, message.figure, message.sweeper)
        self.on_changed()

    async def on_ask(self, message: Ask) -> None:
        self._dialogs.append(message.dialog)
        await self._next_dialog()

    async def _next_dialog(self, closed: None = None) -> None:
        """One at a time: what an export has to say waits for the dialog that the user is in."""
        if self._dialogs and len(self.screen_stack) == 1:
            dialog = self._dialogs.popleft()()
            dialog.look = self.look
            await self.push_screen(dialog, self._next_dialog)
        self.on_changed()

    def _paint_text(self) -> None:
        lines, look, width = self._lines, self.look, self.size.width
        self.view.paint_text(look)
        drawing = notes(
            replace(self.bench.job, params=self.view.params),
            self.notice,
            self.view.remark,
            self.view.stream_warning,
            width,
            look,
        )
        if lines["notes"].size.height != (height := min(max(len(drawing.rows), 1), 4)):
            lines["notes"].styles.height = height
        lines["notes"].show(drawing, look)
        lines["status"].show(self._status.draw(self.exporter.writer.busy), look)
        hints = [(each.key_display or "", each.description) for each in self._keys() if each.show]
        lines["hints"].show(Drawing(rows=(key_hints(hints, width, look),)), look)

    def _keys(self) -> list[Binding]:
        return [each for each in declared_keys(type(self.view), type(self)) if each.description]

    def _tick(self) -> None:
        bench = self.bench
        if error := bench.error or bench.pool.error:
            raise error
        if self._dialogs and len(self.screen_stack) == 1:
            self.call_later(self._next_dialog)
        if messages := self.store.messages[:]:
            del self.store.messages[: len(messages)]
            self.on_tell(Tell(" · ".join(messages)))
        # The first runs, the theory and the first prediction are each worth a frame out of turn.
        arrived = bench.job, bench.ensemble.finished > 0, bench.outlook is None, bench.predicted
        if arrived != self._arrived:
            self._arrived = arrived
            self._pace.hurry()
        if self._artist.busy or not self._pace.is_due(self.bytes_sent):
            return
        busy = bench.busy or self.exporter.writer.busy or bool(self._dialogs)
        if not (busy or self._stale):
            self._timer.pause()
            return
        self._stale = busy
        self._pace.begin_frame(self.bytes_sent)
        if bench.simulating and bench.sweeper is None:
            bench.follower.follow(bench.ensemble.finished - 1)
        self._paint_text()
        self.view.paint_charts(self._artist)

    async def run_action(self, action: Any, *more: Any, **options: Any) -> bool:
        self.notice = ""
        try:
            handled = await super().run_action(action, *more, **options)
        except InputError as error:
            self.notice, handled = str(error), True
        self.on_changed()
        return handled

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for owner in self.view, self:
            for each in declared_keys(type(owner)):
                if each.tooltip:
                    shown = self.look.words(
                        f"key {self.get_key_display(Binding(each.key.split(',')[0], ''))}"
                    )
                    yield SystemCommand(each.tooltip, shown, partial(self.run_action, each.action, owner))

    async def action_view(self, name: str, figure: int | None = None, sweeper: Sweeper | None = None) -> None:
        if name not in self._views:
            self._views[name] = VIEWS[name](self.bench, self.preferences)
            self._views[name].display = False
            await self.screen_stack[0].mount(self._views[name], before=0)
        view = self._views[name]
        if figure and isinstance(view, FigureView):
            view.number = figure
        if isinstance(view, SweepView):
            view.reopened = sweeper
        view.enter()
        self.view.display, view.display, self.view = False, True, view
        view.screen.set_focus(view)

    async def action_sweep_range(self) -> None:
        if not isinstance(self.view, SweepView):
            await self.action_view("sweep")
        if isinstance(self.view, SweepView):
            self.view.type_range()

    def action_help(self) -> None:
        self.post_message(Ask(partial(Help, self._keys(), self.size.width)))

    def action_switch_theme(self) -> None:
        self.use_theme("light" if self.look.theme == "dark" else "dark")

    async def action_resume(self) -> None:
        self.store.save(self.saved())
        saved = self.store.last_session(take_over=True)
        if saved is None:
            raise InputError("There is no earlier session to carry on with.")
        self.restore(saved)
        self.bench.settle()
        await self.action_view("main")

    def saved(self) -> Saved | None:
        worth = self.worth_saving or len(self.bench.history.ensembles) > 1 or self.bench.history.sweeps
        return Saved(self.bench.history, self.bench.engine, asdict(self.preferences)) if worth else None

    def restore(self, saved: Saved) -> None:
        self.bench.history, self.bench.engine, self.worth_saving = saved.history, saved.engine, True
        for name, value in saved.preferences.items():
            allowed = {"theme": ("dark", "light"), "selected": tuple(SPECS)}.get(name, (True, False))
            if isinstance(value, float) and value > 0 if name == "horizon" else value in allowed:
                setattr(self.preferences, name, value)
        self.use_theme(self.preferences.theme)

    def shut_down(self) -> None:
        """Save, and stop the threads. A log being exported is finished first."""
        self.bench.close()
        self._artist.close()
        self.store.close(self.saved())
        self.exporter.writer.close(wait=True)

    def use_theme(self, theme: str) -> None:
        self.preferences.theme, self.theme = theme, f"tunnel-{theme}"
        self.look = replace(self.look, theme=theme)
