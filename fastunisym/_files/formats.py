"""Opening a file of any format, told apart by content."""

import collections
import contextlib
import errno
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .._host import memory
from .._host.extras import MissingExtraError
from . import hdf5, matlab, npz, octave
from .variables import AdvisedError, FileError, Variable, Variables, damaged

PathLike = str | os.PathLike[str]

_ADVICE = "save the channels with save('-v7', ...) in MATLAB or Octave, or with numpy.savez"
_OLD_PYTORCH = b"\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19"  # its magic number, pickled
_OTHER_FORMATS = {
    b"\x80": "a Python pickle, which is never loaded",
    b"\x89HDF": "HDF5 that MATLAB did not write",
    b"Octave-1-": "in Octave's binary format",
    b"\x1f\x8b": "compressed with gzip",
}


class Format(NamedTuple):
    """A format's name, where its users put the batch axes, and its reader."""

    name: str
    batch_axis: str
    variables: Callable[[BinaryIO], contextlib.AbstractContextManager[Variables]]

    @property
    def origin(self) -> int:
        """From where its users count positions."""
        return int(self.batch_axis == "last")


def _identify(file: BinaryIO) -> Format:
    beginning, size = file.read(65536), file.seek(0, io.SEEK_END)
    file.seek(0)
    if not beginning:
        raise FileError(f"the file is empty; {_ADVICE}")
    if beginning.startswith(b"PK"):
        return Format("NumPy .npz", "first", npz.variables)
    if beginning.startswith(b"\x93NUMPY"):
        return Format("NumPy .npy", "first", npz.one_variable)
    if _OLD_PYTORCH in beginning[:32]:
        raise FileError(npz.PYTORCH)
    if beginning[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Format("MATLAB v6 or v7", "last", matlab.variables)
    if beginning[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        return Format("MATLAB v7.3", "last", hdf5.variables)
    if beginning.startswith(b"MATLAB"):
        raise damaged("its header is incomplete")
    for magic, what in _OTHER_FORMATS.items():
        if beginning.startswith(magic):
            raise FileError(f"the file is {what}; {_ADVICE}")
    if octave.recognizes(beginning):
        memory.require(10 * size, "a text file of this size", _ADVICE)
        return Format("Octave text", "last", octave.variables)
    raise FileError(f"the file is not .npy, .npz, MATLAB v6, v7 or v7.3, or Octave text; {_ADVICE}")


@contextlib.contextmanager
def as_damage() -> Iterator[None]:
    """Libraries meet a broken file with errors of every type. Give them one."""
    try:
        yield
    except (FileError, memory.TooLargeError, MissingExtraError):
        raise
    except Exception as error:
        raise damaged(" ".join(str(error).split())[:100] or "it ends early") from error


def _guarded(variable: Variable) -> Variable:
    cells = [_guarded(cell) for cell in variable.cells]
    return variable._replace(read=as_damage()(variable.read), cells=cells)


def label(*paths: PathLike) -> str:
    """The files' names, for a message."""
    return ", ".join(os.fspath(path) for path in paths)


@contextlib.contextmanager
def _naming(*paths: PathLike) -> Iterator[None]:
    try:
        yield
    except AdvisedError as error:
        raise AdvisedError(f"{label(*paths)}: {error.args[0]}", *error.args[1:]) from None
    except ValueError as error:
        raise ValueError(f"{label(*paths)}: {error}") from error


@contextlib.contextmanager
def opened(*paths: PathLike) -> Iterator[tuple[Format, Variables]]:
    """List the variables of files as one. A ValueError raised meanwhile gets the files' names.

    A name that several files hold gets each file's in front, as if that were a struct.
    """
    forms, found, merged = [], [], Variables()
    with contextlib.ExitStack() as stack:
        for path in paths:
            if os.path.isdir(path):  # Windows would say "Permission denied"
                raise IsADirectoryError(errno.EISDIR, "Is a directory", os.fspath(path))
            file = stack.enter_context(open(os.fspath(path), "rb"))
            with _naming(path):
                if not file.seekable():
                    raise FileError("it is a pipe; write the data to a file first")
                forms.append(_identify(file))
                with as_damage():
                    variables = stack.enter_context(forms[-1].variables(file))
            found += [(Path(path).stem, *item) for item in variables.items()]
        counts = collections.Counter(name for _, name, _ in found)
        with _naming(*paths):
            for stem, name, variable in found:
                if (key := f"{stem}.{name}" if counts[name] > 1 else name) in merged:
                    raise FileError(f"two files named {stem} hold {name}; rename or drop one")
                merged[key] = _guarded(variable)
            kinds = " and ".join(dict.fromkeys(form.name for form in forms))
            usual = next((form for form in forms if form.batch_axis == "last"), forms[0])
            yield usual._replace(name=kinds), merged
