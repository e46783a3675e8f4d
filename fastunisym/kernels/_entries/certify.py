"""The entry point that bounds the rate of one reduced link."""

import functools
import math
from collections.abc import Callable

from .._bound.barrier import follow_central_path
from .._bound.dual import expand_core, new_dual
from .._bound.quick import prove_quickly
from .._bound.state import new_bound_search
from .._numerics.arrays import read_columns, write_array
from .._numerics.basics import dot
from .._runtime import ComplexArray, RealArray, array, as_row, kernel, open_arena, specialize

# The entries of ``figures``. The first two are in bit/s/Hz.
BOUND, ALLOWANCE, STEPS, FIGURES = range(4)


@kernel(entry=True)
def certify_link(
    receivers: int,
    group_size: int,
    max_iter: int,
    norm_bound: float,
    centre: ComplexArray,
    hops: ComplexArray,
    scaling: ComplexArray,
    multiplier: ComplexArray,
    core: ComplexArray,
    figures: RealArray,
    halt: RealArray,
    memory: RealArray,
) -> int:
    """Overwrite a first scaling with the certificate's, and write its multiplier; see `Dual`.

    ``core`` gets the relaxation's mean C, laid out as the multiplier is.
    """
    arena, n, (order, size) = open_arena(as_row(memory)), len(centre), multiplier.shape
    dual = new_dual(arena, n, order, size)
    search = new_bound_search(arena, dual, as_row(halt))
    if arena.used > memory.size:
        return -arena.used
    dual.norm_bound, dual.group_size = norm_bound, group_size
    read_columns(dual.centre, centre, 0)
    read_columns(dual.hops, hops, 0)
    read_columns(dual.scaling, scaling, 0)
    expand_core(dual)
    if not prove_quickly(search, receivers):
        read_columns(dual.scaling, scaling, 0)
        follow_central_path(search, max_iter)
    write_array(scaling, search.scaling)
    write_array(multiplier, search.multiplier)
    for i in range(order):
        for j in range(size):
            row, x = 2 * (n * n + i * size + j), dual.maximizer
            core[i, j] = complex(dot(dual.terms[row], x), dot(dual.terms[row + 1], x))
    figures[BOUND] = search.bound / math.log(2.0)
    figures[ALLOWANCE], figures[STEPS] = search.allowance / math.log(2.0), search.steps
    return 1


@functools.cache
def certifier() -> Callable[..., int]:
    """Return `certify_link`, compiled."""
    given, found = array("complex128", 2), array("complex128", 2, writable=True)
    flag, buffer = array("float64", 1), array("float64", 1, writable=True)
    kinds = int, int, int, float, given, given, found, found, found, buffer, flag, buffer
    return specialize(certify_link, *kinds)
