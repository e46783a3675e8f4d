"""A start that the caller gives, brought into the reduced space at a cost linear in M."""

from ..._numerics.basics import assign, copy, row_products, symmetrize
from ..._numerics.compact import Compact, apply_block, new_compact
from ..._numerics.retraction import Scratch, factorize, polar_factor
from ..._runtime import Arena, Complex, Record, kernel, new_complex, window
from .cascade import Sizes

_ACCURACY, _MOST_STEPS = 1e-13, 100  # enough to raise a singular value from the roundoff to one


class WarmStart(Record):
    """The start, and scratch memory. Without a start, its matrices have no rows."""

    theta: Compact
    strip: Complex  # the columns of one of its blocks
    basis: Complex  # the orthonormal rows Z in whose span a block's core lies
    image: Complex  # Z Theta
    core: Complex  # Z Theta Z^T
    factor: Complex


@kernel
def new_warm_start(arena: Arena, sizes: Sizes, order: int) -> WarmStart:
    """Allocate the workspace to turn the start into factors of this order."""
    rows, size, own = order if sizes.start_order else 0, sizes.size, sizes.start_size
    return WarmStart(
        arena,
        theta=new_compact(arena, sizes.groups * size // own, own, sizes.start_order, rows),
        strip=new_complex(arena, rows, own),
        basis=new_complex(arena, rows, size),
        image=new_complex(arena, rows, size),
        core=new_complex(arena, rows, rows),
        factor=new_complex(arena, rows, rows),
    )


@kernel
def apply_start(rows: Complex, start: WarmStart, group: int) -> None:
    """rows = rows Theta, for one of the surface's groups, which may hold several of the start's."""
    strip, count = start.strip[: rows.rows], rows.columns // start.strip.columns
    for k in range(count):
        columns = window(rows, 0, k * strip.columns, rows.rows, strip.columns)
        assign(strip, columns)
        apply_block(strip, start.theta, group * count + k)
        assign(columns, strip)


@kernel
def restrict(start: WarmStart, group: int) -> None:
    """Find the core of one block of the start in the basis."""
    copy(start.image, start.basis)
    apply_start(start.image, start, group)
    row_products(start.core, start.image, start.basis)


@kernel
def factorize_core(start: WarmStart, scratch: Scratch) -> None:
    """Find a Takagi factor of the unitary matrix nearest to that core, which is destroyed."""
    symmetrize(start.core, 0.5)
    polar_factor(start.core, _ACCURACY * start.core.rows, _MOST_STEPS, scratch)
    factorize(start.factor, start.core, scratch)
