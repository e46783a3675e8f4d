"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import itertools
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_drafts: set[Path] = set()
_diverted: ContextVar[dict[Path, Path]] = ContextVar("diverted")


def _target(path: Path) -> Path:
    """The file that any symbolic links lead to."""
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), os.fspath(path))
    return target


def _end(number: int, frame: object) -> None:
    """Remove the drafts, and let the signal end the process as it would have."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process outlives the signal


@contextlib.contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A name beside the target. It is gone afterwards, also if a signal ends the process."""
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    may_handle = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in _ENDINGS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    _drafts.add(draft)
    try:
        for number in unhandled:
            signal.signal(number, _end)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def check_writable(path: Path) -> None:
    """Raise now what `replacing` would raise later."""
    try:
        target = _target(path)
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ValueError(
                f"cannot write {path}: it is a folder or read-only; choose another name"
            )
        with _draft(target) as draft:
            draft.touch()
    except OSError as error:
        raise ValueError(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable"
        ) from error


@contextlib.contextmanager
def diverting() -> Iterator[dict[Path, Path]]:
    """Let `replacing` go on past a file in use. Give those paths, and where each was written."""
    token = _diverted.set({})
    try:
        yield _diverted.get()
    finally:
        _diverted.reset(token)


def written_as(path: Path) -> Path:
    """The file that holds what was written to this path."""
    return _diverted.get({}).get(path, path)


def in_use(path: Path, spare: Path) -> str:
    """The message for a file that was written under another name."""
    return f"{path} is open in another program, or protected, so the new file is {spare}"


def _install(draft: Path, target: Path) -> Path:
    """Rename the draft to the target, or to a free name beside it if the target must stay."""
    try:
        return draft.replace(target)
    except PermissionError:  # Windows does not replace a file that is open
        names = (target.with_stem(f"{target.stem}-{n}") for n in itertools.count(1))
        return draft.rename(next(name for name in names if not os.path.lexists(name)))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft beside the path, which takes its place only if the block succeeds.

    If the path is in use, the draft is kept under another name, which a PermissionError gives.
    """
    target = _target(path)
    with _draft(target) as draft:
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            written = _install(draft, target)
        except OSError as error:
            if error.filename not in (None, os.fspath(draft)):
                raise
            cause = f"cannot be written ({error.strerror or error})"
            raise OSError(error.errno, cause, os.fspath(path)) from error
    if written != target:
        if (diverted := _diverted.get(None)) is None:
            raise PermissionError(in_use(path, written))
        diverted[path] = written
