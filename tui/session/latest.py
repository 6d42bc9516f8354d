"""A background thread that only ever cares about the newest request."""

import threading
from collections.abc import Callable

from sim.errors import Cancelled
from sim.types import Stop

# Long enough for a key's own effect to be drawn first, and for a held key to repeat.
AFTER_KEY = 0.06

Task = Callable[[Stop], None]


class Latest:
    """A task gets a function that says whether it has been superseded. Those still waiting are dropped."""

    def __init__(self, name: str, on_error: Callable[[BaseException], None], settle: float = 0.0) -> None:
        """A task starts only once it has been the newest for `settle` seconds."""
        self._settle = settle
        self._on_error = on_error
        self._changed = threading.Condition()
        self._task: Task | None = None
        self._requests = self._served = 0
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name=f"tunnel-{name}", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._served != self._requests

    def submit(self, task: Task) -> None:
        with self._changed:
            self._task = task
            self._requests += 1
            self._changed.notify()

    def cancel(self) -> None:
        self.submit(lambda stop: None)

    def close(self, wait: bool = False) -> None:
        self._closed = True
        self.cancel()
        if wait:
            self._thread.join()

    def _serve(self) -> None:
        while not self._closed:
            with self._changed:
                self._changed.wait_for(lambda: self._task is not None)
                while self._changed.wait(self._settle):
                    pass
                task, request, self._task = self._task, self._requests, None

            def superseded(request: int = request) -> bool:
                return self._requests != request

            try:
                if task is not None:
                    task(superseded)
            except Cancelled:
                pass
            except Exception as error:
                self._on_error(error)
            self._served, task = request, None
