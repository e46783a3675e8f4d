"""Gram and Schmidt's orthonormal rows."""

from .._runtime import Complex, kernel
from .basics import TINY, add_row, dot, inverse_root, set_random, set_row, squared_norm

_CANCELLED = 0.1  # of a squared norm; if no more is left, roundoff has a part along the other rows
_ATTEMPTS = 12  # a random row all but surely does at once


@kernel
def orthonormalize(rows: Complex, first: int) -> None:
    """Make each row from ``first`` on a unit vector orthogonal to those above it.

    A row that depends on them, and so cancels twice running, is replaced. There must be no more
    rows than columns.
    """
    for i in range(first, rows.rows):
        row, passes = rows[i], 0
        for attempt in range(_ATTEMPTS):
            before = squared_norm(row)
            for k in range(i):
                add_row(row, -dot(row, rows[k].conj), rows[k])
            after, passes = squared_norm(row), passes + 1
            accurate = after > _CANCELLED * before
            if after > TINY and (accurate or passes == 1):
                set_row(row, inverse_root(after), row)
                if accurate:
                    break
            else:
                set_random(rows[i : i + 1], _ATTEMPTS * i + attempt)
                passes = 0
