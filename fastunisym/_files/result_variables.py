"""The variables of a result file: their axes, and those for theta, circuits and a coupling."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._checks.circuits import frequencies, state_numbers, states
from .._host.arrays import Array, Shape, diagonal_blocks, frozen
from .._model.coupling import Coupling
from .._model.parts import Part, Reactance, Switch, Varactor
from .._model.solution import Solution
from .._model.surface import Theta
from .._model.tunable import Circuit, Tuned
from .._model.wiring import Sparse
from ..kernels._table import Output, Problem
from .formats import as_damage
from .variables import Variables, damaged

PARTS: dict[str, type[Part]] = {"reactance": Reactance, "varactor": Varactor}
_IMPEDANCES = "z_rt", "z_ri", "z_it", "z_ii"

Written = tuple[dict[str, Any], dict[str, Any]]  # the variables for each surface, and for the file


def matlab_order(array: Array, axes: int, inner: int) -> Array:
    """Move the inner axes first and the batch axes last. Shared links and blocks lie between."""
    own = list(range(axes, array.ndim))
    return array.transpose(own[-inner:] + own[:-inner] + list(range(axes)))


class Fields:
    """A result file's arrays, with the batch axes first. A .mat file has them last."""

    def __init__(self, variables: Variables, matlab: bool) -> None:
        self.variables, self.matlab = variables, matlab
        self.shape: Shape = tuple(int(n) for n in self.whole("batch_shape").flat)

    def whole(self, name: str) -> Array:
        """A variable as it is stored."""
        if name not in self.variables:
            raise damaged(f"{name} is missing")
        return self.variables[name].read()

    def one(self, name: str) -> Any:
        """A number or a word."""
        if (array := self.whole(name)).size != 1:
            raise damaged(f"{name} has the wrong shape")
        return array.item()

    def flag(self, name: str) -> bool:
        """True or false."""
        if (value := self.one(name)) not in (0, 1):
            raise damaged(f"{name} is neither true nor false")
        return bool(value)

    def each(self, name: str, inner: int = 0, between: int = 0, *, beyond: float = 0.0) -> Array:
        """One array for each surface, or for each of its links and blocks that lie ``between``.

        It is finite, but for any infinity that is named as ``beyond``.
        """
        array, axes, own_axes = self.whole(name), len(self.shape), inner + between
        if self.matlab:  # it adds and drops axes of length one
            own = (-1,) if own_axes == 1 and not axes else (*array.shape, 1, 1, 1)[:own_axes]
            if array.size != math.prod(own + self.shape) and own != (-1,):
                raise damaged(f"{name} has the wrong shape")
            array = array.reshape(own + self.shape, order="F")
            own_order = [*range(inner, own_axes), *range(inner)]
            array = array.transpose([*range(own_axes, own_axes + axes), *own_order])
        if array.shape[:axes] != self.shape or array.ndim != axes + own_axes:
            raise damaged(f"{name} has the wrong shape")
        if array.dtype.kind not in "biufc":
            raise damaged(f"{name} holds no numbers")
        _checks.finite(name, np.where(array == beyond, 0.0, array) if beyond else array)
        return np.array(array, order="C")

    def outputs(
        self, problem: Problem, outputs: Sequence[Output], shared: bool
    ) -> dict[str, Array]:
        """These of a problem's. A design without constraints has no variables for them."""
        found: dict[str, Array] = {}
        sizes: dict[str, int] = {}
        for name, axes, kind in outputs:
            if axes == ("constraints",) and name not in self.variables:
                array = np.empty((*self.shape, 0))
            else:
                array = self.each(name, len(axes), shared and problem.is_per_link(name))
            lengths = zip(
                (*axes[::-1], "links"), array.shape[len(self.shape) :][::-1], strict=False
            )
            if any(sizes.setdefault(axis, length) != length for axis, length in lengths):
                raise damaged(f"{name} has the wrong shape")
            found[name] = frozen(_checks.numbers(name, array, np.dtype(kind)))
        return found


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
    if isinstance(circuit.part, Switch):
        return {"states": circuit.part.states}
    part = {"part": type(circuit.part).__name__.lower()} | dataclasses.asdict(circuit.part)
    return part | {"ends": circuit.ends + origin, "frequency": circuit.frequency, "z0": circuit.z0}


def _of_tuned(tuned: Tuned, shape: Shape, origin: int) -> Written:
    """The settings have a shared axis only if they differ along it, as held ones may."""
    circuit, settings, frequency = tuned
    if tuned.shape != shape and (settings == settings[..., :1, :]).all():
        settings = settings[..., 0, :]
    own = {"settings": settings, "theta_frequency": frequency[..., 0] if circuit._band else None}
    return own, of_circuit(circuit, origin)


def _of_coupling(coupling: Coupling) -> dict[str, Any]:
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

    if "states" in fields.variables:
        part = Switch(frozen(states(fields.whole("states"))))
        return Circuit(int(fields.one("elements")), [], part=part, coupling=read_coupling(fields))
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
def _read_tuned(fields: Fields, band: Shape) -> Tuned:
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
    if (hertz := fields.each("theta_frequency", len(band))).shape != shape:
        raise damaged("theta_frequency has the wrong shape")
    if isinstance(circuit.part, Switch):
        hertz = state_numbers("theta_frequency", hertz, *circuit._band)
    else:
        hertz = frequencies(hertz)
    return Tuned(circuit, settings, hertz[..., None])


def core_order(surface: Theta | Tuned) -> int:
    """What the size of the compact form follows from. A circuit has only its settings."""
    return surface.cores.shape[-1] if isinstance(surface, Theta) else 0


def of_surface(result: Solution, dense: bool, origin: int) -> Written:
    """The variables, of which those that are None are left out."""
    surface = result._surface
    own, whole = ({}, {}) if result.circuit is None else _of_tuned(surface, result.shape, origin)
    if dense:
        own["theta"] = surface.dense()
    elif result.circuit is None:
        own["basis"], own["core"] = result.compact()
    if result.coupling is not None:
        whole |= _of_coupling(result.coupling)
    if surface.shape != result.shape:
        whole["subcarriers"] = surface.shape[-1]
    return own, whole


def _dense(fields: Fields, between: int, reciprocal: bool, lossless: bool) -> Theta:
    theta = _checks.square("theta", fields.each("theta", 2, between))
    size = _checks.group_size(int(fields.one("group_size")), theta.shape[-1])
    if lossless:
        return Theta.of_matrices("theta", theta, size, reciprocal)
    blocks = diagonal_blocks(theta, size)
    if np.count_nonzero(blocks) != np.count_nonzero(theta):
        raise damaged("theta does not fit group_size")
    return Theta.of_blocks(blocks)


def _compact(fields: Fields, between: int, reciprocal: bool, lossless: bool) -> Theta:
    size = int(fields.one("group_size"))
    grouped = size != fields.one("elements")
    basis, core = (fields.each(name, 2, between + grouped) for name in ("basis", "core"))
    core = _checks.square("core", core)
    if not grouped:
        basis, core = basis[..., None, :, :], core[..., None, :, :]
    if basis.shape != (*core.shape[:-2], size, core.shape[-1]) or np.iscomplexobj(basis):
        raise damaged("basis does not fit core")
    _checks.unitary("basis", basis.mT)
    if lossless:
        (_checks.on_manifold if reciprocal else _checks.unitary)("core", core)
    return Theta.of_real_form(basis.astype(float), core)


def read_surface(fields: Fields, version: int, shared: bool) -> tuple[Theta | Tuned, bool, bool]:
    """Return the surface, and whether it is reciprocal and lossless."""
    read = _dense if "theta" in fields.variables else _compact
    if version < 3:
        return read(fields, 0, True, True), True, True
    reciprocal, lossless = fields.flag("reciprocal"), fields.flag("lossless")
    band: Shape = ()
    if "subcarriers" in fields.variables:
        count = fields.one("subcarriers")
        if not (shared and isinstance(count, int | float) and count >= 1 and count % 1 == 0):
            raise damaged("subcarriers does not fit shared_axis")
        band = (int(count),)
    if {"part", "ends", "settings"} & fields.variables.keys():
        tuned = _read_tuned(fields, band)
        if not reciprocal or lossless != tuned.circuit.part.lossless:
            raise damaged("reciprocal or lossless does not fit the part")
        return tuned, reciprocal, lossless
    surface = read(fields, len(band), reciprocal, lossless)
    if surface.shape != fields.shape + band or surface.elements != fields.one("elements"):
        raise damaged("theta does not fit subcarriers or elements")
    return surface, reciprocal, lossless
