"""The three methods that the paper compares itself with.

They take the arguments of `fastunisym.maximize_rate`, begin at the same closed-form start, and
return the same kind of result. The iterative ones work on the whole M x M matrix, as published;
``reduce=True`` gives them the exact reduction too. They all score the rows of H as one receiver, so
they are no rivals for a downlink.
"""

from numpy.typing import ArrayLike

from . import _checks
from ._model.coupled import read_links
from ._model.coupling import Coupling
from ._model.devices import DEVICE, to_device
from ._model.solution import Solution
from ._run.request import read_request
from ._run.solve import solve
from .kernels._table import PROBLEMS

__all__ = ["low_cost", "takagi_mm", "unitary_projected"]


def _solve(method: str, link: tuple[object, object, object, object], **options: object) -> Solution:
    links, given = read_links(*link, options)
    if method == "low_cost" and (blocked := ~links.hd.any(axis=(-2, -1))).any():
        raise ValueError(
            f"low_cost does not apply: {_checks.label('hd', _checks.first(blocked))} is zero, and "
            "the method aligns the surface with the direct path, through f^H hd g; "
            "maximize_rate needs no direct path"
        )
    found = solve(read_request(PROBLEMS["rate"], method, links.f.shape[-1], given), links, given)
    return to_device(found._with(_coupling=given["coupling"]), given.get(DEVICE))


def takagi_mm(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    reduce: bool = False,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    covariance: ArrayLike | None = None,
    coupling: Coupling | None = None,
    workers: int | None = None,
) -> Solution:
    """Maximize the rate by minorization, with gradient ascent on the Takagi factor.

    An iteration builds one minorizer and takes up to 100 steps on it. Both loops stop on a gain
    below ``tol`` (default 1e-5 bit/s/Hz); ``max_iter`` defaults to 10,000. At a high SNR the
    minorizer is far below the rate, so the method crawls and can stop well short of a maximum.

    Examples
    --------
    >>> round(2 ** takagi_mm([[1]], [[3, 4j]], [[0, 2]], snr=1.0).rate)
    122
    """
    return _solve(
        "takagi_mm", (hd, f, g, snr), reduce=reduce, start=start, tol=tol,
        max_iter=max_iter, covariance=covariance, coupling=coupling, workers=workers,
    )  # fmt: skip


def unitary_projected(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    reduce: bool = False,
    start: ArrayLike | Solution | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    covariance: ArrayLike | None = None,
    coupling: Coupling | None = None,
    workers: int | None = None,
) -> Solution:
    """Maximize the rate over all unitary matrices, then take the nearest symmetric one.

    The ascent stops on a gain below ``tol`` (default 1e-3 bit/s/Hz); ``max_iter`` defaults to
    10,000. The last entry of ``history`` is the rate after the projection, and is usually a fall.

    Examples
    --------
    >>> round(2 ** unitary_projected([[1]], [[3, 4j]], [[0, 2]], snr=1.0).rate)
    122
    """
    return _solve(
        "unitary_projected", (hd, f, g, snr), reduce=reduce, start=start, tol=tol,
        max_iter=max_iter, covariance=covariance, coupling=coupling, workers=workers,
    )  # fmt: skip


def low_cost(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    covariance: ArrayLike | None = None,
    coupling: Coupling | None = None,
    workers: int | None = None,
) -> Solution:
    """Return the closed form ``nearest(f^H hd g)``, found in the reduced space.

    Raises
    ------
    ValueError
        If the direct path is zero.

    Examples
    --------
    >>> round(2 ** low_cost([[1]], [[3, 4j]], [[0, 2]], snr=1.0).rate, 9)
    122.0
    """
    return _solve(
        "low_cost", (hd, f, g, snr), covariance=covariance, coupling=coupling, workers=workers
    )
