"""Takagi's factorization from the eigenvectors of A A^H, at about the cost of an SVD.

The eigenvectors are the columns of Q but for their phases, a mixing within each cluster of close
eigenvalues, and a mixing between clusters so slight that one first-order step removes it.
Clusters go to the real embedding, as does the whole of a matrix that seems to have a large one.
"""

from .._algebra.basics import (
    add_row,
    assign,
    copy,
    dot,
    half_angle,
    multiply,
    random_number,
    row_products,
    set_identity,
    set_row,
    squared_norm,
    unit,
)
from .._runtime import (
    Arena,
    Complex,
    ComplexRow,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    window,
)
from .._runtime.lapack import EigenWork, hermitian_eigen, multiply_by_transpose, new_eigen_work
from . import spectral
from .spectral import TakagiWork

_CLOSE = 1e-6  # over the largest eigenvalue; a wider gap leaves a mixing whose square is lost


class Work(Record):
    """The results, ``sigma`` and the columns of Q as the rows of ``axes``, and scratch memory."""

    sigma: RealRow
    axes: Complex
    images: Complex  # Q^T conj(A)
    firsts: RealRow  # for each axis, the first of its cluster
    spare: Complex
    eigen: EigenWork
    cluster: TakagiWork


@kernel
def new_work(arena: Arena, n: int) -> Work:
    """Allocate the workspace for order n."""
    return Work(
        arena,
        sigma=new_real(arena, 1, n)[0],
        axes=new_complex(arena, n, n),
        images=new_complex(arena, n, n),
        firsts=new_real(arena, 1, n)[0],
        spare=new_complex(arena, n, n),
        eigen=new_eigen_work(arena, n, True),
        cluster=spectral.new_takagi_work(arena, n),
    )


@kernel
def _times_gram(out: ComplexRow, x: ComplexRow, a: Complex, spare: ComplexRow) -> None:
    """out = A A^H x, for a symmetric A."""
    for i in range(a.rows):
        spare[i] = dot(a[i].conj, x)
    for i in range(a.rows):
        out[i] = dot(a[i], spare)


@kernel
def _is_spread(a: Complex, rows: Complex) -> bool:
    """Guess that the eigenvalues form no large cluster, from their moments as one vector sees them.

    One cluster has no variance, two have a kurtosis of 1 + skewness^2, and a few eigenvalues
    beside a cluster have a large kurtosis. A wrong guess costs only time.
    """
    n, probe, once, twice = a.rows, rows[0], rows[1], rows[2]
    for i in range(n):
        probe[i] = unit(complex(random_number(2 * i), random_number(2 * i + 1)))
    _times_gram(once, probe, a, rows[3])
    mean = dot(once, probe.conj).real / n
    add_row(once, -mean, probe)
    _times_gram(twice, once, a, rows[3])
    add_row(twice, -mean, once)
    variance, third = squared_norm(once) / n, dot(twice, once.conj).real / n
    kurtosis, squared_skewness = squared_norm(twice) / n / variance**2, third**2 / variance**3
    return variance > 1e-6 * mean**2 and 1.3 + squared_skewness < kurtosis < 6.0


@kernel
def _times_adjoint(out: Complex, a: Complex, b: Complex, work: Work) -> None:
    """out = a b^H, from BLAS's four real products."""
    p = work.cluster.embedding
    multiply_by_transpose(p, a.parts, b.parts)
    for i in range(out.rows):
        real, imaginary = p[2 * i], p[2 * i + 1]
        for j in range(out.columns):
            out[i, j] = complex(
                real[2 * j] + imaginary[2 * j + 1], imaginary[2 * j] - real[2 * j + 1]
            )


@kernel
def _find_axes(gram: Complex, work: Work) -> bool:
    """Set the axes to the eigenvectors, from the largest eigenvalue down."""
    n = gram.rows
    pairs = window(work.cluster.embedding, 0, 0, n, 2 * n)
    for i in range(n):
        for j in range(n):
            pairs[i, 2 * j], pairs[i, 2 * j + 1] = gram[i, j].real, gram[i, j].imag
    if not hermitian_eigen(pairs, work.eigen):
        return False
    for i in range(n):
        for j in range(n):
            work.axes[n - 1 - i, j] = complex(pairs[i, 2 * j], -pairs[i, 2 * j + 1])
    return True


@kernel
def _separate(axes: Complex, images: Complex, work: Work) -> bool:
    """Turn one cluster's axes, so that its block of Q^H A conj(Q) is the diagonal sigma."""
    m, cluster = axes.rows, work.cluster
    if m == 1:
        z = dot(images[0], axes[0]).conjugate()
        cluster.sigma[0], phase = abs(z), half_angle(unit(z))
        for rows in axes, images:
            set_row(rows[0], phase, rows[0])
        return True
    block, rotated = window(work.spare, 0, 0, m, m), work.spare[:m]
    row_products(block, images.conj, axes.conj)
    if not spectral.takagi(block, cluster):
        return False
    for rows in axes, images:
        multiply(rotated, cluster.axes, rows)
        copy(rows, rotated)
    return True


@kernel
def takagi(a: Complex, work: Work) -> bool:
    """Factor a symmetric a, which is destroyed, and whose largest entry is near one.

    With T = Q^H A conj(Q), the step is to Q (I + X), where Re X_ij = Re T_ij / (s_j - s_i) and
    Im X_ij = Im T_ij / (s_j + s_i). False if LAPACK fails.
    """
    n, s, axes, x, cluster = a.rows, work.sigma, work.axes, work.spare, work.cluster
    if not _is_spread(a, x):
        done = spectral.takagi(a, cluster)
        set_row(s, 1.0, cluster.sigma)
        copy(axes, cluster.axes)
        return done
    _times_adjoint(x, a, a, work)
    if not _find_axes(x, work):
        return False
    _times_adjoint(work.images, axes, a, work)
    values, first = work.eigen.values, 0
    for end in range(1, n + 1):
        if end == n or values[n - end] - values[n - end - 1] > _CLOSE * values[n - 1]:
            if not _separate(axes[first:end], work.images[first:end], work):
                return False
            for k in range(first, end):
                s[k], work.firsts[k] = cluster.sigma[k - first], first
            first = end
    assign(x, axes.conj)
    _times_adjoint(a, x, work.images, work)
    set_identity(x, 1.0)
    for i in range(n):
        for j in range(int(work.firsts[i])):
            z = complex(a[i, j].real / (s[j] - s[i]), a[i, j].imag / (s[j] + s[i]))
            x[j, i], x[i, j] = z, -z.conjugate()
    assign(a, axes.H)
    _times_adjoint(axes, x, a, work)
    return True
