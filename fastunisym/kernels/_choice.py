"""Which space and method suit a link. Python and compiled callers use the same rule."""

from ._runtime import kernel

DENSE, BLOCKS, LANES, THIN = range(4)

_LARGEST_DENSE, _LARGEST_IN_LANES = 12, 8
_WORTH_REDUCING = 40  # columns for each antenna at the thin end


def choose(n: int, groups: int, size: int, order: int, factors: bool) -> tuple[int, int]:
    """Return the way and the order to use, for n rows at the thin end and blocks of this order.

    Only a problem that ``factors`` may have its Hessian formed: for the rest that is slower.
    """
    if groups == 1 and factors and order <= _LARGEST_DENSE:
        return DENSE, order
    if size <= _LARGEST_IN_LANES and 2 * groups >= size and groups > 1:
        return LANES, size
    if order >= max(4 * n, _LARGEST_DENSE + 1):
        return THIN, order if order <= _WORTH_REDUCING * n else size
    return BLOCKS, order


choose_in_kernel = kernel(choose)
