"""From a circuit's `Netlist` to the `Description` that its nodal analysis reads."""

import math

from .._circuit.description import SHORT, Description, nearest_level
from .._circuit.netlist import (
    ADMITTANCE,
    COUPLING_MATRICES,
    REACTANCE,
    SWITCH,
    VARACTOR,
    Netlist,
    angle_of,
    constant_part,
    setting_range,
    states_of,
    theta_count,
    to_settings,
)
from .._numerics.basics import abs2, phasor, scaled
from .._runtime import Arena, ComplexArray, IntegerArray, as_integers, kernel
from .._runtime.addresses import address, complexes, integers, reals
from .job import Job, is_supplied, take, take_matrix

_AS_GIVEN, _BY_DEGREE, _BREADTH_FIRST, _ORDERS = range(4)


@kernel
def _take_integers(job: Job, rows: int, columns: int) -> IntegerArray:
    return integers(take(job, rows * columns), (rows, columns))


@kernel
def _list_joined(ends: IntegerArray, begins: IntegerArray, joined: IntegerArray) -> None:
    """List the ports that parts join to each port: those of port i begin at ``begins[i]``."""
    for i in range(begins.size):
        begins[i] = 0
    for port in ends.flat:
        begins[port] += 1
    for i in range(1, begins.size):
        begins[i] += begins[i - 1]
    for k in range(len(ends)):
        for side in range(2):
            begins[ends[k, side]] -= 1
            joined[begins[ends[k, side]]] = ends[k, 1 - side]


@kernel
def _order_ports(
    order: int,
    begins: IntegerArray,
    joined: IntegerArray,
    ports: IntegerArray,
    places: IntegerArray,
) -> None:
    """Write the ports in one of the orders, and each port's place in it.

    Breadth first and then reversed is the order of Cuthill and McKee, which suits trees.
    """
    m, count, degree = ports.size, 0, 0
    for i in range(m):
        ports[i], places[i] = i, -1
    while order == _BY_DEGREE and count < m:
        higher = joined.size + 1
        for i in range(m):
            own = begins[i + 1] - begins[i]
            higher = min(higher, own) if own > degree else higher
            if own == degree:
                ports[count], count = i, count + 1
        degree = higher
    root = 0
    for done in range(m if order == _BREADTH_FIRST else 0):
        while done == count:  # another part of the circuit begins
            if places[root] < 0:
                ports[m - 1 - count], places[root], count = root, 0, count + 1
            root += 1
        for other in joined[begins[ports[m - 1 - done]] : begins[ports[m - 1 - done] + 1]]:
            if places[other] < 0:
                ports[m - 1 - count], places[other], count = other, 0, count + 1
    for i in range(m):
        places[ports[i]] = i


@kernel
def _envelope(ends: IntegerArray, places: IntegerArray, first: IntegerArray, full: bool) -> int:
    """Write where each row's envelope begins, and return the number of its entries."""
    for i in range(first.size):
        first[i] = 0 if full else i
    for k in range(len(ends)):
        i, j = places[ends[k, 0]], places[ends[k, 1]]
        first[max(i, j)] = min(first[max(i, j)], i, j)
    entries = 0
    for i in range(first.size):
        entries += i - first[i] + 1
    return entries


@kernel
def _write_coefficients(netlist: Netlist, out: ComplexArray) -> None:
    """The Moebius map from the tangent to z0 times the admittance, at each frequency."""
    a, b, c, d = to_settings(netlist)
    hertz = reals(netlist.frequencies, (netlist.frequency_count,))
    for k in range(len(out)):
        y_a, y_b, y_c, y_d = 1j, 0j, 0j, 1 + 0j  # the map from the setting, without the loss of q
        if netlist.part == VARACTOR:
            s = 2j * math.pi * hertz[k]
            y_c = s * (netlist.resistance + s * netlist.l2)
            y_a, y_b = y_c / (s * netlist.l1) + s, 1.0 / (s * netlist.l1)
        out[k, 0], out[k, 1] = netlist.z0 * (y_a * a + y_b * c), netlist.z0 * (y_a * b + y_b * d)
        out[k, 2], out[k, 3] = y_c * a + y_d * c, y_c * b + y_d * d
        size = math.sqrt(abs2(out[k, 2]) + abs2(out[k, 3]))
        for j in range(4):
            out[k, j] = scaled(out[k, j], 1.0 / size)


@kernel
def _write_states(netlist: Netlist, circuit: Description, curves: ComplexArray) -> None:
    """Write a switch's levels in the order of their angles, and the curve that passes nearest.

    On that curve, the reflection is r exp(-2j angle), for the r that fits best at each frequency.
    """
    states, constant = states_of(netlist), constant_part(netlist)
    angles = reals(circuit.level_angles, (circuit.levels,))
    table = complexes(circuit.level_admittances, states.shape)
    for state in range(circuit.levels):
        angle, place = angle_of(netlist, state), state
        while place and angles[place - 1] > angle:
            angles[place], place = angles[place - 1], place - 1
        angles[place] = angle
    for k in range(len(states)):
        r = 0.0j
        for state in range(circuit.levels):
            twice_z = states[k, state] - constant
            twice_z += 2.0 * SHORT * (abs2(twice_z) < SHORT * SHORT)
            level = nearest_level(circuit, angle_of(netlist, state))[0]
            table[k, level] = scaled(twice_z.conjugate(), 2.0 / abs2(twice_z)) - 1.0
            middle = phasor(states[len(states) // 2, state])
            r += scaled(states[k, state] * middle.conjugate(), 1.0 / circuit.levels)
        curves[k, 0], curves[k, 1] = 1j * (2.0 + r + constant), 2.0 - r + constant
        curves[k, 2], curves[k, 3] = -1j * (r + constant), r - constant


@kernel
def _write_tables(netlist: Netlist, circuit: Description, places: IntegerArray) -> None:
    """Write what follows from the order of the ports and their envelope."""
    m, ends = circuit.ports, integers(netlist.ends, (circuit.parts, 2))
    fixed, entries, lowest = complexes(circuit.fixed_entries, (circuit.entries,)), 0, m
    admittance = complexes(netlist.coupling, (COUPLING_MATRICES, m, m))[ADMITTANCE]
    for i in range(m):
        circuit.offset[i] = entries - circuit.first[i]
        for j in range(circuit.first[i], i + 1):
            fixed[entries] = admittance[i, j] if netlist.coupling else i == j
            entries += 1
    end = m
    for i in range(m - 1, -1, -1):
        lowest, circuit.end[i] = min(lowest, circuit.first[i]), end
        end = i if lowest == i else end
    for i in range(m):
        circuit.begin[i] = circuit.begin[i - 1] if i and circuit.end[i - 1] > i else i
    for k in range(circuit.parts):
        i, j = places[ends[k, 0]], places[ends[k, 1]]
        circuit.high_node[k], circuit.low_node[k] = max(i, j), m if i == j else min(i, j)


@kernel
def describe(arena: Arena, job: Job, netlist: Netlist, m: int) -> Description:
    """Eliminate the ports in the order with the least envelope, if the job `is_supplied`."""
    parts, ends = netlist.part_count, integers(netlist.ends, (netlist.part_count, 2))
    frequencies, is_switch = theta_count(netlist), netlist.part == SWITCH
    of_ports, of_parts = _take_integers(job, 6, m), _take_integers(job, 2, parts)
    begins, joined = _take_integers(job, 1, m + 1)[0], _take_integers(job, 1, 2 * parts)[0]
    coefficients = take_matrix(job, frequencies, 4)
    levels = reals(take(job, netlist.level_count), (netlist.level_count,))
    table = take(job, 2 * frequencies * levels.size) if is_switch else 0
    lowest, highest = -math.inf, math.inf
    if netlist.part == VARACTOR:
        lowest = angle_of(netlist, setting_range(netlist)[0])
        highest = angle_of(netlist, setting_range(netlist)[1])
    loss = 1.0 / netlist.q if netlist.part == REACTANCE else 0.0
    nearly_open = math.pi * (lowest > 0.0 and highest > math.pi)
    circuit = Description(
        arena, ports=m, parts=parts, entries=0, frequencies=frequencies, levels=levels.size,
        element=as_integers(of_ports[0]), first=as_integers(of_ports[1]),
        offset=as_integers(of_ports[2]), begin=as_integers(of_ports[3]),
        end=as_integers(of_ports[4]),
        high_node=as_integers(of_parts[0]), low_node=as_integers(of_parts[1]),
        fixed_entries=0, coefficients=address(coefficients), level_angles=address(levels),
        level_admittances=table, loss=loss,
        open_angle=min(max(nearly_open, lowest), highest), lowest=lowest, highest=highest,
    )  # fmt: skip
    if not is_supplied(job):
        return circuit
    ports, first, places, best = of_ports[0], of_ports[1], of_ports[5], _AS_GIVEN
    _list_joined(ends, begins, joined)
    for order in range(1 if netlist.coupling else _ORDERS):
        _order_ports(order, begins, joined, ports, places)
        entries = _envelope(ends, places, first, netlist.coupling != 0)
        if order == _AS_GIVEN or entries < circuit.entries:
            best, circuit.entries = order, entries
    _order_ports(best, begins, joined, ports, places)
    _envelope(ends, places, first, netlist.coupling != 0)
    circuit.fixed_entries = take(job, 2 * circuit.entries)
    if not is_supplied(job):
        return circuit
    _write_tables(netlist, circuit, places)
    if is_switch:
        _write_states(netlist, circuit, coefficients)
    else:
        _write_coefficients(netlist, coefficients)
        for k in range(levels.size):
            levels[k] = angle_of(netlist, reals(netlist.levels, levels.shape)[k])
    return circuit
