"""A test of a gradient against finite differences."""

import dataclasses
import math
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host.arrays import Array
from .._model.solution import Solution
from .problem import Cost, Position, length, random_direction

_PROBES = 8
_DIFFERENCE = 1e-5
_AGREEMENT = 1e-4
_WIDE_DIFFERENCE = 2e-2  # for an objective in single precision


@dataclasses.dataclass(frozen=True)
class GradientCheck:
    """Whether a gradient is right, its relative error, and what is wrong. It is true if ``ok``."""

    ok: bool
    error: float
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message


def slips(conjugated: bool, factor: float) -> str:
    """Word the fault of a gradient that is right once conjugated, if so, and multiplied."""
    found = ["it is conjugated"] * conjugated + ["its sign is wrong"] * (factor < 0)
    if not math.isclose(abs(factor), 1.0, rel_tol=1e-3):
        size = max(abs(factor), 1 / abs(factor))
        found.append(
            f"it is too {'small' if abs(factor) > 1 else 'large'} by a factor of {size:.4g}"
        )
    scale = {"1": "", "-1": "-"}.get(f"{factor:.4g}", f"{factor:.4g} * ")
    return f"{', and '.join(found)}; return {scale}gradient(u){'.conj()' * conjugated} instead"


def _slopes(paths: list[Callable[[float], Position]], step: float) -> Array:
    return np.array([(along(step).value - along(-step).value) / (2 * step) for along in paths])


def _rough_slopes(paths: list[Callable[[float], Position]]) -> tuple[Array, float]:
    """Slopes from wide steps, extrapolated to fourth order, and a bound on their error."""
    near, middle, far = (_slopes(paths, _WIDE_DIFFERENCE * k) for k in (0.5, 1, 2))
    slopes, check = (4 * near - middle) / 3, (4 * middle - far) / 3
    return slopes, 3 * length(slopes - check)


def _rounding_of(derivative: Array) -> float:
    """The error of a gradient that was computed in single precision, or zero."""
    with np.errstate(over="ignore"):
        single = (derivative.astype(np.complex64) == derivative).all()
    return float(single * np.finfo(np.float32).eps) * length(derivative)


def check_gradient(
    objective: Callable[..., object],
    gradient: Callable[..., object],
    start: ArrayLike | Solution,
    rng: object = 0,
) -> GradientCheck:
    """Compare a gradient with finite differences along the manifold, at points around ``start``.

    It names a conjugate, a wrong sign and a wrong factor, such as the 2 between this package's
    convention and the derivative with respect to ``conj(U)``. Either function may compute in
    single precision.

    Examples
    --------
    >>> a = np.array([[1j, 2], [0, 3]])
    >>> print(check_gradient(lambda u: np.vdot(a, u).real, lambda u: a / 2, np.eye(2)))
    the gradient is wrong: it is too small by a factor of 2; return 2 * gradient(u) instead
    """
    problem = Cost(objective, gradient, when="in check_gradient")
    centre, rng = Position.at(problem, "start", start), _checks.generator(rng)
    n, paths, rows = len(centre.q), [], []
    for _ in range(_PROBES):  # around the start, which may be stationary, or real
        point = centre.geodesic(random_direction(n, rng))(rng.uniform(0.2, 1.0) * math.sqrt(n))
        direction = random_direction(n, rng)
        tangent = 1j * point.q @ direction @ point.q.T
        claims = [np.vdot(j, tangent).real for j in (point.derivative, point.derivative.conj())]
        paths.append(point.geodesic(direction))
        rows.append([*claims, point.value, _rounding_of(point.derivative)])
    plain, conjugate, values, errors = np.array(rows).T
    measured = _slopes(paths, _DIFFERENCE)
    rounding = 10 * sys.float_info.epsilon * length(values) / _DIFFERENCE
    noise = length(measured - _slopes(paths, math.sqrt(2) * _DIFFERENCE))
    if noise > 0.1 * _AGREEMENT * length(measured) + rounding or not measured.any():
        rough, doubt = _rough_slopes(paths)  # the objective may be too coarse for small steps
        if doubt < noise or not measured.any():
            measured, rounding = rough, rounding + doubt
    allowed = _AGREEMENT * length(measured) + rounding + length(errors)
    error = length(measured - plain) / max(length(measured), rounding, sys.float_info.min)
    if length(measured - plain) <= allowed:
        return GradientCheck(True, error, f"the gradient is right, to a relative {error:.0e}")
    for conjugated, claimed in (False, plain), (True, conjugate):
        if size := length(claimed):
            factor = float(measured @ (claimed / size) / size)
            if length(measured) > rounding and length(measured - factor * claimed) <= allowed:
                return GradientCheck(
                    False, error, f"the gradient is wrong: {slips(conjugated, factor)}"
                )
    return GradientCheck(
        False,
        error,
        f"the gradient is wrong by a relative {error:.1e}, which no simple slip explains; "
        "it must be df/dRe(U) + 1j df/dIm(U)",
    )
