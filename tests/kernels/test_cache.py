"""The disk cache, on a copy of the package with two small kernels of its own."""

import compileall
import shutil

import pytest

from ..support import ROOT, finish, start_python

CALLEE = """
from ._runtime import kernel, new_real
from ._runtime.lapack import new_eigen_work, symmetric_eigen

@kernel
def eigenvalue(arena):
    a, work = new_real(arena, 1, 1), new_eigen_work(arena, 1, False)
    a[0, 0] = 3.0
    symmetric_eigen(a, work)
    return work.values[0]
"""
CALLER = """
from ._callee import eigenvalue
from ._runtime import as_row, kernel, open_arena

@kernel(entry=True)
def entry(memory):
    return eigenvalue(open_arena(as_row(memory)))
"""
CODE = """
import numpy as np
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    from fastunisym.kernels._caller import entry
    assert not compiled.buffer, "importing compiled something"
    value = entry(np.empty(999))
names = {each.data["dispatcher"].__name__ for _, each in compiled.buffer}
print(value, *sorted(names & {"eigenvalue", "entry", "symmetric_eigen"}))
"""
ALL = "eigenvalue entry symmetric_eigen"


@pytest.fixture
def kernels(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    folder = shutil.copytree(ROOT / "fastunisym", tmp_path / "fastunisym", ignore=unwanted)
    (folder / "kernels" / "_callee.py").write_text(CALLEE)
    (folder / "kernels" / "_caller.py").write_text(CALLER)
    return folder / "kernels"


@pytest.fixture
def start(tmp_path, kernels):
    usual = {"NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": tmp_path / "user"}
    usual |= {"PYTHONDONTWRITEBYTECODE": 1}  # Python misses a quick edit that keeps the length
    return lambda first="", **changed: start_python(first + CODE, path=tmp_path, **usual | changed)


@pytest.fixture
def run(start):
    return lambda first="", **environment: finish(start(first, **environment))[0].strip()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_compiles_only_what_reaches_it_and_undoing_it_nothing(run, kernels):
    assert run(PYTHONHASHSEED=1) == f"3.0 {ALL}"
    edit(kernels / "_callee.py", "    a, work", '    """New."""\n    # New.\n    a, work')
    edit(kernels / "_runtime" / "lapack.py", '"""Overwrite', '# New.\n    """New. Overwrite')
    edit(kernels / "_runtime" / "lapack.py", '"""The ', '"""New. The ')
    assert run(PYTHONHASHSEED=2) == "3.0"
    edit(kernels / "_callee.py", "3.0", "6.0")
    assert run() == "6.0 eigenvalue entry"
    edit(kernels / "_callee.py", "6.0", "3.0")
    assert run() == "3.0"


USERS = """
from numba import njit
from fastunisym.kernels._caller import entry

@njit(cache=True)
def inner(memory):
    return entry(memory)

@njit(cache=True)
def outer(memory):
    return inner(memory)
"""


def test_a_users_cached_function_is_compiled_anew_after_an_upgrade(kernels, tmp_path):
    def call(name):
        code = f"""
            import numpy as np, users
            print(users.{name}(np.empty(999)), len(users.{name}.stats.cache_hits))
        """
        options = {"NUMBA_CACHE_DIR": None, "PYTHONDONTWRITEBYTECODE": 1}
        return finish(start_python(code, path=tmp_path, **options))[0].strip()

    (tmp_path / "users.py").write_text(USERS)
    assert [call("inner"), call("outer"), call("outer")] == ["3.0 0", "3.0 0", "3.0 1"]
    edit(kernels / "_callee.py", "3.0", "6.0")
    assert [call("outer"), call("outer")] == ["6.0 0", "6.0 1"]


@pytest.mark.cold
def test_an_edit_to_the_runtime_compiles_everything(run, kernels):
    assert run() == f"3.0 {ALL}"
    edit(kernels / "_runtime" / "pipeline.py", '"optsize"', '"minsize"')
    assert run() == f"3.0 {ALL}"


@pytest.mark.cold
def test_keeps_the_four_versions_that_were_used_last(run, kernels):
    for value in 1.0, 2.0, 3.0, 4.0, 1.0, 5.0:
        (kernels / "_callee.py").write_text(CALLEE.replace("3.0", str(value)))
        assert run().startswith(str(value))
    assert len(list(kernels.glob("__pycache__/*/entry-*.nbc"))) == 4
    edit(kernels / "_callee.py", "5.0", "1.0")
    assert run() == "1.0"


@pytest.mark.cold
@pytest.mark.parametrize("sources", [True, False])
def test_an_upgraded_zip_runs_its_own_code(run, kernels, tmp_path, sources):
    def zipped(version):
        package = shutil.copytree(kernels.parent, tmp_path / version / "fastunisym")
        if not sources:
            compileall.compile_dir(package, quiet=1, legacy=True)
            for source in list(package.rglob("*.py")):
                source.unlink()
        archive = shutil.make_archive(package.parent, "zip", package.parent)
        return f"import sys; sys.path[:] = [{archive!r}, *sys.path[2:]]"

    assert run(zipped("first")) == f"3.0 {ALL}"
    assert run(zipped("moved")) == "3.0"
    edit(kernels / "_callee.py", "3.0", "6.0")
    assert run(zipped("second")) == "6.0 eigenvalue entry"
    edit(kernels / "_runtime" / "pipeline.py", '"optsize"', '"minsize"')
    assert run(zipped("third")) == f"6.0 {ALL}"


@pytest.mark.cold
def test_falls_back_on_the_users_folder_and_then_on_none(start, kernels):
    blocked = kernels / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    out, err = finish(start(XDG_CACHE_HOME=blocked))
    assert out == f"3.0 {ALL}\n" and err.count("set NUMBA_CACHE_DIR") == 1
    assert finish(start()) == (f"3.0 {ALL}\n", "")
    assert finish(start()) == ("3.0\n", "")


@pytest.mark.cold
def test_a_damaged_file_is_compiled_anew(run, kernels):
    run()
    (file,) = kernels.glob("__pycache__/*/entry-*.nbc")
    file.write_bytes(file.read_bytes()[:-100])
    assert run() == "3.0 entry"


@pytest.mark.cold
def test_of_four_processes_one_compiles(start, kernels):
    outputs = [finish(process)[0] for process in [start() for _ in range(4)]]
    assert sorted(outputs) == ["3.0\n"] * 3 + [f"3.0 {ALL}\n"]
    assert not list(kernels.glob("__pycache__/*/*.tmp"))


HANG = """
import time
from fastunisym.kernels import _caller
_caller.entry._cache.load_overload = lambda *_: (print("locked", flush=True), time.sleep(1e6))
"""
PATIENCE = "from fastunisym.kernels._runtime import cache; cache._PATIENCE = {}"


@pytest.mark.cold
@pytest.mark.parametrize("dies", [True, False])
def test_nobody_hangs_on_a_process_that_dies_or_hangs(start, dies):
    with start(HANG) as holder:
        try:
            assert holder.stdout.readline() == "locked\n"
            waiter = start(PATIENCE.format(1e6 if dies else 0.1))
            if dies:
                holder.kill()
            assert finish(waiter)[0] == f"3.0 {ALL}\n"
        finally:
            holder.kill()
