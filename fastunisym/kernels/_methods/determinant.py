"""One phase at a time, by rank-one updates of the determinant.

These kernels share the inverse of [[I, -H], [H^H, I]], which is [[inv(E), W], [-W^H, inv(K)]] with
E = I + H H^H, K = I + H^H H and W = inv(E) H. A path is one vector, f on top of g. They take
NumPy arrays as well as workspace views.
"""

from .._algebra.basics import abs2, scaled
from .._objectives.modes import QuadraticForms
from .._runtime import Complex, ComplexArray, ComplexRow, kernel


@kernel
def probe_path(
    inverse: Complex | ComplexArray,
    rows: int,
    path: ComplexRow | ComplexArray,
    images: Complex | ComplexArray,
) -> QuadraticForms:
    """Set ``images`` to the inverse times (f; 0) and times (0; g), and return what they show."""
    a = b = xx = yy = 0.0
    c = yx = 0.0j
    for i in range(path.size):
        x = y = 0.0j
        for k in range(rows):
            x += inverse[i, k] * path[k]
        for k in range(rows, path.size):
            y += inverse[i, k] * path[k]
        images[0, i], images[1, i] = x, y
        if i < rows:
            a += (path[i].conjugate() * x).real
            c += path[i].conjugate() * y
            xx, yy, yx = xx + abs2(x), yy + abs2(y), yx + y.conjugate() * x
        else:
            b += (path[i].conjugate() * y).real
    return QuadraticForms(a, b, c, xx, yy, yx)


@kernel
def update_inverse(
    inverse: Complex | ComplexArray,
    rows: int,
    images: Complex | ComplexArray,
    forms: QuadraticForms,
    z: complex,
) -> float:
    """Follow H += (z - 1) f g^H by Woodbury's identity. Return the factor by which det E grows."""
    delta = z - 1.0
    lead = 1.0 + delta * forms.c.conjugate()
    growth = abs2(lead) + abs2(delta) * forms.a * forms.b
    on_x, on_y = abs2(delta) * forms.b / growth, abs2(delta) * forms.a / growth
    across = scaled(delta * lead.conjugate(), 1.0 / growth)
    for i in range(inverse.shape[0]):
        x, y = images[0, i], images[1, i]
        first = scaled(x, on_x) + y * across.conjugate()
        second = x * across - scaled(y, on_y)
        for k in range(inverse.shape[0]):
            change = first * images[0, k].conjugate() + second * images[1, k].conjugate()
            inverse[i, k] += -change if k < rows else change
    return growth
