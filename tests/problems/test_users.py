"""Several users, against closed forms, the single link and the plain formulas."""

import itertools

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import (
    PROBLEMS,
    assert_maximum,
    downlink_rates,
    leakage,
    pair_rates,
    pick,
    random_link,
    uplink_rates,
)

WEIGHTED = "downlink", "uplink", "pairs"


def solve(name, link, **options):
    """Solve with a user, or a pair of single antennas, for each row or column."""
    if name == "pairs":
        options["pairs"] = [(1, 1)] * link[1].shape[-2]
    return getattr(fus, f"maximize_{name}")(*link, **options)


def rates(name, link, found, theta):
    h, snr = reference.channel(*link[:3], theta), link[3]
    if name == "downlink":
        return downlink_rates(h, snr, found.precoder)
    if name == "uplink":
        return uplink_rates(h, snr, found.powers)
    return pair_rates(h, snr, [(1, 1)] * len(h))


def users_link(name, seed, users, antennas, m=12, **options):
    sizes = {"downlink": (users, antennas), "uplink": (antennas, users), "pairs": (users, users)}
    return random_link(seed, *sizes[name], m, **options)


def without_a_surface(hd, snr):
    return hd, np.zeros((hd.shape[-2], 1)), np.zeros((hd.shape[-1], 1)), snr


def assert_sound(name, link, found, weights):
    expected = rates(name, link, found, found.theta)
    assert_allclose(found.user_rates, expected, rtol=1e-8, atol=1e-10 * expected.sum())
    assert_allclose([found.rate, found.value], [expected.sum(), weights @ expected], rtol=1e-8)
    assert found.history[-1] == found.value and (np.diff(found.history) >= 0).all()
    if name == "downlink":
        assert found.precoder.shape == (len(link[2]), len(weights))
        assert norm(found.precoder) ** 2 <= len(link[2]) * (1 + 1e-12)
    if name == "uplink":
        assert ((found.powers >= 0) & (found.powers <= 1)).all()


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
@pytest.mark.parametrize("snr", [1e-30, 1e-4, 2.0, 1e3, 1e8])
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (3, 4), (4, 4), (5, 2), (2, 14), (3, 1)])
@pytest.mark.parametrize("name", WEIGHTED)
def test_the_rates_follow_from_the_result(name, users, antennas, snr):
    link = users_link(name, 0, users, antennas, 20, snr=snr)
    weights = np.random.default_rng(users).uniform(1, 5, users)
    assert_sound(name, link, solve(name, link, weights=weights), weights)


@pytest.mark.parametrize("name", WEIGHTED)
def test_converges_in_the_papers_scenario_at_a_high_power(name):
    assert solve(name, fus.Scenario(256, power_dbm=20).draw(0, count=6)).converged.all()


@pytest.mark.parametrize(("users", "antennas", "snr"), [(3, 1, 1e3), (5, 2, 1e5)])
@pytest.mark.parametrize("name", ["downlink", "uplink"])
def test_converges_with_more_users_than_antennas_at_a_high_snr(name, users, antennas, snr):
    links = users_link(name, 0, users, antennas, 20, snr=snr, batch=(10,))
    assert solve(name, links).converged.all()


@pytest.mark.parametrize(("users", "antennas"), [(3, 4), (5, 2)])
@pytest.mark.parametrize("name", WEIGHTED)
def test_no_nearby_surface_precoder_or_powers_are_better(name, users, antennas):
    hd, f, g, snr = link = users_link(name, 1, users, antennas)
    weights, rng = np.linspace(1, 2, users), np.random.default_rng(0)
    found = solve(name, link, weights=weights)
    assert_maximum(lambda theta: weights @ rates(name, link, found, theta), found.theta)
    h = reference.channel(hd, f, g, found.theta)
    for step in np.tile([1e-2, -1e-5], 20):
        if name == "downlink":
            moved = found.precoder + step * reference.gaussian(rng, antennas, users)
            other = downlink_rates(h, snr, moved * antennas**0.5 / norm(moved))
        elif name == "uplink":
            other = uplink_rates(
                h, snr, np.clip(found.powers + step * rng.normal(size=users), 0, 1)
            )
        else:
            break
        assert weights @ other <= found.value * (1 + 1e-10)


@pytest.mark.parametrize("size", [None, 1, 4])
@pytest.mark.parametrize("antennas", [1, 3, 16])
def test_one_user_is_one_link(antennas, size):
    down, up = random_link(2, 1, antennas, 20), random_link(2, antennas, 1, 20)
    found, alone = (
        s(*down, group_size=size) for s in (fus.maximize_downlink, fus.maximize_capacity)
    )
    assert_allclose(found.rate, alone.rate, rtol=1e-9)
    assert_allclose(found.covariance, alone.covariance, atol=1e-5)
    found, alone = (s(*up, group_size=size) for s in (fus.maximize_uplink, fus.maximize_rate))
    assert_allclose([found.rate, *found.powers], [alone.rate, 1], rtol=1e-9)


@pytest.mark.parametrize("antennas", [(1, 1), (3, 2), (2, 3), (2, 14)])
def test_one_pair_is_one_link(antennas):
    link = random_link(3, *antennas, m=20)
    found = fus.maximize_pairs(*link, pairs=[antennas])
    assert_allclose([found.rate, *found.user_rates], fus.maximize_rate(*link).rate, rtol=1e-9)
    assert fus.minimize_leakage(*link[:3], pairs=[antennas]).value == 0


@pytest.mark.parametrize("name", WEIGHTED)
def test_orthogonal_users(name):
    """Each has an antenna and two elements of its own. The downlink's power is water-filled."""
    direct, near, weights = (
        np.array([1j, -0.5, 0.01]),
        np.array([1, 0.5, 0.01]),
        np.array([1, 3, 2]),
    )
    f, g = np.kron(np.diag(near), [0.6, 0.8j]), np.kron(np.eye(3), [1j, 0])
    gains, powers = 2.0 * (abs(direct) + near) ** 2, np.ones(3)
    if name == "downlink":
        level = (3 + (1 / gains[:2]).sum()) / weights[:2].sum()
        powers = np.maximum(weights * level - 1 / gains, 0)
    found = solve(name, (np.diag(direct), f, g, 2.0), weights=weights, group_size=2)
    assert_allclose(found.user_rates, np.log2(1 + powers * gains), atol=1e-6)


def test_a_single_antenna_serves_the_user_with_the_best_weighted_rate():
    hd, f, g, snr = links = random_link(4, 4, 1, snr=100.0, batch=(30,))
    weights, amplitudes = [1, 1.1, 1.2, 0.9], abs(hd[..., 0]) + norm(f, axis=2) * norm(g, axis=2)
    alone = weights * np.log2(1 + snr * amplitudes**2)
    assert (fus.maximize_downlink(*links, weights=weights).value > alone.max(axis=1) - 1e-8).all()


@pytest.mark.parametrize("snr", [1.0, 100.0])
def test_the_uplink_finds_the_best_set_of_users(snr):
    hds = random_link(5, 2, 4, batch=(25,)).hd
    found, sets = (
        fus.maximize_uplink(*without_a_surface(hds, snr)),
        itertools.product([0, 1], repeat=4),
    )
    best = np.max([[uplink_rates(hd, snr, on).sum() for hd in hds] for on in sets], axis=0)
    assert (found.rate > best - 1e-8).all()


def test_the_downlink_beats_zero_forcing_to_any_two_users():
    hds = random_link(6, 4, 2, batch=(25,)).hd
    found = fus.maximize_downlink(*without_a_surface(hds, 100.0))
    for hd, rate in zip(hds, found.rate, strict=True):
        for served in itertools.combinations(hd, 2):
            beams = np.linalg.inv(served)
            assert rate >= downlink_rates(served, 100.0, beams / norm(beams, axis=0)).sum()


@pytest.mark.parametrize(
    "odd", ["identical", "silent", "all silent", "real", "blocked", "no power"]
)
@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("name", WEIGHTED)
def test_odd_users_are_ordinary_input(name, size, odd):
    hd, f, g, snr = users_link(name, 7, 3, 3)
    direct, hop = (hd.T, g) if name == "uplink" else (hd, f)
    if odd == "identical":
        direct[1], hop[1] = direct[0], hop[0]
    for user in {"silent": [1], "all silent": [0, 1, 2]}.get(odd, []):
        direct[user] = hop[user] = 0.0
    link = {
        "real": (hd.real, f.real, g.real, snr),
        "blocked": (None, f, g, snr),
        "no power": (hd, f, g, 0.0),
    }.get(odd, (hd, f, g, snr))
    found = solve(name, link, group_size=size)
    assert_sound(name, link, found, np.ones(3))
    assert_maximum(lambda theta: rates(name, link, found, theta).sum(), found.theta, size)


@pytest.mark.parametrize("name", ["downlink", "uplink"])
def test_a_user_of_no_weight_might_as_well_be_absent(name):
    hd, f, g, snr = link = users_link(name, 8, 3, 3)
    fewer = (hd[1:], f[1:], g, snr) if name == "downlink" else (hd[:, 1:], f, g[1:], snr)
    found = solve(name, link, weights=[0, 1, 2])
    assert_sound(name, link, found, np.arange(3))
    assert_allclose(
        found.user_rates, [0, *solve(name, fewer, weights=[1, 2]).user_rates], atol=1e-5
    )


@pytest.mark.parametrize("factor", [1e-200, 1e200])
@pytest.mark.parametrize("name", WEIGHTED)
def test_only_the_ratios_of_the_weights_matter(name, factor):
    links, weights = users_link(name, 9, 3, 3, batch=(2,)), np.array([1, 2, 4])
    usual, scaled = (solve(name, links, weights=k * weights) for k in (1, factor))
    assert_allclose(scaled.user_rates, usual.user_rates)
    assert_allclose(scaled.history, factor * usual.history)


@pytest.mark.parametrize("pairs", [[(2, 2), (2, 2)], [(1, 3), (2, 1), (1, 1)], [(3, 1), (2, 2)]])
@pytest.mark.parametrize("m", [3, 24])
def test_pairs_of_any_sizes(pairs, m):
    hd, f, g, snr = link = random_link(10, *np.sum(pairs, axis=0), m)
    weights = np.arange(len(pairs))
    found = fus.maximize_pairs(*link, pairs=pairs, weights=weights)
    quiet = fus.minimize_leakage(hd, f, g, pairs=pairs)

    def each(theta):
        return pair_rates(reference.channel(hd, f, g, theta), snr, pairs)

    def leaked(theta):
        return leakage(reference.channel(hd, f, g, theta), pairs)

    assert_allclose(found.user_rates, each(found.theta), atol=1e-12)
    assert_maximum(lambda theta: weights @ each(theta), found.theta)
    assert_allclose(quiet.value, leaked(quiet.theta), atol=1e-20)
    assert_maximum(lambda theta: -leaked(theta), quiet.theta)
    assert quiet.rate is None and quiet.user_rates is None


@pytest.mark.parametrize(("m", "size"), [(1024, None), (64, 1), (64, 4)])
def test_a_large_surface_ends_the_leakage(m, size):
    (hd, f, g, _), pairs = fus.Scenario(m, direct_exponent=4.5).draw(0), [(1, 1)] * 4
    found = fus.minimize_leakage(hd, f, g, pairs=pairs, group_size=size)
    assert leakage(hd + f @ found.apply(g.conj().T), pairs) < 1e-14 * leakage(hd, pairs)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("name", [*WEIGHTED, "leakage"])
def test_a_result_as_the_start_loses_nothing_and_restarts_only_gain(name, size):
    (solver, _, sign), links = PROBLEMS[name], random_link(11, 4, 4, 6, snr=30.0, batch=(40,))
    none, many = (solver(*links, group_size=size, restarts=k) for k in (0, 12))
    assert (sign * (many.value - none.value) >= 0).all()
    if size == 1:  # a diagonal surface this small has many local optima
        assert (sign * (many.value - none.value) > 1e-3 * many.value).any()
    again = solver(*links, group_size=size, start=many, restarts=0)
    assert_allclose(again.history[:, 0], many.value, rtol=1e-9, atol=1e-20)
    assert_allclose(again.value, many.value, rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize("name", WEIGHTED)
def test_never_ends_below_a_start_from_other_channels(name):
    before, after = (users_link(name, seed, 3, 2, snr=30.0, batch=(20,)) for seed in (12, 13))
    start = solve(name, before)
    found = solve(name, after, start=start)
    for i in range(20):
        link = pick(after, i)
        assert_sound(name, link, found[i], np.ones(3))
        assert found.value[i] >= rates(name, link, start[i], start.theta[i]).sum()


@pytest.mark.parametrize("name", WEIGHTED)
def test_the_members_follow_broadcast_axes(name):
    hd, f, g, _ = users_link(name, 14, 3, 2, batch=(2,))
    found = solve(name, (hd, f[0], g, [[0.5], [2.0], [8.0]]))
    assert found.user_rates.shape == (3, 2, 3) and not found.user_rates.flags.writeable
    assert_sound(name, (hd[1], f[0], g[1], 8.0), found[2, 1], np.ones(3))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 1], r"must not be negative; found -2 at weights\[1\]"),
        ([1, np.nan, 1], r"NaN at weights\[1\]"),
        ([1, np.inf, 1], r"infinity at weights\[1\]"),
        ([1, 1e308, 1], "weights must be at most 1e300"),
        ([0, 0, 0], "weights are all zero"),
        ([1, 1], "weights must have one entry for each of the 3"),
        (1.0, "weights must have one entry for each of the 3"),
        (np.ones((2, 3)), "weights must have one entry for each of the 3"),
        ([1, 1j, 1], "weights must be real"),
    ],
)
@pytest.mark.parametrize("name", WEIGHTED)
def test_bad_weights_are_named(name, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(name, users_link(name, 0, 3, 2), weights=weights)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([(1, 1), (1, 1)], "add up to 2 receive and 2 transmit antennas, but H is 3 x 2"),
        ([(1, 1), (1, 2)], "add up to 2 receive and 3 transmit"),
        ([(3, 2), (0, 0)], "whole numbers of at least 1"),
        ([(4, 3), (-1, -1)], "whole numbers of at least 1"),
        ([(1.5, 1), (1.5, 1)], "whole numbers of at least 1"),
        ((3, 2), "pairs must list each pair's"),
        ([], "pairs must list each pair's"),
        (2, "pairs must list each pair's"),
        (None, "pairs must"),
    ],
)
def test_bad_pairs_are_named(pairs, message):
    link = random_link(0)
    for solver, arguments in (fus.maximize_pairs, link), (fus.minimize_leakage, link[:3]):
        with pytest.raises((ValueError, TypeError), match=message):
            solver(*arguments, pairs=pairs)


@pytest.mark.parametrize("name", WEIGHTED)
def test_the_limit_on_users(name):
    link = users_link(name, 0, 64, 2, m=2)
    assert_sound(name, link, solve(name, link, restarts=0), np.ones(64))
    with pytest.raises(ValueError, match=r"65 users.*limit of 64"):
        solve(name, users_link(name, 0, 65, 2))
