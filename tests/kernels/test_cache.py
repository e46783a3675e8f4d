"""The disk cache, on a copy of the package. `takagi` is quick to compile, and calls LAPACK."""

import shutil

import pytest

from ..support import ROOT, finish, start_python

CODE = """
    from numba.core import event
    with event.install_recorder("numba:compile") as compiled:
        import fastunisym as fus
        assert not compiled.buffer, "importing compiled something"
        sigma = fus.takagi([[0, 3], [3, 0]])[0]
    names = {each.data["dispatcher"].__name__ for _, each in compiled.buffer}
    assert "solve_links" not in names
    print(round(sigma[0], 9), bool(names))
"""


@pytest.fixture
def start(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "fastunisym", tmp_path / "fastunisym", ignore=unwanted)
    usual = {"NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": tmp_path / "user"}
    return lambda **environment: start_python(CODE, path=tmp_path, **usual | environment)


def test_compiles_once_and_again_after_an_edit_to_a_callee(start, tmp_path):
    assert finish(start())[0] == "3.0 True\n"
    assert finish(start())[0] == "3.0 False\n"
    callee = tmp_path / "fastunisym" / "kernels" / "_manifold" / "takagi_small.py"
    callee.write_text(callee.read_text().replace("] = value", "] = 2 * value"))
    assert finish(start())[0] == "6.0 True\n"


def test_falls_back_on_the_users_folder_and_then_on_none(start, tmp_path):
    blocked = tmp_path / "fastunisym" / "kernels" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    out, err = finish(start(XDG_CACHE_HOME=blocked))
    assert out == "3.0 True\n" and err.count("set NUMBA_CACHE_DIR") == 1
    assert finish(start()) == ("3.0 True\n", "")
    assert finish(start()) == ("3.0 False\n", "")


def test_survives_a_race_and_a_damaged_file(start, tmp_path):
    cache = tmp_path / "cache"
    for process in [start(NUMBA_CACHE_DIR=cache) for _ in range(4)]:
        assert finish(process)[0].startswith("3.0")
    assert finish(start(NUMBA_CACHE_DIR=cache))[0] == "3.0 False\n"
    for file in cache.glob("*/takagi-*"):
        file.write_bytes(file.read_bytes()[:-100])
    assert finish(start(NUMBA_CACHE_DIR=cache))[0] == "3.0 True\n"
