"""Takagi's factorization of eight small matrices at once, one in each lane, by Jacobi's method.

Entry (i, j) of all eight is ``lanes[i, WIDTH * j]``. Their largest entries must be near one.
"""

from .._runtime import WIDTH, Complex, Lanes, RealRow, kernel, total
from .._runtime.lanes import conjugate, one_over, real_part, root, where_above
from .basics import TINY, inverse_root, scaled, set_row, sqrt_phasor, squared_norm
from .jacobi import jacobi_angle

_NEGLIGIBLE = 1e-64  # |a_ij|^4 over |a_ii a_jj|^2
_MOST_SWEEPS = 100


@kernel(inline=True)
def _abs2(z: Lanes) -> Lanes:
    return real_part(z * conjugate(z))


@kernel(inline=True)
def _phasor(z: Lanes) -> Lanes:
    square = _abs2(z)
    inverse = where_above(square, TINY, one_over(root(square)), 0.0)
    return z * inverse + where_above(square, TINY, 0.0, 1.0)


@kernel
def _annihilate(a: Complex, adjoint: Complex, i: int, j: int) -> bool:
    """a = G a G^T and adjoint = G adjoint, for the G = [[c, s e], [-s e*, c]] that clears a_ij.

    The 2 x 2 block is [[x, z], [z, y]]. The phase e makes (x e* - y e) / z real, which leaves a
    real rotation to find. A lane whose z is negligible stays as it is. False if all do.
    """
    left, right = WIDTH * i, WIDTH * j
    x, y, z = a.lanes[i, left], a.lanes[j, right], a.lanes[i, right]
    square, negligible = _abs2(z), _NEGLIGIBLE * _abs2(x) * _abs2(y)
    active = where_above(square * square, negligible + TINY, 1.0, 0.0)
    if total(active) == 0.0:
        return False
    e = _phasor(x * conjugate(z) + conjugate(y) * z)
    gap = real_part((x * conjugate(e) - y * e) * conjugate(z))
    c, s = jacobi_angle(gap, square, negligible)
    up, down = s * e, s * conjugate(e)
    for k in range(a.rows):
        p, q = adjoint.lanes[i, WIDTH * k], adjoint.lanes[j, WIDTH * k]
        adjoint.lanes[i, WIDTH * k], adjoint.lanes[j, WIDTH * k] = c * p + up * q, c * q - down * p
        p, q = a.lanes[i, WIDTH * k], a.lanes[j, WIDTH * k]
        a.lanes[i, WIDTH * k] = a.lanes[k, left] = c * p + up * q
        a.lanes[j, WIDTH * k] = a.lanes[k, right] = c * q - down * p
    shift = z * one_over(c)
    a.lanes[i, left], a.lanes[j, right] = x + up * shift, y - down * shift
    a.lanes[i, right] = a.lanes[j, left] = (1.0 - active) * z
    return True


@kernel
def put(a: Complex, lane: int, matrix: Complex) -> None:
    """Place a symmetric matrix in one lane."""
    for i in range(a.rows):
        for j in range(a.rows):
            a[i, WIDTH * j + lane] = matrix[i, j]


@kernel
def diagonalize(a: Complex, adjoint: Complex) -> bool:
    """Overwrite a with the diagonal Q^H a conj(Q), and set adjoint = Q^H. False on failure."""
    for i in range(a.rows):
        for j in range(a.rows):
            adjoint.lanes[i, WIDTH * j] = a.zero + (1.0 if i == j else 0.0)
    for _ in range(_MOST_SWEEPS):
        moved = False
        for i in range(a.rows):
            for j in range(i + 1, a.rows):
                moved |= _annihilate(a, adjoint, i, j)
        if not moved:
            return True
    return False


@kernel
def take(sigma: RealRow, q_columns: Complex, a: Complex, adjoint: Complex, lane: int) -> None:
    """Write one lane's singular values, descending, and its columns of Q as rows."""
    for i in range(a.rows):
        z, place = a[i, WIDTH * i + lane], i
        value = abs(z)
        while place > 0 and sigma[place - 1] < value:
            sigma[place] = sigma[place - 1]
            for j in range(0, a.rows, WIDTH):
                q_columns.lanes[place, j] = q_columns.lanes[place - 1, j]
            place -= 1
        sigma[place] = value
        phase = sqrt_phasor(scaled(z, 1.0 / value)) if value > 1e-300 else 1.0 + 0.0j
        for j in range(a.rows):
            q_columns[place, j] = phase * adjoint.conj[i, WIDTH * j + lane]
        column = q_columns[place]
        set_row(column, inverse_root(squared_norm(column)), column)  # its length has drifted
