"""Array types and the small operations that several modules share."""

import math
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Shape = tuple[int, ...]


def frozen(array: Array) -> Array:
    """Make an array read-only, and return it."""
    array.flags.writeable = False
    return array


def positions(shape: Shape, batch: Shape) -> Array:
    """For each member of a batch, the flat position that it takes from an operand of this shape."""
    own = np.arange(math.prod(shape), dtype=np.int64).reshape(shape)
    return np.broadcast_to(own, batch).flatten()


def adjoint(a: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return a.conj().mT
