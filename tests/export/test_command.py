"""How `fastunisym export` finds compilers and fails. A small function stands for the solver."""

import ctypes
import os
import shutil

import pytest

from fastunisym import _export
from fastunisym._cli import main
from fastunisym.kernels import BAD_WORKSPACE

from .support import needs

pytestmark = needs("cc")


def inverse(x):
    return 12 // x


def listed(x):
    return len([x] * x)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_export, "SIGNATURES", {"inverse": (inverse, "int64")})
    monkeypatch.delenv("CC", raising=False)
    return tmp_path / "out"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leave only the C compiler on the PATH, and give a function that puts a script beside it."""
    (tmp_path / "bin").mkdir()

    def script(name, text):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    script("cc", f'PATH="{os.environ["PATH"]}" exec {shutil.which("cc")} "$@"')
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    return script


@pytest.fixture
def refusal(folder, capsys):
    def last_line(*flags):
        assert main(["export", str(folder), *flags]) == 2
        return capsys.readouterr().err.splitlines()[-1]

    return last_line


def test_lists_its_files_and_turns_an_exception_into_a_status(folder, capsys):
    assert main(["export", str(folder)]) == 0
    names = "fastunisym.h", "fastunisym.pc", "libfastunisym.so"
    assert capsys.readouterr().out.splitlines() == [str(folder / name) for name in names]
    assert sorted(os.listdir(folder)) == list(names)
    function = ctypes.CDLL(folder / "libfastunisym.so").fastunisym_inverse
    assert [function(ctypes.c_int64(x)) for x in (4, 0)] == [3, BAD_WORKSPACE]


def test_names_what_libc_and_libm_lack(folder, refusal, monkeypatch):
    monkeypatch.setattr(_export, "SIGNATURES", {"listed": (listed, "int64")})
    assert "NRT_MemInfo" in (message := refusal()) and "libc and libm" in message
    assert os.listdir(folder) == []


def test_names_a_missing_compiler(folder, refusal, install, monkeypatch):
    install("mex", "echo This is pdfTeX")
    assert "MATLAB's mex or Octave's mkoctfile" in refusal("--mex")
    monkeypatch.setenv("CC", "icx -O2")
    assert "found no icx" in refusal()
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(folder))
    assert "found no cc or gcc or clang" in refusal()
    assert not folder.exists()


def test_a_failure_leaves_the_earlier_export(folder, refusal, install):
    folder.mkdir()
    (folder / "libfastunisym.so").write_text("earlier")
    install("mkoctfile", "echo half > fastunisym_rate.mex; echo no space left >&2; exit 1")
    assert refusal("--mex").endswith("mkoctfile failed: no space left")
    assert [path.read_text() for path in folder.iterdir()] == ["earlier"]


def test_refuses_a_place_that_it_cannot_write(folder, refusal):
    folder.touch()
    assert "is a file" in refusal()
    folder.unlink()
    (folder / "fastunisym.h").mkdir(parents=True)
    assert "cannot write" in refusal()


def test_asks_matlab_for_separate_real_and_imaginary_parts(folder, install):
    install("mexext", "echo mexa64")
    install("mex", 'echo "$@" > fastunisym_rate.mexa64')
    assert main(["export", str(folder), "--mex"]) == 0
    assert "-R2017b" in (folder / "fastunisym_rate.mexa64").read_text()
