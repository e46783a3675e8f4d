"""A circuit of tunable parts, whose angles are the coordinates.

With Z the inverse of the nodal matrix, it reflects K = 2 left Z right^T: the rest of Theta is
constant, and the driver has put it into the direct path. Take the voltages L = Z left^T, and those
of the adjoint network, W = Z right^T Gamma^H (Director and Rohrer, 1969). If a part's admittance
changes by dy, the value changes by -4 Re(dy g), where g is the product of L and W across it.

Each frequency has its own matrices, which lie on top of each other. The one core that a start and
an answer have is the row of the parts' angles.
"""

import math

from ..._circuit.description import Description
from ..._circuit.nodal import assemble, factorize, products_across, solve
from ..._numerics.arrays import read_columns
from ..._numerics.basics import (
    abs2,
    assign,
    clear,
    copy,
    multiply,
    multiply_add,
    page,
    random_number,
    real_norm,
)
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    ComplexRow,
    Real,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    padded,
    upcast,
    window,
)
from ..._runtime.addresses import pointer, reals
from ..._runtime.lanes import real_part, where_above
from ..objectives.objective import Instance
from .cascade import Cascade, Sizes, new_cascade
from .surface import CLOSED_FORM, Iterate, new_iterate, variables_part

# The fraction of their range over which the starts of parts to ground spread, at first and then in
# turn. Those of the other parts spread by this many radians, times that fraction.
_FIRST_SPREAD, _SPREADS, _INTERCONNECT_SPREAD = 0.1, (0.4, 0.3, 0.7, 0.5), 0.25


class CircuitWork(Record):
    """The hops, with a row for each port and one for the ground, and scratch memory."""

    circuit: Description
    n: int  # the rows of one frequency's K
    left: Complex
    right: Complex
    adjoint: Complex  # W, at the last point whose gradient was found
    admittances: Complex  # of the parts at the last point, in a row for each frequency
    products: ComplexRow  # g
    weights: Complex  # Gamma^H


class Analysis(Record):
    """One point's nodal analysis."""

    slopes: Complex  # of the admittances in the angles
    matrices: Complex
    factors: Complex
    voltages: Complex  # L


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    circuit = downcast(Description, pointer(instance.parameters.circuit))
    cascade = new_cascade(arena, instance, sizes, new_complex(arena, sizes.f + sizes.g, sizes.size))
    nodes = circuit.frequencies * (circuit.ports + 1)
    n, t = cascade.direct.rows // circuit.frequencies, cascade.direct.columns
    work = CircuitWork(
        arena,
        circuit=circuit,
        n=n,
        left=new_complex(arena, nodes, n),
        right=new_complex(arena, nodes, t),
        adjoint=new_complex(arena, nodes, n),
        admittances=new_complex(arena, circuit.frequencies, circuit.parts),
        products=new_complex(arena, 1, circuit.parts)[0],
        weights=new_complex(arena, t, n),
    )
    cascade.surface_work, cascade.phase_count = upcast(work), circuit.parts
    cascade.tangent_size, cascade.has_levels = padded(circuit.parts), circuit.levels > 0
    return cascade


@kernel(inline=True)
def work_of(cascade: Cascade) -> CircuitWork:
    """The workspace of a cascade whose surface is a circuit."""
    return downcast(CircuitWork, cascade.surface_work)


@kernel(inline=True)
def at_frequency(circuit: Description, rows: Complex, frequency: int) -> Complex:
    """One frequency's rows, of the ports and the ground."""
    return page(rows, frequency, circuit.ports + 1)


@kernel
def allocate_point(arena: Arena, cascade: Cascade) -> Iterate:
    work, circuit = work_of(cascade), work_of(cascade).circuit
    state = Analysis(
        arena,
        slopes=new_complex(arena, circuit.frequencies, circuit.parts),
        matrices=new_complex(arena, circuit.frequencies, circuit.entries),
        factors=new_complex(arena, circuit.frequencies, circuit.entries),
        voltages=new_complex(arena, work.left.rows, work.n),
    )
    return new_iterate(arena, cascade, new_real(arena, 1, circuit.parts), upcast(state))


@kernel(inline=True)
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    read_columns(rows, hop, 0)


@kernel(inline=True)
def within_range(circuit: Description, angle: float) -> float:
    return min(max(angle, circuit.lowest), circuit.highest)


@kernel
def reduce(cascade: Cascade) -> None:
    """Nothing can be removed. This only puts the hops in the order of the ports."""
    work, circuit, row = work_of(cascade), work_of(cascade).circuit, 0
    for hop in work.left, work.right:
        for frequency in range(circuit.frequencies):
            for a in range(hop.columns):
                for i in range(circuit.ports):
                    entry = cascade.hops[row, circuit.element[i]]
                    at_frequency(circuit, hop, frequency)[i, a] = entry
                row += 1


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    reduce(cascade)
    for k in range(cascade.phase_count):
        point.coordinates[0, k] = within_range(work_of(cascade).circuit, cores[0, 0, k].real)
    return True


@kernel
def start_angle(circuit: Description, seed: int, part: int) -> float:
    """Parts to ground start around the middle of their range, and the others nearly open.

    That keeps the currents small, and leads higher than a wholly random circuit. Every other
    restart takes a random place in the range for that middle, or a random level for each part.
    """
    spread = _FIRST_SPREAD if seed == CLOSED_FORM else _SPREADS[seed // 2 % len(_SPREADS)]
    draw = random_number((seed + 1) * circuit.parts + part)
    if circuit.low_node[part] < circuit.ports:
        return within_range(circuit, circuit.open_angle + _INTERCONNECT_SPREAD * spread * draw)
    if circuit.levels and seed > 0 and seed % 2 == 1:
        levels = reals(circuit.level_angles, (circuit.levels,))
        return float(levels[int(0.5 * (1.0 + draw) * levels.size)])
    lowest = max(circuit.lowest, -0.5 * math.pi)
    centre = 1.0 + (1.0 - spread) * random_number(~seed) * (seed > 0 and seed // 2 % 2 == 1)
    return lowest + 0.5 * min(circuit.highest - lowest, math.pi) * (centre + spread * draw)


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    for k in range(cascade.phase_count):
        point.coordinates[0, k] = start_angle(work_of(cascade).circuit, seed, k)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, nodal = work_of(cascade), downcast(Analysis, point.state)
    circuit, halt, angles = work.circuit, cascade.instance.halt, point.coordinates[0]
    copy(nodal.voltages, work.left)
    for frequency in range(circuit.frequencies):
        y, slopes = work.admittances[frequency], nodal.slopes[frequency]
        assemble(circuit, frequency, angles, y, slopes, page(nodal.matrices, frequency, 1))
        voltages = at_frequency(circuit, nodal.voltages, frequency)
        right = at_frequency(circuit, work.right, frequency)
        factors = nodal.factors[frequency]
        factorize(circuit, factors, nodal.matrices[frequency], 0, circuit.ports, halt)
        solve(circuit, factors, voltages, 0, circuit.ports)
        multiply_add(page(point.reflected, frequency, work.n), 0.0, 2.0, voltages.T, right)


@kernel
def stop_at_bounds(circuit: Description, point: Iterate, gradient: Real) -> None:
    """Set the gradient to zero for each part that would leave its range."""
    for j in range(0, gradient.columns, WIDTH):
        angles, slopes = point.coordinates.lanes[0, j], gradient.lanes[0, j]
        room = where_above(slopes, 0.0, circuit.highest - angles, angles - circuit.lowest)
        gradient.lanes[0, j] = where_above(room, 0.0, slopes, 0.0)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    work, nodal = work_of(cascade), downcast(Analysis, point.state)
    circuit, g, own = work.circuit, work.products, window(out, 0, 0, 1, cascade.tangent_size)
    clear(own)
    for frequency in range(0 if point.evaluation.subproblem.holds_surface else circuit.frequencies):
        adjoint = at_frequency(circuit, work.adjoint, frequency)
        assign(work.weights, page(point.gradient, frequency, work.n).H)
        multiply(adjoint, at_frequency(circuit, work.right, frequency), work.weights)
        solve(circuit, nodal.factors[frequency], adjoint, 0, circuit.ports)
        products_across(circuit, g, at_frequency(circuit, nodal.voltages, frequency), adjoint)
        for j in range(0, circuit.parts, WIDTH):
            out.lanes[0, j] -= 4.0 * real_part(nodal.slopes.lanes[frequency, j] * g.lanes[j])
    stop_at_bounds(circuit, point, own)


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    """A part's curvature is its slope squared, times the voltages and the impedance across it.

    That impedance is guessed from the diagonal of the nodal matrix.
    """
    work, nodal = work_of(cascade), downcast(Analysis, point.state)
    circuit, own = work.circuit, window(out, 0, 0, 1, cascade.tangent_size)
    clear(own)
    for frequency in range(circuit.frequencies):
        voltages = at_frequency(circuit, nodal.voltages, frequency)
        matrix = nodal.matrices[frequency]
        adjoint = at_frequency(circuit, work.adjoint, frequency)
        for k in range(circuit.parts):
            i, j, left, right = circuit.high_node[k], circuit.low_node[k], 0.0, 0.0
            for a in range(work.n):
                left += abs2(voltages[i, a] - voltages[j, a])
                right += abs2(adjoint[i, a] - adjoint[j, a])
            impedance = 1.0 / abs2(matrix[circuit.offset[i] + i])
            impedance += 1.0 / abs2(matrix[circuit.offset[j] + j]) if j < circuit.ports else 0.0
            out[0, k] += (
                4.0 * abs2(nodal.slopes[frequency, k]) * math.sqrt(left * right * impedance)
            )


@kernel
def move_within_bounds(
    circuit: Description, point: Iterate, step: Real, step_size: float, out: Iterate
) -> None:
    """The projection onto the range. It cuts the step to match."""
    for j in range(0, point.coordinates.columns, WIDTH):
        angles, change = point.coordinates.lanes[0, j], step_size * step.lanes[0, j]
        ends = where_above(angles + change, circuit.highest, circuit.highest, angles + change)
        ends = where_above(circuit.lowest, ends, circuit.lowest, ends)
        out.coordinates.lanes[0, j] = ends = where_above(change * change, 0.0, ends, angles)
        step.lanes[0, j] = (1.0 / step_size) * (ends - angles)


@kernel(inline=True)
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    move_within_bounds(work_of(cascade).circuit, point, step, step_size, out)


@kernel(inline=True)
def shift_phase(cascade: Cascade, point: Iterate, phase: complex) -> None:
    """No setting does that."""


@kernel(inline=True)
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    """Levels have no gradient."""
    return real_norm(variables_part(cascade, riemannian) if cascade.has_levels else riemannian)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    for k in range(cascade.phase_count):
        cores[0, 0, k] = point.coordinates[0, k]
