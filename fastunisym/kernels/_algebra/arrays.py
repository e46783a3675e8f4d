"""Copies between complex workspace matrices and NumPy arrays."""

from .._runtime import WIDTH, Complex, ComplexArray, kernel
from .._runtime.lanes import load_lanes, store_lanes, whole_lanes


@kernel
def read_columns(out: Complex, array: ComplexArray, first: int) -> None:
    """out = array[:, first:first + out.columns]."""
    whole = whole_lanes(array, out.columns)
    for i in range(out.rows):
        for j in range(0, whole, WIDTH):
            out.lanes[i, j] = load_lanes(array, i, first + j)
        for j in range(whole, out.columns):
            out[i, j] = array[i, first + j]


@kernel
def write_array(array: ComplexArray, a: Complex) -> None:
    """array = a."""
    whole = whole_lanes(array, a.columns)
    for i in range(a.rows):
        for j in range(0, whole, WIDTH):
            store_lanes(array, i, j, a.lanes[i, j])
        for j in range(whole, a.columns):
            array[i, j] = a[i, j]
