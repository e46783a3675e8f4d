"""Checks of a link, or a batch of links."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._host.arrays import Array, Shape
from ..kernels._link.link import LOUDEST
from ..kernels._status import OUT_OF_RANGE
from .matrices import batch_shape, finite, first, label, matrices, numbers, square, symmetric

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


def ready(hd: Any, f: Any, g: Any, snr: Any) -> bool:
    """Whether the kernels can read these as they are, if their shapes fit."""
    return (
        type(hd) is type(f) is type(g) is np.ndarray
        and hd.dtype is f.dtype is g.dtype is _COMPLEX
        and hd.flags.carray
        and f.flags.carray
        and g.flags.carray
        and isinstance(snr, float)
    )


def one_link(hd: Shape, f: Shape, g: Shape) -> bool:
    """Whether these are the shapes of one link, with no empty axis."""
    return len(f) == len(g) == 2 and hd == (f[0], g[0]) and f[1] == g[1] and 0 not in f + g


def links(hd: Any, f: Any, g: Any, snr: Any) -> Links:
    """Check the types and shapes of a link. `Links.check_values` does the rest."""
    if ready(hd, f, g, snr) and one_link(hd.shape, f.shape, g.shape):  # the usual call
        return Links(hd, f, g, np.array(snr), ())
    f, g = matrices("f", f, "Nr x M"), matrices("g", g, "Nt x M")
    hd = None if hd is None else matrices("hd", hd, "None (for a blocked path) or Nr x Nt")
    antennas = f.shape[-2], g.shape[-2]
    if f.shape[-1] != g.shape[-1] or (hd is not None and hd.shape[-2:] != antennas):
        _refuse_sizes(hd, f, g)
    if hd is None:
        hd = np.zeros(antennas, complex)
    snr = numbers("snr", snr, _REAL)
    if hd.ndim + f.ndim + g.ndim + snr.ndim == 6:
        return Links(hd, f, g, snr, ())
    if not snr.size:
        raise ValueError(f"snr has an empty axis; found shape {snr.shape}")
    shape = batch_shape(hd=hd.shape[:-2], f=f.shape[:-2], g=g.shape[:-2], snr=snr.shape)
    return Links(hd, f, g, snr, shape)


def reject_link(batch: Links, position: int, status: int) -> NoReturn:
    """Explain the status with which a kernel refused one link."""
    batch.check_values()
    index = tuple(map(int, np.unravel_index(position, batch.shape)))
    where = f"link {index[0] if len(index) == 1 else index}" if index else "the link"
    if status != OUT_OF_RANGE:
        raise np.linalg.LinAlgError(f"LAPACK's eigensolver did not converge on {where}")
    raise ValueError(
        f"hd, f, g and snr put {where} out of range: snr (|hd| + |f| |g|)^2 must stay below "
        f"{20 * math.log10(LOUDEST):.0f} dB, or rounding errors would count as signal; check that "
        "snr is linear and that the channels include their path loss"
    )


def covariance_root(value: Any, transmitters: int) -> tuple[Array, Array]:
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
