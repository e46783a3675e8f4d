"""NumPy's .npz archives. Pickled members are never loaded."""

import contextlib
import functools
import math
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .._host.arrays import Array
from .variables import Variable, Variables, check_size, damaged, unusable


def _read(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, shape: tuple[int, ...], size: int
) -> Array:
    check_size(member.filename.removesuffix(".npy"), shape)
    if math.prod(shape) * size > member.file_size:
        raise damaged(f"{member.filename} is shorter than its header says")
    with archive.open(member) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # reaching the end also verifies the checksum
            raise damaged(f"{member.filename} is longer than its header says")
    return array


def _variable(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    with archive.open(member) as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(stream)
    if dtype.hasobject:
        return unusable("pickled object, which is never loaded", shape)
    if dtype.kind not in "biufcU":
        return unusable(f"{dtype} array", shape)
    read = functools.partial(_read, archive, member, shape, dtype.itemsize)
    return Variable("text" if dtype.kind == "U" else "numbers", shape, read)


@contextlib.contextmanager
def variables(file: BinaryIO) -> Iterator[Variables]:
    """List the arrays in an archive."""
    with zipfile.ZipFile(file) as archive:
        yield {
            member.filename.removesuffix(".npy"): _variable(archive, member)
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
