"""Checks of what a circuit is made from: one link's hops, or a network's impedances."""

import numpy as np

from .._host.arrays import Array
from .matrices import finite, matrices, numbers, symmetric
from .options import real

_COARSEST = 1e-5  # of the largest entry: numbers with fewer digits were typed, and are exact


def reference_impedance(name: str, value: object) -> float:
    """A real number of ohms, by which no susceptance overflows.

    It may come as scikit-rf gives it: of complex type, and repeated for each port.
    """
    if isinstance(value, complex | np.ndarray | list | tuple):
        ports = np.unique(numbers(name, value))
        if len(ports) != 1 or ports.imag.any():
            raise ValueError(f"{name} must be real, and the same at every port; found {ports[:4]}")
        value = ports.item().real
    ohms = real(name, value)
    if not 1e-6 <= ohms <= 1e9:
        raise ValueError(f"{name} is in ohms, such as 50, from 1e-6 to 1e9; found {ohms:g}")
    return ohms


def hop(name: str, value: object, antennas: str, elements: int, *, wideband: bool) -> Array:
    """The rows of one link's f or g, or of all its subcarriers'."""
    array = finite(name, matrices(name, value, f"{antennas} x M"))
    if array.shape[-1] != elements:
        flipped = array.shape[-2] == elements and name == "g"
        raise ValueError(
            f"{name} must be {antennas} x {elements}, as the solution has {elements} elements; "
            f"found shape {array.shape}" + ". Pass its conjugate transpose" * flipped
        )
    if array.ndim > 2 and not wideband:
        raise ValueError(
            f"{name} must be one matrix, as the solution is for one link; found shape "
            f"{array.shape}, so pass {name}[i]"
        )
    return array.reshape(-1, elements)


def _matrix(name: str, value: object, sizes: str) -> Array:
    array = numbers(name, value)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} must be one {sizes} matrix; found shape {array.shape}")
    return finite(name, array)


def impedances(z_rt: object, z_ri: object, z_it: object, z_ii: object) -> tuple[list[Array], float]:
    """Matrices whose sizes fit, with a reciprocal surface. Return them, and z_ii's precision."""
    ii = _matrix("z_ii", z_ii, "M x M")
    ri, it = _matrix("z_ri", z_ri, "Nr x M"), _matrix("z_it", z_it, "M x Nt")
    nr, m, nt = len(ri), len(ii), it.shape[1]
    rt = np.zeros((nr, nt), complex) if z_rt is None else _matrix("z_rt", z_rt, "Nr x Nt")
    if (rt.shape, ri.shape, it.shape, ii.shape) != ((nr, nt), (nr, m), (m, nt), (m, m)):
        raise ValueError(
            "z_rt, z_ri, z_it and z_ii must be Nr x Nt, Nr x M, M x Nt and M x M; found the shapes "
            f"{rt.shape}, {ri.shape}, {it.shape} and {ii.shape}"
        )
    try:
        precision = symmetric("z_ii", ii, z_ii)
    except ValueError as error:
        raise ValueError(
            f"the surface is not reciprocal: {error}. If that is an error of measurement, pass "
            "(z_ii + z_ii.T) / 2"
        ) from None
    return [rt, ri, it, (ii + ii.T) / 2], precision


def rounding_bound(matrix: Array, *, single: bool) -> float:
    """How far rounding to the decimals or significant digits shown can have moved an eigenvalue.

    By Weyl's inequality, that is at most the largest row sum of the entries' errors.
    """
    sizes, errors = abs(matrix), np.zeros(matrix.shape)
    largest, noise = sizes.max(), (2e-7 if single else 1e-14) * sizes
    if largest < 1e-100:
        return 0.0
    decades = 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-30 * largest)))
    for leading in decades.max(), decades:
        for digits in range(13):
            step = leading / 10.0**digits
            if (abs(sizes - step * np.round(sizes / step)) <= noise).all():
                errors = np.maximum(errors, step / 2)
                break
    return float(np.minimum(errors, _COARSEST * largest).sum(axis=1).max())


def susceptance(value: object, elements: int) -> Array:
    """A real M x M matrix, dense or sparse. Return it dense."""
    b = numbers("b", value.toarray() if hasattr(value, "toarray") else value, np.dtype(float))
    if b.shape != (elements, elements):
        raise ValueError(f"b must be {elements} x {elements}, like z_ii; found shape {b.shape}")
    return finite("b", b)
