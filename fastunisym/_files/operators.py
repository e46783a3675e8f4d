"""MATLAB's arrays and their operators, for all the links at once."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._host.arrays import Array, Shape
from .variables import FileError, check_size, dimensions

_EITHER_WAY = "a 1-D array may be a row or a column here; write x(:) or x(:).'"


class Value(NamedTuple):
    """An array of at least two axes for each link. The links' axes come first in ``data``.

    Those pair up from the left. Transposes, conjugates and a letter's subscript copy nothing.
    """

    data: Array
    batch_axes: int = 0
    conjugated: bool = False
    loose: bool = False  # as a vector it lies whichever way fits, as NumPy's 1-D arrays do
    picked: tuple[int, ...] = ()  # the axes that had a single subscript

    @property
    def batch(self) -> Shape:
        return self.data.shape[: self.batch_axes]

    @property
    def shape(self) -> Shape:
        return self.data.shape[self.batch_axes :]

    @property
    def is_scalar(self) -> bool:
        return math.prod(self.shape) == 1

    @property
    def is_loose(self) -> bool:
        return self.loose and len(self.shape) == 2 and min(self.shape) == 1 < max(self.shape)

    def numbers(self) -> Array:
        """The entries, in double precision."""
        data = np.asarray(self.data, complex if np.iscomplexobj(self.data) else float)
        return data.conj() if self.conjugated else data

    def conj(self) -> "Value":
        return self._replace(conjugated=not self.conjugated)

    def transpose(self) -> "Value":
        return self._replace(data=self.data.mT)

    def padded(self, batch_axes: int, axes: int = 0) -> "Value":
        """With axes of length one after the batch's and after its own, to at least so many."""
        batch = self.batch + (1,) * (batch_axes - self.batch_axes)
        shape = self.shape + (1,) * (axes - len(self.shape))
        return self._replace(data=self.data.reshape(batch + shape), batch_axes=len(batch))

    def reshape(self, *shape: int) -> "Value":
        """In column order."""
        if math.prod(shape) != math.prod(self.shape):
            raise FileError(f"{self} entries cannot be reshaped to {dimensions(shape)}")
        data = self.data.reshape(self.batch + shape, order="F")
        return Value(data, self.batch_axes, self.conjugated)

    def trimmed(self) -> "Value":
        """Without trailing axes of length one, which MATLAB does not have."""
        if len(self.shape) > 2 and self.shape[-1] == 1:
            return self._replace(data=self.data[..., 0]).trimmed()
        return self

    def lying(self, as_row: bool) -> "Value":
        """A loose vector as a row or as a column, and any other array as it is."""
        if not self.is_loose:
            return self
        return self.reshape(1, max(self.shape)) if as_row else self.reshape(max(self.shape), 1)

    def fixed(self) -> "Value":
        """Itself, where it matters which way a vector lies."""
        if self.is_loose:
            raise FileError(_EITHER_WAY)
        return self

    def __str__(self) -> str:
        return dimensions(self.shape)


def scalar(number: complex) -> Value:
    """The same number for all the links."""
    return Value(np.full((1, 1), number))


def stored(array: Array, batch_axes: int = 0) -> Value:
    """A file's array. NumPy's may have fewer than two axes."""
    return Value(array, batch_axes, loose=array.ndim - batch_axes == 1).padded(0, 2)


def integers(value: Value) -> Array:
    """The entries of a size or a subscript."""
    whole = (numbers := value.numbers()).real.round()
    if not ((numbers == whole) & (abs(whole) < 2**53)).all():
        raise FileError("sizes and subscripts must be whole numbers")
    return whole.astype(np.int64)


def common_batch(*values: Value) -> Shape:
    """The links of several values together."""
    axes = max(value.batch_axes for value in values)
    try:
        return np.broadcast_shapes(*(value.padded(axes).batch for value in values))
    except ValueError:
        counts = " and ".join(dimensions(value.batch) for value in values if value.batch)
        raise FileError(f"its parts have {counts} links, and must have the same") from None


def _combined(function: Callable[..., Array], shape: Shape, *operands: Value) -> Value:
    batch = common_batch(*operands)
    check_size("the formula", batch + shape)
    arrays = (x.padded(len(batch), len(shape)).numbers() for x in operands)
    return Value(function(*arrays), len(batch))


def elementwise(function: Callable[[Array, Array], Array], a: Value, b: Value) -> Value:
    """Axes of length one expand, as in MATLAB."""
    if b.is_scalar or a.is_scalar:
        like = a if b.is_scalar else b
        result = _combined(function, like.shape, a, b)
        return result._replace(loose=like.loose, picked=like.picked)
    loose = a.is_loose and b.is_loose
    if (a.is_loose or b.is_loose) and not (1 in a.shape and 1 in b.shape):
        raise FileError(_EITHER_WAY)
    a = a.lying(b.shape[0] == 1)
    b = b.lying(a.shape[0] == 1)
    axes = max(len(a.shape), len(b.shape))
    try:
        shape = np.broadcast_shapes(a.padded(0, axes).shape, b.padded(0, axes).shape)
    except ValueError:
        raise FileError(f"the sizes {a} and {b} do not agree") from None
    picked = tuple(axis for axis in a.picked or b.picked if shape[axis] == 1)
    return _combined(function, shape, a, b)._replace(loose=loose, picked=picked)


def product(a: Value, b: Value) -> Value:
    """The product of two matrices, or with a scalar."""
    if a.is_scalar or b.is_scalar:
        factor, other = (a, b) if a.is_scalar else (b, a)
        if not factor.batch_axes and factor.data.item() == 1:
            return other
        return elementwise(np.multiply, a, b)
    if b.is_loose:
        b = b.lying(a.fixed().shape[1] == 1)
    a = a.lying(b.shape[0] > 1)
    if a.shape[1] != b.shape[0]:
        raise FileError(f"{a} cannot be multiplied by {b}; is a ' missing or spare?")
    return _combined(np.matmul, (a.shape[0], b.shape[1]), a, b)


def stack_rows(blocks: Sequence[Value]) -> Value:
    """``[a; b]``."""
    if len({block.fixed().shape[1] for block in blocks}) > 1:
        raise FileError("the blocks do not line up; is a ' missing or spare?")
    batch = common_batch(*blocks)

    def join(*arrays: Array) -> Array:
        return np.concatenate([np.broadcast_to(x, batch + x.shape[-2:]) for x in arrays], -2)

    return _combined(join, (sum(x.shape[0] for x in blocks), blocks[0].shape[1]), *blocks)


def colon(*bounds: Value) -> Value:
    """``first:last`` or ``first:step:last``."""
    if len(bounds) > 3 or not all(x.is_scalar and np.isrealobj(x.data) for x in bounds):
        raise FileError("a range is first:last or first:step:last, of real scalars")
    first, step, last = bounds if len(bounds) == 3 else (bounds[0], scalar(1), bounds[1])
    steps = elementwise(np.divide, elementwise(np.subtract, last, first), step).numbers()
    counts = np.unique(np.floor(steps + 1e-9) + 1)
    if len(counts) > 1 or not 1 <= counts[0] < math.inf:
        raise FileError("a range must not be empty, and must be as long for every link")
    check_size("the range", (count := int(counts[0]),))
    return elementwise(np.add, first, product(step, Value(np.arange(count)[None])))


def folded(shape: Shape, subscripts: int) -> Shape:
    """The lengths that so many subscripts see: the last one runs over all further axes."""
    shape += (1,) * (subscripts - len(shape))
    return (*shape[: subscripts - 1], math.prod(shape[subscripts - 1 :]))


def _take(array: Value, axis: int, subscript: Value) -> Value:
    length, count = array.shape[axis], math.prod(subscript.shape)
    if subscript.data.dtype == bool:
        raise FileError("a subscript cannot be logical; save find() of it")
    shape = [count if i == axis else 1 for i in range(len(array.shape))]
    batch = common_batch(array, subscript)
    places = integers(subscript.reshape(*shape).padded(len(batch)))
    if (stray := places[(places < 1) | (places > length)]).size:
        raise FileError(f"subscript {stray[0]} is out of the range from 1 to {length}")
    check_size("the formula", (*batch, *array.shape[:axis], count, *array.shape[axis + 1 :]))
    data = np.take_along_axis(array.padded(len(batch)).data, places - 1, len(batch) + axis)
    return array._replace(data=data, batch_axes=len(batch))


def _run_over(array: Value, axis: int, letter: int) -> Value:
    """Make one of an array's own axes the batch axis of a letter."""
    array = array.padded(letter + 1)
    if array.batch[letter] > 1:  # as in G(:,:,k,k)
        return _take(array, axis, counter(letter, array.shape[axis]))
    return array._replace(data=array.data.swapaxes(letter, array.batch_axes + axis))


def counter(letter: int, length: int) -> Value:
    """The value of the letter that has this batch axis."""
    return Value(np.arange(1, length + 1).reshape((1,) * letter + (-1, 1, 1)), letter + 1)


def index(array: Value, subscripts: Sequence[Value | int | None]) -> Value:
    """Each subscript is None for a colon, a letter's batch axis, or a `Value`."""
    result, picked = array.reshape(*folded(array.shape, len(subscripts))), []
    for axis, subscript in enumerate(subscripts):
        if isinstance(subscript, Value):
            result = _take(result, axis, subscript)
        elif subscript is not None:
            result = _run_over(result, axis, subscript)
        picked += [axis] * (subscript is not None and result.shape[axis] == 1)
    if len(subscripts) > 1:
        while len(result.shape) > 2 and len(result.shape) - 1 in picked:
            result = result._replace(data=result.data[..., 0])
            picked.pop()
        return result._replace(loose=array.loose, picked=tuple(picked))
    (count,), (subscript,) = result.shape, subscripts
    if not isinstance(subscript, Value):
        return result.reshape(count, 1)
    # Part of a vector lies as the vector does. Any other selection lies as its subscript does.
    if sum(n > 1 for n in array.shape) == 1 and count == max(subscript.shape):
        shape = [count if n > 1 else 1 for n in array.shape]
        return result.reshape(*shape)._replace(loose=array.loose)
    return result.reshape(*subscript.shape)._replace(loose=subscript.loose)


def pages(value: Value, axis: str) -> Value:
    """An array of more than two axes as a matrix for each link.

    Sionna's axes are [batch,] receiver, antenna, sender, antenna, path and time.
    """
    data = value.data
    if axis == "last":
        data = np.moveaxis(data, (0, 1), (-2, -1))
    elif axis == "Sionna's":
        if data.ndim not in (6, 7) or data.shape[-6::2] != (1, 1, 1):
            raise FileError("these are not Sionna's axes for one receiver, sender and path")
        data = np.moveaxis(data.reshape(-1, *data.shape[-5::2]), -1, 1)
    return value._replace(data=data, batch_axes=data.ndim - 2, picked=())


def reversed_batch(value: Value) -> Value:
    """NumPy pairs batch axes from the right, so they are reversed while a formula is evaluated."""
    return value._replace(data=value.data.transpose(*range(value.batch_axes)[::-1], -2, -1))
