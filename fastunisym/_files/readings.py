"""Guesses at a file's formula: those that fit its variables' sizes, ranked by a few rules."""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._host.arrays import Shape
from . import factors, names
from .formula import parse, written_name
from .layout import squeezed
from .variables import FileError, Variable, Variables
from .workspace import Workspace

_MOST_TRIED = 10  # variables for each part
_MOST_CHECKED, _MOST_SHOWN = 40, 4  # readings
_FAR_BEHIND = 4.0


class Choices(NamedTuple):
    """The keywords of `load_channels`, which are also flags."""

    model: str | None = None
    hd: str | None = None
    f: str | None = None
    g: str | None = None
    snr_name: str | None = None
    g_elements_first: bool = False
    batch_axis: str | None = None


class _Way(NamedTuple):
    """A variable as a factor: how it is written, and the matrix and links that this gives."""

    name: str
    subscripts: str
    mark: str
    size: Shape
    links: Shape
    cost: float

    def __str__(self) -> str:
        return f"{written_name(self.name)}{self.subscripts}{self.mark}"


class Reading(NamedTuple):
    """A formula that fits, with its Nr, Nt and M, and the shape of its links."""

    model: str
    sizes: tuple[int, int, int]
    links: Shape

    def __str__(self) -> str:
        (nr, nt, elements), count = self.sizes, math.prod(self.links)
        links = f"{count:,} link{'s' * (count > 1)}"
        return f"Nr = {nr}, Nt = {nt} antennas, M = {elements} elements, {links}"


def _layouts(variable: Variable, habit: str) -> list[tuple[str, Shape, Shape, float]]:
    """Each index that gives matrices, with their size, their links and a cost."""
    shape, cells, last = variable.shape, variable.cell_axes, habit == "last"
    if cells or len(shape) > 3:
        if len(shape) in (6, 7) and shape[-6::2] == (1, 1, 1):  # Sionna's
            return [("", shape[-5:-2:2], squeezed(shape[:-6] + shape[-1:]), 0.0)]
        size, links = (shape[:2], shape[2:]) if last and not cells else (shape[-2:], shape[:-2])
        return [("", size, squeezed(links), 0.0)] * (len(shape) >= cells + 2)
    if len(shape) == 3:
        return [
            ("(:,:,k)", shape[:2], shape[2:], 0.4 * (not last)),
            ("(k,:,:)", shape[1:], shape[:1], 0.4 * last),
        ]
    if len(squeezed(shape)) == 2:  # or a single antenna's draws, in the columns or the rows
        columns = "(:,k)", (shape[0], 1), shape[1:], 0.5 + 0.1 * (not last)
        rows = "(k,:)", (1, shape[1]), shape[:1], 0.5 + 0.1 * last
        return [("", shape, (), 0.0), columns, rows]
    n = math.prod(shape)
    sizes = [shape] if len(shape) == 2 else sorted({(1, n), (n, 1)})  # a 1-D array lies either way
    return [("", size, (), 0.0) for size in sizes] + [("(k)", (1, 1), (n,), 0.5)] * (n > 1)


class _Search:
    def __init__(self, variables: Variables, given: Choices, habit: str) -> None:
        self._variables, self._given, self._habit = variables, given, given.batch_axis or habit
        typed = [names.split(variables, x)[0] for x in (given.hd, given.f, given.g) if x]
        self._workspace = Workspace(variables, typed, self._habit)
        self._values = self._workspace.values
        self._named: set[str] = set()
        self._worth = functools.cache(self._find_worth)

    def _find_worth(self, role: str, name: str) -> float:
        """A channel is complex, and named as one. A direct path that fits is worth having."""
        values, roles = self._values[name], names.suggested_roles(name)
        is_real = values is not None and not np.iscomplexobj(values)
        bare = names.spelling(name) in ("f", "g")  # papers use these letters for any path
        return (
            (0.6 * (role in roles) if bare else 2.0 if role in roles else -1.5 * bool(roles))
            - 1.0 * (not names.is_channel(name))
            - 3.0 * is_real
            - 0.3 * bool(re.search("(?i)est|hat", name))  # the true channel before an estimate
            - (5.0 if role == "hd" else 1.0) * (names.is_computed(name) and role not in roles)
            + 3.0 * (role == "hd")
        )

    def _candidates(self, role: str) -> tuple[list[str], str]:
        """The variable that the user named and its mark, or else the likeliest variables."""
        given: str | None = getattr(self._given, role)
        with contextlib.suppress(FileError):
            # A variable named Hd is never dropped to make the sizes fit.
            found = names.find(self._variables, role, given) if given or role == "hd" else None
            name, mark = names.split(self._variables, found or "")
            if name in self._values and (given or names.spelling(name) != "h"):
                self._named.add(name)
                return [name], mark
        pool = [k for k, x in self._values.items() if x is None or x.size > 1 or np.iscomplexobj(x)]
        pool.sort(key=lambda name: (-self._worth(role, name), -names.rank(self._variables[name])))
        return list(itertools.filterfalse(self._workspace.is_copy, pool))[:_MOST_TRIED], ""

    def _ways(self, role: str) -> Iterator[_Way | None]:
        if role == "hd" and self._given.hd == "none":
            yield None
            return
        pool, typed = self._candidates(role)
        if role == "hd" and not self._named:
            yield None
        # Whoever passes --g-elements-first means that G is not conjugated.
        turn = ".'" if role == "g" and self._given.g_elements_first else "'"
        for name in pool:
            for index, size, links, cost in _layouts(self._variables[name], self._habit):
                cost -= self._worth(role, name)
                yield _Way(name, index, "", size, links, cost + 2.0 * bool(typed))
                yield _Way(name, index, typed or turn, size[::-1], links, cost)

    def _clash(self, a: str, b: str) -> bool:
        return a == b or (not {a, b} <= self._named and self._workspace.are_apart(a, b))

    def _cost(self, hd: _Way | None, f: _Way, g: _Way) -> float:
        (nr, elements), nt, ways = f.size, g.size[1], [x for x in (hd, f, g) if x]
        # Who writes h_r' writes h_d' too. To turn both hops is to reverse the file's link.
        turning = 0.0 if not (hd and hd.mark) else 1.0 if not f.mark else 0.25 - 0.35 * (nr == nt)
        turning += 0.5 * bool(f.mark) + 0.5 * bool(g.mark) + 8.0 * bool(f.mark and g.mark)
        return (
            sum(way.cost for way in ways)
            + turning
            - 2.0 * ((elements > nr) + (elements > nt))
            + 1.0 * (len({way.subscripts[1] == "k" for way in ways if "," in way.subscripts}) > 1)
            - 0.6 * (elements.bit_count() == 1)
            + 1.0 * sum(way.links != max(x.links for x in ways) for way in ways)
            + 2.0 * (len({names.scope(way.name) for way in ways}) - 1)
        )

    def fitting(self) -> Iterator[tuple[float, Reading]]:
        """Every formula whose sizes fit, and its cost."""
        directs, nears, fars = (list(self._ways(role)) for role in ("hd", "f", "g"))
        clash = functools.cache(self._clash)
        for f, g in itertools.product(filter(None, nears), filter(None, fars)):
            if not 1 < f.size[1] == g.size[0] or clash(f.name, g.name):
                continue
            for hd in (x for x in directs if not x or x.size == (f.size[0], g.size[1])):
                batched = [way for way in (hd, f, g) if way and way.links]
                # Matrices are cut into draws only beside a batch, or if all the parts are.
                cut = all(len(self._variables[way.name].shape) < 3 for way in batched)
                if len({x.links for x in batched}) > 1 or (cut and 0 < len(batched) < 2 + bool(hd)):
                    continue
                if not (hd and (clash(hd.name, f.name) or clash(hd.name, g.name))):
                    model = f"{f'{hd} + ' if hd else ''}{f}*Theta*{g}"
                    sizes, links = (f.size[0], g.size[1], f.size[1]), max(f.links, g.links)
                    links = links or (hd.links if hd else ())
                    yield self._cost(hd, f, g), Reading(model, sizes, links)

    def is_sound(self, reading: Reading) -> bool:
        """Whether it reads as it says, and has no saved total for its direct path."""
        with contextlib.suppress(ValueError):
            formula = parse(reading.model)
            used = [factor.name for factor in (formula.hd, formula.f, formula.g) if factor]
            if any(self._values[name] is None for name in used):
                return True
            links = factors.bind(formula, self._variables, self._habit, None, [])[1]
            return links.sizes == reading.sizes and not self._workspace.is_total(links)
        return False


def likeliest(variables: Variables, given: Choices, habit: str) -> list[Reading]:
    """The few best guesses that keep the variables that the user named."""
    with np.errstate(all="ignore"):
        search = _Search(variables, given, habit)
        ranked = sorted(search.fitting(), key=lambda pair: round(pair[0], 6))
        sound = (pair for pair in ranked[:_MOST_CHECKED] if search.is_sound(pair[1]))
        best = list(itertools.islice(sound, _MOST_SHOWN))
    return [reading for cost, reading in best if cost < best[0][0] + _FAR_BEHIND]
