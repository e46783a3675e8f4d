"""A start that the caller gives, brought into the reduced space at a cost linear in M."""

from .._algebra.basics import copy, row_products, symmetrize
from .._manifold.compact import Compact, apply_block, new_compact
from .._manifold.retraction import Scratch, factorize, polar_factor
from .._runtime import Arena, Complex, Record, kernel, new_complex


class WarmStart(Record):
    """The start, and scratch memory. Without a start, its matrices have no rows."""

    theta: Compact
    basis: Complex  # the orthonormal rows Z in whose span a block's core lies
    image: Complex  # Z Theta
    core: Complex  # Z Theta Z^T
    factor: Complex


@kernel
def new_warm_start(arena: Arena, groups: int, size: int, given: int, order: int) -> WarmStart:
    """Allocate the workspace to turn cores of order ``given`` into factors of this order."""
    rows = order if given else 0
    return WarmStart(
        arena,
        theta=new_compact(arena, groups, size, given, rows),
        basis=new_complex(arena, rows, size),
        image=new_complex(arena, rows, size),
        core=new_complex(arena, rows, rows),
        factor=new_complex(arena, rows, rows),
    )


@kernel
def restrict(start: WarmStart, group: int) -> None:
    """Find the core of one block of the start in the basis."""
    copy(start.image, start.basis)
    apply_block(start.image, start.theta, group)
    row_products(start.core, start.image, start.basis)


@kernel
def factorize_core(start: WarmStart, scratch: Scratch) -> None:
    """Find a Takagi factor of the unitary matrix nearest to that core, which is destroyed."""
    symmetrize(start.core, 0.5)
    polar_factor(start.core, 1e-13 * start.core.rows, 100, scratch)
    factorize(start.factor, start.core, scratch)
