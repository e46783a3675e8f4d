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
from .._algebra.householder import reflect, triangularize
from .._algebra.jacobi import ROUGH, orthogonalize
from .._algebra.orthonormal import orthonormalize
from .._link.given import Given, adopt_core, restrict
from .._link.link import Link, Sizes, new_link
from .._link.point import Point, Tangent
from .._link.run import Run
from .._manifold.compact import apply_block, new_compact, span
from .._manifold.retraction import factorize_roughly
from .._objectives.sample import Task
from .._runtime import Arena, Complex, RealRow, Record, kernel, new_complex, new_real, window
from .._runtime.addresses import erase, recall
from . import blocks, hops
from .hops import Hops

read, scramble, column, store = blocks.read, blocks.scramble, blocks.column, blocks.store
times, cross = blocks.times, blocks.cross


class Thin(Record):
    """What the tilt needs, block by block, and scratch memory."""

    hops: Hops
    framed: Complex  # paths C^T
    lever: Complex  # N
    load: Complex  # N^H P conj(far) V^H, made Hermitian: what tension is to a turn
    lifted: Complex  # P conj(far), less its part along the frame
    wide: Complex
    outside: Complex  # three times n rows in the elements' own axes
    turned: Complex  # A R Q^T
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
        hops=hops.new_hops(arena, link, mirrors),
        framed=new_complex(arena, rows, width),
        lever=new_complex(arena, n, span(groups, n)),
        load=new_complex(arena, n, span(groups, n)),
        lifted=new_complex(arena, n, paths.columns),
        wide=new_complex(arena, n, paths.columns),
        outside=new_complex(arena, 3 * n, sizes.size),
        turned=new_complex(arena, n, width),
        square=new_complex(arena, n, n),
        half=new_complex(arena, n, 2 * n),
        squares=new_real(arena, 1, n)[0],
    )
    link.width, link.layout = width, erase(thin)
    return link


@kernel
def reduce(link: Link) -> None:
    hops.reduce(link, recall(Thin, link.layout).hops)


@kernel(inline=True)
def _fixed(link: Link, frame: Complex) -> Complex:
    """The rows that stay, without the columns in which they are zero."""
    width = hops.near_width(link, recall(Thin, link.layout).hops)
    return window(frame, 0, 0, link.direct.rows, width)


@kernel
def _fix_frame(link: Link, frame: Complex, group: int) -> None:
    """Set the rows that stay."""
    for a in range(link.direct.rows):
        set_row(frame[a], 1.0, block(link.paths, group, link.order)[a].conj)
    orthonormalize(_fixed(link, frame), 0)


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
    thin = recall(Thin, link.layout)
    hops.into_frame(link, thin.hops, thin.framed, point.frame)
    times(link, point.turned, thin.framed, point.factor)


@kernel
def _add_along(link: Link, out: Complex, weight: complex, parts: Complex, frame: Complex) -> None:
    """out += weight parts C."""
    n, fixed = out.rows, _fixed(link, frame)
    multiply_add(window(out, 0, 0, n, fixed.columns), 1.0, weight, parts, fixed)
    multiply_add(out, 1.0, weight, window(parts, 0, n, n, n), frame[n:])


@kernel
def _level(link: Link, rows: Complex, frame: Complex) -> None:
    """Take away the rows' part along the frame, and leave it in ``half``."""
    n, fixed, half = rows.rows, _fixed(link, frame), recall(Thin, link.layout).half
    row_products(half, window(rows, 0, 0, n, fixed.columns), fixed.conj)
    row_products(window(half, 0, n, n, n), rows, frame[n:].conj)
    _add_along(link, rows, -1.0 + 0.0j, half, frame)


@kernel
def slope_of_tilt(run: Run) -> None:
    """The gradient in Y is 2 N^H P conj(far)."""
    link, point, n, thin = run.link, run.point, run.link.direct.rows, recall(Thin, run.link.layout)
    hops.lift(link, thin.hops, thin.lifted, point.pull)
    for group in range(link.groups):
        lever, load = block(thin.lever, group, n), block(thin.load, group, n)
        lifted = block(thin.lifted, group, link.order)
        row_products(lever, block(point.left, group, 2 * n), block(point.factor, group, 2 * n)[n:])
        _level(link, lifted, block(point.frame, group, link.order))
        multiply_add(block(run.gradient.tilt, group, link.order), 0.0, 2.0, lever.H, lifted)
        for a in range(n):
            for b in range(n):
                load[a, b] = 0.0j
                for k in range(n):
                    load[a, b] += lever.conj[k, a] * thin.half[k, n + b]
                    load[a, b] += lever[k, b] * thin.half.conj[k, n + a]


@kernel
def push(run: Run, direction: Tangent) -> None:
    """The change is (j A R Q^T C + N Y) far^T."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    for group in range(link.groups):
        turned, wide = block(thin.turned, group, 2 * n), block(thin.wide, group, link.order)
        q = block(run.point.factor, group, 2 * n)
        row_products(turned, block(run.weighted, group, 2 * n), q)
        multiply(wide, block(thin.lever, group, n), block(direction.tilt, group, link.order))
        _add_along(link, wide, 1j, turned, block(run.point.frame, group, link.order))
    hops.send(link, thin.hops, link.change, thin.wide)


@kernel
def pull(run: Run, direction: Tangent) -> None:
    """M conj(B) is M conj(far) C^H conj(Q). Add what joins R to Y, and keep the rest for `bend`."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    hops.lift(link, thin.hops, thin.wide, link.response)
    for group in range(link.groups):
        tilt, q = block(direction.tilt, group, link.order), block(run.point.factor, group, 2 * n)
        _level(link, block(thin.wide, group, link.order), block(run.point.frame, group, link.order))
        row_products(thin.square, block(thin.lifted, group, link.order), tilt.conj)
        multiply_add(block(run.weighted, group, 2 * n), 0.0, -1j, thin.half, q.conj)
        multiply_add(block(run.weighted, group, 2 * n), 1.0, -1j, thin.square, q[n:].conj)


@kernel
def bend(run: Run, image: Tangent, direction: Tangent, stiffness: Tangent) -> None:
    """The tilt's image is load Y - 2 N^H M conj(far) - 2 (j A R Q2^T)^H P conj(far), levelled."""
    link, n, thin = run.link, run.link.direct.rows, recall(Thin, run.link.layout)
    blocks.bend(run, image, direction, stiffness)
    for group in range(link.groups):
        out, wide = block(image.tilt, group, link.order), block(thin.wide, group, link.order)
        multiply(out, block(thin.load, group, n), block(direction.tilt, group, link.order))
        multiply_add(out, 1.0, -2.0, block(thin.lever, group, n).H, wide)
        turned = window(block(thin.turned, group, 2 * n), 0, n, n, n)
        multiply_add(out, 1.0, 2j, turned.H, block(thin.lifted, group, link.order))


@kernel
def scatter_tilt(run: Run, direction: Tangent) -> None:
    """Give a direction a tilt that looks random."""
    link = run.link
    for group in range(link.groups):
        tilt = block(direction.tilt, group, link.order)
        set_scattered(tilt, group)
        _level(link, tilt, block(run.point.frame, group, link.order))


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
    hops.unreduce(link, thin.hops, rows, group)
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
    turn, own, thin = run.gradient.turn, run.gradient.own, recall(Thin, link.layout)
    square = overlap(turn, turn) + overlap(own, own)
    for group in range(link.groups):
        mirrors, q = (
            block(surface.mirrors, group, link.size),
            block(run.point.factor, group, link.rank),
        )
        assign(mirrors, block(run.point.frame, group, link.order).conj)
        hops.unreduce(link, thin.hops, mirrors, group)
        triangularize(mirrors, phases)
        for i in range(link.rank):
            set_row(q[i], phases.conj[i, i], q[i])
        square += _slope_outside(run, group)
    run.gradient_norm = math.sqrt(square)
    hops.turn_back(thin.hops, run.point.sample)
    blocks.finish(run)
