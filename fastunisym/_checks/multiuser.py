"""Checks of several users: their number, their antennas, their weights and their rates."""

from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from .matrices import finite, first, label, numbers
from .scalars import count as whole_number

MOST_USERS, _MOST_STREAMS = 64, 4096
_HIGHEST_RATE = 60.0  # beyond that, a precoder's rounding errors would interfere


def users(count: int, where: str) -> int:
    """No more users than the limit. ``where`` reads like "rows of H"."""
    if count > MOST_USERS:
        raise ValueError(
            f"there are {count:,} users (the {where}), above the limit of {MOST_USERS}; choose "
            "those to serve first, or, for links of their own, put them on a batch axis"
        )
    return count


def single_antenna_users(axis: str, hd: Shape) -> tuple[int, str]:
    """How many there are along the axis "nr" or "nt" of H, or along none, and what they are."""
    where = "columns of H" if axis == "nt" else "rows of H"
    return users(hd[-2:][axis == "nt"], where) if axis else 0, where


def weights(value: object, count: int, where: str) -> Array:
    """One weight for each user, none negative and not all zero. None gives ones."""
    if value is None:
        return np.ones(count)
    array = finite("weights", numbers("weights", value, np.dtype(float)))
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


def pairs(value: object, antennas: Shape) -> Array:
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


def _whole_numbers(name: str, value: object, least: int, meaning: str) -> Array:
    """A vector of them, or MATLAB's row or column."""
    array = finite(name, numbers(name, value, np.dtype(float)))
    flat = array.size == max(array.shape, default=1) > 0
    if not flat or (array < least).any() or (array % 1).any() or array.max() > 2**31:
        raise ValueError(
            f"{name} must list {meaning}, whole numbers of at least {least}; found {value!r:.80}"
        )
    return array.flatten().astype(np.int64)


def antennas(value: object, rows: int) -> Array:
    """Each user's antennas, which add up to the rows of H."""
    array = _whole_numbers("users", value, 1, "each user's antennas, such as [2, 2, 1]")
    users(len(array), "entries of users")
    if array.sum() != rows:
        raise ValueError(
            f"users must list each user's antennas, which add up to the {rows} rows of H; found "
            f"{value!r:.80}, with the sum {array.sum()}"
        )
    return array


def sector_numbers(name: str, value: object, hop: str, rows: int) -> Array:
    """The sector of each row of a hop, or of all."""
    array = _whole_numbers(name, value, 0, f"the sector of each row of {hop}")
    if len(array) not in (1, rows):
        raise ValueError(
            f"{name} must be one sector, or one for each of the {rows} rows of {hop}; "
            f"found {len(array)}"
        )
    return np.broadcast_to(array, rows)


def streams(value: Any) -> int:
    """The columns of a precoder."""
    if (count := whole_number("streams", value)) > _MOST_STREAMS:
        raise ValueError(f"streams must be at most {_MOST_STREAMS:,}; found {count:,}")
    return count


def one_or_each(name: str, array: Array, count: int, where: str) -> Array:
    """An entry for each of these, along the last axis, from that or from one for all."""
    if array.shape[-1:] not in ((), (1,), (count,)) or (array.shape == (count, 1) and count > 1):
        raise ValueError(
            f"{name} must have one entry for each of the {count} {where} along its last axis, or "
            f"be one number; found shape {array.shape}"
        )
    return np.full((*array.shape[:-1], count), array)


def powers(name: str, value: object) -> Array:
    """Bounds on a power."""
    array = finite(name, numbers(name, value, np.dtype(float)), axes=0)
    if (bad := array <= 0.0).any():
        raise ValueError(
            f"{label(name, first(bad))} must be above 0; found {array[first(bad)]:g}. It is a "
            "linear power ratio: convert decibels with 10 ** (db / 10)"
        )
    return array


def each_rate(name: str, value: object, count: int, where: str) -> Array:
    """A rate for each user, or one for all, with any batch axes."""
    array = finite(name, numbers(name, value, np.dtype(float)), axes=0)
    each = one_or_each(name, array, count, where)
    if (bad := (array < 0.0) | (array > _HIGHEST_RATE)).any():
        raise ValueError(
            f"{label(name, first(bad))} must not be negative, nor above {_HIGHEST_RATE:g}, as "
            f"it is in bit/s/Hz; found {array[first(bad)]:g}"
        )
    return each


def rates(value: object, antennas: Shape) -> Array:
    """`each_rate`, for the rows of H. Some must be within reach."""
    count, nt = antennas
    array = each_rate("rates", value, count, "rows of H")
    if count > nt and (load := (1.0 - 2.0**-array).sum(axis=-1)).size and load.min() >= nt:
        raise ValueError(
            f"rates are out of reach at any power: the sum of 1 - 2^-rate must be below the {nt} "
            f"transmit antennas, and is {load.min():.4g}. Lower them, or serve fewer users"
        )
    return array


def surface_and_precoder(start: Any) -> tuple[Any, Any]:
    """The two parts of a start. Unless it is a pair that ends with a matrix, it has no precoder."""
    is_pair = isinstance(start, tuple) and len(start) == 2 and np.ndim(start[1]) > 1
    return start if is_pair else (start, None)
