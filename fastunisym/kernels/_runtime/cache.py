"""The disk cache of compiled kernels.

It takes the place of Numba's ``cache=True``, which misses an edit to a callee in another file,
fails at import without a writable folder, and numbers its files through an index on which two
processes can race. Here a file's name is a hash of all that went into it, and it appears
atomically.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import sys
import uuid
import warnings
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, config, serialize, sigutils
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parent.parent
_IN_TREE = _KERNELS / "__pycache__"


def _source_stamp() -> str:
    versions = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
    digest = hashlib.sha256(repr(versions).encode())
    for path in sorted(_KERNELS.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"fastunisym-{digest.hexdigest()[:16]}"


_STAMP = _source_stamp()
_OPT = repr(config.OPT)  # Numba's code generator keeps the level that it starts with


def folders() -> list[Path]:
    """Return the cache's folders: all are read, and the first writable one is written."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / _STAMP]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_IN_TREE / _STAMP] + ([Path(user) / "numba" / _STAMP] if os.path.isabs(user) else [])


def _write(path: Path, content: bytes) -> None:
    if path.parent.parent == _IN_TREE and not path.parent.exists():
        for other in _IN_TREE.glob("fastunisym-*"):  # left by an earlier version
            if other != path.parent:
                shutil.rmtree(other, ignore_errors=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _warn_unwritable() -> None:
    warnings.warn(
        "fastunisym has no writable cache folder, so every process compiles anew; "
        "set NUMBA_CACHE_DIR to a writable folder",
        RuntimeWarning,
        stacklevel=1,
    )


def pack(cres: Any) -> bytes:
    """Return a compiled kernel as bytes."""
    if cres.library.has_dynamic_globals:
        raise RuntimeError(
            f"{cres.fndesc.qualname} holds an address of this process; it cannot be cached"
        )
    return serialize.dumps(cres._reduce())


def unpack(payload: bytes, target_context: Any) -> Any:
    """Load what `pack` returned."""
    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))


class DiskCache(caching.NullCache):
    """One kernel's compiled forms: a checksummed file for each signature and processor."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = [
            kind.pymod.__name__ if isinstance(kind, numba.types.Module) else str(kind)
            for kind in sigutils.normalize_signature(signature)[0]
        ]
        key = repr((self._name, arguments, codegen.magic_tuple(), _OPT, config.BOUNDSCHECK))
        return (
            f"{self._name.rpartition('.')[2]}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"
        )

    def holds(self, sig: Any, target_context: Any) -> bool:
        """Whether there is a file for this signature."""
        name = self._file_name(sig, target_context.codegen())
        return any(os.path.exists(folder / name) for folder in folders())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would load all its compiler's tables here, but machine code needs only its runtime.
        rtsys.initialize(target_context)
        name = self._file_name(sig, target_context.codegen())
        for folder in folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, payload = content[:32], content[32:]
                if hashlib.sha256(payload).digest() == checksum:
                    return unpack(payload, target_context)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        payload, name = pack(cres), self._file_name(sig, cres.codegen)
        for folder in folders():
            with contextlib.suppress(OSError):
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
                return
        _warn_unwritable()
