"""The exported library, from C programs that run in an empty environment."""

import ctypes
import os
import platform
import re
import shutil

import pytest

from fastunisym import capi

from .support import C99, HERE, STRICT, build, needs, run, solve_all

pytestmark = [pytest.mark.cold, needs("gcc")]


@pytest.mark.parametrize("kind", ["native", "portable"])
def test_gives_pythons_answers_on_many_threads(kind, request):
    solve_all(build(request.getfixturevalue(kind), "solve.c"))


@pytest.mark.parametrize(
    "compiler",
    [C99, pytest.param(("g++", "-std=c++11", *STRICT), marks=needs("g++"))],
    ids=["c99", "c++"],
)
def test_bad_input_gets_a_status(native, compiler):
    assert run(build(native, "refusals.c", compiler), env={}) == b"0\n"


def test_bad_input_gets_a_status_in_a_process_that_hosts_python(tmp_path):
    flags = "-DHOSTED", "-shared", "-fPIC", f"-I{capi.get_include()}"
    run(*C99, *flags, HERE / "refusals.c", "-lm", "-o", tmp_path / "hosted.so")
    assert ctypes.CDLL(tmp_path / "hosted.so").refusals(ctypes.c_void_p(capi.address())) == 0


@needs("valgrind")
def test_stays_in_bounds_and_reads_nothing_unset(portable):
    valgrind = shutil.which("valgrind"), "-q", "--error-exitcode=9", "--leak-check=full"
    assert run(*valgrind, build(portable, "refusals.c"), env={}) == b"0\n"
    solve_all(*valgrind, build(portable, "solve.c"))


@needs("nm", "readelf")
def test_shares_only_its_own_names_and_needs_only_libc_and_libm(native):
    library = native / "libfastunisym.so"
    defined = run("nm", "-D", "--defined-only", library).decode().split()[2::3]
    names = "default_circuit", "default_options", "solve", "solve_rate", "workspace_size"
    assert defined == [f"fastunisym_{name}" for name in (*names, "write_theta")]
    assert not re.search(rb"alloc|memalign|mmap|free|Py|NRT", run("nm", "-Du", library))
    needed = re.findall(rb"NEEDED.*\[(\w+)", run("readelf", "-d", library))
    assert set(needed) <= {b"libc", b"libm"}
    writable = re.findall(rb" [bBdD] (\S+)", run("nm", library))
    assert not [name for name in writable if b"numba" in name.lower()]


@needs("objdump")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")
def test_the_portable_build_has_no_avx(portable):
    code = run("objdump", "-d", "--no-show-raw-insn", portable / "libfastunisym.so")
    assert b"mulpd" in code and not re.search(rb":\tv|%[yz]mm", code)


@needs("pkg-config")
def test_pkg_config_follows_the_folder(native, tmp_path):
    moved = shutil.copytree(native, tmp_path / "moved")
    environment = os.environ | {"PKG_CONFIG_PATH": str(moved)}
    flags = run("pkg-config", "--cflags", "--libs", "fastunisym", env=environment).split()
    run(*C99, HERE / "refusals.c", *flags, "-lm", "-o", tmp_path / "program")
    assert run(tmp_path / "program", env={"LD_LIBRARY_PATH": str(moved)}) == b"0\n"
