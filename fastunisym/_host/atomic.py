"""Writing a file so that it appears whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _draft(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.tmp")


def check_writable(path: Path) -> None:
    """Raise now what `replacing` would raise later."""
    target = path.resolve()
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ValueError(
                f"cannot write {path}: it is a folder or read-only; choose another name"
            )
        draft = _draft(target)
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise ValueError(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable"
        ) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside the path, which takes its place only if the block succeeds."""
    target = path.resolve()
    draft = _draft(target)
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
