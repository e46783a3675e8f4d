import numpy as np
import pymanopt
import pytest
from numpy.testing import assert_allclose
from pymanopt.tools import diagnostics

import fastunisym as fus
from benchmarks import reference
from fastunisym.pymanopt import UnitarySymmetric

from ..support import assert_on_manifold, random_link, rate_of

LINK = random_link(0, m=5)


@pytest.fixture
def manifold():
    return UnitarySymmetric(5)


@pytest.fixture
def problem(manifold):
    numpy = pymanopt.function.numpy(manifold)

    def gradient(u):
        return -reference.rate_gradient(*LINK, u)

    return pymanopt.Problem(
        manifold,
        numpy(lambda u: -rate_of(LINK, u)),
        euclidean_gradient=numpy(gradient),
        euclidean_hessian=numpy(
            lambda u, x: (gradient(u + 1e-5 * x) - gradient(u - 1e-5 * x)) / 2e-5
        ),
    )


def test_log_inverts_exp_and_transport_is_parallel(manifold):
    a = manifold.random_point()
    x, y = 2 * manifold.random_tangent_vector(a), manifold.random_tangent_vector(a)
    b = manifold.exp(a, x)
    assert_on_manifold(b)
    assert_allclose(manifold.log(a, b), x, atol=1e-12)
    assert manifold.dist(a, b) == pytest.approx(2)
    assert manifold.dist(a, manifold.pair_mean(a, b)) == pytest.approx(1)
    carried = manifold.transport(a, b, y)
    assert_allclose(manifold.projection(b, carried), carried, atol=1e-12)
    assert manifold.norm(b, carried) == pytest.approx(1)
    assert_allclose(manifold.transport(a, b, x), -manifold.log(b, a), atol=1e-12)


def test_log_reaches_the_antipode_and_stays_at_home(manifold):
    a = manifold.random_point()
    assert_allclose(manifold.exp(a, manifold.log(a, -a)), -a, atol=1e-12)
    assert manifold.dist(a, a) < 1e-12


@pytest.mark.parametrize("optimizer", ["ConjugateGradient", "TrustRegions"])
def test_pymanopts_solvers_reach_our_optimum(problem, optimizer):
    result = getattr(pymanopt.optimizers, optimizer)(verbosity=0).run(problem)
    assert_allclose(-result.cost, fus.maximize_rate(*LINK).rate, rtol=1e-9)


@pytest.mark.parametrize(("use_hessian", "order"), [(False, 2), (True, 3)])
def test_pymanopts_diagnostics_see_the_right_order(problem, use_hessian, order, monkeypatch):
    def polyfit(*arguments, fit=np.polyfit, **options):
        line, residuals, *_ = fit(*arguments, **options)
        return line, residuals.item()

    # On any manifold, Pymanopt 2.2.1 stores this array as a scalar, which NumPy 2.4 refuses.
    monkeypatch.setattr(np, "polyfit", polyfit)
    steps, errors, *_ = diagnostics.check_directional_derivative(
        problem, use_quadratic_model=use_hessian
    )
    # Its own fit may take steps so long that the next order shows. Rounding spoils shorter ones.
    clean = (steps > 3e-4) & (steps < 3e-3)
    slopes = np.diff(np.log(errors[clean])) / np.diff(np.log(steps[clean]))
    assert np.median(slopes) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("optimizer", ["SteepestDescent", "ConjugateGradient", "TrustRegions"])
def test_pymanopts_solvers_on_the_circle(optimizer):
    circle = UnitarySymmetric(1)
    numpy = pymanopt.function.numpy(circle)

    def nearest_to(target):
        problem = pymanopt.Problem(
            circle,
            numpy(lambda u: abs(u - target).sum() ** 2),
            euclidean_gradient=numpy(lambda u: 2 * (u - target)),
            euclidean_hessian=numpy(lambda u, x: 2 * x),
        )
        solver = getattr(pymanopt.optimizers, optimizer)(verbosity=0)
        return solver.run(problem, initial_point=np.eye(1)).point.item()

    targets = np.r_[1, 1j, reference.gaussian(np.random.default_rng(0), 1, 40)[0]]
    assert_allclose([nearest_to(target) for target in targets], targets / abs(targets), atol=1e-4)
