"""A circuit of tunable parts, whose settings are the coordinates.

With Z the inverse of the nodal matrix, it reflects K = 2 left Z right^T: the rest of Theta is
constant, and the caller has put it into the direct path. Let the voltages L = Z left^T and
R = Z right^T have a column for each antenna, and put W = R Gamma^H. If a part's admittance changes
by dy, the value changes by -4 Re(dy g), where g is the product of the voltages L and W across it.

Each frequency has its own matrices, which lie on top of each other. The one core that a start and
an answer have is the row of the parts' angles.
"""

import math

from .._algebra.basics import (
    abs2,
    assign,
    axpby,
    copy,
    length,
    multiply,
    multiply_add,
    part,
    random_number,
)
from .._algebra.transfer import read_columns
from .._circuit.description import (
    Description,
)
from .._circuit.nodal import drive, factorize, products_across, solve, stamp
from .._circuit.parts import admittance, angle_of, coordinate_of
from .._contracts.cascade import Cascade, Sizes, new_cascade
from .._contracts.objective import Instance
from .._contracts.surface import Iterate, new_iterate
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    Real,
    Record,
    erase,
    kernel,
    new_complex,
    new_real,
    padded,
    recall,
    window,
)
from .._runtime.addresses import complexes, pointer
from .._runtime.lanewise import real_part

_NEARLY_OPEN = 0.1  # the spread of the first angles of parts that join two ports


class Network(Record):
    """The sources, what the derivatives at the solve's point need, and scratch memory."""

    circuit: Description
    n: int  # the rows of one frequency's K
    sources: Complex  # [left^T, right^T], the second on a lane boundary
    start: Real
    waves: Complex  # [L, W]
    swapped: Complex  # [W, L]
    sensitivities: Complex  # twice each part's g
    currents: Complex
    mix: Complex  # what makes such waves from the voltages
    spare: Complex  # of the shape of one frequency's waves
    across: Complex  # a number for each part
    held: bool = False  # the settings stay as they are, and only the variables move


class Tuning(Record):
    """One point's admittances, their derivatives in the coordinates, and its nodal analysis."""

    admittances: Complex
    slopes: Complex
    bends: Complex
    matrices: Complex
    factors: Complex
    voltages: Complex  # [L, R]


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    circuit = recall(Description, pointer(instance.parameters.circuit))
    cascade = new_cascade(arena, instance, sizes, new_complex(arena, sizes.f + sizes.g, sizes.size))
    count, nodes, t = circuit.frequencies, circuit.ports + 1, cascade.direct.columns
    n = cascade.direct.rows // count
    work = Network(
        arena,
        circuit=circuit,
        n=n,
        sources=new_complex(arena, count * nodes, padded(n) + t),
        start=new_real(arena, 1, circuit.parts),
        waves=new_complex(arena, count * nodes, 2 * n),
        swapped=new_complex(arena, count * nodes, 2 * n),
        sensitivities=new_complex(arena, count, circuit.parts),
        currents=new_complex(arena, count * nodes, 2 * n),
        mix=new_complex(arena, t, 2 * n),
        spare=new_complex(arena, nodes, 2 * n),
        across=new_complex(arena, 1, circuit.parts),
    )
    cascade.layout, cascade.angles = erase(work), circuit.parts
    cascade.tangent_size = padded(circuit.parts)
    return cascade


@kernel(inline=True)
def network_of(cascade: Cascade) -> Network:
    """The workspace of a cascade whose surface is a circuit."""
    return recall(Network, cascade.layout)


@kernel(inline=True)
def at_frequency(work: Network, waves: Complex, frequency: int) -> Complex:
    """One frequency's rows, of the ports and the ground."""
    return part(waves, frequency, work.circuit.ports + 1)


@kernel(inline=True)
def right_waves(work: Network, waves: Complex, frequency: int) -> Complex:
    """The columns of one frequency's sources or voltages that belong to the right hop."""
    rows, first = at_frequency(work, waves, frequency), padded(work.n)
    return window(rows, 0, first, rows.rows, rows.columns - first)


@kernel
def allocate_point(arena: Arena, cascade: Cascade) -> Iterate:
    circuit, (rows, columns) = network_of(cascade).circuit, network_of(cascade).sources.shape
    count = circuit.frequencies
    each, both = (
        new_complex(arena, 3 * count, circuit.parts),
        new_complex(arena, 2 * count, circuit.entries),
    )
    state = Tuning(
        arena, each[:count], each[count : 2 * count], each[2 * count :], both[:count], both[count:],
        new_complex(arena, rows, columns),
    )  # fmt: skip
    return new_iterate(arena, cascade, new_real(arena, 1, circuit.parts), erase(state))


@kernel(inline=True)
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    read_columns(rows, hop, 0)


@kernel
def read_start(cascade: Cascade, reflectors: ComplexArray, cores: ComplexArray) -> None:
    work = network_of(cascade)
    for k in range(work.circuit.parts):
        work.start[0, k] = coordinate_of(work.circuit, cores[0, 0, k].real)


@kernel
def reduce(cascade: Cascade) -> None:
    """Nothing can be removed. This only puts the hops in the order of the ports."""
    work, hops, t = network_of(cascade), cascade.hops, cascade.direct.columns
    circuit, n = work.circuit, work.n
    for frequency in range(work.circuit.frequencies):
        out, first = (
            at_frequency(work, work.sources, frequency),
            cascade.direct.rows + frequency * t,
        )
        for i in range(work.circuit.ports):
            for a in range(n):
                out[i, a] = hops[frequency * n + a, circuit.element[i]]
            for b in range(t):
                out[i, padded(n) + b] = hops[first + b, circuit.element[i]]


@kernel
def warm_start(cascade: Cascade, point: Iterate, start: Iterate) -> bool:
    reduce(cascade)
    axpby(point.coordinates, 0.0, 1.0, network_of(cascade).start)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    """Parts to ground are random, and the others nearly open, which keeps the currents small."""
    circuit, x = network_of(cascade).circuit, point.coordinates[0]
    for k in range(circuit.parts):
        draw = random_number((seed + 1) * circuit.parts + k)
        angle = circuit.middle + (0.9 * circuit.half_range or 0.5 * math.pi) * draw
        if circuit.sink[k] < circuit.ports:
            angle = circuit.open_angle + _NEARLY_OPEN * draw
        x[k] = coordinate_of(circuit, angle)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, at, x = network_of(cascade), recall(Tuning, point.state), point.coordinates[0]
    circuit, half = work.circuit, work.circuit.half_range
    fixed = complexes(circuit.fixed_entries, (circuit.entries,))
    for frequency in range(circuit.frequencies):
        for k in range(circuit.entries):
            at.matrices[frequency, k] = fixed[k]
    for k in range(circuit.parts):
        angle = angle_of(circuit, x[k])
        sine, cosine = math.sin(angle), math.cos(angle)
        first = math.cos(x[k] / half) if half else 1.0
        second = (circuit.middle - angle) / (half * half) if half else 0.0
        for frequency in range(circuit.frequencies):
            y, slope, bend = admittance(circuit, frequency, sine, cosine)
            at.admittances[frequency, k], at.slopes[frequency, k] = y, first * slope
            at.bends[frequency, k] = first * first * bend + second * slope
            stamp(circuit, at.matrices[frequency], k, y)
    copy(at.voltages, work.sources)
    for frequency in range(circuit.frequencies):
        factor, voltages = at.factors[frequency], at_frequency(work, at.voltages, frequency)
        factorize(circuit, factor, at.matrices[frequency], 0, circuit.ports, cascade.instance.halt)
        solve(circuit, factor, voltages, 0, circuit.ports)
        left, k_of = (
            window(voltages, 0, 0, voltages.rows, work.n),
            part(point.reflected, frequency, work.n),
        )
        multiply_add(k_of, 0.0, 2.0, left.T, right_waves(work, work.sources, frequency))


@kernel
def _weigh(work: Network, out: Complex, at: Tuning, gradient: Complex, frequency: int) -> None:
    """out = [W, 0], for one frequency's part of a gradient in K."""
    assign(work.mix, part(gradient, frequency, work.n).H)
    multiply(out, right_waves(work, at.voltages, frequency), work.mix)


@kernel
def _add_slopes(work: Network, out: Real, weight: float, slopes: Complex, g: Complex) -> None:
    """out += weight Re(slopes g), for the first row of each."""
    for j in range(0, 0 if work.held else work.circuit.parts, WIDTH):
        out.lanes[0, j] += weight * real_part(slopes.lanes[0, j] * g.lanes[0, j])


@kernel(inline=True)
def _clear(cascade: Cascade, tangent: Real) -> None:
    own = window(tangent, 0, 0, 1, cascade.tangent_size)
    axpby(own, 0.0, 0.0, own)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    work, at, n = network_of(cascade), recall(Tuning, point.state), network_of(cascade).n
    _clear(cascade, out)
    for frequency in range(work.circuit.frequencies):
        waves = at_frequency(work, work.waves, frequency)
        swapped = at_frequency(work, work.swapped, frequency)
        voltages = at_frequency(work, at.voltages, frequency)
        _weigh(work, swapped, at, point.gradient, frequency)
        for i in range(work.circuit.ports):
            for a in range(n):
                waves[i, a] = swapped[i, n + a] = voltages[i, a]
                waves[i, n + a] = swapped[i, a]
        products_across(work.circuit, work.sensitivities[frequency], waves, swapped)
        _add_slopes(work, out, -2.0, at.slopes[frequency:], work.sensitivities[frequency:])


@kernel
def precondition(cascade: Cascade, point: Iterate, riemannian: Real, out: Real) -> bool:
    """The impedance across a part is guessed from the pivots of its ports."""
    work, at = network_of(cascade), recall(Tuning, point.state)
    circuit = work.circuit
    _clear(cascade, out)
    for frequency in range(circuit.frequencies):
        waves, factor = at_frequency(work, work.waves, frequency), at.factors[frequency]
        for k in range(circuit.parts):
            i, j, left, right = circuit.source[k], circuit.sink[k], 0.0, 0.0
            for a in range(work.n):
                left += abs2(waves[i, a] - waves[j, a])
                right += abs2(waves[i, work.n + a] - waves[j, work.n + a])
            impedance = abs2(factor[circuit.offset[i] + i])
            impedance += abs2(factor[circuit.offset[j] + j]) if j < circuit.ports else 0.0
            own = (at.bends[frequency, k] * work.sensitivities[frequency, k]).real
            through = abs2(at.slopes[frequency, k]) * math.sqrt(left * right * impedance)
            out[0, k] += 4.0 * through + 2.0 * abs(own)
    return True


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    work, at = network_of(cascade), recall(Tuning, point.state)
    for frequency in range(work.circuit.frequencies):
        currents, moves = at_frequency(work, work.currents, frequency), 0.0 if work.held else 1.0
        for j in range(0, work.circuit.parts, WIDTH):
            work.across.lanes[0, j] = at.slopes.lanes[frequency, j] * (
                moves * direction.lanes[0, j]
            )
        drive(work.circuit, currents, work.across[0], at_frequency(work, work.waves, frequency))
        left, change = (
            window(currents, 0, 0, currents.rows, work.n),
            part(cascade.change, frequency, work.n),
        )
        multiply_add(change, 0.0, -2.0, left.T, right_waves(work, at.voltages, frequency))


@kernel
def adjoint_product(cascade: Cascade, point: Iterate, weight: float, out: Real) -> None:
    work, at = network_of(cascade), recall(Tuning, point.state)
    _clear(cascade, out)
    for frequency in range(work.circuit.frequencies):
        _weigh(work, work.spare, at, cascade.image, frequency)
        waves = at_frequency(work, work.waves, frequency)
        products_across(work.circuit, work.across[0], waves, work.spare)
        _add_slopes(work, out, -4.0 * weight, at.slopes[frequency:], work.across)


@kernel
def add_curvature(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    """The currents that the change draws move the voltages, and with them each part's g."""
    work, at = network_of(cascade), recall(Tuning, point.state)
    for frequency in range(work.circuit.frequencies):
        moved = at_frequency(work, work.currents, frequency)
        solve(work.circuit, at.factors[frequency], moved, 0, work.circuit.ports)
        swapped = at_frequency(work, work.swapped, frequency)
        products_across(work.circuit, work.across[0], moved, swapped)
        _add_slopes(work, out, -4.0, at.slopes[frequency:], work.across)
        for j in range(0, work.circuit.parts, WIDTH):
            work.across.lanes[0, j] = at.bends.lanes[frequency, j] * direction.lanes[0, j]
        _add_slopes(work, out, 2.0, work.sensitivities[frequency:], work.across)


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    for k in range(0 if network_of(cascade).held else cascade.angles):
        out[0, k] = random_number(k)


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    axpby(out.coordinates, 0.0, 1.0, point.coordinates)
    axpby(out.coordinates, 1.0, step_size, step)


@kernel(inline=True)
def shift_phase(cascade: Cascade, point: Iterate, phase: complex) -> None:
    """No setting does that."""


@kernel(inline=True)
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    return length(riemannian)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    for k in range(cascade.angles):
        cores[0, 0, k] = angle_of(network_of(cascade).circuit, point.coordinates[0, k])
