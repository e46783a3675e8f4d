"""Channels from a file, as users save them."""

import dataclasses
import math
from typing import Any

import numpy as np

from .. import _checks
from .._host.arrays import Array, Shape
from . import names
from .formats import PathLike, opened
from .layout import Arranged, Stored, arrange, direct_path
from .variables import FileError, Variable, Variables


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
    """

    hd: Array | None = dataclasses.field(repr=False)
    f: Array = dataclasses.field(repr=False)
    g: Array = dataclasses.field(repr=False)
    snr: Any = dataclasses.field(repr=False)
    format: str
    model: str
    notes: tuple[str, ...]

    def __iter__(self) -> Any:
        return iter((self.hd, self.f, self.g, self.snr))


def _read(variables: Variables, name: str, origin: int) -> Stored:
    """Read a variable whose users count positions from ``origin``."""
    array = variables[name].read()
    if not array.size:
        raise FileError(f"{name} is empty; save it with its values")
    if not (good := np.isfinite(array)).all():
        index = _checks.first(~good)
        position = ", ".join(str(i + origin) for i in index)
        raise FileError(
            f"{name} holds {'a NaN' if np.isnan(array[index]) else 'an infinity'}"
            + (f" at {name}({position})" if origin else f" at {name}[{position}]") * bool(index)
            + "; mend that entry, or leave its link out"
        )
    return Stored(name, array, variables[name].cell_axes)


def _could_be_direct(name: str, variable: Variable, links: Arranged, axis: str) -> bool:
    antennas = links.f.shape[-2], links.g.shape[-2]
    if math.prod(variable.shape) not in (math.prod(antennas), math.prod(antennas + links.shape)):
        return False
    named_so = names.spelling(name).startswith("h")
    if variable.kind != "numbers":
        return named_so and variable.kind.startswith("sparse")
    stored = Stored(name, variable.read(), variable.cell_axes)
    fits = direct_path(stored, antennas, links.shape, axis) is not None
    turned = stored.matrices(axis).shape[-2:] == antennas[::-1]
    likely = (fits or turned) if named_so else fits and np.iscomplexobj(stored.array)
    return bool(likely and stored.array.any())


def _refuse_unnamed_direct(
    others: Variables, direct: str | None, links: Arranged, axis: str
) -> None:
    """A direct path under an unknown name must not be passed over, for none or for a mere H."""
    for name, variable in others.items():
        if name != direct and _could_be_direct(name, variable, links, axis):
            raise FileError(
                f"there is no variable named Hd, but {names.describe(others, [name])} could be the "
                f"direct path; pass --hd {name} if it is, or "
                + (f"--hd {direct} if that is" if direct else "--hd none if that path is blocked")
            )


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
    g_elements_first : bool
        The file means ``Hd + F Theta G``, with G as M x Nt.
    batch_axis : {"first", "last"}, optional
        Where the links are, if both fit. The default is first for NumPy and last otherwise.

    Raises
    ------
    ValueError
        If the file is damaged, unsupported or ambiguous.
    """
    _checks.flag("g_elements_first", g_elements_first)
    if batch_axis is not None:
        _checks.choice("batch_axis", batch_axis, ("first", "last"))
    notes: list[str] = []
    with opened(path) as (form, variables):
        origin = int(form.batch_axis == "last")
        f, g = names.find_hops(variables, f, g)
        others = {name: variable for name, variable in variables.items() if name not in (f, g)}
        direct = None if hd == "none" else names.find(others, "hd", hd, f)
        if direct is not None and 0 in variables[direct].shape:
            direct, hd = None, "none"  # MATLAB's []
        links, axis = arrange(
            None if direct is None else _read(variables, direct, origin),
            _read(variables, f, origin), _read(variables, g, origin),
            form.batch_axis, batch_axis, g_elements_first, notes,
        )  # fmt: skip
        if hd is None and (direct is None or names.spelling(direct) == "h"):
            _refuse_unnamed_direct(others, direct, links, axis)
            notes += [f"{direct} is taken as the direct path"] if direct else []
        if direct is None:
            notes.append("the direct path is taken as blocked")
        name = None if snr_name == "none" else names.find(others, "snr", snr_name, f)
        snr = None if name is None else _snr(_read(variables, name, origin), links.shape, notes)
    model = f"H = {f'{direct} + ' if direct else ''}{f} Theta {g}{'' if g_elements_first else '^H'}"
    near, far = np.ascontiguousarray(links.f, complex), np.ascontiguousarray(links.g, complex)
    through = None if links.hd is None else np.ascontiguousarray(links.hd, complex)
    return ChannelFile(through, near, far, snr, form.name, model, tuple(notes))
