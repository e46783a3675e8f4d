"""Numba's switches, threads that race for the C table, and a Numba whose internals have changed."""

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
PATCH = """
import numba
from numba.core import codegen, compiler, dispatcher, lowering, typed_passes, types

def bypass(owner, caller, hook):
    '''Have a method call Numba's own hook, whatever a subclass puts in its place.'''
    method = getattr(owner, caller)
    def changed(self, *args):
        setattr(self, hook, getattr(owner, hook).__get__(self))
        return method(self, *args)
    setattr(owner, caller, changed)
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


@pytest.mark.parametrize(
    "change, cause",
    [
        ("del typed_passes.BaseNativeLowering", "BaseNativeLowering"),
        ("del numba.extending.lower_setattr_generic", "lower_setattr_generic"),
        ("del codegen.CPUCodeLibrary._optimize_final_module", "_optimize_final_module"),
        ("del compiler.CompileResult._rebuild", "_rebuild"),
        ("compiler.CompileResult._rebuild = lambda: None", "positional arguments"),
        ("bypass(lowering.Lower, 'lower', 'pre_lower')", "never calls pre_lower"),
        (
            "bypass(codegen.CPUCodeLibrary, 'finalize', '_optimize_final_module')",
            "never calls _optimize_final_module",
        ),
        ("typed_passes.NativeLowering = None", "run_pass"),
        (
            "numba.core.cgutils.pack_array = lambda b, v, *a, f=numba.core.cgutils.pack_array: "
            "f(b, [b.fneg(x) if str(x.type) == '<8 x double>' else x for x in v], *a)",
            "wrong value",
        ),
    ],
)
def test_a_changed_numba_gets_one_message_every_time(change, cause, tmp_path):
    code = f"""{PATCH}
{change}
for _ in range(2):
    try:
        exec({SMALL!r})
        small(np.ones(9))
    except ImportError as error:
        print(error)
"""
    first, second = finish(start_python(code, NUMBA_CACHE_DIR=tmp_path))[0].splitlines()
    assert first == second and first.startswith("fastunisym does not work with Numba 0.")
    assert cause in first and 'pip install "numba' in first
    assert not list(tmp_path.iterdir())
