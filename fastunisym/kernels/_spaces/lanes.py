"""Many small blocks, one in each vector lane, so that every loop runs along the groups.

Column j of all the blocks lies together. Nothing is reduced, and nothing branches on one block.
"""

from typing import Any

from .._algebra.basics import TINY, combine, scatter, set_identity
from .._algebra.eigen import Eigen
from .._algebra.rotation import jacobi_angle
from .._link.given import Given, adopt_core, restrict
from .._link.link import Link, Sizes, new_link
from .._link.point import Point, Tangent
from .._link.run import Run
from .._manifold.compact import new_compact
from .._objectives.sample import Task
from .._runtime import WIDTH, Arena, Complex, Real, fused, kernel, new_complex, padded
from .._runtime.lanewise import real_part, reciprocal, root
from . import blocks
from . import lanes as this

push, slope_of_tilt = blocks.push, blocks.slope_of_tilt
pull, scatter_tilt = blocks.pull, blocks.scatter_tilt

_AIMING_STEPS = 3


@kernel
def cut(arena: Arena, task: Task, sizes: Sizes) -> Link:
    paths = new_complex(arena, sizes.f + sizes.g, sizes.size * padded(sizes.groups))
    return new_link(arena, task, sizes, sizes.size, paths, paths, new_compact(arena, 1, 0, 0, 0))


@kernel(inline=True)
def column(link: Link, group: int, index: int) -> int:
    return index * padded(link.groups) + group


@kernel
def read(link: Link, rows: Complex, array: Any) -> None:
    groups, size, step = link.groups, link.size, padded(link.groups)
    for i in range(rows.rows):
        for j in range(size):
            for group in range(groups):
                rows[i, j * step + group] = array[i, group * size + j]


@kernel
def scramble(link: Link, rows: Complex, seed: int) -> None:
    counter = 2 * seed * rows.rows * rows.columns
    for i in range(rows.rows):
        for j in range(link.size):
            for group in range(link.groups):
                rows[i, column(link, group, j)] = complex(scatter(counter), scatter(counter + 1))
                counter += 2


@kernel(inline=True)
def reduce(link: Link) -> None:
    pass


@kernel
def enter(run: Run, given: Given) -> bool:
    set_identity(given.basis, 1.0)
    for group in range(run.link.groups):
        restrict(given, group)
        adopt_core(this, run, given, group)
    return True


@kernel
def times(link: Link, out: Any, rows: Any, blocks: Any) -> None:
    """Two rows at a time share each load of the blocks."""
    size, step, last = link.size, padded(link.groups), out.rows - 1
    for a0 in range(0, out.rows, 2):
        a1 = min(a0 + 1, last)
        for g in range(0, step if size == 1 else 0, WIDTH):
            out.lanes[a0, g] = rows.lanes[a0, g] * blocks.lanes[0, g]
            out.lanes[a1, g] = rows.lanes[a1, g] * blocks.lanes[0, g]
        for j in range(0, size * step if size > 1 else 0, step):
            for g in range(0, step, WIDTH):
                s0 = s1 = out.zero
                for k in range(size):
                    entry = blocks.lanes[k, j + g]
                    s0 = fused(s0, rows.lanes[a0, k * step + g], entry)
                    s1 = fused(s1, rows.lanes[a1, k * step + g], entry)
                out.lanes[a0, j + g], out.lanes[a1, j + g] = s0, s1


@kernel(inline=True)
def place(link: Link, point: Point) -> None:
    times(link, point.turned, link.paths, point.factor)


@kernel
def cross(link: Link, out: Any, weight: float, a: Any, b: Any) -> None:
    size, step = link.size, padded(link.groups)
    for g in range(0, step, WIDTH):
        for i in range(size):
            here, sums, others = i * step + g, out.zero, out.zero
            for k in range(0, a.rows - 1, 2):
                sums += a.lanes[k, here] * b.lanes[k, here]
                others += a.lanes[k + 1, here] * b.lanes[k + 1, here]
            if a.rows & 1:
                sums += a.lanes[a.rows - 1, here] * b.lanes[a.rows - 1, here]
            out.lanes[i, here] = 2.0 * weight * (sums + others)
            for j in range(i):
                there, sums, others = j * step + g, out.zero, out.zero
                for k in range(a.rows):
                    sums += a.lanes[k, here] * b.lanes[k, there]
                    others += a.lanes[k, there] * b.lanes[k, here]
                out.lanes[i, there] = out.lanes[j, here] = weight * (sums + others)


@kernel
def _orthonormalize(link: Link, q: Complex) -> None:
    """Gram and Schmidt, on the columns of each block."""
    size, step = link.size, padded(link.groups)
    for j in range(size):
        for g in range(0, step, WIDTH):
            here = j * step + g
            for there in range(g, here, step):
                along = q.zero
                for i in range(size):
                    along += q.conj.lanes[i, there] * q.lanes[i, here]
                for i in range(size):
                    q.lanes[i, here] -= along * q.lanes[i, there]
            square = q.zero
            for i in range(size):
                square += q.conj.lanes[i, here] * q.lanes[i, here]
            norm = reciprocal(root(real_part(square) + TINY))
            for i in range(size):
                q.lanes[i, here] *= norm


@kernel
def aim(run: Run, near: Complex, lifted: Complex) -> None:
    """Takagi's vectors of a symmetric T are those that q -> q + T conj(q) stretches most."""
    link, target, q, image = run.link, run.target, run.point.factor, run.trial.factor
    size, step = link.size, padded(link.groups)
    cross(link, target, 1.0, near.conj, lifted)
    for g in range(0, step, WIDTH):
        square = target.zero
        for i in range(size):
            for j in range(g, size * step, step):
                square += target.lanes[i, j] * target.conj.lanes[i, j]
        norm = size**0.25 * reciprocal(root(real_part(square) + TINY))
        for i in range(size):
            for j in range(g, size * step, step):
                target.lanes[i, j] *= norm
    for i in range(size):
        for j in range(size):
            entry = complex(scatter(2 * (i * size + j)), scatter(2 * (i * size + j) + 1))
            for group in range(link.groups):
                q[i, j * step + group] = entry
    for _ in range(_AIMING_STEPS):
        times(link, image, target, q.conj)
        combine(q.parts, 1.0, 1.0, image.parts)
        _orthonormalize(link, q)


@kernel
def move(run: Run, step: Tangent, length: float) -> None:
    """Q (I + jR/2), made unitary. No phase turns by more than pi, which suits the weakest paths."""
    link, q = run.link, run.trial.factor
    times(link, q, run.point.factor, step.turn)
    for i in range(link.size):
        for j in range(0, link.width, WIDTH):
            q.lanes[i, j] = run.point.factor.lanes[i, j] + 0.5j * length * q.lanes[i, j]
    _orthonormalize(link, q)


@kernel(inline=True)
def _rotate(a: Real, here: int, there: int, cosine: Any, sine: Any) -> None:
    for i in range(a.rows):
        p, q = a.lanes[i, here], a.lanes[i, there]
        a.lanes[i, here], a.lanes[i, there] = cosine * p + sine * q, cosine * q - sine * p


@kernel
def diagonalize(run: Run, stiffness: Tangent, eigen: Eigen) -> bool:
    """One sweep of Jacobi's rotations is enough, since each step goes on from the last."""
    link, s, point = run.link, run.tension, run.point
    size, step = link.size, padded(link.groups)
    for i in range(size):
        for j in range(i):
            for g in range(0, step, WIDTH):
                here, there = i * step + g, j * step + g
                gap = s.lanes[i, here] - s.lanes[j, there]
                cosine, sine = jacobi_angle(gap, s.lanes[i, there], 0.0)
                for a in s, point.factor.parts, point.turned.parts:
                    _rotate(a, here, there, cosine, sine)
                for k in range(g, size * step, step):
                    p, q = s.lanes[i, k], s.lanes[j, k]
                    s.lanes[i, k], s.lanes[j, k] = cosine * p + sine * q, cosine * q - sine * p
    for i in range(size):
        for j in range(size):
            for g in range(0, step, WIDTH):
                both = s.lanes[i, i * step + g] + s.lanes[j, j * step + g]
                stiffness.turn.lanes[i, j * step + g] = both
    return True


@kernel
def bend(run: Run, image: Tangent, direction: Tangent, stiffness: Tangent) -> None:
    if run.link.size == 1:
        blocks.bend(run, image, direction, stiffness)
    else:  # the tension is only nearly diagonal
        both = run.target.parts[: run.link.size]
        cross(run.link, both, 1.0, run.tension, direction.turn)
        combine(image.turn, 1.0, 1.0, both)


@kernel
def finish(run: Run) -> None:
    _orthonormalize(run.link, run.point.factor)


@kernel
def store(mirrors: Any, cores: Any, run: Run) -> None:
    link, q = run.link, run.point.factor
    for group in range(link.groups):
        for i in range(link.size):
            for j in range(i + 1):
                entry = 0.0j
                for k in range(group, link.width, padded(link.groups)):
                    entry += q[i, k] * q[j, k]
                cores[group, i, j] = cores[group, j, i] = entry
