"""Hybrid and multi-sector surfaces, as ordinary ones with groups."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host import memory
from .._host.arrays import Array, label_of


def sectors(
    f: ArrayLike,
    g: ArrayLike,
    *,
    receivers: ArrayLike,
    transmitters: ArrayLike = 0,
    count: int | None = None,
) -> tuple[Array, Array]:
    """Return the hops of a surface whose cells have one antenna in each of L sectors.

    An antenna at either end sees only the sector that it lies in. L = 2 is the hybrid, or STAR,
    surface. The model is due to Li, Shen and Clerckx.

    Parameters
    ----------
    f, g : (..., Nr, M) and (..., Nt, M) array_like
        The hops as in `maximize_rate`, with a column for each cell.
    receivers, transmitters : int or sequence of int
        The sector of each row of f and of g, or of all its rows, counted from zero.
    count : int, optional
        L. The default is the highest sector plus one, so give it if the last may be empty.

    Returns
    -------
    tuple of ndarray
        Hops with L M columns: cell m's port in sector l is column ``m * L + l``. Solve with
        ``group_size=L`` for cells that are not joined to each other, or with a multiple of L.

    Examples
    --------
    >>> f, g = sectors([[1, 2], [3, 4]], [[5, 6]], receivers=[0, 1])
    >>> f.real, g.real
    (array([[1., 0., 2., 0.],
           [0., 3., 0., 4.]]), array([[5., 0., 6., 0.]]))
    """
    if label_of(f, "coupling") or label_of(g, "coupling"):
        raise ValueError(
            "a Coupling's channels mix the cells, so they have no sectors; give the Coupling the "
            "impedances of all the sectors' ports, and solve its channels with group_size"
        )
    hops = _checks.matrices("f", f, "Nr x M"), _checks.matrices("g", g, "Nt x M")
    _checks.links(None, *hops, 1.0)
    where = (
        _checks.sector_numbers("receivers", receivers, "f", hops[0].shape[-2]),
        _checks.sector_numbers("transmitters", transmitters, "g", hops[1].shape[-2]),
    )
    used = int(max(map(max, where))) + 1
    if count is None and used == 1:
        raise ValueError("all antennas lie in sector 0, so give the number of sectors as count=")
    count = used if count is None else _checks.count("count", count, used)
    size = 16 * count * sum(hop.size for hop in hops)
    memory.require(size, f"hops with {count:,} sectors", "number receivers and transmitters from 0")

    def spread(hop: Array, sector: Array, count: int) -> Array:
        ports = np.where((sector[:, None] == np.arange(count))[:, None], hop[..., None], 0.0)
        return ports.reshape(*hop.shape[:-1], count * hop.shape[-1])

    return spread(hops[0], where[0], count), spread(hops[1], where[1], count)
