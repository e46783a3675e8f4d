"""Checks of single values."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def _plain(value: Any) -> Any:
    """A number in Python's narrowest type: 4 for 4.0, 4+0j, or an array or tensor of just that."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", ())) == 1:
        value = value.item()
    if isinstance(value, complex) and not value.imag:
        value = value.real
    return int(value) if isinstance(value, float) and value.is_integer() else value


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of these strings."""
    if isinstance(value, str) and value in options:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; found {value!r}")


def flag(name: str, value: object) -> bool:
    """True or False, or 1 or 0."""
    if isinstance(plain := _plain(value), int) and plain in (0, 1):
        return bool(plain)
    raise TypeError(f"{name} must be True or False; found {value!r}")


def count(name: str, value: object, least: int = 1) -> int:
    """An integer of at least this size."""
    if type(value) is int and value >= least:  # the general test takes a microsecond
        return value
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer; found {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; found {value}")
    return int(value)


def real(name: str, value: object, least: float = -math.inf, *, strict: bool = False) -> float:
    """A finite real number of at least this size, or above it if ``strict``."""
    value = value if type(value) is float else _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number; found {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite; found {number}")
    if number < least or (strict and number == least):
        raise ValueError(
            f"{name} must be {'above' if strict else 'at least'} {least:g}; found {value}"
        )
    return number


def function(name: str, value: object) -> None:
    """Something to call."""
    if not callable(value):
        raise TypeError(f"{name} must be a function; found {type(value).__name__}")


def arguments(value: object) -> tuple[Any, ...]:
    """The further arguments of a user's functions."""
    if not isinstance(value, tuple):
        raise TypeError(f"args must be a tuple, such as (x,); found {type(value).__name__}")
    return value


def generator(rng: Any) -> np.random.Generator:
    """A seed, a Generator, or None for fresh entropy."""
    try:
        return np.random.default_rng(_plain(rng))
    except (TypeError, ValueError) as error:
        message = f"rng must be a seed of at least 0 or a numpy.random.Generator; found {rng!r}"
        raise type(error)(message) from None


def group_size(value: object, elements: int) -> int:
    """A divisor of the number of elements."""
    size = count("group_size", value)
    if elements % size:
        raise ValueError(f"group_size must divide the {elements} elements; found {size}")
    return size
