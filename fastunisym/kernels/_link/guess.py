"""The closed-form start.

With F and conj(G) in their singular bases, F = diag(sigma) U and conj(G) = diag(tau) W, the link
is D + diag(sigma) X diag(tau), where X = U Theta W^T. A good X is unitary, and three things pull
on it. Each has a first-order form, and the start is the polar factor of their sum:

* the direct path: D, weighted by the rate's slope in each entry;
* a low SNR, which pairs strong modes with strong modes: a diagonal;
* the symmetry of Theta, which costs nothing if X conj(W) U^T is symmetric.

The first alone is close to the paper's low-cost point; the last alone suits a blocked path.
"""

import math
from typing import Any

from .._algebra.basics import (
    assign,
    copy,
    dot,
    multiply,
    multiply_add,
    overlap,
    row_products,
    scaled,
    set_identity,
    set_row,
    unit,
)
from .._algebra.jacobi import ROUGH, normalize, orthogonalize
from .._algebra.orthonormal import orthonormalize
from .._runtime import Arena, Complex, RealRow, Record, kernel, new_complex, new_real
from .link import Link
from .run import Run

_POWER_STEPS = 4


class Guess(Record):
    """The link in its hops' singular bases, and the matrices of order n built from it."""

    near: Complex  # U
    far: Complex  # W
    near_gains: RealRow  # sigma^2
    far_gains: RealRow  # tau^2
    direct: Complex  # D
    direct_transposed: Complex
    beams: Complex
    pull: Complex  # the sum, and then X
    cross: Complex  # conj(W) U^T
    basis: Complex
    product: Complex
    squares: RealRow
    lifted: Complex  # X conj(W)


@kernel
def new_guess(arena: Arena, link: Link) -> Guess:
    """Cut the workspace for this link."""
    (n, t), width = link.direct.shape, link.paths.columns
    kept = n if t > max(2 * n, 8) else t
    return Guess(
        arena,
        near=new_complex(arena, n, width),
        far=new_complex(arena, kept, width),
        near_gains=new_real(arena, 1, n)[0],
        far_gains=new_real(arena, 1, kept)[0],
        direct=new_complex(arena, n, kept),
        direct_transposed=new_complex(arena, kept, n),
        beams=new_complex(arena, n if kept < t else 0, t),
        pull=new_complex(arena, n, n),
        cross=new_complex(arena, n, n),
        basis=new_complex(arena, n, n),
        product=new_complex(arena, n, n),
        squares=new_real(arena, 1, n)[0],
        lifted=new_complex(arena, n, width),
    )


@kernel
def _choose_beams(link: Link, work: Guess) -> None:
    """Of many antennas, keep n beams: power iteration on the far hop, from the direct path."""
    far = link.paths[link.direct.rows :]
    copy(work.beams, link.direct)
    for step in range(_POWER_STEPS + 1):
        if step:
            row_products(work.beams, work.lifted, far)
        orthonormalize(work.beams, 0)
        multiply(work.lifted, work.beams, far.conj)
    for a in range(work.far.rows):
        set_row(work.far[a], 1.0, work.lifted[a].conj)
    row_products(work.direct, link.direct, work.beams.conj)


@kernel
def _decompose_hops(link: Link, work: Guess) -> None:
    n = link.direct.rows
    copy(work.near, link.paths[:n])
    if work.beams.rows:
        _choose_beams(link, work)
    else:
        copy(work.far, link.paths[n:])
        copy(work.direct, link.direct)
    orthogonalize(work.near, work.direct, work.near_gains, ROUGH)
    assign(work.direct_transposed.T, work.direct)
    orthogonalize(work.far, work.direct_transposed, work.far_gains, ROUGH)
    normalize(work.near, work.near_gains)
    normalize(work.far[:n], work.far_gains)


@kernel
def _pull_of_channels(link: Link, work: Guess) -> None:
    n, pull = link.direct.rows, work.pull
    floor = 1.0 + overlap(link.direct.parts, link.direct.parts) / n
    for a in range(n):
        for b in range(n):
            gain = work.near_gains[a] * work.far_gains[b]
            pull[a, b] = scaled(work.direct_transposed[b, a], math.sqrt(gain) / (floor + gain))
        gain = work.near_gains[a] * work.far_gains[a]
        pull[a, a] += scaled(unit(pull[a, a]), gain / ((floor + gain) * (floor + gain)))


@kernel
def _pull_of_symmetry(link: Link, work: Guess) -> None:
    """With conj(W) U^T = Y S V^H, add conj(V) S^2 Y^H / 2, each term in its best phase."""
    n, cross, basis = link.direct.rows, work.cross, work.basis
    row_products(cross, work.far[:n].conj, work.near)
    set_identity(basis, 1.0)
    orthogonalize(cross, basis, work.squares, ROUGH)
    multiply(work.product, cross.conj, work.pull)
    gain = work.near_gains[n - 1] * work.far_gains[n - 1]
    for k in range(n):
        weight = 0.5 * math.sqrt(work.squares[k]) * gain / (1.0 + gain)
        set_row(basis[k], scaled(unit(dot(work.product[k], basis[k].conj)), weight), basis[k])
    multiply_add(work.pull, 1.0, 1.0, cross.T, basis)


@kernel
def guess(space: Any, run: Run, work: Guess) -> None:
    """Put the closed-form start into the run's point."""
    link = run.link
    _decompose_hops(link, work)
    _pull_of_channels(link, work)
    _pull_of_symmetry(link, work)
    set_identity(work.basis, 1.0)
    orthogonalize(work.pull, work.basis, work.squares, ROUGH)
    normalize(work.pull, work.squares)
    multiply(work.product, work.basis.H, work.pull)
    multiply(work.lifted, work.product, work.far[: link.direct.rows].conj)
    space.aim(run, work.near, work.lifted)


@kernel
def guess_at_random(space: Any, run: Run, work: Guess, seed: int) -> None:
    """Put a start that looks random, and depends on the seed alone, into the run's point."""
    link = run.link
    copy(work.near, link.paths[: link.direct.rows])
    orthogonalize(work.near, work.basis, work.near_gains, ROUGH)
    normalize(work.near, work.near_gains)
    space.scramble(link, work.lifted, seed)
    space.aim(run, work.near, work.lifted)
