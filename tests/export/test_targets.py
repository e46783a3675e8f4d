"""The libraries for other platforms: the DLL under Wine, and the Arm library under QEMU."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fastunisym._cli import main
from fastunisym.kernels._c import SIGNATURES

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
    """The environment of a Wine of its own."""
    own = {"WINEPREFIX": str(tmp_path_factory.mktemp("wine")), "WINEDEBUG": "-all"}
    environment = os.environ | own | {"WINEDLLOVERRIDES": "mscoree,mshtml="}
    # Started by a test's program, Wine's services would keep that program's pipes open.
    subprocess.run(["wineserver", "--persistent"], env=environment, check=True)
    subprocess.run(["wineboot", "--init"], env=environment, stdin=subprocess.DEVNULL, check=True)
    yield environment
    subprocess.run(["wineserver", "--kill"], env=environment)


@needs("wine", MINGW)
@pytest.mark.parametrize("solver", ["fastunisym.lib", "fastunisym.obj"])
def test_windows_gives_pythons_answers(windows, wine, solver):
    """Through the DLL, and from the object file, which MATLAB links with MinGW too."""
    program, inputs = windows / "solve.exe", (HERE / "solve.c", windows / solver)
    run(MINGW, "-std=c99", f"-I{windows}", *inputs, "-static", "-pthread", "-o", program)
    assert (b"fastunisym.dll" in program.read_bytes()) == (solver == "fastunisym.lib")
    solve_all("wine", program, env=wine)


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
    assert float(run("wine", windows / "memory.exe", env=wine)) == pytest.approx(installed, 0.05)


@needs("qemu-aarch64")
def test_arm_gives_pythons_answers(tmp_path):
    folder, zig = exported(tmp_path, "linux-aarch64"), (sys.executable, "-m", "ziglang", "cc")
    flags = "-target", "aarch64-linux-gnu.2.17", "-O2", "-s", f"-I{folder}", "-pthread"
    run(*zig, *flags, HERE / "solve.c", folder / "libfastunisym.so", "-o", folder / "solve")
    libc = "-L", "/usr/aarch64-linux-gnu"  # from Debian's libc6-arm64-cross
    environment = {"PATH": os.environ["PATH"], "LD_LIBRARY_PATH": str(folder)}
    solve_all("qemu-aarch64", "-cpu", "cortex-a53", *libc, folder / "solve", env=environment)
