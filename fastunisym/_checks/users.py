"""Checks of several users: their number, their weights, and how they pair up."""

from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from .matrices import finite, first, numbers

MOST_USERS = 64


def users(count: int, where: str) -> int:
    """No more users than the limit. ``where`` reads like "rows of H"."""
    if count > MOST_USERS:
        raise ValueError(
            f"there are {count:,} users (the {where}), above the limit of {MOST_USERS}; choose "
            "those to serve first, or, for links of their own, put them on a batch axis"
        )
    return count


def weights(value: Any, count: int, where: str) -> Array:
    """One weight for each user, none negative and not all zero. None gives ones."""
    if value is None:
        return np.ones(count)
    array = finite("weights", numbers("weights", value, np.dtype(float)), axes=2)
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(
            f"weights must have one entry for each of the {count} {where}; "
            f"found shape {array.shape}"
        )
    array = array.flatten()
    if (array < 0.0).any():
        [index] = first(array < 0.0)
        raise ValueError(
            f"weights must not be negative; found {array[index]:g} at weights[{index}]"
        )
    if array.max() > 1e300:
        raise ValueError(f"weights must be at most 1e300, or sums overflow; found {array.max():g}")
    if not array.any():
        raise ValueError("weights are all zero, so no surface is better than another")
    return array


def pairs(value: Any, antennas: Shape) -> Array:
    """Rows (nr, nt) of positive whole numbers that add up to the shape of H."""
    array = finite("pairs", numbers("pairs", value, np.dtype(float)))
    if array.shape[1:] != (2,) or not array.size or (array < 1).any() or (array % 1).any():
        raise ValueError(
            "pairs must list each pair's (receive antennas, transmit antennas), whole numbers of "
            f"at least 1, such as [(2, 2), (1, 3)]; found {value!r:.80}"
        )
    users(len(array), "pairs")
    if tuple(array.sum(axis=0)) != antennas:
        receive, transmit = array.sum(axis=0)
        raise ValueError(
            f"pairs add up to {receive:.0f} receive and {transmit:.0f} transmit antennas, but H is "
            f"{antennas[0]} x {antennas[1]}"
        )
    return array
