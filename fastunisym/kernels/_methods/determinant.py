"""One phase at a time, by rank-one updates of the determinant.

These kernels share the inverse of [[I, -H], [H^H, I]], which is [[inv(E), W], [-W^H, inv(K)]] with
E = I + H H^H, K = I + H^H H and W = inv(E) H. f and g come as one vector, f on top. They take
NumPy arrays as well as workspace views.
"""

from .._algebra.basics import abs2, scaled
from .._objectives.modes import QuadraticForms
from .._runtime import Complex, ComplexArray, ComplexRow, kernel


@kernel
def quadratic_forms(
    inverse: Complex | ComplexArray,
    rows: int,
    f_and_g: ComplexRow | ComplexArray,
    images: Complex | ComplexArray,
) -> QuadraticForms:
    """Set ``images`` to the inverse times (f; 0) and times (0; g), and return what they show."""
    a = b = xx = yy = 0.0
    c = yx = 0.0j
    for i in range(f_and_g.size):
        x = y = 0.0j
        for k in range(rows):
            x += inverse[i, k] * f_and_g[k]
        for k in range(rows, f_and_g.size):
            y += inverse[i, k] * f_and_g[k]
        images[0, i], images[1, i] = x, y
        if i < rows:
            a += (f_and_g[i].conjugate() * x).real
            c += f_and_g[i].conjugate() * y
            xx, yy, yx = xx + abs2(x), yy + abs2(y), yx + y.conjugate() * x
        else:
            b += (f_and_g[i].conjugate() * y).real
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
    linear = 1.0 + delta * forms.c.conjugate()
    growth = abs2(linear) + abs2(delta) * forms.a * forms.b
    on_x, on_y = abs2(delta) * forms.b / growth, abs2(delta) * forms.a / growth
    mixed = scaled(delta * linear.conjugate(), 1.0 / growth)
    for i in range(inverse.shape[0]):
        x, y = images[0, i], images[1, i]
        first = scaled(x, on_x) + y * mixed.conjugate()
        second = x * mixed - scaled(y, on_y)
        for k in range(inverse.shape[0]):
            change = first * images[0, k].conjugate() + second * images[1, k].conjugate()
            inverse[i, k] += -change if k < rows else change
    return growth
