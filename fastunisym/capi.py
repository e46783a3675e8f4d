"""The solvers for C and C++ callers inside a process that hosts Python."""

import ctypes
import functools
from pathlib import Path
from typing import Any

from .kernels._embedded.exports import RATE_SIGNATURES, SIGNATURES
from .kernels._runtime.native import c_function, compiler_lock

__all__ = ["address", "get_include"]

_STRUCT = (ctypes.c_void_p * len(SIGNATURES))()


@functools.cache
def _function(name: str) -> Any:
    """A compiled function, which the struct must not outlive."""
    return c_function(*SIGNATURES[name])


def address(*, every_problem: bool = False) -> int:
    """Return the address of the ``fastunisym_api`` struct of function pointers.

    The first call compiles them or loads them from the cache. They stay valid until the
    interpreter ends, and may be called from any thread without the GIL. ``solve`` takes far
    longer to compile, so it and the two for its defaults are null until a call asks for
    ``every_problem``.
    """
    with compiler_lock:  # or each thread that comes early would compile, and all but one lose it
        for i, name in enumerate(SIGNATURES if every_problem else RATE_SIGNATURES):
            _STRUCT[i] = _function(name).address
    return ctypes.addressof(_STRUCT)


def get_include() -> str:
    """Return the folder that holds ``fastunisym.h``."""
    return str(Path(__file__).parent / "include")
