"""The rate of a link through a given surface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._host.arrays import adjoint
from .._host.compiled import call
from .._model.coupled import read_links
from .._model.coupling import Coupling
from .._model.devices import DEVICE, to_device
from .._model.solution import Solution
from .._run.given import beside_links, read_given, require_room
from .._run.solve import absorb_covariance
from ..kernels._entries.effects import channel_rates
from . import transmission


def link_rates(links: Links, theta: object, covariance: object) -> Any:
    """The rates, for covariances whose batch axes broadcast against those of the links."""
    if covariance is not None:
        require_room(links, ())
        links = absorb_covariance(links, covariance)[0]
    channel = read_given("theta", theta, links).scaled_channel(links)
    shape, channels = channel.shape[:-2], channel.reshape(-1, *channel.shape[-2:])
    rates, tall = np.empty(len(channels)), channels.shape[1] > channels.shape[2]
    call(channel_rates, (channels.mT if tall else channels,), (rates,))
    return rates.reshape(shape) if shape else rates.item()


def _require_one_link(solution: Solution) -> None:
    rates = solution.user_rates
    if solution.objective == "leakage" or (rates is not None and rates.shape[-1] > 1):
        raise ValueError(
            "rate treats H as one link, and theta is a solution for several users. Their rates "
            "come from downlink_rates, or from their solver with surface=solution; for one link "
            "through this surface, pass covariance="
        )


def _own_rates(links: Links, solution: Solution) -> Any:
    """The rates with the solution's covariance."""
    _require_one_link(solution)
    own = solution.covariance if solution._outputs else solution._covariance
    if own is None or (own.ndim == 2 and np.array_equal(own, np.eye(len(own)))):
        return link_rates(links, solution, None)
    if solution.shared_axis is None or own.ndim == 2:
        return link_rates(links, solution, own)
    if solution._shares_precoder:
        return link_rates(links, solution, beside_links(solution, own, 2))
    # Each link that shares the surface has its own, which other draws must not inherit.
    return transmission.on_own_links(
        "covariance", solution, links, lambda some, each: link_rates(some, solution, each)
    )


def _rates(links: Links, surface: object, covariance: object) -> Any:
    if covariance is not None:
        root = _checks.covariance_root(covariance, links.g.shape[-2])[1]
        checked = transmission.callers("covariance", root @ adjoint(root), surface, links)
        return link_rates(links, surface, checked)
    if isinstance(surface, Solution):
        return _own_rates(links, surface)
    return link_rates(links, surface, None)


def rate(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    theta: ArrayLike | Solution | None,
    *,
    covariance: ArrayLike | None = None,
    coupling: Coupling | None = None,
) -> Any:
    """Return ``log2 det(I + snr H covariance H^H)`` in bit/s/Hz, for ``H = hd + f theta g^H``.

    ``theta`` is any M x M matrix, a `Solution` (at a cost linear in M), or None or 0 for the link
    without its surface. A solution with a ``shared_axis`` gives the rate of each of its links. The
    other arguments are those of `maximize_rate`.

    The covariance is by default the solution's, or else the identity. A given one has a trace of at
    most Nt, or such a mean over a band.

    Raises
    ------
    ValueError
        For a solution with several users and no ``covariance``: here the rows of H are one
        receiver. Also if the batch axes of theta fit those of the links in more than one way.

    Examples
    --------
    >>> link = [[1]], [[1, 0]], [[2, 0]], 7.0
    >>> round(rate(*link, np.eye(2)), 9), round(rate(*link, None), 9)
    (6.0, 3.0)
    """
    links, given = read_links(hd, f, g, snr, {"theta": theta, "coupling": coupling})
    return to_device(_rates(links, given["theta"], covariance), given.get(DEVICE))
