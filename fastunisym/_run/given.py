"""A surface that the caller gives, to be scored or held: any matrix, a solution, or none."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Links
from .._host import memory
from .._host.arrays import Array, Shape, adjoint, label_of
from .._host.warning import warn
from .._model.solution import Solution
from .._model.surface import Theta
from .._model.tunable import Tuned
from ..kernels._circuit.netlist import PASSIVE
from ..kernels._status import OUT_OF_RANGE
from ..kernels._table import MAX_NORM_BOUND

_EXACT = 1e-10  # a matrix this close to unitary, or to symmetric, counts as that


def require_room(links: Links, theta: Shape) -> Shape:
    """Check the links for surfaces of this shape, and return the shape of the whole batch."""
    shape, (nr, nt) = _checks.batch_shape(link=links.shape, theta=theta), links.hd.shape[-2:]
    hops = _checks.batch_shape(f=links.f.shape[:-2], g=links.g.shape[:-2], theta=theta)
    reflected = math.prod(hops) * max(nr, nt) * links.f.shape[-1] * bool(theta)
    entries = 4 * math.prod(shape) * (nr * nt + 1) + 2 * reflected
    memory.require(16 * entries, f"a batch of shape {shape}", "evaluate the links in parts")
    links.check_values()
    return shape


class Given(NamedTuple):
    """Surfaces whose batch axes broadcast against those of the links."""

    surface: Theta | Tuned
    reciprocal: bool
    lossless: bool

    def channel(self, links: Links) -> tuple[Array, Shape]:
        """Return H, and the shape of the whole batch."""
        shape = require_room(links, self.surface.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            channel = links.hd + links.f @ self.surface.apply(adjoint(links.g))
        return np.ascontiguousarray(channel), shape

    def scaled_channel(self, links: Links) -> Array:
        """Return H times the root of the SNR, with all the batch axes."""
        channel, shape = self.channel(links)
        with np.errstate(over="ignore", invalid="ignore"):
            channel = channel * np.sqrt(links.snr)[..., None, None]
            channel = np.broadcast_to(channel, shape + channel.shape[-2:])
            in_range = np.linalg.norm(channel, axis=(-2, -1)) <= MAX_NORM_BOUND
        if not in_range.all():
            _checks.reject_link(links._replace(shape=shape), int(in_range.argmin()), OUT_OF_RANGE)
        return channel

    def held_by(self, solution: Solution) -> Solution:
        """The solution, with these surfaces for its own."""
        shape, axis = solution.shape, solution.shared_axis

        def spread(x: Array, own: int) -> Array:
            if axis is None:
                return np.broadcast_to(x, shape + x.shape[-own:])
            x = np.moveaxis(x[(None,) * (len(shape) + 1 + own - x.ndim)], axis, -own - 1)
            x = np.broadcast_to(x, shape + x.shape[-own - 1 :])
            return x.squeeze(-own - 1) if x.shape[-own - 1] == 1 else x

        surface = self.surface.rearranged(spread)
        return solution._with(_surface=surface, reciprocal=self.reciprocal, lossless=self.lossless)


def _of_matrices(name: str, theta: Array) -> Given:
    """The cheap bound on the largest singular value settles all but a few matrices."""
    with np.errstate(over="ignore", invalid="ignore"):
        gram = adjoint(theta) @ theta
    suspects = theta[~(abs(gram).sum(axis=-1).max(axis=-1) <= PASSIVE**2)]
    if len(suspects) and (gain := np.linalg.norm(suspects, 2, axis=(-2, -1)).max()) > PASSIVE:
        warn(
            f"{name} amplifies, with a singular value of {gain:.6g}, so no passive surface has "
            f"this rate; fastunisym.nearest({name}) is the closest unitary symmetric matrix"
        )
    errors = theta - theta.mT, gram - np.eye(theta.shape[-1])
    symmetric, unitary = (bool((abs(error) <= _EXACT).all()) for error in errors)
    return Given(Theta.of_blocks(theta[..., None, :, :].copy()), symmetric, unitary)


def beside_links(solution: Solution, array: Array, own: int) -> Array:
    """One of a solution's arrays, with the shared axis where the links have it."""
    if solution.shared_axis is None:
        return array
    if array.ndim == len(solution.shape) + own:
        return np.expand_dims(array, solution.shared_axis)
    return np.moveaxis(array, -own - 1, solution.shared_axis)


def read_given(name: str, value: object, links: Links, axis: int | None = None) -> Given:
    """Check a surface. If the links share an axis, one with fewer batch axes lacks just that."""
    elements = links.f.shape[-1]
    if isinstance(value, Solution):
        if (found := value._surface.elements) != elements:
            raise ValueError(f"{name} must be for M = {elements}; found one for {found}")
        surface = value._surface.rearranged(lambda x, own: beside_links(value, x, own))
        given = Given(surface, value.reciprocal, value.lossless)
        # A solution belongs to channels, so a sweep of the SNR is no second way for it to fit.
        channels = np.broadcast_shapes(*(x.shape[:-2] for x in links[:3]))
        _checks.one_way(name, surface.shape, channels)
    elif _checks.is_no_surface(value):
        return Given(Theta.of_blocks(np.zeros((elements, 1, 1))), True, False)
    else:
        why = "as the surface has that many elements, or 0 for none"
        theta = _checks.square(name, value, elements, why)
        last = label_of(value, "shared_axis") if theta is value else None  # unless it was moved
        _checks.one_way(name, theta.shape[:-2], links.shape, last if axis is None else axis)
        given = _of_matrices(name, theta)
    lacking = len(links.shape) - len(given.surface.shape)
    if axis is None or lacking < 1 or getattr(value, "shared_axis", None) is not None:
        return given
    new_axes = (None,) * (lacking - 1)
    surface = given.surface.rearranged(lambda x, _: np.expand_dims(x[new_axes], axis))
    return given._replace(surface=surface)
