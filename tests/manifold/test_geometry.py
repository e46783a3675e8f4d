import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian, projection, random_unitary

from ..support import assert_on_manifold

RNG = np.random.default_rng(0)
Q = random_unitary(RNG, 6)
REAL_AXES = np.linalg.qr(RNG.normal(size=(6, 6))).Q
MATRICES = {
    "generic": Q * [6, 5, 4, 3, 2, 1] @ Q.T,
    "repeated": Q * [2, 2, 2, 1, 1, 1] @ Q.T,
    "nearly repeated": Q * (1 + 1e-13 * np.arange(6) ** 5) @ Q.T,
    "rank two": Q * [3, 1, 0, 0, 0, 0] @ Q.T,
    "graded": Q * 10.0 ** (-4 * np.arange(6)) @ Q.T,
    "near rounding": Q * [1, 1e-13, 1e-14, 1e-15, 1e-16, 1e-17] @ Q.T,
    "minus identity": -np.eye(6),
    "eigenvalues at -1": REAL_AXES * [-1, -1, -1, 1, 1j, -1 + 1e-9j] @ REAL_AXES.T,
    "real": REAL_AXES * [3, -3, 2, -1, 0, 0] @ REAL_AXES.T,
    "diagonal": np.diag([0, -2, 1j, 2, -1j]),
    "anti-diagonal": np.fliplr(np.diag([1j, 2, 0, 2, 1j])),
    "1x1": np.array([[-3j]]),
    "zero": np.zeros((4, 4)),
    "large": (lambda a: a + a.T)(gaussian(RNG, 70, 70)),
}


@pytest.mark.parametrize("scale", [1e-150, 1e-12, 1.0, 1e150])
@pytest.mark.parametrize("name", MATRICES)
def test_takagi_reconstructs_with_a_unitary_factor(name, scale):
    a = MATRICES[name]
    sigma, q = fus.takagi(scale * a)
    size = np.linalg.norm(a, 2)
    assert abs(q @ q.conj().T - np.eye(len(a))).max() < 1e-12
    assert np.linalg.norm(q * (sigma / scale) @ q.T - a, 2) <= 1e-12 * size
    assert_allclose(sigma / scale, np.linalg.svd(a, compute_uv=False), rtol=0, atol=1e-12 * size)
    assert (np.diff(sigma) <= 0).all() and sigma[-1] >= 0


@pytest.mark.parametrize("name", MATRICES)
def test_nearest_attains_the_nuclear_norm(name):
    a = MATRICES[name] + (lambda x: x - x.T)(np.triu(np.ones_like(MATRICES[name])))
    u = fus.nearest(a)
    assert_on_manifold(u)
    assert_allclose(np.vdot(u, a).real, np.linalg.norm(MATRICES[name], "nuc"), atol=1e-11)


ORDERS = 1, 2, 3, 4, 7, 8, 9, 16, 33, 64


def family(n):
    """Matrices of norm near one, with singular values of every pattern."""
    rng, k = np.random.default_rng(n), np.arange(n)
    spread = np.linspace(1, 0.1, n)
    patterns = [
        *(spread * (k < rank) for rank in (0, 1, n // 4, n // 2, n - 1, n)),
        *(1 + width * spread for width in (0, 1e-14, 1e-8, 1e-2)),
        *(np.logspace(0, -digits, n) for digits in (1, 8, 16, 200)),
        *(spread[k // 3] + gap * (k % 3) for gap in (0, 1e-12, 1e-8, 4e-7, 6e-7, 1e-5)),
        *(np.where(k < 0.7 * n, spread, tail * spread) for tail in (1e-3, 1e-8, 1e-14)),
        1 + (k < n // 2),
    ]
    real = np.linalg.qr(rng.normal(size=(n, n))).Q * 1j ** rng.integers(2, size=n)
    axes = random_unitary(rng, n), real, np.diag(np.exp(1j * k))[rng.permutation(n)]
    a = np.array([q * sigma @ q.T for sigma in patterns for q in axes] + [np.eye(n)[::-1]])
    return (a + a.mT) / 2


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
@pytest.mark.parametrize("n", ORDERS)
def test_takagi_is_accurate_to_rounding(n, scale):
    a = family(n)
    sigma, q = fus.takagi(scale * a)
    assert (np.diff(sigma) <= 0).all() and (sigma >= 0).all()
    assert abs(q @ q.conj().mT - np.eye(n)).max() < 1e-14
    assert abs(q * (sigma[:, None] / scale) @ q.mT - a).max() < 2e-14
    assert abs(sigma / scale - np.linalg.svd(a, compute_uv=False)).max() < 2e-14


@pytest.mark.parametrize("n", ORDERS)
def test_nearest_is_the_polar_factor(n):
    a = gaussian(np.random.default_rng(n), 11, n, n)
    left, _, right = np.linalg.svd(a + a.mT)
    u = fus.nearest(a)
    assert_allclose(u, left @ right, rtol=0, atol=1e-12)
    assert (u == u.mT).all()


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize("others", [np.linspace(0.1, 2, 20), np.full(20, 1e-3)])
def test_a_small_matrix_has_the_same_factors_inside_a_large_one(n, others):
    a = (lambda x: x + x.T)(gaussian(np.random.default_rng(n), n, n)) / n
    large = scipy.linalg.block_diag(a, np.diag(others))
    expected = np.sort([*fus.takagi(a)[0], *others])[::-1]
    assert_allclose(fus.takagi(large)[0], expected, rtol=0, atol=1e-14)
    assert_allclose(fus.nearest(large)[:n, :n], fus.nearest(a), rtol=0, atol=1e-12)


@pytest.mark.parametrize("n", [2, 5, 8, 9, 20])
def test_bits_do_not_depend_on_the_rest_of_the_batch(n):
    a = family(n)
    a *= 10.0 ** np.random.default_rng(0).integers(-200, 200, (len(a), 1, 1))
    for matrix, *together in zip(a, *fus.takagi(a), fus.nearest(a), strict=True):
        alone = *fus.takagi(matrix), fus.nearest(matrix)
        assert [x.tobytes() for x in alone] == [x.tobytes() for x in together]


@pytest.mark.parametrize("n", [2, 12])
@pytest.mark.parametrize("size", [1e-323, 1e-310, 1.7e308])
def test_the_ends_of_double_precision(n, size):
    a = np.diag(1j ** np.arange(n))
    assert_allclose(fus.nearest(size * a), a, atol=1e-14)
    assert_allclose(fus.takagi(size * a)[0], size, rtol=1e-12)


def test_projection_is_orthogonal():
    j = gaussian(np.random.default_rng(1), 6, 6)
    r = fus.project_tangent(Q, j)
    assert_allclose(r, projection(Q, j), atol=1e-13)
    assert (r == r.T).all()
    assert_allclose(projection(Q, j - 1j * Q @ r @ Q.T), 0, atol=1e-13)


@pytest.mark.parametrize("step", [0, 0.3, -40.0])
def test_geodesic_is_the_unitary_groups(step):
    r, u = MATRICES["real"], Q @ Q.T
    expected = u @ scipy.linalg.expm(step * u.conj().T @ (1j * Q @ r @ Q.T))
    assert_allclose(fus.geodesic(Q, r, step), expected, atol=1e-12)


def test_random_points_are_seeded_and_uniform():
    assert (fus.random_point(4, 3) == fus.random_point(4, np.random.default_rng(3))).all()
    rng = np.random.default_rng(0)
    points = np.array([fus.random_point(3, rng) for _ in range(2000)])
    assert_on_manifold(points)
    # In the circular orthogonal ensemble E|u_ij|^2 = (1 + [i == j]) / (n + 1).
    assert_allclose((abs(points) ** 2).mean(axis=0), (1 + np.eye(3)) / 4, atol=0.03)
    assert abs(points.mean(axis=0)).max() < 0.06


def test_leading_axes_broadcast():
    stack = np.array([MATRICES["generic"], MATRICES["real"]])
    sigma, q = fus.takagi(stack)
    assert_allclose(q * sigma[:, None, :] @ q.mT, stack, atol=1e-12)
    assert (fus.project_tangent(Q, stack)[1] == fus.project_tangent(Q, stack[1])).all()
    assert (fus.geodesic(Q, stack[1].real, [1, 2])[1] == fus.geodesic(Q, stack[1].real, 2)).all()


def test_stacks_of_projections_and_geodesics():
    rng = np.random.default_rng(2)
    q, j = np.linalg.qr(gaussian(rng, 3, 1, 5, 5)).Q, gaussian(rng, 4, 5, 5)
    r, steps = fus.project_tangent(q, j), rng.normal(size=4)
    assert_allclose(r, (q.conj().mT @ (j + j.mT) @ q.conj()).imag / 2, atol=1e-13)
    expected = q @ scipy.linalg.expm(1j * steps[:, None, None] * r) @ q.mT
    assert_allclose(fus.geodesic(q, r, steps), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (fus.takagi, ([[0, 1e-100], [0, 0]],), "a must be symmetric"),
        (fus.takagi, ([[1, 1j], [-1j, 1]],), "not conjugated"),
        (fus.takagi, (np.ones((2, 3)),), r"a must be square; found shape \(2, 3\)"),
        (fus.takagi, (np.full((3, 3), 1e308),), "overflows"),
        (fus.nearest, ([[np.nan]],), r"NaN at a\[0, 0\]"),
        (fus.nearest, (np.empty((0, 0)),), "empty axis"),
        (fus.project_tangent, (2 * Q, Q), "q must be unitary"),
        (fus.project_tangent, (Q, np.eye(2)), "j must be 6 x 6"),
        (fus.geodesic, (Q, 1j * np.eye(6), 1), "r must be real"),
        (fus.geodesic, (Q, np.tri(6), 1), "r must be symmetric"),
        (fus.geodesic, (Q, np.eye(6), np.inf), "step must be finite"),
        (fus.random_point, (0, 0), "n must be at least 1"),
        (fus.random_point, (10**7, 0), "GB"),
        (fus.random_point, (2, "seed"), "rng must be"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*arguments)
