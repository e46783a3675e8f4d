"""The rate solve as a C library and a MEX function, which need no Python."""

import contextlib
import sys
import tempfile
from pathlib import Path

from .._host.atomic import check_writable, replacing
from .._version import __version__
from ..capi import get_include
from ..kernels._c import SIGNATURES
from ..kernels._runtime.native import c_function, llvm_module
from ..kernels._status import BAD_WORKSPACE
from .targets import object_code
from .tools import c_compiler, mex_compilers, run

_HEADER = Path(get_include()) / "fastunisym.h"
_HERE = Path(__file__).parent
_OBJECT, _LIBRARY = "fastunisym.o", "libfastunisym.so"
_LINK = "-shared", "-lm", f"-Wl,--no-undefined,-z,noexecstack,-soname,{_LIBRARY}"
_PKG_CONFIG = f"""\
Name: fastunisym
Description: The best rate of a MIMO link through a BD-RIS
Version: {__version__}
Cflags: -I${{pcfiledir}}
Libs: -L${{pcfiledir}} -lfastunisym
"""


def export(folder: Path, *, mex: bool = False, portable: bool = False) -> list[Path]:
    """Build in a scratch folder, and only then write into this one. Return the files written."""
    if sys.platform != "linux":
        raise OSError(f"export builds libraries for Linux only, and this is {sys.platform}")
    commands = [[*c_compiler(), "-o", _LIBRARY, _OBJECT, *_LINK]]
    files = {_HEADER.name: _HEADER.read_bytes(), "fastunisym.pc": _PKG_CONFIG.encode()}
    if mex:
        sources = sorted(path.name for path in _HERE.glob("fastunisym_*.c"))
        commands += [[*compiler, name, _OBJECT] for compiler in mex_compilers() for name in sources]
        files |= {path.name: path.read_bytes() for path in _HERE.glob("fastunisym_*.[chm]")}
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _LIBRARY, *files:
        check_writable(folder / name)
    files |= _build(commands, files | {_OBJECT: _machine_code(portable)})
    with contextlib.ExitStack() as drafts:
        for name, content in files.items():
            drafts.enter_context(replacing(folder / name)).write(content)
    return [folder / name for name in sorted(files)]


def _machine_code(portable: bool) -> bytes:
    functions = {f"fastunisym_{name}": c_function(*each) for name, each in SIGNATURES.items()}
    # All that a kernel ever raises is that an arena is full.
    return object_code(llvm_module(functions, BAD_WORKSPACE), portable=portable)


def _build(commands: list[list[str]], sources: dict[str, bytes]) -> dict[str, bytes]:
    """Run the commands among these files, and return the new ones."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for source, content in sources.items():
            (scratch / source).write_bytes(content)
        for command in commands:
            run(command, scratch)
        made = scratch / _LIBRARY, *scratch.glob("*.mex*")
        return {path.name: path.read_bytes() for path in made}
