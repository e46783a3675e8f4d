"""A problem's further results, which the kernels hold as one row of real numbers for each link."""

import math

import numpy as np

from .._host.arrays import Array, Shape
from ..kernels._table import Problem


def shapes(problem: Problem, nr: int, nt: int, users: int) -> dict[str, tuple[Shape, type]]:
    """Each member's shape and type for one link."""
    sizes = {"nr": nr, "nt": nt, "users": users}
    return {m.name: (tuple(sizes[axis] for axis in m.axes), m.dtype) for m in problem.members}


def words(layout: dict[str, tuple[Shape, type]]) -> int:
    """The length of a link's row."""
    return sum(math.prod(shape) * (1 + (kind is complex)) for shape, kind in layout.values())


def unpack(layout: dict[str, tuple[Shape, type]], rows: Array) -> dict[str, Array]:
    """The members, from rows along the last axis."""
    members, first = {}, 0
    for name, (shape, kind) in layout.items():
        last = first + words({name: (shape, kind)})
        members[name] = rows[..., first:last].copy().view(kind).reshape(rows.shape[:-1] + shape)
        first = last
    return members


def pack(layout: dict[str, tuple[Shape, type]], members: dict[str, Array], links: Shape) -> Array:
    """The rows for links of this shape, or none if an earlier result has no such members."""
    if not layout or any(
        name not in members or members[name].shape[-len(shape) :] != shape
        for name, (shape, _) in layout.items()
    ):
        return np.empty((0, 0))
    last = members[next(reversed(layout))]
    if last.shape[: last.ndim - len(layout[next(reversed(layout))][0])] != links:
        return np.empty((0, 0))
    parts = []
    for name, (shape, kind) in layout.items():
        whole = members[name] if members[name].shape == links + shape else np.zeros(links + shape)
        parts.append(
            np.ascontiguousarray(whole, kind).reshape(*links, math.prod(shape)).view(float)
        )
    return np.concatenate(parts, axis=-1)
