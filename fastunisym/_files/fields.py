"""The axes of a result file's variables: NumPy has the batch axes first, and MATLAB last."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._host.arrays import Array, Shape, frozen
from ..kernels._table import Output
from .variables import Variables, damaged


def matlab_order(array: Array, axes: int, inner: int) -> Array:
    """Move the inner axes first and the batch axes last. Shared links and blocks lie between."""
    own = list(range(axes, array.ndim))
    return array.transpose(own[-inner:] + own[:-inner] + list(range(axes)))


class Fields:
    """A result file's arrays, with the batch axes first."""

    def __init__(self, variables: Variables, matlab: bool) -> None:
        self.variables, self.matlab = variables, matlab
        self.shape: Shape = tuple(int(n) for n in self.whole("batch_shape").flat)

    def whole(self, name: str) -> Array:
        """A variable as it is stored."""
        if name not in self.variables:
            raise damaged(f"{name} is missing")
        return self.variables[name].read()

    def one(self, name: str) -> Any:
        """A number or a word."""
        if (array := self.whole(name)).size != 1:
            raise damaged(f"{name} has the wrong shape")
        return array.item()

    def flag(self, name: str) -> bool:
        """True or false."""
        if (value := self.one(name)) not in (0, 1):
            raise damaged(f"{name} is neither true nor false")
        return bool(value)

    def each(self, name: str, inner: int = 0, between: int = 0, *, infinite: bool = False) -> Array:
        """One array for each surface, or for each of its links and blocks that lie ``between``."""
        array, axes, own_axes = self.whole(name), len(self.shape), inner + between
        if self.matlab:  # it adds and drops axes of length one
            own = (-1,) if own_axes == 1 and not axes else (*array.shape, 1, 1, 1)[:own_axes]
            if array.size != math.prod(own + self.shape) and own != (-1,):
                raise damaged(f"{name} has the wrong shape")
            array = array.reshape(own + self.shape, order="F")
            own_order = [*range(inner, own_axes), *range(inner)]
            array = array.transpose([*range(own_axes, own_axes + axes), *own_order])
        if array.shape[:axes] != self.shape or array.ndim != axes + own_axes:
            raise damaged(f"{name} has the wrong shape")
        if array.dtype.kind not in "biufc":
            raise damaged(f"{name} holds no numbers")
        _checks.finite(name, np.where(array == np.inf, 0.0, array) if infinite else array)
        return np.array(array, order="C")

    def outputs(self, outputs: Sequence[Output], shared: bool) -> dict[str, Array]:
        """Each link that shares a surface has its own. Only the users' rates are means."""
        found: dict[str, Array] = {}
        sizes: dict[str, int] = {}
        for name, axes, kind in outputs:
            array = self.each(name, len(axes), shared and name != "user_rates")
            lengths = zip(
                (*axes[::-1], "links"), array.shape[len(self.shape) :][::-1], strict=False
            )
            if any(sizes.setdefault(axis, length) != length for axis, length in lengths):
                raise damaged(f"{name} has the wrong shape")
            found[name] = frozen(_checks.numbers(name, array, np.dtype(kind)))
        return found
