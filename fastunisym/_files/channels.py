"""Channels from a file, as users save them, with their SNR and covariance."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .. import _checks
from .._host.arrays import Array, Shape
from . import names, readings
from .affine import Marks
from .evaluation import Reading
from .formats import Format, PathLike, label, opened
from .formula import parse
from .names import Choices
from .operators import pages, stored
from .variables import (
    AdvisedError,
    BadValuesError,
    FileError,
    Variables,
    check_values,
    describe,
    squeezed,
)

_EXAMPLE = (
    "Say what you mean with the line of your own MATLAB code, in which a letter counts the links:",
    "  --model \"hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)\"",
)
_MOST_DECIBELS = 200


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
        Such as "MATLAB v7.3" and ``H = Hd + F*Theta*G'``, in the file's own names.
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

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]


def _links(form: Format, variables: Variables, choices: Choices, users: bool) -> Reading:
    usual = ["first", "last"] if form.batch_axis == "first" else ["last", "first"]
    axes = [choices.batch_axis] if choices.batch_axis else usual
    if choices.model is not None:
        return readings.by_formula(parse(choices.model), variables, axes, users)
    try:
        return readings.by_names(choices, variables, axes, form.origin, users)
    except BadValuesError:
        raise
    except FileError as error:
        if "format_version" in variables:
            raise FileError(
                "it holds a result, not channels; give the file that was solved"
            ) from None
        raise AdvisedError(str(error), f"It holds {describe(variables)}.", *_EXAMPLE) from None


def _arrays(links: Reading, origin: int) -> list[Any]:
    """``hd``, ``f`` and ``g``. If the surface is conjugated, they are the conjugate link's."""
    path = links.path.conj() if links.path.marks.conjugated else links.path
    arrays = [
        None if x is None else np.ascontiguousarray(x.numbers(), complex)
        for x in (path.direct, path.left, path.right.conj().transpose())
    ]
    if not all(x is None or np.isfinite(x).all() for x in arrays):
        for name, array in links.arrays.items():  # an entry that is left out does no harm
            check_values(name, array, origin)
        raise FileError("the formula gives a NaN or an infinity; does it divide by zero?")
    return arrays


def read(
    paths: Sequence[PathLike], choices: Choices, users: bool = False
) -> tuple[ChannelFile, Marks]:
    """Read files as one, and say how the surface acts in their formula.

    With ``users``, the rows of a hop are known to belong to several users.
    """
    if choices.model and (choices.hd or choices.f or choices.g or choices.g_elements_first):
        raise ValueError("--model says it all; leave out --hd, --f, --g and --g-elements-first")
    with opened(*paths) as (form, variables):
        try:
            links = _links(form, variables, choices, users)
        except RecursionError:
            raise FileError("--model has too many levels of brackets or operators") from None
        hd, f, g = _arrays(links, form.origin)
        axes = "Sionna's batch and time axes" if "'" in links.axis else f"the {links.axis} axis"
        notes = [f"the links are on {axes}"] * bool(links.axis)
        notes += ["the direct path is taken as blocked"] * (hd is None)
        # Of several SNRs, that in the channels' struct wins.
        snr, beside = None, max(links.arrays, key=lambda x: (links.arrays[x].size > 1, "." in x))
        if choices.snr_name != "none" and (
            found := names.find(variables, "snr", choices.snr_name, beside)
        ):
            if found.name in links.arrays and choices.snr_name is None:
                raise FileError(
                    f"the formula already has {found.name}; pass --snr-db 0 if that is all the "
                    f"SNR, or --snr-name {found.name} to apply it once more"
                )
            snr = _read_snr(variables, found.name, links.shape, form.origin, notes)
    model = f"H = {links.formula.quote(links.formula.tree)}"
    return ChannelFile(hd, f, g, snr, form.name, model, tuple(notes)), links.path.marks


def load_channels(
    path: PathLike | Sequence[PathLike],
    *,
    model: str | None = None,
    hd: str | None = None,
    f: str | None = None,
    g: str | None = None,
    snr_name: str | None = None,
    g_elements_first: bool = False,
    batch_axis: str | None = None,
) -> ChannelFile:
    """Read links from .npy, .npz, MATLAB (v6, v7, v7.3) or Octave text files.

    Each keyword is the flag of ``fastunisym solve`` that an error message may name.

    Parameters
    ----------
    path : path or list of paths
        Several files are read as one. The array of an .npy file has the file's name.
    model : str, optional
        The link as a line of MATLAB, such as ``hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)``. A letter
        runs over the links. The text is never run as code.
    hd, f, g, snr_name : str, optional
        The variables to use, such as "Hbu" or "ch.F". ``hd`` and ``snr_name`` may be "none".
        As in MATLAB, "h'" is the conjugate transpose of each link's h, and "h.'" its transpose.
    g_elements_first : bool
        The file means ``Hd + F Theta G``, with G as M x Nt.
    batch_axis : {"first", "last"}, optional
        Where the links are, if both fit.

    Raises
    ------
    ValueError
        If the file is damaged, unsupported or ambiguous.
    """
    paths = list(path) if isinstance(path, list | tuple) else [cast(PathLike, path)]
    if not paths:
        raise ValueError("path is an empty list; give at least one file")
    if not isinstance(model, str | None):
        raise TypeError(f"model must be a formula such as 'Hd + F*Theta*G'; found {model!r}")
    _checks.flag("g_elements_first", g_elements_first)
    if batch_axis is not None:
        _checks.choice("batch_axis", batch_axis, ("first", "last"))
    channels, marks = read(paths, Choices(model, hd, f, g, snr_name, g_elements_first, batch_axis))
    # Four arrays cannot tell a solver how its theta is to act. The command does that itself.
    if marks.diagonal:
        raise ValueError(
            f"{label(*paths)}: the model's surface is diagonal; write Theta in place of diag(...), "
            "and give the solver group_size=1"
        )
    if marks.transposed or marks.conjugated:
        mark = "conj(Phi)" if not marks.transposed else "Phi'" if marks.conjugated else "Phi.'"
        raise ValueError(
            f"{label(*paths)}: the model transposes or conjugates its surface, and a solver's "
            f"theta acts as it is. Write {mark} in place of the surface; the solver then finds Phi"
        )
    return channels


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


def _read_snr(variables: Variables, name: str, links: Shape, origin: int, notes: list[str]) -> Any:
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
