"""The values of a formula that depend on the surface, and their operators."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import matrices
from .matrices import Value, elementwise, scalar
from .variables import FileError

FORM = "the formula must come to D + A*Theta*B, or to D + A*diag(v)*B"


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

    @property
    def lacks_a_hop(self) -> bool:
        """Only a single element's hop is a scalar, and then a direct path must show that."""
        if not (self.left.is_scalar or self.right.is_scalar):
            return False
        size = self.left.shape[0], self.right.shape[1]
        is_single = self.left.shape[1] == self.right.shape[0] == 1
        return not (is_single and self.direct and self.direct.shape == size)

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


def _on_rows(operation: Callable[[Value], Value], x: Affine) -> Affine:
    return x._replace(direct=x.direct and operation(x.direct), left=operation(x.left))


def _same(a: Value, b: Value) -> bool:
    return a.batch_axes == b.batch_axes and np.array_equal(a.numbers(), b.numbers())


def product(a: Term, b: Term) -> Term:
    """``a * b``."""
    if isinstance(a, Value) and isinstance(b, Value):
        return matrices.product(a, b)
    if isinstance(a, Value) and isinstance(b, Affine):
        factor = a.lying(as_row=b.left.is_scalar or b.left.shape[0] > 1)
        if b.direct and b.direct.is_scalar and b.left.is_scalar and factor.shape[1] > 1:
            raise FileError("a scalar is added to the surface; for Theta - eye(M), write that")
        return _on_rows(lambda x: matrices.product(factor, x), b)
    if isinstance(b, Affine):
        raise FileError(f"the surface is multiplied by itself; {FORM}")
    return product(b, a) if b.is_scalar else product(b.transpose(), a.transpose()).transpose()


def weighted(x: Affine, weights: Term) -> Term:
    """``x .* weights``, which may scale the rows or the columns."""
    if isinstance(weights, Value):
        if weights.is_scalar:
            return product(weights, x)
        if weights.fixed().shape == (x.left.shape[0], 1):
            return _on_rows(lambda y: elementwise(np.multiply, weights, y), x)
        if weights.shape == (1, x.right.shape[1]):
            return weighted(x.transpose(), weights.transpose()).transpose()
    raise FileError(f"past the surface, .* can only scale a hop's rows or columns; {FORM}")


def total(x: Affine, y: Term) -> Affine:
    """``x + y``. A direct path does not expand to fit, as that would hide a missing transpose."""
    if isinstance(y, Affine):
        alike = (x.marks, x.left.shape, x.right.shape) == (y.marks, y.left.shape, y.right.shape)
        if alike and _same(x.right, y.right):
            x = x._replace(left=elementwise(np.add, x.left, y.left))
        elif alike and _same(x.left, y.left):
            x = x._replace(right=elementwise(np.add, x.right, y.right))
        else:
            raise FileError(f"two terms with the surface have no hop in common; {FORM}")
        return x if y.direct is None else total(x, y.direct)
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
    if len(blocks) == 1:
        return blocks[0]
    if not (through := [x for x in blocks if isinstance(x, Affine)]):
        return matrices.stack_rows([x for x in blocks if isinstance(x, Value)])
    first = through[0]
    if any(
        x.marks != first.marks or x.left.is_scalar or not _same(x.right, first.right)
        for x in through
    ):
        raise FileError(f"the blocks must share one hop, and each have the other; {FORM}")
    directs, lefts = [], []
    for x in blocks:
        if isinstance(x, Affine):
            directs.append(x.direct or Value(np.zeros(x.size())))
            lefts.append(x.left)
        else:
            directs.append(x)
            lefts.append(Value(np.zeros((x.shape[0], first.left.shape[1]))))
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
        raise FileError(f"the surface's phases are written diag(exp(1j*theta)); {FORM}")
    return Affine(marks=Marks(conjugated=scale.item() == -1j, phases=True))
