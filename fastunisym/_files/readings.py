"""The readings that fit a file, found from its variables' shapes and ranked by their names."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import names
from .layout import Arranged, Stored, fit, regrouped, squeezed
from .variables import FileError, Variable, Variables

_ROLES = "hd", "f", "g"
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


def _merit(name: str, variable: Variable) -> float:
    """How much a variable looks like a channel: 0 at best, and minus infinity if not at all."""
    is_complex, named_so = True, names.spelling(name).startswith(("h", "g", "f", "ch"))
    if math.prod(variable.shape) <= _MOST_READ:
        try:
            values = variable.read()
        except ValueError:
            return -math.inf
        is_complex = np.iscomplexobj(values)
        if not np.isfinite(values).all() or not (is_complex or values.size > 1):
            return -math.inf
    return -1.0 * (not named_so) - 3.0 * (not is_complex)


class _Search:
    """Readings are tried on arrays that have a shape and no data."""

    def __init__(self, variables: Variables, given: Choices, habit: str) -> None:
        self._variables, self._given, self._habit = variables, given, habit
        self._merits = {k: _merit(k, v) for k, v in variables.items() if names.rank(v) >= 0}
        self._marks = {r: names.split(variables, getattr(given, r) or "")[1] for r in _ROLES}

    def _worth(self, role: str, name: str) -> float:
        suggested = names.suggested_role(name)
        return self._merits[name] + (2.0 if suggested == role else -1.5 if suggested else 0.0)

    def _candidates(self, role: str) -> list[str]:
        """The variable that the user named for a part, or else the likeliest. "" is none."""
        given: str | None = getattr(self._given, role)
        if role == "hd" and given == "none":
            return [""]
        with contextlib.suppress(FileError):
            # A variable named Hd is never dropped to make the sizes fit.
            found = names.find(self._variables, role, given) if given or role == "hd" else None
            name = names.split(self._variables, found or "")[0]
            if name in self._merits and (given or names.spelling(name) != "h"):
                self._merits[name] = 0.0
                return [name]
        ranks = {
            k: names.rank(self._variables[k]) for k, v in self._merits.items() if v > -math.inf
        }
        pool = [name for name, rank in ranks.items() if rank or role == "hd"]
        pool.sort(key=lambda name: (-self._worth(role, name), -ranks[name]))
        return pool[:_MOST_TRIED] + [""] * (role == "hd")

    def _outline(self, name: str, mark: str) -> Stored:
        variable = self._variables[name]
        blank = 1.0 if names.rank(variable) else float(variable.read().any())
        array = np.broadcast_to(blank, variable.shape)
        return Stored(name + mark, array, variable.cell_axes, bool(mark))

    def _ways(self, role: str, name: str) -> list[tuple[Stored, float]]:
        """A variable as the user wrote it, and at a cost the other way round."""
        mark = self._marks[role]
        return [(self._outline(name, mark), 0.0), (self._outline(name, "" if mark else "'"), 0.5)]

    def _ways_of_g(self, name: str) -> Iterator[tuple[Stored, bool, float]]:
        """The same for G, with whether its elements come first."""
        first, mark = self._given.g_elements_first, self._marks["g"]
        yield self._outline(name, mark), first, 0.0
        if first and not mark and len(self._variables[name].shape) > 1:
            yield self._outline(name, ".'"), True, 0.25  # leaving the flag out would conjugate G
        yield self._outline(name, mark), not first, 0.5 * first

    def _fits(self, hd: Stored | None, f: Stored, g: Stored, first: bool) -> Iterator[Reading]:
        given, parts = self._given, regrouped(hd, f, g, first, [])
        free = ["first", "last"] if any(part and part.batched for part in parts) else [self._habit]
        for axis in [given.batch_axis] if given.batch_axis else free:
            links = fit(*parts, axis, first)
            # A vector that lies the other way comes up again with a mark, which says more.
            if (
                links
                and links.sizes[2] > 1
                and all(n.endswith("'") and n in given for n in links.turned)
            ):
                direct, flag = hd.name if hd else None, None if axis == self._habit else axis
                choices = Choices(
                    direct or "none",
                    f.name,
                    g.name,
                    given.snr_name,
                    first,
                    given.batch_axis or flag,
                )
                yield Reading(choices, model(direct, f.name, g.name, first), links)

    def _score(self, used: dict[str, str], links: Arranged) -> float:
        nr, nt, elements = links.sizes
        return (
            sum(self._worth(role, name) for role, name in used.items())
            + 3.0 * ("hd" in used)
            + 1.5 * ((elements > nr) + (elements > nt))  # a square hop is rather a theta
            + 0.6 * (elements.bit_count() == 1)
            - 1.0 * (links.axis != self._habit)
            - 1.0 * (links.f.shape[:-2] != links.g.shape[:-2])
            - 2.0 * (len({name.rpartition(".")[0] for name in used.values()}) - 1)
        )

    def scored(self) -> Iterator[tuple[float, Reading]]:
        """Every reading that fits."""
        lengths = {name: set(squeezed(self._variables[name].shape)) for name in self._merits}
        for hd, f, g in itertools.product(*map(self._candidates, _ROLES)):
            if len({hd, f, g}) < 3 or not lengths[f] & lengths[g]:
                continue
            if hd and len(lengths[hd] - lengths[f] - lengths[g]) > (
                len(self._variables[hd].shape) > 2
            ):
                continue
            used = ({"hd": hd} if hd else {}) | {"f": f, "g": g}
            directs: Sequence[tuple[Stored | None, float]] = (
                self._ways("hd", hd) if hd else [(None, 0.0)]
            )
            for (direct, a), (near, b), (far, first, c) in itertools.product(
                directs, self._ways("f", f), self._ways_of_g(g)
            ):
                # Who writes h_r' writes h_d' too, unless they said otherwise.
                paired = near.transposed and direct and direct.transposed and not self._given.hd
                cost = (-0.1 if paired else a) + b + c
                for reading in self._fits(direct, near, far, first):
                    yield self._score(used, reading.links) - cost, reading


def likeliest(variables: Variables, given: Choices, habit: str) -> list[Reading]:
    """The few best readings that keep the variables that the user named."""
    if "format_version" in variables:
        return []
    ranked = sorted(_Search(variables, given, habit).scored(), key=lambda pair: -pair[0])
    return [each for score, each in ranked[:_MOST_SHOWN] if score > ranked[0][0] - _FAR_BEHIND]
