"""The solvers as a C library and MEX functions, which need no Python."""

import contextlib
import tempfile
from pathlib import Path

from .._host.atomic import check_writable, replacing
from .._version import __version__
from ..capi import get_include
from ..kernels._embedded.exports import SIGNATURES
from ..kernels._runtime.native import c_function, llvm_module
from ..kernels._status import BAD_WORKSPACE
from .targets import DEFINITIONS, STARTUP, object_code, target_named
from .tools import linker, mex_compilers, run

_HERE = Path(__file__).parent
_SOURCES = [Path(get_include(), "fastunisym.h"), *_HERE.glob("fastunisym_*.[chm]")]
_PKG_CONFIG = f"""\
Name: fastunisym
Description: The best BD-RIS for a wireless link
Version: {__version__}
Cflags: -I${{pcfiledir}}
Libs: -L${{pcfiledir}} -lfastunisym
"""


def export(
    folder: Path, *, mex: bool = False, portable: bool = False, target: str | None = None
) -> list[Path]:
    """Build in a scratch folder, and only then write into this one. Return the files written.

    Code for a named target is portable.
    """
    platform = target_named(target)
    system, foreign = platform.system, target is not None and platform != target_named(None)
    if mex and foreign:
        raise ValueError(
            f"--mex builds for this platform only; export for {target} without it, and run "
            "fastunisym_build in MATLAB or Octave there"
        )
    link = linker(platform, named=target is not None, foreign=foreign)
    commands = [[*link, "-shared", "-o", system.library, system.object, *system.link]]
    files = {path.name: path.read_bytes() for path in _SOURCES}
    files["fastunisym.pc"] = _PKG_CONFIG.encode()
    if mex:
        sources = sorted(name for name in files if name.endswith(".c"))
        commands += [[*tool, name, system.object] for tool in mex_compilers() for name in sources]
    _prepare(folder, [system.library, system.object, *files], mex)

    functions = {f"fastunisym_{name}": c_function(*each) for name, each in SIGNATURES.items()}
    # All that a kernel ever raises is that an arena is full.
    module = llvm_module(functions, BAD_WORKSPACE)
    files[system.object] = object_code(module, platform, portable=portable or target is not None)
    exports = "\n".join(["EXPORTS", *functions, ""]).encode()
    for_dll = {DEFINITIONS: exports, STARTUP: (_HERE / STARTUP).read_bytes()}
    files |= _build(commands, files | for_dll, system.library)
    with contextlib.ExitStack() as drafts:
        for name, content in files.items():
            drafts.enter_context(replacing(folder / name)).write(content)
    return [folder / name for name in sorted(files)]


def _prepare(folder: Path, names: list[str], mex: bool) -> None:
    """Make the folder, and refuse now what could not be written later."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    built = folder.glob("fastunisym_*.mex*") if mex else ()
    for path in *(folder / name for name in names), *built:
        check_writable(path)
        try:
            with contextlib.suppress(FileNotFoundError):
                path.open("r+b").close()
        except PermissionError as error:  # Windows keeps a library as it is while it is loaded
            raise ValueError(
                f"cannot write {path}: a program has it open; close that, or in MATLAB: clear mex"
            ) from error


def _build(commands: list[list[str]], sources: dict[str, bytes], library: str) -> dict[str, bytes]:
    """Run the commands among these files, and return the libraries and MEX files."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for source, content in sources.items():
            (scratch / source).write_bytes(content)
        for command in commands:
            run(command, scratch)
        made = scratch / library, *scratch.glob("fastunisym.lib"), *scratch.glob("*.mex*")
        return {path.name: path.read_bytes() for path in made}
