"""The best surface for a downlink in which every user must be served."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._model.coupled import read_links
from .._model.solution import Solution
from .._run.plain import solve_plainly
from ..kernels._table import PROBLEMS
from .options import Options, request, solve, solve_alike, with_option_signature


@with_option_signature
def maximize_min_rate(
    hd: ArrayLike | None, f: ArrayLike, g: ArrayLike, snr: ArrayLike, **options: Unpack[Options]
) -> Solution:
    """Find the surface and the linear precoder that maximize a downlink's lowest user rate.

    Each row of H is a user, as in `maximize_downlink`. The result's ``value`` is the rate that each
    of them gets, and its ``rate`` their sum. If a user's channel is zero, so is the value, and the
    others share the power fairly. The options are `maximize_rate`'s, but for ``shared_axis``.

    Examples
    --------
    Two users who do not hear each other's beam. The weaker gets four times the power.

    >>> best = maximize_min_rate(np.diag([2, 1]), np.zeros((2, 4)), np.zeros((2, 4)), snr=1.875)
    >>> round(best.value, 9), (abs(best.precoder.diagonal()) ** 2).round(9)
    (2.0, array([0.4, 1.6]))
    """
    return solve_alike(PROBLEMS["min_rate"], hd, f, g, snr, options)


@with_option_signature
def minimize_power(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    rates: ArrayLike,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface and the linear precoder that give a downlink's users their rates for least.

    The result's ``value`` is the precoder's squared norm, in units of the power that ``snr`` stands
    for: the other solvers spend Nt. The rest is as in `maximize_min_rate`.

    Parameters
    ----------
    rates : (..., K) array_like
        Each user's rate in bit/s/Hz, from 0 to 60, or one number for all.

    Raises
    ------
    ValueError
        If no channel could give these rates: the sum of ``1 - 2^-rate`` must be below Nt.

    Warns
    -----
    ConvergenceWarning
        If a link's own channels put them out of reach. Its value is then infinite, and its precoder
        zero.

    Examples
    --------
    With ``|H| = 1 + 5 * 2``, a rate of 2 needs an SNR of 3 at the receiver.

    >>> round(121 * minimize_power([[1]], [[3, 4j]], [[0, 2]], snr=1.0, rates=2).value, 9)
    3.0
    """
    problem = PROBLEMS["power"]
    if isinstance(rates, int | float) and (
        found := solve_plainly(problem, hd, f, g, snr, options, rates)
    ):
        return found
    links, given = read_links(hd, f, g, snr, options)
    users = _checks.users(links.hd.shape[-2], "rows of H")
    links, wanted = links.with_rows(_checks.rates(rates, links.hd.shape[-2:]), "rates")
    asked = request(problem, links, given).with_users(np.ones(users))
    return solve(asked._replace(rates=wanted), links, given)
