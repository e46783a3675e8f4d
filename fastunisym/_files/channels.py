"""Channels from a file, as users save them."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from .. import _checks
from .._host.arrays import Array
from . import doubts, factors, names, readings
from .formats import Format, PathLike, label, opened
from .formula import Formula, parse
from .layout import Arranged, arrange, regrouped
from .named import read_named, read_snr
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


def _without(variables: Variables, used: Sequence[str | None]) -> Variables:
    taken = {names.split(variables, name)[0] for name in used if name}
    return {name: variable for name, variable in variables.items() if name not in taken}


def _by_names(
    variables: Variables, choices: Choices, habit: str, users: bool, said: doubts.Remarks
) -> tuple[Arranged, str, list[str]]:
    """The links that the usual names and the flags give, their model, and the hops' variables."""
    origin, elements_first, notes = int(habit == "last"), choices.g_elements_first, said.notes
    f, g = names.find_hops(variables, choices.f, choices.g)
    others = _without(variables, [f, g])
    direct = None if choices.hd == "none" else names.find(others, "hd", choices.hd, f)
    guessed = choices.hd is None and (direct is None or names.spelling(direct) == "h")
    if direct is not None and 0 in variables[names.split(variables, direct)[0]].shape:
        direct, guessed = None, False  # MATLAB's []
    parts = regrouped(
        None if direct is None else read_named(variables, direct, origin),
        read_named(variables, f, origin), read_named(variables, g, origin), elements_first, notes,
    )  # fmt: skip
    alone = all(names.rank(variable) < 1 for variable in others.values())
    try:
        links = arrange(*parts, habit, choices.batch_axis, elements_first, notes)
    except FileError as error:
        if causes := list(doubts.about_values(*parts, None, alone)):
            listing = names.describe(variables, list(variables))
            raise FileError(f"{'; '.join(causes)}. {error}. The file holds {listing}") from None
        raise
    said.doubts.extend([
        *doubts.about_values(*parts, links, alone), *doubts.about_sizes(*parts, links, users),
        *doubts.about_turning(parts, links),
        *doubts.about_unused(_without(others, [direct]), parts, links),
        *(doubts.unused_direct(others, direct, links) if guessed else ()),
    ])  # fmt: skip
    notes += [f"{direct} is taken as the direct path"] if guessed and direct else []
    far = g if elements_first else f"({g})^H" if g.endswith("'") else f"{g}^H"
    return links, f"{f'{direct} + ' if direct else ''}{f} Theta {far}", [f, g]


def _by_formula(
    variables: Variables,
    formula: Formula,
    axis: str | None,
    habit: str,
    users: bool,
    said: doubts.Remarks,
) -> tuple[Arranged, str, list[str]]:
    """The same for a formula. It settles which variables are used, and a letter which axes."""
    parts, links, used = factors.bind(formula, variables, habit, axis, said.notes)
    said.notes.extend(doubts.about_unused(_without(variables, used), parts, links))
    if not (formula.f.letters or formula.g.letters):
        said.doubts.extend(doubts.about_values(*parts, links, True))
        said.doubts.extend(doubts.about_sizes(*parts, links, users))
    return links, formula.written, used[-2:]


def _channels(
    form: Format, variables: Variables, choices: Choices, formula: Formula | None, users: bool
) -> ChannelFile:
    habit, said = form.batch_axis, doubts.Remarks([], [])
    links, model, hops = (
        _by_formula(variables, formula, choices.batch_axis, habit, users, said)
        if formula
        else _by_names(variables, choices, habit, users, said)
    )
    if links.hd is None:
        said.notes.append("the direct path is taken as blocked")
    others, origin = _without(variables, hops), int(habit == "last")
    snr = read_snr(others, choices.snr_name, hops[0], links.shape, origin, said)
    f, g = np.ascontiguousarray(links.f, complex), np.ascontiguousarray(links.g, complex)
    hd = None if links.hd is None else np.ascontiguousarray(links.hd, complex)
    return ChannelFile(hd, f, g, snr, form.name, f"H = {model}", *map(tuple, said))


def _offer(variables: Variables, given: Choices, reading: Reading) -> Choices:
    """The choices for a guess, with a variable for the SNR that fits its links, or else "none"."""
    offer = Choices(reading.model, snr_name="none", batch_axis=given.batch_axis)
    beside = parse(reading.model).f.name
    for name in [given.snr_name] if given.snr_name else [None, *filter(names.is_snr, variables)]:
        with contextlib.suppress(FileError):
            snr = read_snr(variables, name, beside, reading.links, 0, doubts.Remarks([], []))
            if snr is not None:
                return offer._replace(snr_name=name)
    return offer


def _advice(
    variables: Variables, given: Choices, likely: list[Reading], command: Command
) -> Iterator[str]:
    yield 'Say what you mean with --model and the line of your own code, such as "D + A*Theta*B\'".'
    yield "As in MATLAB, X' is conjugated, X.' is only transposed, and a letter counts the links."
    if likely:
        yield "These are guesses from the sizes and names, so compare them with your own formula."
    offers = [_offer(variables, given, reading) for reading in likely]
    if given.snr_name != "none" and any(offer.snr_name == "none" for offer in offers):
        yield "The file has no SNR to go with them, so put in your own."
    for reading, offer in zip(likely, offers, strict=True):
        yield from (f"  # {reading}", f"  {command(offer)}")


def read(
    paths: Sequence[PathLike], choices: Choices, command: Command, users: bool = False
) -> ChannelFile:
    """Read files as one. ``command`` words the call that would read them with other choices.

    With ``users``, the rows of a hop are known to belong to several users.
    """
    formula = None if choices.model is None else parse(choices.model)
    if formula and (choices.hd or choices.f or choices.g or choices.g_elements_first):
        raise ValueError("--model says it all; leave out --hd, --f, --g and --g-elements-first")
    with opened(*paths) as (form, variables):
        try:
            channels = _channels(form, variables, choices, formula, users)
        except FileError as error:
            if isinstance(error, BadValuesError) or "format_version" in variables:
                raise
            likely = readings.likeliest(variables, choices, form.batch_axis)
            raise AdvisedError(str(error), *_advice(variables, choices, likely, command)) from None
        if (doubted := channels.warnings) and not formula:
            likely = readings.likeliest(variables, choices, form.batch_axis)
            sizes = channels.f.shape[-2], channels.g.shape[-2], channels.f.shape[-1]
            if likely and (likely[0].sizes[2] != sizes[2] or max(likely[0].sizes[:2]) < min(sizes)):
                other = f"for {likely[0]}, use {command(_offer(variables, choices, likely[0]))}"
                doubted = f"{doubted[0]}; {other}", *doubted[1:]
        return dataclasses.replace(channels, warnings=doubted)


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
        The link as a line of MATLAB, such as "hd(:,k)' + hr(:,k)'*Theta*G(:,:,k)". The middle
        factor is the surface, and a letter runs over the links. It is parsed, never evaluated.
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
        If the file is damaged, unsupported or ambiguous. It lists guesses at the ``model``.

    Warns
    -----
    UserWarning
        For each doubt that the file means what was read.
    """
    paths = list(path) if isinstance(path, list | tuple) else [cast(PathLike, path)]
    if not paths:
        raise ValueError("path is an empty list; give at least one file")
    if not isinstance(model, str | None):
        raise TypeError(f"model must be a formula such as 'Hd + F*Theta*G'; found {model!r}")
    _checks.flag("g_elements_first", g_elements_first)
    if batch_axis is not None:
        _checks.choice("batch_axis", batch_axis, ("first", "last"))

    def call(choices: Choices) -> str:
        keywords = (f"{key}={value!r}" for key, value in choices._asdict().items() if value)
        files = [os.fspath(each) for each in paths]
        return f"load_channels({files if files[1:] else files[0]!r}, {', '.join(keywords)})"

    choices = Choices(model, hd, f, g, snr_name, g_elements_first, batch_axis)
    channels = read(paths, choices, call)
    for doubt in channels.warnings:
        warnings.warn(f"{label(*paths)}: {doubt}", stacklevel=2)
    return channels
