"""What a Dask worker runs."""

import pickle
from typing import Any

from sim.engines.samplers import STREAMS
from sim.version import VERSION

BUILD = f"{VERSION} (streams: {', '.join(f'{engine} {stream}' for engine, stream in STREAMS.items())})"


def run(wanted: str, pickled_call: bytes) -> Any:
    if wanted != BUILD:
        raise ImportError(f"it has {BUILD}, but this is {wanted}")
    if not pickled_call:
        return None
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    function, arguments = pickle.loads(pickled_call)
    return function(*arguments, lambda: task is not None and task.state == "cancelled")


class _Call:
    def __init__(self, pickled_call: bytes) -> None:
        self._pickled_call = pickled_call

    def __reduce__(self) -> tuple[Any, ...]:
        return run, (BUILD, self._pickled_call)


def task(function: Any = None, *arguments: Any) -> tuple[Any, bytes]:
    """A function of the standard library, and the argument with which it makes this call.

    It holds names and data but no bytecode, which would crash another Python. The scheduler needs no tunnel-
    tui.
    """
    return pickle.loads, pickle.dumps(_Call(pickle.dumps((function, arguments)) if function else b""))
