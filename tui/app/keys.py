"""How keys are declared, listed, and delivered in order."""

import asyncio
import contextlib
from functools import cache
from typing import Any

from textual import events
from textual.app import App
from textual.binding import Binding
from textual.dom import DOMNode
from textual.message_pump import MessagePump

# The kitty protocol names the keypad's keys, and reports modifiers and locks as keys of their own.
_KEYPAD = {
    "add": ("plus", "+"), "subtract": ("minus", "-"), "decimal": ("full_stop", "."),
    "multiply": ("asterisk", "*"), "divide": ("slash", "/"), "equal": ("equals_sign", "="),
}  # fmt: skip
_MODIFIERS = ("_shift", "_control", "_alt", "_super", "_hyper", "_meta", "_lock")


def key(
    keys: str, shown: str, action: str, explanation: str, summary: str = "", hint: bool = False
) -> Binding:
    """The palette gives the explanation. Help lists keys with a summary, and the bottom line the hints."""
    return Binding(keys, action, summary, show=hint, key_display=shown, tooltip=explanation)


@cache
def declared_keys(*owners: type[DOMNode]) -> list[Binding]:
    """In the order of their first declaration, and as the most special class has them."""
    classes = [each for owner in owners for each in reversed(owner.__mro__)]
    found = [
        binding
        for each in classes
        if each.__module__.startswith("tui.")
        for binding in vars(each).get("BINDINGS", ())
    ]
    return list({binding.key: binding for binding in found}.values())


class KeyQueue:
    """Holds each key back until the one before has had its effect.

    Textual sends a key to the widget that has the focus when it arrives. In a burst from a slow link, that
    would be before the dialog that it was typed for has opened.
    """

    def __init__(self, app: App[Any]) -> None:
        self._app = app
        # Each key, and whether it is still to be passed on.
        self._waiting: asyncio.Queue[tuple[events.Event, bool]] = asyncio.Queue()
        self._released: events.Event | None = None

    def holds(self, event: events.Event) -> bool:
        if not isinstance(event, events.Key | events.Paste) or event.is_forwarded or event is self._released:
            return False
        if (name := getattr(event, "key", "")).endswith(_MODIFIERS):
            return True
        held = name in _KEYPAD or self._released is not None or not self._waiting.empty()
        self._waiting.put_nowait((events.Key(*_KEYPAD[name]) if name in _KEYPAD else event, held))
        return held

    async def emptied(self) -> None:
        await self._waiting.join()

    async def deliver(self) -> None:
        app = self._app
        while True:
            self._released, held = await self._waiting.get()
            if held:
                app.post_message(self._released)
            await _caught_up(app)
            # One pass follows the key up to the app, and the next what its action has posted.
            calm = 0
            while calm < 2 and app.screen_stack:
                focus = app.focused or app.screen
                for node in focus.ancestors_with_self:
                    await _caught_up(node)
                calm = calm + 1 if app.screen_stack and focus is (app.focused or app.screen) else 0
            self._released = None
            self._waiting.task_done()


async def _caught_up(node: MessagePump) -> None:
    done = asyncio.Event()
    if node.call_later(done.set):
        with contextlib.suppress(TimeoutError):  # A widget that is being removed never answers.
            async with asyncio.timeout(1 if node.is_running else 0):
                await done.wait()
