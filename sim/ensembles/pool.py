"""Worker threads over kernels that release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self

from sim.engines.budget import Budget, OutOfWork
from sim.ensembles.cores import usable_cores
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.processes import Processes
from sim.errors import Cancelled
from sim.notation import checked_count
from sim.types import Stop

MAX_WORKERS = 1024
# Each takes up to 300 MB, and the one that compiles a kernel for all more.
_MOST_PROCESSES = 16
_POLL_SECONDS = 0.1


def _within(seconds: float, function: Callable[..., Any], call: tuple[Any, ...], stop: Stop) -> Any:
    budget = Budget(seconds)
    try:
        return function(*call, budget, stop), budget
    except OutOfWork:
        return None, budget


def in_threads(
    count: int, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop
) -> list[Any]:
    """As `Pool.map`. Work that cannot look at `stop`, such as compiling, is left to end by itself."""
    abandoned, threads = threading.Event(), ThreadPoolExecutor(count)
    try:
        futures = [threads.submit(function, *call, lambda: abandoned.is_set() or stop()) for call in calls]
        for future in futures:
            while not wait([future], _POLL_SECONDS).done:
                if stop():
                    raise Cancelled
            future.result()
        return [each.result() for each in futures]
    finally:
        abandoned.set()
        threads.shutdown(wait=False, cancel_futures=True)


class Pool:
    """Works on a list of ensembles in the background. Subclasses say where."""

    workers: int

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._ensembles: Sequence[Ensemble] = ()
        self._changed = threading.Condition()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def work_on(self, ensembles: Sequence[Ensemble]) -> None:
        """Switch to these within one slice of time. An empty list pauses."""
        with self._changed:
            self._ensembles = tuple(ensembles)
            self._changed.notify_all()

    def wait(self, seconds: float) -> bool:
        """Wait until all ensembles are complete, or for this long. Raises what a worker raised."""
        with self._changed:
            self._changed.notify_all()  # A reader may have made room.
            complete = self._changed.wait_for(
                lambda: self.error is not None or all(ensemble.complete for ensemble in self._ensembles),
                seconds,
            )
        if self.error is not None:
            raise self.error
        return complete

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        """`function(*call, stop)` for each call, in parallel. It raises Cancelled once `stop()` is true."""
        raise NotImplementedError

    def map_within(
        self, budget: Budget, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop
    ) -> list[Any]:
        """`function(*call, its own budget, stop)`. Raises OutOfWork if any needs more than an equal share."""
        share = budget.left / len(calls)
        found = self.map(_within, [(share, function, call) for call in calls], stop)
        budget.spent += sum(own.spent for _, own in found)
        if any(own.ran_out for _, own in found):
            budget.ran_out = True
            raise OutOfWork
        return [result for result, _ in found]

    def spread(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        """As `map`, for a function that holds the interpreter's lock. `rest` frees what that takes."""
        return self.map(function, calls, stop)

    def rest(self) -> None:
        pass

    def _spawn(self, loop: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                loop()
            except Exception as error:
                with self._changed:
                    self.error = error
                    self._changed.notify_all()

        threading.Thread(target=guarded, name="tunnel-worker", daemon=True).start()

    def _neediest(self) -> Ensemble | None:
        """Of those with work to do, the one that has had the least time: a slow one holds up no other."""
        return min(
            (each for each in self._ensembles if each.has_work), key=lambda each: each.seconds, default=None
        )


class InlinePool(Pool):
    """For a task that is itself one of many."""

    workers = 1

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        return [function(*call, stop) for call in calls]


class ThreadPool(Pool):
    def __init__(self, workers: object = None) -> None:
        super().__init__()
        self.workers = (
            usable_cores() if workers is None else checked_count("workers", workers, 1, MAX_WORKERS)
        )
        self._processes, self._process_slots = Processes(), threading.Semaphore(_MOST_PROCESSES)
        self._in_hand: dict[int, Ensemble] = {}
        for _ in range(self.workers):
            self._spawn(self._work)

    @property
    def preparing(self) -> bool:
        """Whether a worker waits for a kernel, be it for an ensemble that is no longer wanted."""
        return any(ensemble.preparing for ensemble in self._in_hand.copy().values())

    def _work(self) -> None:
        while True:
            with self._changed:
                while not self._closed and (ensemble := self._neediest()) is None:
                    self._changed.wait()
                if self._closed or ensemble is None:
                    return
            self._in_hand[threading.get_ident()] = ensemble
            ensemble.work(self.workers)
            if ensemble.complete:
                with self._changed:
                    self._changed.notify_all()

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        return in_threads(self.workers, function, calls, stop)

    def spread(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], stop: Stop) -> list[Any]:
        def in_a_process(call: tuple[Any, ...], stop: Stop) -> Any:
            with self._process_slots:
                return self._processes.call(function, call, stop)

        if self.workers == 1:
            return self.map(function, calls, stop)
        return self.map(in_a_process, [(call,) for call in calls], stop)

    def rest(self) -> None:
        self._processes.close()

    def close(self) -> None:
        super().close()
        self.rest()
