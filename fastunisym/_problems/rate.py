"""The rate of a link through a given surface."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._engine.solve import absorb_covariance
from .._host import memory
from .._host.arrays import Array, Shape, adjoint
from .._host.compiled import call
from .._model.solution import Solution
from .._model.surface import Surface
from ..kernels._entries.rate import channel_rates
from ..kernels._status import OUT_OF_RANGE
from ..kernels._table import LARGEST_AMPLITUDE

_PASSIVE = 1.0 + 1e-4  # a theta that went through single precision, or a few digits, still is


def _beside_its_links(solution: Solution, array: Array) -> Array:
    """One of a solution's arrays, with the shared axis back in its place."""
    return array if solution.shared_axis is None else np.expand_dims(array, solution.shared_axis)


def _covariance_of(solution: Solution, value: Any) -> Any:
    """A solution's own covariance has its shared axis last: put that where the links have it."""
    axis, own = solution.shared_axis, solution.covariance
    if axis is None or own is None or np.shape(value) != own.shape:
        return value
    given = _checks.numbers("covariance", value)
    if not (abs(given - own) <= 1e-3 * abs(own).max(initial=0.0)).all():  # it may have been rounded
        return value
    if own.ndim == len(solution.shape) + 2:
        return _beside_its_links(solution, np.asarray(value))
    return np.moveaxis(np.asarray(value), -3, axis)


def _doubt_solution(solution: Solution) -> None:
    own = solution.covariance
    if solution.user_rates is not None:
        doubt = "treats H as one link, and so differs from the users' sum, solution.rate"
    elif own is not None and not (own == np.eye(own.shape[-1])).all():
        doubt = (
            "ignores the solution's covariance, and so differs from solution.rate; pass "
            "covariance=solution.covariance, or solution.theta to send evenly"
        )
    else:
        return
    warnings.warn(f"fastunisym.rate {doubt}", UserWarning, stacklevel=3)


def _doubt_matrix(theta: Array) -> None:
    """The cheap bound on the largest singular value settles all but a few matrices."""
    gram = adjoint(theta) @ theta
    suspects = theta[~(abs(gram).sum(axis=-1).max(axis=-1) <= _PASSIVE**2)]
    if len(suspects) and (gain := np.linalg.norm(suspects, 2, axis=(-2, -1)).max()) > _PASSIVE:
        warnings.warn(
            f"theta amplifies, with a singular value of {gain:.6g}, so no passive surface has this "
            "rate; fastunisym.nearest(theta) is the closest unitary symmetric matrix",
            UserWarning,
            stacklevel=3,
        )


def _batch(links: _checks.Links, theta: Shape) -> Shape:
    shape, (nr, nt) = _checks.batch_shape(link=links.shape, theta=theta), links.hd.shape[-2:]
    reflected = math.prod(
        _checks.batch_shape(f=links.f.shape[:-2], g=links.g.shape[:-2], theta=theta)
    )
    entries = 4 * math.prod(shape) * (nr * nt + 1) + 2 * reflected * max(nr, nt) * links.f.shape[
        -1
    ] * bool(theta)
    memory.require(16 * entries, f"a batch of shape {shape}", "evaluate the links in parts")
    links.check_values()
    return shape


def rate(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    theta: ArrayLike | Solution | None,
    *,
    covariance: ArrayLike | None = None,
) -> Any:
    """Return ``log2 det(I + snr H covariance H^H)`` in bit/s/Hz, for ``H = hd + f theta g^H``.

    ``theta`` is any M x M matrix, a `Solution` (at a cost linear in M), or None for the link
    without its surface. A solution with a ``shared_axis`` gives the rate of each of its links. The
    other arguments are those of `maximize_rate`.

    The rows of H count as one receiver, whose antennas cooperate. So this is not the rate of a
    downlink whose users they are.

    Warns
    -----
    UserWarning
        If theta amplifies. Also if it is a solution with a covariance, and none is given: the
        covariance is then the identity.

    Examples
    --------
    >>> link = [[1]], [[1, 0]], [[2, 0]], 7.0
    >>> round(rate(*link, np.eye(2)), 9), round(rate(*link, None), 9)
    (6.0, 3.0)
    """
    links = _checks.links(hd, f, g, snr)
    elements = links.f.shape[-1]
    if covariance is not None:
        _batch(links, ())
        own = _covariance_of(theta, covariance) if isinstance(theta, Solution) else covariance
        links = absorb_covariance(links, own)[0]
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(theta, Solution):
            if (found := theta._surface.elements) != elements:
                raise ValueError(f"theta must be for M = {elements}; found one for {found}")
            surface = Surface(*(_beside_its_links(theta, x) for x in theta._surface))
            shape = _batch(links, surface.shape)
            channel = links.hd + links.f @ surface.apply(adjoint(links.g))
            if covariance is None:
                _doubt_solution(theta)
        elif theta is not None:
            theta = _checks.square(
                "theta", theta, elements, "as the surface has that many elements"
            )
            shape = _batch(links, theta.shape[:-2])
            channel = links.hd + links.f @ theta @ adjoint(links.g)
            _doubt_matrix(theta)
        else:
            shape, channel = _batch(links, ()), links.hd
        channel = channel * np.sqrt(links.snr)[..., None, None]
        channels = np.broadcast_to(channel, shape + channel.shape[-2:])
        channels = channels.reshape(-1, *channel.shape[-2:])
        if not (sound := np.linalg.norm(channels, axis=(-2, -1)) <= LARGEST_AMPLITUDE).all():
            _checks.reject_link(links._replace(shape=shape), int(sound.argmin()), OUT_OF_RANGE)
    rates, tall = np.empty(len(channels)), channels.shape[1] > channels.shape[2]
    call(channel_rates, (channels.mT if tall else channels,), (rates,))
    return rates.reshape(shape) if shape else rates.item()
