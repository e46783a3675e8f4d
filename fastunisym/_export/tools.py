"""Finding and running the compilers."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path


def _find(*names: str) -> str | None:
    return next((os.path.abspath(path) for path in map(shutil.which, names) if path), None)


def c_compiler() -> list[str]:
    """Return the command in CC, or else the system's C compiler."""
    chosen = shlex.split(os.environ.get("CC", ""))
    names = chosen[:1] or ["cc", "gcc", "clang"]
    if not (program := _find(*names)):
        raise OSError(
            f"export needs a C compiler, and found no {' or '.join(names)}; "
            "install gcc, or name another in CC"
        )
    return [program, *chosen[1:]]


def mex_compilers() -> list[list[str]]:
    """Return a command for each of MATLAB and Octave that is installed."""
    commands = []
    for program in filter(None, map(_find, ["mexext", "mex"])):
        folder = Path(program).resolve().parent
        if (folder / "mexext").exists():  # TeX has another program called mex
            commands = [[str(folder / "mex"), "-R2017b", "CFLAGS=$CFLAGS -std=c99"]]
    if mkoctfile := _find("mkoctfile"):
        commands.append([mkoctfile, "--mex"])
    if not commands:
        raise OSError(
            "--mex needs MATLAB's mex or Octave's mkoctfile, and found neither; "
            "put MATLAB's bin folder on the PATH, or install octave-dev"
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
    raise OSError(f"{Path(command[0]).name} failed: {cause}")
