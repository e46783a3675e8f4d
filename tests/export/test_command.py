"""How `fastunisym export` finds compilers and fails. A small function stands for the solver."""

import ctypes
import os
import platform
import shutil
import struct
import sys
from importlib.util import find_spec

import pytest
from numba import types

from fastunisym import _export
from fastunisym._cli import main
from fastunisym._export.targets import TARGETS
from fastunisym.kernels import BAD_WORKSPACE

from .support import needs

LIBRARY = {"win32": "fastunisym.dll", "darwin": "libfastunisym.dylib"}.get(
    sys.platform, "libfastunisym.so"
)
pytestmark = pytest.mark.skipif(
    not (shutil.which("cc") or find_spec("ziglang")), reason="needs a C compiler"
)


def inverse(x):
    return 12 // x


def listed(x):
    return len([x] * x)


absent = types.ExternalFunction("Py_IsInitialized", types.int32())


def hosted(x):
    return absent()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_export, "SIGNATURES", {"inverse": (inverse, "int64")})
    if sys.platform != "win32":  # there it may name the only compiler that works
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
    names = sorted(os.listdir(folder))
    assert capsys.readouterr().out.splitlines() == [str(folder / name) for name in names]
    assert {"fastunisym.h", "fastunisym.pc", "fastunisym_rate.c", "fastunisym_build.m"} < {*names}
    function = ctypes.CDLL(str(folder / LIBRARY)).fastunisym_inverse
    assert [function(ctypes.c_int64(x)) for x in (4, 0)] == [3, BAD_WORKSPACE]


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a loaded library")
def test_a_loaded_dll_is_refused_before_anything_is_written(folder, refusal):
    assert main(["export", str(folder)]) == 0
    ctypes.CDLL(str(folder / LIBRARY))
    (folder / "fastunisym.h").unlink()
    assert "clear mex" in refusal() and not (folder / "fastunisym.h").exists()


@pytest.mark.cold
@pytest.mark.parametrize(
    ("target", "library", "offset", "processor"),
    [
        ("linux-x86_64", "libfastunisym.so", 18, 62),  # ELF's e_machine
        ("linux-aarch64", "libfastunisym.so", 18, 183),
        ("macos-x86_64", "libfastunisym.dylib", 4, 7),  # Mach-O's cputype
        ("macos-arm64", "libfastunisym.dylib", 4, 12),
    ],
)
def test_builds_for_a_target(folder, target, library, offset, processor):
    pytest.importorskip("ziglang")
    assert main(["export", str(folder), "--target", target]) == 0
    for name in library, "fastunisym.o":
        content = (folder / name).read_bytes()
        assert struct.unpack_from("<H", content, offset) == (processor,)
        assert b"fastunisym_inverse" in content


@pytest.mark.parametrize(
    "target", [None, *(pytest.param(name, marks=pytest.mark.cold) for name in TARGETS)]
)
def test_names_what_libc_and_libm_lack(folder, refusal, monkeypatch, target):
    if target:
        pytest.importorskip("ziglang")
    monkeypatch.setattr(_export, "SIGNATURES", {"hosted": (hosted, "int64")})
    message = refusal(*["--target", target] * bool(target))
    assert "Py_IsInitialized, which libc and libm lack" in message
    assert os.listdir(folder) == []


@pytest.mark.cold
@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")
def test_code_that_cannot_be_retargeted_does_not_end_the_process(refusal, monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.setattr(_export, "SIGNATURES", {"listed": (listed, "int64")})  # it has atomics
    assert "the code needs" in refusal("--target", "linux-aarch64")


def test_refuses_what_it_cannot_build_for_another_platform(folder, refusal, monkeypatch):
    other = "linux-x86_64" if sys.platform == "darwin" else "macos-arm64"
    assert "choose from" in refusal("--target", "windows")
    assert "run fastunisym_build" in refusal("--target", other, "--mex")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert "pip install ziglang" in refusal("--target", other)
    assert not folder.exists()


@pytest.mark.cold
def test_zig_stands_in_for_a_missing_compiler(folder, monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.setenv("PATH", str(folder))
    assert main(["export", str(folder)]) == 0
    assert ctypes.CDLL(str(folder / LIBRARY)).fastunisym_inverse(ctypes.c_int64(4)) == 3


@needs("cc")
def test_names_a_missing_compiler(folder, refusal, install, monkeypatch):
    install("mex", "echo This is pdfTeX")
    assert "MATLAB's mex or Octave's mkoctfile" in refusal("--mex")
    monkeypatch.setenv("CC", "icx -O2")
    assert "found no icx" in refusal()
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert "found no cc or gcc or clang; run: pip install ziglang" in refusal()
    assert not folder.exists()


@needs("cc")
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


@needs("cc")
@pytest.mark.parametrize("linked", ["mex", "matlab"])
def test_finds_matlabs_mex_behind_that_of_tex(folder, install, tmp_path, monkeypatch, linked):
    install("mex", "echo matlab > fastunisym_rate.mexa64")
    for each in "MATLAB", "links":
        (tmp_path / each).mkdir()
    (tmp_path / "bin" / "mex").rename(tmp_path / "MATLAB" / "mex")
    for name in "mexext", "matlab":
        (tmp_path / "MATLAB" / name).touch(0o755)
    (tmp_path / "links" / linked).symlink_to(tmp_path / "MATLAB" / linked)
    install("mex", "echo This is pdfTeX; exit 1")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{tmp_path / 'links'}")
    assert main(["export", str(folder), "--mex"]) == 0
    assert (folder / "fastunisym_rate.mexa64").read_text() == "matlab\n"


@pytest.mark.skipif(sys.platform != "win32", reason="needs batch files")
def test_runs_matlabs_batch_file(folder, tmp_path, monkeypatch):
    (home := tmp_path / "Program Files").mkdir()
    (home / "mexext.bat").write_text("@echo mexw64")
    (home / "mex.bat").write_text("@echo %* > fastunisym_rate.mexw64")
    monkeypatch.setenv("PATH", str(home), prepend=os.pathsep)
    assert main(["export", str(folder), "--mex"]) == 0
    flag, source, solver = (folder / "fastunisym_rate.mexw64").read_text().split()
    assert (flag, solver) == ("-R2017b", "fastunisym.obj") and (folder / source).exists()


@needs("cc")
def test_asks_matlab_for_separate_real_and_imaginary_parts(folder, install):
    install("mexext", "echo mexa64")
    install("mex", 'echo "$@" > fastunisym_rate.mexa64')
    assert main(["export", str(folder), "--mex"]) == 0
    assert "-R2017b" in (folder / "fastunisym_rate.mexa64").read_text()
