"""How the axes of a file's arrays map to links: where the batch is, and which way each lies."""

import itertools
from typing import NamedTuple

import numpy as np

from .._host.arrays import Array, Shape, adjoint
from .variables import FileError


class Stored(NamedTuple):
    """An array as the file has it. The batch axes of a cell array are known, and come first."""

    name: str
    array: Array
    cell_axes: int = 0
    transposed: bool = False  # each link's matrix is to be

    def matrices(self, axis: str) -> Array:
        """The array with its batch axes first. A 1-D array is the row of a single antenna."""
        if self.array.ndim < 2:
            return self.array.reshape(1, -1)
        in_order = axis == "first" or self.cell_axes
        stack = self.array if in_order else np.moveaxis(self.array, (0, 1), (-2, -1))
        return stack.mT if self.transposed else stack

    @property
    def batched(self) -> bool:
        """Whether it has batch axes that may lie at either end."""
        return self.array.ndim > 2 and not self.cell_axes

    def __str__(self) -> str:
        size = " x ".join(map(str, self.array.shape)) or "a scalar"
        return f"{self.name} is {'the transpose of ' * self.transposed}{size}"


Parts = tuple[Stored | None, Stored, Stored]  # the direct path, F and G


class Arranged(NamedTuple):
    """Channels with their batch axes first, and the shape that those broadcast to."""

    hd: Array | None
    f: Array
    g: Array
    shape: Shape
    axis: str  # where the file has the batch axes
    exact: bool  # whether each array fitted as it lies
    turned: tuple[str, ...]  # the rows that were read as columns, or columns as rows

    @property
    def sizes(self) -> tuple[int, int, int]:
        """Nr, Nt and M."""
        return self.f.shape[-2], self.g.shape[-2], self.f.shape[-1]


def squeezed(shape: Shape) -> Shape:
    """A shape without its axes of length one."""
    return tuple(n for n in shape if n != 1)


def _trimmed(shape: Shape) -> Shape:
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape


def _direct_path(hd: Stored, antennas: Shape, batch: Shape, axis: str) -> Array | None:
    """The direct path with its batch axes first, or None if it does not fit as it lies."""
    matrices, shape = hd.matrices(axis), hd.array.shape
    if hd.array.ndim > 1 and matrices.shape[-2:] == antennas:
        return matrices
    if shape in ((), (1, 1), (1,)) and not hd.array.any():
        return np.zeros(antennas)
    if hd.array.ndim < 2 and 1 in antennas and hd.array.size == max(antennas):
        return hd.array.reshape(antennas)
    one_each = antennas == (1, 1) and squeezed(shape) == batch
    trimmed = axis == "first" and _trimmed(shape) == _trimmed(batch + antennas)
    if one_each or (trimmed and (1 in antennas or not hd.transposed)):
        return hd.array.reshape(batch + antennas)  # MATLAB drops trailing axes of length one
    return None


def _direct_vectors(hd: Stored, antennas: Shape, batch: Shape, axis: str) -> Array | None:
    """The same for a single antenna, whose axis may be the other one, or missing."""
    if hd.matrices(axis).shape[-2:] == antennas[::-1]:
        return hd.matrices(axis).mT
    vectors = hd.array.squeeze()
    ends = [vectors, np.moveaxis(vectors, 0, -1)] if max(antennas) > 1 < vectors.ndim else [vectors]
    for stack in ends if axis == "first" or hd.cell_axes else ends[::-1]:
        if stack.shape == squeezed(batch + antennas):
            return stack.reshape(batch + antennas)
    return None


def _line_up(stacks: list[Array], axis: str, in_cells: bool) -> tuple[list[Array], Shape]:
    """Pair the batch axes as the file's language would, or raise ValueError. Return their shape."""
    most = max(stack.ndim for stack in stacks)
    if in_cells and any(2 < stack.ndim < most for stack in stacks):
        raise ValueError("cells do not broadcast")
    if axis == "last":  # MATLAB pairs axes from the left, and NumPy from the right
        stacks = [x[..., *[None] * (most - x.ndim), :, :] if x.ndim > 2 else x for x in stacks]
    return stacks, np.broadcast_shapes(*(stack.shape[:-2] for stack in stacks))


def _joined(
    hd: Stored | None, near: Array, far: Array, axis: str, in_cells: bool, turned: tuple[str, ...]
) -> Arranged | None:
    antennas, exact, direct = (near.shape[-2], far.shape[-2]), not turned, None
    try:
        (near, far), batch = _line_up([near, far], axis, in_cells)
        if hd is not None:
            direct = _direct_path(hd, antennas, batch, axis)
            if direct is None and 1 in antennas:
                direct, exact = _direct_vectors(hd, antennas, batch, axis), False
                turned += (hd.name,) * (hd.matrices(axis).shape[-2:] == antennas[::-1])
            if direct is None:
                return None
            (direct, near, far), batch = _line_up([direct, near, far], axis, in_cells)
    except ValueError:
        return None
    return Arranged(direct, near, far, batch, axis, exact, turned)


def fit(
    hd: Stored | None, f: Stored, g: Stored, axis: str, elements_first: bool
) -> Arranged | None:
    """The links on this axis, or None. A hop that is a column may be read as a row."""
    near, far = f.matrices(axis), g.matrices(axis)
    if elements_first:
        far = far.conj() if g.array.ndim < 2 else adjoint(far)
    in_cells = any(part.cell_axes for part in (hd, f, g) if part is not None)
    # A lone column G is far likelier to mean F Theta G than F Theta conj(G), so it needs the flag.
    f_turns = near.shape[-1] == 1 < near.shape[-2]
    g_turns = far.shape[-1] == 1 < far.shape[-2] and (elements_first or f_turns)
    ways = list(itertools.product(range(1 + f_turns), range(1 + g_turns)))
    for turn_f, turn_g in ways[::-1] if hd is not None and hd.array.size == 1 else ways:
        a, b = near.mT if turn_f else near, far.mT if turn_g else far
        turned = (f.name,) * turn_f + (g.name,) * turn_g
        if a.shape[-1] == b.shape[-1] and (links := _joined(hd, a, b, axis, in_cells, turned)):
            return links
    return None


def _from_sionna(parts: list[Stored]) -> list[Stored] | None:
    """The matrices in Sionna's axes: [batch,] receiver, antenna, sender, antenna, path, time."""
    shapes = [part.array.shape for part in parts]
    if any(len(s) not in (6, 7) or s[-6::2] != (1, 1, 1) for s in shapes):
        return None
    if not 1 < shapes[-2][-3] == shapes[-1][-5]:  # the elements
        return None
    stacks = [np.moveaxis(x.array.reshape(-1, *x.array.shape[-5::2]), -1, 1) for x in parts]
    spare = tuple(i for i in (0, 1) if all(stack.shape[i] == 1 for stack in stacks))
    return [
        part._replace(array=stack.squeeze(spare), cell_axes=2 - len(spare))
        for part, stack in zip(parts, stacks, strict=True)
    ]


def regrouped(
    hd: Stored | None, f: Stored, g: Stored, elements_first: bool, notes: list[str]
) -> Parts:
    """Make stacks of matrices of arrays that have spare axes, or lack a single antenna's."""
    if parts := _from_sionna([part for part in (hd, f, g) if part is not None]):
        notes.append("the axes are read as Sionna's, and any batch and time axes hold the links")
        return parts[0] if hd else None, parts[-2], parts[-1]
    if hd is None or f.array.ndim != 2 or g.array.ndim != 2:
        return hd, f, g
    near, far = f.matrices("first"), g.matrices("first")
    far = far.T if elements_first and far.shape == near.shape[::-1] else far
    if near.shape == far.shape and 1 not in near.shape and squeezed(hd.array.shape) == (len(far),):
        notes.append(f"each row of {f.name} is one link between single antennas")
        far = far[:, :, None] if elements_first else far[:, None]
        return hd, Stored(f.name, near[:, None], 1), Stored(g.name, far, 1)
    return hd, f, g


def arrange(
    hd: Stored | None,
    f: Stored,
    g: Stored,
    habit: str,
    axis: str | None,
    elements_first: bool,
    notes: list[str],
) -> Arranged:
    """Return the links, which lie on ``axis`` if it is given. Add each choice to the notes."""
    parts = [part for part in (hd, f, g) if part is not None]
    other = "first" if habit == "last" else "last"
    batched = any(part.batched for part in parts)
    axes = [axis] if axis else [habit, other] if batched else [habit]
    fits = {each: links for each in axes if (links := fit(hd, f, g, each, elements_first))}
    fits = {each: links for each, links in fits.items() if links.exact} or fits
    flipped = {each: links for each in axes if (links := fit(hd, f, g, each, not elements_first))}
    flips = [each for each, links in flipped.items() if links.exact or not fits]
    sizes = ", ".join(map(str, parts))
    # Without a direct path, a batch on the unusual axis can fit by accident.
    if flips and not elements_first and (not fits or (axes[0] in flips and axes[0] not in fits)):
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
            + "; a name that ends in ' or .' is transposed, as in MATLAB"
            + (", and each needs the same number of links" if several and not flips else "")
            + (", or try the other --batch-axis" if axis and batched else "")
        )
    links = next(iter(fits.values()))
    nr, nt, elements = links.sizes
    if hd is None and not elements_first and elements == 1 < nr == nt and not links.shape:
        raise FileError(
            f"{f} and {g}, so they may be single antennas or a single element; transpose them "
            "for single antennas, or add a direct path of zeros, Nr x Nt"
        )
    if len(fits) > 1:
        notes.append(
            f"the links fit on the first axis and on the last; took the {habit}, as is usual in "
            f"this format (--batch-axis {other} takes the other)"
        )
    elif batched:
        notes.append(f"the links are on the {links.axis} axis")
    notes += [
        f"{name} is a vector, turned to fit and not conjugated; a final ' on a name conjugates"
        for name in links.turned
    ]
    if not elements_first and links.axis in flips and elements > 1 and not links.turned:
        notes.append(
            f"{g.name} fits as Nt x M and as M x Nt; for the latter, pass --g-elements-first"
        )
    return links
