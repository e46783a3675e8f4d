"""Many small square blocks, one in each vector lane, so that every loop runs along the blocks.

Column j of all the blocks lies together, and nothing branches on one block.
"""

from .._runtime import WIDTH, Complex, ComplexArray, Matrix, Number, Real, fused, kernel, padded
from .._runtime.lanes import conjugate, imaginary_part, one_over, real_part, root
from .basics import TINY, random_number


@kernel
def read_interleaved(rows: Complex, source: ComplexArray, size: int) -> None:
    """Copy in a matrix whose blocks of this many columns follow each other."""
    groups = source.shape[1] // size
    for i in range(rows.rows):
        for j in range(size):
            for group in range(groups):
                rows[i, j * padded(groups) + group] = source[i, group * size + j]


@kernel
def set_generic(q: Complex, groups: int) -> None:
    """Fill this many blocks with one matrix that looks random."""
    for i in range(q.rows):
        for j in range(q.rows):
            counter = 2 * (i * q.rows + j)
            entry = complex(random_number(counter), random_number(counter + 1))
            for group in range(groups):
                q[i, j * padded(groups) + group] = entry


@kernel
def times_blocks(out: Matrix[Number], rows: Matrix[Number], b: Matrix[Number] | Real) -> None:
    """out = rows diag(b). Two rows at a time share each load of the blocks."""
    size, step, last = b.rows, b.columns // b.rows, out.rows - 1
    for a in range(out.rows if size == 1 else 0):
        for g in range(0, step, WIDTH):
            out.lanes[a, g] = rows.lanes[a, g] * b.lanes[0, g]
    for a0 in range(0, out.rows if size > 1 else 0, 2):
        a1 = min(a0 + 1, last)
        for j in range(0, b.columns, step):
            for g in range(0, step, WIDTH):
                s0 = s1 = out.zero
                for k in range(size):
                    entry = b.lanes[k, j + g]
                    s0 = fused(s0, rows.lanes[a0, k * step + g], entry)
                    s1 = fused(s1, rows.lanes[a1, k * step + g], entry)
                out.lanes[a0, j + g], out.lanes[a1, j + g] = s0, s1


@kernel
def transposed_product(out: Matrix[Number], a: Matrix[Number], b: Matrix[Number]) -> None:
    """out = the diagonal blocks of a^T b."""
    step = out.columns // out.rows
    for i in range(out.rows):
        for j in range(0, out.columns, step):
            for g in range(0, step, WIDTH):
                sums = out.zero
                for k in range(a.rows):
                    sums = fused(sums, a.lanes[k, i * step + g], b.lanes[k, j + g])
                out.lanes[i, j + g] = sums


@kernel
def symmetrized_product(real: Real, imaginary: Real, a: Complex, b: Complex) -> None:
    """Write the two parts of X + X^T, where X has the diagonal blocks of a^T b."""
    step = real.columns // real.rows
    for i in range(real.rows):
        for g in range(0, step, WIDTH):
            here, sums = i * step + g, a.zero
            for k in range(a.rows):
                sums = fused(sums, a.lanes[k, here], b.lanes[k, here])
            real.lanes[i, here] = 2.0 * real_part(sums)
            imaginary.lanes[i, here] = 2.0 * imaginary_part(sums)
            for j in range(i):
                there, sums, others = j * step + g, a.zero, a.zero
                for k in range(a.rows):
                    sums = fused(sums, a.lanes[k, here], b.lanes[k, there])
                    others = fused(others, a.lanes[k, there], b.lanes[k, here])
                real.lanes[i, there] = real.lanes[j, here] = real_part(sums + others)
                imaginary.lanes[i, there] = imaginary.lanes[j, here] = imaginary_part(sums + others)


@kernel
def normalize_blocks(a: Complex, norm: float) -> None:
    """Give each block that is not zero this Frobenius norm."""
    step = a.columns // a.rows
    for g in range(0, step, WIDTH):
        square = a.zero
        for i in range(a.rows):
            for j in range(g, a.columns, step):
                square += a.lanes[i, j] * a.conj.lanes[i, j]
        weight = norm * one_over(root(real_part(square) + TINY))
        for i in range(a.rows):
            for j in range(g, a.columns, step):
                a.lanes[i, j] *= weight


@kernel
def orthonormalize_blocks(q: Complex) -> None:
    """Modified Gram-Schmidt, on the columns of each block."""
    step = q.columns // q.rows
    for here in range(0, q.columns, WIDTH):
        square = q.zero
        for i in range(q.rows):
            square = fused(square, q.conj.lanes[i, here], q.lanes[i, here])
        inverse = one_over(real_part(square) + TINY)
        for there in range(here + step, q.columns, step):
            along = q.zero
            for i in range(q.rows):
                along = fused(along, q.conj.lanes[i, here], q.lanes[i, there])
            along = (0.0 - inverse) * along
            for i in range(q.rows):
                q.lanes[i, there] = fused(q.lanes[i, there], along, q.lanes[i, here])
        weight = root(real_part(square)) * inverse
        for i in range(q.rows):
            q.lanes[i, here] *= weight


@kernel
def invert_blocks(a: Complex) -> None:
    """Gauss-Jordan elimination in place, for blocks that need no pivoting."""
    step = a.columns // a.rows
    for k in range(a.rows):
        for g in range(0, step, WIDTH):
            here = k * step + g
            pivot, a.lanes[k, here] = a.lanes[k, here], a.zero + 1.0
            inverse = conjugate(pivot) * one_over(real_part(pivot * conjugate(pivot)))
            for j in range(g, a.columns, step):
                a.lanes[k, j] *= inverse
            for i in range(a.rows):
                if i != k:
                    weight, a.lanes[i, here] = -1.0 * a.lanes[i, here], a.zero
                    for j in range(g, a.columns, step):
                        a.lanes[i, j] = fused(a.lanes[i, j], weight, a.lanes[k, j])
