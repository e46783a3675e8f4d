"""Finding and running the compilers."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from .._host.extras import require
from .targets import Target

_WINDOWS = sys.platform == "win32"


def _find(*names: str, folder: str | None = None) -> str | None:
    found = (shutil.which(name, path=folder) for name in names)
    return next((os.path.abspath(path) for path in found if path), None)


def _zig(target: Target) -> list[str]:
    require("ziglang", "export", "building for another platform")
    flags = "-target", f"{target.family}-{target.system.zig}", "-O2", "-s", *target.system.zig_link
    return [sys.executable, "-m", "ziglang", "cc", *flags]


def linker(target: Target, *, named: bool, foreign: bool) -> list[str]:
    """Return the command of a C compiler that links for this target.

    Zig links for any. For this platform, the one in CC comes first. The system's comes before Zig
    only on Linux, where it is sure to work, and not if the library is meant for other machines.
    """
    if foreign:
        return _zig(target)
    chosen = [word.strip('"') for word in shlex.split(os.environ.get("CC", ""), posix=not _WINDOWS)]
    names = chosen[:1] or ["cc", "gcc", "clang"]
    program, has_zig = _find(*names), importlib.util.find_spec("ziglang") is not None
    if has_zig and not chosen and (named or not program or sys.platform != "linux"):
        return _zig(target)
    if not program:
        advice = "name another in CC" if chosen else "run: pip install ziglang"
        raise OSError(f"export needs a C compiler, and found no {' or '.join(names)}; {advice}")
    return [program, *chosen[1:]]


def _matlabs_mex() -> str | None:
    """The mex that lies beside mexext. TeX has another, which may come first on the PATH."""
    for folder in os.get_exec_path():
        for name in "mex", "mexext", "matlab":
            if program := _find(name, folder=folder):
                home = os.fspath(Path(program).resolve().parent)
                if _find("mexext", folder=home):
                    return _find("mex", folder=home)  # on Windows, mex.bat
    return None


def mex_compilers() -> list[list[str]]:
    """Return a command for each of MATLAB and Octave that is installed."""
    commands = []
    if mex := _matlabs_mex():
        commands.append([mex, "-R2017b", *["CFLAGS=$CFLAGS -std=c99"] * (not _WINDOWS)])
    if mkoctfile := _find("mkoctfile"):
        commands.append([mkoctfile, "--mex"])
    if not commands:
        raise OSError(
            "--mex needs MATLAB's mex or Octave's mkoctfile, and found neither; "
            "export without it, and run fastunisym_build in MATLAB, or install octave-dev"
        )
    return commands


def run(command: list[str], folder: Path) -> None:
    """Run a compiler in a folder, and raise with the cause if it fails."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"LC_ALL": "C", "TMPDIR": "."},  # mkoctfile splits paths at spaces
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    )
    if done.returncode == 0:
        return
    if missing := re.findall(r"undefined (?:reference to|symbol:) [`']?([\w.$]+)", done.stdout):
        cause = f"the code needs {', '.join(sorted(set(missing)))}, which libc and libm lack"
    else:
        cause = " ".join(done.stdout.split())[:500] or f"exit status {done.returncode}"
    raise OSError(f"{'zig' if 'ziglang' in command else Path(command[0]).name} failed: {cause}")
