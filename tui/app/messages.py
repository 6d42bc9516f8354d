"""What views and dialogs ask of the app."""

from collections.abc import Callable
from dataclasses import dataclass

from textual.message import Message

from sim.sweeps.sweeper import Sweeper
from tui.app.screens.dialogs import Dialog
from tui.session.exports import Export


class Changed(Message):
    """The state has changed, and should be drawn now."""


@dataclass
class Tell(Message):
    notice: str


@dataclass
class Ask(Message):
    # A function, since any thread may ask but only the app's may make a widget.
    dialog: Callable[[], Dialog]


@dataclass
class Open(Message):
    view: str
    figure: int | None = None
    sweeper: Sweeper | None = None


@dataclass
class Write(Message):
    export: Export
    remark: str = ""
