"""`tunnel-tui compile`."""

from argparse import Namespace

from sim.ensembles.pool import ThreadPool
from sim.errors import InputError
from sim.prediction.preparing import prepare
from sim.types import never
from tui.cli.report import plain, progress


def execute(arguments: Namespace) -> None:
    with ThreadPool(arguments.workers) as pool, progress(None) as update:
        update(0, "preparing the kernels")
        folder = prepare(pool, never)
    if folder is None:
        raise InputError("there is no writable folder to keep compiled kernels in: set NUMBA_CACHE_DIR")
    print(plain(f"All kernels for this version and this kind of CPU are in {folder}"))
