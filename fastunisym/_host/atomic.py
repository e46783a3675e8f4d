"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _target(path: Path) -> Path:
    """The file that any symbolic links lead to."""
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), os.fspath(path))
    return target


def check_writable(path: Path) -> None:
    """Raise now what `replacing` would raise later."""
    try:
        target = _target(path)
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ValueError(
                f"cannot write {path}: it is a folder or read-only; choose another name"
            )
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ValueError(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable"
        ) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside the path, which takes its place only if the block succeeds.

    A finished draft that cannot take its place is kept, and the error names it.
    """
    target = _target(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException as error:
        draft.unlink(missing_ok=True)
        if not isinstance(error, OSError) or error.filename not in (None, os.fspath(draft)):
            raise
        cause = f"cannot be written ({error.strerror or error})"
        raise OSError(error.errno, cause, os.fspath(path)) from error
    try:
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except PermissionError as error:  # Windows does not replace a file that is open
        raise PermissionError(
            f"{path} is open in another program, or protected; the new file is {draft}, so close "
            "the old one and rename that"
        ) from error
