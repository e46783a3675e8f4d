"""The dual function: the bound, in nats, that a scaling P and a multiplier Lambda prove.

With K(C) = [[I, H], [H^H, -I]] of order n, and T = P K P^H, it is the maximum over symmetric C of

    |T|^2 / 2 + tr Lambda - tr(Lambda C C^H) - n / 2 - 2 log |det P|.

C is block diagonal. C - I has the real coordinates x in an orthonormal basis: for each block and
each i <= j, those of the real and the imaginary part of C_ij.
"""

import math

from .._numerics.basics import copy, dot, multiply, page
from .._numerics.elimination import back_substitute, cholesky
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)

_ROUNDOFF = 2.0**-53
_PANEL = 2 * WIDTH


class Dual(Record):
    """A reduced link, a certificate, and the quadratic form in x that they give."""

    centre: Complex  # K(I), about which the form is expanded
    hops: Complex  # [[A, 0], [0, E]], where H changes by A (C - I) E^H
    scaling: Complex  # P
    multiplier: Complex  # the blocks of Lambda, on top of each other
    # Two rows, real and imaginary, for each entry of T and then of each block of C. They hold its
    # derivative in each coordinate, and last its value at x = 0.
    terms: Real
    gram: Real  # of the columns of T's rows
    system: Real  # minus the quadratic part, then half the linear part, then transposed terms
    maximizer: RealRow  # x, and then a one
    scaled_hops: Complex
    temp: Complex
    no_vectors: Complex  # it has no columns
    squares: RealRow  # the squared singular values of P
    norm_bound: float = 0.0  # no H has a larger norm
    group_size: int = 0
    offset: float = 0.0  # n / 2 + 2 log |det P|
    value: float = 0.0
    log_determinant: float = 0.0  # of minus the quadratic part


@kernel(inline=True)
def unknowns(dual: Dual) -> int:
    """The real numbers in a certificate, which are as many as the entries of T and C."""
    return dual.centre.rows * dual.centre.rows + dual.multiplier.rows * dual.multiplier.columns


@kernel(inline=True)
def coordinate(size: int, group: int, i: int, j: int) -> int:
    """The position in x of the real part of a block's entry. The imaginary part follows."""
    high = max(i, j)
    return group * size * (size + 1) + high * (high + 1) + 2 * min(i, j)


@kernel(inline=True)
def basis_entry(i: int, j: int) -> float:
    """The entry of the symmetric matrix of norm one that is zero but at (i, j) and (j, i)."""
    return 1.0 if i == j else math.sqrt(0.5)


@kernel
def new_dual(arena: Arena, n: int, order: int, size: int) -> Dual:
    """Allocate for n antennas in all, and a C of this order with blocks of this size."""
    count, rows = order * (size + 1), padded(2 * (n * n + order * size))
    return Dual(
        arena,
        centre=new_complex(arena, n, n),
        hops=new_complex(arena, n, 2 * order),
        scaling=new_complex(arena, n, n),
        multiplier=new_complex(arena, order, size),
        terms=new_real(arena, rows, count + 1),
        gram=new_real(arena, count + 1, count + 1),
        system=new_real(arena, count, padded(count + 1) + rows),
        maximizer=new_real(arena, 1, count + 1)[0],
        scaled_hops=new_complex(arena, n, 2 * order),
        temp=new_complex(arena, n, n),
        no_vectors=new_complex(arena, n, 0),
        squares=new_real(arena, 1, n)[0],
    )


@kernel
def gram_matrix(out: Real, a: Real) -> None:
    """The leading square of out = a^T a."""
    for top in range(0, a.columns, _PANEL):
        height, width = min(_PANEL, a.columns - top), a.columns - top
        panel, rest = window(a, 0, top, a.rows, height), window(a, 0, top, a.rows, width)
        multiply(window(out, top, top, height, width), panel.T, rest)
        for j in range(top + height, a.columns):
            for i in range(top, top + height):
                out[j, i] = out[i, j]


@kernel
def expand_core(dual: Dual) -> None:
    """Write the terms of C, which no certificate changes."""
    terms, (order, size) = dual.terms, dual.multiplier.shape
    row = 2 * dual.centre.rows * dual.centre.rows
    for group in range(order // size):
        for i in range(size):
            terms[row + 2 * i, dual.system.rows] = 1.0
            for j in range(size):
                k = coordinate(size, group, i, j)
                terms[row, k] = terms[row + 1, k + 1] = basis_entry(i, j)
                row += 2


@kernel
def _expand_entry(dual: Dual, a: int, b: int) -> None:
    """Write the terms of T_ab."""
    order, size = dual.multiplier.shape
    row, p, q = 2 * (a * dual.centre.rows + b), dual.scaled_hops[a], dual.scaled_hops[b].conj
    real, imaginary, k = dual.terms[row], dual.terms[row + 1], 0
    for j in range(order):
        for i in range(j - j % size, j + 1):
            weight = 0.5 if i == j else math.sqrt(0.5)
            forward = p[i] * q[order + j] + p[j] * q[order + i]
            backward = q[i] * p[order + j] + q[j] * p[order + i]
            even, odd = forward + backward, forward - backward
            real[k], imaginary[k] = weight * even.real, weight * even.imag
            real[k + 1], imaginary[k + 1] = -weight * odd.imag, weight * odd.real
            k += 2
    middle = dot(dual.temp[a], dual.scaling[b].conj)
    real[k], imaginary[k] = middle.real, middle.imag


@kernel
def expand(dual: Dual) -> None:
    """Work out all that depends on the scaling alone."""
    n = dual.centre.rows
    multiply(dual.scaled_hops, dual.scaling, dual.hops)
    multiply(dual.temp, dual.scaling, dual.centre)
    for a in range(n):
        for b in range(n):
            _expand_entry(dual, a, b)
    gram_matrix(dual.gram, dual.terms[: 2 * n * n])
    copy(dual.temp, dual.scaling)
    orthogonalize(dual.temp, dual.no_vectors, dual.squares, EXACT)
    dual.offset = 0.5 * n
    for a in range(n):
        dual.offset += math.log(dual.squares[a])


@kernel
def _add_multiplier(system: Real, block: Complex, group: int) -> None:
    """Add the terms of tr(Lambda C C^H), for one block."""
    size, last = block.rows, system.rows
    for c in range(size):
        for i in range(size):
            k, outer = coordinate(size, group, i, c), basis_entry(i, c)
            system[k, last] -= outer * block[i, c].real
            system[k + 1, last] -= outer * block[i, c].imag
            for j in range(size):
                column, weight = coordinate(size, group, j, c), outer * basis_entry(j, c)
                real, imaginary = weight * block[i, j].real, weight * block[i, j].imag
                system[k, column] += real
                system[k + 1, column + 1] += real
                system[k, column + 1] -= imaginary
                system[k + 1, column] += imaginary


@kernel
def maximize(dual: Dual, fraction: float, entries: int) -> bool:
    """Find the form's maximum by Cholesky's factorization U^T U. False if it is not concave.

    Only this fraction of |T|^2 is counted, so the value is a bound if that is one. The terms of the
    first ``entries`` entries are multiplied by U^-T on the way.
    """
    system, x, (order, size) = dual.system, dual.maximizer, dual.multiplier.shape
    count, first = system.rows, padded(system.rows + 1)
    for k in range(count):
        for j in range(0, first, WIDTH):
            system.lanes[k, j] = (-0.5 * fraction) * dual.gram.lanes[k, j]
        system[k, count] = -system[k, count]
        for j in range(padded(2 * entries)):
            system[k, first + j] = dual.terms[j, k]
    for group in range(order // size):
        _add_multiplier(system, page(dual.multiplier, group, size), group)
    if cholesky(window(system, 0, 0, count, first + 2 * entries)) < count:
        return False
    dual.value, dual.log_determinant = 0.5 * dual.gram[count, count] - dual.offset, 0.0
    for k in range(count):
        dual.value += system[k, count] * system[k, count]
        dual.log_determinant += 2.0 * math.log(system[k, k])
    back_substitute(x, system, count)
    x[count] = 1.0
    return True


@kernel
def rounding_allowance(dual: Dual) -> float:
    """What rounding can have taken from the value, to first order in the unit roundoff.

    The computed factor is exact for a form near the true one (Cholesky's backward error). Only
    unitary C matter, so the two forms need be compared only for |x| up to ``radius``.
    """
    n, (order, size) = dual.centre.rows, dual.multiplier.shape
    gamma = _ROUNDOFF * (dual.system.rows + 2 * n * n + dual.group_size + 32)  # the longest sums
    radius, maximum = 2.0 * math.sqrt(order), dual.value + dual.offset
    trace = scale = logarithms = 0.0
    for i in range(order):
        trace += (size + 1) * abs(dual.multiplier[i, i % size].real)
    for a in range(n):
        scale += dual.squares[a]
        logarithms += math.sqrt(dual.squares[0] / dual.squares[a]) + abs(math.log(dual.squares[a]))
    in_terms = gamma * scale * (math.sqrt(n) + 2.0 * (1.0 + radius) * dual.norm_bound)
    in_form = 2.0 * gamma * (math.sqrt(maximum) + radius * math.sqrt(trace)) ** 2
    return in_terms * (math.sqrt(2.0 * maximum) + in_terms) + in_form + 2.0 * gamma * logarithms
