"""What differs between systems and builds: open files, BLAS, LAPACK and Python's ABI."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import threadpoolctl

import fastunisym as fus
from fastunisym._cli import main
from fastunisym._host import threads

from ..support import blas_threads, finish, start_python


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A file that is open. Windows then refuses to replace it, and other systems are made to."""
    (path := tmp_path / "out.mat").write_text("earlier")
    replace = Path.replace

    def refusing(draft, target):
        if target == path:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refusing)
    with open(path) as file:
        yield path
        assert file.read() == path.read_text() == "earlier"


def test_an_open_file_does_not_cost_a_result(held, capsys):
    assert main(["solve", "--out", str(held)]) == 2
    (kept,) = set(held.parent.iterdir()) - {held}
    assert (
        f"open in another program, or protected; the new file is {kept}" in capsys.readouterr().err
    )
    assert fus.load_result(kept).rate == fus.maximize_rate(*fus.Scenario().draw(0)).rate


class OpenMpBlas(threadpoolctl.OpenBLASController):
    """An OpenMP build of OpenBLAS, where each thread has its own limit."""

    def __init__(self):
        self.prefix, self.filepath, self.threading_layer = "libopenblas", "openmp", "openmp"
        self._local = threading.local()

    def get_num_threads(self):
        return getattr(self._local, "limit", 8)

    def set_num_threads(self, limit):
        self._local.limit = limit


def test_each_worker_holds_an_openmp_blas_to_one_thread(monkeypatch):
    blas, seen, controller = OpenMpBlas(), set(), threadpoolctl.ThreadpoolController
    monkeypatch.setattr(controller, "__init__", lambda c: setattr(c, "lib_controllers", [blas]))
    monkeypatch.setattr(threads, "get_cached_controller", controller)
    threads.share_out(lambda *_: seen.add(blas.get_num_threads()), 9, 2, lambda: None)
    assert seen == {1} and blas.get_num_threads() == 8


def test_the_blas_limit_holds_whichever_thread_has_set_it_before():
    first, second = threads.one_blas_thread(), threads.one_blas_thread()
    with threadpoolctl.threadpool_limits(3), ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        assert blas_threads() == {1}
        with second:  # it outlasts the first, whose thread lives on
            other.submit(first.__exit__, None, None, None).result()
            assert blas_threads() == {1}
        assert blas_threads() == {3}


def test_a_scipy_with_64_bit_lapack_integers_is_refused():
    code = """
        from scipy.__config__ import CONFIG
        CONFIG["Build Dependencies"]["blas"]["cython blas ilp64"] = True
        try:
            import fastunisym
        except ImportError as error:
            print(error)
    """
    assert "32-bit LAPACK integers" in finish(start_python(code))[0]


@pytest.mark.cold
def test_a_python_with_another_abi_has_another_cache():
    code = """
        import importlib.machinery
        importlib.machinery.EXTENSION_SUFFIXES[:0] = {}
        from fastunisym.kernels._runtime.cache import folders
        print(folders()[0])
    """
    usual, other = (finish(start_python(code.format(x)))[0] for x in ([], [".cp313t.so"]))
    assert usual != other
