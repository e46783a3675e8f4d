"""How a solution stores theta: in memory linear in M."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._host import memory
from .._host.arrays import Array, Shape, block_diagonal, diagonal_blocks, positions
from .._host.compiled import call
from ..kernels._entries.effects import multiply_rows

_NEAR_MINUS_ONE = 1e-6  # closer than this, B is so large that its rounding changes theta


class Theta(NamedTuple):
    """Block-diagonal matrices whose blocks are P diag(C, I) P^T.

    P is a product of Householder reflections I - v^H v, one for each row v of a block's reflectors.
    A block has as many reflectors as its core C has rows, or none if the core is the whole block.
    Both arrays are complex, and a solver's are C-contiguous, as the kernels expect.
    """

    reflectors: Array  # (..., groups, order or 0, size)
    cores: Array  # (..., groups, order, order)

    @classmethod
    def of_blocks(cls, blocks: Array) -> "Theta":
        """The surface that has these blocks."""
        reflectors = np.empty((*blocks.shape[:-2], 0, blocks.shape[-1]), complex)
        return cls(reflectors, np.ascontiguousarray(blocks, complex))

    @classmethod
    def of_matrices(cls, name: str, theta: Array, size: int, reciprocal: bool = True) -> "Theta":
        """The surface of a user's matrices, which must be unitary blocks of this size."""
        blocks = diagonal_blocks(theta, size).copy()
        (_checks.on_manifold if reciprocal else _checks.unitary)(name, theta)
        _checks.within_blocks(name, theta - block_diagonal(blocks), size)
        return cls.of_blocks(blocks)

    @classmethod
    def of_real_form(cls, basis: Array, core: Array) -> "Theta":
        """The surface whose blocks are I + basis (core - I) basis^T."""
        size, order = basis.shape[-2:]
        if order == size:
            return cls.of_blocks(basis @ core @ basis.mT)
        packed, weights = np.linalg.qr(basis, mode="raw")
        signs = np.sign(np.diagonal(packed, axis1=-2, axis2=-1))
        reflectors = (np.triu(packed, 1) + np.eye(order, size)) * np.sqrt(weights)[..., None]
        core = core * signs[..., None] * signs[..., None, :]
        return cls(np.ascontiguousarray(reflectors, complex), np.ascontiguousarray(core, complex))

    @property
    def shape(self) -> Shape:
        """The batch axes."""
        return self.cores.shape[:-3]

    @property
    def size(self) -> int:
        """The order of a block."""
        return self.reflectors.shape[-1]

    @property
    def elements(self) -> int:
        """The order of the whole matrix."""
        return self.reflectors.shape[-3] * self.size

    def stacked(self) -> "Theta":
        """The same surfaces along one batch axis."""
        count = math.prod(self.shape)
        return Theta._make([np.ascontiguousarray(x).reshape(count, *x.shape[-3:]) for x in self])

    def transposed(self) -> "Theta":
        """The transpose of each matrix."""
        return self._replace(cores=np.ascontiguousarray(self.cores.mT))

    def rearranged(self, change: Callable[[Array, int], Array]) -> "Theta":
        """Change the batch axes, by a function of each array and of the number of its own axes."""
        return Theta(change(self.reflectors, 3), change(self.cores, 3))

    def _multiply(self, rows: Array) -> Array:
        """Overwrite rows, of shape (..., groups, count, size), with rows times each block."""
        blocks = self.cores.shape[:-2]
        reflectors, cores = (x.reshape(math.prod(blocks), 1, *x.shape[-2:]) for x in self)
        indices = positions(blocks, rows.shape[:-2])
        call(
            multiply_rows,
            (reflectors, cores, indices),
            (rows.reshape(len(indices), *rows.shape[-2:]),),
        )
        return rows

    def blocks(self) -> Array:
        """The blocks, written out."""
        if not self.reflectors.shape[-2]:
            return self.cores.copy()
        rows = np.zeros((*self.cores.shape[:-2], self.size, self.size), complex)
        np.einsum("...ii->...i", rows)[...] = 1.0
        return self._multiply(rows)

    def require_dense(self, what: str) -> None:
        """Refuse to write out M x M matrices that cannot fit."""
        count, m = math.prod(self.shape), self.elements
        memory.require(
            16 * count * m * m,
            f"{what} of {m:,} x {m:,}" + (f" for {count:,} links" if self.shape else ""),
            "apply(x) and compact() work without it",
        )

    def dense(self) -> Array:
        """The whole matrices."""
        self.require_dense("a dense theta")
        return block_diagonal(self.blocks())

    def apply(self, value: object) -> Array:
        """theta @ x, with the shapes of ``numpy.matmul``."""
        columns, is_vector = _checks.columns(value, self.elements)
        shape = _checks.batch_shape(theta=self.shape, x=columns.shape[:-2])
        count = columns.shape[-1]
        groups = self.elements // self.size
        rows = np.empty((*shape, groups, count, self.size), complex)
        rows[...] = columns.reshape(*columns.shape[:-2], groups, self.size, count).mT
        transposed = Theta(self.reflectors, self.cores.mT)
        product = transposed._multiply(rows).mT.reshape(*shape, self.elements, count)
        return product[..., 0] if is_vector else product

    def regrouped(self, name: str, size: int) -> "Theta":
        """The same surfaces in blocks of this size, outside which they must be zero.

        They are if they commute with a diagonal matrix that is constant just on each block.
        """
        rng, groups = np.random.default_rng(0), self.elements // size
        labels, x = np.repeat(rng.standard_normal(groups), size), rng.standard_normal(self.elements)
        _checks.within_blocks(
            name, (self.apply(labels * x) - labels * self.apply(x))[..., None], size
        )
        stacked = self.apply(np.tile(np.eye(size), (groups, 1)))
        return Theta.of_blocks(stacked.reshape(*self.shape, groups, size, size))

    def real_form(self, symmetric: bool = True) -> tuple[Array, Array]:
        """Return a real orthonormal basis and a core: a block is I + basis (core - I) basis^T."""
        order = self.cores.shape[-1]
        identity = np.broadcast_to(np.eye(order, self.size), (*self.cores.shape[:-1], self.size))
        if order == self.size:
            return identity.copy(), self.cores.copy()
        # Theta leaves alone whatever is orthogonal to the core's axes and to the reflectors.
        moved = np.concatenate([identity, self.reflectors.real, self.reflectors.imag], axis=-2)
        basis = np.linalg.qr(moved.mT)[0]
        core = self._multiply(basis.mT.astype(complex, order="C")) @ basis
        return basis, (core + core.mT) / 2 if symmetric else core

    def widened(self, order: int) -> "Theta":
        """The same surfaces, stored with larger cores."""
        if order == self.cores.shape[-1]:
            return self
        if order == self.size:
            return Theta.of_blocks(self.blocks())
        old, blocks = self.cores.shape[-1], self.cores.shape[:-2]
        reflectors = np.zeros((*blocks, order, self.size), complex)
        cores = np.broadcast_to(np.eye(order, dtype=complex), (*blocks, order, order)).copy()
        reflectors[..., :old, :], cores[..., :old, :old] = self
        return Theta(reflectors, cores)

    def susceptance(self, z0: float) -> Array:
        """The real symmetric B with theta = inv(I + j z0 B) (I - j z0 B)."""
        self.require_dense("a susceptance matrix")
        basis, core = self.real_form()
        identity = np.eye(core.shape[-1])
        gaps = np.linalg.svd(identity + core, compute_uv=False).min(axis=(-2, -1))
        if (infinite := gaps < _NEAR_MINUS_ONE).any():
            index = _checks.first(infinite)
            raise ValueError(
                f"{_checks.label('theta', index)} has an eigenvalue at -1 (to within "
                f"{gaps[index]:.0e}), a short circuit, for which no finite susceptance exists; "
                "turning theta by a small common phase moves it away"
            )
        small = np.linalg.solve(identity + core, identity - core).imag / z0
        blocks = basis @ small @ basis.mT
        return block_diagonal((blocks + blocks.mT) / 2)
