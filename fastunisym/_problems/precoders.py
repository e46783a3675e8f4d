"""The rates of a downlink's users, through a given surface and precoder."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, adjoint
from .._model.coupled import read_links
from .._model.coupling import Coupling
from .._model.devices import DEVICE, to_device, to_host
from .._model.solution import Solution
from .._run.given import beside_links, read_given
from . import transmission

_NAMED = "mrt", "zf", "mmse"
_DOWNLINKS = "downlink", "min_rate", "power", "received_power"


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


def _antennas(users: object, theta: Any, rows: int) -> Array:
    """Each user's antennas: the caller's or the solution's, which must agree."""
    given = None if users is None else _checks.antennas(users, rows)
    if not (isinstance(theta, Solution) and theta.objective in _DOWNLINKS):
        return np.ones(rows, int) if given is None else given
    count, streams = (theta._outputs[name].shape[-1] for name in ("user_rates", "precoder"))
    own = theta._users or ((1,) * count if count == streams else None)  # or it was not recorded
    if given is None:
        given = np.array(own if own and streams == rows else [1] * rows)
    if streams == rows and (tuple(given) != own if own else len(given) != count):
        whose = f"users={list(own)}" if own else f"{count} users"
        raise ValueError(
            f"theta is a solution for {whose}, not {given.tolist()}; pass its users=, or for other "
            "users its bare theta"
        )
    return given


def _nats(channel: Array) -> Array:
    """log det(I + H H^H)."""
    if channel.shape[-2] == 1:
        return np.log1p((abs(channel) ** 2).sum(axis=(-2, -1)))
    return np.log1p(np.linalg.svd(channel, compute_uv=False) ** 2).sum(axis=-1)


def _rates(links: Links, theta: object, precoder: Array | str, antennas: Array) -> Array:
    channel = read_given("theta", theta, links).scaled_channel(links)
    beams = _named_precoder(precoder, channel) if isinstance(precoder, str) else precoder
    if beams.shape[-2:] != (wanted := channel.mT.shape[-2:]):
        raise ValueError(
            f"precoder must be {wanted[0]} x {wanted[1]}, with a column for each row of H; "
            f"found shape {beams.shape}"
        )
    _checks.batch_shape(link=channel.shape[:-2], precoder=beams.shape[:-2])
    heard, owners = channel @ beams, np.repeat(range(len(antennas)), antennas)
    parts = np.split(heard, np.cumsum(antennas)[:-1], axis=-2)
    nats = [_nats(part) - _nats(part * (owners != k)) for k, part in enumerate(parts)]
    return np.maximum(np.stack(nats, axis=-1), 0.0) / np.log(2.0)


def _with_any(links: Links, surface: object, precoder: object, antennas: Array) -> Array:
    """`_rates`, for a precoder that is named, given, or the solution's."""
    if isinstance(precoder, str):
        return _rates(links, surface, _checks.choice("precoder", precoder, _NAMED), antennas)
    if precoder is not None:
        beams = _checks.finite("precoder", _checks.matrices("precoder", precoder, "Nt x Nr"))
        if beams.shape[-2:] == links.hd.mT.shape[-2:]:  # or else the shape is the fault to name
            beams = transmission.callers("precoder", beams, surface, links)
        return _rates(links, surface, beams, antennas)
    if not isinstance(surface, Solution) or surface.precoder is None:
        raise ValueError(
            "precoder must be a matrix, 'mrt', 'zf' or 'mmse', unless theta is a solution with one"
        )
    if surface._shares_precoder or surface.objective == "design":
        return _rates(links, surface, beside_links(surface, surface.precoder, 2), antennas)
    return transmission.on_own_links(
        "precoder", surface, links, lambda some, beams: _rates(some, surface, beams, antennas)
    )


def downlink_rates(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    theta: ArrayLike | Solution | None,
    precoder: ArrayLike | str | None = None,
    *,
    users: ArrayLike | None = None,
    coupling: Coupling | None = None,
) -> Array:
    """Return each downlink user's rate in bit/s/Hz, along the last axis. Interference is noise.

    ``theta`` is as in `rate`, and the other arguments as in `maximize_downlink`. A solution with a
    ``shared_axis`` gives the rates on each of its links.

    Parameters
    ----------
    precoder : (..., Nt, Nr) array_like or {"mrt", "zf", "mmse"}, optional
        A matrix has a squared norm of at most Nt. The names stand for the columns of ``H^H``,
        ``pinv(H)`` and ``H^H inv(H H^H + Nr / (Nt snr) I)``, each scaled to the power Nt / Nr. On
        its own channels, a solution that is given as theta brings its precoder. One that all its
        links share serves on any channels.
    users : (K,) array_like, optional
        The default is the solution's, or else one antenna each.

    Examples
    --------
    >>> link = [[1, 1], [1, -1]], np.zeros((2, 4)), np.zeros((2, 4)), 1.5
    >>> downlink_rates(*link, 0, "zf").round(9)
    array([2., 2.])
    """
    links, given = read_links(hd, f, g, snr, {"theta": theta, "coupling": coupling})
    antennas = _antennas(users, to_host(theta), links.hd.shape[-2])
    return to_device(_with_any(links, given["theta"], precoder, antennas), given.get(DEVICE))
