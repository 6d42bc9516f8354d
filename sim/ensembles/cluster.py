"""The same work on a Dask cluster. Tasks are pure, so Dask may repeat those of a lost worker."""

import contextlib
import json
import logging
import os
import queue
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sim.engines.job import Job
from sim.engines.lanes import Lanes
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.pool import Pool, ThreadPool
from sim.ensembles.worker import task
from sim.errors import Cancelled, InputError, quoted
from sim.types import Array, Stop

_CONNECT_SECONDS = 5
_TASK_SECONDS = 1.0
# An adaptive cluster grows only while each thread has over five seconds of work waiting.
_TASKS_PER_THREAD = 12
# Dask gives a task up after four workers died under it. With pre-emption that is chance, so it is sent again.
_ATTEMPTS = 10


def _address_in(path: str) -> str:
    """Dask itself would wait for ever for a scheduler file that is missing."""
    try:
        return str(json.loads(Path(path).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = getattr(error, "strerror", "it holds no address")
        raise InputError(f"cannot read the scheduler file {path}: {cause}") from None


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install tunnel-tui with its `dask` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its failures reach the user as errors.
    if "://" not in address and (os.path.exists(address) or address.endswith(".json") or "/" in address):
        address = _address_in(address)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # A bad address can fail in any of Dask's transports.
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"cannot reach a Dask scheduler at {quoted(address)}: {cause}") from None


def _timed_runs(job: Job, runs: range, stop: Stop) -> tuple[Array, float]:
    lanes = Lanes(job)
    began = time.perf_counter()
    return lanes.finish(runs, stop), time.perf_counter() - began


def _explained(error: BaseException) -> InputError:
    if isinstance(error, ImportError):
        advice = (
            "install the same version there, and see that no sim.py of your own lies in its working folder"
        )
        return InputError(f"a Dask worker cannot use its tunnel-tui ({error}): {advice}")
    if isinstance(error, InputError):
        return error
    return InputError(
        f"the Dask cluster failed: {type(error).__name__}: {' '.join(str(error).split())[:200]}"
    )


def _check_pythons(client: Any) -> None:
    """Asks by Dask's own message, so that nothing of ours reaches a cluster that it could harm."""
    versions, own = client.get_versions(), ".".join(map(str, sys.version_info[:2]))
    for name, found in [
        ("scheduler", versions["scheduler"]),
        *(("worker", each) for each in versions["workers"].values()),
    ]:
        if not (python := found["packages"]["python"]).startswith(own + "."):
            raise InputError(f"the Dask {name} has Python {python}, but this is {own}: Dask needs the same")


def _was_preempted(future: Any) -> bool:
    return future.status == "error" and type(future.exception()).__name__ == "KilledWorker"


class ClusterPool(Pool):
    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client
        try:
            _check_pythons(client)
            client.run(*task())
            self.workers = sum(client.nthreads().values())
        except Exception as error:
            raise _explained(error) from None
        self._spawn(self._feed)

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        # Dask learns how long tasks take by the first part of their keys.
        key = f"tunnel{function.__name__.replace('_', '')}-{uuid.uuid4().hex}"
        return self._client.submit(*task(function, *arguments), key=key)

    def _feed(self) -> None:
        pending: dict[Any, tuple[Ensemble, range, int]] = {}
        sizes: dict[Ensemble, int] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        counted = time.monotonic()

        def send(ensemble: Ensemble, runs: range, attempt: int) -> None:
            future = self._submit(_timed_runs, (ensemble.job, runs))
            pending[future] = ensemble, runs, attempt
            future.add_done_callback(done.put)

        try:
            while not self._closed:
                if time.monotonic() > counted + 1:  # Workers come and go.
                    self.workers, counted = sum(self._client.nthreads().values()), time.monotonic()
                while len(pending) < _TASKS_PER_THREAD * max(1, self.workers) and (
                    ensemble := self._neediest()
                ):
                    share = -(-ensemble.unclaimed // max(1, self.workers))
                    runs = ensemble.claim(min(sizes.get(ensemble, 8), share))
                    ensemble.seconds += _TASK_SECONDS
                    send(ensemble, runs, 1)
                try:
                    future = done.get(timeout=0.1)
                except queue.Empty:
                    continue
                ensemble, runs, attempt = pending.pop(future)
                if _was_preempted(future) and attempt < _ATTEMPTS:
                    send(ensemble, runs, attempt + 1)
                    continue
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
        attempts = [1] * len(futures)
        while True:
            complete = all(future.done() for future in futures)
            for index, future in enumerate(futures):
                if _was_preempted(future) and attempts[index] < _ATTEMPTS:
                    futures[index], complete = self._submit(function, calls[index]), False
                    attempts[index] += 1
            if complete:
                break
            if stop():
                self._client.cancel(futures)
                raise Cancelled
            time.sleep(0.02)
        try:
            return list(self._client.gather(futures))
        except Exception as error:
            raise _explained(error) from None


def open_pool(workers: object = None, client: Any = None) -> Pool:
    """Threads on this machine, or a Dask client's workers."""
    return ThreadPool(workers) if client is None else ClusterPool(client)
