"""NumPy arrays: their types where a record holds one, and copies to and from a workspace."""

from typing import Annotated

from .._runtime import WIDTH, Complex, ComplexArray, IntegerArray, RealArray, array, kernel
from .._runtime.lanes import load_lanes, store_lanes, whole_lanes

# All are C-contiguous. Those that are given cannot be written.
GivenVector = Annotated[RealArray, array("float64", 1)]
GivenPairs = Annotated[IntegerArray, array("int64", 2)]
GivenMatrix = Annotated[ComplexArray, array("complex128", 2)]
GivenBlocks = Annotated[ComplexArray, array("complex128", 3)]
Addresses = Annotated[IntegerArray, array("int64", 1, writable=True)]
Vector = Annotated[RealArray, array("float64", 1, writable=True)]
Matrix = Annotated[ComplexArray, array("complex128", 2, writable=True)]
Blocks = Annotated[ComplexArray, array("complex128", 3, writable=True)]


@kernel
def read_columns(out: Complex, source: ComplexArray, first: int) -> None:
    """out = source[:, first:first + out.columns]."""
    whole = whole_lanes(source, out.columns)
    for i in range(out.rows):
        for j in range(0, whole, WIDTH):
            out.lanes[i, j] = load_lanes(source, i, first + j)
        for j in range(whole, out.columns):
            out[i, j] = source[i, first + j]


@kernel
def write_array(out: ComplexArray, a: Complex) -> None:
    """out = a."""
    whole = whole_lanes(out, a.columns)
    for i in range(a.rows):
        for j in range(0, whole, WIDTH):
            store_lanes(out, i, j, a.lanes[i, j])
        for j in range(whole, a.columns):
            out[i, j] = a[i, j]
