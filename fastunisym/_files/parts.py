"""A circuit as a list of capacitors and inductors."""

import math
from pathlib import Path

import numpy as np

from .. import _checks
from .._host import atomic
from .._host.arrays import Array
from .._model.wiring import Sparse


def _parts(b: Sparse) -> tuple[Array, Array, Array]:
    """Each part's two ports, which are the same for one to ground, and its susceptance.

    A part between two ports is minus their entry of B, and one to ground is the sum of its row.
    """
    from scipy.sparse import diags_array, triu

    parts = (diags_array(b.sum(axis=1)) - triu(b, 1)).tocsr().sorted_indices().tocoo()
    return parts.row, parts.col, parts.data


def count_parts(b: Sparse) -> int:
    """The number of capacitors and inductors in a circuit."""
    return len(_parts(b)[0])


def write_parts(path: Path, b: Sparse, frequency_hz: float) -> None:
    """Write as CSV the parts that have these susceptances at a frequency. Ports count from 1."""
    omega = 2 * math.pi * _checks.real("frequency", frequency_hz, 0.0, strict=True)
    atomic.check_writable(path)
    ports, others, susceptances = _parts(b)
    with np.errstate(all="ignore"):
        values = np.where(susceptances > 0, susceptances / omega, -1 / (omega * susceptances))
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"frequency is in hertz, and {frequency_hz:g} puts a part out of range")
    with atomic.replacing(path) as file:
        file.write(b"from,to,part,value,unit\n")
        for port, other, susceptance, value in zip(
            ports, others, susceptances, values, strict=True
        ):
            to = "ground" if other == port else other + 1
            part, unit = ("capacitor", "F") if susceptance > 0 else ("inductor", "H")
            file.write(f"{port + 1},{to},{part},{value},{unit}\n".encode())
