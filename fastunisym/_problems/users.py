"""The best surface for several users."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._host.arrays import Array
from .._model.coupled import read_links
from .._model.solution import Solution
from .._run.request import NO_PAIRS
from ..kernels._table import CONSTRAINED_DOWNLINK, PROBLEMS, Problem
from .constraints import Constraints, ReceivedPower, solve_constrained
from .options import Options, request, solve, solve_alike, with_option_signature


def _solve(
    problem: Problem,
    links: Links,
    weights: object,
    pairs: Array | None,
    options: Mapping[str, object],
) -> Solution:
    """Solve for these pairs, or else for users with one antenna each."""
    if pairs is None:
        users, where = _checks.single_antenna_users(problem.users, links.hd.shape)
        pairs = NO_PAIRS
    else:
        where, users = "pairs" if "pairs" in problem.options else "users", len(pairs)
    weights = _checks.weights(weights, users, where)
    return solve(request(problem, links, options).with_users(weights, pairs), links, options)


@with_option_signature
def maximize_downlink(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    users: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    min_rates: ArrayLike | None = None,
    antenna_power: ArrayLike | None = None,
    limits: Sequence[ReceivedPower] | None = None,
    shared_precoder: bool = False,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface and the linear precoder that maximize a downlink's weighted sum rate.

    Row k of H is a user with one antenna, who treats the others' signals as noise. There may be up
    to 64. The result has the ``precoder`` and the ``user_rates``; its ``rate`` is their sum, and
    its ``value`` their weighted sum. The solver chooses whom to serve. ``snr`` is one antenna's, so
    the total power is Nt times it. The other arguments are those of `maximize_rate`.

    Parameters
    ----------
    users : (K,) array_like, optional
        Each user's antennas, which split the rows of H in turn. The precoder is Nt x Nr, and a
        user's streams are in the columns that have the numbers of its rows.
    weights : (K,) array_like, optional
        One for each user, at least zero. The default is ones.
    min_rates : (..., K) array_like, optional
        A floor under each user's rate, or one for all. Over a shared axis it is under the mean.
    antenna_power : (..., Nt) array_like, optional
        A cap on the squared norm of each row of the precoder, or one for all. 1 is an even share.
    limits : sequence of `ReceivedPower`, optional
        Bounds on what further receivers hear.
    shared_precoder : bool
        One precoder for all the links of the ``shared_axis``, such as draws of a channel's error.

    Warns
    -----
    ConvergenceWarning
        If no design is found that meets the constraints. That link is not ``feasible``, and its
        value is minus infinity.

    Examples
    --------
    Two users who do not hear each other's beam, and one antenna's power of 3 for each:

    >>> best = maximize_downlink(np.eye(2), np.zeros((2, 4)), np.zeros((2, 4)), snr=3.0)
    >>> best.user_rates.round(9), abs(best.precoder).round(9)
    (array([2., 2.]), array([[1., 0.],
           [0., 1.]]))
    """
    problem = PROBLEMS["downlink"]
    constraints = Constraints(min_rates, antenna_power, limits, shared_precoder)
    if users is None and weights is None and not constraints.any():
        return solve_alike(problem, hd, f, g, snr, options)
    links, given = read_links(hd, f, g, snr, options)
    nr, nt = links.hd.shape[-2:]
    if constraints.any():
        return solve_constrained(
            CONSTRAINED_DOWNLINK, links, users, weights, constraints, None, given
        )
    if users is None or len(antennas := _checks.antennas(users, nr)) == nr:
        return _solve(problem, links, weights, None, given)
    pairs = np.column_stack([antennas, np.full(len(antennas), nt)])
    found = _solve(problem.with_precoder(), links, weights, pairs, given)
    return found._with(_users=tuple(antennas.tolist()))


@with_option_signature
def maximize_received_power(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    target: tuple[ArrayLike | None, ArrayLike],
    users: ArrayLike | None = None,
    min_rates: ArrayLike | None = None,
    antenna_power: ArrayLike | None = None,
    limits: Sequence[ReceivedPower] | None = None,
    shared_precoder: bool = False,
    **options: Unpack[Options],
) -> Solution:
    """Find the downlink's surface and precoder that send the most power to a target.

    The result's ``value`` is that power over the noise, as `ReceivedPower` defines it. The users
    get only what ``min_rates`` asks for. The rest is as in `maximize_downlink`.

    Parameters
    ----------
    target : (hd, f)
        The channels to the target, or to the antennas of a harvester.

    Examples
    --------
    One antenna's power of 3 gives the user a rate of 2, and the other's is left for the target.

    >>> nothing = np.zeros((1, 4))
    >>> link, target = ([[1, 0]], nothing, np.zeros((2, 4)), 3.0), ([[0, 1]], nothing)
    >>> round(maximize_received_power(*link, target=target, min_rates=2).value, 6)
    3.0
    """
    links, given = read_links(hd, f, g, snr, options)
    if not (isinstance(target, tuple | list) and len(target) == 2):
        raise TypeError(f"target must be the pair (hd, f) of its channels; found {target!r:.80}")
    constraints = Constraints(min_rates, antenna_power, limits, shared_precoder)
    return solve_constrained(
        PROBLEMS["received_power"], links, users, None, constraints, target, given
    )


@with_option_signature
def maximize_uplink(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface and the users' powers that maximize an uplink's weighted sum rate.

    Column k of H is a user with one antenna, and the receiver is linear MMSE. The result has the
    ``powers``, each a fraction of ``snr``. The rest is as in `maximize_downlink`.

    Examples
    --------
    Two users at one antenna do best if the weaker keeps silent.

    >>> maximize_uplink([[3, 2]], [[0]], [[0], [0]], snr=7.0).powers.round(9)
    array([1., 0.])
    """
    if weights is None:
        return solve_alike(PROBLEMS["uplink"], hd, f, g, snr, options)
    links, given = read_links(hd, f, g, snr, options)
    return _solve(PROBLEMS["uplink"], links, weights, None, given)


@with_option_signature
def maximize_pairs(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    pairs: ArrayLike,
    weights: ArrayLike | None = None,
    precode: bool = False,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface that maximizes the weighted sum rate of transmitter-receiver pairs.

    Interference counts as noise. The rest is as in
    `maximize_downlink`, with a weight and a rate for each pair.

    Parameters
    ----------
    pairs : sequence of (int, int)
        Each pair's receive and transmit antennas, which split the rows and columns of H in turn.
    precode : bool
        Let each transmitter choose its precoder, where otherwise each antenna sends its own stream
        at the same power. The result's ``precoder`` is Nt x Nt and block diagonal, and a block's
        squared norm is at most its number of antennas.

    Examples
    --------
    >>> best = maximize_pairs(None, np.eye(2), np.eye(2), 3.0, pairs=[(1, 1), (1, 1)])
    >>> best.user_rates.round(6)
    array([2., 2.])
    """
    (links, given), problem = read_links(hd, f, g, snr, options), PROBLEMS["pairs"]
    problem = problem.with_precoder() if _checks.flag("precode", precode) else problem
    return _solve(problem, links, weights, _checks.pairs(pairs, links.hd.shape[-2:]), given)


@with_option_signature
def minimize_leakage(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    *,
    pairs: ArrayLike,
    **options: Unpack[Options],
) -> Solution:
    """Find the surface that minimizes the squared norm of the entries of H that join two pairs.

    The arguments are those of `maximize_pairs`.

    Examples
    --------
    >>> best = minimize_leakage([[1, 0.5], [0.5, 1]], np.eye(2), np.eye(2), pairs=[(1, 1), (1, 1)])
    >>> round(best.value, 20)
    0.0
    """
    links, given = read_links(hd, f, g, 1.0, options)
    sizes = _checks.pairs(pairs, links.hd.shape[-2:])
    return _solve(PROBLEMS["leakage"], links, None, sizes, given)
