"""Precoders as variables: users with several antennas, pairs that precode, and streams."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import ascent, reference

from ..support import assert_maximum, pick, random_link, rate_slope, stream_rates


@pytest.mark.parametrize(("nr", "nt"), [(3, 2), (2, 4), (3, 3)])
@pytest.mark.parametrize("snr", [0.05, 300.0])
def test_one_user_with_all_the_antennas_gets_the_capacity(nr, nt, snr):
    link = random_link(0, nr, nt, snr=snr)
    capacity, channels = fus.maximize_capacity(*link).value, (snr**0.5 * link.hd, snr**0.5 * link.f)
    own = fus.maximize_channel(
        reference.rate, lambda h: rate_slope(h, 1), *channels, link.g, streams=5
    )
    pair = fus.maximize_pairs(*link, pairs=[(nr, nt)], precode=True)
    down = fus.maximize_downlink(*link, users=[nr])
    assert_allclose([own.value, pair.value, down.value], capacity, rtol=1e-7)
    assert [x.precoder.shape for x in (own, pair, down)] == [(nt, 5), (nt, nt), (nt, nr)]
    assert_allclose(fus.rate(*link, own.theta, covariance=own.covariance), capacity)


@pytest.mark.parametrize("options", [{}, {"group_size": 2}, {"reciprocal": False}], ids=str)
@pytest.mark.parametrize(("users", "nt"), [([2, 1], 4), ([3, 2, 1], 2), ([2, 2, 2], 4)])
def test_the_downlinks_rates_are_those_of_its_precoder(users, nt, options):
    link, weights = random_link(1, sum(users), nt, snr=20.0), np.arange(1.0, len(users) + 1)
    found = fus.maximize_downlink(*link, users=users, weights=weights, **options)

    def rates(theta, precoder=found.precoder):
        return stream_rates(reference.channel(*link[:3], theta), link.snr, precoder, users)

    assert_allclose(found.user_rates, rates(found.theta), atol=1e-9)
    assert_allclose([found.value, found.rate], found.user_rates @ np.c_[weights, weights**0])
    assert_allclose(np.linalg.norm(found.precoder) ** 2, nt)
    for change in 1e-3 * reference.gaussian(np.random.default_rng(0), 5, *found.precoder.shape):
        moved = (found.precoder + change) * nt**0.5 / np.linalg.norm(found.precoder + change)
        assert weights @ rates(found.theta, moved) < found.value
    if "reciprocal" not in options:
        assert_maximum(lambda theta: weights @ rates(theta), found.theta, options.get("group_size"))


@pytest.mark.parametrize("pairs", [[(1, 1)] * 3, [(2, 2)] * 2, [(1, 3), (2, 1)]])
def test_each_pair_keeps_to_its_own_antennas_and_power(pairs):
    (rows, columns), m = zip(*pairs, strict=True), 4
    link = random_link(2, sum(rows), sum(columns), m, snr=50.0)
    found = fus.maximize_pairs(*link, pairs=pairs, precode=True)
    owner, h = np.repeat(range(len(pairs)), columns), reference.channel(*link[:3], found.theta)
    assert not found.precoder[owner[:, None] != owner].any()
    assert (
        np.bincount(owner, (abs(found.precoder) ** 2).sum(axis=1)) <= np.add(columns, 1e-12)
    ).all()
    assert_allclose(
        found.user_rates, stream_rates(h, link.snr, found.precoder, rows, columns), atol=1e-9
    )
    assert found.value >= fus.maximize_pairs(*link, pairs=pairs).value - 1e-9


@pytest.mark.parametrize("power", [0, 30])
def test_precoding_keeps_the_streams_whose_interference_a_large_surface_nulls(power):
    link = fus.Scenario(64, power_dbm=power).draw_users(2, receivers=[2] * 3, transmitters=[2] * 3)
    plain, precoded = (
        fus.maximize_pairs(*link, pairs=[(2, 2)] * 3, precode=x, restarts=0) for x in (False, True)
    )
    assert precoded.value >= plain.value - 1e-9


def test_a_pair_may_send_less():
    """The best powers on a fixed channel, against a fine grid."""
    hd, hop, weights = np.array([[3.0, 0.5], [2.0, 30.0]]), np.zeros((2, 2)), [2.0, 1.0]
    found = fus.maximize_pairs(
        hd, hop, hop, 30.0, pairs=[(1, 1)] * 2, precode=True, weights=weights
    )
    p = 30 * np.array(np.meshgrid(*[np.linspace(0, 1, 801) ** 2] * 2))
    grid = sum(
        w * np.log2(1 + hd[k, k] ** 2 * p[k] / (1 + hd[k, 1 - k] ** 2 * p[1 - k]))
        for k, w in enumerate(weights)
    )
    assert grid.max() <= found.value + 1e-9 < grid.max() + 1e-3
    assert 0.01 < abs(found.precoder.diagonal()).min() < 0.99


@pytest.mark.parametrize("scenario", [{}, {"power_dbm": 30}, {"rician_factor": 1e4}], ids=str)
def test_wmmse_and_fewer_users_do_no_better(scenario):
    link = fus.Scenario(16, **scenario).draw_users(1, receivers=[2, 2, 2])
    found = fus.maximize_downlink(*link, users=[2, 2, 2]).value
    rivals = [ascent.ascend(ascent.precoded(3, 2, True), *link, max_iter=100)[0]]
    rivals.append(fus.maximize_downlink(*link).value)  # its antennas do not cooperate
    for k in range(3):
        rivals.append(fus.maximize_downlink(*link, users=[2, 2, 2], weights=1 - np.eye(3)[k]).value)
    assert found >= 0.999 * max(rivals)


def test_single_antennas_are_the_plain_downlink():
    link = random_link(0)
    assert (
        fus.maximize_downlink(*link, users=[1] * 3).theta == fus.maximize_downlink(*link).theta
    ).all()


def test_a_start_brings_its_precoder_and_threads_change_nothing():
    links, options = random_link(3, 4, 3, batch=(3,), snr=30.0), {"users": [2, 2]}
    found = fus.maximize_downlink(*links, **options)
    again = fus.maximize_downlink(*links, start=found, **options)
    assert_allclose(again.history[:, 0], found.value)
    for workers in 1, 2:
        one = fus.maximize_downlink(*pick(links, 1), workers=workers, **options)
        assert (one.precoder == found.precoder[1]).all()


@pytest.mark.parametrize("subcarriers", [3, 24])
def test_each_subcarrier_has_its_own_precoder(subcarriers):
    band = fus.Scenario(8, transmit_antennas=2).draw_band(0, subcarriers, taps=2, receivers=[2, 1])
    found = fus.maximize_downlink(*band, users=[2, 1], shared_axis=0)
    each = zip(reference.channel(*band[:3], found.theta), found.precoder, strict=True)
    rates = np.mean([stream_rates(h, band.snr, w, [2, 1]) for h, w in each], axis=0)
    assert_allclose(found.user_rates, rates, atol=1e-9)
    assert found.value >= fus.maximize_downlink(*band, shared_axis=0).value


def test_a_user_or_a_whole_link_without_a_channel():
    hd, f, g, snr = random_link(4, 4, 3)
    hd[2:] = f[2:] = 0.0
    found = fus.maximize_downlink(hd, f, g, snr, users=[2, 2])
    assert_allclose(found.user_rates, [fus.maximize_capacity(hd[:2], f[:2], g, snr).value, 0.0])
    nothing = fus.maximize_pairs(0 * hd, 0 * f, g, snr, pairs=[(2, 1), (2, 2)], precode=True)
    assert nothing.value == 0.0 and np.isfinite(nothing.precoder).all()


def test_refusals():
    link = random_link(0)
    for users in [2, 2], [3, 0], [1.5, 1.5], [], 2:
        with pytest.raises(ValueError, match="users must list"):
            fus.maximize_downlink(*link, users=users)
    with pytest.raises(ValueError, match="each of the 2 users"):
        fus.maximize_downlink(*link, users=[2, 1], weights=[1, 1, 1])
    with pytest.raises(ValueError, match="streams must be at least 1"):
        fus.maximize_channel(reference.rate, None, *link[:3], streams=0)
    with pytest.raises(ValueError, match=r"gradient returned shape \(3, 2\).*\(3, 4\)"):
        fus.maximize_channel(reference.rate, lambda h: h[:, :2], *link[:3], streams=4)
