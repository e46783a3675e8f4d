"""A part's admittance, as a function of a coordinate that has no bounds.

Where the angle has a range, it is a sine of the coordinate, so that a setting at either end is an
ordinary maximum. The loss of a quality factor has a kink at an open circuit and at a short one,
which the derivatives round off.
"""

import math

from .._algebra.basics import abs2, scaled
from .._runtime import kernel
from .._runtime.addresses import complexes
from .description import Description

_RESONANCE = 1e-12  # the least denominator, which keeps a lossless part finite
KINK = 1e-2  # the angle over which a kink is rounded


@kernel(inline=True)
def angle_of(circuit: Description, x: float) -> float:
    """The angle of a coordinate."""
    half = circuit.half_range
    return circuit.middle + half * math.sin(x / half) if half else x


@kernel
def coordinate_of(circuit: Description, angle: float) -> float:
    """A coordinate of an angle, or of the nearest one in the range."""
    half = circuit.half_range
    return half * math.asin(min(max((angle - circuit.middle) / half, -1.0), 1.0)) if half else angle


@kernel
def admittance(
    circuit: Description, frequency: int, sine: float, cosine: float
) -> tuple[complex, complex, complex]:
    """Return y at this angle, and its first and second derivatives in the angle."""
    table = complexes(circuit.coefficients, (circuit.frequencies, 4))
    a, b, c, d = table[frequency, 0], table[frequency, 1], table[frequency, 2], table[frequency, 3]
    below = scaled(c, sine) + scaled(d, cosine)
    below = below if abs2(below) > _RESONANCE * _RESONANCE else _RESONANCE + 0.0j
    inverse = scaled(below.conjugate(), 1.0 / abs2(below))
    y, slope = (scaled(a, sine) + scaled(b, cosine)) * inverse, (a * d - b * c) * inverse * inverse
    bend = -2.0 * slope * (scaled(c, cosine) - scaled(d, sine)) * inverse
    if not circuit.loss:
        return y, slope, bend
    w, turn = sine * cosine, cosine * cosine - sine * sine  # the sign of w is that of the tangent
    size = 1.0 / math.sqrt(w * w + KINK * KINK)
    sign, steepness = w * size, KINK * KINK * size * size * size * turn
    first = slope.imag * sign
    second = bend.imag * sign + slope.imag * steepness
    return (
        y + circuit.loss * abs(y.imag),
        slope + circuit.loss * first,
        bend + circuit.loss * second,
    )
