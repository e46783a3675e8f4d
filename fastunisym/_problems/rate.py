"""The rate of a link through a given surface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._engine.given import beside_links, read_given, require_room
from .._engine.solve import absorb_covariance
from .._host.compiled import call
from .._host.warning import warn
from .._model.solution import Solution
from ..kernels._entries.rate import channel_rates


def _covariance_of(solution: Solution, value: Any) -> Any:
    """A solution's own covariance has its shared axis last: put that where the links have it."""
    own = solution.covariance
    if own is None or np.shape(value) != own.shape:
        return value
    given = _checks.numbers("covariance", value)
    same = (abs(given - own) <= 1e-3 * abs(own).max(initial=0.0)).all()  # it may have been rounded
    return beside_links(solution, np.asarray(value), 2) if same else value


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
    warn(f"fastunisym.rate {doubt}")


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

    ``theta`` is any M x M matrix, a `Solution` (at a cost linear in M), or None or 0 for the link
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
    if covariance is not None:
        require_room(links, ())
        own = _covariance_of(theta, covariance) if isinstance(theta, Solution) else covariance
        links = absorb_covariance(links, own)[0]
    channel = read_given("theta", theta, links).scaled_channel(links)
    if covariance is None and isinstance(theta, Solution):
        _doubt_solution(theta)
    shape, channels = channel.shape[:-2], channel.reshape(-1, *channel.shape[-2:])
    rates, tall = np.empty(len(channels)), channels.shape[1] > channels.shape[2]
    call(channel_rates, (channels.mT if tall else channels,), (rates,))
    return rates.reshape(shape) if shape else rates.item()
