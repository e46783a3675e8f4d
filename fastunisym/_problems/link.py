"""The best surface for a link, by each objective."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._engine.driver import Solver, solve
from .._engine.plain import solve_plain
from .._model.solution import Solution
from ..kernels._methods import newton, phases
from ..kernels._objectives import capacity, gain, mse, rate

_SOLVERS = {
    name: {"auto": Solver(name, objective, newton), "phases": Solver(name, objective, phases)}
    for name, objective in {"rate": rate, "capacity": capacity, "mse": mse, "gain": gain}.items()
}


def _solver(name: str, method: str) -> Solver:
    solvers = _SOLVERS[name]
    return solvers[_checks.choice("method", method, solvers)]


def maximize_rate(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    method: str = "auto",
    reduce: bool = True,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    restarts: int | None = None,
    covariance: ArrayLike | None = None,
    group_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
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
        The power of one transmit antenna over the noise power, linear.
    method : {"auto", "phases"}
        "auto" takes Newton steps. "phases" is the paper's Algorithm 1.
    reduce : bool
        Work in the Nr + Nt directions that the channels reach, which loses nothing. False works
        on the whole M x M matrix.
    start : (..., M, M) array_like or Solution, optional
        Climb from here, and never end below it. The default is a closed-form start.
    tol : float, optional
        "auto" stops at a peak where the gradient is below this share of the objective's scale
        (default 1e-8). "phases" stops when an iteration gains less than this (default 1e-3).
    max_iter : int, optional
        The default is 500. Running out gives a `ConvergenceWarning`.
    restarts : int, optional
        For "auto": further climbs from fixed starts that look random, in search of a higher peak.
        By default there are up to 12, on links that are prone to several peaks, and none with
        ``start`` or ``group_size``.
    covariance : (..., Nt, Nt) array_like, optional
        A fixed transmit covariance over the power of one antenna. The default is the identity.
    group_size : int, optional
        Make theta block diagonal, with blocks of this order. 1 is a diagonal RIS.
    workers : int, optional
        Threads for a batch. The default is every core that the process may use.
    progress : callable, optional
        Called in the calling thread with each number of newly finished links.

    Examples
    --------
    One antenna at each end: the amplitudes add up to ``|hd| + |f| |g| = 1 + 5 * 2``.

    >>> best = maximize_rate([[1]], [[3, 4j]], [[0, 2]], snr=1.0)
    >>> round(2**best.rate, 9), best.theta.shape
    (122.0, (2, 2))
    """
    plain = start is tol is max_iter is restarts is covariance is group_size is workers is None
    plain = plain and progress is None and reduce is True and type(method) is str
    if plain and method == "auto" and (solution := solve_plain(hd, f, g, snr)) is not None:
        return solution
    return solve(
        _solver("rate", method), _checks.links(hd, f, g, snr),
        reduce=reduce, start=start, tol=tol, max_iter=max_iter, restarts=restarts,
        covariance=covariance, group_size=group_size, workers=workers, progress=progress,
    )  # fmt: skip


def maximize_capacity(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    method: str = "auto",
    reduce: bool = True,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    restarts: int | None = None,
    group_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Solution:
    """Find the surface and the transmit covariance, of trace Nt, that together maximize the rate.

    The covariance is found by water-filling. The arguments are those of `maximize_rate`.

    Examples
    --------
    With one receive antenna, all the power goes into one beam.

    >>> best = maximize_capacity(None, [[1, 1]], [[1, 0], [0, 0]], snr=1.0)
    >>> best.covariance.diagonal().real.round(9)
    array([2., 0.])
    """
    return solve(
        _solver("capacity", method), _checks.links(hd, f, g, snr),
        reduce=reduce, start=start, tol=tol, max_iter=max_iter, restarts=restarts,
        group_size=group_size, workers=workers, progress=progress,
    )  # fmt: skip


def minimize_mse(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    method: str = "auto",
    reduce: bool = True,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    restarts: int | None = None,
    covariance: ArrayLike | None = None,
    group_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Solution:
    """Find the surface that minimizes the mean square error, ``trace inv(I + snr H^H H)``.

    The arguments are those of `maximize_rate`. For "phases", ``tol`` is a share of the value.

    Examples
    --------
    >>> round(1 / minimize_mse([[1]], [[3, 4j]], [[0, 2]], snr=1.0).value, 9)
    122.0
    """
    return solve(
        _solver("mse", method), _checks.links(hd, f, g, snr),
        reduce=reduce, start=start, tol=tol, max_iter=max_iter, restarts=restarts,
        covariance=covariance, group_size=group_size, workers=workers, progress=progress,
    )  # fmt: skip


def maximize_gain(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    *,
    snr: ArrayLike | None = None,
    method: str = "auto",
    reduce: bool = True,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    restarts: int | None = None,
    covariance: ArrayLike | None = None,
    group_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Solution:
    """Find the surface that maximizes the channel gain, the squared Frobenius norm of H.

    The arguments are those of `maximize_rate`. ``snr`` serves only to report the ``rate``, which
    is None without it. For "phases", ``tol`` is a share of the value.

    Examples
    --------
    >>> round(maximize_gain([[1]], [[3, 4j]], [[0, 2]]).value, 9)
    121.0
    """
    solution = solve(
        _solver("gain", method), _checks.links(hd, f, g, 1.0 if snr is None else snr),
        reduce=reduce, start=start, tol=tol, max_iter=max_iter, restarts=restarts,
        covariance=covariance, group_size=group_size, workers=workers, progress=progress,
    )  # fmt: skip
    return solution._with(rate=None) if snr is None else solution
