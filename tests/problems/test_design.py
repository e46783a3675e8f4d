"""A user's own design, written in JAX."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import random_link

jax = pytest.importorskip("jax")
jnp = jax.numpy


def rates(h, w, snr, floor=None):
    heard = snr * abs(h @ w) ** 2
    total = 1 + heard.sum(-1)
    return jnp.log2(total / (total - jnp.linalg.diagonal(heard))).reshape(-1, w.shape[1]).mean(0)


def first_rate(h, w, snr, floor):
    return rates(h, w, snr)[0]


def second_floor(h, w, snr, floor):
    return rates(h, w, snr)[1] / floor - 1


@pytest.mark.parametrize("batch", [(), (3,)])
def test_it_agrees_with_the_built_in_constraints(batch):
    link, shared = random_link(0, 2, 3, 4, 10.0, batch), {"shared_axis": 0} if batch else {}
    own = fus.maximize_design(
        first_rate, *link[:3], streams=2, constraints=second_floor, args=(10.0, 1.5), **shared
    )
    built_in = fus.maximize_downlink(
        *link, weights=[1, 0], min_rates=[0, 1.5], shared_precoder=bool(batch), **shared
    )
    assert own.converged and own.feasible and own.precoder.shape == (3, 2)
    assert_allclose(own.value, built_in.value, 1e-6)
    assert_allclose(own.multipliers, built_in.multipliers[1:], 1e-3)


def test_it_works_in_double_precision_and_leaves_the_user_s_alone():
    link = random_link(0, 1, 2, 2)
    with jax.enable_x64(False):
        found = fus.maximize_design(lambda h, w: (abs(h @ w) ** 2).sum(), *link[:3], streams=1)
        assert jnp.zeros(1).dtype == np.float32
    assert_allclose(found.value, 2 * fus.maximize_gain(*link).value, 1e-12)


def test_the_lowest_of_several_values_counts():
    link = random_link(1, 3, 3, 4, 10.0)
    own = fus.maximize_design(rates, *link[:3], streams=3, args=(link.snr,))
    assert_allclose(own.value, fus.maximize_min_rate(*link).value, 1e-6)


def test_the_functions_are_traced_once_for_batches_and_repeated_calls():
    links, traces = random_link(2, 1, 2, 2, batch=(2,)), []

    def heard(h, w, unit):
        traces.append(unit)
        return unit * (abs(h @ w) ** 2).sum()

    fus.maximize_design(heard, *links[:3], streams=1, args=(1.0,))
    count = len(traces)
    for unit in 1e-12, 1e12:
        found = fus.maximize_design(heard, *links[:3], streams=1, args=(unit,))
        assert_allclose(found.value, 2 * unit * fus.maximize_gain(*links).value, 1e-8)
    assert len(traces) == count


def test_an_impossible_design_says_so():
    link = random_link(0, 2, 3, 4)
    with pytest.warns(fus.ConvergenceWarning, match=r"constraints\[0\] fails"):
        found = fus.maximize_design(
            first_rate, *link[:3], streams=2, constraints=second_floor, args=(1.0, 40.0), restarts=0
        )
    assert found.value == -np.inf and not (found.feasible or found.converged)


def test_a_kink_is_not_called_converged():
    link = random_link(1, 3, 3, 4, 10.0)
    with pytest.warns(fus.ConvergenceWarning):
        found = fus.maximize_design(lambda h, w: rates(h, w, 10.0).min(), *link[:3], streams=3)
    assert not found.converged


def power(h, w):
    return (abs(w) ** 2).sum()


@pytest.mark.parametrize(
    ("objective", "constraints", "error", "words"),
    [
        (lambda h, w: jnp.log(-power(h, w)), None, ValueError, "objective returned nan"),
        (power, lambda h, w: [1.0, jnp.nan], ValueError, r"constraints\[1\] returned nan"),
        (lambda h, w: abs(h), None, TypeError, r"objective must return .* shape \(3, 2\)"),
        (power, lambda h, w: w.sum(), TypeError, "constraints must return .* complex"),
        (lambda h, w: np.linalg.norm(h), None, RuntimeError, "objective raised .* under JAX"),
    ],
)
def test_a_faulty_function_is_named(objective, constraints, error, words):
    with pytest.raises(error, match=words):
        fus.maximize_design(objective, *random_link(0)[:3], streams=1, constraints=constraints)


def test_without_jax_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(ImportError, match="the 'jax' extra"):
        fus.maximize_design(power, *random_link(0)[:3], streams=1)
