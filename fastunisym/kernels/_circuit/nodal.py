"""The nodal equations, by an L D L^T factorization in envelope form (George and Liu, 1981).

The matrix is complex symmetric with a positive definite real part, so it needs no pivoting. An
arrowhead, banded or block-diagonal one has an envelope linear in M. Each kernel works on the ports
from ``begin`` to ``end``, which no part may join to others. Voltages and currents have a row for
each port, one more for the ground, and a column for each excitation.
"""

from .._numerics.arrays import read_columns
from .._numerics.basics import abs2, add_row, is_set, scaled, set_row
from .._runtime import (
    NARROW,
    WIDTH,
    Complex,
    ComplexRow,
    Lanes,
    RealRow,
    fused,
    kernel,
    total,
    totals,
)
from .._runtime.addresses import complexes
from .description import Description, write_admittances


@kernel(inline=True)
def stamp(circuit: Description, matrix: ComplexRow, part: int, y: complex) -> None:
    """Add an admittance to a part."""
    i, j = circuit.high_node[part], circuit.low_node[part]
    matrix[circuit.offset[i] + i] += y
    if j < circuit.ports:
        matrix[circuit.offset[j] + j] += y
        matrix[circuit.offset[i] + j] -= y


@kernel
def assemble(
    circuit: Description, frequency: int, angles: RealRow, y: ComplexRow, slopes: ComplexRow,
    matrix: Complex,
) -> None:  # fmt: skip
    """Write the parts' admittances and their slopes, and the nodal matrix as one row."""
    write_admittances(circuit, frequency, angles, y, slopes)
    read_columns(matrix, complexes(circuit.fixed_entries, (1, circuit.entries)), 0)
    for k in range(circuit.parts):
        stamp(circuit, matrix[0], k, y[k])


@kernel
def factorize(
    circuit: Description, out: ComplexRow, matrix: ComplexRow, begin: int, end: int, halt: RealRow
) -> None:
    """Write L, with inv(D) on its diagonal."""
    for i in range(begin, end):
        first, here = circuit.first[i], circuit.offset[i]
        if is_set(halt):
            return
        for j in range(first, i):  # the row of L D
            k, there, entry = max(first, circuit.first[j]), circuit.offset[j], matrix[here + j]
            if k + WIDTH <= j:
                sums = out.zero
                while k + WIDTH <= j:
                    sums, k = fused(sums, out.lanes[here + k], out.lanes[there + k]), k + WIDTH
                entry -= total(sums)
            for rest in range(k, j):
                entry -= out[here + rest] * out[there + rest]
            out[here + j] = entry
        pivot = matrix[here + i]
        for j in range(first, i):
            entry = out[here + j] * out[circuit.offset[j] + j]
            pivot, out[here + j] = pivot - entry * out[here + j], entry
        out[here + i] = scaled(pivot.conjugate(), 1.0 / abs2(pivot))


@kernel
def solve(circuit: Description, factor: ComplexRow, x: Complex, begin: int, end: int) -> None:
    """Turn the currents x that enter the ports into the voltages there."""
    tile = x.tiled.lanes
    for lane in range(0, x.columns, tile.width):
        for i in range(begin, end):
            here, sums = circuit.offset[i], tile.zero
            for j in range(circuit.first[i], i):
                sums += factor[here + j] * tile[j, lane]
            tile[i, lane] -= sums
        for i in range(begin, end):
            tile[i, lane] = factor[circuit.offset[i] + i] * tile[i, lane]
        for i in range(end - 1, begin - 1, -1):
            here, found = circuit.offset[i], -1.0 * tile[i, lane]
            for j in range(circuit.first[i], i):
                tile[j, lane] = fused(tile[j, lane], factor[here + j], found)


@kernel(inline=True)
def _across(circuit: Description, first: Complex, second: Complex, part: int) -> Lanes:
    a, b, part = first.lanes, second.lanes, min(part, circuit.parts - 1)
    i, j = circuit.high_node[part], circuit.low_node[part]
    sums = (a[i, 0] - a[j, 0]) * (b[i, 0] - b[j, 0])
    for lane in range(a.width, first.columns, a.width):
        sums += (a[i, lane] - a[j, lane]) * (b[i, lane] - b[j, lane])
    return sums


@kernel
def products_across(circuit: Description, out: ComplexRow, first: Complex, second: Complex) -> None:
    """For each part, sum the products of the voltages across it in these two solutions."""
    a, b = first.narrow, second.narrow
    for k in range(0, circuit.parts, NARROW):
        out.narrow.lanes[k] = totals(
            _across(circuit, a, b, k), _across(circuit, a, b, k + 1),
            _across(circuit, a, b, k + 2), _across(circuit, a, b, k + 3),
        )  # fmt: skip
    for k in range(circuit.parts, (circuit.parts + NARROW - 1) & -NARROW):
        out[k] = 0.0


# The change of one part, as an update of rank one (Sherman and Morrison).
# With e the part's incidence vector and z = Z e, a change dy of its admittance takes z z^T dy / (1
# + dy e^T z) from the inverse Z of the nodal matrix.


@kernel
def unit_response(circuit: Description, factor: ComplexRow, z: Complex, part: int) -> complex:
    """Write z, on the ports that are joined to the part. Return the impedance across it, e^T z."""
    i, j = circuit.high_node[part], circuit.low_node[part]
    for port in range(circuit.begin[i], circuit.end[i]):
        z[port, 0] = (port == i) - 1.0 * (port == j)
    solve(circuit, factor, z, circuit.begin[i], circuit.end[i])
    return z[i, 0] - z[j, 0]


@kernel(inline=True)
def across(circuit: Description, out: ComplexRow, voltages: Complex, part: int) -> None:
    """Write the voltages across a part."""
    set_row(out, 1.0, voltages[circuit.high_node[part]])
    add_row(out, -1.0, voltages[circuit.low_node[part]])


@kernel
def update(
    circuit: Description,
    voltages: Complex,
    z: Complex,
    part: int,
    weight: complex,
    drop: ComplexRow,
) -> None:
    """Change the voltages, whose ``drop`` across the part this is, for dy / (1 + dy e^T z)."""
    i = circuit.high_node[part]
    for port in range(circuit.begin[i], circuit.end[i]):
        add_row(voltages[port], -weight * z[port, 0], drop)
