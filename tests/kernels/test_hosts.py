"""Numba's switches, and threads that race for the C table."""

import pytest

from ..support import finish, start_python

pytestmark = pytest.mark.cold

# The least that needs a callee, a record, and a function that Numba itself writes in Python.
SMALL = """
import numpy as np
from fastunisym.kernels._runtime import as_row, kernel, new_real, open_arena
from fastunisym.kernels._runtime.native import c_function

@kernel(entry=True)
def small(memory):
    return new_real(open_arena(as_row(memory)), 1, max(memory.shape[0], 3)).stride + memory.sum()

def twice(x):
    return 2 * max(x, 0)
"""


@pytest.mark.parametrize("name, value", [("DISABLE_JIT", 1), ("OPT", 0)])
def test_kernels_compile_under_a_switch_that_stays_set_for_the_user(name, value, tmp_path):
    code = f"""{SMALL}
import numba
print(small(np.ones(9)), c_function(twice, "int64").ctypes(4), int(numba.config.{name}))
"""
    for _ in "compiled", "loaded":
        process = start_python(code, NUMBA_CACHE_DIR=tmp_path, **{f"NUMBA_{name}": value})
        assert finish(process) == (f"25.0 8 {value}\n", "")


def test_eight_threads_get_one_address(tmp_path):
    code = f"""{SMALL}
import threading
from concurrent.futures import ThreadPoolExecutor
from fastunisym import capi

capi.SIGNATURES = capi.RATE_SIGNATURES = dict(twice=(twice, "int64"))
barrier = threading.Barrier(8)
with ThreadPoolExecutor(8) as pool:
    found = set(pool.map(lambda _: (barrier.wait(), capi.address())[1], range(8)))
assert found == {{capi.address()}}
"""
    finish(start_python(code, NUMBA_CACHE_DIR=tmp_path))
