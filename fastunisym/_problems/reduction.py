"""The reduction that is exact for every objective of a link."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host.arrays import Array, frozen, label_of, labelled
from .._model.solution import Solution
from .._model.surface import Theta


@dataclasses.dataclass(frozen=True, eq=False)
class Reduction:
    """A small problem that stands for a large one. `reduce_channels` makes it.

    Attributes
    ----------
    channels : tuple of ndarray
        The channels, in the order given, each with ``order`` columns in place of M.
    basis : (M, order) ndarray
        Real and orthonormal: a small ``core`` stands for ``I + basis @ (core - I) @ basis.T``.
    """

    channels: tuple[Array, ...]
    basis: Array
    _coupling: Any = None  # that of the channels, which an expanded result must remember

    @property
    def order(self) -> int:
        """The size of the small problem: twice the number of antennas, or M if that is less."""
        return self.basis.shape[1]

    def expand(self, core: ArrayLike | Solution) -> Any:
        """Return the full-size `Solution` for a small one, or the dense theta for a matrix."""
        small = core.theta if isinstance(core, Solution) else core
        small = _checks.square("core", small, self.order, "the order of the reduction")
        symmetric = not isinstance(core, Solution) or core.reciprocal
        (_checks.on_manifold if symmetric else _checks.unitary)("core", small)
        basis = np.broadcast_to(self.basis, (*small.shape[:-2], 1, *self.basis.shape))
        surface = Theta.of_real_form(basis, small[..., None, :, :])
        if isinstance(core, Solution):
            return core._with(_surface=surface, _coupling=self._coupling)
        theta = surface.dense()
        return theta if self._coupling is None else labelled(theta, coupling=self._coupling)

    def __repr__(self) -> str:
        return f"Reduction(M={len(self.basis)}, order={self.order})"


def reduce_channels(*channels: ArrayLike) -> Reduction:
    """Take M out of any objective that sees theta only through products ``f @ theta @ g^H``.

    Pass every such f and g, each with M columns. Write the objective with the small channels in
    their place: it takes exactly the same values, so nothing is lost.

    Examples
    --------
    >>> f, g = np.ones((1, 1000)), np.exp(1j * np.arange(1000))[None, :]
    >>> reduce_channels(f, g)
    Reduction(M=1000, order=4)
    """
    if not channels:
        raise TypeError("reduce_channels needs at least one channel")
    arrays = []
    for index, channel in enumerate(channels):
        name = f"channels[{index}]"
        arrays.append(_checks.finite(name, _checks.matrices(name, channel, "antennas x M")))
    if any(array.shape != (len(array), arrays[0].shape[-1]) for array in arrays):
        raise ValueError(
            "channels must be matrices with the same M columns, as f and g of f @ theta @ g^H; "
            f"found shapes {', '.join(str(array.shape) for array in arrays)}"
        )
    rows = np.concatenate(arrays)
    # Where the rows are dependent or real, Householder's QR still gives twice as many columns,
    # and a small theta needs them to imitate a large one that scatters power elsewhere.
    basis = frozen(np.linalg.qr(np.concatenate([rows.real, rows.imag]).T)[0])
    coupling = next(filter(None, (label_of(x, "coupling") for x in channels)), None)
    return Reduction(tuple(array @ basis for array in arrays), basis, coupling)
