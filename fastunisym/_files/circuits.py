"""The variables of a result file for circuits: those that were tuned, and those from `realize`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._checks.parts import frequencies
from .._host.arrays import Array, Shape
from .._model.coupling import Coupling
from .._model.parts import Part, Reactance, Varactor
from .._model.tunable import Circuit, Tuned
from .._model.wiring import Sparse
from .fields import Fields
from .formats import as_damage
from .variables import damaged

PARTS: dict[str, type[Part]] = {"reactance": Reactance, "varactor": Varactor}
_IMPEDANCES = "z_rt", "z_ri", "z_it", "z_ii"

Written = tuple[dict[str, Any], dict[str, Any]]  # the variables for each surface, and for the file


def of_susceptances(
    circuits: Sequence[Sparse | None], shape: Shape, dense: bool, origin: int
) -> Written:
    """A missing circuit is all NaN."""
    if not (found := [b for b in circuits if b is not None]):
        return {}, {}
    if dense:
        blank = np.full(found[0].shape, np.nan)
        stack = np.array([blank if b is None else b.toarray() for b in circuits])
        return {"susceptance": stack.reshape(shape + blank.shape)}, {}
    rows, columns = sum(map(abs, found[1:]), abs(found[0])).nonzero()
    values = np.full((len(circuits), len(rows)), np.nan)
    for entries, b in zip(values, circuits, strict=True):
        if b is not None and len(rows):
            entries[:] = b[rows, columns]
    places = {"susceptance_rows": rows + origin, "susceptance_columns": columns + origin}
    return {"susceptance_values": values.reshape(*shape, len(rows))}, places


def of_circuit(circuit: Circuit, origin: int) -> dict[str, Any]:
    """All that a circuit is but its coupling. Ports count from ``origin``."""
    part = {"part": type(circuit.part).__name__.lower()} | dataclasses.asdict(circuit.part)
    return part | {"ends": circuit.ends + origin, "frequency": circuit.frequency, "z0": circuit.z0}


def of_tuned(tuned: Tuned, shape: Shape, origin: int) -> Written:
    """The settings have a shared axis only if they differ along it, as held ones may."""
    circuit, settings, frequency = tuned
    if tuned.shape != shape and (settings == settings[..., :1, :]).all():
        settings = settings[..., 0, :]
    own = {"settings": settings, "theta_frequency": frequency[..., 0] if circuit._band else None}
    return own, of_circuit(circuit, origin)


def of_coupling(coupling: Coupling) -> dict[str, Any]:
    """The impedances in ohms."""
    return dict(zip(_IMPEDANCES, coupling._impedances, strict=True)) | {"z0": coupling._z0}


@as_damage()
def read_coupling(fields: Fields) -> Coupling | None:
    """The model, if the file has one."""
    if not any(name in fields.variables for name in _IMPEDANCES):
        return None
    z_rt, z_ri, z_it, z_ii = map(fields.whole, _IMPEDANCES)
    if len(z_ii) != fields.one("elements"):
        raise damaged("z_ii does not fit elements")
    return Coupling(z_rt, z_ri, z_it, z_ii, fields.one("z0"))


def _circuit(fields: Fields) -> Circuit:
    def optional(name: str) -> Array | None:
        return fields.whole(name).ravel() if name in fields.variables else None

    kind = PARTS[_checks.choice("part", fields.one("part"), list(PARTS))]
    given = {"levels": optional("levels")}
    for name in (field.name for field in dataclasses.fields(kind) if field.name != "levels"):
        given[name] = fields.whole(name) if name == "capacitance" else fields.one(name)
    return Circuit(
        int(fields.one("elements")), fields.whole("ends") - int(fields.matlab),
        part=kind(**given),  # type: ignore[arg-type]
        frequency=optional("frequency"), coupling=read_coupling(fields), z0=fields.one("z0"),
    )  # fmt: skip


@as_damage()
def read_tuned(fields: Fields, band: Shape) -> Tuned:
    """``band`` is the shared axis, if theta has it."""
    circuit, shape = _circuit(fields), fields.shape + band
    count = len(circuit.ends)
    between = len(band) * (fields.whole("settings").size > count * math.prod(fields.shape))
    settings = circuit._checked("settings", fields.each("settings", 1, between))
    if len(band) > between:
        settings = settings[..., None, :]
    elif settings.shape[:-1] != shape:
        raise damaged("settings has the wrong shape")
    settings = np.broadcast_to(settings, (*shape, count))
    if not circuit._band:
        return Tuned.of(circuit, settings)
    if (hertz := frequencies(fields.each("theta_frequency", len(band)))).shape != shape:
        raise damaged("theta_frequency has the wrong shape")
    return Tuned(circuit, settings, hertz[..., None])
