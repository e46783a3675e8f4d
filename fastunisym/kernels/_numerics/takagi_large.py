"""Takagi's factorization from the eigenvectors of A A^H, at about the cost of an SVD.

The eigenvectors are the columns of Q but for their phases, a mixing within each cluster of close
eigenvalues, and a mixing between clusters so slight that one first-order step removes it.
Clusters go to the real embedding, as does the whole of a matrix that seems to have a large one.
"""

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
from . import eigen_based
from .basics import (
    add_row,
    assign,
    copy,
    dot,
    multiply,
    phasor,
    random_number,
    row_products,
    set_identity,
    set_row,
    sqrt_phasor,
    squared_norm,
)
from .eigen_based import TakagiWork

_CLOSE = 1e-6  # over the largest eigenvalue; a wider gap leaves a mixing whose square is lost
_TWO_CLUSTERS, _OUTLIERS = 1.3, 6.0  # the kurtosis of a spread spectrum lies between these


class LargeTakagiWork(Record):
    """The results, ``sigma`` and Q's columns, one a row, and scratch memory."""

    sigma: RealRow
    q_columns: Complex
    images: Complex  # Q^T conj(A)
    cluster_starts: RealRow  # for each column, the first of its cluster
    temp: Complex
    eigen: EigenWork
    cluster: TakagiWork


@kernel
def new_work(arena: Arena, n: int) -> LargeTakagiWork:
    """Allocate the workspace for order n."""
    return LargeTakagiWork(
        arena,
        sigma=new_real(arena, 1, n)[0],
        q_columns=new_complex(arena, n, n),
        images=new_complex(arena, n, n),
        cluster_starts=new_real(arena, 1, n)[0],
        temp=new_complex(arena, n, n),
        eigen=new_eigen_work(arena, n, True),
        cluster=eigen_based.new_takagi_work(arena, n),
    )


@kernel
def _times_gram(out: ComplexRow, x: ComplexRow, a: Complex, temp: ComplexRow) -> None:
    """out = A A^H x, for a symmetric A."""
    for i in range(a.rows):
        temp[i] = dot(a[i].conj, x)
    for i in range(a.rows):
        out[i] = dot(a[i], temp)


@kernel
def _seems_unclustered(a: Complex, rows: Complex) -> bool:
    """Guess that the eigenvalues form no large cluster, from their moments as one vector sees them.

    One cluster has no variance, two have a kurtosis of 1 + skewness^2, and a few eigenvalues
    beside a cluster have a large kurtosis. A wrong guess costs only time.
    """
    n, probe, once, twice = a.rows, rows[0], rows[1], rows[2]
    for i in range(n):
        probe[i] = phasor(complex(random_number(2 * i), random_number(2 * i + 1)))
    _times_gram(once, probe, a, rows[3])
    mean = dot(once, probe.conj).real / n
    add_row(once, -mean, probe)
    _times_gram(twice, once, a, rows[3])
    add_row(twice, -mean, once)
    variance, third = squared_norm(once) / n, dot(twice, once.conj).real / n
    kurtosis, squared_skewness = squared_norm(twice) / n / variance**2, third**2 / variance**3
    return variance > _CLOSE * mean**2 and _TWO_CLUSTERS + squared_skewness < kurtosis < _OUTLIERS


@kernel
def _times_adjoint(out: Complex, a: Complex, b: Complex, work: LargeTakagiWork) -> None:
    """out = a b^H, from BLAS's four real products."""
    p = work.cluster.embedding
    multiply_by_transpose(p, a.re_im, b.re_im)
    for i in range(out.rows):
        real, imaginary = p[2 * i], p[2 * i + 1]
        for j in range(out.columns):
            out[i, j] = complex(
                real[2 * j] + imaginary[2 * j + 1], imaginary[2 * j] - real[2 * j + 1]
            )


@kernel
def _find_eigenvectors(gram: Complex, work: LargeTakagiWork) -> bool:
    """Set the columns of Q to the eigenvectors, from the largest eigenvalue down."""
    n = gram.rows
    pairs = window(work.cluster.embedding, 0, 0, n, 2 * n)
    for i in range(n):
        for j in range(n):
            pairs[i, 2 * j], pairs[i, 2 * j + 1] = gram[i, j].real, gram[i, j].imag
    if not hermitian_eigen(pairs, work.eigen):
        return False
    for i in range(n):
        for j in range(n):
            work.q_columns[n - 1 - i, j] = complex(pairs[i, 2 * j], -pairs[i, 2 * j + 1])
    return True


@kernel
def _resolve_cluster(q_columns: Complex, images: Complex, work: LargeTakagiWork) -> bool:
    """Rotate one cluster's columns, so that its block of Q^H A conj(Q) is the diagonal sigma."""
    m, cluster = q_columns.rows, work.cluster
    if m == 1:
        z = dot(images[0], q_columns[0]).conjugate()
        cluster.sigma[0], phase = abs(z), sqrt_phasor(phasor(z))
        for rows in q_columns, images:
            set_row(rows[0], phase, rows[0])
        return True
    block, rotated = window(work.temp, 0, 0, m, m), work.temp[:m]
    row_products(block, images.conj, q_columns.conj)
    if not eigen_based.takagi(block, cluster):
        return False
    for rows in q_columns, images:
        multiply(rotated, cluster.q_columns, rows)
        copy(rows, rotated)
    return True


@kernel
def takagi(a: Complex, work: LargeTakagiWork) -> bool:
    """Factor a symmetric a, which is destroyed, and whose largest entry is near one.

    With T = Q^H A conj(Q), the step is to Q (I + X), where Re X_ij = Re T_ij / (s_j - s_i) and
    Im X_ij = Im T_ij / (s_j + s_i). False if LAPACK fails.
    """
    n, s, q_columns, x, cluster = a.rows, work.sigma, work.q_columns, work.temp, work.cluster
    if not _seems_unclustered(a, x):
        done = eigen_based.takagi(a, cluster)
        set_row(s, 1.0, cluster.sigma)
        copy(q_columns, cluster.q_columns)
        return done
    _times_adjoint(x, a, a, work)
    if not _find_eigenvectors(x, work):
        return False
    _times_adjoint(work.images, q_columns, a, work)
    values, first = work.eigen.values, 0
    for end in range(1, n + 1):
        if end == n or values[n - end] - values[n - end - 1] > _CLOSE * values[n - 1]:
            if not _resolve_cluster(q_columns[first:end], work.images[first:end], work):
                return False
            for k in range(first, end):
                s[k], work.cluster_starts[k] = cluster.sigma[k - first], first
            first = end
    assign(x, q_columns.conj)
    _times_adjoint(a, x, work.images, work)
    set_identity(x, 1.0)
    for i in range(n):
        for j in range(int(work.cluster_starts[i])):
            z = complex(a[i, j].real / (s[j] - s[i]), a[i, j].imag / (s[j] + s[i]))
            x[j, i], x[i, j] = z, -z.conjugate()
    assign(a, q_columns.H)
    _times_adjoint(q_columns, x, a, work)
    return True
