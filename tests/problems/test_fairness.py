"""The lowest rate of a downlink, and the least power for given rates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import ascent, reference

from ..support import assert_maximum, balanced_powers, downlink_rates, pick, random_link


def rates_of(link, found):
    return downlink_rates(reference.channel(*link[:3], found.theta), link.snr, found.precoder)


def draw(kind):
    options = {"loud": {"power_dbm": 30}, "line of sight": {"rician_factor": 1e4}}.get(kind, {})
    link = fus.Scenario(8, **options).draw_users(2, receivers=6 if kind == "crowded" else 3)
    if kind == "similar":
        link.hd[1], link.f[1] = link.hd[0] + 0.01 * link.hd[1], link.f[0] + 0.01 * link.f[1]
    elif kind == "near and far":
        link.hd[0], link.f[0] = 1e-3 * link.hd[0], 1e-3 * link.f[0]
    return link


KINDS = "plain", "loud", "line of sight", "crowded", "similar", "near and far"


@pytest.mark.parametrize("options", [{}, {"group_size": 1}, {"reciprocal": False}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_each_is_the_inverse_of_the_other(kind, options):
    link = draw(kind)
    fair = fus.maximize_min_rate(*link, **options)
    assert_allclose([fair.user_rates, rates_of(link, fair)], fair.value, rtol=1e-8)
    assert_allclose([np.linalg.norm(fair.precoder) ** 2, fair.rate], [4, fair.user_rates.sum()])
    least = fus.minimize_power(*link, rates=fair.value, **options)
    assert_allclose(rates_of(link, least), fair.value, rtol=1e-8)
    assert_allclose(least.value, np.linalg.norm(least.precoder) ** 2)
    assert_allclose(least.value, 4, rtol=1e-2)
    again = fus.minimize_power(*link, rates=fair.value, start=fair, **options)
    assert_allclose(again.history, 4, rtol=1e-6)


@pytest.mark.parametrize("kind", ["plain", "loud", "line of sight", "near and far"])
def test_steepest_ascent_does_no_better(kind):
    link, rates = draw(kind), [1.0, 2.0, 0.5]
    assert (
        fus.maximize_min_rate(*link).value
        >= ascent.ascend(ascent.fairness(), *link, max_iter=30)[0]
    )
    rival = -ascent.ascend(ascent.fairness(rates), *link, max_iter=30)[0]
    assert fus.minimize_power(*link, rates=rates).value <= rival


@pytest.mark.parametrize("size", [None, 3])
def test_the_least_power_is_a_minimum_of_the_fixed_points(size):
    link, rates = random_link(0, 3, 3), [1.0, 0.0, 2.5]
    found = fus.minimize_power(*link, rates=rates, group_size=size)

    def minus_power(theta):
        return -balanced_powers(link.snr**0.5 * reference.channel(*link[:3], theta), rates).sum()

    assert_allclose(found.value, -minus_power(found.theta))
    assert_allclose(found.user_rates, rates, atol=1e-10)
    assert_maximum(minus_power, found.theta, size)
    assert (np.diff(found.history) <= 0).all()


@pytest.mark.parametrize("snr", [1e-30, 1e-6, 1e12])
def test_any_snr(snr):
    link = random_link(1, 2, 3, snr=snr)
    usual = fus.minimize_power(*link[:3], 1.0, rates=[1, 3]).value
    assert_allclose(fus.minimize_power(*link, rates=[1, 3]).value * snr, usual)
    fair = fus.maximize_min_rate(*link)
    assert_allclose(rates_of(link, fair), fair.value, rtol=1e-7)


def test_rates_may_differ_from_link_to_link():
    links = random_link(2, 2, 2, batch=(3,))
    fair = fus.maximize_min_rate(*links)
    assert_allclose(fus.minimize_power(*links, rates=fair.user_rates).value, 2, rtol=1e-6)
    sweep = fus.minimize_power(*links, rates=np.array([0, 1, 2])[:, None, None])
    assert not sweep.value[0].any() and not sweep.precoder[0].any()
    assert sweep.value[2, 1] == fus.minimize_power(*pick(links, 1), rates=2).value


def test_links_out_of_reach_cost_the_others_nothing():
    hd, f, g, snr = random_link(3, 2, 3, batch=(4,))
    hd[1, 0] = f[1, 0] = 0.0
    hd[2, 0], f[2, 0] = hd[2, 1], f[2, 1]
    with pytest.warns(fus.ConvergenceWarning, match=r"out of reach .* 2 of 4 links \(1, 2\)"):
        found = fus.minimize_power(hd, f, g, snr, rates=2)
    assert found.converged.tolist() == [True, False, False, True]
    assert np.isinf(found.value[1:3]).all() and not found.precoder[1:3].any()
    assert found.value[3] == fus.minimize_power(hd[3], f[3], g[3], snr, rates=2).value
    assert fus.minimize_power(hd[1], f[1], g[1], snr, rates=[0, 2]).converged
    assert fus.minimize_power(
        hd[2], f[2], g[2], snr, rates=0.99
    ).converged  # twins share one stream


@pytest.mark.parametrize("users", [2, 3])
def test_rates_that_only_infinite_power_would_give_are_out_of_reach(users):
    hd, f, g, snr = random_link(5, 1, 4, batch=(20,))
    alike = hd.repeat(users, axis=1), f.repeat(users, axis=1), g, snr
    limit = np.log2(users / (users - 1))
    with pytest.warns(fus.ConvergenceWarning, match="out of reach .* 20 of 20"):
        assert np.isinf(fus.minimize_power(*alike, rates=limit).value).all()
    sinr = 2 ** (limit - 1e-4) - 1
    alone = fus.minimize_power(hd, f, g, snr, rates=1).value
    assert_allclose(
        fus.minimize_power(*alike, rates=limit - 1e-4).value,
        alone * users * sinr / (1 - (users - 1) * sinr),
        rtol=1e-5,
    )


def test_a_user_without_a_channel_leaves_the_others_their_share():
    link = random_link(4, 3, 3)
    link.hd[1] = link.f[1] = 0.0
    found = fus.maximize_min_rate(*link)
    assert found.value == 0.0 and found.user_rates[0] > 0.1
    assert_allclose(rates_of(link, found), found.user_rates[[2, 1, 0]])


@pytest.mark.parametrize("options", [{}, {"group_size": 1}, {"start": np.eye(12)}], ids=str)
@pytest.mark.parametrize("dead", range(3))
def test_and_the_surface_is_the_best_for_the_others(dead, options):
    hd, f, g, snr = random_link(dead, 3, 3)
    others = np.arange(3) != dead
    without = fus.maximize_min_rate(hd[others], f[others], g, snr, **options)
    hd[dead] = f[dead] = 0.0
    found = fus.maximize_min_rate(hd, f, g, snr, **options)
    assert found.value == found.user_rates[dead] == 0.0 and found.converged
    assert_allclose(found.user_rates[others], without.user_rates, rtol=1e-7)


def test_a_start_that_cancels_a_user_is_left():
    link = None, [[1.0, -1.0]], [[1.0, 1.0]], 1.0
    found = fus.maximize_min_rate(*link, group_size=1, start=np.eye(2))
    assert_allclose(found.value, np.log2(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": [1, -1, 1]}, r"rates\[1\] must not be negative"),
        ({"rates": [1, 1]}, "each of the 3 rows"),
        ({"rates": 2e6}, "bit/s/Hz"),
        ({"rates": np.nan}, "rates"),
        ({"rates": 2}, "rates are out of reach at any power"),
        ({"rates": 1, "shared_axis": 0}, "takes no shared_axis"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fus.minimize_power(*random_link(0, batch=(2,)), **options)
