import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import OBJECTIVES, assert_on_manifold, random_link


def blocks_mask(m, size):
    return np.kron(np.eye(m // size), np.ones((size, size))) > 0


@pytest.mark.parametrize("method", ["auto", "phases"])
@pytest.mark.parametrize("size", [1, 2, 3, 12, 24])
def test_single_antenna_closed_form(size, method):
    hd, f, g, _ = random_link(0, 1, 1, 24)
    amplitude = abs(hd.item()) + norm(f.reshape(-1, size), axis=1) @ norm(
        g.reshape(-1, size), axis=1
    )
    found = fus.maximize_gain(hd, f, g, group_size=size, method=method, tol=1e-12)
    assert_allclose(found.value, amplitude**2, rtol=1e-9)


@pytest.mark.parametrize(
    ("antennas", "size"), [((3, 2), 1), ((3, 2), 4), ((3, 2), 12), ((1, 11), 12)]
)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_ends_block_diagonal_at_a_stationary_point(objective, antennas, size):
    solve, measure, _ = OBJECTIVES[objective]
    hd, f, g, snr = link = random_link(1, *antennas, m=24)
    found, mask = solve(*link, group_size=size), blocks_mask(24, size)
    assert_on_manifold(found.theta)
    assert not found.theta[~mask].any()
    q = np.zeros((24, 24), complex)
    q[mask] = fus.takagi(found.theta[mask].reshape(-1, size, size))[1].ravel()
    r = np.random.default_rng(0).normal(size=(24, 24)) * mask
    points = fus.geodesic(q, r + r.T, [-1e-5, 0, 1e-5])
    back, here, ahead = (measure(reference.channel(hd, f, g, u), snr) for u in points)
    assert_allclose(found.value, here, rtol=1e-11)
    assert abs(ahead - back) / 2e-5 < 1e-6 * here


def test_mean_rates_rise_with_the_group_size():
    links = fus.Scenario(16).draw(0, count=30)
    means = [fus.maximize_rate(*links, group_size=size).rate.mean() for size in (1, 2, 4, 8, 16)]
    assert (np.diff(means) > 0.05).all()
    assert means[-1] == fus.maximize_rate(*links).rate.mean()


def test_a_start_must_have_the_blocks():
    link = random_link(2)
    diagonal = fus.maximize_rate(*link, group_size=1)
    wider = fus.maximize_rate(*link, group_size=6, start=diagonal)
    assert_allclose(wider.history[0], diagonal.rate)
    with pytest.raises(ValueError, match="start must be block diagonal"):
        fus.maximize_rate(*link, group_size=1, start=wider)
