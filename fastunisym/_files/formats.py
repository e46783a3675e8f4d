"""Opening a file of any format, told apart by content."""

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from .._host import memory
from .._host.extras import MissingExtraError
from . import hdf5, matlab, npz, octave
from .variables import FileError, Variable, Variables, damaged

PathLike = str | os.PathLike[str]

_ADVICE = "save the channels with save('-v7', ...) in MATLAB or Octave, or with numpy.savez"
_OTHER_FORMATS = {
    b"\x93NUMPY": "a single .npy array, without names",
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


def _identify(file: BinaryIO) -> Format:
    beginning, size = file.read(65536), file.seek(0, io.SEEK_END)
    file.seek(0)
    if not beginning:
        raise FileError(f"the file is empty; {_ADVICE}")
    if beginning.startswith(b"PK"):
        return Format("NumPy .npz", "first", npz.variables)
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
    raise FileError(f"the file is not .npz, MATLAB v6, v7 or v7.3, or Octave text; {_ADVICE}")


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    """Libraries meet a broken file with errors of every type. Give them one."""
    try:
        yield
    except (FileError, memory.TooLargeError, MissingExtraError):
        raise
    except Exception as error:
        raise damaged(" ".join(str(error).split())[:100] or "it ends early") from error


def _guarded(variable: Variable) -> Variable:
    return variable._replace(read=_as_damage()(variable.read))


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[tuple[Format, Variables]]:
    """Open a file and list its variables. A ValueError raised meanwhile gets the file's name."""
    try:
        with open(os.fspath(path), "rb") as file, contextlib.ExitStack() as stack:
            if not file.seekable():
                raise FileError("it is a pipe; write the data to a file first")
            form = _identify(file)
            with _as_damage():
                variables = stack.enter_context(form.variables(file))
            yield form, {name: _guarded(variable) for name, variable in variables.items()}
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error
