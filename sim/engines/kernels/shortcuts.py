"""Shortcuts through numba's compiler. They change no result, and hold only while a kernel compiles.

numba is made for a few short functions, and a kernel has up to 200. Left alone, it would

- optimise and emit each helper with all that it calls, and so again at every level of calls;
- search all its overloads anew for each `+` or `[]`, in every pass over a function;
- spend 45 instructions on each element of an array;
- copy a whole argument from memory at each use, and clear each variable after its last.

These use numba's private names. If one is missing, or a compilation fails, `jit` goes the plain way.
`test_compiling.py` holds the two ways to the same bits.
"""

import contextlib
import gc
import operator
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, ir, lowering, types
from numba.core.typed_passes import IRLegalization, NativeLowering, NopythonRewrites
from numba.core.types.containers import BaseTuple
from numba.core.untyped_passes import InlineClosureLikes


class _WithoutEnvironments:
    """A helper is never emitted alone, so it has no address at which to keep one."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: object) -> None:
        pass


class _Library(codegen.JITCodeLibrary):
    """A helper's code stays as it was written, until an entry point links all that it needs."""

    is_entry = False
    _linking_libraries: list[Any]

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self.is_entry |= any(each.name.startswith("_ZN7cpython") for each in module.functions)
        self._final_module.link_in(module)

    @property
    def codegen(self) -> Any:
        return self._codegen if self.is_entry else _WithoutEnvironments(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        return super().get_pointer_to_function(name) if self.is_entry else 0

    def finalize(self) -> None:
        if not self.is_entry:
            self._finalized = True
            return
        self._link_callees(self._final_module)
        self._linking_libraries = []
        super().finalize()

    def _link_callees(self, module: Any) -> None:
        found = list(dict.fromkeys(self._linking_libraries))
        for each in found:
            callees = each._linking_libraries if isinstance(each, _Library) else ()
            found += [callee for callee in dict.fromkeys(callees) if callee not in found]
        for each in found:
            is_plain = not isinstance(each, _Library)
            source = each._get_module_for_linking() if is_plain else each._own_module()
            module.link_in(source, preserve=True)

    def _own_module(self) -> Any:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "weak_odr"
        return self._final_module

    def _get_module_for_linking(self) -> Any:
        """For code that is compiled the plain way."""
        if self.is_entry:
            return super()._get_module_for_linking()
        self._link_callees(module := self._own_module().clone())
        return module

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage in _SHARED:
                function.linkage = "internal"
        passes, builder = self._passes()
        passes.run(self._final_module, builder)

    def _passes(self) -> tuple[Any, Any]:
        return self._codegen._module_pass_manager()


class _ScalarLibrary(_Library):
    """For code whose loops are too short to gain from vectors or from being unrolled."""

    def _passes(self) -> tuple[Any, Any]:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        return builder.getModulePassManager(), builder


_SHARED = llvm.Linkage.weak_odr, llvm.Linkage.linkonce_odr


def _remembered(resolve: Callable[..., Any]) -> Callable[..., Any]:
    known: dict[object, Any] = {}

    def signature_of(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = id(function), function, tuple(arguments), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    return signature_of


def _is_element(array: Any, index: Any) -> bool:
    indices = index.types if isinstance(index, BaseTuple) else [index]
    is_plain = type(array) is types.Array and array.layout == "C" and isinstance(array.dtype, types.Number)
    return (
        is_plain and len(indices) == array.ndim and all(isinstance(each, types.Integer) for each in indices)
    )


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    (array_type, index_type, *_), (array, index, *_) = kinds, values
    field, offset = context.data_model_manager[array_type].get_field_position, None
    is_tuple = isinstance(index_type, BaseTuple)
    for axis, kind in enumerate(index_type.types if is_tuple else [index_type]):
        place = context.cast(
            builder, builder.extract_value(index, axis) if is_tuple else index, kind, types.intp
        )
        length = builder.extract_value(array, [field("shape"), axis])
        if kind.signed:
            is_from_the_end = builder.icmp_signed("<", place, place.type(0))
            place = builder.select(is_from_the_end, builder.add(place, length), place)
        offset = place if offset is None else builder.add(builder.mul(offset, length), place)
    return builder.gep(builder.extract_value(array, field("data")), [offset])


def _with_brief_elements(plain: Callable[..., Any]) -> Callable[..., Any]:
    def implementation(context: Any, function: Any, signature: Any, *others: Any, **options: Any) -> Any:
        key, kinds = getattr(function, "typing_key", function), signature.args
        if key is operator.getitem and _is_element(*kinds):
            return lambda builder, values: builder.load(_address(context, builder, kinds, values))
        if key is operator.setitem and _is_element(*kinds[:2]):
            return lambda builder, values: builder.store(
                context.cast(builder, values[2], kinds[2], kinds[0].dtype),
                _address(context, builder, kinds, values),
            )
        return plain(context, function, signature, *others, **options)

    return implementation


class _Lower(lowering.Lower):
    """What the first block alone assigns is valid everywhere, so it needs no place in memory."""

    def init(self) -> None:
        super().init()
        assigned = {
            label: [each.target.name for each in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        times = Counter(name for names in assigned.values() for name in names)
        first = assigned[self.firstblk] if self.func_ir.func_id.modname.startswith("sim.") else []
        self._constants: dict[str, Any] = {name: None for name in first if times[name] == 1}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._constants:
            self._constants[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._constants[name] if name in self._constants else super().loadvar(name)


def _with_fewer_passes(define: Callable[..., Any]) -> Callable[..., Any]:
    def pipeline(state: Any, *name: str) -> Any:
        """Kernels have no closures, no expressions of whole arrays, and no references to release."""
        found = define(state, *name)
        if state.func_id.modname.startswith("sim."):
            needless = InlineClosureLikes, NopythonRewrites, IRLegalization
            found.passes[:] = [each for each in found.passes if each[0] not in needless]
        return found

    return pipeline


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    own = vars(owner).get(name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        delattr(owner, name) if own is None else setattr(owner, name, own)


@contextlib.contextmanager
def shortcuts(context: Any, has_vectors: bool) -> Iterator[None]:
    """numba's compiler lock must be held, so that no other code is compiled meanwhile."""
    builder, function = compiler.DefaultPassBuilder, types.functions.BaseFunction
    with contextlib.ExitStack() as stack:
        for owner, name, value in (
            (context.codegen(), "_library_class", _Library if has_vectors else _ScalarLibrary),
            (NativeLowering, "lowering_class", _Lower),
            (function, "get_call_type", _remembered(function.get_call_type)),
            (type(context), "get_function", _with_brief_elements(type(context).get_function)),
            (
                builder,
                "define_nopython_pipeline",
                staticmethod(_with_fewer_passes(builder.define_nopython_pipeline)),
            ),
        ):
            stack.enter_context(_replaced(owner, name, value))
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield
