"""Which layout and linear solver suit a link. Python and compiled callers use the same rule."""

from ._runtime import kernel

DENSE, BLOCKS, LANES, THIN = range(4)

_LARGEST_DENSE, _LARGEST_IN_LANES = 12, 8
# The order, for each antenna at the thin end, up to which a solve repays the reduction. With a
# single antenna there, the start is often the maximum already.
_WORTH_REDUCING, _WORTH_REDUCING_FOR_ONE = 256, 40


def choose(n: int, groups: int, size: int, order: int, factorizes: bool) -> tuple[int, int]:
    """Return the route and the order to use, for n rows at the thin end and blocks of this order.

    Only a problem that ``factorizes`` may have its Hessian formed: for the rest that is slower.
    """
    if groups == 1 and factorizes and order <= _LARGEST_DENSE:
        return DENSE, order
    if size <= _LARGEST_IN_LANES and 2 * groups >= size and groups > 1:
        return LANES, size
    if order >= max(4 * n, _LARGEST_DENSE + 1):
        most = _WORTH_REDUCING * n if n > 1 else _WORTH_REDUCING_FOR_ONE
        return THIN, order if order <= most else size
    return BLOCKS, order


choose_in_kernel = kernel(choose)
