"""The best surface for one link, by each objective."""

from typing import Unpack

from numpy.typing import ArrayLike

from .._model.solution import Solution
from ..kernels._table import PROBLEMS
from .options import CapacityOptions, LinkOptions, solve_alike, with_option_signature


@with_option_signature
def maximize_rate(
    hd: ArrayLike | None, f: ArrayLike, g: ArrayLike, snr: ArrayLike, **options: Unpack[LinkOptions]
) -> Solution:
    """Find the surface that maximizes ``log2 det(I + snr H H^H)``, for ``H = hd + f theta g^H``.

    Leading axes are batch axes, and broadcast. The result is a local maximum.

    Parameters
    ----------
    hd : (..., Nr, Nt) array_like or None
        The direct path. None blocks it.
    f : (..., Nr, M) array_like
        The hop from the surface to the receiver.
    g : (..., Nt, M) array_like
        The conjugate transpose of the hop from the transmitter to the surface.
    snr : (...) array_like
        The power of one transmit antenna over the noise power, linear. For a total power P, that
        is P / (Nt noise).
    method : {"auto", "phases"}
        "auto" takes Newton steps. "phases" is the paper's Algorithm 1.
    reduce : bool
        Work in the Nr + Nt directions that the channels reach, which loses nothing. False works
        in all M.
    start : (..., M, M) array_like or Solution, optional
        Solve from here too, and never end below it. A solution may have smaller groups. With
        ``restarts=0`` it is the only start: the quick way to track a channel.
    tol : float, optional
        "auto" stops at a maximum where the gradient is below this fraction of the objective's scale
        (default 1e-8). "phases" stops when an iteration gains less than this (default 1e-3).
    max_iter : int, optional
        The default is 500. Running out gives a `ConvergenceWarning`.
    restarts : int, optional
        For "auto": how many random starts of each kind the search makes, from fixed seeds. By
        default it goes on while a higher maximum is likely. 0 gives a single local solve.
    covariance : (..., Nt, Nt) array_like, optional
        A fixed transmit covariance over the power of one antenna. The default is the identity.
    group_size : int, optional
        Make theta block diagonal, with blocks of this order. 1 is a diagonal RIS.
    bits : int, optional
        A diagonal surface whose elements each take one of the states ``exp(2j pi k / 2**bits)``.
        The result's ``settings`` has each element's k.
    states : (S,) array_like, optional
        The same for any reflection coefficients, such as measured ones. With ``shared_axis``
        there may be a row of them for each subcarrier.
    reciprocal : bool
        False lets theta, or each of its blocks, be any unitary matrix, symmetric or not.
    surface : (..., M, M) array_like, Solution or 0, optional
        Hold this surface, or none for 0, and optimize only a precoder, powers or a covariance.
    circuit : Circuit, optional
        Tune the parts of this circuit, in place of an ideal surface. The result has their
        ``settings``, and ``start`` may be such settings.
    coupling : Coupling, optional
        The model of coupled elements whose ``channels`` these are. Groups, a circuit and a given
        surface then mean what is built behind those elements.
    shared_axis : int, optional
        A batch axis whose links, such as the subcarriers of a band, share one surface. The result
        loses that axis, and its value and rate are the means along it. Each link keeps its own
        precoder, powers or covariance, so this is no design for imperfect channel knowledge.
    workers : int, optional
        Threads for a batch, or for the search of one long solve. The default is every core that
        the process may use.
    progress : callable, optional
        Called in the calling thread with each number of newly finished links. While a shared
        surface is being found, it is also called with zero.

    Examples
    --------
    One antenna at each end: the amplitudes add up to ``|hd| + |f| |g| = 1 + 5 * 2``.

    >>> best = maximize_rate([[1]], [[3, 4j]], [[0, 2]], snr=1.0)
    >>> round(2**best.rate, 9), best.theta.shape
    (122.0, (2, 2))
    """
    return solve_alike(PROBLEMS["rate"], hd, f, g, snr, options)


@with_option_signature
def maximize_capacity(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    **options: Unpack[CapacityOptions],
) -> Solution:
    """Find the surface and the transmit covariance, of trace Nt, that together maximize the rate.

    The covariance is found by water-filling. The arguments are those of `maximize_rate`. Along a
    ``shared_axis``, each link has its own covariance, and their traces have the mean Nt.

    Examples
    --------
    With one receive antenna, all the power goes into one beam.

    >>> best = maximize_capacity(None, [[1, 1]], [[1, 0], [0, 0]], snr=1.0)
    >>> best.covariance.diagonal().real.round(9)
    array([2., 0.])
    """
    return solve_alike(PROBLEMS["capacity"], hd, f, g, snr, options)


@with_option_signature
def minimize_mse(
    hd: ArrayLike | None, f: ArrayLike, g: ArrayLike, snr: ArrayLike, **options: Unpack[LinkOptions]
) -> Solution:
    """Find the surface that minimizes the mean square error, ``trace inv(I + snr H^H H)``.

    The arguments are those of `maximize_rate`. For "phases", ``tol`` is a fraction of the value.

    Examples
    --------
    >>> round(1 / minimize_mse([[1]], [[3, 4j]], [[0, 2]], snr=1.0).value, 9)
    122.0
    """
    return solve_alike(PROBLEMS["mse"], hd, f, g, snr, options)


@with_option_signature
def maximize_gain(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike | None = None,
    **options: Unpack[LinkOptions],
) -> Solution:
    """Find the surface that maximizes the channel gain, the squared Frobenius norm of H.

    The arguments are those of `maximize_rate`. ``snr`` serves only to report the ``rate``, which
    is None without it. For "phases", ``tol`` is a fraction of the value.

    Examples
    --------
    >>> round(maximize_gain([[1]], [[3, 4j]], [[0, 2]]).value, 9)
    121.0
    """
    solution = solve_alike(PROBLEMS["gain"], hd, f, g, 1.0 if snr is None else snr, options)
    return solution._with(rate=None) if snr is None else solution
