"""The caller's start, as the kernels take it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, Shape
from .._model.solution import Solution
from .._model.surface import Surface
from . import outputs
from .plan import NO_OUTPUTS, NO_START
from .request import Recipe


class Start(NamedTuple):
    """Surfaces along one axis, any outputs to resume from, and the batch shape that they had."""

    reflectors: Array
    cores: Array
    outputs: Array
    shape: Shape


UNSTARTED = Start(NO_START, NO_START, NO_OUTPUTS, ())


def _surface(start: Any, elements: int, size: int) -> Surface:
    """The start, in blocks of this size."""
    if isinstance(start, Solution):
        surface = start._surface
        if surface.elements != elements:
            raise ValueError(f"start must be for M = {elements}; found one for {surface.elements}")
        if surface.size == size:
            return surface
        start = start.theta
    theta = _checks.square("start", start, elements, "as the surface has that many elements")
    return Surface.of_matrices("start", theta, size)


def read_start(recipe: Recipe, start: Any, links: Links, shape: Shape) -> tuple[Start, Shape]:
    """Return the start for surfaces of this shape, and the shape that the two broadcast to."""
    if start is None:
        return UNSTARTED, shape
    elements, resumed = links.f.shape[-1], NO_OUTPUTS
    surface = _surface(start, elements, recipe.group_size or elements)
    axis = start.shared_axis if isinstance(start, Solution) else None
    if axis is not None and shape == links.shape:  # each theta starts the links that shared it
        surface, start = Surface(*(np.expand_dims(x, axis) for x in surface)), None
    if 0 in surface.shape and 0 not in shape:
        raise ValueError(f"start has an empty axis; found a batch of shape {surface.shape}")
    if (
        isinstance(start, Solution)
        and recipe.problem.powers
        and start.objective == recipe.problem.name
    ):
        layout = outputs.shapes(recipe.problem, links.hd.shape, recipe.users)
        rows = outputs.pack(layout, start._members, surface.shape + links.shape[len(shape) :])
        if rows is not None and rows.size:
            resumed = rows.reshape(math.prod(surface.shape), -1)
    whole = _checks.batch_shape(link=shape, start=surface.shape)
    return Start(*surface.stacked(), resumed, surface.shape), whole
