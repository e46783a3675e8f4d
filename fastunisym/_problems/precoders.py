"""The rates of a downlink's users, through a given surface and precoder."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._engine.given import beside_links, read_given
from .._host.arrays import Array, adjoint
from .._model.solution import Solution
from ..kernels._table import MAX_NORM_BOUND

_NAMED = "mrt", "zf", "mmse"


def _named_precoder(name: str, channel: Array) -> Array:
    """One of the usual precoders, for H times the root of the SNR."""
    users, antennas = channel.shape[-2:]
    if name == "zf" and users > antennas:
        raise ValueError(
            f"precoder='zf' needs no more users than transmit antennas; found {users} rows of H "
            f"and {antennas} antennas. 'mmse' serves any number"
        )
    size = abs(channel).max(axis=-1, keepdims=True)
    if name == "mmse":
        left, values, right = np.linalg.svd(channel, full_matrices=False)
        weights = values / (values**2 + users / antennas)
        beams = adjoint(left * weights[..., None, :] @ right)
    else:
        beams = np.linalg.pinv(channel) if name == "zf" else adjoint(channel)
    beams = beams * (size.mT > 0.0)  # a user who hears nothing gets no beam of rounding errors
    largest = abs(beams).max(axis=-2, keepdims=True)
    beams = beams / np.where(largest, largest, 1.0)
    lengths = np.linalg.norm(beams, axis=-2, keepdims=True)
    return beams * np.sqrt(antennas / users) / np.where(lengths, lengths, 1.0)


def _given_precoder(value: Any, theta: Any, channel: Array, users: int) -> Array:
    own, (rows, antennas) = getattr(theta, "precoder", None), channel.shape[-2:]
    if value is None and own is None:
        raise ValueError(
            "precoder must be a matrix, 'mrt', 'zf' or 'mmse', unless theta is a solution with one"
        )
    rates = getattr(theta, "user_rates", None)
    if (value is None or value is own) and rates is not None and rates.shape[-1] != users:
        raise ValueError(
            f"theta's precoder serves {rates.shape[-1]} users, not {users}; pass its users="
        )
    precoder = _checks.matrices("precoder", own if value is None else value, "Nt x Nr")
    if _checks.finite("precoder", precoder).shape == getattr(own, "shape", None):
        precoder = beside_links(theta, precoder, 2)
    if precoder.shape[-2:] != (antennas, rows):
        raise ValueError(
            f"precoder must be {antennas} x {rows}, with a column for each row of H; "
            f"found shape {precoder.shape}"
        )
    _checks.batch_shape(link=channel.shape[:-2], precoder=precoder.shape[:-2])
    return precoder


def _nats(channel: Array) -> Array:
    """log det(I + H H^H)."""
    if channel.shape[-2] == 1:
        return np.log1p((abs(channel) ** 2).sum(axis=(-2, -1)))
    return np.log1p(np.linalg.svd(channel, compute_uv=False) ** 2).sum(axis=-1)


def downlink_rates(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    theta: ArrayLike | Solution | None,
    precoder: ArrayLike | str | None = None,
    *,
    users: ArrayLike | None = None,
) -> Array:
    """Return each downlink user's rate in bit/s/Hz, along the last axis. Interference is noise.

    ``theta`` is as in `rate`, and the other arguments as in `maximize_downlink`. A solution with a
    ``shared_axis`` gives the rates on each of its links.

    Parameters
    ----------
    precoder : (..., Nt, Nr) array_like or {"mrt", "zf", "mmse"}, optional
        A matrix is used as it is: the solvers' budget is a squared norm of Nt. The names stand for
        the columns of ``H^H``, ``pinv(H)`` and ``H^H inv(H H^H + Nr / (Nt snr) I)``, each scaled to
        the power Nt / Nr. The default is the precoder of the solution that is given as theta.
        One of the same shape has any shared axis where that one has it.

    Examples
    --------
    >>> link = [[1, 1], [1, -1]], np.zeros((2, 4)), np.zeros((2, 4)), 1.5
    >>> downlink_rates(*link, 0, "zf").round(9)
    array([2., 2.])
    """
    links = _checks.links(hd, f, g, snr)
    rows = links.hd.shape[-2]
    antennas = np.ones(rows, int) if users is None else _checks.antennas(users, rows)
    if isinstance(precoder, str):
        _checks.choice("precoder", precoder, _NAMED)
    channel = read_given("theta", theta, links).scaled_channel(links)
    if isinstance(precoder, str):
        beams = _named_precoder(precoder, channel)
    else:
        beams = _given_precoder(precoder, theta, channel, len(antennas))
    with np.errstate(over="ignore", invalid="ignore"):
        heard = channel @ beams
    if not (abs(heard) <= 1e3 * MAX_NORM_BOUND).all():
        raise ValueError("precoder is so strong that rounding errors would count as signal")
    owners = np.repeat(range(len(antennas)), antennas)
    parts = np.split(heard, np.cumsum(antennas)[:-1], axis=-2)
    nats = [_nats(part) - _nats(part * (owners != k)) for k, part in enumerate(parts)]
    return np.maximum(np.stack(nats, axis=-1), 0.0) / np.log(2.0)
