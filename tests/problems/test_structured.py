"""Seeded links with exact structure, through every problem. Random entries never have it."""

import os
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

from ..support import PROBLEMS, assert_on_manifold

SEEDS = range(5 * int(os.environ.get("FASTUNISYM_SEEDS", "60")))


def structured(rng, rows, columns):
    a, steps = gaussian(rng, rows, columns), rng.uniform(0, 6, 2)
    kinds = [
        a,
        a.real,
        np.sign(a.real),
        np.ones(a.shape),
        np.eye(rows, columns),
        np.exp(1j * np.add.outer(steps[0] * np.arange(rows), steps[1] * np.arange(columns))),
        a * (rng.random(columns) < 0.5),
        a[:, :1].repeat(columns, axis=1),
        a[:, :1] * a[0] + 1e-7 * a,
    ]
    return kinds[rng.integers(len(kinds))] / np.sqrt(columns)


def draw(seed):
    rng = np.random.default_rng(seed)
    (nr, nt), m = rng.choice([1, 2, 3, 4, 8], 2), rng.choice([2, 6, 12, 48])
    hd, f, g = (structured(rng, *shape) for shape in [(nr, nt), (nr, m), (nt, m)])
    options = {"group_size": rng.choice([1, 2, m // 2, m, m, m])}
    options |= {"start": np.eye(m)} if rng.random() < 0.2 else {}
    return (10 ** rng.uniform(-3, 1) * hd, f, g, 10 ** rng.uniform(-2, 5)), options


@pytest.mark.parametrize("name", sorted(set(PROBLEMS) - {"custom"}))
def test_the_value_is_that_of_a_surface_and_nearly_all_converge(name):
    solve, measure, _ = PROBLEMS[name]
    late = []
    for seed in SEEDS:
        link, options = draw(seed)
        with warnings.catch_warnings(action="ignore", category=fus.ConvergenceWarning):
            found = solve(*link, **options)
        assert_on_manifold(found.theta)
        value = measure(reference.channel(*link[:3], found.theta), link[3], found)
        assert_allclose(found.value, value, rtol=1e-6, atol=1e-9, err_msg=f"seed {seed}")
        late += [seed] * (not found.converged)
    assert len(late) <= len(SEEDS) // 150, late


@pytest.mark.parametrize("seed", [916, 2396, 3504, 4049, 5192])
@pytest.mark.parametrize("solve", [fus.maximize_downlink, fus.maximize_uplink])
def test_a_restart_with_next_to_no_curvature_stays_on_the_manifold(solve, seed):
    link, options = draw(seed)
    assert_on_manifold(solve(*link, **options).theta)


@pytest.mark.parametrize("seed", range(40))
def test_an_objective_whose_gradient_ends_at_exactly_zero(seed):
    f, g = np.random.default_rng(seed).normal(1.5, size=(2, 1, 4))
    found = fus.minimize_channel(lambda h: abs(h[0, 0] - 1) ** 2, lambda h: 2 * (h - 1), None, f, g)
    assert found.value < 1e-20


def test_a_start_at_which_the_gradient_is_exactly_zero():
    hop = np.eye(1, 4)
    functions = lambda h: abs(h[0, 0] - 1) ** 2, lambda h: 2 * (h - 1)
    found = fus.minimize_channel(*functions, None, hop, hop, start=np.eye(4), restarts=2)
    assert found.converged and found.value < 1e-20
    found = fus.maximize_channel(*functions, None, hop, hop, start=np.eye(4))
    assert_allclose(found.value, 4)
