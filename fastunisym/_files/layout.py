"""How the axes of a file's arrays map to links: where the batch is, and which way G lies."""

from typing import NamedTuple

import numpy as np

from .._host.arrays import Array, Shape, adjoint
from .variables import FileError


class Stored(NamedTuple):
    """An array as the file has it. The batch axes of a cell array are known, and come first."""

    name: str
    array: Array
    cell_axes: int = 0

    def matrices(self, axis: str) -> Array:
        """The array with its batch axes first. A vector is the row of a single antenna."""
        if self.array.ndim < 2:
            return self.array.reshape(1, -1)
        if axis == "first" or self.cell_axes:
            return self.array
        return np.moveaxis(self.array, (0, 1), (-2, -1))

    def __str__(self) -> str:
        return f"{self.name} is {' x '.join(map(str, self.array.shape)) or 'a scalar'}"


class Arranged(NamedTuple):
    """Channels with their batch axes first, and the shape that those broadcast to."""

    hd: Array | None
    f: Array
    g: Array
    shape: Shape


def _trimmed(shape: Shape) -> Shape:
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape


def direct_path(hd: Stored, antennas: Shape, batch: Shape, axis: str) -> Array | None:
    """The direct path with its batch axes first, or None if it does not fit."""
    matrices = hd.matrices(axis)
    if hd.array.ndim > 1 and matrices.shape[-2:] == antennas:
        return matrices
    if hd.array.shape in ((), (1, 1), (1,)) and not hd.array.any():
        return np.zeros(antennas)
    if hd.array.ndim < 2 and 1 in antennas and hd.array.size == max(antennas):
        return hd.array.reshape(antennas)
    one_each = antennas == (1, 1) and hd.array.squeeze().shape == batch
    if one_each or (axis == "first" and _trimmed(hd.array.shape) == _trimmed(batch + antennas)):
        return hd.array.reshape(batch + antennas)  # MATLAB drops trailing axes of length one
    return None


def _line_up(stacks: list[Array], axis: str, in_cells: bool) -> tuple[list[Array], Shape]:
    """Pair the batch axes as the file's language would, or raise ValueError. Return their shape."""
    most = max(stack.ndim for stack in stacks)
    if in_cells and any(2 < stack.ndim < most for stack in stacks):
        raise ValueError("cells do not broadcast")
    if axis == "last":  # MATLAB pairs axes from the left, and NumPy from the right
        stacks = [
            np.expand_dims(stack, tuple(range(stack.ndim - 2, most - 2)))
            if stack.ndim > 2
            else stack
            for stack in stacks
        ]
    return stacks, np.broadcast_shapes(*(stack.shape[:-2] for stack in stacks))


def _fit(
    hd: Stored | None, f: Stored, g: Stored, axis: str, elements_first: bool
) -> Arranged | None:
    near, far = f.matrices(axis), g.matrices(axis)
    if elements_first:
        far = far.conj() if g.array.ndim < 2 else adjoint(far)
    if near.shape[-1] != far.shape[-1]:
        return None
    in_cells = any(part.cell_axes for part in (hd, f, g) if part is not None)
    try:
        (near, far), batch = _line_up([near, far], axis, in_cells)
        if hd is None:
            return Arranged(None, near, far, batch)
        direct = direct_path(hd, (near.shape[-2], far.shape[-2]), batch, axis)
        if direct is None:
            return None
        (direct, near, far), batch = _line_up([direct, near, far], axis, in_cells)
    except ValueError:
        return None
    return Arranged(direct, near, far, batch)


def _single_antennas(
    hd: Stored | None, f: Stored, g: Stored, notes: list[str]
) -> tuple[Stored, Stored]:
    """Give vectors that are not stored as rows the axis of their one antenna."""
    shape = f.array.shape
    if len(shape) != 2 or g.array.shape != shape or shape[0] == 1:
        return f, g
    if shape[1] == 1 and hd is None:
        raise FileError(
            f"{f} and {g}, so they may be single antennas or a single element; save them as rows "
            "for single antennas, or add a direct path of zeros, Nr x Nt"
        )
    if shape[1] == 1 and hd is not None and hd.array.size == 1:
        notes.append(f"{f.name} and {g.name} are columns, read as single antennas: F = {f.name}.'")
        return Stored(f.name, f.array.T), Stored(g.name, g.array.T)
    if hd is not None and hd.array.shape == shape[:1]:
        notes.append(f"each row of {f.name} and {g.name} is one link between single antennas")
        return Stored(f.name, f.array[:, None], 1), Stored(g.name, g.array[:, None], 1)
    return f, g


def arrange(
    hd: Stored | None,
    f: Stored,
    g: Stored,
    habit: str,
    axis: str | None,
    elements_first: bool,
    notes: list[str],
) -> tuple[Arranged, str]:
    """Return the channels and their batch axis, "first" or "last". Add each choice to the notes."""
    parts = [part for part in (hd, f, g) if part is not None]
    other = "first" if habit == "last" else "last"
    batched = any(part.array.ndim > 2 and not part.cell_axes for part in parts)
    axes = [axis] if axis else [habit, other] if batched else [habit]
    if not elements_first:
        f, g = _single_antennas(hd, f, g, notes)
    fits = {each: fit for each in axes if (fit := _fit(hd, f, g, each, elements_first))}
    turned = [each for each in axes if _fit(hd, f, g, each, not elements_first)]
    sizes = ", ".join(map(str, parts))
    # Without a direct path, a batch on the unusual axis can fit by accident.
    if turned and not elements_first and (not fits or (axes[0] in turned and axes[0] not in fits)):
        raise FileError(
            f"{sizes}: {g.name} is M x Nt, so the file may mean Hd + F Theta G, where the default "
            "is Hd + F Theta G^H with G as Nt x M. If it does, pass --g-elements-first"
            + (f"; if the links are on the {other} axis, pass --batch-axis {other}" if fits else "")
        )
    if not fits:
        several = any(part.array.ndim > 2 for part in parts)
        raise FileError(
            f"{sizes}, which does not fit Hd (Nr x Nt), F (Nr x M) and "
            f"G ({'M x Nt' if elements_first else 'Nt x M'})"
            + (f" with the links on the {' or '.join(axes)} axis" if batched else "")
            + ("; leave out --g-elements-first" if turned else "; transpose them to that form")
            + (", and give each the same number of links" if several and not turned else "")
            + (", or try the other --batch-axis" if axis and batched else "")
        )
    chosen, arranged = next(iter(fits.items()))
    if len(fits) > 1:
        notes.append(
            f"the links fit on the first axis and on the last; took the {habit}, as is usual in "
            f"this format (--batch-axis {other} takes the other)"
        )
    elif batched:
        notes.append(f"the links are on the {chosen} axis")
    if chosen in turned and not elements_first and arranged.g.shape[-1] > 1:
        notes.append(
            f"{g.name} fits as Nt x M and as M x Nt; for the latter, pass --g-elements-first"
        )
    return arranged, chosen
