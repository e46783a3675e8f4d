"""How a link is set up: its layout, orders and solver. Python and compiled callers share these."""

from ._contracts.cascade import Sizes
from ._contracts.objective import Structure
from ._runtime import IntegerArray, kernel

DENSE, BLOCKS, LANES, THIN, UNITARY = range(5)
NO_PRECODER, JOINT_PRECODER, PAIR_PRECODERS = range(3)
AXES = "", "nr", "nt", "users"  # kernels know an axis by its place here
MOST_STEPS = 10**7  # a larger max_iter counts as this, since room for the history is set aside
LARGEST_SIZE = 2**26  # from compiled callers; it keeps the sizes of all matrices far from overflow

# Measured: above these, conjugate gradients and the `blocks` layout are quicker.
_LARGEST_DENSE, _LARGEST_IN_LANES = 12, 8
# The dimensions, for each row of the left hop, up to which a solve repays the reduction. With a
# single row, the start is often the maximum already.
_WORTH_REDUCING, _WORTH_REDUCING_FOR_ONE = 256, 40


def structure(
    nr: int,
    nt: int,
    links: int,
    powers: int,
    spectral: bool,
    scale_free: bool,
    in_bits: bool,
    precoder: int,
    pairs: IntegerArray,
    separate: bool,
) -> Structure:
    """The sizes and symmetries of a problem. ``powers`` is one of the `AXES`.

    The receivers of a shared precoder count as pairs that each have all the transmit antennas.
    """
    transposed = nr > nt if spectral else powers == 2
    streams, count = 0, (0, nr, nt)[powers] + (precoder == JOINT_PRECODER)
    for k in range(len(pairs) if precoder else 0):
        own = min(pairs[k, 0], pairs[k, 1])
        count += 2 * own * nt if precoder == JOINT_PRECODER else 2 * own * pairs[k, 1] + 1
        streams += own
    return Structure(links, count, transposed, spectral, scale_free, not in_bits, streams, separate)


def reduction(f: int, g: int, size: int, scatters: bool, started: bool, max_iter: int) -> int:
    """The dimensions that the reduction leaves of a block, for hops with these rows."""
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    return min(f + g + min(f, g) * (scatters or (started and max_iter == 0)), size)


def choose(n: int, groups: int, size: int, reduced: int, allows_dense: bool) -> tuple[int, int]:
    """Return the route and the dimensions to use, for n rows in the left hop.

    Only a problem that ``allows_dense`` may have its Hessian formed: for the rest that is slower.
    """
    if groups == 1 and allows_dense and reduced <= _LARGEST_DENSE:
        return DENSE, reduced
    if size <= _LARGEST_IN_LANES and 2 * groups >= size and groups > 1:
        return LANES, size
    if reduced >= max(4 * n, _LARGEST_DENSE + 1):
        most = _WORTH_REDUCING * n if n > 1 else _WORTH_REDUCING_FOR_ONE
        return THIN, reduced if reduced <= most else size
    return BLOCKS, reduced


def orders(route: int, sizes: Sizes, reduced: int) -> tuple[int, int, int]:
    """After `choose`, return the dimensions to work in, the answer's order, and a wider one.

    That is for a link whose start is better than all of the reduced space, or zero if none can be.
    """
    n = min(sizes.f, sizes.g)
    if route == THIN:
        return sizes.size if sizes.start_order else reduced, 2 * n, 0
    wide = min(sizes.f + sizes.g + n, sizes.size)
    if route == UNITARY:  # the dimensions of the left hop are room enough to scatter power into
        order = wide if sizes.start_order else min(sizes.f + sizes.g, sizes.size)
        order = sizes.size if reduced == sizes.size else order
        return order, order, 0
    return reduced, reduced, wide if sizes.start_order and wide > reduced else 0


structure_in_kernel, reduction_in_kernel = kernel(structure), kernel(reduction)
choose_in_kernel, orders_in_kernel = kernel(choose), kernel(orders)
