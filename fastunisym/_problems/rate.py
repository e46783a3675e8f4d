"""The rate of a link through a given surface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._engine.driver import absorb_covariance
from .._host.arrays import adjoint
from .._host.compiled import call
from .._model.solution import Solution
from ..kernels._entries.rate import channel_rates
from ..kernels._link.link import LOUDEST
from ..kernels._status import OUT_OF_RANGE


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
    without its surface. The other arguments are those of `maximize_rate`. The covariance is the
    identity unless given, also where ``theta`` is a solution that has another.

    Examples
    --------
    >>> link = [[1]], [[1, 0]], [[2, 0]], 7.0
    >>> round(rate(*link, np.eye(2)), 9), round(rate(*link, None), 9)
    (6.0, 3.0)
    """
    links = _checks.links(hd, f, g, snr)
    links.check_values()
    if covariance is not None:
        links = absorb_covariance(links, covariance)[0]
    elements, shape, channel = links.f.shape[-1], links.shape, links.hd
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(theta, Solution):
            if (found := theta._surface.elements) != elements:
                raise ValueError(f"theta must be for M = {elements}; found one for {found}")
            shape = _checks.batch_shape(link=shape, theta=theta.shape)
            channel = channel + links.f @ theta.apply(adjoint(links.g))
        elif theta is not None:
            theta = _checks.square(
                "theta", theta, elements, "as the surface has that many elements"
            )
            shape = _checks.batch_shape(link=shape, theta=theta.shape[:-2])
            channel = channel + links.f @ theta @ adjoint(links.g)
        channel = channel * np.sqrt(links.snr)[..., None, None]
        channels = np.broadcast_to(channel, shape + channel.shape[-2:]).reshape(
            -1, *channel.shape[-2:]
        )
        if not (sound := np.linalg.norm(channels, axis=(-2, -1)) <= LOUDEST).all():
            _checks.reject_link(links._replace(shape=shape), int(sound.argmin()), OUT_OF_RANGE)
    rates = np.empty(len(channels))
    call(
        channel_rates,
        (channels.mT if channels.shape[1] > channels.shape[2] else channels,),
        (rates,),
    )
    return rates.reshape(shape) if shape else rates.item()
