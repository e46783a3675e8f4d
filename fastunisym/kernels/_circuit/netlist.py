"""A circuit as its caller gives it, and the maps between its parts' settings and their angles."""

import math

from .._runtime import ComplexArray, Record, kernel
from .._runtime.addresses import complexes, reals

REACTANCE, VARACTOR, SWITCH = range(3)  # the last is set by the number of one of its states
MOST_BITS = 10
MOST_STATES, PASSIVE = 2**MOST_BITS, 1.0 + 1e-4  # a reflection that was rounded may reach that
_APART = 1e-9  # radians, between the angles of states that have the same phase
_LARGEST_SUSCEPTANCE = 1e12  # siemens, in place of a short circuit's infinite one

Moebius = tuple[float, float, float, float]  # (a x + b) / (c x + d)


class Netlist(Record):
    """``fastunisym_circuit`` of the header, field for field. A pointer is an address, or zero."""

    size: int
    part: int
    ends: int  # the two ports of each part. One to ground names its port twice; each port has one
    part_count: int
    z0: float
    q: float  # of a reactance
    resistance: float  # these five are a varactor's
    l1: float
    l2: float
    lowest_capacitance: float
    highest_capacitance: float
    levels: int  # ascending; or a switch's reflection coefficients, in a row for each frequency
    level_count: int
    frequencies: int  # one, or one for each link that shares the surface
    frequency_count: int
    coupling: int  # four matrices of order M, in the order below


# With Z the inverse of the nodal matrix, which begins with the array's own admittance, theta is
# constant + 2 transfer Z transfer^T.
ADMITTANCE, CONSTANT, TRANSFER, INVERSE_TRANSFER, COUPLING_MATRICES = range(5)


@kernel(inline=True)
def states_of(netlist: Netlist) -> ComplexArray:
    """A switch's."""
    return complexes(netlist.levels, (netlist.frequency_count, netlist.level_count))


@kernel(inline=True)
def theta_count(netlist: Netlist) -> int:
    """Reactances have one theta at all frequencies."""
    return 1 if netlist.part == REACTANCE else netlist.frequency_count


@kernel(inline=True)
def constant_part(netlist: Netlist) -> float:
    """The c of theta = c I + 2 Z, for elements without coupling.

    That is -1 for true admittances. But a state of -1 has an infinite one, so switches take a c
    outside the unit disc. Their stand-ins for admittances then give the same theta, and are small.
    """
    return -3.0 if netlist.part == SWITCH and not netlist.coupling else -1.0


@kernel
def _state_angle(netlist: Netlist, state: int) -> float:
    """That of a reactance with the state's phase in the middle of the band. No two are alike."""
    reflection = states_of(netlist)[netlist.frequency_count // 2, state]
    angle = -0.5 * math.atan2(reflection.imag, reflection.real)
    return angle * (1.0 - MOST_STATES * _APART) + state * _APART


@kernel
def _nearest_state(netlist: Netlist, angle: float) -> int:
    best, least = 0, math.inf
    for state in range(netlist.level_count):
        distance = abs(_state_angle(netlist, state) - angle)
        best, least = (state, distance) if distance < least else (best, least)
    return best


@kernel
def to_settings(netlist: Netlist) -> Moebius:
    """The map from an angle's tangent, which is z0 times the susceptance without any resistance."""
    if netlist.part == REACTANCE:
        return 1.0 / netlist.z0, 0.0, 0.0, 1.0
    w = 0.0
    for hertz in reals(netlist.frequencies, (netlist.frequency_count,)):
        w += 2.0 * math.pi * hertz / netlist.frequency_count
    a, b, series = 1.0 / netlist.z0, 1.0 / (w * netlist.l1), w * w * netlist.l2
    return a, b, series * a, series * b + w


@kernel
def angle_of(netlist: Netlist, setting: float) -> float:
    """Angles rise with the settings, through any resonance. A switch's are in no order."""
    if netlist.part == SWITCH:
        return _state_angle(netlist, int(setting))
    a, b, c, d = to_settings(netlist)
    angle = math.atan2(d * setting - b, a - c * setting)
    return angle + 2.0 * math.pi if angle < -0.5 * math.pi else angle


@kernel
def setting_range(netlist: Netlist) -> tuple[float, float]:
    """The lowest and the highest setting."""
    levels = reals(netlist.levels, (netlist.level_count,))
    if netlist.part == REACTANCE:
        return -_LARGEST_SUSCEPTANCE, _LARGEST_SUSCEPTANCE
    if levels.size > 1:
        return levels[0], levels[levels.size - 1]
    return netlist.lowest_capacitance, netlist.highest_capacitance


@kernel
def setting_at(netlist: Netlist, angle: float) -> float:
    """The nearest setting that the part can take. Angles repeat after pi."""
    if netlist.part == SWITCH:
        return float(_nearest_state(netlist, angle))
    levels = reals(netlist.levels, (netlist.level_count,))
    lowest, highest = setting_range(netlist)
    first = angle_of(netlist, levels[0] if levels.size else lowest)
    last = angle_of(netlist, levels[levels.size - 1] if levels.size else highest)
    angle -= math.pi * math.floor((angle - 0.5 * (first + last)) / math.pi + 0.5)
    low, high = 0, levels.size - 1
    while low < high:
        half = (low + high) // 2
        above = 2.0 * angle > angle_of(netlist, levels[half]) + angle_of(netlist, levels[half + 1])
        low, high = (half + 1, high) if above else (low, half)
    if levels.size:
        return levels[low]
    if not first < angle < last:
        return lowest if angle <= first else highest
    (a, b, c, d), tangent = to_settings(netlist), math.tan(angle)
    return min(max((a * tangent + b) / (c * tangent + d), lowest), highest)
