"""A circuit of many small groups that are each fully connected, one in each vector lane.

The formulas are those of `circuit`, with each group's Z written out. The coordinates hold the angle
of the part between the ports i and j <= i of all groups together; j = i stands for the ground.
"""

from ..._circuit.description import Description, admittances
from ..._numerics.basics import clear, page, real_norm
from ..._numerics.interleaved import invert_blocks, times_blocks
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    Lanes,
    Real,
    Record,
    downcast,
    fused,
    kernel,
    new_complex,
    new_real,
    padded,
    upcast,
    window,
)
from ..._runtime.addresses import pointer
from ..._runtime.lanes import conjugate, real_part, root
from ..objectives.objective import Instance
from .cascade import Cascade, Sizes, hop_adjoint, hop_product, new_cascade
from .circuit import move_within_bounds, start_angle, stop_at_bounds, within_range
from .circuit import shift_phase as shift_phase
from .surface import Iterate, new_iterate


class GroupsWork(Record):
    """The sizes, and scratch memory."""

    circuit: Description
    size: int
    step: int  # from one column of all the blocks to the next
    currents: Complex  # conj(Gamma) right
    adjoint: Complex  # W^T, at the last point whose gradient was found


class GroupsAnalysis(Record):
    """One point's nodal analysis, with the frequencies on top of each other."""

    slopes: Complex  # of the admittances in the angles
    impedances: Complex  # 2 Z
    voltages: Complex  # 2 L^T


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    circuit = downcast(Description, pointer(instance.parameters.circuit))
    size, step = circuit.end[0], padded(circuit.ports // circuit.end[0])
    cascade = new_cascade(
        arena, instance, sizes, new_complex(arena, sizes.f + sizes.g, size * step)
    )
    rows = cascade.direct.rows
    scratch = new_complex(arena, 2 * rows, size * step)
    cascade.surface_work = upcast(
        GroupsWork(arena, circuit, size, step, scratch[:rows], scratch[rows:])
    )
    cascade.phase_count, cascade.tangent_size = circuit.parts, size * (size + 1) // 2 * step
    return cascade


@kernel(inline=True)
def _work(cascade: Cascade) -> GroupsWork:
    return downcast(GroupsWork, cascade.surface_work)


@kernel
def allocate_point(arena: Arena, cascade: Cascade) -> Iterate:
    work, frequencies = _work(cascade), _work(cascade).circuit.frequencies
    state = GroupsAnalysis(
        arena,
        slopes=new_complex(arena, frequencies, cascade.tangent_size),
        impedances=new_complex(arena, frequencies * work.size, work.adjoint.columns),
        voltages=new_complex(arena, *work.adjoint.shape),
    )
    return new_iterate(arena, cascade, new_real(arena, 1, cascade.tangent_size), upcast(state))


@kernel
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    work = _work(cascade)
    for port in range(work.circuit.ports):
        place = port % work.size * work.step + port // work.size
        for a in range(rows.rows):
            rows[a, place] = hop[a, work.circuit.element[port]]


@kernel(inline=True)
def reduce(cascade: Cascade) -> None:
    """Nothing can be removed."""


@kernel
def _place(work: GroupsWork, part: int) -> int:
    """That of a part's angle among the coordinates."""
    (group, i), low = divmod(work.circuit.high_node[part], work.size), work.circuit.low_node[part]
    j = low - group * work.size if low < work.circuit.ports else i
    return (i * (i + 1) // 2 + j) * work.step + group


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    work = _work(cascade)
    for k in range(work.circuit.parts):
        point.coordinates[0, _place(work, k)] = within_range(work.circuit, cores[0, 0, k].real)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    work = _work(cascade)
    for k in range(work.circuit.parts):
        point.coordinates[0, _place(work, k)] = start_angle(work.circuit, seed, k)


@kernel
def _assemble(work: GroupsWork, point: Iterate, frequency: int, matrix: Complex) -> None:
    """Write half the nodal matrices, and the admittances' slopes."""
    slopes, step, place = downcast(GroupsAnalysis, point.state).slopes[frequency], work.step, 0
    for i in range(work.size):
        for g in range(0, step, WIDTH):
            matrix.lanes[i, i * step + g] = matrix.zero + 0.5
        for j in range(i + 1):
            for g in range(0, step, WIDTH):
                angles = point.coordinates.lanes[0, place + g]
                y, slopes.lanes[place + g] = admittances(work.circuit, frequency, angles)
                matrix.lanes[i, i * step + g] += 0.5 * y
                if j < i:
                    matrix.lanes[j, j * step + g] += 0.5 * y
                    matrix.lanes[i, j * step + g] = matrix.lanes[j, i * step + g] = -0.5 * y
            place += step


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, nodal = _work(cascade), downcast(GroupsAnalysis, point.state)
    n = nodal.voltages.rows // work.circuit.frequencies
    for frequency in range(work.circuit.frequencies):
        z = page(nodal.impedances, frequency, work.size)
        _assemble(work, point, frequency, z)
        invert_blocks(z)
        times_blocks(page(nodal.voltages, frequency, n), page(cascade.hops, frequency, n), z)
    hop_product(point.reflected, nodal.voltages, cascade.hops[nodal.voltages.rows :])


@kernel(inline=True)
def _across(work: GroupsWork, voltages: Complex, a: int, i: int, j: int, g: int) -> Lanes:
    high = voltages.lanes[a, i * work.step + g]
    return high - voltages.lanes[a, j * work.step + g] if j < i else high


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    work, nodal = _work(cascade), downcast(GroupsAnalysis, point.state)
    n, own = (
        nodal.voltages.rows // work.circuit.frequencies,
        window(out, 0, 0, 1, cascade.tangent_size),
    )
    hop_adjoint(work.currents, point.gradient, cascade.hops[nodal.voltages.rows :])
    clear(own)
    for frequency in range(work.circuit.frequencies):
        voltages, adjoint = page(nodal.voltages, frequency, n), page(work.adjoint, frequency, n)
        z, place = page(nodal.impedances, frequency, work.size), 0
        times_blocks(adjoint, page(work.currents, frequency, n).conj, z)
        for i in range(work.size):
            for j in range(i + 1):
                for g in range(0, work.step, WIDTH):
                    sums = z.zero
                    for a in range(n):
                        drop = _across(work, voltages, a, i, j, g)
                        sums = fused(sums, drop, _across(work, adjoint, a, i, j, g))
                    own.lanes[0, place + g] -= real_part(
                        nodal.slopes.lanes[frequency, place + g] * sums
                    )
                place += work.step
    stop_at_bounds(work.circuit, point, own)


@kernel(inline=True)
def _abs2(z: Lanes) -> Lanes:
    return real_part(z * conjugate(z))


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    """A part's curvature is its slope squared, times the voltages and the impedance across it."""
    work, nodal = _work(cascade), downcast(GroupsAnalysis, point.state)
    n = nodal.voltages.rows // work.circuit.frequencies
    clear(window(out, 0, 0, 1, cascade.tangent_size))
    for frequency in range(work.circuit.frequencies):
        z, place = page(nodal.impedances, frequency, work.size), 0
        for i in range(work.size):
            for j in range(i + 1):
                for g in range(0, work.step, WIDTH):
                    left = right = out.zero
                    for a in range(frequency * n, (frequency + 1) * n):
                        left += _abs2(_across(work, nodal.voltages, a, i, j, g))
                        right += _abs2(_across(work, work.adjoint, a, i, j, g))
                    impedance = _across(work, z, i, i, j, g)
                    impedance -= _across(work, z, j, i, j, g) if j < i else z.zero
                    slope = _abs2(nodal.slopes.lanes[frequency, place + g])
                    out.lanes[0, place + g] += 0.5 * slope * root(left * right * _abs2(impedance))
                place += work.step


@kernel(inline=True)
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    move_within_bounds(_work(cascade).circuit, point, step, step_size, out)


@kernel(inline=True)
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    return real_norm(riemannian)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    work = _work(cascade)
    for k in range(work.circuit.parts):
        cores[0, 0, k] = point.coordinates[0, _place(work, k)]
