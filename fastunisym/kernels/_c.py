"""The rate solve with C's calling convention. `include/fastunisym.h` declares these functions."""

from typing import Any

import numpy as np
from numba import carray

from . import _embedded
from ._status import BAD_SHAPE


def _workspace_size(nr: int, nt: int, elements: int) -> int:
    return _embedded.words_needed(nr, nt, elements, _NOTHING)


def _solve_rate(
    nr: int, nt: int, elements: int, hd: Any, f: Any, g: Any, snr: float,
    work: Any, work_size: int, rate: Any, iterations: Any,
) -> int:  # fmt: skip
    if min(nr, nt, elements) < 1:
        return BAD_SHAPE
    rate[0], iterations[0], status = _embedded.solve_rate(
        carray(hd, (nr, nt)), carray(f, (nr, elements)), carray(g, (nt, elements)),
        snr, carray(work, max(work_size, 0)),
    )  # fmt: skip
    return status


def _write_theta(work: Any, work_size: int, elements: int, theta: Any) -> int:
    if elements < 1:
        return BAD_SHAPE
    return _embedded.write_theta(
        carray(work, max(work_size, 0)), carray(theta, (elements, elements))
    )


_NOTHING = np.empty(1)
_CHANNELS = ["complex128*"] * 3
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "workspace_size": (_workspace_size, "int64", "int64", "int64"),
    "solve_rate": (
        _solve_rate, "int64", "int64", "int64", *_CHANNELS, "float64",
        "float64*", "int64", "float64*", "int64*",
    ),
    "write_theta": (_write_theta, "float64*", "int64", "int64", "complex128*"),
}  # fmt: skip
