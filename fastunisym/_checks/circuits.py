"""Checks of circuits: their impedances, their parts and their wiring."""

import math
from typing import Any

import numpy as np

from .._host.arrays import Array
from ..kernels._circuit.netlist import MOST_BITS, MOST_STATES, PASSIVE
from .matrices import finite, first, label, matrices, numbers, symmetric
from .scalars import count, real

_COARSEST = 1e-5  # of the largest entry: numbers with fewer digits were typed, and are exact


def reference_impedance(name: str, value: object) -> float:
    """A real number of ohms, by which no susceptance overflows.

    It may come as scikit-rf gives it: of complex type, and repeated for each port.
    """
    if isinstance(value, complex | np.ndarray | list | tuple):
        ports = np.unique(numbers(name, value))
        if len(ports) != 1 or ports.imag.any():
            raise ValueError(f"{name} must be real, and the same at every port; found {ports[:4]}")
        value = ports.item().real
    ohms = real(name, value)
    if not 1e-6 <= ohms <= 1e9:
        raise ValueError(f"{name} is in ohms, such as 50, from 1e-6 to 1e9; found {ohms:g}")
    return ohms


def hop(name: str, value: object, antennas: str, elements: int, *, wideband: bool) -> Array:
    """The rows of one link's f or g, or of all its subcarriers'."""
    array = finite(name, matrices(name, value, f"{antennas} x M"))
    if array.shape[-1] != elements:
        flipped = array.shape[-2] == elements and name == "g"
        raise ValueError(
            f"{name} must be {antennas} x {elements}, as the solution has {elements} elements; "
            f"found shape {array.shape}" + ". Pass its conjugate transpose" * flipped
        )
    if array.ndim > 2 and not wideband:
        raise ValueError(
            f"{name} must be one matrix, as the solution is for one link; found shape "
            f"{array.shape}, so pass {name}[i]"
        )
    return array.reshape(-1, elements)


def _matrix(name: str, value: object, sizes: str) -> Array:
    array = numbers(name, value)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} must be one {sizes} matrix; found shape {array.shape}")
    return finite(name, array)


def impedances(z_rt: object, z_ri: object, z_it: object, z_ii: object) -> tuple[list[Array], float]:
    """Matrices whose sizes fit, with a reciprocal surface. Return them, and z_ii's precision."""
    ii = _matrix("z_ii", z_ii, "M x M")
    ri, it = _matrix("z_ri", z_ri, "Nr x M"), _matrix("z_it", z_it, "M x Nt")
    nr, m, nt = len(ri), len(ii), it.shape[1]
    rt = np.zeros((nr, nt), complex) if z_rt is None else _matrix("z_rt", z_rt, "Nr x Nt")
    if (rt.shape, ri.shape, it.shape, ii.shape) != ((nr, nt), (nr, m), (m, nt), (m, m)):
        raise ValueError(
            "z_rt, z_ri, z_it and z_ii must be Nr x Nt, Nr x M, M x Nt and M x M; found the shapes "
            f"{rt.shape}, {ri.shape}, {it.shape} and {ii.shape}"
        )
    try:
        precision = symmetric("z_ii", ii, z_ii)
    except ValueError as error:
        raise ValueError(
            f"the surface is not reciprocal: {error}. If that is an error of measurement, pass "
            "(z_ii + z_ii.T) / 2"
        ) from None
    return [rt, ri, it, (ii + ii.T) / 2], precision


def rounding_bound(matrix: Array, *, single: bool) -> float:
    """How far rounding to the decimals or significant digits shown can have moved an eigenvalue.

    By Weyl's inequality, that is at most the largest row sum of the entries' errors.
    """
    sizes, errors = abs(matrix), np.zeros(matrix.shape)
    largest, noise = sizes.max(), (2e-7 if single else 1e-14) * sizes
    if largest < 1e-100:
        return 0.0
    decades = 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-30 * largest)))
    for leading in decades.max(), decades:
        for digits in range(13):
            step = leading / 10.0**digits
            if (abs(sizes - step * np.round(sizes / step)) <= noise).all():
                errors = np.maximum(errors, step / 2)
                break
    return float(np.minimum(errors, _COARSEST * largest).sum(axis=1).max())


def susceptance(value: object, elements: int) -> Array:
    """A real M x M matrix, dense or sparse. Return it dense."""
    b = numbers("b", value.toarray() if hasattr(value, "toarray") else value, np.dtype(float))
    if b.shape != (elements, elements):
        raise ValueError(f"b must be {elements} x {elements}, like z_ii; found shape {b.shape}")
    return finite("b", b)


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


def refuse_phases(levels: Levels, z0: float) -> None:
    """Phases in radians or degrees, taken for siemens, would nearly all be short circuits."""
    sizes = np.abs(levels or ())
    if ((z0 * sizes > 25.0) & (sizes <= 360.0)).sum() >= max(2, len(sizes) / 2):
        raise ValueError(
            "levels of a Reactance are susceptances in siemens, such as 0.02, and these look like "
            "phases: for those pass bits=, or states=np.exp(1j * radians), in place of the circuit"
        )


def bits(value: object) -> int:
    """Those of an element's phase."""
    if (found := count("bits", value)) > MOST_BITS:
        raise ValueError(
            f"bits must be at most {MOST_BITS}; found {found}. For any phase, pass group_size=1"
        )
    return found


def states(value: object) -> Array:
    """Reflection coefficients, in one row or in one for each subcarrier."""
    array = finite("states", numbers("states", value))
    if not 0 < array.ndim < 3 or not array.size:
        raise ValueError(
            "states must list the reflection coefficients that an element can take, such as "
            f"[0.9, -0.8]; found shape {array.shape}"
            + ". For 2^n phases, pass bits=n"
            * (not array.ndim)
        )
    wanted = (
        "a reflection coefficient of modulus at most 1, and not a phase or in dB: write "
        "amplitude * np.exp(1j * radians)"
    )
    _require("states", array, abs(array) <= PASSIVE, wanted)
    array = array.reshape(1, -1) if 1 in array.shape or array.ndim == 1 else array
    if array.shape[1] > MOST_STATES:
        raise ValueError(
            f"states has {array.shape[1]:,} entries, above the limit of {MOST_STATES:,}"
        )
    return array


def state_numbers(name: str, value: object, states: int) -> Array:
    """Counted from zero."""
    array = _reals(name, value)
    good = (array >= 0) & (array < states) & (array % 1 == 0)
    return _require(name, array, good, f"the number of a state, from 0 to {states - 1}").astype(int)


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
