"""How a saved workspace's variables are related: as copies, as twins, or as parts and total."""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._host.arrays import Array
from . import names
from .layout import Arranged, Stored, squeezed
from .variables import Variables

_MOST_VARIABLES = 60
_MOST_READ = 2**20  # entries of a variable whose values are looked at


def _are_copies(a: Array | None, b: Array | None) -> bool:
    """Whether one is the other scaled, transposed, conjugated or closely estimated."""
    if a is None or b is None or a.size != b.size or a.size < 4:
        return False
    turns = [b, b.swapaxes(0, 1), b.mT] if b.ndim > 1 else [b]
    least = (0.9 if a.size >= 16 else 0.999) * np.linalg.norm(a) * np.linalg.norm(b)
    return any(
        max(abs(np.vdot(a, x)), abs(np.vdot(a.conj(), x))) > least
        for x in turns
        if squeezed(x.shape) == squeezed(a.shape)
    )


def _difference(a: str, b: str) -> tuple[str, str]:
    """What is left of two names without their common beginning and end."""
    a, b = (name.lower().replace("_", "") for name in (a, b))
    for _ in range(2):
        common = sum(itertools.takewhile(bool, map(str.__eq__, a, b)))
        a, b = a[common:][::-1], b[common:][::-1]
    return a, b


class Workspace:
    """The variables that may be channels, and their ``values`` unless they are large."""

    def __init__(self, variables: Variables, typed: Sequence[str], habit: str) -> None:
        def priority(name: str) -> tuple[bool, bool, bool, int]:
            is_typed = any(name.lower().endswith(word.lower()) for word in typed)
            return (
                is_typed,
                bool(names.suggested_roles(name)),
                names.is_channel(name),
                names.rank(variables[name]),
            )

        self._variables, self._habit = variables, habit
        self.values: dict[str, Array | None] = {}
        numeric = [name for name, variable in variables.items() if names.rank(variable) >= 0]
        numeric.sort(key=priority)
        # An original has a shorter name than its copies, and so comes before them.
        for name in sorted(
            numeric[-_MOST_VARIABLES:], key=lambda k: (names.is_computed(k), len(k), k)
        ):
            with contextlib.suppress(ValueError):
                small = math.prod(variables[name].shape) <= _MOST_READ
                values = variables[name].read() if small else None
                if values is None or np.isfinite(values).all():
                    self.values[name] = values
        self._copies = functools.cache(lambda a, b: _are_copies(self.values[a], self.values[b]))
        self._twins = functools.cache(self._find_twins)

    def is_copy(self, name: str) -> bool:
        """Whether its own struct holds its original."""
        earlier = itertools.takewhile(name.__ne__, self.values)
        return any(names.scope(k) == names.scope(name) and self._copies(k, name) for k in earlier)

    def _find_twins(self, name: str) -> dict[tuple[str, str], str]:
        """The variables of the same size, by how their names differ from this one."""
        shape = self._variables[name].shape
        same = (k for k in self.values if k != name and self._variables[k].shape == shape)
        return {_difference(name, other): other for other in same}

    def are_apart(self, a: str, b: str) -> bool:
        """Whether two variables are copies, or belong to two receivers or to two like structs.

        With hd1, hd2, hr1 and hr2, hd1 differs from its twin as hr2's twin differs from hr2.
        """
        twins = self._twins(b)
        crossed = any(other != b and (y, x) in twins for (x, y), other in self._twins(a).items())
        beside = (names.scope(x) + y.removeprefix(names.scope(y)) for x, y in [(a, b), (b, a)])
        apart = names.scope(a) != names.scope(b) and all(k in self._variables for k in beside)
        return crossed or apart or self._copies(a, b)

    def is_total(self, links: Arranged) -> bool:
        """Whether the direct path is the product through a saved theta, alone or plus another."""
        if links.hd is None:
            return False
        hd, f, g = (x[(0,) * (x.ndim - 2)] for x in (links.hd, links.f, links.g))
        stacks = (
            Stored(name, x, self._variables[name].cell_axes).matrices(self._habit)
            for name, x in self.values.items()
            if x is not None
        )
        saved, m = [x[(0,) * (x.ndim - 2)] for x in stacks], f.shape[1]
        beside = [0 * hd, *(y for x in saved for y in (x, x.conj().T) if y.shape == hd.shape)]
        products = [f @ x @ g.conj().T for x in saved if x.shape == (m, m)]
        products += [f * x.ravel() @ g.conj().T for x in saved if squeezed(x.shape) == (m,)]
        return any(
            np.linalg.norm(hd - x - y) < 1e-5 * np.linalg.norm(x) for x in products for y in beside
        )
