"""From the scattering matrix of all the ports to the impedances of a `Coupling`."""

import os
from typing import Any

import numpy as np

from .. import _checks
from .._host.arrays import Array
from .._host.extras import require
from .._host.warning import warn

_MEASURED = 0.03  # of a wave's amplitude: the most that an error of measurement explains
_SAME_FREQUENCY = 1e-6


def _read(skrf: Any, network: Any) -> Any:
    """scikit-rf's own constructor would first try to unpickle a file."""
    if isinstance(network, str | os.PathLike):
        path, network = os.fspath(network), skrf.Network()
        try:
            network.read_touchstone(path)
        except (ValueError, IndexError) as error:
            raise ValueError(f"{path} is not a whole Touchstone file: {error}") from None
    if not isinstance(network, skrf.Network):
        raise TypeError(f"network must be a skrf.Network or a path; found {type(network).__name__}")
    if not len(network.f):
        raise ValueError("network has no data")
    return network


def _frequency_index(hertz: Array, frequency: object) -> int:
    has = f"{len(hertz)} frequencies, from {hertz.min():g} to {hertz.max():g} Hz"
    if frequency is None:
        if len(hertz) > 1:
            raise ValueError(f"network has {has}; say which with frequency=")
        return 0
    wanted = _checks.real("frequency", frequency, 0.0, strict=True)
    index = int(abs(hertz - wanted).argmin())
    if abs(hertz[index] - wanted) > _SAME_FREQUENCY * wanted:
        raise ValueError(
            f"frequency must be one of the network's, in hertz, and it has {has}; found {wanted:g}"
            + f". The nearest is {hertz[index]:.8g}; or use the network's interpolate"
            * bool(hertz.min() < wanted < hertz.max())
        )
    return index


def _ports(count: int, **roles: object) -> list[Array]:
    """Each role's ports. Every port must have just one role."""
    found, owners = [], dict[int, str]()
    for role, value in roles.items():
        ports = [_checks.count(f"each of {role}", port, 0) for port in np.ravel(value).tolist()]  # type: ignore[call-overload]
        if not ports:
            raise ValueError(
                f"{role} names no port. For a network of the surface alone, pass its z at one "
                "frequency as the z_ii of Coupling(z_rt, z_ri, z_it, z_ii)"
            )
        for port in ports:
            if port >= count:
                raise ValueError(
                    f"{role} names port {port}, and the network has only the ports 0 to {count - 1}"
                )
            if port in owners:
                places = " and in ".join(dict.fromkeys([owners[port], role]))
                raise ValueError(f"port {port} is named twice, in {places}")
            owners[port] = role
        found.append(np.array(ports))
    if missing := sorted(set(range(count)) - owners.keys()):
        raise ValueError(
            f"port {missing[0]} is missing from receivers, surface and transmitters"
            + f", and so are {len(missing) - 1} more" * (len(missing) > 1)
            + ". Ports count from 0; the network's subnetwork ends unused ones in their reference "
            "impedance"
        )
    return found


def _reciprocal_and_passive(s: Array) -> Array:
    """The surface's own scattering matrix, without what its errors would let a solver exploit.

    Those errors show in its asymmetry, and in any gain. A mode that loses less than that would
    promise a superdirective gain that is only noise, so all modes are given that much loss.
    """
    asymmetry, s = np.linalg.norm(s - s.T, 2) / 2, (s + s.T) / 2
    gain = np.linalg.norm(s, 2)
    if asymmetry > _MEASURED:
        raise ValueError(
            f"the surface's ports are not reciprocal: their S and its transpose differ by "
            f"{2 * asymmetry:.3g}, which is too much for an error of measurement"
        )
    if gain > 1.0 + _MEASURED:
        raise ValueError(f"the surface's ports are not passive: their S amplifies by {gain:.3g}")
    error = max(asymmetry, gain - 1.0)
    if gain <= 1.0 - error:
        return s
    warn(
        f"the surface's S has errors of about {error:.1g}, and modes that lose less than that, so "
        "all are given that much loss; export more digits, or include the elements' ohmic loss",
        RuntimeWarning,
    )
    return s * ((1.0 - error) / gain)


def impedances_of(network: Any, frequency: object, z0: float, **roles: object) -> list[Array]:
    """Return z_rt, z_ri, z_it and z_ii, with the antennas at both ends terminated in z0.

    With them, the model's H is the network's S from the transmitters to the receivers,
    S_rt + S_ri inv(I - Theta S_ii) Theta S_it. That includes any mismatch and feedback.
    """
    skrf = require("skrf", "rf", "Coupling.from_network")
    network = _read(skrf, network)
    r, i, t = _ports(network.nports, **roles)
    at = [_frequency_index(network.f, frequency)]
    [s], eye = _checks.finite("the network's S", network.s[at]), np.eye(len(i))
    if (network.z0[at] != z0).any():
        [s] = skrf.network.renormalize_s(s[None], network.z0[at], z0, s_def_old=network.s_def)
    s_ri, s_it = s[np.ix_(r, i)], s[np.ix_(i, t)]
    opened = np.linalg.inv(eye - _reciprocal_and_passive(s[np.ix_(i, i)]))
    paths = s[np.ix_(r, t)] + s_ri @ opened @ s_it, s_ri @ opened, opened @ s_it
    return [*(2 * z0 * path for path in paths), z0 * (opened + opened.T - eye)]
