"""All the Numba plumbing: the compile decorator, the disk cache, data types and LAPACK."""

from .compiler import array, c_function, kernel, specialize
from .lanes import WIDTH, total
from .matrix import Complex, ComplexRow, Real, RealRow, as_row, window
from .memory import Arena, Record, new_complex, new_real, open_arena, padded

__all__ = [
    "WIDTH",
    "Arena",
    "Complex",
    "ComplexRow",
    "Real",
    "RealRow",
    "Record",
    "array",
    "as_row",
    "c_function",
    "kernel",
    "new_complex",
    "new_real",
    "open_arena",
    "padded",
    "specialize",
    "total",
    "window",
]
