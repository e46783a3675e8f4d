"""A circuit as its nodal analysis reads it. Admittances are in units of 1 / z0.

Each part is set by an angle, whose tangent is about its susceptance. The admittance of any part
with one tunable element is a Moebius function of that tangent. A quality factor adds a loss in
proportion to its modulus.
"""

import math

from .._runtime import WIDTH, ComplexRow, Integers, Lanes, RealRow, Record, kernel
from .._runtime.addresses import complexes, reals
from .._runtime.lanes import absolute, conjugate, floor, one_over, real_part, root, where_above


class Description(Record):
    """Counts, numbers and the addresses of arrays."""

    ports: int
    parts: int
    entries: int  # of the nodal matrix
    frequencies: int
    levels: int  # or zero, for any setting
    # For each port, in the order of their elimination:
    element: Integers  # its column of the hops
    first: Integers  # the first column that is stored of its row, which ends on the diagonal
    offset: Integers  # plus a column, the place of that entry
    begin: Integers  # no part joins the ports from here
    end: Integers  # to here with any other
    # For each part:
    high_node: Integers  # its later port
    low_node: Integers  # its earlier one, or the ground, which counts as one more port
    fixed_entries: int  # the nodal matrix without the parts
    coefficients: int  # four for each frequency: the admittance is (a t + b) / (c t + d)
    level_angles: int  # ascending
    level_admittances: int  # a switch's, in a row for each frequency, as they are off that curve
    loss: float  # 1 / q
    open_angle: float  # at which a part is nearest to an open circuit
    lowest: float  # the range of the angles, which may be infinite
    highest: float


# The admittances of parts, eight at a time.
# The loss of a quality factor has a kink at an open circuit and at a short one. The derivative
# rounds those off, and the value keeps them.

# A part of less impedance than this, over z0, gets it as a series resistance. Its admittance
# then costs the nodal matrix half its digits, and that resistance no more. No digits are lost if
# all parts go to ground, unless the search among levels subtracts their admittances again.
SHORT, _SHORT_TO_GROUND = math.sqrt(math.ulp(1.0)), math.ulp(1.0)
_ON_LEVEL = 1e-12  # radians: what the way from a setting to its angle may be off by
_KINK = 1e-3  # the angle over which a kink is rounded
# The 11th convergent of Lambert's continued fraction for tan x, in powers of x^2. Up to pi / 2 it
# is the tangent of an angle that equals x to rounding.
_ABOVE = 13749310575.0, -1964187225.0, 64324260.0, -675675.0, 2145.0, -1.0
_BELOW = 13749310575.0, -6547290750.0, 413513100.0, -7567560.0, 45045.0, -66.0


@kernel
def group_size(circuit: Description) -> int:
    """The ports of a group, if no part joins two groups and all have as many; or else all ports."""
    size = circuit.end[0]
    for port in range(circuit.ports):
        if circuit.end[port] != port - port % size + size:
            return circuit.ports
    return size


@kernel(inline=True)
def reduced_angle(angle: float) -> float:
    """The angle within pi / 2 that has the same tangent."""
    return angle - math.pi * math.floor(angle * (1.0 / math.pi) + 0.5)


@kernel
def nearest_level(circuit: Description, angle: float) -> tuple[int, bool]:
    """Return its place among the levels, and whether the angle is on it."""
    levels, low, high = reals(circuit.level_angles, (circuit.levels,)), 0, circuit.levels - 1
    middle = 0.5 * (levels[low] + levels[high])
    angle = middle + reduced_angle(angle - middle)
    while low < high:
        half = (low + high) // 2
        above = 2.0 * angle > levels[half] + levels[half + 1]
        low, high = (half + 1, high) if above else (low, half)
    return low, abs(angle - levels[low]) < _ON_LEVEL


@kernel(inline=True)
def _quintic(c: tuple[float, ...], x: Lanes) -> Lanes:
    square = x * x
    return c[0] + c[1] * x + square * (c[2] + c[3] * x + square * (c[4] + c[5] * x))


@kernel(inline=True)
def admittances(circuit: Description, frequency: int, angles: Lanes) -> tuple[Lanes, Lanes]:
    """Return y and its derivative."""
    table = complexes(circuit.coefficients, (circuit.frequencies, 4))
    a, b, c, d = table[frequency, 0], table[frequency, 1], table[frequency, 2], table[frequency, 3]
    x = angles - math.pi * floor(angles * (1.0 / math.pi) + 0.5)
    sine, cosine = x * _quintic(_ABOVE, x * x), _quintic(_BELOW, x * x)  # but for a common factor
    square = sine * sine + cosine * cosine
    above = a * sine + b * cosine
    below = c * sine + d * cosine
    short = SHORT if circuit.parts > circuit.ports or circuit.levels else _SHORT_TO_GROUND
    excess = real_part(below * conjugate(below) - short * short * above * conjugate(above))
    below = below + where_above(excess, 0.0, 0.0, short) * above
    inverse = conjugate(below) * one_over(real_part(below * conjugate(below)))
    y, slope = above * inverse, (a * d - b * c) * (square * inverse) * inverse
    if circuit.loss:
        susceptance, sign = real_part(-1j * y), sine * cosine
        sign = sign * one_over(root(sign * sign + _KINK * _KINK * square * square))
        y = y + circuit.loss * absolute(susceptance)
        slope = slope + circuit.loss * real_part(-1j * slope) * sign
    return y, slope


@kernel
def write_admittances(
    circuit: Description, frequency: int, angles: RealRow, y: ComplexRow, slopes: ComplexRow
) -> None:
    """Those of a row of angles. Between its states, a switch is like a reactance."""
    for j in range(0, angles.size, WIDTH):
        y.lanes[j], slopes.lanes[j] = admittances(circuit, frequency, angles.lanes[j])
    table = complexes(circuit.level_admittances, (circuit.frequencies, circuit.levels))
    for k in range(angles.size if circuit.level_admittances else 0):
        level, is_on_it = nearest_level(circuit, angles[k])
        if is_on_it:
            y[k] = table[frequency, level]
