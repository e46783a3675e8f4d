"""What a terminal is told while kernels compile."""

import io
import sys

import numba
import pytest

from fastunisym._host import notice
from fastunisym._run import room
from fastunisym.kernels._driver.pieces import ROUTES

from ..support import finish, start_python

ON_A_TERMINAL = """
import sys
import fastunisym as fus

sys.stderr = sys.stdout
sys.stdout.isatty = lambda: {}
link = fus.Scenario(16).draw(0)
fus.maximize_rate(*link)
print("solved")
{}
"""


def told(cache, is_terminal, more=""):
    return finish(start_python(ON_A_TERMINAL.format(is_terminal, more), NUMBA_CACHE_DIR=cache))[0]


@pytest.mark.cold
def test_a_terminal_hears_once_of_each_thing_that_is_compiled(tmp_path):
    groups = "fus.maximize_rate(*link, group_size=2)"
    first, later = told(tmp_path, True, groups).split("solved\n")
    assert "fastunisym: compiling the rate problem (once; it is kept on disk)\n" in first
    assert "small groups" in later and "small groups" not in first
    lines = (first + later).splitlines()
    assert len(lines) == len(set(lines)) <= 6
    assert told(tmp_path, True, groups) == "solved\n"

    cached = set(tmp_path.rglob("*"))
    assert told(tmp_path, False, "fus.maximize_downlink(*link)") == "solved\n"
    assert set(tmp_path.rglob("*")) > cached


def test_the_users_own_functions_compile_in_silence(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    with notice.compiling("nothing of ours"):
        assert numba.njit(lambda x: x + 1)(1) == 2
    assert not terminal.getvalue()


def test_every_route_has_a_name():
    assert room._SOLVERS.keys() == ROUTES.keys()
