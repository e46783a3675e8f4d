"""What is read by its name alone: a path that a flag names, the SNR, and the covariance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._host.arrays import Array, Shape
from . import doubts, names
from .doubts import Remarks
from .formats import PathLike, opened
from .layout import Stored, squeezed
from .variables import BadValuesError, FileError, Variables, check_values


def read_named(variables: Variables, given: str, origin: int) -> Stored:
    """Read a variable whose users count positions from ``origin``."""
    name, mark = names.split(variables, given)
    array = variables[name].read()
    check_values(name, array, origin)
    array = array.conj() if mark == "'" and np.iscomplexobj(array) else array
    return Stored(given, array, variables[name].cell_axes, bool(mark))


def _snr(stored: Stored, batch: Shape, notes: list[str]) -> Any:
    decibels = names.in_decibels(stored.name)
    if stored.array.imag.any() or (not decibels and (stored.array.real < 0).any()):
        raise FileError(
            f"{stored.name} is negative or complex, and a linear SNR is neither; if it is in "
            "decibels, name it snr_db or pass --snr-db"
        )
    snr = stored.array.real.astype(float).squeeze()
    if snr.shape == squeezed(batch):
        snr = snr.reshape(batch) if snr.ndim else snr
    elif snr.ndim and batch:
        raise FileError(f"{stored}, for links of shape {batch}; save one SNR, or one for each link")
    notes.append(
        f"the SNR is {stored.name}, read as {'decibels' if decibels else 'a linear ratio'}"
    )
    with np.errstate(over="ignore"):
        snr = 10 ** (snr / 10) if decibels else snr
    return snr if snr.ndim else float(snr)


def read_snr(
    variables: Variables, given: str | None, beside: str, batch: Shape, origin: int, said: Remarks
) -> Any:
    """The linear SNR for links of this shape, or None. One in the struct of ``beside`` wins."""
    try:
        if given == "none" or (name := names.find(variables, "snr", given, beside)) is None:
            return None
        snr = _snr(read_named(variables, name, origin), batch, said.notes)
    except FileError as error:
        raise BadValuesError(*error.args) from None
    said.doubts.extend(doubts.about_snr(name, snr))
    return snr


def read_covariance(paths: Sequence[PathLike], name: str, axis: str | None, links: Shape) -> Array:
    """Read a transmit covariance: one matrix for all the links or one for each."""
    with opened(*paths) as (form, variables):
        name = names.find(variables, "covariance", name) or name
        stored = read_named(variables, name, int(form.batch_axis == "last"))
        stack = stored.matrices(axis or form.batch_axis)
        if stack.ndim > 2 and squeezed(stack.shape[:-2]) != squeezed(links):
            raise FileError(
                f"{stored}, for links of shape {links}; save one matrix, or one for each link"
            )
        return stack.reshape(links + stack.shape[-2:]) if stack.ndim > 2 else stack
