"""Algorithm 1: each of its kernels, and the whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian, random_unitary
from fastunisym import kernels

from ..support import OBJECTIVES, assert_on_manifold, random_link, rate_of


def block_inverse(h):
    nr, nt = h.shape
    return np.linalg.inv(np.block([[np.eye(nr), -h], [h.conj().T, np.eye(nt)]]))


@pytest.fixture(params=[(1, 1), (3, 2), (2, 5)])
def path(request):
    rng, (nr, nt) = np.random.default_rng(0), request.param
    return gaussian(rng, nr, nt), gaussian(rng, nr), gaussian(rng, nt)


def test_projection():
    rng = np.random.default_rng(0)
    q, j, r = random_unitary(rng, 11), gaussian(rng, 11, 11), np.empty((11, 11))
    assert kernels.project_tangent(q, j, r) == kernels.OK
    assert_allclose(r, reference.projection(q, j), atol=1e-13)
    assert kernels.project_tangent(q, j[:3], r) == kernels.BAD_SHAPE
    assert kernels.project_tangent(q, j * np.nan, r) == kernels.NOT_FINITE


def test_phase_step_beats_a_fine_grid(path):
    h, f, g = path
    z, status = kernels.phase_step(block_inverse(h), f, g)
    grid = np.append(z, np.exp(2j * np.pi * np.arange(720) / 720))
    rates = reference.rate(h + (grid[:, None, None] - 1) * np.outer(f, g.conj()))
    assert status == kernels.OK and rates.argmax() == 0
    term = np.outer(f, g.conj())
    assert_allclose(z, reference.best_phase(h - term, term, f, g, np.eye(len(h))))
    assert kernels.phase_step(block_inverse(h), f[:0], g)[1] == kernels.BAD_SHAPE


def test_rank_one_update_follows_the_inverse_and_the_determinant(path):
    h, f, g = path
    inverse, z = block_inverse(h), np.exp(2j)
    growth, status = kernels.rank_one_update(inverse, f, g, z)
    turned = h + (z - 1) * np.outer(f, g.conj())
    assert status == kernels.OK
    assert_allclose(inverse, block_inverse(turned), atol=1e-12)
    assert_allclose(np.log2(growth), reference.rate(turned) - reference.rate(h))


@pytest.mark.parametrize("snr", [1.0, 1e10])
@pytest.mark.parametrize("antennas", [(2, 3), (3, 2)])
def test_an_iteration_matches_numpy(antennas, snr):
    hd, f, g, _ = link = random_link(0, *antennas, m=5, snr=snr)  # small, so R has no null space
    q = random_unitary(np.random.default_rng(1), 5)
    expected, _ = reference.iteration(snr**0.5 * hd, snr**0.5 * f, g, q)
    rate, status = kernels.iterate(*link, q)
    assert status == kernels.OK
    assert_allclose(q @ q.T, expected @ expected.T, atol=1e-9 if snr == 1 else 1e-4)
    assert_allclose(rate, rate_of(link, q @ q.T))
    assert kernels.iterate(*link, q[:4])[1] == kernels.BAD_SHAPE


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_climbs_from_a_random_start_to_the_optimum(objective, reduce):
    solve, _, sign = OBJECTIVES[objective]
    link, start = random_link(1, snr=20.0), fus.random_point(12, 1)
    found = solve(*link, method="phases", reduce=reduce, start=start, tol=1e-11, max_iter=9999)
    assert (sign * np.diff(found.history) >= 0).all() and found.iterations > 2
    assert_allclose(found.value, solve(*link).value, rtol=1e-7)
    assert_on_manifold(found.theta)


def test_stops_at_the_papers_threshold():
    link = fus.Scenario(16).draw(0)
    found = fus.maximize_rate(*link, method="phases", reduce=False, start=fus.random_point(16, 0))
    gains = np.diff(found.history)
    assert gains[-1] < 1e-3 <= gains[:-1].min()


def test_does_not_drift_from_the_manifold():
    link = fus.Scenario(24, direct_exponent=8).draw(0)
    with pytest.warns(fus.ConvergenceWarning):
        found = fus.maximize_rate(*link, method="phases", reduce=False, tol=0, max_iter=3000)
    assert_on_manifold(found.theta)
    assert_allclose(found.rate, rate_of(link, found.theta), rtol=1e-12)


def test_real_channels_do_not_hold_it_at_a_saddle():
    found = fus.maximize_rate([[-1]], [[1, 2]], [[2, 1]], 1.0, method="phases", start=np.eye(2))
    assert found.rate == pytest.approx(np.log2(37), abs=1e-2)
    rng = np.random.default_rng(0)
    link = *(rng.standard_normal((100, 2, n)) for n in (2, 8, 8)), 1.0
    found = fus.maximize_rate(*link, method="phases", group_size=1)
    left = fus.maximize_rate(*link, group_size=1, start=found).rate - found.rate
    assert np.mean(left > 0.1) <= 0.05
