"""A problem's outputs, which the kernels hold as one row of real numbers for each link."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from .._host.arrays import Array, Shape
from ..kernels._table import Problem

Shapes = Mapping[str, tuple[Shape, type]]


@functools.lru_cache(maxsize=256)
def shapes(
    problem: Problem, hd: Shape, users: int, streams: int = 0, constraints: int = 0
) -> Shapes:
    """Each output's shape and type for one link."""
    sizes = {
        "nr": hd[-2],
        "nt": hd[-1],
        "users": users,
        "streams": streams,
        "constraints": constraints,
    }
    return {m.name: (tuple(sizes[axis] for axis in m.axes), m.dtype) for m in problem.outputs}


def words(layout: Shapes) -> int:
    """The length of a link's row."""
    return sum(math.prod(shape) * (1 + (kind is complex)) for shape, kind in layout.values())


def unpack(layout: Shapes, rows: Array) -> dict[str, Array]:
    """The outputs, from rows along the last axis."""
    outputs, first = dict[str, Array](), 0
    for name, (shape, kind) in layout.items():
        last = first + math.prod(shape) * (1 + (kind is complex))
        outputs[name] = rows[..., first:last].copy().view(kind).reshape(rows.shape[:-1] + shape)
        first = last
    return outputs


def pack(layout: Shapes, outputs: Mapping[str, Array], links: Shape) -> Array | None:
    """The rows for links of this shape, or None if the outputs are for others.

    An output that is not given is left at zero.
    """
    parts = []
    for name, (shape, kind) in layout.items():
        try:
            whole = np.broadcast_to(outputs.get(name, 0.0), links + shape)
        except ValueError:
            return None
        parts.append(np.array(whole, kind, order="C").reshape(*links, math.prod(shape)).view(float))
    return np.concatenate(parts, axis=-1)
