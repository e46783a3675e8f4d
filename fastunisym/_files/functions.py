"""The functions that a formula may call on arrays, with MATLAB's meaning."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from .matrices import Value, elementwise, integers, scalar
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


def _along(function: Callable[..., Array]) -> Callable[..., Value]:
    def reduce(x: Value, axis: Value | None = None) -> Value:
        first = next((i for i, n in enumerate(x.shape) if n > 1), 0)
        (place,) = (first + 1,) if axis is None else _sizes(axis)
        x = x.padded(0, place)
        data = function(x.numbers(), x.batch_axes + place - 1, keepdims=True)
        return Value(data, x.batch_axes).trimmed()

    return reduce


def _size(x: Value, axis: Value | None = None) -> Value:
    if axis is None:
        return Value(np.array([x.fixed().trimmed().shape]))
    (place,) = _sizes(axis)
    return scalar(x.shape[place - 1] if place <= len(x.shape) else 1)


def _diag(x: Value) -> Value:
    if 1 in x.shape:
        count = max(x.shape)
        return elementwise(np.multiply, x.reshape(count, 1), ON_ARRAYS["eye"](scalar(count)))
    return Value(np.diagonal(x.numbers(), 0, -2, -1)[..., None], x.batch_axes)


def _kron(a: Value, b: Value) -> Value:
    (p, q), (r, s) = a.fixed().shape, b.fixed().shape
    blocks = elementwise(np.multiply, a.reshape(1, p, 1, q), b.reshape(r, 1, s, 1))
    return blocks.reshape(p * r, q * s)


def norm(x: Value, order: Any) -> Value:
    """The spectral or the Frobenius norm."""
    return Value(np.linalg.norm(x.numbers(), order, (-2, -1), keepdims=True), x.batch_axes)


def power(x: Value, exponent: Value) -> Value:
    """``x ^ exponent``."""
    from scipy.linalg import fractional_matrix_power  # slow to import

    if x.is_scalar and exponent.is_scalar:
        return elementwise(np.emath.power, x, exponent)
    if exponent.data.size > 1 or np.iscomplexobj(exponent.data) or x.shape[0] != x.shape[1]:
        raise FileError("^ raises a square matrix to one real power; .^ raises each entry")
    each = np.vectorize(fractional_matrix_power, [complex], signature="(n,n),()->(n,n)")
    return Value(each(x.numbers(), exponent.data.item()), x.batch_axes)


ON_ARRAYS: dict[str, Callable[..., Value]] = {
    "sqrt": _each(np.emath.sqrt),
    "exp": _each(np.exp),
    "log10": _each(np.emath.log10),
    "sin": _each(np.sin),
    "cos": _each(np.cos),
    "abs": _each(np.abs),
    "angle": _each(np.angle),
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
    "sum": _along(np.sum),
    "mean": _along(np.mean),
    "size": _size,
    "numel": lambda x: scalar(math.prod(x.shape)),
    "length": lambda x: scalar(max(x.shape)),
}
ON_MATRICES: dict[str, Callable[..., Value]] = {
    "diag": _diag,
    "kron": _kron,
    "inv": _each(np.linalg.inv),
    "sqrtm": lambda x: power(x, scalar(0.5)),
}
