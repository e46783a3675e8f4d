"""The admittance of a part, where no setting can be relied on to lead."""

import numpy as np

from fastunisym.kernels._circuit.description import Description, admittances
from fastunisym.kernels._runtime import WIDTH, as_row, downcast, kernel, total
from fastunisym.kernels._runtime.addresses import pointer


@kernel(entry=True)
def admittance(description, coefficients, angles):
    circuit = downcast(Description, pointer(description))
    circuit.ports = circuit.parts = circuit.frequencies = 1
    circuit.coefficients = coefficients
    return total(admittances(circuit, 0, as_row(angles).lanes[0])[0]) / WIDTH


def test_an_impedance_of_exactly_zero_is_a_short_circuit():
    """A lossless varactor at its resonance gets there or not, as the compiler rounds."""
    circuit, cotangent = np.zeros(128), np.array([0, 1j, 1, 0])
    away, at_zero = (
        admittance(circuit.ctypes.data, cotangent.ctypes.data, np.full(WIDTH, angle))
        for angle in (0.5, 0.0)
    )
    assert abs(away - 1j / np.tan(0.5)) < 1e-14
    assert abs((1 - at_zero) / (1 + at_zero) + 1) < 1e-11  # its reflection coefficient is -1
