"""Keeps the panels up to date. Cheap parts are drawn at once; charts on a thread, so keys never wait."""

import time
from typing import TYPE_CHECKING

from textual.message import Message

from tui.plot.drawing import Drawing, draw
from tui.session.latest import AFTER_KEY, Latest, Stop
from tui.widgets.panel import Panel
from tui.widgets.parameters import parameter_panel
from tui.widgets.rows import key_hints
from tui.widgets.status import Status, notes

if TYPE_CHECKING:
    from tui.app import TunnelApp

_BYTES_PER_FRAME = 5000
PANELS = ("parameters", "facts", "upper", "lower", "notes", "status", "hints", "dialog")


class Drawn(Message):
    def __init__(self, subject: object, panel: str, drawing: Drawing) -> None:
        super().__init__()
        self.subject, self.panel, self.drawing = subject, panel, drawing


class Pace:
    """When to redraw without being asked: a frame that was costly to send delays the next one."""

    def __init__(self, fps: float) -> None:
        self._fps, self._due = fps, 0.0
        self._sent_before: int | None = None

    def hurry(self) -> None:
        """Redraw as soon as a key's own effect has been drawn."""
        if self._sent_before is not None:
            self._due, self._sent_before = time.monotonic() + AFTER_KEY, None

    def begin_frame(self, bytes_sent: int) -> None:
        self._due, self._sent_before = time.monotonic(), bytes_sent

    def is_due(self, bytes_sent: int) -> bool:
        frames = (
            0 if self._sent_before is None else max(1, (bytes_sent - self._sent_before) / _BYTES_PER_FRAME)
        )
        return time.monotonic() >= self._due + frames / self._fps


class Painter:
    def __init__(self, app: "TunnelApp") -> None:
        self._app = app
        self.panels = {name: Panel(name) for name in PANELS}
        self.artist = Latest("artist", app.bench.fail)
        self._status = Status(app.bench)
        self._subject: object = None

    def _size(self, name: str) -> tuple[int, int]:
        size = self.panels[name].size
        return size.width, size.height

    def paint_text(self) -> None:
        """Everything but the charts."""
        app, panels, view, look = self._app, self.panels, self._app.view, self._app.look
        width = app.size.width
        drawing = parameter_panel(view.params, view.selected, view.swept, *self._size("parameters"), look)
        panels["parameters"].show(drawing, look)
        drawing = notes(view.params, app.notice, width, look)
        if panels["notes"].size.height != (height := min(max(len(drawing.rows), 1), 4)):
            panels["notes"].styles.height = height
        panels["notes"].show(drawing, look)
        panels["status"].show(self._status.draw(app.exporter.writer.busy), look)
        panels["hints"].show(Drawing(rows=(key_hints(f"{view.hints}, ?=help, q=quit", width, look),)), look)
        self._paint_dialog()

        subject = view.subject, look, self._size("facts"), self._size("upper")
        if subject != self._subject:  # Results of old parameters must never stand under new ones.
            self._subject = subject
            panels["facts"].show(view.first_facts(*self._size("facts"), look), look)
            panels["lower"].display = len(view.titles) > 1
            for name, title in zip(("upper", "lower"), view.titles, strict=False):
                panels[name].show(Drawing(title), look)

    def _paint_dialog(self) -> None:
        app, panel = self._app, self.panels["dialog"]
        if panel.display != (app.dialog is not None):
            panel.display = app.dialog is not None
        if app.dialog is None:
            return
        width, room = min(app.dialog.width, app.size.width), max(app.size.height - 2, 1)
        drawing = app.dialog.draw(width - 2, room, app.look)
        height = min(len(drawing.rows), room) + 2
        x, y = (app.size.width - width) // 2, (app.size.height - height) // 2
        if app.dialog.anchor is not None:
            x, y = min(12, app.size.width - width), min(app.dialog.anchor, app.size.height - height)
        if panel.region != (x, max(y, 0), width, height):
            panel.styles.width, panel.styles.height, panel.styles.offset = width, height, (x, max(y, 0))
        panel.show(drawing, app.look)

    def paint_charts(self) -> None:
        app, subject, look = self._app, self._subject, self._app.look
        scene = app.view.scene()
        sizes = {name: self._size(name) for name in ("facts", "upper", "lower")}

        def paint(stop: Stop) -> None:
            app.post_message(Drawn(subject, "facts", scene.facts(*sizes["facts"], look)))
            for name, chart in reversed(list(zip(("upper", "lower"), scene.charts, strict=False))):
                if subject == self._subject and min(sizes[name]) > 0:
                    app.post_message(Drawn(subject, name, draw(chart(*sizes[name]), *sizes[name], look)))

        self.artist.submit(paint)

    def accept(self, drawn: Drawn) -> None:
        if drawn.subject == self._subject:
            self.panels[drawn.panel].show(drawn.drawing, self._app.look)
