"""A start that the caller gives, brought into the reduced space at a cost linear in M."""

from typing import Any

from .._algebra.basics import copy, row_products, symmetrize
from .._manifold.compact import Compact, apply_block, new_compact
from .._manifold.retraction import equalize, factorize
from .._runtime import Arena, Complex, Record, kernel, new_complex
from .link import Link
from .run import Run


class Given(Record):
    """The start, and scratch memory. Without a start, its core has no rows."""

    point: Compact
    basis: Complex  # the orthonormal rows Z in whose span a block's core lies
    image: Complex  # Z Theta
    core: Complex  # Z Theta Z^T
    factor: Complex


@kernel
def new_given(arena: Arena, link: Link, rank: int) -> Given:
    """Cut the workspace for a start whose cores have order ``rank``."""
    rows = link.rank if rank else 0
    return Given(
        arena,
        point=new_compact(arena, link.groups, link.size, rank, rows),
        basis=new_complex(arena, rows, link.size),
        image=new_complex(arena, rows, link.size),
        core=new_complex(arena, rows, rows),
        factor=new_complex(arena, rows, rows),
    )


@kernel
def restrict(given: Given, group: int) -> None:
    """Find the core of one block of the start in the basis."""
    copy(given.image, given.basis)
    apply_block(given.image, given.point, group)
    row_products(given.core, given.image, given.basis)


@kernel
def adopt_core(space: Any, run: Run, given: Given, group: int) -> None:
    """Give one block of the point the unitary core nearest to that."""
    link, factor = run.link, run.point.factor
    symmetrize(given.core, 0.5)
    equalize(given.core, 1e-13 * link.rank, 100, run.squares)
    factorize(given.factor, given.core, run.squares)
    for i in range(link.rank):
        for j in range(link.rank):
            factor[i, space.column(link, group, j)] = given.factor[i, j]
