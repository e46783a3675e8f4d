"""The readings that fit a file, found from its variables' shapes and ranked by their names."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import names
from .layout import Arranged, Stored, fit, regrouped, squeezed
from .variables import FileError, Variables

_MOST_TRIED = 12  # variables for each part
_MOST_READ = 2**20  # entries of a variable, only to see whether it is complex
_MOST_SHOWN = 4
_FAR_BEHIND = 5.0


class Choices(NamedTuple):
    """The keywords of `load_channels`, which are also flags."""

    hd: str | None
    f: str | None
    g: str | None
    snr_name: str | None
    g_elements_first: bool
    batch_axis: str | None


class Reading(NamedTuple):
    """Choices that fit, and the outline of the links that they give."""

    choices: Choices
    model: str
    links: Arranged

    def __str__(self) -> str:
        (nr, nt, elements), count = self.links.sizes, math.prod(self.links.shape)
        links = f"{count:,} link{'s' * (count > 1)}"
        return f"{self.model} with Nr = {nr}, Nt = {nt} antennas, M = {elements} elements, {links}"


def model(hd: str | None, f: str, g: str, elements_first: bool) -> str:
    """Such as "H = Hd + F Theta G^H"."""
    g = g if elements_first else f"({g})^H" if g.endswith("'") else f"{g}^H"
    return f"H = {f'{hd} + ' if hd else ''}{f} Theta {g}"


class _Search:
    def __init__(self, variables: Variables, given: Choices, habit: str) -> None:
        self._variables, self._given, self._habit = variables, given, habit
        usable = [name for name, variable in variables.items() if names.rank(variable) >= 0]
        self._merit = {name: self._looks_like_a_channel(name) for name in usable}

    def _looks_like_a_channel(self, name: str) -> float:
        variable, is_complex = self._variables[name], True
        if math.prod(variable.shape) <= _MOST_READ:
            try:
                is_complex = np.iscomplexobj(values := variable.read())
            except ValueError:
                return -math.inf
            if not np.isfinite(values).all():
                return -math.inf
        named_so = names.spelling(name).startswith(("h", "g", "f", "ch"))
        if not (
            is_complex or names.rank(variable) or (names.suggested_role(name) == "hd" and named_so)
        ):
            return -math.inf
        return named_so - 1.0 - 3.0 * (not is_complex)

    def _worth(self, role: str, name: str) -> float:
        suggested = names.suggested_role(name)
        return self._merit[name] + (2.0 if suggested == role else -1.5 if suggested else 0.0)

    def _candidates(self, role: str) -> list[tuple[str, str]]:
        """Variables for a part, each with the mark that would transpose it."""
        given: str | None = getattr(self._given, role)
        with contextlib.suppress(FileError):
            # A variable named Hd is never dropped to make the sizes fit.
            found = names.find(self._variables, role, given) if given or role == "hd" else None
            name, mark = names.split(self._variables, found or "")
            if name in self._merit and (given or names.spelling(name) != "h"):
                self._merit[name] = 0.0
                return [(name, mark or "'")]
        least = int(role != "hd")
        pool = [
            name
            for name, merit in self._merit.items()
            if merit > -math.inf and names.rank(self._variables[name]) >= least
        ]
        pool.sort(key=lambda name: (-self._worth(role, name), -names.rank(self._variables[name])))
        return [(name, "'") for name in pool[:_MOST_TRIED]] + [("", "")] * (role == "hd")

    def _outline(self, name: str, mark: str) -> Stored:
        variable = self._variables[name]
        blank = 0.0 if names.rank(variable) == 0 and not variable.read().any() else 1.0
        array = np.broadcast_to(blank, variable.shape)
        return Stored(name + mark, array, variable.cell_axes, bool(mark))

    def _fits(self, hd: Stored | None, f: Stored, g: Stored, first: bool) -> Iterator[Reading]:
        parts = regrouped(hd, f, g, first, [])
        batched = any(part.batched for part in parts if part is not None)
        free = ["first", "last"] if batched else [self._habit]
        for axis in [self._given.batch_axis] if self._given.batch_axis else free:
            # A vector that lies the other way comes up again with its mark, which says more.
            if (links := fit(*parts, axis, first)) and not links.turned and links.sizes[2] > 1:
                flag = self._given.batch_axis or (None if axis == self._habit else axis)
                direct = None if hd is None else hd.name
                choices = Choices(
                    direct or "none", f.name, g.name, self._given.snr_name, first, flag
                )
                yield Reading(choices, model(direct, f.name, g.name, first), links)

    def _ways_of_g(self, name: str) -> Iterator[tuple[Stored, bool, float]]:
        """G, whether its elements come first, and what it costs to depart from the user's words."""
        first, mark = (
            self._given.g_elements_first,
            names.split(self._variables, self._given.g or "")[1],
        )
        yield self._outline(name, mark), first, 0.0
        if first and not mark and len(self._variables[name].shape) > 1:
            yield self._outline(name, ".'"), True, 0.25  # leaving the flag out would conjugate G
        yield self._outline(name, mark), not first, 0.5 * first

    def _score(self, reading: Reading, used: dict[str, str]) -> float:
        choices, (nr, nt, elements) = reading.choices, reading.links.sizes
        marks = [(name or "").endswith("'") for name in (choices.hd, choices.f)]
        entries = [math.prod(self._variables[name].shape) for name in used.values()]
        per_link = sum(math.prod(x.shape[:-2]) > 1 for x in (reading.links.f, reading.links.g))
        return (
            sum(self._worth(role, name) for role, name in used.items())
            + 3.0 * ("hd" in used)
            + 1.5 * ((elements > nr) + (elements > nt))  # a square one is rather a theta
            - 0.5 * sum(marks)
            - 0.5 * ("hd" in used and marks[0] != marks[1] and min(entries) > 1)
            - 1.0 * (reading.links.axis != self._habit)
            - 1.0 * (per_link == 1)
            - 2.0 * (len({name.rpartition(".")[0] for name in used.values()}) - 1)
        )

    def scored(self) -> Iterator[tuple[float, Reading]]:
        """Every reading that fits."""
        directs = [("", "")] if self._given.hd == "none" else self._candidates("hd")
        for (f, f_mark), (g, _) in itertools.product(self._candidates("f"), self._candidates("g")):
            shapes = [set(squeezed(self._variables[name].shape)) for name in (f, g)]
            if f == g or not shapes[0] & shapes[1]:
                continue
            hds = [
                (name, self._outline(name, each) if name else None)
                for name, mark in directs
                if name not in (f, g)
                for each in dict.fromkeys(("", mark))
                if not name or self._might_join(name, shapes[0] | shapes[1])
            ]
            nears = [self._outline(f, mark) for mark in ("", f_mark)]
            for (hd, direct), near, (far, first, cost) in itertools.product(
                hds, nears, self._ways_of_g(g)
            ):
                used = ({"hd": hd} if hd else {}) | {"f": f, "g": g}
                for reading in self._fits(direct, near, far, first):
                    yield self._score(reading, used) - cost, reading

    def _might_join(self, name: str, lengths: set[int]) -> bool:
        shape = self._variables[name].shape
        return len(set(squeezed(shape)) - lengths) <= (len(shape) > 2)


def likeliest(variables: Variables, given: Choices, habit: str) -> list[Reading]:
    """The few best readings that keep the variables that the user named."""
    if "format_version" in variables:
        return []
    ranked = sorted(_Search(variables, given, habit).scored(), key=lambda pair: -pair[0])
    return [
        reading for score, reading in ranked[:_MOST_SHOWN] if score > ranked[0][0] - _FAR_BEHIND
    ]
