"""The caller's start, as the kernels take it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, Shape
from .._model.parts import Switch
from .._model.solution import Solution
from .._model.surface import Theta
from .._model.tunable import Circuit
from ..kernels._table import SHARED_BEAMS
from . import outputs
from .request import Config


class Start(NamedTuple):
    """Surfaces along one axis, any outputs to resume from, and the batch shape that they had."""

    reflectors: Array
    cores: Array
    outputs: Array
    shape: Shape


_NO_BLOCKS, NO_OUTPUTS = np.empty((0, 0, 0, 0), complex), np.empty((0, 0))
UNSTARTED = Start(_NO_BLOCKS, _NO_BLOCKS, NO_OUTPUTS, ())


def _surface(start: object, elements: int, size: int, reciprocal: bool) -> Theta:
    """The start, in blocks of this size or of one that divides it."""
    if not isinstance(start, Solution):
        theta = _checks.square("start", start, elements, "as the surface has that many elements")
        return Theta.of_matrices("start", theta, size, reciprocal)
    surface: Theta = start._surface
    if surface.elements != elements:
        raise ValueError(f"start must be for M = {elements}; found one for {surface.elements}")
    varies = start.shared_axis is not None and surface.shape != start.shape
    if varies or not start.lossless:
        raise ValueError("start must have one unitary theta for each link; found one that has not")
    if start.circuit is not None:
        surface = _surface(start.theta, elements, size, reciprocal)
    if reciprocal and not start.reciprocal and surface.size > 1:
        raise ValueError(
            "start is not reciprocal, so its theta is not symmetric; pass reciprocal=False, or "
            "start from fastunisym.nearest(start.theta)"
        )
    return surface if size % surface.size == 0 else surface.regrouped("start", size)


def _nearest_states(start: Solution, part: Switch) -> Array:
    """Those nearest to a solution for other states, or for any phases."""
    if start.circuit is not None and isinstance(own := start.circuit.part, Switch):
        return part.nearest(own.states[len(own.states) // 2])[start.settings]
    if start.circuit is not None or start.coupling is not None or start._surface.size > 1:
        raise ValueError(
            "start must be each element's state, or a solution for bits, states or group_size=1"
        )
    return part.nearest(start.apply(np.ones(start._surface.elements)))


def _settings(start: Any, circuit: Circuit) -> Theta:
    """A circuit's start: its settings, as a core."""
    if isinstance(start, Solution) and isinstance(circuit.part, Switch):
        start = _nearest_states(start, circuit.part)
    elif isinstance(start, Solution):
        own = start.circuit
        same_part = own is not None and type(own.part) is type(circuit.part)
        if not (same_part and np.array_equal(own.ends, circuit.ends)):
            raise ValueError(
                "start must be settings, or a solution with the circuit's wiring and kind of part; "
                "circuit.settings_for(realize(...)) gives the settings for an ideal solution"
            )
        start = start.settings
    settings = circuit._checked("start", start)
    reflectors = np.empty((*settings.shape[:-1], 1, 0, circuit.elements), complex)
    return Theta(reflectors, settings[..., None, None, :].astype(complex))


def _outputs(config: Config, start: object, links: Links, shared: bool) -> dict[str, Array]:
    """The start's precoders or powers if they suit these links, with any shared axis as theirs."""
    problem = config.problem
    if not (isinstance(start, Solution) and problem.variables):
        return {}
    if start.objective != problem.name and not problem.terms:  # any precoder can start a design
        return {}
    found = {}
    for name, (own, _) in config.outputs(links.hd.shape).items():
        if name not in ("precoder", "powers") or name not in start._outputs:
            continue
        array, band = start._outputs[name], len(start.shape)
        if start._shares_precoder:
            array = np.expand_dims(array, band)
        if start.shared_axis is None:
            array = np.expand_dims(array, band) if shared else array
        elif not shared:
            array = np.moveaxis(array, band, start.shared_axis)
        if array.shape[-len(own) :] != own:
            return {}
        found[name] = array
    return found


def _precoder(config: Config, value: object, links: Links, shape: Shape) -> dict[str, Array]:
    """A precoder that is given beside the surface. It has the axes that a result's would have."""
    if "precoder" not in (layout := config.outputs(links.hd.shape)):
        raise ValueError(
            f"start must be a surface alone: {config.problem.solver} has no precoder here"
        )
    own, band = layout["precoder"][0], links.shape[len(shape) :]
    array = _checks.finite("start[1]", _checks.matrices("start[1]", value, "Nt x streams"))
    if array.shape[-2:] != own:
        raise ValueError(
            f"start[1] must be a precoder of {own[0]} x {own[1]}; found shape {array.shape}"
        )
    if band and (config.problem.precoder == SHARED_BEAMS or array.ndim == 2):
        array = array[..., None, :, :]
    if _checks.batch_shape(link=links.shape, precoder=array.shape[:-2]) != links.shape:
        raise ValueError(f"start[1] has more batch axes than the links; found shape {array.shape}")
    return {"precoder": array} if config.problem.variables else {}


def read_start(config: Config, start: object, links: Links, shape: Shape) -> tuple[Start, Shape]:
    """Return the start for surfaces of this shape, and the shape that the two broadcast to."""
    if start is None:
        return UNSTARTED, shape
    elements, band, start_outputs = links.f.shape[-1], links.shape[len(shape) :], NO_OUTPUTS
    start, precoder = _checks.surface_and_precoder(start)
    if config.circuit is None:
        surface = _surface(start, elements, config.group_size or elements, config.reciprocal)
    else:
        surface = _settings(start, config.circuit)
    if isinstance(start, Solution) and start.shared_axis is not None and not band:
        surface = Theta(*(np.expand_dims(x, start.shared_axis) for x in surface))
    if 0 in (own := surface.shape) and 0 not in shape:
        raise ValueError(f"start has an empty axis; found a batch of shape {own}")
    whole = shape if own == shape else _checks.batch_shape(link=shape, start=own)
    given = _outputs(config, start, links, bool(band))
    if precoder is not None:
        given = _precoder(config, precoder, links._replace(shape=whole + band), whole)
    if given:
        layout = config.outputs(links.hd.shape)
        if (rows := outputs.pack(layout, given, whole + band)) is not None and rows.size:
            surface = Theta(*(np.broadcast_to(x, whole + x.shape[-3:]).copy() for x in surface))
            start_outputs = rows.reshape(math.prod(whole), -1)
    return Start(*surface.stacked(), start_outputs, surface.shape), whole
