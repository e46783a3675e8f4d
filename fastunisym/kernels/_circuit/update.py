"""The change of one part, as an update of rank one (Sherman and Morrison).

With e the part's incidence vector and z = Z e, a change dy of its admittance takes
z z^T dy / (1 + dy e^T z) from the inverse Z of the nodal matrix.
"""

from .._algebra.basics import add_row, set_row
from .._runtime import Complex, ComplexRow, kernel
from .description import Description
from .nodal import solve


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
