"""Checks of arrays, and of stacks of matrices."""

import itertools
from numbers import Number
from typing import Any

import numpy as np

from .._host.arrays import Array, Shape, adjoint

_COMPLEX = np.dtype(np.complex128)
_OFF_MANIFOLD = 1e-5  # a point that went through single precision still passes


def _as_array(value: Any) -> Array:
    """Like ``np.asarray``, which PyTorch refuses for a lazy tensor, a gradient or a GPU."""
    if hasattr(value, "resolve_conj"):
        value = value.detach().cpu().resolve_conj().resolve_neg()
    try:
        return np.asarray(value)
    except (RuntimeError, TypeError):
        if not isinstance(value, list | tuple):
            raise
        return np.asarray([_as_array(entry) for entry in value])


def numbers(name: str, value: Any, dtype: np.dtype[Any] = _COMPLEX) -> Array:
    """Numbers of any kind and layout, as a C-contiguous array of this type."""
    if type(value) is np.ndarray and value.dtype == dtype and value.flags.carray:
        return value
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    if hasattr(value, "toarray"):
        raise TypeError(f"{name} must be dense; found a sparse matrix, so pass {name}.toarray()")
    try:
        array = _as_array(value)
    except ValueError:
        raise ValueError(f"{name} must be an array; found rows of unequal length") from None
    if array.dtype.kind not in "iufc":
        found = f"dtype {array.dtype}" if array.ndim else f"{type(value).__name__} {value!r:.40}"
        raise TypeError(f"{name} must hold numbers; found {found}")
    if array.dtype.kind == "c" and dtype.kind != "c":
        if array.imag.any():
            raise TypeError(f"{name} must be real; found complex values, of dtype {array.dtype}")
        array = array.real
    with np.errstate(over="ignore", invalid="ignore"):  # `finite` reports what results
        return np.require(array, dtype, ["C", "A", "E"])


def matrices(name: str, value: object, sizes: str) -> Array:
    """A matrix or a stack of them, whose ``sizes`` read like "Nr x M"."""
    array = numbers(name, value)
    if array.ndim < 2:
        vector = f"a row is {name}[None, :] and a column {name}[:, None]"
        vector = f"a diagonal matrix is np.diag({name})" if sizes == "square" else vector
        hint = f" ({vector})" if array.ndim else ""
        raise ValueError(
            f"{name} must be {sizes}, or a stack of such matrices; found shape {array.shape}{hint}"
        )
    if 0 in array.shape[-2:]:
        raise ValueError(f"{name} has an empty axis; found shape {array.shape}")
    return array


def first(where: Any) -> Shape:
    """The index of the first true entry."""
    return tuple(map(int, np.unravel_index(np.argmax(where), where.shape)))


def label(name: str, index: Shape) -> str:
    """Such as "f[2, 0]"."""
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def finite(name: str, array: Array, axes: int = 2) -> Array:
    """No NaN and no infinity. Axes before the last ``axes`` count links."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(array.sum()) or (good := np.isfinite(array)).all():
            return array
    index = first(~good)
    link = index[: max(len(index) - axes, 0)]
    raise ValueError(
        f"{name} must be finite; found {'NaN' if np.isnan(array[index]) else 'infinity'}"
        + (f" at {label(name, index)}" if index else "")
        + (f", in batch entry {link[0] if len(link) == 1 else link}" if link else "")
    )


def batch_shape(**shapes: Shape) -> Shape:
    """The shape that these batch axes broadcast to."""
    if not any(shapes.values()):
        return ()
    axes = itertools.zip_longest(*(shape[::-1] for shape in shapes.values()), fillvalue=1)
    lengths = [set(axis) - {1} or {1} for axis in axes][::-1]  # NumPy's own refuses a huge shape
    if any(len(each) > 1 for each in lengths):
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch axes, which come first, do not broadcast: {found}")
    return tuple(each.pop() for each in lengths)


def square(name: str, value: object, order: int | None = None, reason: str = "") -> Array:
    """Finite square matrices, of this order if one is given."""
    array = matrices(name, value, "square")
    if array.shape[-2:] != (order or array.shape[-1],) * 2:
        wanted = f"{order} x {order}, {reason}" if order else "square"
        raise ValueError(f"{name} must be {wanted}; found shape {array.shape}")
    return finite(name, array)


def columns(value: object, elements: int) -> tuple[Array, bool]:
    """The x of theta @ x as matrices, and whether it was a vector, which becomes one column."""
    x = finite("x", numbers("x", value))
    stack = x[:, None] if x.ndim == 1 else x
    if stack.shape[-2:-1] != (elements,):
        raise ValueError(
            f"x must be a vector of length {elements} or have that many rows, as in theta @ x; "
            f"found shape {x.shape}"
        )
    return stack, x.ndim == 1


def is_no_surface(value: object) -> bool:
    """Whether a given theta is None or the number 0."""
    return value is None or (
        not isinstance(value, bool) and isinstance(value, Number) and not value
    )


def one_way(name: str, shape: Shape, batch: Shape, axis: int | None = None) -> None:
    """Refuse batch axes that could stand for other axes of the links than they are taken for.

    With fewer axes than the links they could lack any. With a shared ``axis`` they could also have
    that one last, as a solution's arrays do.
    """
    places = list(itertools.combinations(range(len(batch)), len(shape)))
    if axis is not None and shape:
        others = [k for k in range(len(batch)) if k != axis]
        places += [(*some, axis) for some in itertools.combinations(others, len(shape) - 1)]
    long = [k for k, length in enumerate(shape) if length != 1]
    fits = {tuple(p[k] for k in long) for p in places if all(batch[p[k]] == shape[k] for k in long)}
    if len(fits) > 1:
        how = "give it all their axes, as x[:, None] does for the first and x[None] for the second"
        how = how if len(shape) < len(batch) else "make the shared axis their last batch axis"
        raise ValueError(
            f"{name} has the batch shape {shape}, which fits the links' {batch} in more than one "
            f"way; {how}, or pass a solution that was found for them"
        )


def _within(
    name: str, error: Array, allowed: float, wanted: str, measure: str, advice: str
) -> None:
    worst = error.max(axis=(-2, -1))
    if not (good := worst <= allowed).all():
        index = first(~good)
        raise ValueError(
            f"{label(name, index)} must be {wanted}; found {measure} of {worst[index]:.1e}{advice}"
        )


def symmetric(name: str, array: Array, original: object, *, hermitian: bool = False) -> float:
    """Symmetric, or Hermitian, to the precision of the ``original``. Return that precision."""
    single = _as_array(original).dtype.char in "efF"
    allowed = 1e-5 if single else 1e-10
    if not hermitian and (array == array.mT).all():
        return allowed
    size = np.maximum(abs(array.real), abs(array.imag)).max(axis=(-2, -1), keepdims=True)
    size[size == 0.0] = 1.0
    scaled = array.real / size + 1j * (array.imag / size)
    error = abs(scaled - (adjoint(scaled) if hermitian else scaled.mT))
    wanted = "Hermitian" if hermitian else "symmetric (equal to its transpose, not conjugated)"
    _within(name, error, allowed, wanted, "a relative difference", "")
    return allowed


def unitary(name: str, array: Array, advice: str = "") -> Array:
    """Matrices with orthonormal rows."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = abs(array @ adjoint(array) - np.eye(array.shape[-2]))
    _within(name, error, _OFF_MANIFOLD, "unitary", f"an error in {name} {name}^H", advice)
    return array


def on_manifold(name: str, array: Array) -> Array:
    """Unitary symmetric matrices."""
    advice = f"; fastunisym.nearest({name}) is the closest unitary symmetric matrix"
    unitary(name, array, advice)
    _within(name, abs(array - array.mT), _OFF_MANIFOLD, "symmetric", "a difference", advice)
    return array


def within_blocks(name: str, outside: Array, size: int) -> None:
    """Matrices must be block diagonal. ``outside`` is what their other entries amount to."""
    wanted = f"block diagonal with blocks of group_size={size}"
    _within(name, abs(outside), _OFF_MANIFOLD, wanted, "an entry outside them", "")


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
