"""When to redraw."""

import time

from tui.session.latest import AFTER_KEY

_BYTES_PER_FRAME = 5000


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
