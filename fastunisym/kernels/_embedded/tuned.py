"""A compiled caller's circuit: its checks, and the theta of its settings."""

import math

from .._circuit.netlist import (
    MOST_BITS,
    MOST_STATES,
    PASSIVE,
    REACTANCE,
    SWITCH,
    VARACTOR,
    Netlist,
    angle_of,
    constant_part,
    states_of,
    theta_count,
)
from .._circuit.nodal import assemble, factorize, solve
from .._driver.describe import describe
from .._driver.job import is_supplied, scratch, used_scratch
from .._numerics.basics import abs2, clear
from .._runtime import WIDTH, RealArray, as_row, downcast, kernel, new_complex, new_real, open_arena
from .._runtime.addresses import complexes, integers, pointer, reals
from .._status import BAD_CIRCUIT, BAD_START, BAD_STATES, OK
from .call import LARGEST_SIZE, Call, fits, lone_job, spare, take
from .structs import CIRCUIT_SIZE

# The ranges of `_checks.circuits`, which tell a wrong unit.
FARADS, SIEMENS, HERTZ, OHMS = (1e-18, 1e-6), (-1e100, 1e100), (1e6, 1e14), (1e-6, 1e9)
LEAST_Q, MOST_HENRIES, MOST_LEVELS, LEAST_SIEMENS = 1e-6, 1e-3, 65536, 1e-8
NEARLY_SHORT, FULL_TURN = 25.0, 360.0


@kernel
def _within(values: RealArray, span: tuple[float, float]) -> bool:
    inside = True
    for value in values:
        inside &= span[0] <= value <= span[1]
    return inside


@kernel
def _are_phases(levels: RealArray, z0: float) -> bool:
    shorts = 0
    for level in levels:
        shorts += NEARLY_SHORT / z0 < abs(level) <= FULL_TURN
    return shorts >= max(2.0, 0.5 * levels.size)


@kernel
def _has_sound_parts(netlist: Netlist, links: int) -> bool:
    count, low, high = netlist.level_count, netlist.lowest_capacitance, netlist.highest_capacitance
    if not (0 <= count <= MOST_LEVELS * (netlist.levels != 0) and OHMS[0] <= netlist.z0 <= OHMS[1]):
        return False
    levels, hertz = reals(netlist.levels, (count,)), netlist.frequency_count
    for k in range(1, count):
        if not levels[k - 1] < levels[k]:
            return False
    if hertz and not (hertz in (1, links) and netlist.frequencies):
        return False
    if netlist.part == REACTANCE:
        in_farads = count > 0 and 0.0 < max(-levels[0], levels[count - 1]) < LEAST_SIEMENS
        in_siemens = _within(levels, SIEMENS) and not (in_farads or _are_phases(levels, netlist.z0))
        return netlist.q >= LEAST_Q and in_siemens
    return (
        netlist.part == VARACTOR and 0.0 <= netlist.resistance < math.inf
        and 0.0 < netlist.l1 <= MOST_HENRIES and 0.0 <= netlist.l2 <= MOST_HENRIES
        and FARADS[0] <= low < high <= FARADS[1]
        and _within(levels, (low * (1 - 1e-6), high * (1 + 1e-6)))
        and hertz > 0 and _within(reals(netlist.frequencies, (hertz,)), HERTZ)
    )  # fmt: skip


@kernel
def _is_wired(call: Call, netlist: Netlist) -> bool:
    """Whether each port has a part to ground, and no part comes twice. That takes workspace."""
    m, parts = call.link.elements, netlist.part_count
    ends = integers(netlist.ends, (parts, 2))
    for end in ends.flat:
        if not 0 <= end < m:
            return False
    # Each port has a linked list of the parts that lead to it from a later port, or from ground.
    links, earlier = integers(take(call, 2 * m), (2, m)), integers(take(call, parts), (parts,))
    if not fits(call):
        return True
    last, joined = links[0], links[1]
    for port in range(m):
        last[port] = joined[port] = -1
    for k in range(parts):
        port = min(ends[k, 0], ends[k, 1])
        earlier[k], last[port] = last[port], k
    for port in range(m):
        k = last[port]
        while k >= 0:
            other = max(ends[k, 0], ends[k, 1])
            if joined[other] == port:
                return False
            joined[other], k = port, earlier[k]
        if joined[port] != port:
            return False
    return True


@kernel
def check_circuit(call: Call, copy: int) -> int:
    """Give the call a copy of its circuit here, and return a status.

    Only Python's own struct goes on to a coupling, which is refused.
    """
    options, netlist = call.options, downcast(Netlist, pointer(call.options.circuit))
    if netlist.size != CIRCUIT_SIZE and (netlist.size != CIRCUIT_SIZE + 8 or netlist.coupling):
        return BAD_CIRCUIT
    words = integers(copy, (CIRCUIT_SIZE // 8 + 1,))
    for i in range(len(words)):
        words[i] = integers(options.circuit, words.shape)[i] if 8 * i < CIRCUIT_SIZE else 0
    call.parts, call.circuit = netlist.part_count, copy
    if options.group_size or options.nonreciprocal or options.surface:
        return BAD_CIRCUIT
    if not (netlist.ends and call.link.elements <= call.parts <= LARGEST_SIZE):
        return BAD_CIRCUIT
    call.thetas = max(theta_count(netlist), 1)
    sound = _has_sound_parts(netlist, options.links) and _is_wired(call, netlist)
    return OK if sound else BAD_CIRCUIT


@kernel
def check_states(call: Call, room: int) -> int:
    """Give the call a circuit of switches, whose `Netlist` is in this room. Return a status."""
    options, m, netlist = call.options, call.link.elements, downcast(Netlist, pointer(room))
    if options.circuit or options.surface or options.group_size > 1 or options.nonreciprocal:
        return BAD_STATES
    if not 0 <= options.bits <= MOST_BITS * (options.states == 0):
        return BAD_STATES
    count = 1 << options.bits if options.bits else options.state_count
    rows = 1 if options.bits else options.state_rows or 1
    if not (0 < count <= MOST_STATES and rows in (1, options.links)):
        return BAD_STATES
    for i in range(CIRCUIT_SIZE // 8 + 1):
        integers(room, (CIRCUIT_SIZE // 8 + 1,))[i] = 0
    netlist.part, netlist.part_count, netlist.ends = SWITCH, m, take(call, 2 * m)
    netlist.levels, netlist.level_count = options.states or take(call, 2 * count), count
    netlist.frequency_count = call.thetas = rows
    call.circuit, call.parts, call.size = room, m, m
    for k in range(2 * m if fits(call) else 0):
        integers(netlist.ends, (2 * m,))[k] = k // 2
    for k in range(count if options.bits and fits(call) else 0):
        phase = 2.0 * math.pi * k / count  # a sine beside its cosine would need more than C99
        states_of(netlist)[0, k] = complex(math.cos(phase), math.cos(phase - 0.5 * math.pi))
    for state in complexes(options.states, (rows * count if options.states else 0,)):
        if not abs2(state) <= PASSIVE * PASSIVE:
            return BAD_STATES
    return OK


@kernel
def read_settings(call: Call, core: int) -> int:
    """Copy the start's settings into a core, and return a status."""
    settings = reals(call.options.start, (call.parts,))
    for k in range(call.parts):
        complexes(core, settings.shape)[k] = settings[k]
    netlist = downcast(Netlist, pointer(call.circuit))
    for setting in settings[: settings.size * (netlist.part == SWITCH)]:
        if not (0.0 <= setting < netlist.level_count and setting == int(setting)):
            return BAD_START
    return OK if _within(settings, FARADS if netlist.part == VARACTOR else SIEMENS) else BAD_START


@kernel
def write_tuned(call: Call, core: int, out: int) -> int:
    """Write theta at each frequency, if there is an ``out``. Return the words needed."""
    memory, m, netlist = spare(call), call.link.elements, downcast(Netlist, pointer(call.circuit))
    records = open_arena(as_row(memory[:0]))
    job = lone_job(records, call.row.traits, call.code, memory)
    circuit = describe(records, job, netlist, m)
    arena = open_arena(as_row(scratch(job)))
    angles, parts = new_real(arena, 1, call.parts)[0], new_complex(arena, 2, call.parts)
    nodal, voltages = new_complex(arena, 2, circuit.entries), new_complex(arena, m + 1, WIDTH)
    used_scratch(job, arena.used)
    theta = complexes(out, (call.thetas if out and is_supplied(job) else 0, m, m))
    for frequency in range(len(theta)):
        for k in range(call.parts):
            angles[k] = angle_of(netlist, complexes(core, (call.parts,))[k].real)
        assemble(circuit, frequency, angles, parts[0], parts[1], nodal[:1])
        factorize(circuit, nodal[1], nodal[0], 0, m, job.halt)
        for first in range(0, m, WIDTH):
            clear(voltages)
            for j in range(first, min(first + WIDTH, m)):
                voltages[j, j - first] = 2.0
            solve(circuit, nodal[1], voltages, 0, m)
            for j in range(first, min(first + WIDTH, m)):
                for i in range(j + 1):
                    a, b = circuit.element[i], circuit.element[j]
                    entry = voltages[i, j - first] + constant_part(netlist) * (i == j)
                    theta[frequency, a, b] = theta[frequency, b, a] = entry
    return job.words
