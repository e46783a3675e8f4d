"""All the Numba plumbing: the compile decorator, the disk cache, data types and LAPACK."""

from .internals import check_names, relying_on_numba

with relying_on_numba():
    check_names()
    from .compiler import array, before_compiling, kernel, specialize
    from .lanes import NARROW, WIDTH, fused, total, totals
    from .matrix import Complex, ComplexRow, Real, RealRow, as_row, window
    from .memory import Arena, Record, new_complex, new_real, open_arena, padded
    from .probe import try_numba

before_compiling.append(try_numba)

__all__ = [
    "NARROW",
    "WIDTH",
    "Arena",
    "Complex",
    "ComplexRow",
    "Real",
    "RealRow",
    "Record",
    "array",
    "as_row",
    "fused",
    "kernel",
    "new_complex",
    "new_real",
    "open_arena",
    "padded",
    "specialize",
    "total",
    "totals",
    "window",
]
