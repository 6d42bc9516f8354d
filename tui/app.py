"""The Textual app: layout, keys, and the pace of redrawing."""

import importlib
import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, ClassVar

from textual import events
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.screen import Screen
from textual.theme import Theme

from sim.errors import InputError
from sim.parameters import SPECS
from tui.actions import Actions
from tui.exporter import Exporter
from tui.keys import ACTIONS
from tui.look import Look
from tui.painter import Drawn, Pace, Painter
from tui.session.store import Saved, Store
from tui.session.workbench import Workbench
from tui.terminal import SturdyDriver
from tui.views.base import Preferences, View
from tui.widgets.dialogs import Dialog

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


class TunnelApp(Actions, App[None]):
    CSS_PATH = "app.tcss"
    TITLE = "tunnel-tui"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(action.keys, action.action, action.description) for action in ACTIONS),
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
        self.dialog: Dialog | None = None
        self.exporter, self.painter = Exporter(self), Painter(self)
        self._pace, self._stale = Pace(fps), True
        self._ready_to_paint = False
        self._arrived: object = None
        self._views: dict[str, View] = {}
        self.view = self.view_named("main")
        self.look = replace(
            look, sixteen_colours=self.console.color_system == "standard", colour=not self.no_color
        )
        for name in ("dark", "light"):
            self.register_theme(_theme(replace(self.look, theme=name)))
        self.theme = f"tunnel-{look.theme}"

    def view_named(self, name: str) -> View:
        """Views are made on first use, since some import scipy."""
        if name not in self._views:
            self._views[name] = getattr(importlib.import_module(f"tui.views.{name}"), f"{name.title()}View")(
                self
            )
        return self._views[name]

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return {name: self.look.palette[name] for name in ("frame", "muted")}

    def compose(self) -> ComposeResult:
        panels = self.painter.panels
        yield Horizontal(
            Vertical(panels["parameters"], panels["facts"], id="side"),
            Vertical(panels["upper"], panels["lower"], id="plots"),
            id="body",
        )
        yield from (panels[name] for name in ("notes", "status", "hints", "dialog"))

    def on_mount(self) -> None:
        self._timer = self.set_interval(_POLL_SECONDS, self._tick)
        self._ready_to_paint = True
        self.store.keep_saving(self.saved)
        # Only after the first frame, which the workers' imports would slow down.
        self.call_after_refresh(self.call_after_refresh, self.bench.start)

    def on_resize(self, event: events.Resize) -> None:
        self.set_class(event.size.width < 56, "narrow")
        self.set_class(event.size.width >= 120 and event.size.height >= 36, "roomy")

    def on_panel_resized(self) -> None:
        self.changed()

    def on_drawn(self, drawn: Drawn) -> None:
        self.painter.accept(drawn)

    def changed(self) -> None:
        """Show the effect of something that the user did, now."""
        if self._ready_to_paint:
            self.painter.paint_text()
            self._pace.hurry()
            self._stale = True
            self._timer.resume()

    def _tick(self) -> None:
        bench = self.bench
        if error := bench.error or bench.pool.error:
            raise error
        if self.exporter.outcome is not None and self.dialog is None:
            self.dialog, self.exporter.outcome = self.exporter.outcome, None
            self.changed()
        if messages := self.store.messages[:]:
            del self.store.messages[: len(messages)]
            self.tell(" · ".join(messages))
        # The first runs and the theory are worth a frame out of turn.
        if (
            arrived := (
                bench.job,
                bench.ensemble.finished > 0,
                bench.analysis and bench.analysis.prediction is None,
            )
        ) != self._arrived:
            self._arrived = arrived
            self._pace.hurry()
        if self.painter.artist.busy or not self._pace.is_due(self.bytes_sent):
            return
        busy = bench.busy or self.exporter.writer.busy or self.exporter.outcome is not None
        if not (busy or self._stale):
            self._timer.pause()
            return
        self._stale = busy
        self._pace.begin_frame(self.bytes_sent)
        if bench.simulating and bench.sweeper is None:
            bench.follower.follow(bench.ensemble.finished - 1)
        self.painter.paint_text()
        self.painter.paint_charts()

    def on_key(self, event: events.Key) -> None:
        if (dialog := self.dialog) is not None:
            event.prevent_default()
            if dialog.press(event.key, event.character) and self.dialog is dialog:
                self.dialog = None
            self.changed()

    def on_paste(self, event: events.Paste) -> None:
        if self.dialog is not None:
            self.dialog.paste(event.text)
            self.changed()

    async def run_action(self, action: Any, *more: Any, **options: Any) -> bool:
        self.notice = ""
        try:
            handled = await super().run_action(action, *more, **options)
        except InputError as error:
            self.notice, handled = str(error), True
        self.changed()
        return handled

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for action in ACTIONS:
            if action.action != "command_palette":
                key = action.shown.split()[0].replace("↑↓", "↑").replace("←→", "←")
                yield SystemCommand(
                    action.description, self.look.words(f"key {key}"), partial(self.run_action, action.action)
                )

    def tell(self, notice: str) -> None:
        self.notice = notice
        self.changed()

    def open_dialog(self, dialog: Dialog) -> None:
        self.dialog = dialog

    def saved(self) -> Saved | None:
        worth = self.worth_saving or len(self.bench.history.ensembles) > 1
        return Saved(self.bench.history, self.bench.engine, asdict(self.preferences)) if worth else None

    def restore(self, saved: Saved) -> None:
        self.bench.history, self.bench.engine, self.worth_saving = saved.history, saved.engine, True
        for name, value in saved.preferences.items():
            if value in {"theme": ("dark", "light"), "selected": tuple(SPECS)}.get(name, (True, False)):
                setattr(self.preferences, name, value)
        self.use_theme(self.preferences.theme)

    def shut_down(self) -> None:
        """Save, and stop the threads. A log being exported is finished first."""
        self.bench.close()
        self.painter.artist.close()
        self.store.close(self.saved())
        self.exporter.writer.close(wait=True)

    def use_theme(self, theme: str) -> None:
        self.preferences.theme, self.look, self.theme = (
            theme,
            replace(self.look, theme=theme),
            f"tunnel-{theme}",
        )
