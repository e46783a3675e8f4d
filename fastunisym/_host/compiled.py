"""Calls into the compiled entry points, which trust their arguments' types, and back out.

A user's objective and gradient become the one C function of the kernels' `user_defined` module.
Compiled functions get a compiled one, which needs no GIL. Any others are called back in Python.
"""

import contextlib
import ctypes
import functools
import math
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError

from ..kernels._runtime import array, before_compiling, specialize
from ..kernels._runtime.addresses import pack, release, unpacker
from ..kernels._table import CALL_SUCCEEDED, GRADIENT
from . import memory
from .arrays import Array

_CHANNEL = numba.complex128[:, ::1]
_POINTER = numba.types.CPointer(numba.complex128)
_SIGNATURE = numba.int64(*[numba.int64] * 3, _POINTER, _POINTER, numba.int64)
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 6)
_NO_MEMORY = np.empty(0)

# Out of memory, LLVM would end the process.
before_compiling.append(
    lambda: memory.require(2.3e8, "compiling", "run `fastunisym warmup` once with more memory")
)


@functools.cache
def _machine_code(
    entry: Any, inputs: tuple[Any, ...], outputs: tuple[Any, ...]
) -> Callable[..., int]:
    kinds = [float if kind is float else array(kind[0].name, kind[1]) for kind in inputs]
    kinds += [array(dtype.name, ndim, writable=True) for dtype, ndim in outputs]
    return specialize(entry, *kinds, array("float64", 1, writable=True))


def call(entry: Any, inputs: tuple[Array | float, ...], outputs: tuple[Array, ...]) -> None:
    """Run an entry point with the memory that it asks for. Outputs must be C-contiguous."""
    inputs = tuple(x if isinstance(x, float) else np.ascontiguousarray(x) for x in inputs)
    run = _machine_code(
        entry,
        tuple(float if isinstance(x, float) else (x.dtype, x.ndim) for x in inputs),
        tuple((x.dtype, x.ndim) for x in outputs),
    )
    if not run(*inputs, *outputs, np.empty(-run(*inputs, *outputs, _NO_MEMORY))):
        raise np.linalg.LinAlgError("LAPACK's eigensolver did not converge")


def _returns(function: Dispatcher, arguments: tuple[Any, ...]) -> Any:
    signature = function.typingctx.resolve_function_type
    return signature(numba.typeof(function), (_CHANNEL, *arguments), {}).return_type


@functools.lru_cache(maxsize=64)
def _compiled(objective: Dispatcher, gradient: Dispatcher, arguments: Any, success: int) -> Any:
    """The C function for this pair, or None if they do not return a number and a matrix."""
    try:
        value, slope = (_returns(function, tuple(arguments)) for function in (objective, gradient))
    except (NumbaError, TypeError, AttributeError):
        return None
    matrix = isinstance(slope, numba.types.Array) and slope.ndim == 2
    if not (matrix and all(isinstance(x, numba.types.Number) for x in (value, slope.dtype))):
        return None
    unpack = unpacker(arguments)

    def answer(what: int, nr: int, nt: int, argument: Any, room: Any, box: int) -> int:
        h, out = numba.carray(argument, (nr, nt)), numba.carray(room, (nr, nt))
        arguments = (h,) + unpack(box)  # noqa: RUF005
        try:
            if what != GRADIENT:
                out[0, 0] = number = complex(objective(*arguments))
                return success * (abs(number.imag) <= 1e-10 * abs(number.real) < math.inf)
            found, size = gradient(*arguments), 0.0
            if found.shape != (nr, nt):
                return 0
            for i in range(nr):
                for j in range(nt):
                    out[i, j] = found[i, j]
                    size += abs(out[i, j].real) + abs(out[i, j].imag)
            return success * (size < math.inf)
        except Exception:
            return 0

    return numba.cfunc(_SIGNATURE)(answer)


@contextlib.contextmanager
def _deferred_interrupts() -> Iterator[list[BaseException]]:
    """Collect what the handler of Ctrl-C raises, and raise it last: ctypes would swallow it."""
    raised: list[BaseException] = []
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield raised
        return

    def deferring(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            if len(raised) > 1:  # a second press breaks into a function that hangs
                raise

    signal.signal(signal.SIGINT, deferring)
    try:
        yield raised
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


@contextlib.contextmanager
def c_function(
    objective: Any,
    gradient: Any,
    args: tuple[Any, ...],
    ask: Callable[[int, Array], Any],
    estimated: bool,
) -> Iterator[tuple[int, int, bool]]:
    """Give the function's address, its context, and whether it is compiled.

    If it is not, ``ask(what, h)`` returns the answer, or None for a failure. An ``estimated``
    gradient is our own, by differences.
    """
    compiled, success = None, -CALL_SUCCEEDED if estimated else CALL_SUCCEEDED
    if isinstance(objective, Dispatcher) and isinstance(gradient, Dispatcher):
        with contextlib.suppress(ValueError, NumbaError):  # arguments that have no compiled type
            compiled = _compiled(objective, gradient, numba.typeof(args), success)
    if compiled is not None:
        box = pack(args)
        try:
            yield compiled.address, box.ctypes.data, True
        finally:
            release(args, box)
        return

    def answer(what: int, nr: int, nt: int, argument: int, room: int, _: int) -> int:
        h = np.frombuffer(ctypes.string_at(argument, 16 * nr * nt), complex).reshape(nr, nt)
        if interrupts or (found := ask(what, h)) is None:
            return 0
        found = np.asarray(found, complex).tobytes()
        ctypes.memmove(room, found, len(found))
        return success

    callback = _PROTOTYPE(answer)
    with _deferred_interrupts() as interrupts:
        yield ctypes.cast(callback, ctypes.c_void_p).value or 0, 0, False
