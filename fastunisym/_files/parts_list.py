"""A circuit as a list of capacitors and inductors, or of varactors."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .. import _checks
from .._host import atomic
from .._host.arrays import Array
from .._model.parts import Varactor
from .._model.tunable import Circuit
from .._model.wiring import Sparse

_OPEN = 1e-30  # siemens: no inductor is as large as that would need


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


def _write(path: Path, ports: Array, others: Array, kinds: Iterable[str], values: Array) -> None:
    atomic.check_writable(path)
    with atomic.replacing(path) as file:
        file.write(b"from,to,part,value,unit\n")
        for port, other, kind, value in zip(ports, others, kinds, values, strict=True):
            to, unit = "ground" if other == port else other + 1, "H" if kind == "inductor" else "F"
            file.write(f"{port + 1},{to},{kind},{value},{unit}\n".encode())


def _reactances(susceptances: Array, frequency_hz: float) -> tuple[Array, Array]:
    """Each one's kind and value. An open part is a capacitor of zero."""
    omega = 2 * math.pi * _checks.real("frequency", frequency_hz, 0.0, strict=True)
    coils = susceptances < 0
    with np.errstate(all="ignore"):
        values = np.where(coils, -1 / (omega * susceptances), abs(susceptances) / omega)
    if not (np.isfinite(values) & ((values > 0) | (susceptances == 0))).all():
        raise ValueError(f"frequency is in hertz, and {frequency_hz:g} puts a part out of range")
    return np.where(coils, "inductor", "capacitor"), values


def write_parts(path: Path, b: Sparse, frequency_hz: float) -> None:
    """Write as CSV the parts that have these susceptances at a frequency. Ports count from 1."""
    ports, others, susceptances = _parts(b)
    _write(path, ports, others, *_reactances(susceptances, frequency_hz))


def write_settings(path: Path, circuit: Circuit, settings: Array, frequency_hz: float) -> None:
    """Write a tuned circuit likewise, with a row for each row of its ``ends``."""
    ports, others = circuit.ends.T
    if isinstance(circuit.part, Varactor):
        _write(path, ports, others, ["varactor"] * len(settings), settings)
    else:
        _write(path, ports, others, *_reactances(settings * (abs(settings) > _OPEN), frequency_hz))
