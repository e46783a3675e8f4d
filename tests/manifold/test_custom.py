"""Objectives of the user's own."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

from ..support import assert_on_manifold, random_link, rate_of

METHODS = ["auto", "phases", "line_search"]
A, START = gaussian(np.random.default_rng(0), 4, 4), fus.random_point(4, 1)


def distance(u):
    return np.sum(np.abs(u - A) ** 2)


def distance_gradient(u):
    return 2 * (u - A)


def rate_problem(link):
    return lambda u: rate_of(link, u), lambda u: reference.rate_gradient(*link, u)


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
@pytest.mark.parametrize("method", METHODS)
def test_finds_the_nearest_point_at_any_scale(method, scale):
    found = fus.minimize(
        lambda u: scale * distance(u), lambda u: scale * distance_gradient(u), START, method=method
    )
    assert found.converged and found.rate is None and (np.diff(found.history) < 0).all()
    assert_on_manifold(found.theta)
    assert_allclose(found.theta, fus.nearest(A), atol=1e-3)
    assert_allclose(found.value, scale * distance(fus.nearest(A)), rtol=1e-8)


def test_the_default_is_the_quickest_to_the_rates_optimum():
    link = random_link(0, m=6, snr=30.0)
    runs = [fus.maximize(*rate_problem(link), fus.random_point(6, 0), method=m) for m in METHODS]
    assert_allclose([run.value for run in runs], fus.maximize_rate(*link).rate, rtol=1e-7)
    goal = runs[0].value - 1e-6
    auto, *others = (np.argmax(run.history > goal) for run in runs)
    assert auto < min(others)


def test_takes_compiled_functions_and_a_closed_form_phase():
    @numba.njit
    def phase(u, q):
        return np.angle(q.conj() @ A @ q.conj())

    functions = numba.njit(distance), numba.njit(distance_gradient)
    found = fus.minimize(*functions, START, method="phases", phase=phase)
    assert_allclose(found.value, distance(fus.nearest(A)), rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_leaves_a_saddle(method):
    a = np.diag([3.0, -2.0, 1.0])
    found = fus.maximize(lambda u: np.vdot(a, u).real, lambda u: a, np.eye(3), method=method)
    assert_allclose(found.value, 6.0, rtol=1e-8)


def test_a_constant_is_at_its_optimum():
    found = fus.maximize(lambda u: 0, np.zeros_like, START)
    assert found.converged and found.iterations == 0


def test_a_callback_watches_and_stops():
    seen = []
    whole = fus.minimize(distance, distance_gradient, START, callback=seen.append)
    assert [so_far.value for so_far in seen] == list(whole.history[1:])
    for stop in (lambda so_far: so_far.iterations == 1), (lambda so_far: next(iter(()))):
        stopped = fus.minimize(distance, distance_gradient, START, callback=stop)
        assert stopped.iterations == 1 and not stopped.converged


def test_running_out_and_a_wrong_gradient_are_not_silent():
    with pytest.warns(fus.ConvergenceWarning, match="max_iter=2"):
        assert fus.minimize(distance, distance_gradient, START, max_iter=2).iterations == 2
    for method in "auto", "line_search":
        with pytest.warns(fus.ConvergenceWarning, match="check_gradient"):
            assert not fus.minimize(distance, lambda u: 2 * (A - u), START, method=method).converged


def test_a_function_may_change_its_argument():
    def careless(u):
        u -= A
        return np.sum(np.abs(u) ** 2)

    assert_allclose(
        fus.minimize(careless, distance_gradient, START).theta, fus.nearest(A), atol=1e-6
    )


def later(function, fault):
    return lambda u: function(u) if distance(u) > distance(START) - 1e-9 else fault()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": lambda u: 1 / 0}, "objective raised ZeroDivisionError at the start"),
        ({"objective": later(distance, lambda: np.nan)}, "objective returned NaN in iteration 1"),
        ({"objective": lambda u: u}, r"objective returned shape \(4, 4\) at the start"),
        ({"objective": lambda u: 1j}, "objective returned the complex number"),
        ({"objective": lambda u: None}, "what objective returned at the start must hold numbers"),
        (
            {"gradient": later(distance_gradient, lambda: A[0])},
            r"gradient returned shape \(4,\) in it",
        ),
        ({"gradient": A}, "gradient must be a function"),
        ({"callback": lambda so_far: [][0]}, "callback raised IndexError in iteration 1"),
        (
            {"method": "phases", "phase": lambda u, q: np.inf},
            "phase returned infinity in iteration 1",
        ),
        ({"phase": max}, "phase is used only by method='phases'"),
        ({"start": A}, "start must be unitary"),
    ],
)
def test_faults_name_the_function_and_the_moment(options, message):
    arguments = {"objective": distance, "gradient": distance_gradient, "start": START} | options
    with pytest.raises((ValueError, TypeError, RuntimeError), match=message):
        fus.minimize(**arguments)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda j: j, "is right"),
        (np.conj, "it is conjugated; return gradient(u).conj()"),
        (np.negative, "its sign is wrong; return -gradient(u)"),
        (lambda j: j / 2, "too small by a factor of 2; return 2 * gradient(u) instead"),
        (
            lambda j: -2 * j.conj(),
            "conjugated, and its sign is wrong, and it is too large by a factor of 2",
        ),
        (lambda j: j + A, "no simple slip"),
        (np.zeros_like, "no simple slip"),
    ],
)
def test_the_checker_names_the_slip(slip, message):
    objective, gradient = rate_problem(random_link(0, m=4))
    check = fus.check_gradient(objective, lambda u: slip(gradient(u)), np.eye(4))
    assert message in str(check) and bool(check) == (message == "is right")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("steepness", [3, 10, 30])
def test_a_gradient_that_shrinks_by_many_orders_is_followed_to_the_end(steepness, method):
    a = steepness * np.diag([2j, -3])

    def error(u):
        return np.exp(-np.vdot(a, u).real)

    for start in np.eye(2), fus.random_point(2, 0):
        found = fus.minimize(error, lambda u: -a * error(u), start, method=method)
        assert_allclose(found.value, np.exp(-5 * steepness), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_converges_where_the_whole_gradient_vanishes(method):
    goal = fus.nearest(A)
    found = fus.minimize(
        lambda u: np.sum(abs(u - goal) ** 2), lambda u: 2 * (u - goal), START, method=method
    )
    assert found.converged and found.value < 1e-12
