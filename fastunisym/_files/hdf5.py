"""MATLAB's v7.3 files, which are HDF5 with the order of the axes reversed."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from .._host.arrays import Array
from .._host.extras import require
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

_NUMERIC = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _read(name: str, dataset: Any) -> Array:
    check_size(name, dataset.shape)
    if dataset.size and not dataset.id.get_storage_size():
        raise damaged(f"{name} has no data")
    array = dataset[()].T
    if not array.dtype.names:
        return np.asarray(array, bool if _matlab_class(dataset) == "logical" else None)
    joined = np.empty(array.shape, complex)
    joined.real, joined.imag = (array[part] for part in array.dtype.names)
    return joined


def _text(name: str, dataset: Any) -> Array:
    """MATLAB stores each character as its code."""
    return np.array("".join(map(chr, _read(name, dataset).flat)))


class _Hdf5Reader:
    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file = h5py, file

    def fields(self, group: Any, inside: tuple[Any, ...]) -> Variables:
        """The variables in a struct, or in the whole file. Links to elsewhere are not followed."""
        found: Variables = {}
        for name in group:
            linked = not isinstance(group.get(name, getlink=True), self._h5py.HardLink)
            if name.startswith("#"):
                continue
            if linked:
                found[name] = unusable("link")
            else:
                found |= self.variables(name, group[name], inside)
        return found

    def variables(self, name: str, node: Any, inside: tuple[Any, ...]) -> Variables:
        """The variables in one array: itself, or its fields."""
        if node.id in inside or len(inside) > DEEPEST:
            raise damaged(f"{name} contains itself, or lies too deep")
        kind, inside = _matlab_class(node), (*inside, node.id)
        if "MATLAB_sparse" in node.attrs:
            return {name: unusable("sparse matrix (save full() of it)")}
        if isinstance(node, self._h5py.Group):
            entries = [self.fields(node, inside)] if kind in ("struct", "") else []
            return struct_array(name, (), entries)
        if "MATLAB_empty" in node.attrs:
            return {name: Variable("numbers", (0, 0), lambda: np.empty((0, 0)))}
        shape = node.shape[::-1]
        if node.external or node.is_virtual:
            return {name: unusable("link", shape)}
        if self._h5py.check_ref_dtype(node.dtype) and math.prod(shape):
            references = _read(name, node).T.flat  # to the cells' arrays, in MATLAB's column order
            entries = [self.variables(name, self._file[to], inside) for to in references]
            return cell_array(name, shape, entries)
        if kind == "char":
            return {name: Variable("text", shape, functools.partial(_text, name, node))}
        if kind not in _NUMERIC | {""} or (node.dtype.kind not in "biufc" and len(node.dtype) != 2):
            return {name: unusable("object", shape)}
        return {name: Variable("numbers", shape, functools.partial(_read, name, node))}


@contextlib.contextmanager
def variables(file: BinaryIO) -> Iterator[Variables]:
    """List the arrays in a file, and those in its structs."""
    h5py = require("h5py", "hdf5", "a MATLAB v7.3 file")
    with h5py.File(file, "r") as opened:
        yield _Hdf5Reader(h5py, opened).fields(opened, ())
