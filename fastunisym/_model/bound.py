"""The result of `bound_rate`."""

import dataclasses
from typing import Any

import numpy as np

from .._host import memory
from .._host.arrays import Array, adjoint, block_diagonal, frozen
from .solution import Solution


def _dense(name: str, blocks: Array) -> Array:
    groups = blocks.shape[-3]
    memory.require(16 * groups * blocks.size, f"the certificate's {name}", "bound fewer links")
    return frozen(block_diagonal(blocks))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bound:
    """A rate that no surface passes, with its certificate. Only `bound_rate` makes one.

    For a batch the attributes are read-only arrays, with the batch axes first. docs/bound.md shows
    how `basis`, `left`, `right` and `multiplier` prove the value.

    Attributes
    ----------
    value : float
        The bound, in bit/s/Hz.
    allowance : float
        The part of it that allows for rounding errors.
    iterations : int
        The barrier method's Newton steps: none where the quick proof held.
    solution : Solution
        The best surface found.
    """

    value: Any
    allowance: Any
    iterations: Any
    solution: Solution
    _bases: Array  # (..., groups, group size, order of a block)
    _multipliers: Array  # (..., groups, order of a block, the same)
    _scaling: Array
    _receivers: int

    @property
    def rate(self) -> Any:
        """The rate of `solution`."""
        return self.solution.rate

    @property
    def gap(self) -> Any:
        """``value - rate``: the most that another surface could add."""
        return self.value - self.rate

    @property
    def basis(self) -> Array:
        """B, whose orthonormal columns each lie in one group, and together span both hops."""
        return _dense("basis", self._bases)

    @property
    def left(self) -> Array:
        """P, of order Nr + Nt."""
        receives = np.arange(self._scaling.shape[-1]) < self._receivers
        return frozen(np.where(receives, self._scaling, -self._scaling))

    @property
    def right(self) -> Array:
        """Q, of order Nr + Nt."""
        return frozen(adjoint(self._scaling))

    @property
    def multiplier(self) -> Array:
        """Lambda, which is Hermitian, and has a block for each group."""
        return _dense("multiplier", self._multipliers)

    def __repr__(self) -> str:
        if self.solution.shape:
            return f"Bound(shape={self.solution.shape}, largest gap={self.gap.max(initial=0):.2g})"
        return f"Bound(value={self.value:.9g}, gap={self.gap:.2g})"
