"""Settings of the interpreter and the allocator for an app that has many threads and stays open for days."""

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable

from sim.ensembles.processes import Processes
from sim.prediction.preparing import is_prepared, prepare_in_the_background
from sim.types import never

_TRIM_SECONDS, _IDLE_SECONDS = 20.0, 1.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# numpy asks for huge pages from this size on, which a heap would keep. A lower limit slows the predictions.
_LARGE_BYTES = 4 << 20


def keep_keys_quick() -> None:
    # With the default 5 ms, a key would wait its turn behind each busy thread many times over.
    sys.setswitchinterval(0.001)
    modules = 0

    def freeze_imports(phase: str, info: dict[str, int]) -> None:
        """A full collection stops every thread for 0.1 s, unless it may skip what numba and scipy built."""
        nonlocal modules
        if phase == "stop" and info["generation"] >= 1 and modules != len(sys.modules):
            modules = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(freeze_imports)


def prepare_when_idle(is_idle: Callable[[], bool]) -> None:
    """The other kernels, in a process that ends with this one."""

    def prepare() -> None:
        while not is_idle():
            time.sleep(_IDLE_SECONDS)
        if not is_prepared():
            processes = Processes()
            processes.attempt(prepare_in_the_background, (), never)
            processes.close()

    threading.Thread(target=prepare, name="preparing", daemon=True).start()


def keep_memory_level() -> None:
    """glibc has a heap for each thread, and each keeps the most that it ever held, unless it is trimmed."""
    library = ctypes.CDLL(None)
    if not hasattr(library, "malloc_trim"):
        return
    # Trimming reaches the holes in a thread's heap, but not its end. Unset, these let that grow to 64 MB.
    for threshold in _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD:
        library.mallopt(threshold, _LARGE_BYTES)

    def trim_for_ever() -> None:
        while True:
            time.sleep(_TRIM_SECONDS)
            library.malloc_trim(ctypes.c_size_t(0))

    threading.Thread(target=trim_for_ever, name="trimming", daemon=True).start()
