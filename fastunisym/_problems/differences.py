"""The gradient of a user's function of H, by central differences."""

import cmath
import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from .._host.arrays import Array

_STEP = 6e-6  # of the channel's norm: the cube root of the rounding error balances the two errors
_LONGEST, _RATIO, _RUNGS = (
    0.02,
    math.e**2,
    13,
)  # the ladder of steps that is tried if that one fails
_AGREEMENT = 1e-8  # of two steps' slopes, where the shorter does no better
_FLAT = 1e-9  # a smaller relative change of the objective has too few digits


def _differences(
    objective: Callable[..., Any], compile: Callable[..., Any]
) -> Callable[..., Array]:
    @compile
    def value(h: Array, change: Array, times: float, args: tuple[Any, ...]) -> float:
        return objective(h + times * change, *args).real

    @compile
    def slope(h: Array, change: Array, step: float, args: tuple[Any, ...]) -> float:
        return (value(h, change, step, args) - value(h, change, -step, args)) / (2.0 * step)

    @compile
    def error(h: Array, change: Array, step: float, args: tuple[Any, ...]) -> float:
        long, short = slope(h, change, step, args), slope(h, change, step / _RATIO, args)
        return abs(long - short) / abs(long) if long else math.inf

    @compile
    def best_step(h: Array, args: tuple[Any, ...]) -> float:
        """The objective may vary far faster than H, as near a null at a high SNR, or far slower.

        So take the step whose slope, along one direction, agrees best with the next shorter one's.
        """
        probe, square = np.empty_like(h), 0.0
        for k in range(h.size):
            probe.flat[k] = cmath.exp(1j * (k + 1) ** 2) / h.size
            square += abs(h.flat[k]) ** 2
        size = math.sqrt(square) if square > 0.0 else 1.0
        best, least = _STEP * size, error(h, probe, _STEP * size, args)
        if least <= _AGREEMENT:
            return best
        step, here = _LONGEST * size, value(h, probe, 0.0, args)
        for _ in range(_RUNGS):  # H may be all but zero, and its norm then no guide
            if abs(value(h, probe, step, args) - here) >= _FLAT * abs(here):
                break
            step *= _RATIO
        for _ in range(_RUNGS):
            found = error(h, probe, step, args)
            if found < least:
                best, least = step, found
            step /= _RATIO
        return best

    @compile
    def gradient(h: Array, *args: Any) -> Array:
        step, change, out = best_step(h, args), np.zeros_like(h), np.zeros_like(h)
        for index in np.ndindex(h.shape):
            for direction in 1.0 + 0.0j, 1.0j:
                change[index] = direction
                out[index] += direction * slope(h, change, step, args)
            change[index] = 0.0
        return out

    return gradient


@functools.lru_cache(maxsize=64)
def _compiled(objective: Dispatcher) -> Callable[..., Array]:
    return _differences(objective, numba.njit)


def differences(objective: Callable[..., object]) -> Callable[..., Array]:
    """Return the objective's gradient, which is an ``@njit`` function if the objective is."""
    if isinstance(objective, Dispatcher):
        return _compiled(objective)
    return _differences(objective, lambda function: function)
