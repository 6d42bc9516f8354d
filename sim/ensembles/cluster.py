"""The same work on a Dask cluster. Tasks are pure, so Dask may repeat those of a lost worker."""

import contextlib
import logging
import pickle
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.pool import Pool, ThreadPool
from sim.errors import Cancelled, InputError, quoted
from sim.types import Array, Stop
from sim.version import STREAM_VERSION, VERSION

_CONNECT_SECONDS = 5
_TASK_SECONDS = 1.0


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install tunnel-tui with its `dask` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its failures reach the user as errors.
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # A bad address can fail in any of Dask's transports.
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"cannot reach a Dask scheduler at {quoted(address)}: {cause}") from None


def _task() -> Callable[[str, bytes], Any]:
    """The function that workers run. It travels by value, so it also runs where tunnel-tui is missing."""

    def tunnel_tui(wanted: str, pickled_call: bytes) -> Any:
        try:
            from sim import version

            found = f"{version.VERSION} (stream {version.STREAM_VERSION})"
        except (ImportError, AttributeError):
            found = "none"
        if found != wanted:
            raise ImportError(f"a Dask worker has tunnel-tui {found}, but this is {wanted}: install the same")
        if not pickled_call:
            return None
        from distributed import get_worker

        worker = get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        function, arguments = pickle.loads(pickled_call)
        return function(*arguments, lambda: task is not None and task.state == "cancelled")

    return tunnel_tui


def _timed_runs(job: Job, runs: range, stop: Stop) -> tuple[Array, float]:
    lanes = Lanes(job)
    began = time.perf_counter()
    return lanes.finish(runs, stop), time.perf_counter() - began


def _explained(error: BaseException) -> InputError:
    if isinstance(error, ImportError):
        return InputError(str(error))
    return InputError(
        f"the Dask cluster failed: {type(error).__name__}: {' '.join(str(error).split())[:200]}"
    )


class ClusterPool(Pool):
    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client, self._task = client, _task()
        self._version = f"{VERSION} (stream {STREAM_VERSION})"
        try:
            client.run(self._task, self._version, b"")
            self.workers = sum(client.nthreads().values())
        except Exception as error:
            raise _explained(error) from None
        self._spawn(self._feed)

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._client.submit(self._task, self._version, pickle.dumps((function, arguments)), pure=False)

    def _feed(self) -> None:
        pending: dict[Any, tuple[Ensemble, range]] = {}
        sizes: dict[Ensemble, int] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        counted = time.monotonic()
        try:
            while not self._closed:
                if time.monotonic() > counted + 1:  # Workers come and go.
                    self.workers, counted = sum(self._client.nthreads().values()), time.monotonic()
                while len(pending) < 2 * max(1, self.workers) and (ensemble := self._neediest()):
                    share = -(-ensemble.unclaimed // max(1, self.workers))
                    runs = ensemble.claim(min(sizes.get(ensemble, 8), share))
                    ensemble.seconds += _TASK_SECONDS
                    future = self._submit(_timed_runs, (ensemble.job, runs))
                    pending[future] = ensemble, runs
                    future.add_done_callback(done.put)
                try:
                    future = done.get(timeout=0.1)
                except queue.Empty:
                    continue
                ensemble, runs = pending.pop(future)
                states, seconds = future.result()
                ensemble.deliver(np.array(runs, float), states)
                ensemble.seconds += seconds - _TASK_SECONDS
                sizes[ensemble] = int(
                    min(max(8, len(runs) * min(8, _TASK_SECONDS / (seconds + 1e-6))), 50_000)
                )
                with self._changed:
                    self._changed.notify_all()
        except BaseException as error:  # Dask's cancellation is no Exception.
            raise _explained(error) from None
        finally:
            with contextlib.suppress(Exception):  # The client may be closed already, which cancels too.
                self._client.cancel(list(pending))

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        futures = [self._submit(function, call) for call in calls]
        while not all(future.done() for future in futures):
            if stop():
                self._client.cancel(futures)
                raise Cancelled
            time.sleep(0.02)
        try:
            return list(self._client.gather(futures))
        except InputError:
            raise
        except Exception as error:
            raise _explained(error) from None


def open_pool(workers: object = None, client: Any = None) -> Pool:
    """Threads on this machine, or a Dask client's workers."""
    return ThreadPool(workers) if client is None else ClusterPool(client)
