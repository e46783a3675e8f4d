"""The disk cache of compiled kernels.

It takes the place of Numba's ``cache=True``, which misses an edit to a callee in another file,
fails at import without a writable folder, and numbers its files through an index on which two
processes can race. Here a file's name holds a hash of all the code that the kernel reaches,
and the file appears atomically.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import io
import os
import pickle
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize, sigutils
from numba.core.runtime import rtsys

from .bounds import CHECKED
from .fingerprint import digest, fingerprint, package_fingerprint, type_name

_IN_TREE = Path(__file__).parent.parent / "__pycache__"
_KEPT = 4  # the versions of a kernel that stay on disk, so that undoing an edit compiles nothing
_PATIENCE = 120.0  # seconds; after that the process that holds a lock counts as suspended

_VERSIONS = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
_ABI = importlib.machinery.EXTENSION_SUFFIXES[0]  # it tells debug and free-threaded builds apart
_STAMP = f"fastunisym-{digest((_VERSIONS, _ABI, package_fingerprint(__package__)))}"
_OPT = repr(config.OPT)  # Numba's code generator keeps the level that it starts with


def folders() -> list[Path]:
    """Return the cache's folders: all are read, and the first writable one is written."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / _STAMP]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_IN_TREE / _STAMP] + ([Path(user) / "numba" / _STAMP] if os.path.isabs(user) else [])


def _older(folder: Path, prefix: str) -> list[Path]:
    """Return the entries with this prefix, but for the few that were used last."""
    with contextlib.suppress(OSError):  # another process is clearing them away
        names = [name for name in os.listdir(folder) if name.startswith(prefix)]
        entries = [folder / name for name in names if not name.endswith(".lock")]
        return sorted(entries, key=os.path.getmtime)[:-_KEPT]
    return []


def _made(folder: Path) -> Path:
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for other in _older(_IN_TREE, "fastunisym-") if folder.parent == _IN_TREE else ():
            shutil.rmtree(other, ignore_errors=True)
    return folder


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        if not (draft.exists() and path.exists()):  # or else Windows says that it is being read
            raise
    finally:
        draft.unlink(missing_ok=True)
    for other in _older(path.parent, path.name.rpartition("-")[0]):
        with contextlib.suppress(OSError):
            other.unlink()


@functools.cache
def _warn_unwritable() -> None:
    warnings.warn(
        "fastunisym has no writable cache folder, so every process compiles anew; "
        "set NUMBA_CACHE_DIR to a writable folder",
        RuntimeWarning,
        stacklevel=1,
    )


class Stamp:
    """Tells Numba that a user's ``cache=True`` function holds kernels of another release.

    Numba would not notice. But it pickles the constants of every callee with such a function, and
    takes an OSError in unpickling them for a missing file. Users' caches name this class.
    """

    def __init__(self, code: str | None = None) -> None:
        if code is not None and code != self._code():
            raise OSError("this function was compiled with another release of fastunisym")

    @staticmethod
    def _code() -> str:
        return package_fingerprint(__package__.rpartition(".")[0])

    def __reduce__(self) -> Any:
        return Stamp, (self._code(),)


class _Pickler(serialize.NumbaPickler):
    def reducer_override(self, value: object) -> Any:
        """Our own files are keyed more finely, so their stamps are blank."""
        return (Stamp, ()) if isinstance(value, Stamp) else super().reducer_override(value)


def _pack(cres: Any) -> bytes:
    if cres.library.has_dynamic_globals:
        name = cres.fndesc.qualname
        raise RuntimeError(f"{name} holds an address of this process; it cannot be cached")
    _Pickler(file := io.BytesIO()).dump(cres._reduce())
    return file.getvalue()


class DiskCache(caching.NullCache):
    """One kernel's compiled forms: a checksummed file for each signature and processor."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner  # a kernel, or a function for C callers
        self._names: dict[Any, str] = {}

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments, owner = tuple(sigutils.normalize_signature(signature)[0]), self._owner
        if arguments not in self._names:
            target = codegen.magic_tuple(), _OPT, config.BOUNDSCHECK, CHECKED
            form = owner.__module__, owner.__qualname__, [*map(type_name, arguments)], target
            name = f"{owner.__name__.strip('<>')}-{digest(form)}-{fingerprint(owner, *arguments)}"
            self._names[arguments] = f"{name}.nbc"
        return self._names[arguments]

    def holds(self, sig: Any, target_context: Any) -> bool:
        """Whether there is a file for this signature."""
        name = self._file_name(sig, target_context.codegen())
        return any(os.path.exists(folder / name) for folder in folders())

    @contextlib.contextmanager
    def reserved(self, sig: Any, target_context: Any) -> Iterator[None]:
        """Wait for any process that is compiling this signature, and keep the others waiting.

        That only saves time, so it is skipped where the lock cannot be had. A process locks a
        caller before its callees, so no two wait for each other.
        """
        from filelock import FileLock  # a start from the cache has no need of it

        name = self._file_name(sig, target_context.codegen())
        with contextlib.ExitStack() as stack:
            for folder in folders():
                with contextlib.suppress(OSError):
                    stack.enter_context(FileLock(_made(folder) / f"{name}.lock", _PATIENCE))
                    break
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would load all its compiler's tables here, but machine code needs only its runtime.
        rtsys.initialize(target_context)
        name = self._file_name(sig, target_context.codegen())
        for folder in folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, payload = content[:32], content[32:]
                if hashlib.sha256(payload).digest() == checksum:
                    with contextlib.suppress(OSError):
                        os.utime(folder / name)  # marks it as used
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        payload, name = _pack(cres), self._file_name(sig, cres.codegen)
        for folder in folders():
            with contextlib.suppress(OSError):
                _write(_made(folder) / name, hashlib.sha256(payload).digest() + payload)
                return
        _warn_unwritable()
