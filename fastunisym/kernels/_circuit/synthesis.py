"""The susceptances with which a circuit draws given currents at given voltages.

That is linear in them. The ports are taken in the order of their elimination, and each gets what
it still lacks from its parts to ground and to later ports, by least squares. For a tree, a band or
a stem this is exact whenever any circuit of that wiring is.
"""

import math

from .._numerics.basics import add_row, dot, set_row, squared_norm
from .._numerics.elimination import back_substitute, cholesky
from .._runtime import (
    Arena,
    Complex,
    Integers,
    Real,
    RealRow,
    Record,
    as_integers,
    kernel,
    new_complex,
    new_real,
    window,
)
from .description import Description

_RIDGE = 1e-13  # of the normal equations' trace; it picks the least of equally good susceptances


class Synthesis(Record):
    """Voltages and currents, with a row for each port and one for the ground, and scratch."""

    voltages: Complex
    currents: Complex  # over j
    last_part: Integers  # of each port, among those that lead to ground or to later ports
    previous_part: Integers  # of the same port, for each part; -1 ends that list
    drops: Complex  # the voltages across one port's parts
    system: Real
    solution: RealRow


@kernel(inline=True)
def _earlier_port(circuit: Description, part: int) -> int:
    return min(circuit.high_node[part], circuit.low_node[part])


@kernel
def new_synthesis(arena: Arena, circuit: Description, excitations: int, most: int) -> Synthesis:
    """Allocate the workspace, for at most ``most`` parts from a port to later ones."""
    return Synthesis(
        arena,
        voltages=new_complex(arena, circuit.ports + 1, excitations),
        currents=new_complex(arena, circuit.ports + 1, excitations),
        last_part=as_integers(new_real(arena, 1, circuit.ports)[0]),
        previous_part=as_integers(new_real(arena, 1, circuit.parts)[0]),
        drops=new_complex(arena, most, excitations),
        system=new_real(arena, most, most + 1),
        solution=new_real(arena, 1, most)[0],
    )


@kernel
def synthesize(work: Synthesis, circuit: Description, angles: RealRow) -> None:
    """Write the angles of lossless reactances. The currents are destroyed."""
    for port in range(circuit.ports):
        work.last_part[port] = -1
    for part in range(circuit.parts):
        port = _earlier_port(circuit, part)
        work.previous_part[part], work.last_part[port] = work.last_part[port], part
    for port in range(circuit.ports):
        part, count, trace = work.last_part[port], 0, 0.0
        while part >= 0:
            other = circuit.high_node[part] + circuit.low_node[part] - port
            set_row(work.drops[count], 1.0, work.voltages[port])
            add_row(work.drops[count], -1.0, work.voltages[other])
            trace += squared_norm(work.drops[count])
            part, count = work.previous_part[part], count + 1
        system, solution = window(work.system, 0, 0, count, count + 1), work.solution
        for a in range(count):
            set_row(work.system[a], 0.0, work.system[a])
            for b in range(a, count):
                system[a, b] = dot(work.drops[a], work.drops[b].conj).real
            system[a, a] += _RIDGE * trace + 1e-280
            system[a, count] = dot(work.drops[a].conj, work.currents[port]).real
        back_substitute(solution, system, cholesky(system))
        part = work.last_part[port]
        for a in range(count):
            other = circuit.high_node[part] + circuit.low_node[part] - port
            add_row(work.currents[other], solution[a], work.drops[a])
            angles[part], part = math.atan(solution[a]), work.previous_part[part]
