"""Real symmetric matrices B of a given pattern with B Y = Z.

Each column of Y holds voltages at the ports, and that of Z the currents that they must drive. No
power is lost, so Y^T Z is symmetric. Where no such B exists these functions still return one: the
caller checks it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._host import memory
from .._host.arrays import Array

Sparse = Any  # scipy.sparse.csr_array, which is slow to import

NEGLIGIBLE = 1e-12  # beside voltages and currents of size 1


def candidates(
    voltages: Array, currents: Array, circuit: str, width: int, size: int
) -> Iterator[Sparse]:
    """Circuits for these complex columns, those of fewest parts first.

    ``width`` is the most that a stem or a band may have. Each run of ``size`` ports loses no power
    by itself, and only a stem joins one run to another.
    """
    both = np.concatenate([voltages, currents])
    axes, weights, _ = np.linalg.svd(np.hstack([both.real, both.imag]), full_matrices=False)
    rank = int(np.count_nonzero(weights > NEGLIGIBLE)) or 1
    y, z = np.split(axes[:, :rank] * weights[:rank], 2)
    if circuit == "full":
        yield _blocks(y, z, size)
        return
    yield _blocks(y, z, 1)
    size = len(y) if circuit == "stem" else size
    if rank - 1 < min(width, size - 1):
        yield _stem(y, z, rank - 1) if circuit == "stem" else _band(y, z, rank - 1, size)
    if size - 1 <= width:
        yield _blocks(y, z, size)
    else:
        yield _stem(y, z, width) if circuit == "stem" else _band(y, z, width, size)


def _blocks(y: Array, z: Array, size: int) -> Sparse:
    """The block-diagonal B of least norm."""
    from scipy.sparse import csr_array

    m = len(y)
    memory.require(
        32 * m * size, f"a full circuit of {m:,} elements", "a stem or a band needs far less"
    )
    left, s, right = np.linalg.svd(y.reshape(m // size, size, -1), full_matrices=False)
    s = s[:, None, :]
    pulled = z.reshape(m // size, size, -1) @ right.mT * s
    inside, damped = left.mT @ pulled, s**2 + NEGLIGIBLE**2
    half = (pulled - left @ inside) / damped + left @ (inside / (damped + damped.mT))
    blocks = half @ left.mT
    blocks = blocks + blocks.mT
    index = np.int32 if m * size < 2**31 else np.int64
    columns = np.arange(m, dtype=index).reshape(-1, size).repeat(size, axis=0)
    starts = size * np.arange(m + 1, dtype=index)
    b = csr_array((blocks.ravel(), columns.ravel(), starts), shape=(m, m))
    b.eliminate_zeros()
    return b


def _band(y: Array, z: Array, width: int, size: int) -> Sparse:
    """Row by row from the first: what earlier rows leave of a current is drawn from later ports."""
    z, upper = z.copy(), np.zeros((len(y), width + 1))
    for i in range(len(y)):
        ends = slice(i, min(i + width + 1, i - i % size + size))
        upper[i, : ends.stop - i] = row = np.linalg.lstsq(y[ends].T, z[i])[0]
        z[ends] -= row[:, None] * y[i]
    rows, offsets = np.nonzero(upper)
    return _mirrored(upper[rows, offsets], rows, rows + offsets, len(y))


def _stem(y: Array, z: Array, width: int) -> Sparse:
    """Each later port draws from the stem all that it can, and the rest from the ground."""
    left, s, right = np.linalg.svd(y[:width])
    rank = np.count_nonzero(s > NEGLIGIBLE * np.linalg.norm(y[:width]))
    rest_y, rest_z = y[width:] @ right[rank:].T, z[width:] @ right[rank:].T
    own = (rest_y * rest_z).sum(axis=1) / ((rest_y**2).sum(axis=1) + 1e-32)
    lower = np.zeros((len(y), width + 1))  # the last column holds the diagonal
    links = (z[width:] - own[:, None] * y[width:]) @ right[:rank].T / s[:rank] @ left[:, :rank].T
    lower[width:] = np.column_stack([links, own])
    if width:
        stem = _blocks(y[:width], z[:width] - links.T @ y[width:], width)
        lower[:width, :width] = np.tril(stem.toarray())
    rows, columns = np.nonzero(lower)
    return _mirrored(lower[rows, columns], rows, np.where(columns < width, columns, rows), len(y))


def _mirrored(values: Array, rows: Array, columns: Array, m: int) -> Sparse:
    """The symmetric matrix that has these entries in one triangle."""
    from scipy.sparse import csr_array

    half = csr_array((np.where(rows == columns, values / 2, values), (rows, columns)), (m, m))
    return half + half.T
