"""A circuit as the kernels read it: the struct that a C caller would fill in."""

import dataclasses
import math
import struct
from typing import Any

import numpy as np

from .._host.arrays import Array
from ..kernels._circuit import netlist as compiled
from .coupling import Coupling
from .parts import Part, Switch, Varactor

_FIELDS = dataclasses.fields(compiled.Netlist)
_FORMAT = "".join("d" if field.type is float else "q" for field in _FIELDS)


class Netlist:
    """The struct's ``address``, which lasts as long as this does."""

    def __init__(
        self, ends: Array, part: Part | Switch, z0: float, hertz: Any, coupling: Coupling | None
    ) -> None:
        arrays = {
            "ends": np.ascontiguousarray(ends, np.int64),
            "levels": part.states
            if isinstance(part, Switch)
            else np.array(part.levels or (), float),
            "frequencies": np.array(() if hertz is None else hertz, float).ravel(),
        }
        values = vars(part) | {"z0": z0, "size": struct.calcsize(_FORMAT), "part_count": len(ends)}
        values |= {
            "level_count": arrays["levels"].shape[-1],
            "frequency_count": len(arrays["frequencies"]),
        }
        if isinstance(part, Varactor):
            values["part"], values["q"] = compiled.VARACTOR, math.inf
            values["lowest_capacitance"], values["highest_capacitance"] = part.capacitance
        if isinstance(part, Switch):
            values["part"], values["frequency_count"] = compiled.SWITCH, len(part.states)
        if coupling is not None:
            constant, transfer, admittance = coupling._network
            arrays["coupling"] = np.array([admittance, constant, transfer, np.linalg.inv(transfer)])
        values |= {name: array.ctypes.data for name, array in arrays.items()}
        words = np.frombuffer(
            struct.pack(_FORMAT, *(values.get(x.name, 0) for x in _FIELDS))
        ).copy()
        self.address, self._kept = words.ctypes.data, (words, arrays)
