"""Octave's default text format.

A variable is a "# name:" line, a "# type:" line, more "# key: value" lines, and its data. The
members of a cell array or struct follow it as variables of their own.
"""

import codecs
import contextlib
import functools
import math
import re
from collections.abc import Iterator
from typing import BinaryIO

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

_NAME = re.compile(r"^[ \t]*[#%] name: *(.*)\n", re.MULTILINE)
_KEY = re.compile(r"\s*[#%] (?!name:)([a-z_]+): *(.*)\n")
_LINE = re.compile(r"(.*)\n")
_NUMERIC = re.compile(r"(float |u?int\d+ |null_)?(complex |bool )?(diagonal )?(scalar|matrix)|bool")


def _decode(content: bytes) -> str:
    """The text of a file, whichever editor saved it. Each byte of UTF-8 stays one character."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    # Where lines end as Octave ends them, a carriage return belongs to a string and its length.
    as_written = re.search(r"[#%] name: [^\r\n]*(\r|\n)", text)
    return text if as_written and as_written[1] == "\n" else re.sub(r"\r\n?", "\n", text)


def _numbers(name: str, kind: str, shape: Shape, by_column: bool, data: str) -> Array:
    check_size(name, shape)
    if not data.rstrip(" \t").endswith(("\n", ")")) and 0 not in shape:
        raise damaged(f"it ends inside a line of {name}")
    data = re.sub(r"(?m)^\s*[#%].*", "", data).replace("NA", "NaN")
    if "complex" in kind:
        pairs = [word.strip("()").partition(",") for word in re.findall(r"\(.*?\)|\S+", data)]
        values = np.array([complex(float(x), float(y or 0)) for x, _, y in pairs], complex)
    else:
        values = np.array(data.split(), float).astype(bool if "bool" in kind else float, copy=False)
    wanted = min(shape) if "diagonal" in kind else math.prod(shape)
    if len(values) != wanted:
        raise damaged(f"{name} has {len(values):,} of its {wanted:,} numbers")
    if "diagonal" not in kind:
        return values.reshape(shape, order="F" if by_column else "C")
    matrix = np.zeros(shape, values.dtype)
    np.fill_diagonal(matrix, values)
    return matrix


def _range(name: str, data: str) -> Variable:
    size = 4 if "reverse" in data else 3
    base, limit, increment, *reverse = _numbers(name, "", (size,), False, data).tolist()
    steps = (limit - base) / increment + 1e-9 if increment else limit - 1  # then it is a length
    if not math.isfinite(steps):
        return unusable("endless range")
    count = max(math.floor(steps) + 1, 0)

    def read() -> Array:
        check_size(name, (count,))
        return base + increment * np.arange(count)[None, :: -1 if any(reverse) else 1]

    return Variable("numbers", (1, count), read)


class _OctaveParser:
    def __init__(self, text: str) -> None:
        self._text, self._position = text, 0

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._position):
            self._position = match.end()
        return match

    def _keys(self) -> tuple[dict[str, str], Shape]:
        """The header lines, up to a string's length, and the shape that they state."""
        keys: dict[str, str] = {}
        shape: Shape = (1, 1)
        while "length" not in keys and (match := self._take(_KEY)):
            keys[match[1]] = match[2].strip()
            if match[1] == "ndims" and (sizes := self._take(_LINE)):
                shape = tuple(map(int, sizes[1].split()))
        if "rows" in keys:
            shape = int(keys["rows"]), int(keys["columns"])
        if min(shape) < 0:
            raise damaged("a size is negative")
        return keys, shape

    def _string(self, keys: dict[str, str], shape: Shape) -> str:
        """Its last row. A string is passed over by its length, as it may look like a variable."""
        text = ""
        self._position += math.prod(shape) if "ndims" in keys else 0
        for row in range(int(keys.get("elements", 0))):
            length = int((self._keys()[0] if row else keys)["length"])
            end = self._position + max(length, 0)
            text = self._text[self._position : end]
            self._position = self._text.find("\n", end) + 1 or len(self._text)
        return text

    def _data(self) -> str:
        following = _NAME.search(self._text, self._position)
        start, self._position = self._position, following.start() if following else len(self._text)
        return self._text[start : self._position]

    def _members(self, name: str, count: int, depth: int, alias: str = "") -> list[Variables]:
        check_size(name, (count,))
        members = []
        for _ in range(count):
            if depth >= DEEPEST or (member := self.variable(depth + 1, alias)) is None:
                raise damaged(f"{name} lacks a member, or lies too deep")
            members.append(member)
        return members

    def variable(self, depth: int = 0, alias: str = "") -> Variables | None:
        """The next variable, or its fields. None at the end of the file."""
        self._data()
        if not (match := self._take(_NAME)):
            return None
        name, (keys, shape) = alias or match[1].strip(), self._keys()
        if "type" not in keys:
            raise damaged(f"{name} has no type")
        kind = keys["type"].removeprefix("global ")
        if kind == "cell":
            return cell_array(name, shape, self._members(name, math.prod(shape), depth, name))
        if kind in ("struct", "scalar struct", "class"):  # an array's fields come as cell arrays
            fields = self._members(name, int(keys["length"]), depth)
            return struct_array(name, (), [{k: v for field in fields for k, v in field.items()}])
        if kind == "lazy_index":  # what find returns: its numbers follow as a variable
            return self._members(name, 1, depth, name)[0]
        if kind.endswith("string"):
            text = self._string(keys, shape)
            return {name: Variable("text", (), lambda: np.array(text))}
        data = self._data()
        if _NUMERIC.fullmatch(kind):
            read = functools.partial(_numbers, name, kind, shape, "ndims" in keys, data)
            return {name: Variable("numbers", shape, read)}
        if kind in ("range", "double_range"):
            return {name: _range(name, data)}
        if kind == "function handle" and (captured := re.search(r"# length: (\d+)", data)):
            self._members(name, int(captured[1]), depth)
        hint = " (save full() of it)" if "sparse" in kind or "permutation" in kind else ""
        return {name: unusable(("sparse matrix" if "sparse" in kind else kind) + hint, shape)}


def recognizes(beginning: bytes) -> bool:
    """Whether a file that begins so is in this format."""
    text = _decode(beginning)
    return bool(_NAME.search(text)) or text.startswith("# Created by Octave")


@contextlib.contextmanager
def variables(file: BinaryIO) -> Iterator[Variables]:
    """List the arrays in a file, and those in its structs."""
    text, found = _decode(file.read()), Variables()
    if text.rpartition("\n")[2].startswith("#"):
        raise damaged("it ends inside a header line")
    parser = _OctaveParser(text)
    while (variable := parser.variable()) is not None:
        found |= variable
    yield found
