"""The nodal equations, by an L D L^T factorization in envelope form (George and Liu, 1981).

The matrix is complex symmetric with a positive definite real part, so it needs no pivoting. A stem,
a band and groups each have an envelope linear in M. Each kernel works on the ports from ``begin``
to ``end``, which no part may join to others. Voltages and currents have a row for each port, one
more for the ground, and a column for each wave.
"""

from .._algebra.basics import abs2, is_set, scaled
from .._runtime import WIDTH, Complex, ComplexRow, RealRow, fused, kernel, total
from .description import Description


@kernel(inline=True)
def stamp(circuit: Description, matrix: ComplexRow, part: int, y: complex) -> None:
    """Add an admittance to a part."""
    i, j = circuit.source[part], circuit.sink[part]
    matrix[circuit.offset[i] + i] += y
    if j < circuit.ports:
        matrix[circuit.offset[j] + j] += y
        matrix[circuit.offset[i] + j] -= y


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
    for lane in range(0, x.columns, WIDTH):
        for i in range(begin, end):
            here, sums = circuit.offset[i], x.zero
            for j in range(circuit.first[i], i):
                sums += factor[here + j] * x.lanes[j, lane]
            x.lanes[i, lane] -= sums
        for i in range(begin, end):
            x.lanes[i, lane] = factor[circuit.offset[i] + i] * x.lanes[i, lane]
        for i in range(end - 1, begin - 1, -1):
            here, found = circuit.offset[i], -1.0 * x.lanes[i, lane]
            for j in range(circuit.first[i], i):
                x.lanes[j, lane] = fused(x.lanes[j, lane], factor[here + j], found)


@kernel
def drive(circuit: Description, out: Complex, admittances: ComplexRow, voltages: Complex) -> None:
    """Write the currents that parts of these admittances draw from the ports."""
    for lane in range(0, out.columns, WIDTH):
        for i in range(out.rows):
            out.lanes[i, lane] = out.zero
        for part in range(circuit.parts):
            i, j = circuit.source[part], circuit.sink[part]
            current = admittances[part] * (voltages.lanes[i, lane] - voltages.lanes[j, lane])
            out.lanes[i, lane] += current
            out.lanes[j, lane] -= current
        out.lanes[circuit.ports, lane] = out.zero


@kernel
def products_across(circuit: Description, out: ComplexRow, a: Complex, b: Complex) -> None:
    """For each part, sum the products of the voltages across it in the two sets of waves."""
    for part in range(circuit.parts):
        i, j = circuit.source[part], circuit.sink[part]
        sums = (a.lanes[i, 0] - a.lanes[j, 0]) * (b.lanes[i, 0] - b.lanes[j, 0])
        for lane in range(WIDTH, a.columns, WIDTH):
            sums += (a.lanes[i, lane] - a.lanes[j, lane]) * (b.lanes[i, lane] - b.lanes[j, lane])
        out[part] = total(sums)
