"""The rate solve for C and C++ callers inside a process that hosts Python."""

import ctypes
import functools
from pathlib import Path
from typing import Any

from .kernels._c import SIGNATURES
from .kernels._runtime.native import c_function, compiler_lock

__all__ = ["address", "get_include"]


@functools.cache
def _table() -> tuple[Any, list[Any]]:
    """The ``fastunisym_api`` struct, and the compiled functions that it must not outlive."""
    functions = [c_function(*signature) for signature in SIGNATURES.values()]
    return (ctypes.c_void_p * len(functions))(*(each.address for each in functions)), functions


def address() -> int:
    """Return the address of the ``fastunisym_api`` struct of function pointers.

    The first call compiles them or loads them from the cache. They stay valid until the
    interpreter ends, and may be called from any thread without the GIL.
    """
    with compiler_lock:  # or each thread that comes early would make a table, and all but one die
        return ctypes.addressof(_table()[0])


def get_include() -> str:
    """Return the folder that holds ``fastunisym.h``."""
    return str(Path(__file__).parent / "include")
