"""The matrices that kernels compute on, as type checkers see them. `matrix` compiles them.

They are views of workspace memory, laid out for vector loads. A complex row is stored as its real
parts, then its imaginary parts. Each is padded with zeros to a whole number of lanes, and every
kernel leaves that padding zero. There are no negative indices.
"""

from typing import Any, Protocol, Self, TypeVar, overload

import numpy as np

Number = TypeVar("Number", float, complex)
RealArray = np.ndarray[Any, np.dtype[np.float64]]
ComplexArray = np.ndarray[Any, np.dtype[np.complex128]]
IntegerArray = np.ndarray[Any, np.dtype[np.int64]]


class Lanes(Protocol):
    """Eight real or complex numbers that are added and multiplied as one."""

    def __add__(self, other: "Lanes | complex") -> "Lanes": ...
    def __sub__(self, other: "Lanes | complex") -> "Lanes": ...
    def __mul__(self, other: "Lanes | complex") -> "Lanes": ...
    def __radd__(self, other: complex) -> "Lanes": ...
    def __rsub__(self, other: complex) -> "Lanes": ...
    def __rmul__(self, other: complex) -> "Lanes": ...


class _InLanes(Protocol):
    width: int
    zero: Lanes

    def __getitem__(self, index: int | tuple[int, int]) -> Lanes: ...
    def __setitem__(self, index: int | tuple[int, int], value: Lanes) -> None: ...


class _View(Protocol):
    lanes: _InLanes  # ``a.lanes[i, j]`` is the eight entries from column j on
    zero: Lanes  # to start a sum
    stride: int  # the words from one stored row to the next

    @property
    def conj(self) -> Self:
        """The conjugate, for reading."""

    @property
    def narrow(self) -> Self:
        """The same with four lanes, which is quicker if it has no more columns."""

    @property
    def tiled(self) -> Self:
        """The same with as many lanes as keep four sums in registers."""

    @property
    def broad(self) -> Self:
        """A real view with as many lanes as fill two registers, so that no multiplier waits."""


class Row(_View, Protocol[Number]):
    """A vector."""

    size: int

    def __getitem__(self, index: int) -> Number: ...
    def __setitem__(self, index: int, value: Number) -> None: ...


class Matrix(_View, Protocol[Number]):
    """A matrix. ``a[i, j]`` is an entry, ``a[i]`` a row, and ``a[i:k]`` a range of rows."""

    rows: int
    columns: int
    shape: tuple[int, int]

    @property
    def T(self) -> Self:
        """The transpose, for single entries."""

    @property
    def H(self) -> Self:
        """The adjoint, for reading single entries."""

    @overload
    def __getitem__(self, index: tuple[int, int]) -> Number: ...
    @overload
    def __getitem__(self, index: int) -> Row[Number]: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __setitem__(self, index: tuple[int, int], value: Number) -> None: ...


class RealRow(Row[float], Protocol):
    """A real vector."""


class ComplexRow(Row[complex], Protocol):
    """A complex vector."""


class Real(Matrix[float], Protocol):
    """A real matrix."""


class Complex(Matrix[complex], Protocol):
    """A complex matrix."""

    re_im: Real  # twice the rows: Re a[0], Im a[0], Re a[1], ...


class Integers(Protocol):
    """A vector of integers, whose length is not kept."""

    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


View = TypeVar("View", bound=_View)
