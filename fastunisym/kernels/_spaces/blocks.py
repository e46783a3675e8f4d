"""Blocks side by side, each reduced by its own mirrors to a square factor."""

from typing import Any

from .._algebra.basics import (
    assign,
    block,
    copy,
    multiply,
    multiply_add,
    row_products,
    set_identity,
    set_row,
    set_scattered,
    symmetrize,
)
from .._algebra.eigen import Eigen, find_eigenvectors
from .._algebra.householder import triangularize, unreflect
from .._algebra.transfer import read_columns
from .._link.given import Given, adopt_core, restrict
from .._link.link import Link, Sizes, new_link
from .._link.point import Point, Tangent
from .._link.run import Run
from .._manifold.cayley import cayley
from .._manifold.compact import apply_block, new_compact, span, store_compact
from .._manifold.retraction import factorize_roughly, form_point, polish
from .._objectives.sample import Task
from .._runtime import WIDTH, Arena, Complex, Real, kernel, new_complex, padded
from . import blocks as this


@kernel
def cut(arena: Arena, task: Task, sizes: Sizes) -> Link:
    """Mirrors beyond the hops' rows widen the reduced space, and so do the paths' hidden rows."""
    rows, rank = sizes.f + sizes.g, sizes.order
    surface = new_compact(arena, sizes.groups, sizes.size, rank, 1)
    paths = new_complex(arena, max(rows, surface.mirrors.rows), span(sizes.groups, rank))[:rows]
    raw = surface.mirrors[:rows] if rank < sizes.size else paths
    return new_link(arena, task, sizes, rank, raw, paths, surface)


@kernel
def read(link: Link, rows: Complex, array: Any) -> None:
    for group in range(link.groups):
        read_columns(block(rows, group, link.size), array, group * link.size)


@kernel
def scramble(link: Link, rows: Complex, seed: int) -> None:
    for group in range(link.groups):
        set_scattered(block(rows, group, link.order), seed * link.groups + group)


@kernel(inline=True)
def column(link: Link, group: int, index: int) -> int:
    return group * padded(link.rank) + index


@kernel
def reduce(link: Link) -> None:
    """Find each block's P, with [F; conj(G)] P = [paths, 0]."""
    mirrors = link.surface.mirrors
    for group in range(link.groups):
        triangularize(block(mirrors, group, link.size), block(link.paths, group, link.rank))


@kernel
def enter(run: Run, given: Given) -> bool:
    """With room for the rows conj(near Theta), the reduced space holds all that H sees of it.

    The trial gets the start's own rows A and B in any case.
    """
    link, n, mirrors = run.link, run.link.direct.rows, run.link.surface.mirrors
    widening = mirrors[link.raw.rows :] if mirrors.rows > link.raw.rows else mirrors[:0]
    copy(widening, link.raw)
    for group in range(link.groups):
        apply_block(block(widening, group, link.size), given.point, group)
    assign(widening, widening.conj)
    reduce(link)
    for group in range(link.groups):
        set_identity(given.basis, 1.0)
        unreflect(given.basis, block(mirrors, group, link.size))
        restrict(given, group)
        near = block(link.paths[:n], group, link.rank)
        multiply(block(run.trial.left, group, link.rank), near, given.core)
        adopt_core(this, run, given, group)
    copy(run.trial.right, link.paths[n:])
    exact: bool = widening.rows > 0 or link.rank == link.size
    return exact


@kernel
def aim(run: Run, near: Complex, lifted: Complex) -> None:
    rank = run.link.rank
    for group in range(run.link.groups):
        target = block(run.target, group, rank)
        multiply(target, block(near, group, rank).H, block(lifted, group, rank))
        factorize_roughly(block(run.point.factor, group, rank), target, run.squares)


@kernel
def times(link: Link, out: Any, rows: Any, blocks: Any) -> None:
    rank = link.rank
    for group in range(link.groups):
        multiply(block(out, group, rank), block(rows, group, rank), block(blocks, group, rank))


@kernel(inline=True)
def place(link: Link, point: Point) -> None:
    times(link, point.turned, link.paths, point.factor)


@kernel
def cross(link: Link, out: Real, weight: float, a: Real, b: Real) -> None:
    rank = link.rank
    for group in range(link.groups):
        multiply(block(out, group, rank), block(a, group, rank).T, block(b, group, rank))
        symmetrize(block(out, group, rank), weight)


@kernel
def move(run: Run, step: Tangent, length: float) -> None:
    rank = run.link.rank
    for group in range(run.link.groups):
        target, source = block(run.trial.factor, group, rank), block(run.point.factor, group, rank)
        cayley(target, source, block(step.turn, group, rank), length, run.squares)


@kernel
def diagonalize(run: Run, stiffness: Tangent, eigen: Eigen) -> bool:
    rank, axes = run.link.rank, run.squares.real
    for group in range(run.link.groups):
        if not find_eigenvectors(block(run.tension, group, rank), eigen):
            return False
        assign(axes.T, eigen.vectors)
        for rows in run.point.factor, run.point.turned:
            for top in range(0, rows.rows, rank):
                strip = block(rows[top : top + rank], group, rank)
                copy(run.squares.first[: strip.rows], strip)
                multiply(strip.parts, run.squares.first.parts, axes)
        for i in range(rank):
            for j in range(rank):
                stiffness.turn[i, column(run.link, group, j)] = eigen.values[i] + eigen.values[j]
    return True


@kernel
def push(run: Run, direction: Tangent) -> None:
    change = run.link.change
    row_products(change, run.weighted, run.point.right)
    for a in range(change.rows):
        set_row(change[a], 1j, change[a])


@kernel(inline=True)
def pull(run: Run, direction: Tangent) -> None:
    multiply_add(run.weighted, 0.0, -1j, run.link.response, run.point.right.conj)


@kernel
def bend(run: Run, image: Tangent, direction: Tangent, stiffness: Tangent) -> None:
    out = image.turn
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] += stiffness.turn.lanes[i, j] * direction.turn.lanes[i, j]


@kernel
def restore(run: Run, point: Point) -> None:
    """Undo the drift of a factor from unitary."""
    for group in range(run.link.groups):
        polish(block(point.factor, group, run.link.rank), run.squares)


@kernel
def finish(run: Run) -> None:
    link = run.link
    restore(run, run.point)
    for group in range(link.groups):
        core = block(link.surface.core, group, link.rank)
        form_point(core, block(run.point.factor, group, link.rank), run.squares.first)


@kernel(inline=True)
def store(mirrors: Any, cores: Any, run: Run) -> None:
    store_compact(mirrors, cores, run.link.surface)


@kernel(inline=True)
def slope_of_tilt(run: Run) -> None:
    pass


@kernel(inline=True)
def scatter_tilt(run: Run, direction: Tangent) -> None:
    pass
