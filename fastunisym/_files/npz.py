"""NumPy's .npy arrays and .npz archives. Pickled data is never loaded."""

import contextlib
import functools
import io
import math
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np

from .._host.arrays import Array
from .variables import FileError, Variable, Variables, check_size, damaged, unusable

PYTORCH = (
    "the file is PyTorch's, a pickle that is never loaded; save the tensors with "
    "numpy.savez('channels.npz', F=F.numpy(force=True), ...)"
)


def _variable(
    name: str, length: int, opened: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
) -> Variable:
    """The array in a stream of this many bytes."""
    with opened() as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(stream)
    if dtype.hasobject:
        return unusable("pickled object, which is never loaded", shape)
    if dtype.kind not in "biufcU":
        return unusable(f"{dtype} array", shape)

    def read() -> Array:
        check_size(name, shape)
        if math.prod(shape) * dtype.itemsize > length:
            raise damaged(f"{name} is shorter than its header says")
        with opened() as stream:
            stream.seek(0)
            array = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):  # reaching the end also verifies an archive's checksum
                raise damaged(f"{name} is longer than its header says")
        return array

    return Variable("text" if dtype.kind == "U" else "numbers", shape, read)


@contextlib.contextmanager
def one_variable(file: BinaryIO) -> Iterator[Variables]:
    """The array of an .npy file, under the file's name."""
    name, length = Path(file.name).stem, file.seek(0, io.SEEK_END)
    file.seek(0)
    yield {name: _variable(name, length, lambda: contextlib.nullcontext(file))}


@contextlib.contextmanager
def variables(file: BinaryIO) -> Iterator[Variables]:
    """List the arrays in an archive."""
    with zipfile.ZipFile(file) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members and any(name.endswith("/data.pkl") for name in archive.namelist()):
            raise FileError(PYTORCH)
        yield {
            name: _variable(name, member.file_size, functools.partial(archive.open, member))
            for name, member in members.items()
        }
