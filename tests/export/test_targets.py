"""The libraries for other platforms: the DLL under Wine, and the Arm library under QEMU."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fastunisym._cli import main
from fastunisym._export.targets import object_code, target_named
from fastunisym.kernels._embedded.exports import SIGNATURES
from fastunisym.kernels._runtime.native import c_function, llvm_module

from ..cases import FORMS, case, kinds_of
from .callers import assert_solves_in_c
from .support import needs, run, solve_all

pytestmark = pytest.mark.cold
HERE = Path(__file__).parent
MINGW = "x86_64-w64-mingw32-gcc"


def exported(folder, target):
    pytest.importorskip("ziglang")
    assert main(["export", str(folder), "--target", target]) == 0
    return folder


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("export") / "new folder", "windows-x86_64")


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """The command that runs a program in a Wine of its own."""
    prefix = tmp_path_factory.mktemp("wine")
    env = "env", f"WINEPREFIX={prefix}", "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml="
    env += (f"PATH={os.environ['PATH']}", f"HOME={prefix}")
    # Started by a test's program, Wine's services would keep that program's pipes open.
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.run([*env, "wineserver", "--persistent"], **quiet, check=True)
    try:
        subprocess.run([*env, "wineboot", "--init"], **quiet, check=True, timeout=600)
        yield *env, "wine"
    finally:
        subprocess.run([*env, "wineserver", "--kill"])


def assert_gives_pythons_answers(command_for):
    """``command_for(source)`` builds a C program, and gives the command that runs it."""
    solve_all(*command_for(HERE / "solve.c"))
    kinds = "plain", "groups", "band", "nonreciprocal"
    calls = [case(form, kind) for form in FORMS for kind in kinds_of(form, kinds)]
    assert_solves_in_c(calls, *command_for(HERE / "problems.c"))


@needs("wine", MINGW)
@pytest.mark.parametrize("solver", ["fastunisym.lib", "fastunisym.obj"])
def test_windows_gives_pythons_answers(windows, wine, solver):
    """Through the DLL, and from the object file, which MATLAB links with MinGW too."""

    def command_for(source):
        program, inputs = windows / f"{source.stem}.exe", (HERE / "binary.c", windows / solver)
        run(MINGW, f"-I{windows}", source, *inputs, "-static", "-pthread", "-o", program)
        assert (b"fastunisym.dll" in program.read_bytes()) == (solver == "fastunisym.lib")
        return *wine, program

    assert_gives_pythons_answers(command_for)


@needs("nm")
def test_the_code_for_windows_needs_only_standard_c(tmp_path):
    """LLVM joins the sine and cosine of one angle into sincos, which Windows lacks."""
    module = llvm_module({name + "_": c_function(*each) for name, each in SIGNATURES.items()}, -2)
    code = object_code(module, target_named("windows-x86_64"), portable=True)
    (tmp_path / "code.obj").write_bytes(code)
    needed = set(run("nm", "-u", tmp_path / "code.obj").decode().split()[1::2])
    standard = r"a?(sin|cos|tan)|atan2|exp(2|m1)?|log(1p|2)?|pow|hypot|fmod|floor|ceil|mem(set|cpy)"
    assert {name for name in needed if not re.fullmatch(standard, name)} == {"___chkstk_ms"}


@needs(MINGW)
def test_the_dll_shares_only_its_own_names_and_needs_only_the_system(windows):
    headers = run("x86_64-w64-mingw32-objdump", "-p", windows / "fastunisym.dll").decode()
    assert set(re.findall(r"DLL Name: (\S+)", headers)) == {"ucrtbase.dll"}
    names = re.findall(r"^\t\[ *\d+\] (\w+)$", headers, re.MULTILINE)
    assert names == sorted(f"fastunisym_{name}" for name in SIGNATURES)


@needs("wine", MINGW, "mkoctfile")
def test_the_mex_sources_compile_for_windows_and_know_its_memory(windows, wine):
    octave = run("mkoctfile", "-p", "INCFLAGS").decode().split()
    compiler = MINGW, "-std=c99", "-Wall", "-Werror", *octave
    for source in windows.glob("*.c"):
        run(*compiler, "-fsyntax-only", source)
    (windows / "memory").write_text(
        '#include <stdio.h>\n#include "fastunisym_mex.h"\n'
        'int main(void) { printf("%g", installed_memory()); }'
    )
    run(*compiler, "-xc", windows / "memory", "-o", windows / "memory.exe")
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert float(run(*wine, windows / "memory.exe")) == pytest.approx(installed, 0.05)


@needs("qemu-aarch64")
def test_arm_gives_pythons_answers(tmp_path):
    folder, zig = exported(tmp_path, "linux-aarch64"), (sys.executable, "-m", "ziglang", "cc")
    flags = "-target", "aarch64-linux-gnu.2.17", "-O2", "-s", f"-I{folder}", "-pthread"
    libc = "-L", "/usr/aarch64-linux-gnu"  # from Debian's libc6-arm64-cross
    qemu = "qemu-aarch64", "-cpu", "cortex-a53", *libc, "-E", f"LD_LIBRARY_PATH={folder}"

    def command_for(source):
        run(*zig, *flags, source, folder / "libfastunisym.so", "-o", folder / source.stem)
        return *qemu, folder / source.stem

    assert_gives_pythons_answers(command_for)
