"""The closed-form start.

In their singular bases the hops are diag(sigma) U and diag(tau) W, and the link is
D + diag(sigma) X diag(tau), where X = U Theta W^T. A good X is unitary. It is taken as the polar
factor of the sum of three first-order terms:

* the direct path D, weighted by the rate's derivative in each entry;
* a diagonal, since at a low SNR strong modes should be paired with strong modes;
* a term for a symmetric Theta, which costs nothing if X conj(W) U^T is symmetric.

The first alone is close to the `low_cost` baseline, and the last alone suits a blocked path.
The surface then takes a Theta for which U Theta is near X conj(W). (`thin` calls conj(U) its U.)
"""

import math

from ..._numerics.basics import (
    assign,
    copy,
    dot,
    inner_product,
    multiply,
    multiply_add,
    norm,
    phasor,
    row_products,
    scaled,
    set_identity,
    set_random,
    set_row,
)
from ..._numerics.jacobi import ROUGH, normalize, orthogonalize
from ..._numerics.qr import orthonormalize
from ..._runtime import WIDTH, Arena, Complex, RealRow, Record, kernel, new_complex, new_real

_POWER_STEPS = 4  # a start needs only rough beams
_ASTRAY = 0.5  # of a random start's amplitude; only this reaches every part of the surface


class InitialGuess(Record):
    """Rows U, the images U Theta that a start should give them, and what leads to those."""

    left: Complex  # U
    right: Complex  # W
    left_gains: RealRow  # sigma^2
    right_gains: RealRow  # tau^2
    direct: Complex  # D
    direct_transposed: Complex
    beams: Complex
    terms: Complex  # their sum
    cross: Complex  # conj(W) U^T
    basis: Complex
    product: Complex
    squares: RealRow
    images: Complex  # what U Theta should be
    has_left: bool = False  # U has been found, and serves every restart


@kernel
def new_initial_guess(
    arena: Arena, rows: int, t: int, width: int, only_images: bool
) -> InitialGuess:
    """Allocate the workspace for hops of these and of t rows, or just ``left`` and ``images``."""
    n = 0 if only_images else rows
    kept = n if t > max(2 * n, WIDTH) else t
    return InitialGuess(
        arena,
        left=new_complex(arena, rows, width),
        right=new_complex(arena, kept, width),
        left_gains=new_real(arena, 1, n)[0],
        right_gains=new_real(arena, 1, kept)[0],
        direct=new_complex(arena, n, kept),
        direct_transposed=new_complex(arena, kept, n),
        beams=new_complex(arena, n if kept < t else 0, t),
        terms=new_complex(arena, n, n),
        cross=new_complex(arena, n, n),
        basis=new_complex(arena, n, n),
        product=new_complex(arena, n, n),
        squares=new_real(arena, 1, n)[0],
        images=new_complex(arena, rows, width),
    )


@kernel
def _choose_beams(work: InitialGuess, direct: Complex, right: Complex) -> None:
    """Of many antennas keep n beams, by subspace iteration on their hop from the direct path."""
    copy(work.beams, direct)
    for step in range(_POWER_STEPS + 1):
        if step:
            row_products(work.beams, work.images, right)
        orthonormalize(work.beams, 0)
        multiply(work.images, work.beams, right.conj)
    for a in range(work.right.rows):
        set_row(work.right[a], 1.0, work.images[a].conj)
    row_products(work.direct, direct, work.beams.conj)


@kernel
def decompose_left(work: InitialGuess, hops: Complex) -> None:
    """Find U, and rotate D to match."""
    copy(work.left, hops[: work.left.rows])
    orthogonalize(work.left, work.direct, work.left_gains, ROUGH)
    normalize(work.left, work.left_gains)
    work.has_left = True


@kernel
def _sum_terms(work: InitialGuess, noise_level: float, reciprocal: bool) -> None:
    """With conj(W) U^T = Y S V^H, the last is conj(V) S^2 Y^H / 2, each part in its best phase."""
    terms, cross, basis, n = work.terms, work.cross, work.basis, work.left.rows
    for a in range(n):
        for b in range(n):
            gain = work.left_gains[a] * work.right_gains[b]
            weight = math.sqrt(gain) / (noise_level + gain)
            terms[a, b] = scaled(work.direct_transposed[b, a], weight)
        gain = work.left_gains[a] * work.right_gains[a]
        weight = gain / ((noise_level + gain) * (noise_level + gain))
        terms[a, a] += scaled(phasor(terms[a, a]), weight)
    if not reciprocal:
        return
    row_products(cross, work.right[:n].conj, work.left)
    set_identity(basis, 1.0)
    orthogonalize(cross, basis, work.squares, ROUGH)
    multiply(work.product, cross.conj, terms)
    gain = work.left_gains[n - 1] * work.right_gains[n - 1]
    for k in range(n):
        weight = 0.5 * math.sqrt(work.squares[k]) * gain / (1.0 + gain)
        set_row(basis[k], scaled(phasor(dot(work.product[k], basis[k].conj)), weight), basis[k])
    multiply_add(terms, 1.0, 1.0, cross.T, basis)


@kernel
def closed_form(work: InitialGuess, direct: Complex, hops: Complex, reciprocal: bool) -> None:
    """Find U and its images."""
    n = direct.rows
    if work.beams.rows:
        _choose_beams(work, direct, hops[n:])
    else:
        copy(work.right, hops[n:])
        copy(work.direct, direct)
    decompose_left(work, hops)
    assign(work.direct_transposed.T, work.direct)
    orthogonalize(work.right, work.direct_transposed, work.right_gains, ROUGH)
    normalize(work.right, work.right_gains)
    _sum_terms(work, 1.0 + inner_product(direct.re_im, direct.re_im) / n, reciprocal)
    set_identity(work.basis, 1.0)
    orthogonalize(work.terms, work.basis, work.squares, ROUGH)
    normalize(work.terms, work.squares)
    multiply(work.product, work.basis.H, work.terms)
    multiply(work.images, work.product, work.right[:n].conj)


@kernel
def aim_randomly(work: InitialGuess, seed: int) -> None:
    """Add to random images those of a random X, so that the start has a channel of full strength.

    Without that, most of what it reflects would miss the antennas, and the first steps of every
    restart would be spent on aiming it.
    """
    set_random(work.direct, ~seed)
    astray = _ASTRAY * norm(work.direct) / norm(work.images)
    multiply_add(work.images, astray, 1.0, work.direct, work.right.conj)
