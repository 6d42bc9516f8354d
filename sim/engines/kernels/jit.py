"""The jit decorators, and a cache that cannot serve stale or foreign code.

Outside `fused` there is no fastmath: plain IEEE arithmetic gives the same bits in a vector lane as in
scalar code, and on every CPU.

`fused` sets one fastmath flag, `contract`. It lets a·b + c round once instead of twice, so the last bits of
such a function do depend on the CPU. Nothing is reordered, and the flag does not spread to callers. It is on
three functions: `binomial.expansion`, and the two normal quantiles that feed it in vector code. They only
propose a binomial quantile, which is taken if the whole error bound, rounding included, rounds down to one
number. Otherwise unfused code finds it, and no random number is used up. So the CPU may change which path
finds a count, but not the count. The bounds are tested, not proved;
test_a_cpu_without_avx_or_fma_gives_the_same_bits compares whole runs.
"""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import platformdirs
from numba.extending import register_jitable

from sim.errors import InputError
from sim.folders import user_folder
from sim.model import rates

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": False, "no_cfunc_wrapper": True}
# A change in one of these packages leaves the other kernels' cached code valid.
_CALLED_BY_NO_OTHER = {"jump", "descent"}


def inlined(function: Function) -> Function:
    """Make a function callable from kernels, inlined so that the loop around it can be vectorised."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def fused(function: Function) -> Function:
    """`inlined`, with fused multiply-add where the CPU has it. Only for code that carries an error bound."""
    return register_jitable(forceinline=True, **{**_OPTIONS, "fastmath": {"contract"}})(function)


def called(function: Function) -> Function:
    """Make a function callable from kernels, without forcing it inline."""
    return register_jitable(**_OPTIONS)(function)


for _rate in (rates.fitness_of, rates.moran_rates3, rates.moran_rates4, rates.wf_map3, rates.wf_map4):
    inlined(_rate)


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk where that is possible."""
    if numba.config.DISABLE_JIT:
        raise InputError("the simulation kernels exist only as compiled code: unset NUMBA_DISABLE_JIT")
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    directory = _cache_directory(Path(function.__code__.co_filename).parent.name)
    if directory is not None:
        users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
        try:
            compiled.enable_caching()
            compiled._cache = _ForgivingCache(compiled._cache)
        except RuntimeError:
            pass  # Numba found no place for the cache; compiling on each launch still works.
        finally:
            numba.config.CACHE_DIR = users_setting
    return compiled


class _ForgivingCache:
    """A damaged cache file or a full disk costs a compilation, not the job."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.flush()  # Each kernel has one signature, so a damaged index can simply go.
            self._cache.save_overload(*arguments)
        except OSError:
            pass


@cache
def _cache_directory(package: str = "") -> Path | None:
    """A folder for this source and CPU: numba notices neither a changed callee nor a shared home."""
    here = Path(__file__).parent
    digest, unused = hashlib.sha256(), _CALLED_BY_NO_OTHER - {package}
    model_files = "rates.py", "valley.py", *(["lineages.py"] if package in _CALLED_BY_NO_OTHER else [])
    for source in [
        *sorted(each for each in here.rglob("*.py") if each.parent.name not in unused),
        *(here.parents[1] / "model" / name for name in model_files),
    ]:
        digest.update(source.read_bytes())
    digest.update(f"{numba.__version__} {llvm.get_host_cpu_name()} {numba.config.CPU_NAME}".encode())
    digest.update(numba.core.codegen.get_host_cpu_features().encode())
    if (root := user_folder("NUMBA_CACHE_DIR", lambda: platformdirs.user_cache_dir("tunnel-tui"))) is None:
        return None
    directory = Path(root, "kernels-" + digest.hexdigest()[:16])
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return None
    return directory
