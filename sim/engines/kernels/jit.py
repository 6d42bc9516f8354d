"""The jit decorators.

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

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.compiler import Compiler
from numba.extending import models, overload, register_jitable, register_model

from sim.engines.kernels.sources import check_unchanged
from sim.engines.kernels.store import keep_on_disk
from sim.errors import InputError
from sim.model import rates

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": False,
    "no_cfunc_wrapper": True,
}
# The last numba whose results by the shortcuts were compared with the plain ones.
NEWEST_TRIED = 0, 68


def _helper(function: Function, **options: Any) -> Function:
    check_unchanged(function.__code__.co_filename)
    return register_jitable(**_OPTIONS | options)(function)


def inlined(function: Function) -> Function:
    """Make a function callable from kernels, inlined so that the loop around it can be vectorised."""
    return _helper(function, forceinline=True)


def fused(function: Function) -> Function:
    """`inlined`, with fused multiply-add where the CPU has it. Only for code that carries an error bound."""
    return _helper(function, forceinline=True, fastmath={"contract"})


def called(function: Function) -> Function:
    """Make a function callable from kernels, without forcing it inline."""
    return _helper(function, forceinline=False)


def in_place_of(plain: Callable[[float], float], own: Callable[[float], float]) -> None:
    """Let kernels call `own` where the model's code calls `plain`."""
    overload(plain, strict=False, jit_options=_OPTIONS | {"forceinline": True})(lambda x: own)


for _rate in (rates.fitness_of, rates.moran_rates3, rates.moran_rates4, rates.wf_map3, rates.wf_map4):
    inlined(_rate)


def kernel(function: Function, has_vectors: bool = True) -> Function:
    """Compile an entry point that releases the GIL, cached on disk where that is possible."""
    if numba.config.DISABLE_JIT:
        raise InputError("the simulation kernels exist only as compiled code: unset NUMBA_DISABLE_JIT")
    pipeline = _Compiler if has_vectors else _ScalarCompiler
    compiled = numba.njit(nogil=True, pipeline_class=pipeline, **_OPTIONS)(function)
    keep_on_disk(compiled)
    return compiled


class _Compiler(Compiler):
    """By the shortcuts, unless this version of numba does not allow them."""

    has_vectors = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        with contextlib.suppress(Exception):
            if numba.version_info.short <= NEWEST_TRIED:
                from sim.engines.kernels.shortcuts import shortcuts

                with shortcuts(self.state.targetctx, self.has_vectors):
                    return super().compile_extra(function)
        return Compiler(*self._arguments).compile_extra(function)


class _ScalarCompiler(_Compiler):
    has_vectors = False


class _PassedWhole(models.TupleModel):
    """numba would take a setting apart at each call and rebuild it, which is a third of all the code."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


@register_model(numba.types.NamedTuple)
def _model_of(manager: Any, kind: Any) -> Any:
    is_ours = kind.instance_class.__module__.startswith("sim.")
    return (_PassedWhole if is_ours else models.TupleModel)(manager, kind)
