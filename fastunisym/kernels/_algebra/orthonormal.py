"""Gram and Schmidt's orthonormal rows."""

from .._runtime import Complex, kernel
from .basics import TINY, add_row, dot, energy, inverse_root, set_row, set_scattered


@kernel
def orthonormalize(rows: Complex, first: int) -> None:
    """Make each row from ``first`` on a unit vector orthogonal to those above it.

    A row that depends on them is replaced. There must be no more rows than columns.
    """
    for i in range(first, rows.rows):
        row = rows[i]
        for attempt in range(8):
            before = energy(row)
            for k in range(i):
                add_row(row, -dot(row, rows[k].conj), rows[k])
            after = energy(row)
            if not after > 1e-31 * before + TINY:
                set_scattered(rows[i : i + 1], 8 * i + attempt)
                continue
            set_row(row, inverse_root(after), row)
            if after > 0.1 * before:  # or else rounding has left a part along the others
                break
