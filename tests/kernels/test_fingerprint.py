"""Which edits change a kernel's key in the cache. Nothing is compiled here."""

import importlib
import sys

import numba
import pytest

from fastunisym.kernels._runtime.fingerprint import fingerprint

FILES = {
    "toy_parts": """
from typing import NamedTuple
import numpy as np
from fastunisym.kernels._runtime import Record, kernel
from fastunisym.kernels._runtime import total as call

class Policy(NamedTuple):
    first: float
    second: float = 0.25

class Inner(Record):
    depth: int = 7

class State(Record):
    inner: Inner

class Setup(NamedTuple):
    rows: int
    columns: int

POLICY, TABLE, LIMIT, UNUSED = Policy(0.5), np.arange(3.0), 11, 12

@kernel(inline=True)
def leaf(x: float, scale=1.5):
    return scale * x + POLICY.first + TABLE[1] + call(x) + (x in {"a", "b"})

@kernel
def spare(x):
    return x - 99
""",
    "toy_space": """
from toy_parts import kernel

@kernel
def move(x):
    return x + 21

@kernel
def never_called(x):
    return x + 22

@kernel
def measure(state, x):
    return x + 23
""",
    "toy_entry": """
import toy_parts
from toy_parts import State, kernel, leaf
from fastunisym.kernels._runtime import table_of

class Measurer:
    def measure(self, state: "State", x: complex) -> float: ...
    def vary(self) -> int: ...

addresses = table_of(Measurer)

@kernel(entry=True)
def entry(space, setup):
    return leaf(space.move(toy_parts.LIMIT)), addresses(space)
""",
}


@pytest.fixture
def key(tmp_path_factory, monkeypatch):
    def after(old="", new=""):
        assert not old or "".join(FILES.values()).count(old) == 1
        folder = tmp_path_factory.mktemp("toy")
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        monkeypatch.syspath_prepend(folder)
        entry, space, parts = map(importlib.import_module, reversed(FILES))
        for name in FILES:
            del sys.modules[name]
        return fingerprint(entry.entry, numba.types.Module(space), numba.typeof(parts.Setup(1, 1)))

    return after


@pytest.mark.parametrize(
    "old, new",
    [
        ("scale * x", "scale / x"),
        ("scale=1.5", "scale=2.5"),
        ("(inline=True)", ""),
        ("11, 12", "11.0, 12"),
        ("Policy(0.5)", "Policy(0.75)"),
        ("first: float\n    second", "second: float\n    first"),
        ("arange(3.0)", "ones(3)"),
        ("import total as", "import totals as"),
        ('"b"', '"c"'),
        ("rows: int\n    columns", "columns: int\n    rows"),
        ("x + 21", "x + 31"),
        ("x + 23", "x + 33"),
        ("x: complex", "x: float"),
        ("depth: int", "depth: float"),
        ("= 7", "= 8"),
        ("def never_called", "def vary"),
        ("def vary(self)", "def varied(self)"),
    ],
)
def test_an_edit_to_what_a_kernel_reaches_changes_its_key(key, old, new):
    assert key(old, new) != key()


@pytest.mark.parametrize(
    "old, new",
    [
        ("    return scale", "    # A comment.\n\n    return scale"),
        ("    return scale", '    """A docstring."""\n    return scale'),
        ("    depth", '    """A docstring."""\n    depth'),
        ("x: float", "x: __import__('typing').TypeVar('T')"),
        ("11, 12", "11, 13"),
        ("x - 99", "x - 98"),
        ("x + 22", "x + 32"),
    ],
)
def test_any_other_edit_leaves_it(key, old, new):
    assert key(old, new) == key()
