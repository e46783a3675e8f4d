"""The admittances of parts, eight at a time.

The loss of a quality factor has a kink at an open circuit and at a short one. The derivative rounds
those off, and the value keeps them.
"""

import math

from .._runtime import Lanes, kernel
from .._runtime.addresses import complexes
from .._runtime.lanewise import absolute, conjugate, one_over, real_part, root
from .description import Description

_RESONANCE = 1e-28  # added to a squared denominator, which keeps a lossless part finite
_ROUNDOFF = math.ulp(1.0)  # as a series resistance, lest an impedance of zero give no admittance
_KINK = 1e-3  # the angle over which a kink is rounded
_TAYLOR = tuple((-1.0) ** (k // 2) / math.factorial(k) for k in range(22))


@kernel(inline=True)
def sine_and_cosine(angles: Lanes) -> tuple[Lanes, Lanes]:
    """By their Taylor series, which are exact to rounding for angles up to pi / 2."""
    square, sine, cosine = angles * angles, 0.0 * angles, 0.0 * angles
    for k in range(len(_TAYLOR) - 2, -1, -2):
        sine, cosine = sine * square + _TAYLOR[k + 1], cosine * square + _TAYLOR[k]
    return angles * sine, cosine


@kernel(inline=True)
def admittances(circuit: Description, frequency: int, angles: Lanes) -> tuple[Lanes, Lanes]:
    """Return y and its derivative, for angles of at most pi / 2."""
    table = complexes(circuit.coefficients, (circuit.frequencies, 4))
    a, b, c, d = table[frequency, 0], table[frequency, 1], table[frequency, 2], table[frequency, 3]
    sine, cosine = sine_and_cosine(angles)
    above = a * sine + b * cosine
    below = c * sine + d * cosine + _ROUNDOFF * above
    inverse = conjugate(below) * one_over(real_part(below * conjugate(below)) + _RESONANCE)
    y, slope = above * inverse, (a * d - b * c) * inverse * inverse
    if circuit.loss:
        susceptance, sign = real_part(-1j * y), sine * cosine
        sign = sign * one_over(root(sign * sign + _KINK * _KINK))
        y = y + circuit.loss * absolute(susceptance)
        slope = slope + circuit.loss * real_part(-1j * slope) * sign
    return y, slope
