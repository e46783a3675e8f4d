"""Checks of a circuit's parts and wiring. Values in the wrong units are called out."""

import math
from typing import Any

import numpy as np

from .._host.arrays import Array
from .matrices import first, label, numbers
from .options import real

_LARGEST_CAPACITANCE, _SMALLEST_CAPACITANCE, _LARGEST_INDUCTANCE = 1e-6, 1e-18, 1e-3
_FREQUENCIES = 1e6, 1e14
_MOST_LEVELS = 65536
Levels = tuple[float, ...] | None


def _reals(name: str, value: object) -> Array:
    array = numbers(name, value, np.dtype(float))
    return _require(name, array, np.isfinite(array), "finite")


def _require(name: str, array: Array, good: Array, wanted: str) -> Array:
    if not good.all():
        index = first(~good)
        raise ValueError(f"{label(name, index)} must be {wanted}; found {array[index]:g}")
    return array


def quality(value: object) -> float:
    """A positive quality factor, which may be infinite."""
    infinite = np.size(value) == 1 and value == math.inf  # type: ignore[arg-type]
    return math.inf if infinite else real("q", value, 1e-6)


def inductance(name: str, value: object, *, positive: bool) -> float:
    """In henries."""
    henries = real(name, value, 0.0, strict=positive)
    if henries > _LARGEST_INDUCTANCE:
        raise ValueError(f"{name} is in henries, and {henries:g} looks like nanohenries: write e-9")
    return henries


def capacitances(name: str, value: object) -> Array:
    """In farads."""
    array = _reals(name, value)
    _require(name, array, array >= _SMALLEST_CAPACITANCE, "a positive capacitance, in farads")
    wanted = "in farads, but looks like picofarads: multiply by 1e-12"
    return _require(name, array, array <= _LARGEST_CAPACITANCE, wanted)


def susceptances(name: str, value: object) -> Array:
    """In siemens."""
    array = _reals(name, value)
    return _require(name, array, abs(array) <= 1e100, "a susceptance in siemens")


def frequencies(value: object) -> Array:
    """In hertz."""
    if value is None:
        raise ValueError("a Varactor needs a frequency in hertz, such as frequency=2.4e9")
    array, (lowest, highest) = _reals("frequency", value), _FREQUENCIES
    _require("frequency", array, (array > 0.0) & (array <= highest), "positive, and in hertz")
    wanted = "in hertz, but looks like gigahertz or megahertz: write 2.4e9 for 2.4 GHz"
    return _require("frequency", array, array >= lowest, wanted)


def capacitance_range(value: object) -> tuple[float, float]:
    """The lowest and the highest capacitance."""
    array = capacitances("capacitance", value).ravel()
    if len(array) != 2 or not array[0] < array[1]:
        raise ValueError(f"capacitance must be a range, (lowest, highest); found {value!r:.80}")
    return array.item(0), array.item(1)


def _levels(array: Array, value: object) -> tuple[float, ...]:
    if not array.size or array.size != max(array.shape, default=0):
        raise ValueError(
            "levels must list the settings that a part can take, at least one, or be None for any; "
            f"found {value!r:.80}"
        )
    if array.size > _MOST_LEVELS:
        raise ValueError(f"levels has {array.size:,} entries, above the limit of {_MOST_LEVELS:,}")
    return tuple(np.unique(array).tolist())


def susceptance_levels(value: object) -> Levels:
    """None, or distinct ascending susceptances."""
    if value is None:
        return None
    levels = _levels(susceptances("levels", value), value)
    if 0.0 < max(map(abs, levels)) < 1e-8:
        raise ValueError(
            "levels of a Reactance are susceptances in siemens, such as 0.02, and these look like "
            "capacitances: those are the levels of a Varactor"
        )
    return levels


def capacitance_levels(value: object, span: tuple[float, float]) -> Levels:
    """None, or distinct ascending capacitances within the range, to their rounding."""
    if value is None:
        return None
    array = capacitances("levels", value)
    inside = (array >= span[0] * (1 - 1e-6)) & (array <= span[1] * (1 + 1e-6))
    wanted = f"within the range of capacitance, {span[0]:g} to {span[1]:g}"
    return _levels(_require("levels", array, inside, wanted), value)


def ends(value: object, elements: int) -> Array:
    """Rows of two ports, none twice. A part to ground is added for each port that lacks one."""
    array = _reals("ends", value)
    array = array.reshape(0, 2) if not array.size else array
    if array.shape[1:] != (2,) or (array % 1).any():
        raise ValueError(
            "ends must have a row of two whole numbers for each part: the ports that it joins, or "
            f"one port twice for a part to ground; found shape {array.shape}"
        )
    wanted = f"a port from 0 to {elements - 1}, as the circuit has {elements} elements"
    array = _require("ends", array, (array >= 0) & (array < elements), wanted).astype(np.int64)
    keys = array.min(axis=1) * elements + array.max(axis=1)
    order = np.argsort(keys, kind="stable")
    if len(twice := np.flatnonzero(np.diff(keys[order]) == 0)):
        one, other = order[twice[0] : twice[0] + 2]
        raise ValueError(
            f"ends lists the part {array[one].tolist()} twice, in rows {one} and {other}"
        )
    bare = np.setdiff1d(np.arange(elements), array[array[:, 0] == array[:, 1], 0])
    return np.concatenate([array, np.column_stack([bare, bare])])


def susceptance_entries(value: Any, elements: int) -> tuple[Array, Array, Array]:
    """The rows, columns and values of a real symmetric M x M matrix's entries that are not zero."""
    from scipy.sparse import coo_array, issparse

    b = value if issparse(value) else _reals("b", value)
    if b.shape != (elements, elements):
        raise ValueError(f"b must be {elements} x {elements}, like theta; found shape {b.shape}")
    b = coo_array(b)
    values = _reals("b", b.data)
    if abs(b - b.T).max() > 1e-6 * abs(values).max(initial=0.0):
        raise ValueError("b must be symmetric, as the parts are reciprocal")
    kept = values != 0
    return b.row[kept].astype(np.int64), b.col[kept].astype(np.int64), values[kept]
