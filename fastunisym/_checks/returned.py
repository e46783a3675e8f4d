"""Checks of what a user's function returned. ``when`` reads like "in iteration 3"."""

import numpy as np

from .._host.arrays import Array, Shape
from .matrices import numbers


def returned_matrix(name: str, value: object, shape: Shape, when: str) -> Array:
    """Finite numbers of this shape, as a copy."""
    array = numbers(f"what {name} returned {when}", value)
    if array.shape != shape:
        wanted = f"shape {shape}" if shape else "one number"
        raise ValueError(f"{name} returned shape {array.shape} {when}; it must return {wanted}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} returned {'NaN' if np.isnan(array).any() else 'infinity'} {when}")
    return array.copy()


def returned_number(name: str, value: object, when: str) -> float:
    """One finite real number. An imaginary part at rounding level is dropped."""
    number = complex(returned_matrix(name, value, (), when))
    if abs(number.imag) > 1e-10 * abs(number.real):
        raise TypeError(f"{name} returned the complex number {number:.6g} {when}; it must be real")
    return number.real
