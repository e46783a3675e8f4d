"""The tunable parts that a circuit is built from."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import circuits as checks
from .._checks import real
from .._host.arrays import Array


@dataclasses.dataclass(frozen=True)
class Reactance:
    """A coil or capacitor, whose setting is its susceptance b in siemens: ``y = jb + |b| / q``.

    Parameters
    ----------
    q
        The quality factor. The default is a lossless part.
    levels
        The only settings that it can take. The default is any.

    Examples
    --------
    >>> complex(Reactance(q=100).admittance(-0.02))
    (0.0002-0.02j)
    """

    q: float = math.inf
    levels: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(q=checks.quality(self.q), levels=checks.susceptance_levels(self.levels))

    @property
    def lossless(self) -> bool:
        """Whether it takes no power."""
        return self.q == math.inf

    def admittance(self, settings: ArrayLike, frequency: ArrayLike | None = None) -> Array:
        """Return the admittances in siemens, which are the same at any frequency."""
        b = checks.susceptances("settings", settings)
        return 1j * b + abs(b) / self.q


@dataclasses.dataclass(frozen=True)
class Varactor:
    """A varactor diode, whose setting is its capacitance C in farads.

    It is an inductance l1, in parallel with a series of the resistance, l2 and C. The model and its
    defaults, which suit 2.4 GHz, are from Peng et al., and from the tutorial arXiv:2505.16504.

    Parameters
    ----------
    resistance
        In ohms.
    levels
        The only settings that it can take. The default is any in the range.
    capacitance
        The range: the lowest and the highest setting, in farads.
    l1, l2
        In henries.

    Examples
    --------
    >>> complex(Varactor().admittance(1e-12, 2.4e9).round(4))
    (0.0003+0.0069j)
    """

    resistance: float = 1.0
    _: dataclasses.KW_ONLY
    levels: Any = None
    capacitance: Any = (0.35e-12, 3.2e-12)
    l1: float = 6e-9
    l2: float = 0.7e-9

    def __post_init__(self) -> None:
        span = checks.capacitance_range(self.capacitance)
        vars(self).update(
            resistance=real("resistance", self.resistance, 0.0),
            levels=checks.capacitance_levels(self.levels, span),
            capacitance=span,
            l1=checks.inductance("l1", self.l1, positive=True),
            l2=checks.inductance("l2", self.l2, positive=False),
        )

    @property
    def lossless(self) -> bool:
        """Whether it takes no power."""
        return self.resistance == 0.0

    def admittance(self, settings: ArrayLike, frequency: ArrayLike | None = None) -> Array:
        """Return the admittances in siemens. The frequency, in hertz, broadcasts against them."""
        s = 2j * np.pi * checks.frequencies(frequency)
        series = self.resistance + s * self.l2 + 1 / (s * checks.capacitances("settings", settings))
        return 1 / (s * self.l1) + 1 / np.where(series, series, 1e-12)  # it may be at its resonance


@dataclasses.dataclass(frozen=True, eq=False)
class Switch:
    """What ``bits=`` or ``states=`` make of an element. Its setting is the number of its state.

    Its reflection coefficients have one row, or one for each subcarrier. That row's number then
    stands for the frequency.
    """

    states: Array

    @property
    def lossless(self) -> bool:
        """Whether it takes no power."""
        return bool((abs(abs(self.states) - 1.0) <= 1e-10).all())

    def reflection(self, settings: Array, row: Array) -> Array:
        """Return the states. The rows broadcast against the settings."""
        return self.states[row.astype(int), settings]

    def nearest(self, reflections: Array) -> Array:
        """Return the settings that come nearest to these, in the middle of the band."""
        return abs(reflections[..., None] - self.states[len(self.states) // 2]).argmin(axis=-1)


Part = Reactance | Varactor
