"""The values of a formula that depend on the surface, and their operators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import operators as matrices
from .operators import Value, elementwise, scalar
from .variables import FileError

FORM = "the formula must come to D + A*Theta*B, or to D + A*diag(v)*B"
_PHASES = f"the surface's phases are written diag(exp(1j*theta)); {FORM}"


class Marks(NamedTuple):
    """How the surface acts in a formula."""

    transposed: bool = False
    conjugated: bool = False
    diagonal: bool = False
    phases: bool = False  # exp(1j*theta), until diag makes a matrix of it


class Affine(NamedTuple):
    """``direct + left * Theta * right``. A hop is a scalar until a matrix multiplies it."""

    direct: Value | None = None
    left: Value = scalar(1)
    right: Value = scalar(1)
    marks: Marks = Marks()

    @property
    def is_bare(self) -> bool:
        """Whether it is a multiple of the surface."""
        return self.direct is None and self.left.is_scalar and self.right.is_scalar

    def conj(self) -> "Affine":
        marks = self.marks._replace(conjugated=not self.marks.conjugated)
        return Affine(
            self.direct and self.direct.conj(), self.left.conj(), self.right.conj(), marks
        )

    def transpose(self) -> "Affine":
        marks = self.marks._replace(transposed=not (self.marks.transposed or self.marks.diagonal))
        direct = self.direct and self.direct.transpose()
        return Affine(direct, self.right.transpose(), self.left.transpose(), marks)

    def size(self) -> tuple[int, int]:
        """Its rows and columns, once the hops agree on the elements."""
        (rows, near), (far, columns) = self.left.shape, self.right.shape
        if self.left.is_scalar or self.right.is_scalar:
            return far if self.left.is_scalar else rows, near if self.right.is_scalar else columns
        if near != far:
            raise FileError(
                f"the surface stands between {self.left} and {self.right}, but the columns of the "
                "first and the rows of the second must both be its elements"
                + "; is a ' missing or spare?"
                * bool({rows, near} & {far, columns})
            )
        return rows, columns


Term = Value | Affine


def product(a: Term, b: Term) -> Term:
    """``a * b``."""
    if isinstance(a, Value) and isinstance(b, Value):
        return matrices.product(a, b)
    if isinstance(a, Value) and isinstance(b, Affine):
        factor = a.lying(as_row=b.left.is_scalar or b.left.shape[0] > 1)
        if b.direct and b.direct.is_scalar and b.left.is_scalar and factor.shape[1] > 1:
            raise FileError("a scalar is added to the surface; for Theta - eye(M), write that")
        direct = b.direct and matrices.product(factor, b.direct)
        return b._replace(direct=direct, left=matrices.product(factor, b.left))
    if isinstance(b, Affine):
        raise FileError(f"the surface is multiplied by itself; {FORM}")
    return product(b, a) if b.is_scalar else product(b.transpose(), a.transpose()).transpose()


def total(x: Affine, y: Term) -> Affine:
    """``x + y``. A direct path does not expand to fit, as that would hide a missing transpose."""
    if isinstance(y, Affine):
        raise FileError(f"two terms have the surface, so add their hops instead; {FORM}")
    if not y.data.size or (y.data.size == 1 and not y.data.any()):  # [] and 0 are a blocked path
        return x
    size = x.size()
    y = y.lying(as_row=size[0] == 1)
    if x.left.is_scalar and x.right.is_scalar:  # as in Theta - eye(M)
        if y.shape[0] != y.shape[1]:
            raise FileError(f"{y} is added to the surface alone; {FORM}")
    elif y.shape != size:
        raise FileError(f"the direct path is {y}, but the product is {size[0]} x {size[1]}")
    return x._replace(direct=y if x.direct is None else elementwise(np.add, x.direct, y))


def stack_rows(blocks: Sequence[Term]) -> Term:
    """``[a; b]``, such as the channels of users who share the hop from the transmitter."""
    if not (through := [x for x in blocks if isinstance(x, Affine)]):
        return matrices.stack_rows([x for x in blocks if isinstance(x, Value)])
    first = through[0]
    for x in through:
        same = x.right.batch == first.right.batch and x.marks == first.marks
        if x.left.is_scalar or not (
            same and np.array_equal(x.right.numbers(), first.right.numbers())
        ):
            raise FileError(f"the blocks must share one hop, and each have the other; {FORM}")
    directs, lefts = [], []
    for block in blocks:
        if isinstance(block, Affine):
            directs.append(block.direct or Value(np.zeros(block.size())))
            lefts.append(block.left)
        else:
            directs.append(block)
            lefts.append(Value(np.zeros((block.shape[0], first.left.shape[1]))))
    return first._replace(direct=matrices.stack_rows(directs), left=matrices.stack_rows(lefts))


def diagonal(x: Affine) -> Affine:
    """``diag(v)``."""
    if not x.is_bare or x.marks.diagonal:
        raise FileError(f"diag takes the surface's vector alone; {FORM}")
    return x._replace(marks=x.marks._replace(transposed=False, diagonal=True, phases=False))


def phases(x: Affine) -> Affine:
    """``exp(1j*theta)``, the vector of a diagonal surface. It stands for that of the result."""
    scale = matrices.product(x.left, x.right).numbers() if x.is_bare else np.zeros(1)
    if scale.size > 1 or scale.item() not in (1j, -1j) or x.marks.diagonal or x.marks.phases:
        raise FileError(_PHASES)
    return Affine(marks=Marks(conjugated=scale.item() == -1j, phases=True))


def check_link(x: Affine, surface: str) -> None:
    """Refuse what is no link. That the surface has one element needs a direct path to show it."""
    if x.marks.phases:
        raise FileError(_PHASES)
    (rows, near), (far, columns) = x.left.shape, x.right.shape
    if near == far == 1 and x.direct and x.direct.shape == (rows, columns):
        return
    if x.left.is_scalar or x.right.is_scalar:
        raise FileError(f"{surface} is taken as the surface, and needs a hop on each side; {FORM}")
    if 0 in x.size() or near < 2:
        raise FileError(
            f"the hops are {x.left} and {x.right}, so the surface would have at most one element; "
            "transpose them, or if that is so, add a direct path of zeros"
        )
