"""Calls into the compiled entry points, which trust the types of their arguments."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels._runtime import array, specialize
from ..kernels._runtime.compiler import before_compiling
from . import memory
from .arrays import Array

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
