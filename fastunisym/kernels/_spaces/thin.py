"""Few antennas, n, at one end: a factor of order 2n in a moving frame, so nothing costs order^3.

The frame C has 2n orthonormal rows, and Theta = C^T Q Q^T C as far as H can tell. The first n span
conj(near), and stay. The others, V, tilt by a Y orthogonal to C. With Q2 the lower half of Q and
N = A Q2^T, the surface then reflects (j A R B^T + N Y far^T) more. Any surface has such a form.
"""

import math

from .._algebra.basics import (
    assign,
    block,
    combine,
    copy,
    energy,
    multiply,
    multiply_add,
    overlap,
    rescale,
    row_products,
    set_identity,
    set_row,
    set_scattered,
)
from .._algebra.eigen import Eigen
from .._algebra.householder import reflect, triangularize, unreflect
from .._algebra.jacobi import ROUGH, orthogonalize
from .._algebra.orthonormal import orthonormalize
from .._link.given import Given, adopt_core, restrict
from .._link.link import Link, Sizes, new_link
from .._link.point import Point, Tangent
from .._link.run import Run
from .._manifold.compact import apply_block, new_compact, span
from .._manifold.retraction import factorize_roughly
from .._objectives.sample import Task
from .._runtime import WIDTH, Arena, Complex, RealRow, Record, kernel, new_complex, new_real, window
from .._runtime.addresses import erase, recall
from . import blocks

read, scramble, column, store = blocks.read, blocks.scramble, blocks.column, blocks.store
times, cross = blocks.times, blocks.cross


class Thin(Record):
    """What the tilt needs, block by block, and scratch memory."""

    mirrors: Complex  # of the reduction
    framed: Complex  # paths C^T
    lever: Complex  # N
    load: Complex  # N^H P conj(far) V^H, made Hermitian: what tension is to a turn
    lifted: Complex  # P conj(far)
    wide: Complex
    outside: Complex  # three times n rows in the elements' own axes
    turned: Complex  # A R Q^T
    upright: Complex  # far^T, if it is triangular
    square: Complex
    half: Complex
    squares: RealRow


@kernel
def cut(arena: Arena, task: Task, sizes: Sizes) -> Link:
    rows, n, groups = sizes.f + sizes.g, min(sizes.f, sizes.g), sizes.groups
    surface, width = new_compact(arena, groups, sizes.size, 2 * n, 1), span(groups, 2 * n)
    paths, reduced = new_complex(arena, rows, span(groups, sizes.order)), sizes.order < sizes.size
    mirrors = new_complex(arena, rows * reduced, span(groups, sizes.size))
    link = new_link(arena, task, sizes, 2 * n, mirrors if reduced else paths, paths, surface)
    thin = Thin(
        arena,
        mirrors=mirrors,
        framed=new_complex(arena, rows, width),
        lever=new_complex(arena, n, span(groups, n)),
        load=new_complex(arena, n, span(groups, n)),
        lifted=new_complex(arena, n, paths.columns),
        wide=new_complex(arena, n, paths.columns),
        outside=new_complex(arena, 3 * n, sizes.size),
        turned=new_complex(arena, n, width),
        upright=new_complex(arena, sizes.order * (reduced and groups == 1), rows - n),
        square=new_complex(arena, n, n),
        half=new_complex(arena, n, 2 * n),
        squares=new_real(arena, 1, n)[0],
    )
    link.width, link.layout = width, erase(thin)
    return link


@kernel
def reduce(link: Link) -> None:
    thin = recall(Thin, link.layout)
    for group in range(link.groups):
        triangularize(block(thin.mirrors, group, link.size), block(link.paths, group, link.order))
    if _is_triangular(link):
        assign(thin.upright.T, link.paths[link.direct.rows :])


@kernel
def _fix_frame(link: Link, frame: Complex, group: int) -> None:
    """Set the rows that stay."""
    n = link.direct.rows
    for a in range(n):
        set_row(frame[a], 1.0, block(link.paths, group, link.order)[a].conj)
    orthonormalize(frame[:n], 0)


@kernel
def enter(run: Run, given: Given) -> bool:
    """V spans the rest of conj(C1) Theta. With a start, the link is not reduced."""
    link, n = run.link, run.link.direct.rows
    for group in range(link.groups):
        frame = block(run.point.frame, group, link.order)
        _fix_frame(link, frame, group)
        assign(frame[n:], frame[:n].conj)
        apply_block(frame[n:], given.point, group)
        orthonormalize(frame, n)
        assign(given.basis, frame.conj)
        restrict(given, group)
        adopt_core(blocks, run, given, group)
    return True


@kernel
def aim(run: Run, near: Complex, lifted: Complex) -> None:
    link, n, spare = run.link, run.link.direct.rows, run.squares.second
    for group in range(link.groups):
        frame, target = block(run.point.frame, group, link.order), block(run.target, group, 2 * n)
        _fix_frame(link, frame, group)
        copy(frame[n:], block(lifted, group, link.order))
        orthonormalize(frame, n)
        row_products(spare[:n], block(near, group, link.order), frame)
        row_products(spare[n:], block(lifted, group, link.order), frame.conj)
        multiply(target, spare[:n].H, spare[n:])
        factorize_roughly(block(run.point.factor, group, 2 * n), target, run.squares)


@kernel
def place(link: Link, point: Point) -> None:
    framed = recall(Thin, link.layout).framed
    for group in range(link.groups):
        paths, frame = block(link.paths, group, link.order), block(point.frame, group, link.order)
        step = WIDTH if _is_triangular(link) else paths.rows
        for top in range(0, paths.rows, step):
            width = min(top + step, link.order) if _is_triangular(link) else link.order
            rows = window(paths, top, 0, min(step, paths.rows - top), width)
            row_products(block(framed, group, link.rank)[top : top + step], rows, frame)
    times(link, point.turned, framed, point.factor)


@kernel(inline=True)
def _is_triangular(link: Link) -> bool:
    """Whether the reduction has left row i of the paths with i + 1 entries."""
    return link.order < link.size and link.groups == 1


@kernel
def _reflect(link: Link, out: Complex, rows: Complex) -> None:
    """out = rows far^T."""
    (n, t), upright = out.shape, recall(Thin, link.layout).upright
    if not _is_triangular(link):
        row_products(out, rows, link.paths[n:])
        return
    for left in range(0, t, WIDTH):
        width = min(WIDTH, t - left)
        far = window(upright, 0, left, n + left + width, width)
        multiply_add(window(out, 0, left, n, width), 0.0, link.amplified, rows, far)


@kernel
def _lift(link: Link, out: Complex, pull: Complex) -> None:
    """out = pull conj(far)."""
    n, t = pull.shape
    step = WIDTH if _is_triangular(link) else out.columns
    for left in range(0, out.columns, step):
        top, width = min(max(left - n, 0), t), min(step, out.columns - left)
        far = window(link.paths, n + top, left, t - top, width)
        multiply(window(out, 0, left, n, width), window(pull, 0, top, n, t - top), far.conj)


@kernel
def _level(thin: Thin, tilt: Complex, frame: Complex) -> None:
    """Take away a tilt's part along the frame."""
    row_products(thin.half, tilt, frame.conj)
    multiply_add(tilt, 1.0, -1.0, thin.half, frame)


@kernel
def slope_of_tilt(run: Run) -> None:
    """The gradient in Y is 2 N^H P conj(far)."""
    link, point, n, thin = run.link, run.point, run.link.direct.rows, recall(Thin, run.link.layout)
    _lift(link, thin.lifted, point.pull)
    for group in range(link.groups):
        lever, load = block(thin.lever, group, n), block(thin.load, group, n)
        frame, tilt = (
            block(point.frame, group, link.order),
            block(run.gradient.tilt, group, link.order),
        )
        row_products(lever, block(point.left, group, 2 * n), block(point.factor, group, 2 * n)[n:])
        multiply_add(tilt, 0.0, 2.0, lever.H, block(thin.lifted, group, link.order))
        _level(thin, tilt, frame)
        for a in range(n):
            for b in range(n):
                load[a, b] = 0.5 * (thin.half[a, n + b] + thin.half.conj[b, n + a])


@kernel
def push(run: Run, direction: Tangent) -> None:
    """The change is (j A R Q^T C + N Y) far^T."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    for group in range(link.groups):
        turned, wide = block(thin.turned, group, 2 * n), block(thin.wide, group, link.order)
        q = block(run.point.factor, group, 2 * n)
        row_products(turned, block(run.weighted, group, 2 * n), q)
        multiply(wide, block(thin.lever, group, n), block(direction.tilt, group, link.order))
        multiply_add(wide, 1.0, 1j, turned, block(run.point.frame, group, link.order))
    _reflect(link, link.change, thin.wide)


@kernel
def pull_tilt(run: Run, direction: Tangent) -> None:
    """Add to ``weighted``, which holds -j M conj(B) for the response M, what joins R to Y."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    for group in range(link.groups):
        lifted, tilt = (
            block(thin.lifted, group, link.order),
            block(direction.tilt, group, link.order),
        )
        row_products(thin.square, lifted, tilt.conj)
        lower = block(run.point.factor, group, 2 * n)[n:]
        multiply_add(block(run.weighted, group, 2 * n), 1.0, -1j, thin.square, lower.conj)


@kernel
def bend(run: Run, image: Tangent, direction: Tangent, stiffness: Tangent) -> None:
    """The tilt's image is load Y - 2 N^H M conj(far) - 2 (j A R Q2^T)^H P conj(far)."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    blocks.bend(run, image, direction, stiffness)
    _lift(link, thin.wide, link.response)
    for group in range(link.groups):
        out = block(image.tilt, group, link.order)
        multiply(out, block(thin.load, group, n), block(direction.tilt, group, link.order))
        multiply_add(
            out, 1.0, -2.0, block(thin.lever, group, n).H, block(thin.wide, group, link.order)
        )
        turned = window(block(thin.turned, group, 2 * n), 0, n, n, n)
        multiply_add(out, 1.0, 2j, turned.H, block(thin.lifted, group, link.order))
        _level(thin, out, block(run.point.frame, group, link.order))


@kernel
def scatter_tilt(run: Run, direction: Tangent) -> None:
    """Give a direction a tilt that looks random."""
    link, thin = run.link, recall(Thin, run.link.layout)
    for group in range(link.groups):
        tilt = block(direction.tilt, group, link.order)
        set_scattered(tilt, group)
        _level(thin, tilt, block(run.point.frame, group, link.order))


@kernel
def diagonalize(run: Run, stiffness: Tangent, eigen: Eigen) -> bool:
    """Also turn V, and Q2 against it, so that the load is diagonal."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    for group in range(link.groups):
        tilting = block(run.point.frame, group, link.order)[n:]
        lower = block(run.point.factor, group, 2 * n)[n:]
        set_identity(thin.square, 1.0)
        orthogonalize(block(thin.load, group, n), thin.square, thin.squares, ROUGH)
        wide = window(thin.wide, 0, 0, n, link.order)
        copy(wide, tilting)
        multiply(tilting, thin.square, wide)
        copy(thin.half, lower)
        multiply(lower, thin.square.conj, thin.half)
        for a in range(n):
            for j in range(link.order):
                block(stiffness.tilt, group, link.order)[a, j] = (1 + 1j) * thin.squares[a] ** 0.5
    return blocks.diagonalize(run, stiffness, eigen)


@kernel
def move(run: Run, step: Tangent, length: float) -> None:
    link, n, frame = run.link, run.link.direct.rows, run.trial.frame
    blocks.move(run, step, length)
    copy(frame, run.point.frame)
    combine(frame[n:].parts, 1.0, length, step.tilt.parts)
    for group in range(link.groups):
        orthonormalize(block(frame, group, link.order), n)


@kernel
def _slope_outside(run: Run, group: int) -> float:
    """The squared gradient between the frame and the rest, where the answer is the identity.

    The tilt spans the same moves, but with another measure of their length.
    """
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    rows, turn, square = thin.outside[:n], thin.outside[n:], 0.0
    rescale(rows, 0.0)
    assign(rows, block(thin.lifted, group, link.order).conj)
    unreflect(rows, block(thin.mirrors, group, link.size))
    for k in range(2 * n):
        reflect(rows, block(link.surface.mirrors, group, link.size)[k])
    multiply(turn, block(run.point.left, group, 2 * n).T, rows)
    for i in range(2 * n):
        for j in range(2 * n):
            turn[i, j] = 0.0j
        square += 2.0 * energy(turn.parts[2 * i + 1])
    return square


@kernel
def finish(run: Run) -> None:
    """The answer's mirrors take conj(C), in the elements' axes, to the first 2n but for phases."""
    link, surface, phases = run.link, run.link.surface, run.squares.first
    turn, own = run.gradient.turn, run.gradient.own
    square = overlap(turn, turn) + overlap(own, own)
    for group in range(link.groups):
        mirrors, q = (
            block(surface.mirrors, group, link.size),
            block(run.point.factor, group, link.rank),
        )
        assign(mirrors, block(run.point.frame, group, link.order).conj)
        unreflect(mirrors, block(recall(Thin, link.layout).mirrors, group, link.size))
        triangularize(mirrors, phases)
        for i in range(link.rank):
            set_row(q[i], phases.conj[i, i], q[i])
        square += _slope_outside(run, group)
    run.gradient_norm = math.sqrt(square)
    blocks.finish(run)
