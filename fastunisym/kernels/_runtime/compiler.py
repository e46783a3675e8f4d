"""The one compile decorator."""

import contextlib
import gc
import itertools
import os
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeVar, overload

from llvmlite.binding import ffi
from numba.core import bytecode, config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import NativeValue, unbox

from .cache import DiskCache
from .pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Checks that run before anything is compiled, the last one first. Each is dropped once it passes.
before_compiling: list[Callable[[], None]] = []


# Never "nnan" or "ninf": the kernels find bad input through NaN and infinity.
_FAST_MATH = {"contract", "nsz"}


def _number_functions_apart() -> None:
    """Numba tells closures of one name apart by a count, and the cache mixes several processes."""
    bytecode.FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))


_number_functions_apart()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_functions_apart)
    # A child forked while another thread compiles would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


_resolved: dict[tuple[Any, ...], Any] = {}


@contextlib.contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Numba would try every overload of an operator or a built-in again at each of its uses."""
    context = cpu_target.typing_context
    outer = context.resolve_function_type

    def resolve(function: Any, args: Any, kws: Any) -> Any:
        if kws or type(function) is not types.Function:
            return outer(function, args, kws)
        if (found := _resolved.get(key := (function, *args))) is None:
            found = _resolved[key] = outer(function, args, kws)
        return found

    outermost = "resolve_function_type" not in vars(context)
    vars(context).setdefault("resolve_function_type", resolve)
    try:
        yield
    finally:
        if outermost:
            del context.resolve_function_type


@contextlib.contextmanager
def compiling(cache: DiskCache, signature: Any) -> Iterator[None]:
    """Hold the compiler, with its switches for debugging off.

    Kernels have no meaning as plain Python, and unoptimized they hold addresses of this process.
    The garbage collector runs seldom meanwhile, and Numba's timers of each call into LLVM are off.
    Of a first solve's ten seconds, those save 0.8 and 0.4, and Numba has no switch for either.
    """
    with global_compiler_lock:
        config.reload_config()
        found, collecting = (config.DISABLE_JIT, config.OPT), gc.get_threshold()
        gc.set_threshold(max(collecting[0], 100_000) if collecting[0] else 0)
        config.DISABLE_JIT, config.OPT = 0, config.OPT or config._OptLevel(3)
        timers = ffi.lib._lock._cblist
        paused, timers[:] = timers[:], []
        try:
            if cache.holds(signature, cpu_target.target_context):
                yield
                return
            while before_compiling:
                before_compiling[-1]()
                before_compiling.pop()
            with cache.reserved(signature, cpu_target.target_context), _remembering_signatures():
                yield
        finally:
            config.DISABLE_JIT, config.OPT = found
            gc.set_threshold(*collecting)
            timers += paused


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        if isinstance(sig, tuple) and sig in self.overloads:  # Numba asks again at every call site
            return self.overloads[sig].entry_point
        with compiling(self._cache, sig):
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile a callee once more for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def __reduce__(self) -> Any:
        return self.__qualname__


@overload
def kernel(function: Function, /) -> Function: ...


@overload
def kernel(
    *, inline: bool = False, entry: bool = False, allocates: bool = False
) -> Callable[[Function], Function]: ...


def kernel(
    function: Any = None, /, *, inline: bool = False, entry: bool = False, allocates: bool = False
) -> Any:
    """Compile a function on first use, in nopython mode, and keep it on disk.

    Parameters
    ----------
    inline
        Merge it into its callers: for helpers of a few lines.
    entry
        Let Python call it, without the GIL. Other kernels are for compiled callers only.
    allocates
        Let it create arrays. Other kernels have no allocator and count no references.
    """

    def decorate(function: Any) -> Any:
        options = {
            "nopython": True,
            "nogil": entry,
            "_nrt": allocates,
            "forceinline": inline,
            "no_cpython_wrapper": not entry,
            "no_cfunc_wrapper": True,
            "no_rewrites": not allocates,
            "error_model": "numpy",
            "fastmath": _FAST_MATH,
        }
        compiled = _Kernel(function, targetoptions=options, pipeline_class=Pipeline)
        compiled._cache = DiskCache(compiled)
        return compiled

    return decorate(function) if function else decorate


def _unbox_module(kind: Any, module: Any, c: Any) -> Any:
    return NativeValue(c.context.get_dummy_value())  # its type already says which module it is


with contextlib.suppress(KeyError):  # if the package is imported anew, this has been done
    unbox(types.Module)(_unbox_module)


def array(dtype: str, ndim: int, *, writable: bool = False) -> Any:
    """Return the type of a C-contiguous array, for `specialize`."""
    return types.Array(getattr(types, dtype), ndim, "C", readonly=not writable)


def specialize(entry: Any, *kinds: Any) -> Callable[..., Any]:
    """Compile an entry kernel for these argument types, or load it, and return the machine code.

    A kind is an `array`, int, float, or a module whose kernels are to be called. The returned
    function does not check its arguments' types: the caller must have converted them.
    """
    plain = {int: types.int64, float: types.float64}
    signature = [types.Module(k) if isinstance(k, ModuleType) else plain.get(k, k) for k in kinds]
    compiled: Callable[..., Any] = entry.compile(tuple(signature))
    return compiled
