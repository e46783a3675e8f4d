"""What differs between systems and builds: shells, open files, BLAS, LAPACK and Python's ABI."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import threadpoolctl

import fastunisym as fus
from fastunisym._cli import main
from fastunisym._host import shell, threads

from ..support import DATA, finish, start_python, words_of

WORDS = "a.mat", "G'", "Ann's $x.mat", "a&b|c>d", "%PATH%", "C:\\my data\\", 'a "b"', "1,2", "^", ""


@pytest.mark.parametrize("word", WORDS)
def test_a_quoted_word_reaches_the_program(word):
    assert words_of(shell.command_line(["first", word, "last"])) == ["first", word, "last"]


@pytest.mark.parametrize(
    ("variable", "line"),
    [
        ("PROMPT", r'''"C:\a b\python.exe" C:\x.mat "G'" "Ann's $x" "5"%""'''),
        ("PSModulePath", r'''& "C:\a b\python.exe" C:\x.mat "G'" 'Ann''s $x' "5%"'''),
        ("MSYSTEM", r"""'C:\a b\python.exe' 'C:\x.mat' "G'" 'Ann'"'"'s $x' 5%"""),
    ],
    ids=["cmd", "powershell", "git-bash"],
)
def test_each_shell_of_windows_gets_its_own_quotes(monkeypatch, variable, line):
    words = r"C:\a b\python.exe", r"C:\x.mat", "G'", "Ann's $x", "5%"
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", {variable: "set"})
        patch.setattr(sys, "platform", "win32")
        found = shell.command_line(words)
    assert found == line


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


def test_an_open_file_does_not_cost_a_saved_result(held):
    result = fus.load_result(DATA / "result-v1-dense.mat")
    for name in "out-1.mat", "out-2.mat":
        with pytest.raises(PermissionError, match=f"open in another program.*{name}"):
            fus.save_result(held, result)
        assert (fus.load_result(held.with_name(name)).theta == result.theta).all()
    assert len(list(held.parent.iterdir())) == 3


def test_nor_the_commands_result_report_or_other_files(held, capsys):
    parts, spare = held.with_name("parts.csv"), held.with_name("out-1.mat")
    circuit = "--circuit", "stem", "--frequency", "3e9", "--parts", str(parts)
    assert main(["solve", "--out", str(held), *circuit]) == 2
    out, err = capsys.readouterr()
    assert f"{fus.load_result(spare).rate:.6f}" in out and parts.stat().st_size
    assert str(spare) in out and str(held) not in out and str(spare) in err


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
    def counts():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    first, second = threads.one_blas_thread(), threads.one_blas_thread()
    with threadpoolctl.threadpool_limits(3), ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        assert counts() == {1}
        with second:  # it outlasts the first, whose thread lives on
            other.submit(first.__exit__, None, None, None).result()
            assert counts() == {1}
        assert counts() == {3}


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
