"""`NUMBA_BOUNDSCHECK=1`: which accesses to a view it lets pass, and which it turns into errors."""

import json

import pytest

from ..support import finish, start_python

# A 3 x 5 complex matrix, with room before and behind it, so that no overrun here does harm.
CODE = """
import json, sys, typing
import numpy as np
from fastunisym.kernels._runtime import (
    Complex, Record, array, as_row, bind, interface, kernel, new_complex, open_arena, specialize,
    table_of, window,
)

@interface
class Toucher(typing.Protocol):
    def touch(self, a: Complex, how: int, i: int, j: int) -> None: ...

class Holder(Record):
    toucher: Toucher

table = table_of(Toucher)

@kernel
def touch(a: Complex, how: int, i: int, j: int) -> None:
    if how == 0:
        a[i, j] = 1.0
    elif how == 1:
        a.lanes[i, j] = a.lanes[0, 0]
    elif how == 2:
        a[0, 0] = a.T[j, i]
    elif how == 3:
        window(a, 1, 2, 1, 1)[i][j] = 1.0
    else:
        a.re_im.narrow.lanes[i, j] = a.re_im.narrow.zero

@kernel(entry=True)
def run(module, memory, words, how, i, j):
    arena = open_arena(as_row(memory[:words]))
    _, a, _ = new_complex(arena, 3, 5), new_complex(arena, 3, 5), new_complex(arena, 3, 5)
    Holder(arena, bind(Toucher, table(module))).toucher.touch(a, how, i, j)

this = sys.modules[__name__]
compiled = specialize(run, this, array("float64", 1, writable=True), int, int, int, int)
found = []
for case in {cases}:
    try:
        found.append(compiled(this, np.zeros(200), *case))
    except IndexError as error:
        found.append(str(error))
print(json.dumps(found))
"""
ENTRY, LANES, TRANSPOSED, WINDOW, NARROW_PARTS = range(5)
INSIDE = {
    "the last entry": (200, ENTRY, 2, 4),
    "the padding": (200, ENTRY, 2, 7),
    "lanes over the padding": (200, LANES, 2, 0),
    "the transpose": (200, TRANSPOSED, 2, 7),
    "beyond a window": (200, WINDOW, 1, 5),
    "before a window": (200, WINDOW, -1, -2),
    "the last narrow lanes": (200, NARROW_PARTS, 5, 4),
}
OUTSIDE = {
    "the next matrix": (200, ENTRY, 3, 0),
    "the previous matrix": (200, ENTRY, -1, 0),
    "the imaginary parts": (200, ENTRY, 0, 8),
    "the previous row": (200, ENTRY, 1, -1),
    "lanes that straddle a row's end": (200, LANES, 0, 1),
    "a read of the transpose": (200, TRANSPOSED, 3, 0),
    "a window's rows": (200, WINDOW, 2, 0),
    "a window's columns": (200, WINDOW, 0, 6),
    "the parts": (200, NARROW_PARTS, 6, 0),
    "a workspace that is too short": (80, ENTRY, 2, 4),
}


@pytest.mark.parametrize("checked", [1, None])
def test_only_an_access_outside_the_allocated_matrix_is_an_error(checked):
    """Both modes use one cache, so neither may load the other's code."""
    cases = INSIDE | OUTSIDE
    process = start_python(CODE.format(cases=[*cases.values()]), NUMBA_BOUNDSCHECK=checked)
    found = dict(zip(cases, json.loads(finish(process)[0]), strict=True))
    error = "__main__.touch went outside a matrix" if checked else None
    assert found == dict.fromkeys(INSIDE) | dict.fromkeys(OUTSIDE, error)
