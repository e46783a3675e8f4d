"""All the Numba plumbing: the compile decorator, the disk cache, data types and LAPACK.

``__init__.pyi`` declares the types of the functions that exist only inside kernels.
"""

# ruff: noqa: F401, F403

from .compiler import array, before_compiling, kernel, specialize
from .interfaces import bind, call_c, interface, table_of
from .lanes import NARROW, WIDTH, fused, total, totals
from .matrix import as_integers, as_row, transpose, window
from .memory import (
    Arena,
    Opaque,
    Record,
    as_complex,
    as_matrix,
    downcast,
    new_complex,
    new_real,
    open_arena,
    padded,
    type_of,
    upcast,
)
from .views import *
