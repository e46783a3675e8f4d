"""The one place where LAPACK and BLAS are bound: to the build that SciPy ships.

Kernels call the routines by symbol name, which this module resolves in each process. A ctypes
pointer would put an address into the machine code, which could then not be cached.
"""

from typing import Any

import scipy
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

from .compiler import kernel
from .matrix import ViewType
from .memory import Arena, Record, new_real
from .views import Real, RealRow

# The calls below pass 32-bit integers, and an ILP64 build would read and write 64 bits of each.
_BUILT_WITH = scipy.show_config("dicts").get("Build Dependencies", {})
if _BUILT_WITH.get("blas", {}).get("cython blas ilp64"):
    raise ImportError(
        "fastunisym needs a SciPy with 32-bit LAPACK integers, and this one was built with 64-bit "
        "ones (ILP64); run: pip install --force-reinstall --only-binary scipy scipy"
    )


def _bind(library: str, name: str) -> Any:
    """Return a routine that kernels call with Fortran's arguments, by value.

    A view stands for its first entry, and a character is given as ``ord("N")``. The call returns
    what the routine left in its last argument: LAPACK's ``info``.
    """
    symbol = f"fastunisym_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.{library}", name))

    def reference(builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, ViewType):
            return builder.extract_value(value, 0)
        if isinstance(kind, types.Integer):
            value = builder.trunc(value, ir.IntType(32))
        return cgutils.alloca_once_value(builder, value)

    @intrinsic
    def routine(typing_context: Any, *arguments: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            values = zip(arguments, cgutils.unpack_tuple(builder, args[0]), strict=True)
            pointers = [reference(builder, *pair) for pair in values]
            prototype = ir.FunctionType(ir.VoidType(), [p.type for p in pointers])
            routine = cgutils.get_or_insert_function(builder.module, prototype, symbol)
            builder.call(routine, pointers)
            return builder.load(pointers[-1])

        return types.int32(types.StarArgTuple.from_types(arguments)), emit

    return routine


_dsyevd = _bind("cython_lapack", "dsyevd")
_zheevd = _bind("cython_lapack", "zheevd")
_dgemm = _bind("cython_blas", "dgemm")

_NO, _TRANSPOSE, _VECTORS, _LOWER = map(ord, "NTVL")


class EigenWork(Record):
    """The eigenvalues found, ascending, and LAPACK's scratch memory."""

    values: RealRow
    scratch: RealRow
    real_scratch: RealRow
    integer_scratch: RealRow


@kernel
def new_eigen_work(arena: Arena, n: int, hermitian: bool) -> EigenWork:
    """Allocate the workspace for real symmetric, or Hermitian, matrices of order n."""
    words = 2 * n * n + 70 * n + 2  # the documented minimum, and room for blocked code
    return EigenWork(
        arena,
        values=new_real(arena, 1, n)[0],
        scratch=new_real(arena, 1, words)[0],
        real_scratch=new_real(arena, 1, words * hermitian)[0],
        integer_scratch=new_real(arena, 1, 3 * n + 2)[0],
    )


@kernel
def symmetric_eigen(a: Real, work: EigenWork) -> bool:
    """Overwrite a real symmetric matrix with its eigenvectors, one a row. False on failure."""
    info: int = _dsyevd(
        _VECTORS, _LOWER, a.rows, a, a.stride, work.values,
        work.scratch, work.scratch.size, work.integer_scratch, 2 * work.integer_scratch.size, 0,
    )  # fmt: skip
    return info == 0


@kernel
def hermitian_eigen(a: Real, work: EigenWork) -> bool:
    """Overwrite a Hermitian matrix with its conjugated eigenvectors, one a row.

    Each row of ``a`` holds real and imaginary parts in turn, as LAPACK wants them.
    """
    info: int = _zheevd(
        _VECTORS, _LOWER, a.rows, a, a.stride // 2, work.values,
        work.scratch, work.scratch.size // 2, work.real_scratch, work.real_scratch.size,
        work.integer_scratch, 2 * work.integer_scratch.size, 0,
    )  # fmt: skip
    return info == 0


@kernel
def multiply_by_transpose(out: Real, a: Real, b: Real) -> None:
    """out = a b^T."""
    _dgemm(
        _TRANSPOSE, _NO, b.rows, a.rows, a.columns,
        1.0, b, b.stride, a, a.stride, 0.0, out, out.stride,
    )  # fmt: skip
