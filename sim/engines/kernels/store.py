"""Compiled kernels on disk: never stale or foreign, and compiled once by all that share the folder."""

import contextlib
import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import platformdirs

from sim.engines.kernels.sources import DIGEST
from sim.folders import user_folder
from sim.notices import listener

# Another process that holds a lock for longer may have been suspended.
_PATIENCE_SECONDS, _POLL_SECONDS = 120, 0.1
# From this niceness on, a process may be too slow to be waited for.
IN_THE_BACKGROUND = 19


@cache
def directory() -> Path | None:
    """A folder for this source and CPU: numba notices neither a changed callee nor a shared home."""
    machine = llvm.get_host_cpu_name(), numba.config.CPU_NAME, numba.core.codegen.get_host_cpu_features()
    digest = hashlib.sha256(repr((DIGEST, numba.__version__, machine)).encode())
    if (root := user_folder("NUMBA_CACHE_DIR", lambda: platformdirs.user_cache_dir("tunnel-tui"))) is None:
        return None
    found = Path(root, "kernels-" + digest.hexdigest()[:16])
    try:
        found.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=found).close()
    except OSError:
        return None
    return found


@contextlib.contextmanager
def locked(name: str, patience: float = _PATIENCE_SECONDS) -> Iterator[bool]:
    """Yields False if another process still has the lock. Even kill -9 releases it."""
    deadline, is_free = time.monotonic() + patience, True
    with contextlib.ExitStack() as stack:
        # Some cluster file systems have no locks.
        with contextlib.suppress(OSError):
            file = (folder := directory()) and stack.enter_context((folder / f"{name}.lock").open("ab"))
            while file and not (is_free := _takes(file)) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        yield is_free


def _takes(file: Any) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class _Stored:
    """In the place of numba's cache. A damaged file or a full disk costs a compilation, not the job."""

    def __init__(self, kernel: Any) -> None:
        self._cache, self._name, self._compile = kernel._cache, kernel.py_func.__qualname__, kernel.compile
        self._while_compiling = contextlib.ExitStack()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def compile(self, signature: Any) -> Any:
        with self._while_compiling:
            return self._compile(signature)

    def load_overload(self, *arguments: Any) -> Any:
        if (found := self._loaded(*arguments)) is not None:
            return found
        listener.compiling()
        if os.nice(0) < IN_THE_BACKGROUND:
            self._while_compiling.enter_context(locked(self._name))
        return self._loaded(*arguments)

    def _loaded(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            self._cache.flush()  # Each kernel has one signature, so a damaged index can simply go.
            self._cache.save_overload(*arguments)


def keep_on_disk(kernel: Any) -> None:
    """Where there is no place for that, it is compiled at each launch."""
    if (folder := directory()) is not None:
        users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        with contextlib.suppress(RuntimeError):
            kernel.enable_caching()
        numba.config.CACHE_DIR = users_setting
    kernel._cache = stored = _Stored(kernel)
    kernel.compile = stored.compile
