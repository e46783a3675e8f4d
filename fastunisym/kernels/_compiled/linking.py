"""The `LinkedCode` that a compiled caller links: one problem with some of its options, or all."""

import functools
from collections.abc import Callable

from .._runtime import kernel, table_of
from .._table import Problem
from . import nonreciprocal
from .job import Route
from .rows import LinkedCode, no_table, row_kernel

_route_table = table_of(Route)


@kernel
def _nonreciprocal() -> int:
    return _route_table(nonreciprocal)


@functools.cache
def linker(*problems: Problem, precoded: bool, reciprocal: bool) -> Callable[[int], LinkedCode]:
    """Return a kernel that gives the code for one of these problems, by its place among them.

    It has their precoded forms only if ``precoded``, and is for symmetric surfaces alone if
    ``reciprocal``.
    """
    plain, route = row_kernel(*problems), no_table if reciprocal else _nonreciprocal
    other = row_kernel(*(each.precoded or each for each in problems)) if precoded else plain

    def link(index: int) -> LinkedCode:
        return LinkedCode(plain(index), other(index), route())

    link.__qualname__ = f"link_{problems[0].name}_{len(problems)}_{precoded}_{reciprocal}"
    return kernel(link)  # the disk cache files it under that name
