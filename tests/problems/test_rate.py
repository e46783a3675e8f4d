"""The rate through a given surface, and the doubts that it voices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import random_link, rate_of

pytestmark = pytest.mark.filterwarnings("error")

LINK = random_link(0, snr=0.1)


def test_takes_any_surface_or_none():
    hd, f, g, _ = random_link(9, batch=(4,))
    theta, snr = reference.gaussian(np.random.default_rng(0), 12, 12), np.array([[1.0], [1e-20]])
    expected = [reference.rate(reference.channel(hd, f, g, theta), level) for level in snr]
    with pytest.warns(UserWarning, match="amplifies"):
        assert_allclose(fus.rate(hd, f, g, snr, theta), expected, rtol=1e-12)
    assert_allclose(fus.rate(hd, f, g, 2, None), reference.rate(hd, 2), rtol=1e-12)
    assert fus.rate(None, f[0], g[0], 2, None) == 0.0


@pytest.mark.parametrize("fixed", [False, True])
def test_warns_of_a_covariance_that_it_ignores(fixed):
    if fixed:
        found = fus.maximize_rate(*LINK, covariance=np.diag([2, 0]))
    else:
        found = fus.maximize_capacity(*LINK)
    with pytest.warns(UserWarning, match="ignores the solution's covariance") as caught:
        even = fus.rate(*LINK, found)
    assert caught[0].filename == __file__
    assert_allclose([even, fus.rate(*LINK, found.theta)], rate_of(LINK, found.theta))
    assert_allclose(fus.rate(*LINK, found, covariance=found.covariance), found.rate)
    assert abs(even - found.rate) > 1e-3


@pytest.mark.parametrize("solve", [fus.maximize_rate, fus.minimize_mse, fus.maximize_gain])
def test_is_quiet_where_it_agrees_with_the_solution(solve):
    found = solve(*LINK)
    assert_allclose(fus.rate(*LINK, found), found.rate)


@pytest.mark.parametrize("solve", [fus.maximize_downlink, fus.maximize_uplink])
def test_warns_that_several_users_are_not_one_link(solve):
    found = solve(*LINK)
    with pytest.warns(UserWarning, match="treats H as one link"):
        assert_allclose(fus.rate(*LINK, found), rate_of(LINK, found.theta))


def test_warns_of_one_amplifying_theta_in_a_batch():
    passive = fus.random_point(12, 0)
    thetas = np.array([passive, passive * np.r_[1.01, np.ones(11)], passive])
    with pytest.warns(UserWarning, match=r"theta amplifies.* 1\.01\b") as caught:
        assert_allclose(fus.rate(*LINK, thetas), rate_of(LINK, thetas))
    assert caught[0].filename == __file__


def test_is_quiet_for_a_passive_theta():
    left, right = fus.random_point(12, 0), fus.random_point(12, 1)
    lossy = left * np.linspace(0, 1, 12) @ right
    for theta in left.astype(np.complex64), left.round(6), lossy, np.zeros((12, 12)):
        assert_allclose(fus.rate(*LINK, theta), rate_of(LINK, theta))
