"""A start that the caller gives, brought into the reduced space at a cost linear in M."""

from .._algebra.basics import assign, block, copy, row_products, set_identity, symmetrize
from .._algebra.householder import unreflect
from .._manifold.compact import Compact, apply_block, new_compact
from .._manifold.retraction import equalize, factorize
from .._runtime import Arena, Complex, Record, kernel, new_complex
from .link import Link
from .point import multiply_blocks
from .run import Run


class Given(Record):
    """The start, and scratch memory. Without a start, its core has no rows."""

    point: Compact
    basis: Complex  # the leading rows of P^H
    image: Complex  # basis Theta


@kernel
def new_given(arena: Arena, link: Link, rank: int) -> Given:
    """Cut the workspace for a start whose cores have order ``rank``."""
    size, rows = link.surface.size, link.rank if rank else 0
    return Given(
        arena,
        point=new_compact(arena, link.groups, size, rank, rows),
        basis=new_complex(arena, rows, size),
        image=new_complex(arena, rows, size),
    )


@kernel
def widen(link: Link, given: Given) -> None:
    """Add the rows conj([F; conj(G)] Theta), if the link has room for them.

    The start maps the wider space onto its own conjugate, so reducing to it loses nothing of it.
    """
    mirrors, size, antennas = link.surface.mirrors, link.surface.size, link.raw.rows
    if mirrors.rows > antennas:
        copy(mirrors[antennas:], link.raw)
        for group in range(link.groups):
            rows = block(mirrors[antennas:], group, size)
            apply_block(rows, given.point, group)
            assign(rows, rows.conj)


@kernel
def restrict(run: Run, given: Given) -> None:
    """Give the trial the start's own channel, and the point the nearest unitary core."""
    link, surface, n = run.link, run.link.surface, run.link.direct.rows
    for group in range(link.groups):
        set_identity(given.basis, 1.0)
        unreflect(given.basis, block(surface.mirrors, group, surface.size))
        copy(given.image, given.basis)
        apply_block(given.image, given.point, group)
        row_products(block(surface.core, group, link.rank), given.image, given.basis)
    multiply_blocks(run.trial.left, link.paths[:n], surface.core, link.groups)
    copy(run.trial.right, link.paths[n:])
    for group in range(link.groups):
        core = block(surface.core, group, link.rank)
        symmetrize(core, 0.5)
        equalize(core, 1e-13 * link.rank, 100, run.squares)
        factorize(block(run.point.factor, group, link.rank), core, run.squares)
