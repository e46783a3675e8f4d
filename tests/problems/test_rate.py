"""The rate through a given surface, or a refusal where that is in doubt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import PROBLEMS, pick, random_link, rate_of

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
def test_uses_the_solutions_covariance(fixed):
    if fixed:
        found = fus.maximize_rate(*LINK, covariance=np.diag([2, 0]))
    else:
        found = fus.maximize_capacity(*LINK)
    h = reference.channel(*LINK[:3], found.theta)
    own = np.log2(np.linalg.det(np.eye(3) + LINK.snr * h @ found.covariance @ h.conj().T).real)
    bare = fus.rate(*LINK, found.theta, covariance=found.covariance)
    assert_allclose([found.rate, fus.rate(*LINK, found), bare], own)
    even = [fus.rate(*LINK, found.theta), fus.rate(*LINK, found, covariance=np.eye(2))]
    assert_allclose(even, rate_of(LINK, found.theta))
    assert abs(even[0] - own) > 1e-3


@pytest.mark.parametrize("axis", [0, 1])
def test_other_draws_do_not_inherit_the_covariances_of_a_shared_axis(axis):
    links, fresh = (random_link(seed, snr=0.1, batch=(3, 3)) for seed in (0, 1))
    found = fus.maximize_capacity(*links, shared_axis=axis)
    assert np.trace(found.covariance, axis1=-2, axis2=-1).real.max() > 2.01
    for options in {}, {"covariance": found.covariance}:
        assert_allclose(fus.rate(*links, found, **options).mean(axis), found.rate)
    for other in fresh, random_link(1, batch=(4, 4)):
        with pytest.raises(ValueError, match=r"other channels.*covariance=solution"):
            fus.rate(*other, found)
    even = fus.rate(*fresh, found, covariance=np.eye(2))
    assert_allclose(even, rate_of(fresh, np.expand_dims(found.theta, axis)))


def test_refuses_a_covariance_above_its_power():
    for theta in 0, fus.maximize_capacity(*LINK):
        with pytest.raises(ValueError, match=r"above its power.*Nt = 2, and is 3\b"):
            fus.rate(*LINK, theta, covariance=np.diag([2, 1]))
    assert_allclose(fus.rate(*LINK, 0, covariance=np.eye(2) / 2), reference.rate(LINK.hd, 0.05))


@pytest.mark.parametrize("axis", [0, 1])
def test_an_array_that_fits_two_ways_is_refused(axis):
    bands = random_link(0, batch=(3, 3))
    found = fus.maximize_rate(*bands, shared_axis=axis)
    for call in (
        lambda: fus.rate(*bands, found.theta),
        lambda: fus.rate(*bands, fus.maximize_rate(*pick(bands, 0))),
        lambda: fus.rate(*bands, 0, covariance=[np.eye(2)] * 3),
        lambda: fus.downlink_rates(*bands, found.theta, "mrt"),
        lambda: fus.downlink_rates(*bands, found, np.zeros((3, 2, 3))),
        lambda: fus.maximize_rate(*bands, surface=found.theta, shared_axis=axis),
        lambda: fus.maximize_rate(*bands, covariance=[np.eye(2)] * 3, shared_axis=axis),
    ):
        with pytest.raises(ValueError, match="in more than one way"):
            call()
    spelled = np.expand_dims(found.theta, axis)
    for theta in found, spelled:
        assert_allclose(fus.rate(*bands, theta), rate_of(bands, spelled))


def test_an_array_that_fits_one_way_is_taken():
    links, snrs = random_link(0, batch=(3,)), np.array([[1.0], [2.0], [3.0]])
    found = fus.maximize_rate(*links)
    expected = [rate_of((*links[:3], snr.item()), found.theta) for snr in snrs]
    assert_allclose(fus.rate(*links[:3], snrs, found), expected)
    assert_allclose(fus.rate(*links[:3], snrs[:2], found.theta), expected[:2])


@pytest.mark.parametrize("axis", [0, 1])
def test_the_theta_of_varactors_is_not_paired_with_other_subcarriers(axis):
    bands = random_link(0, batch=(3, 3))
    circuit = fus.Circuit.groups(12, 1, part=fus.Varactor(), frequency=[2.3e9, 2.4e9, 2.5e9])
    tuned = fus.maximize_rate(*bands, circuit=circuit, shared_axis=axis, restarts=0)
    beside = np.moveaxis(tuned.theta, 1, axis)
    assert_allclose(fus.rate(*bands, beside), rate_of(bands, beside))
    held = fus.maximize_rate(*bands, surface=tuned, shared_axis=axis)
    assert_allclose([held.rate, tuned.rate], [rate_of(bands, beside).mean(axis)] * 2)
    calls = [lambda: fus.maximize_rate(*bands, surface=tuned.theta[0], shared_axis=axis)]
    if axis == 0:
        calls.append(lambda: fus.maximize_rate(*bands, surface=tuned.theta, shared_axis=0))
        calls.append(lambda: fus.rate(*bands, tuned.theta))
    for call in calls:
        with pytest.raises(ValueError, match="in more than one way"):
            call()


@pytest.mark.parametrize("solve", [fus.maximize_rate, fus.minimize_mse, fus.maximize_gain])
def test_is_quiet_where_it_agrees_with_the_solution(solve):
    found = solve(*LINK)
    assert_allclose(fus.rate(*LINK, found), found.rate)


@pytest.mark.parametrize("name", ["downlink", "uplink", "pairs", "leakage"])
def test_several_users_are_not_one_link(name):
    found = PROBLEMS[name][0](*LINK)
    with pytest.raises(ValueError, match="treats H as one link"):
        fus.rate(*LINK, found)
    assert_allclose(fus.rate(*LINK, found, covariance=np.eye(2)), rate_of(LINK, found.theta))


def test_one_user_is():
    found = fus.maximize_downlink(*LINK, users=[3])
    assert_allclose(fus.rate(*LINK, found), found.rate)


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
