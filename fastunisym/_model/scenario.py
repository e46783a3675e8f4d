"""Random links in the paper's scenario."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._host import memory
from .._host.arrays import Array

Position = tuple[float, float, float]
Users = int | Sequence[int] | None


class Link(NamedTuple):
    """The channels of ``H = hd + f @ theta @ g^H``, and the linear SNR of one transmit antenna."""

    hd: Array
    f: Array
    g: Array
    snr: Any


def _gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return rng.normal(0.0, math.sqrt(0.5), (*shape[:-1], 2 * shape[-1])).view(complex)


def _antennas(name: str, users: Users, usual: int) -> list[int]:
    """Each user's number of antennas."""
    if users is None:
        return [usual]
    if not np.ndim(users):
        return [1] * _checks.users(_checks.count(name, users), name)
    if not (each := [_checks.count(f"each of {name}", n) for n in np.asarray(users).tolist()]):
        raise ValueError(f"{name} is empty; list each one's number of antennas")
    return each


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A transmitter, a receiver and a surface. The defaults are the paper's.

    The direct path is Rayleigh. The two hops are Rician, and the line-of-sight part of each is
    the outer product of two linear-array steering vectors with uniform angles and phases. The
    gain, noise and power, which the paper does not state, are those of its authors' scripts.

    Parameters
    ----------
    elements, receive_antennas, transmit_antennas
        M, Nr and Nt.
    transmitter_m, receiver_m, surface_m
        Positions (x, y, z) in metres.
    direct_exponent, surface_exponent
        Path-loss exponents. The paper obstructs the direct path with 8; ``math.inf`` blocks it.
    rician_factor
        Line-of-sight power over scattered power on each hop, linear. It may be ``math.inf``.
    spacing_wavelengths
        The distance between neighbours in each array. It shapes only the line-of-sight part: the
        scattered part stays independent from element to element, however close they are.
    gain_at_1m_db, noise_dbm_per_hz, bandwidth_hz
        The path gain at one metre, and the noise.
    power_dbm
        The total transmit power, split evenly over the antennas.

    Examples
    --------
    >>> link = Scenario(elements=16, power_dbm=10).draw(rng=0, count=5)
    >>> link.hd.shape, link.f.shape, link.g.shape
    ((5, 4, 4), (5, 4, 16), (5, 4, 16))
    """

    elements: int = 64
    _: dataclasses.KW_ONLY
    receive_antennas: int = 4
    transmit_antennas: int = 4
    transmitter_m: Position = (0.0, 0.0, 1.5)
    receiver_m: Position = (50.0, 0.0, 1.5)
    surface_m: Position = (50.0, 3.0, 3.0)
    direct_exponent: float = 3.75
    surface_exponent: float = 2.0
    rician_factor: float = 3.0
    spacing_wavelengths: float = 0.5
    gain_at_1m_db: float = -28.0
    noise_dbm_per_hz: float = -174.0
    bandwidth_hz: float = 20e6
    power_dbm: float = 0.0

    def __post_init__(self) -> None:
        own = vars(self)
        for name in "elements", "receive_antennas", "transmit_antennas":
            own[name] = _checks.count(name, own[name])
        for name in "gain_at_1m_db", "noise_dbm_per_hz", "power_dbm":
            own[name] = _checks.real(name, own[name])
            if abs(own[name]) > 600:
                raise ValueError(f"{name} is in decibels, within +-600; found {own[name]:g}")
        for name in "direct_exponent", "rician_factor":
            own[name] = math.inf if own[name] == math.inf else _checks.real(name, own[name], 0.0)
        for name in "surface_exponent", "spacing_wavelengths", "bandwidth_hz":
            own[name] = _checks.real(name, own[name], 0.0, strict=name == "bandwidth_hz")
        places: dict[Position, str] = {}
        for name in "transmitter_m", "receiver_m", "surface_m":
            position = _checks.numbers(name, getattr(self, name), np.dtype(float))
            if _checks.finite(name, position).shape != (3,):
                raise ValueError(f"{name} must be (x, y, z); found shape {position.shape}")
            place = tuple(position.tolist())
            if places.setdefault(place, name) != name:
                raise ValueError(f"{name} must differ from {places[place]}; both are {place}")
            own[name] = place

    @property
    def snr(self) -> float:
        """The power of one transmit antenna over the noise power, linear."""
        per_hz = 10 ** ((self.power_dbm - self.noise_dbm_per_hz) / 10)
        return per_hz / self.bandwidth_hz / self.transmit_antennas

    def draw(
        self, rng: Any = None, count: int | None = None, *, fixed_geometry: bool = False
    ) -> Link:
        """Draw one link, or stack ``count`` of them.

        ``rng`` is a seed or a ``numpy.random.Generator``. The same seed gives the same links: in a
        loop, pass one Generator. Without ``rng`` each draw is new, as in NumPy.

        Each link has a line of sight of its own, so some say nothing of what suits the others. With
        ``fixed_geometry`` they share it, and differ only in what is scattered. To judge a design on
        fresh links, draw them all in one call, and keep some back.
        """
        return self.draw_users(rng, count, fixed_geometry=fixed_geometry)

    def draw_users(
        self,
        rng: Any = None,
        count: int | None = None,
        *,
        receivers: Users = None,
        transmitters: Users = None,
        radius_m: float = 2.0,
        fixed_geometry: bool = False,
    ) -> Link:
        """Draw like `draw`, with several users at either end or both.

        Each user has its own direction from the surface, and its own place: uniform in a level
        disc about ``receiver_m`` or ``transmitter_m``. All transmit antennas share ``power_dbm``.

        Parameters
        ----------
        receivers, transmitters : int or sequence of int, optional
            A number of users with one antenna, or each user's number of antennas. ``receivers``
            alone is a downlink, ``transmitters`` alone an uplink, and the two give pairs.
        radius_m
            The radius of the disc.
        fixed_geometry
            The links share their users' places and their lines of sight.

        Examples
        --------
        >>> Scenario().draw_users(0, receivers=3).hd.shape
        (3, 4)
        >>> Scenario().draw_users(0, receivers=[2, 1], transmitters=[2, 3]).hd.shape
        (3, 5)
        """
        shape = () if count is None else (_checks.count("count", count),)
        rng, radius = _checks.generator(rng), _checks.real("radius_m", radius_m, 0.0)
        layouts = () if _checks.flag("fixed_geometry", fixed_geometry) else shape
        rows = _antennas("receivers", receivers, self.receive_antennas)
        columns = _antennas("transmitters", transmitters, self.transmit_antennas)
        nr, nt, m = sum(rows), sum(columns), self.elements
        entries = math.prod(shape) * ((nr + nt) * m + nr * nt)
        memory.require(48 * entries, "this draw", "draw it in parts")

        def placed(antennas: list[int], centre: Position, users: Users) -> list[tuple[int, Any]]:
            if users is None:
                return [(antennas[0], centre)]
            area, turn = rng.uniform(size=(2, len(antennas), *layouts, 1, 1))
            offset = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
            places = np.stack([offset.real, offset.imag, 0 * area], axis=-1) + centre
            return list(zip(antennas, places, strict=True))

        def amplitude(a: Any, b: Any, exponent: float) -> Any:
            if exponent == math.inf:
                return 0.0
            fixed = isinstance(a, tuple) and isinstance(b, tuple)
            distance = math.dist(a, b) if fixed else np.linalg.norm(np.subtract(a, b), axis=-1)
            return 10 ** (self.gain_at_1m_db / 20) * distance ** (-exponent / 2)

        def steering(n: int) -> Array:
            angle, phase = rng.uniform(0.0, 2 * np.pi, (2, *layouts, 1))
            advance = 2 * np.pi * self.spacing_wavelengths * np.sin(angle)
            return np.exp(1j * (phase + advance * np.arange(n)))

        def hop(antennas: int, place: Any) -> Array:
            scattered = 1 / (1 + self.rician_factor)
            sight = steering(antennas)[..., None] * steering(m).conj()[..., None, :]
            sight *= math.sqrt(1 - scattered)
            channel = math.sqrt(scattered) * _gaussian(rng, *shape, antennas, m)
            channel += sight
            channel *= amplitude(place, self.surface_m, self.surface_exponent)
            return channel

        def direct(nr: int, here: Any, nt: int, there: Any) -> Array:
            return amplitude(there, here, self.direct_exponent) * _gaussian(rng, *shape, nr, nt)

        near = placed(rows, self.receiver_m, receivers)
        far = placed(columns, self.transmitter_m, transmitters)
        hd = np.block([[direct(*a, *b) for b in far] for a in near])
        f, g = (np.concatenate([hop(*user) for user in end], axis=-2) for end in (near, far))
        return Link(hd, f, g, self.snr * (self.transmit_antennas / nt))

    def draw_band(
        self, rng: Any = None, subcarriers: Any = None, *, taps: int = 4, **users: Any
    ) -> Link:
        """Draw a link's subcarriers, along the first axis. Further keywords go to `draw_users`.

        Each channel has ``taps`` echoes one sample apart, which are independent draws.

        Examples
        --------
        >>> Scenario(elements=16).draw_band(0, subcarriers=64).f.shape
        (64, 4, 16)
        """
        count, taps = _checks.count("subcarriers", subcarriers), _checks.count("taps", taps)
        *echoes, snr = self.draw_users(rng, taps, **users)
        entries = taps + sum(echo[0].size for echo in echoes)
        memory.require(32 * count * entries, "this band", "draw fewer subcarriers")
        turns = np.outer(np.arange(count) / count, np.arange(taps))
        delays = np.exp(-2j * np.pi * turns) / math.sqrt(taps)
        hd, f = np.tensordot(delays, echoes[0], 1), np.tensordot(delays, echoes[1], 1)
        g = np.tensordot(delays.conj(), echoes[2], 1)
        return Link(hd, f, g, snr)
