"""The functions that a formula may call on arrays, with MATLAB's meaning."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from .operators import Value, elementwise, integers, scalar
from .variables import FileError, check_size


def _each(function: Callable[[Array], Array]) -> Callable[[Value], Value]:
    return lambda x: x._replace(data=function(x.numbers()), conjugated=False)


def _sizes(*arguments: Value) -> Shape:
    """Sizes, one by one or as a list."""
    if any(x.batch_axes or x.data.size > 32 or (x.data.real < 1).any() for x in arguments):
        raise FileError("sizes must be positive, and the same for every link")
    return tuple(int(n) for x in arguments for n in integers(x).flat)


def _filled(function: Callable[[Any], Array]) -> Callable[..., Value]:
    def make(*sizes: Value) -> Value:
        shape = _sizes(*sizes)
        check_size("the formula", shape := shape * (1 + (len(shape) == 1)))
        return Value(function(shape))

    return make


def _squeeze(x: Value) -> Value:
    if len((x := x.trimmed()).shape) == 2:
        return x
    return x.reshape(*(n for n in x.shape if n > 1)).padded(0, 2)


def _permute(x: Value, order: Value) -> Value:
    x = x.trimmed().padded(0, len(axes := _sizes(order)))
    data = x.data.transpose(*range(x.batch_axes), *(x.batch_axes + n - 1 for n in axes))
    return Value(data, x.batch_axes, x.conjugated).trimmed()


def _size(x: Value, axis: Value) -> Value:
    (place,) = _sizes(axis)
    return scalar(x.fixed().padded(0, min(place, 32)).shape[place - 1])


def _diag(vector: Value) -> Value:
    count = max(vector.shape)
    return elementwise(np.multiply, vector.reshape(count, 1), FUNCTIONS["eye"](scalar(count)))


def norm(x: Value, order: Any) -> Value:
    """The spectral or the Frobenius norm."""
    return Value(np.linalg.norm(x.numbers(), order, (-2, -1), keepdims=True), x.batch_axes)


def power(x: Value, exponent: Value) -> Value:
    """``x ^ exponent``."""
    from scipy.linalg import fractional_matrix_power  # slow to import

    if x.is_scalar and exponent.is_scalar:
        return elementwise(np.emath.power, x, exponent)
    if exponent.data.size > 1 or np.iscomplexobj(exponent.data) or x.shape != (x.shape[0],) * 2:
        raise FileError("^ raises a square matrix to one real power; .^ raises each entry")
    each = np.vectorize(fractional_matrix_power, [complex], signature="(n,n),()->(n,n)")
    return Value(each(x.numbers(), exponent.data.item()), x.batch_axes)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "sqrt": _each(np.emath.sqrt),
    "exp": _each(np.exp),
    "abs": _each(np.abs),
    "real": _each(np.real),
    "imag": _each(np.imag),
    "db2pow": _each(lambda x: 10 ** (x / 10)),
    "db2mag": _each(lambda x: 10 ** (x / 20)),
    "complex": lambda a, b: elementwise(lambda x, y: x + 1j * y, a, b),
    "eye": _filled(lambda shape: np.eye(shape[0], math.prod(shape[1:]))),
    "ones": _filled(np.ones),
    "zeros": _filled(np.zeros),
    "squeeze": _squeeze,
    "reshape": lambda x, *sizes: x.reshape(*_sizes(*sizes)).padded(0, 2).trimmed(),
    "permute": _permute,
    "size": _size,
    "diag": _diag,
    "sqrtm": lambda x: power(x, scalar(0.5)),
}
