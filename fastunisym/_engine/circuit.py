"""A circuit as the kernels take it: its description, and the links that it reflects into."""

import dataclasses
import math
import struct
import weakref
from typing import Any, NamedTuple

import numpy as np

from .._checks import Links
from .._host import memory
from .._host.arrays import Array, adjoint
from .._model.parts import Varactor
from .._model.tunable import Circuit
from ..kernels._table import Description

_BYTES_PER_ENTRY = 160  # of the nodal matrix: two points' copies and factors, and the tables


class Described(NamedTuple):
    """The address of a `Description`, and the arrays that it lies in and points to."""

    address: int
    arrays: tuple[Array, ...]


_DESCRIBED = weakref.WeakKeyDictionary[Circuit, Described]()


def is_dispersive(circuit: Circuit | None) -> bool:
    """Whether theta differs from subcarrier to subcarrier."""
    return circuit is not None and bool(circuit._band) and isinstance(circuit.part, Varactor)


def _first_columns(places: Array, ends: Array) -> Array:
    """Where each row's envelope begins, if the elements take these places."""
    first, (low, high) = np.arange(len(places)), np.sort(places[ends], axis=1).T
    np.minimum.at(first, high, low)
    return first


def _elimination(circuit: Circuit) -> tuple[Array, Array]:
    """Return the elements' places in the order with the least envelope, and its first columns."""
    from scipy.sparse import csgraph, csr_array

    m, ends = circuit.elements, circuit.ends
    if circuit.coupling is not None:
        return np.arange(m), np.zeros(m, np.int64)
    graph = csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (m, m))
    by_degree = np.argsort(np.bincount(ends.ravel()), kind="stable")
    orders = np.arange(m), by_degree, csgraph.reverse_cuthill_mckee(graph)
    found = [(places, _first_columns(places, ends)) for places in map(np.argsort, orders)]
    return max(found, key=lambda each: each[1].sum())


def _tables(circuit: Circuit, frequencies: int) -> dict[str, Array]:
    """The arrays of the description that follow from the wiring."""
    (places, first), ports = _elimination(circuit), np.arange(circuit.elements)
    offsets = np.cumsum(ports - first + 1) - 1 - ports
    entries = int(offsets[-1]) + len(ports)
    what = f"the nodal matrix of this circuit, with {entries:,} entries,"
    memory.require(
        _BYTES_PER_ENTRY * entries * frequencies, what, "join fewer ports, or nearer ones"
    )
    begins = np.flatnonzero(np.minimum.accumulate(first[::-1])[::-1] == ports)
    block = np.searchsorted(begins, ports, side="right") - 1
    low, high = np.sort(places[circuit.ends], axis=1).T
    fixed = np.zeros(entries, complex)
    fixed[offsets + ports] = 1.0
    if circuit.coupling is not None:
        fixed[:] = circuit.coupling._network.admittance[np.tri(len(ports), dtype=bool)]
    integers = {
        "element": np.argsort(places), "first": first, "offset": offsets,
        "begin": begins[block], "end": np.append(begins[1:], len(ports))[block],
        "high_node": high, "low_node": np.where(low == high, len(ports), low),
    }  # fmt: skip
    return {name: np.array(x, np.int64) for name, x in integers.items()} | {"fixed_entries": fixed}


def _describe(circuit: Circuit) -> Described:
    part, hertz = circuit.part, np.ravel(1.0 if circuit.frequency is None else circuit.frequency)
    maps = part._admittances(hertz if is_dispersive(circuit) else hertz[:1]) @ circuit._to_settings
    maps = maps * [[circuit.z0], [1.0]]
    maps /= np.linalg.norm(maps[:, 1], axis=-1)[:, None, None]
    levels, span = circuit._angles(part.levels or ()), part._span()
    low, high = circuit._angles(span) if span else (-np.inf, np.inf)
    tables = _tables(circuit, len(maps)) | {
        "coefficients": np.ascontiguousarray(maps, complex),
        "level_angles": levels,
    }
    values: dict[str, Any] = {name: table.ctypes.data for name, table in tables.items()} | {
        "ports": circuit.elements, "parts": len(circuit.ends), "frequencies": len(maps),
        "entries": len(tables["fixed_entries"]), "levels": len(levels),
        "loss": 1.0 / getattr(part, "q", np.inf),
        "open_angle": np.clip(np.pi * (low > 0.0 and high > np.pi), low, high),
        "lowest": low, "highest": high,
    }  # fmt: skip
    fields = dataclasses.fields(Description)
    form = "".join("d" if field.type is float else "q" for field in fields)
    words = np.frombuffer(struct.pack(form, *(values[field.name] for field in fields))).copy()
    return Described(words.ctypes.data, (words, *tables.values()))


def address_of(circuit: Circuit | None) -> int:
    """That of a circuit's description, which lasts as long as the circuit."""
    if circuit is None:
        return 0
    return (_DESCRIBED.get(circuit) or _DESCRIBED.setdefault(circuit, _describe(circuit))).address


def port_channels(circuit: Circuit, links: Links) -> Links:
    """The links whose channel is hd + 2 f Z g^H, for the inverse Z of the nodal matrix."""
    hd, f, g, snr, shape = links
    links.check_values()
    count = math.prod(np.broadcast_shapes(hd.shape[:-2], f.shape[:-2], g.shape[:-2]))
    size = 32 * count * math.prod(hd.shape[-2:]) + 32 * (f.size + g.size)
    memory.require(size, f"a batch of shape {shape}", "solve the links in parts")
    if circuit.coupling is None:
        return Links(hd - f @ adjoint(g), f, g, snr, shape)
    constant, transfer, _ = circuit.coupling._network
    return Links(hd + f @ constant @ adjoint(g), f @ transfer, g @ transfer.conj(), snr, shape)
