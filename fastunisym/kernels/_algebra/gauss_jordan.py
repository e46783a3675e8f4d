"""Systems of equations with a diagonally dominant real matrix."""

from .._runtime import Real, kernel
from .basics import add_row, set_row


@kernel
def gauss_jordan(system: Real) -> None:
    """Turn [A, B] into [I, inv(A) B]. Such an A needs no pivoting."""
    for k in range(system.rows):
        set_row(system[k], 1.0 / system[k, k], system[k])
        for i in range(system.rows):
            if i != k:
                add_row(system[i], -system[i, k], system[k])
