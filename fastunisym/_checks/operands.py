"""Checks of a link, or a batch of links."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._host import memory
from .._host.arrays import Array, Shape
from ..kernels._status import LAPACK_FAILED
from ..kernels._table import MAX_NORM_BOUND
from .matrices import batch_shape, finite, first, label, matrices, numbers, square, symmetric
from .scalars import count

_REAL, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


class Links(NamedTuple):
    """C-contiguous arrays with their own batch axes, and the shape that those broadcast to."""

    hd: Array
    f: Array
    g: Array
    snr: Array
    shape: Shape

    def check_values(self) -> None:
        """Refuse values that the kernels would refuse. For little work, they are quicker to."""
        for name, array in ("hd", self.hd), ("f", self.f), ("g", self.g):
            finite(name, array)
        if (negative := finite("snr", self.snr, axes=0) < 0.0).any():
            index = first(negative)
            raise ValueError(
                f"{label('snr', index)} must be at least 0; found {self.snr[index]:g}. It is a "
                "linear power ratio: convert decibels with 10 ** (snr_db / 10)"
            )

    def with_rows(self, rows: Array, name: str) -> tuple["Links", Array]:
        """The links for a batch of rows, and the rows in turn, which go with the SNRs."""
        shape = batch_shape(link=self.shape, **{name: rows.shape[:-1]})
        each = batch_shape(snr=self.snr.shape, rows=rows.shape[:-1])
        links = self._replace(snr=np.full(each, self.snr), shape=shape)
        return links, np.full(each + rows.shape[-1:], rows).ravel()

    def with_last(self, axis: int) -> "Links":
        """The same links, with this batch axis moved to the end."""

        def moved(array: Array, own: int) -> Array:
            whole = array[(None,) * (len(self.shape) + own - array.ndim)]
            return np.ascontiguousarray(np.moveaxis(whole, axis, -1 - own))

        hd, f, g = (moved(array, 2) for array in self[:3])
        shape = (*self.shape[:axis], *self.shape[axis + 1 :], self.shape[axis])
        return Links(hd, f, g, moved(self.snr, 0), shape)


def shared_axis(value: object, batch: Shape) -> int:
    """A batch axis with at least one link along it. Below zero it counts as in the arrays."""
    axis = count("shared_axis", value, -(2**31))
    index = axis if axis >= 0 else axis + len(batch) + 2
    if not 0 <= index < len(batch):
        what = "one of the matrix axes" if len(batch) <= index < len(batch) + 2 else "out of range"
        raise ValueError(
            f"shared_axis={axis} is {what}: the links have the batch shape {batch}, and it must "
            "name one of those axes, which come first"
        )
    if not batch[index]:
        raise ValueError(f"shared_axis={axis} is empty, in the batch shape {batch}")
    return index


def _refuse_sizes(hd: Array | None, f: Array, g: Array) -> NoReturn:
    (nr, elements), (nt, columns) = f.shape[-2:], g.shape[-2:]
    found = f"found f of shape {f.shape} and g of shape {g.shape}"
    batched = max(f.ndim, g.ndim) > 2
    order = ". Batch axes come first: np.moveaxis(x, 2, 0) converts MATLAB's order" * batched
    if nt == elements and (hd.shape[-2:] == (nr, columns) if hd is not None else True):
        raise ValueError(
            f"g must be Nt x M, as the link is hd + f @ theta @ g^H; {found}. If yours is M x Nt, "
            "for hd + f @ theta @ g, pass its conjugate transpose: g.conj().T, or g.conj().mT for "
            "a batch"
        )
    if columns != elements:
        raise ValueError(
            f"f (Nr x M) and g (Nt x M) must have the same M on their last axis; {found}{order}"
        )
    assert hd is not None
    raise ValueError(
        f"hd must be Nr x Nt, here {nr} x {nt}; found shape {hd.shape}, and {found[6:]}{order}"
    )


def _once(name: str, value: object, own_axes: int) -> tuple[Any, Shape | None]:
    """An array without the repeats that broadcasting gave it, and its batch shape before."""
    if not isinstance(value, np.ndarray) or value.ndim <= own_axes:
        return value, None
    axes = value.ndim - own_axes
    once = value[tuple(slice(None if stride else 1) for stride in value.strides[:axes])]
    if not (once.flags.carray and once.dtype == (_COMPLEX if own_axes else _REAL)):
        memory.require(16 * once.size, f"a copy of {name}", "solve the links in parts")
    return once, value.shape[:axes]


def is_ready(hd: object, f: object, g: object, snr: object) -> bool:
    """Whether the kernels can read these as they are, if their shapes fit."""
    return (
        type(hd) is type(f) is type(g) is np.ndarray
        and hd.dtype == f.dtype == g.dtype == _COMPLEX  # an unpickled dtype is a copy
        and hd.flags.carray
        and f.flags.carray
        and g.flags.carray
        and isinstance(snr, float)
    )


def is_one_link(hd: Shape, f: Shape, g: Shape) -> bool:
    """Whether these are the shapes of one link, with no empty axis."""
    return len(f) == len(g) == 2 and hd == (f[0], g[0]) and f[1] == g[1] and 0 not in f + g


def links(hd: Any, f: Any, g: Any, snr: Any) -> Links:
    """Check the types and shapes of a link. `Links.check_values` does the rest."""
    if is_ready(hd, f, g, snr) and is_one_link(hd.shape, f.shape, g.shape):  # the usual call
        return Links(hd, f, g, np.array(snr), ())
    (hd, hd_batch), (f, f_batch) = _once("hd", hd, 2), _once("f", f, 2)
    g, g_batch = _once("g", g, 2)
    f, g = matrices("f", f, "Nr x M"), matrices("g", g, "Nt x M")
    hd = None if hd is None else matrices("hd", hd, "None (for a blocked path) or Nr x Nt")
    antennas = f.shape[-2], g.shape[-2]
    if f.shape[-1] != g.shape[-1] or (hd is not None and hd.shape[-2:] != antennas):
        _refuse_sizes(hd, f, g)
    if hd is None:
        hd = np.zeros(antennas, complex)
    if snr is None:
        raise TypeError("snr must hold numbers; found None, as from a file that has no SNR")
    snr, snr_batch = _once("snr", snr, 0)
    snr = numbers("snr", snr, _REAL)
    shape = batch_shape(
        hd=hd_batch or hd.shape[:-2],
        f=f_batch or f.shape[:-2],
        g=g_batch or g.shape[:-2],
        snr=snr_batch or snr.shape,
    )
    memory.require(8 * math.prod(shape), f"a batch of shape {shape}", "solve the links in parts")
    return Links(hd, f, g, snr, shape)


def reject_link(batch: Links, position: int, status: int, scale_free: bool = False) -> NoReturn:
    """Explain the status with which a kernel refused one link."""
    batch.check_values()
    index = tuple(map(int, np.unravel_index(position, batch.shape)))
    where = f"link {index[0] if len(index) == 1 else index}" if index else "the link"
    if status == LAPACK_FAILED:
        raise np.linalg.LinAlgError(f"LAPACK's eigensolver did not converge on {where}")
    if scale_free:
        raise ValueError(f"hd, f and g put {where} out of range: the square of H would overflow")
    raise ValueError(
        f"hd, f, g and snr put {where} out of range: snr (|hd| + |f| |g|)^2 must stay below "
        f"{20 * math.log10(MAX_NORM_BOUND):.0f} dB, or rounding errors would count as signal; "
        "check that snr is linear and that the channels include their path loss"
    )


def covariance_root(value: object, transmitters: int) -> tuple[Array, Array]:
    """Return a copy of a positive semidefinite covariance, and an L with L L^H equal to it."""
    covariance = square("covariance", value, transmitters, "as the link has that many transmitters")
    precision = symmetric("covariance", covariance, value, hermitian=True)
    powers, beams = np.linalg.eigh(covariance)
    largest = abs(powers).max(axis=-1, keepdims=True)
    if (negative := powers < -precision * largest).any():
        index = first(negative)
        raise ValueError(
            f"{label('covariance', index[:-1])} must be positive semidefinite; "
            f"found the eigenvalue {powers[index]:.3g}"
        )
    # At a high SNR, the rounding error of a zero eigenvalue would carry rate.
    powers[powers < 4 * np.finfo(float).eps * largest] = 0.0
    return covariance.copy(), beams * np.sqrt(powers)[..., None, :]
