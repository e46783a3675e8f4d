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


class _Owner(np.ndarray[Any, Any]):
    """The memory of a labelled array. Unlike an ndarray, it takes attributes."""


def labelled(array: Array, **labels: object) -> Array:
    """A plain copy of an array, whose labels `label_of` finds in it and in any view of it."""
    owner = _Owner(array.shape, array.dtype)
    owner[...] = array
    vars(owner).update(labels)
    return owner.view(np.ndarray)


def label_of(value: object, name: str) -> Any:
    """That label, or None. An array of another class has its labels as attributes."""
    own = getattr(value, name, None) if isinstance(value, np.ndarray) else None
    while isinstance(value, np.ndarray) and not isinstance(value, _Owner):
        value = value.base
    return vars(value).get(name) if isinstance(value, _Owner) else own


def positions(shape: Shape, batch: Shape) -> Array:
    """For each member of a batch, the flat position that it takes from an operand of this shape."""
    own = np.arange(math.prod(shape), dtype=np.int64).reshape(shape)
    return np.broadcast_to(own, batch).flatten()


def adjoint(a: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return a.conj().mT


def block_diagonal(blocks: Array) -> Array:
    """The matrices that have these blocks, of shape (..., groups, rows, columns)."""
    *batch, groups, rows, columns = blocks.shape
    if groups == 1:
        return blocks[..., 0, :, :]
    dense = np.zeros((*batch, groups, rows, groups, columns), blocks.dtype)
    np.einsum("...kikj->...kij", dense)[...] = blocks
    return dense.reshape(*batch, groups * rows, groups * columns)


def diagonal_blocks(a: Array, size: int) -> Array:
    """A view of the blocks of this order along the diagonal of each matrix."""
    groups = a.shape[-1] // size
    return np.einsum("...kikj->...kij", a.reshape(*a.shape[:-2], groups, size, groups, size))
