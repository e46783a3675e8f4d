"""The gradient of a user's function of H, by central differences."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from .._host.arrays import Array

_STEP = 6e-6  # of the channel's norm: the cube root of the rounding error balances the two errors


def _differences(objective: Callable[..., Any]) -> Callable[..., Array]:
    def gradient(h: Array, *args: Any) -> Array:
        size = np.sqrt((h.real**2 + h.imag**2).sum())
        step, out = _STEP * (size if size > 0.0 else 1.0), np.zeros_like(h)
        for i in range(h.shape[0]):
            for j in range(h.shape[1]):
                for direction in 1.0 + 0.0j, 1.0j:
                    ahead, behind = h.copy(), h.copy()
                    ahead[i, j] += step * direction
                    behind[i, j] -= step * direction
                    rise = objective(ahead, *args) - objective(behind, *args)
                    out[i, j] += direction * rise.real / (2.0 * step)
        return out

    return gradient


@functools.lru_cache(maxsize=64)
def _compiled(objective: Dispatcher) -> Callable[..., Array]:
    return numba.njit(_differences(objective))


def differences(objective: Callable[..., object]) -> Callable[..., Array]:
    """Return the objective's gradient, which is an ``@njit`` function if the objective is."""
    return (_compiled if isinstance(objective, Dispatcher) else _differences)(objective)
