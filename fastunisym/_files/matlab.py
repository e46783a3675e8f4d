"""MATLAB's v6 and v7 files.

SciPy decodes the arrays, but trusts a file's tags: a damaged one can crash the interpreter. So
this module walks the tags, and hands SciPy one array at a time, once its parts add up.
"""

import contextlib
import functools
import io
import itertools
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from .._host.arrays import Array, Shape
from .variables import (
    DEEPEST,
    Variable,
    Variables,
    cell_array,
    check_size,
    damaged,
    struct_array,
    unusable,
)

_MATRIX, _COMPRESSED = 14, 15  # types of element
_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17  # classes of array
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_HEAD_BYTES = 4096  # enough for an array's class, sizes and name


class _Element(NamedTuple):
    kind: int
    data: memoryview
    rest: memoryview  # what follows it


class _Head(NamedTuple):
    name: str
    array_class: int
    parts: int  # two if complex
    shape: Shape


class _MatReader:
    def __init__(self, header: bytes) -> None:
        self._order = "<" if header[126:128] == b"IM" else ">"
        self._header = b"MATLAB".ljust(124) + header[124:128]
        self.overstates = b"Octave" in header

    def words(self, data: bytes | memoryview, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{count}I", data)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = self.words(data, 2)
            if kind == _MATRIX:
                size = self.true_size(data[8:], size)
            start, end = 8, 8 + size + -size % 8
            if kind >> 16:  # up to four bytes share a word with their tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(end, len(data)):
                raise damaged("an element runs past its array")
            yield _Element(kind, data[start : start + size], data[end:])
            data = data[end:]

    def true_size(self, data: memoryview, claimed: int) -> int:
        """Octave counts four bytes too many for a small array of characters, and all around it."""
        if not self.overstates:
            return claimed
        head, elements = self.head(data := data[:claimed])
        if head.array_class == _CHAR:
            count = 1
        elif head.array_class in (_CELL, _STRUCT):
            count = math.prod(head.shape) * len(self._fields("", head, elements))
        else:
            return claimed
        members = list(itertools.islice(elements, count))
        return len(data) - len(members[-1].rest) if members else claimed

    def _fields(self, name: str, head: _Head, elements: Iterator[_Element]) -> list[str]:
        if head.array_class != _STRUCT:
            return [name]
        width, packed = self.words(next(elements).data, 1)[0], bytes(next(elements).data)
        names = (packed[i : i + width] for i in range(0, len(packed), max(width, 1)))
        return [field.partition(b"\0")[0].decode("latin-1") for field in names]

    def head(self, data: memoryview) -> tuple[_Head, Iterator[_Element]]:
        """An array's description, and its remaining elements."""
        if not data:
            return _Head("", _OPAQUE, 1, (0, 0)), iter(())
        elements = self._elements(data)
        flags = self.words(next(elements).data, 2)[0]
        shape: Shape = ()
        if flags & 0xFF != _OPAQUE:
            sizes = next(elements).data
            shape = self.words(sizes, len(sizes) // 4)
        name = bytes(next(elements).data).decode("latin-1")
        return _Head(name, flags & 0xFF, 1 + bool(flags & _COMPLEX_FLAG), shape), elements

    def _decode(self, name: str, shape: Shape, content: Callable[[], memoryview]) -> Array:
        from scipy.io import loadmat  # slow to import

        check_size(name, shape)
        data = content()
        head, elements = self.head(data)
        parts = list(elements)
        sound = len(parts) == head.parts and self.words(data, 2) == (6, 8) and len(shape) >= 2
        if not sound or any(_WIDTHS.get(k, -1) * math.prod(shape) != len(d) for k, d, _ in parts):
            raise damaged(f"the data of {name} do not fit its size")
        tag = struct.pack(f"{self._order}2I", _MATRIX, len(data))
        array = np.asarray(loadmat(io.BytesIO(self._header + tag + data)).popitem()[1])
        return array.astype(bool) if self.words(data[8:], 1)[0] & _LOGICAL_FLAG else array

    def _member(self, name: str, element: _Element, depth: int) -> Variables:
        if element.kind != _MATRIX or depth > DEEPEST:
            raise damaged(f"{name} is not an array, or lies too deep")
        return self.variables(name, self.head(element.data)[0], lambda: element.data, depth)

    def variables(
        self, name: str, head: _Head, content: Callable[[], memoryview], depth: int
    ) -> Variables:
        """The variables in one array: itself, or its fields."""
        if head.array_class in _NUMERIC or head.array_class == _CHAR:
            read = functools.partial(self._decode, name, head.shape, content)
            kind = "text" if head.array_class == _CHAR else "numbers"
            return {name: Variable(kind, head.shape, read)}
        if head.array_class not in (_CELL, _STRUCT):
            kind = "sparse matrix (save full() of it)" if head.array_class == _SPARSE else "object"
            return {name: unusable(kind, head.shape)}
        check_size(name, head.shape)
        elements = self.head(content())[1]
        fields, members = self._fields(name, head, elements), list(elements)
        if len(members) != math.prod(head.shape) * len(fields):
            raise damaged(f"{name} has not as many members as its size says")
        entries: list[Variables] = [{} for _ in range(len(members) // max(len(fields), 1))]
        for index, member in enumerate(members):
            entry, field = divmod(index, len(fields))
            entries[entry] |= self._member(fields[field], member, depth + 1)
        merge = struct_array if head.array_class == _STRUCT else cell_array
        return merge(name, head.shape, entries)


def _content(
    reader: _MatReader, file: BinaryIO, start: int, size: int, claimed: int | None
) -> memoryview:
    """A top-level array's bytes. If it is compressed, ``claimed`` is their number."""
    file.seek(start)
    if claimed is None:
        return memoryview(file.read(size))
    inflater = zlib.decompressobj()
    data = inflater.decompress(file.read(size), 8 + claimed + 8)
    if not inflater.eof or len(data) < 8 + reader.true_size(memoryview(data)[8:], claimed):
        raise damaged("a compressed array has the wrong length")
    return memoryview(data)[8 : 8 + claimed]


@contextlib.contextmanager
def variables(file: BinaryIO) -> Iterator[Variables]:
    """List the arrays in a file, and those in its structs."""
    reader, end, found = _MatReader(file.read(128)), file.seek(0, io.SEEK_END), Variables()
    start = 128
    while start < end:
        file.seek(start)
        (kind, size), claimed = reader.words(file.read(8).ljust(8, b"\xff"), 2), None
        if kind == _MATRIX and reader.overstates:
            size = reader.true_size(_content(reader, file, start + 8, min(size, end), None), size)
            file.seek(start + 8)
        if start + 8 + size > end:
            raise damaged(f"it ends inside a variable, after {end:,} bytes")
        beginning = file.read(min(size, _HEAD_BYTES))
        if kind == _COMPRESSED:
            beginning = zlib.decompressobj().decompress(beginning, _HEAD_BYTES)
            (kind, claimed), beginning = reader.words(beginning, 2), beginning[8:]
        if kind != _MATRIX:
            raise damaged(f"there is no variable at byte {start:,}")
        head = reader.head(memoryview(beginning))[0]
        if head.name:  # MATLAB keeps the insides of objects in an array without a name
            content = functools.partial(_content, reader, file, start + 8, size, claimed)
            found |= reader.variables(head.name, head, content, 0)
        start += 8 + size
    yield found
