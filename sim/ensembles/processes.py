"""Child processes, for work that holds the interpreter's lock, as solving a grid does.

`multiprocessing` would import the user's script again in each. loky does not, but it can end a running call
only by ending all, and one lost worker breaks its whole pool. These import only what their calls need, and
end when their parent does, even in the midst of a call, since their input then closes.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from sim.engines.kernels.sources import DIGEST
from sim.errors import Cancelled, InputError
from sim.notices import listener
from sim.types import Stop, never

_START = "import sys; sys.path[:] = sys.argv[2:]; from sim.ensembles.processes import serve; serve()"
_POLL_SECONDS = 0.05
# What a child says.
_RESULT, _FAILURE, _COMPILING = range(3)


def serve() -> None:
    answers, sys.stdout = Connection(sys.stdout.fileno(), readable=False), sys.stderr
    calls: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while sys.argv[1] == DIGEST:  # After an upgrade, the parent has other code.
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    listener.compiling = lambda: answers.send((_COMPILING, None))
    while True:
        function, call = calls.get()
        try:
            answers.send((_RESULT, function(*call, never)))
        except Exception:
            answers.send((_FAILURE, None))


class _Lost(Exception):
    """A child gave no result."""

    def __init__(self, was_killed: bool) -> None:
        self.was_killed = was_killed


class Processes:
    """Each thread that calls gets one to itself."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []

    def call(self, function: Callable[..., Any], call: tuple[Any, ...], stop: Stop) -> Any:
        """A call that fails there is made again here, where its error can be seen."""
        for is_last in False, True:
            try:
                return self._in_child(function, call, stop)
            except _Lost as lost:
                if not lost.was_killed:
                    break
            killed = "a worker process was killed, perhaps for lack of memory"
            if is_last:
                raise InputError(f"{killed}, twice at the same point: give fewer --workers, or more memory")
            listener.warning(f"{killed}: its work is done again. Fewer --workers need less")
        return function(*call, stop)

    def attempt(self, function: Callable[..., Any], call: tuple[Any, ...], stop: Stop) -> None:
        """For work that may as well be left undone."""
        with contextlib.suppress(_Lost, Cancelled):
            self._in_child(function, call, stop)

    def _in_child(self, function: Callable[..., Any], call: tuple[Any, ...], stop: Stop) -> Any:
        child = None
        try:
            with contextlib.suppress(IndexError):
                child = self._idle.pop()
            found = _answer(child := child or _started(), function, call, stop)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise _Lost(child is not None and _ended(child, 1) == -signal.SIGKILL) from None
        except BaseException:
            if child is not None:
                _ended(child)
            raise
        self._idle.append(child)
        return found

    def close(self) -> None:
        """Later calls start new ones."""
        idle, self._idle = self._idle, []
        for child in idle:
            _ended(child)


def _answer(child: Any, function: Callable[..., Any], call: tuple[Any, ...], stop: Stop) -> Any:
    child.stdin.write(pickle.dumps((function, call)))
    child.stdin.flush()
    with Connection(os.dup(child.stdout.fileno()), writable=False) as answers:
        return _heard(answers, stop)


def _heard(answers: Connection, stop: Stop) -> Any:
    while True:
        while not answers.poll(_POLL_SECONDS):
            if stop():
                raise Cancelled
        kind, value = answers.recv()
        if kind == _RESULT:
            return value
        if kind == _FAILURE:
            raise _Lost(was_killed=False)
        listener.compiling()


def _started() -> subprocess.Popen[bytes]:
    # In a session of its own, so that ctrl+c reaches only the parent.
    return subprocess.Popen(
        [sys.executable, "-c", _START, DIGEST, *sys.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, start_new_session=True,
    )  # fmt: skip


def _ended(child: subprocess.Popen[bytes], patience: float = 0.0) -> int | None:
    """Returns its status, if it ended by itself."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(patience)
    status = child.returncode
    child.kill()
    with contextlib.suppress(OSError), child:
        pass
    return status
