"""Channels from a file, as users save them."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._host.arrays import Array, Shape
from . import doubts, names, readings
from .formats import Format, PathLike, opened
from .layout import Stored, arrange, regrouped, squeezed
from .readings import Choices, Reading
from .variables import AdvisedError, BadValuesError, FileError, Variables

Command = Callable[[Choices], str]


@dataclasses.dataclass(frozen=True, eq=False)
class ChannelFile:
    """A file's links in this package's conventions. It unpacks as ``hd, f, g, snr``.

    Attributes
    ----------
    hd, f, g : ndarray
        With the batch axes first. ``hd`` is None if the file has no direct path.
    snr : float, ndarray or None
        Linear. None if the file has none.
    format, model : str
        Such as "MATLAB v7.3" and "H = Hd + F Theta G^H", in the file's own names.
    notes : tuple of str
        Each choice made in reading the file.
    warnings : tuple of str
        Each doubt that the file means what was read.
    """

    hd: Array | None = dataclasses.field(repr=False)
    f: Array = dataclasses.field(repr=False)
    g: Array = dataclasses.field(repr=False)
    snr: Any = dataclasses.field(repr=False)
    format: str
    model: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def __iter__(self) -> Any:
        return iter((self.hd, self.f, self.g, self.snr))


def _read(variables: Variables, given: str, origin: int) -> Stored:
    """Read a variable whose users count positions from ``origin``."""
    name, mark = names.split(variables, given)
    array = variables[name].read()
    if not array.size:
        raise BadValuesError(f"{name} is empty; save it with its values")
    if not (good := np.isfinite(array)).all():
        index = _checks.first(~good)
        position = ", ".join(str(i + origin) for i in index)
        raise BadValuesError(
            f"{name} holds {'a NaN' if np.isnan(array[index]) else 'an infinity'}"
            + (f" at {name}({position})" if origin else f" at {name}[{position}]") * bool(index)
            + "; mend that entry, or leave its link out"
        )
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
    if snr.shape == tuple(n for n in batch if n > 1):
        snr = snr.reshape(batch) if snr.ndim else snr
    elif snr.ndim and batch:
        raise FileError(f"{stored}, for links of shape {batch}; save one SNR, or one for each link")
    notes.append(
        f"the SNR is {stored.name}, read as {'decibels' if decibels else 'a linear ratio'}"
    )
    with np.errstate(over="ignore"):
        snr = 10 ** (snr / 10) if decibels else snr
    return snr if snr.ndim else float(snr)


def _file_snr(
    variables: Variables, choices: Choices, batch: Shape, origin: int, notes: list[str]
) -> Any:
    if choices.snr_name == "none":
        return None
    try:
        name = names.find(variables, "snr", choices.snr_name, choices.f or "")
        return None if name is None else _snr(_read(variables, name, origin), batch, notes)
    except FileError as error:
        raise BadValuesError(*error.args) from None


def _channels(form: Format, variables: Variables, choices: Choices, users: bool) -> ChannelFile:
    origin, elements_first = int(form.batch_axis == "last"), choices.g_elements_first
    notes: list[str] = []
    f, g = names.find_hops(variables, choices.f, choices.g)
    hops = [names.split(variables, name)[0] for name in (f, g)]
    others = {name: variable for name, variable in variables.items() if name not in hops}
    direct = None if choices.hd == "none" else names.find(others, "hd", choices.hd, f)
    guessed = choices.hd is None and (direct is None or names.spelling(direct) == "h")
    if direct is not None and 0 in variables[names.split(variables, direct)[0]].shape:
        direct, guessed = None, False  # MATLAB's []
    parts = regrouped(
        None if direct is None else _read(variables, direct, origin),
        _read(variables, f, origin), _read(variables, g, origin), elements_first, notes,
    )  # fmt: skip
    alone = all(names.rank(variable) < 1 for variable in others.values())
    try:
        links = arrange(*parts, form.batch_axis, choices.batch_axis, elements_first, notes)
    except FileError as error:
        if causes := list(doubts.about_values(*parts, None, alone)):
            listing = names.describe(variables, list(variables))
            raise FileError(f"{'; '.join(causes)}. {error}. The file holds {listing}") from None
        raise
    found = [*doubts.about_values(*parts, links, alone), *doubts.about_sizes(*parts, links, users)]
    if guessed:
        found += doubts.unused_direct(others, direct, links)
        notes += [f"{direct} is taken as the direct path"] if direct else []
    if direct is None:
        notes.append("the direct path is taken as blocked")
    snr = _file_snr(others, choices._replace(f=f), links.shape, origin, notes)
    near, far = np.ascontiguousarray(links.f, complex), np.ascontiguousarray(links.g, complex)
    through = None if links.hd is None else np.ascontiguousarray(links.hd, complex)
    model = readings.model(direct, f, g, elements_first)
    return ChannelFile(through, near, far, snr, form.name, model, tuple(notes), tuple(found))


def _with_snr(variables: Variables, reading: Reading) -> Choices:
    """A reading's choices, with a variable for the SNR that fits its links, or else "none"."""
    given = reading.choices.snr_name
    for name in [given] if given else [None, *filter(names.is_snr, variables)]:
        choices = reading.choices._replace(snr_name=name)
        with contextlib.suppress(FileError):
            if _file_snr(variables, choices, reading.links.shape, 0, []) is not None:
                return choices
    return reading.choices._replace(snr_name="none")


def _advice(variables: Variables, likely: list[Reading], command: Command) -> Iterator[str]:
    yield "These readings fit, the likeliest first. Choose the one that you mean."
    if any("'" in reading.model for reading in likely):
        yield "As in MATLAB, X' is conjugated; X.' is only transposed."
    each = [_with_snr(variables, reading) for reading in likely]
    if likely[0].choices.snr_name != "none" and any(c.snr_name == "none" for c in each):
        yield "The file has no SNR to go with them, so put in your own."
    for reading, choices in zip(likely, each, strict=True):
        yield from (f"  # {reading}", f"  {command(choices)}")


def read(path: PathLike, choices: Choices, command: Command, users: bool = False) -> ChannelFile:
    """Read a file. ``command`` words the call that would read it with other choices.

    With ``users``, the rows of a hop are known to belong to several users.
    """
    with opened(path) as (form, variables):
        try:
            channels = _channels(form, variables, choices, users)
        except BadValuesError:
            raise
        except FileError as error:
            if not (likely := readings.likeliest(variables, choices, form.batch_axis)):
                raise
            lines = f"{os.fspath(path)}: {error}", *_advice(variables, likely, command)
        else:
            doubted = channels.warnings
            likely = readings.likeliest(variables, choices, form.batch_axis) if doubted else []
            if likely and likely[0].links.sizes[2] != channels.f.shape[-1]:
                other = f"for {likely[0]}, use {command(_with_snr(variables, likely[0]))}"
                doubted = f"{doubted[0]}; {other}", *doubted[1:]
            return dataclasses.replace(channels, warnings=doubted)
    raise AdvisedError(*lines)


def read_covariance(path: PathLike, name: str, axis: str | None, links: Shape) -> Array:
    """Read a transmit covariance: one matrix for all the links or one for each."""
    with opened(path) as (form, variables):
        name = names.find(variables, "covariance", name) or name
        stored = _read(variables, name, int(form.batch_axis == "last"))
        stack = stored.matrices(axis or form.batch_axis)
        if stack.ndim > 2 and squeezed(stack.shape[:-2]) != squeezed(links):
            raise FileError(
                f"{stored}, for links of shape {links}; save one matrix, or one for each link"
            )
        return stack.reshape(links + stack.shape[-2:]) if stack.ndim > 2 else stack


def load_channels(
    path: PathLike,
    *,
    hd: str | None = None,
    f: str | None = None,
    g: str | None = None,
    snr_name: str | None = None,
    g_elements_first: bool = False,
    batch_axis: str | None = None,
) -> ChannelFile:
    """Read links from an .npz, MATLAB (v6, v7, v7.3) or Octave text file.

    Each keyword is the flag of ``fastunisym solve`` that an error message may name.

    Parameters
    ----------
    hd, f, g, snr_name : str, optional
        The variables to use, such as "Hbu" or "ch.F". ``hd`` and ``snr_name`` may be "none".
        As in MATLAB, "h'" is the conjugate transpose of each link's h, and "h.'" its transpose.
    g_elements_first : bool
        The file means ``Hd + F Theta G``, with G as M x Nt.
    batch_axis : {"first", "last"}, optional
        Where the links are, if both fit. The default is first for NumPy and last otherwise.

    Raises
    ------
    ValueError
        If the file is damaged, unsupported or ambiguous. It lists the likeliest calls that fit.

    Warns
    -----
    UserWarning
        For each doubt that the file means what was read.
    """
    _checks.flag("g_elements_first", g_elements_first)
    if batch_axis is not None:
        _checks.choice("batch_axis", batch_axis, ("first", "last"))

    def call(choices: Choices) -> str:
        keywords = (f"{key}={value!r}" for key, value in choices._asdict().items() if value)
        return f"load_channels({os.fspath(path)!r}, {', '.join(keywords)})"

    channels = read(path, Choices(hd, f, g, snr_name, g_elements_first, batch_axis), call)
    for doubt in channels.warnings:
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=2)
    return channels
