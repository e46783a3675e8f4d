"""What a file says of the transmitter: the SNR, and a covariance."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from . import names
from .formats import PathLike, opened
from .matrices import pages, stored
from .variables import FileError, Variables, check_values, describe, squeezed

_MOST_DECIBELS = 200


def _in_decibels(name: str) -> bool:
    """Whether a name says so, as snr_db, SNRdB and EsN0dBvec do."""
    own = name.rpartition(".")[2]
    inside = re.search(r"(^|[\W_\d]|si?nr|e[sb]_?no)db|db[\W_\d]|decibel", own.lower())
    cased = re.search(r"dB(?!ack)|[a-z]D[bB](?![a-z])", own)
    return bool(inside or cased or re.search("db(vec(tor)?|list|range)?$", names.spelling(name)))


def _looks_like_decibels(snr: Array) -> bool:
    """A linear SNR is never zero, and is swept by factors, or else from one."""
    steps = np.diff(levels := np.unique(snr))
    even = len(steps) > 1 and steps[0] >= 1 and np.allclose(steps, steps[0])
    return bool(levels[-1] <= _MOST_DECIBELS and (levels[0] == 0 or (even and levels[0] != 1)))


def read_snr(variables: Variables, name: str, links: Shape, origin: int, notes: list[str]) -> Any:
    """The linear SNR for links of this shape."""
    values, decibels = variables[name].read(), _in_decibels(name)
    check_values(name, values, origin)
    snr = values.real.astype(float).squeeze()
    if values.imag.any() or (not decibels and (snr < 0).any()):
        raise FileError(
            f"{name} is negative or complex, and a linear SNR is neither; if it is in "
            "decibels, name it snr_db or pass --snr-db"
        )
    if not decibels and "lin" not in names.spelling(name) and _looks_like_decibels(snr):
        what = f"runs from {snr.min():g} to {snr.max():g}" if snr.any() else "is 0"
        raise FileError(
            f"{name} {what}, which looks like decibels; name it snr_db if it is in decibels, or "
            "snr_linear if it is not, or pass --snr-db"
        )
    if snr.ndim and links:
        if snr.shape != squeezed(links):
            raise FileError(
                f"{describe(variables, [name])} does not fit links of shape {links}; save one "
                "SNR, or one for each link"
            )
        snr = snr.reshape(links)
    notes.append(f"the SNR is {name}, read as {'decibels' if decibels else 'a linear ratio'}")
    with np.errstate(over="ignore"):
        snr = 10 ** (snr / 10) if decibels else snr
    return snr if snr.ndim else float(snr)


def read_covariance(paths: Sequence[PathLike], given: str, axis: str | None, links: Shape) -> Array:
    """Read a transmit covariance: one matrix for all the links or one for each."""
    with opened(*paths) as (form, variables):
        name, mark = names.find(variables, "covariance", given) or (given, "")
        check_values(name, values := variables[name].read(), form.origin)
        value = stored(values, variables[name].cell_axes)
        value = pages(value, axis or form.batch_axis) if len(value.shape) > 2 else value
        if value.batch and squeezed(value.batch) != squeezed(links):
            raise FileError(
                f"{describe(variables, [name])} does not fit links of shape {links}; save one "
                "matrix, or one for each link"
            )
        value = value.transpose() if mark else value
        stack = (value.conj() if mark == "'" else value).numbers()
        return stack.reshape(links + value.shape) if value.batch else stack
