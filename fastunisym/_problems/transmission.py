"""The precoder or covariance with which a design is judged: the caller's, or the solution's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array
from .._model.solution import Solution
from .._run.given import beside_links

_ROUNDED = 1e-3  # a matrix that was saved with a few digits has changed by less
_REPRODUCED = 1e-4  # and channels that went through single precision change a rate by less


def _powers(name: str, matrices: Array) -> Array:
    if name == "covariance":
        return np.trace(matrices, axis1=-2, axis2=-1).real
    with np.errstate(over="ignore"):
        return np.linalg.norm(matrices, axis=(-2, -1)) ** 2


def _require_power(name: str, given: Array, own: Array | None) -> None:
    """The budget is Nt, or what the solution itself spends. A band's covariances may share it."""
    powers, antennas = _powers(name, given), given.shape[-2]
    budget = antennas if own is None else _powers(name, own).max(initial=antennas)
    means = [powers.mean(k) for k in range(powers.ndim) if name == "covariance" and powers.size]
    if not any((x <= budget * (1 + _ROUNDED)).all() for x in (powers, *means)):
        measure = "trace" if name == "covariance" else "squared norm"
        raise ValueError(
            f"{name} is above its power: snr is one antenna's, so its {measure} must be at most "
            f"Nt = {antennas}, and is {powers.max():.6g}. Scale it down, and if more power is "
            "meant, raise snr by as much"
        )


def callers(name: str, given: Array, theta: object, links: Links) -> Array:
    """Check the caller's matrices, and return them with any shared axis where the links have it."""
    own, axis = None, None
    if isinstance(theta, Solution):
        own, axis = getattr(theta, name), theta.shared_axis
    _require_power(name, given, own)
    if not isinstance(theta, Solution) or own is None or own.shape != given.shape:
        _checks.one_way(name, given.shape[:-2], links.shape)
        return given
    moved = beside_links(theta, given, 2)
    if not (abs(given - own) <= _ROUNDED * abs(own).max(initial=0.0)).all():
        _checks.one_way(name, given.shape[:-2], links.shape, axis)
    return moved


def on_own_links(
    name: str, solution: Solution, links: Links, rates: Callable[[Links, Array], Any]
) -> Any:
    """Return the rates with the solution's own matrices, which suit only its own channels.

    Those are the channels on which it has the rates that it reports.
    """
    own = beside_links(solution, getattr(solution, name), 2)
    reported = solution.rate if name == "covariance" else solution.user_rates
    lengths = zip(own.shape[-3::-1], links.shape[::-1], strict=False)
    if reported is not None and all(a == b or 1 in (a, b) for a, b in lengths):
        found = again = rates(links, own)
        if solution._snr is not None and (links.snr != solution._snr).any():
            again = rates(links._replace(snr=np.array(solution._snr)), own)
        if solution.shared_axis is not None:
            again = again.mean(solution.shared_axis - np.ndim(reported) - 1)
        users = np.shape(again)[-1:] == np.shape(reported)[-1:] or name == "covariance"
        scale = np.expand_dims(solution.rate, -1) if name == "precoder" else solution.rate
        allowed = _REPRODUCED * abs(scale) + 1e-12  # an infeasible link has no rate to go by
        if users and (abs(again - reported) <= allowed).all():
            return found
    raise ValueError(
        f"the solution's {name} was found for other channels, users or SNRs than these, so say "
        f"which to use: {name}=solution.{name} keeps it, and a solver with surface=solution finds "
        "the best for these"
    )
