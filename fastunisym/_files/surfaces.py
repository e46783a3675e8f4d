"""The variables of a result file for theta: dense, compact, or as a circuit's settings."""

import numpy as np

from .. import _checks
from .._host.arrays import Shape, diagonal_blocks
from .._model.solution import Solution
from .._model.surface import Theta
from .._model.tunable import Tuned
from .circuits import Written, of_coupling, of_tuned, read_tuned
from .fields import Fields
from .variables import damaged


def core_order(surface: Theta | Tuned) -> int:
    """What the size of the compact form follows from. A circuit has only its settings."""
    return surface.cores.shape[-1] if isinstance(surface, Theta) else 0


def of_surface(result: Solution, dense: bool, origin: int) -> Written:
    """The variables, of which those that are None are left out."""
    surface = result._surface
    own, whole = ({}, {}) if result.circuit is None else of_tuned(surface, result.shape, origin)
    if dense:
        own["theta"] = surface.dense()
    elif result.circuit is None:
        own["basis"], own["core"] = result.compact()
    if result.coupling is not None:
        whole |= of_coupling(result.coupling)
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
        tuned = read_tuned(fields, band)
        if not reciprocal or lossless != tuned.circuit.part.lossless:
            raise damaged("reciprocal or lossless does not fit the part")
        return tuned, reciprocal, lossless
    surface = read(fields, len(band), reciprocal, lossless)
    if surface.shape != fields.shape + band or surface.elements != fields.one("elements"):
        raise damaged("theta does not fit subcarriers or elements")
    return surface, reciprocal, lossless
