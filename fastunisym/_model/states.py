"""What ``bits=`` and ``states=`` mean: a diagonal circuit of switches."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import circuits as checks
from .._checks import count
from .._host.arrays import Array, frozen
from ..kernels._options import OPTIONS
from .parts import Switch
from .tunable import Circuit

KEYWORDS = "bits", "states"


@functools.cache
def _evenly_spaced(bits: int) -> Array:
    """To the last digit those that compiled callers get."""
    phases = [2.0 * math.pi * k / 2**bits for k in range(2**bits)]
    return np.array([[complex(math.cos(x), math.cos(x - 0.5 * math.pi)) for x in phases]])


@functools.lru_cache(maxsize=16)
def _circuit(elements: int, rows: int, states: bytes) -> Circuit:
    """Calls with the same states share one, and so their plan."""
    table = frozen(np.frombuffer(states, complex).reshape(rows, -1).copy())
    return Circuit(elements, [], part=Switch(table))


def as_circuit(options: Mapping[str, Any], elements: int) -> dict[str, Any]:
    """The same options, with a ``circuit`` in place of either keyword."""
    rest = {name: value for name, value in options.items() if name not in KEYWORDS}
    bits, states = map(options.get, KEYWORDS)
    if bits is None and states is None:
        return rest
    name, size = "bits" if states is None else "states", rest.pop("group_size", None)
    others = {"group_size": size is not None and count("group_size", size) > 1}
    others["bits"] = bits is not None and states is not None
    others |= {other: rest.get(other) is not None for other in ("circuit", "surface")}
    for other in {"reciprocal", "method", "reduce"} & rest.keys():
        others[other] = rest[other] != OPTIONS[other].unset
    for other in filter(others.get, others):
        raise ValueError(
            f"{other} does not apply beside {name}, which makes a diagonal surface of a few "
            "states; leave one out"
        )
    table = _evenly_spaced(checks.bits(bits)) if states is None else checks.states(states)
    return rest | {"circuit": _circuit(elements, len(table), table.tobytes())}
