"""Which users are served, against rivals that share nothing with the solver's search."""

import itertools

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

from ..support import downlink_rates, uplink_rates


def bare(solve, h, snr, **options):
    """The problem on a channel that no surface changes."""
    return solve(h, np.zeros((h.shape[-2], 1)), np.zeros((h.shape[-1], 1)), snr, **options)


def alike(rng, users, columns, correlation):
    common, own = gaussian(rng, 1, columns), gaussian(rng, users, columns)
    return correlation**0.5 * common + (1 - correlation) ** 0.5 * own


def subsets(users, most):
    sizes = range(1, most + 1)
    return [list(each) for size in sizes for each in itertools.combinations(range(users), size)]


def best_zero_forcing(h, snr, weights):
    """Over every set of users, with powers in proportion to their weights."""
    values = []
    for served in subsets(len(h), min(h.shape)):
        beams, powers = np.linalg.pinv(h[served]), weights[served] / weights[served].sum()
        beams *= np.sqrt(h.shape[1] * powers) / norm(beams, axis=0)
        values.append(weights[served] @ downlink_rates(h[served], snr, beams))
    return max(values)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("correlation", [0.0, 0.99])
@pytest.mark.parametrize("snr", [10.0, 1e4])
def test_the_downlink_beats_zero_forcing_to_every_set(snr, correlation, weighted):
    rng = np.random.default_rng(0)
    for _ in range(6):
        h, weights = alike(rng, 7, 3, correlation), rng.uniform(1, 1 + 3 * weighted, 7)
        found = bare(fus.maximize_downlink, h, snr, weights=weights)
        assert found.value > best_zero_forcing(h, snr, weights) - 1e-8


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("correlation", [0.0, 0.99])
def test_the_uplink_beats_every_set_at_full_power(correlation, weighted):
    rng, sets = np.random.default_rng(1), list(itertools.product([0, 1], repeat=6))
    for _ in range(4):
        h, weights = alike(rng, 6, 3, correlation).T, rng.uniform(1, 1 + 3 * weighted, 6)
        best = max(weights @ uplink_rates(h, 300.0, on) for on in sets)
        assert bare(fus.maximize_uplink, h, 300.0, weights=weights).value > best - 1e-8


@pytest.mark.parametrize("snr", [1e2, 1e4, 1e8])
@pytest.mark.parametrize("users", [2, 4])
def test_of_nearly_equal_users_the_best_is_served_alone(users, snr):
    """One user with one antenna has a closed form, as the link has a single stream."""
    rng = np.random.default_rng(users)
    hd, f = alike(rng, users, 4, 1 - 0.1 / snr), alike(rng, users, 16, 1 - 0.1 / snr) / 4
    g = gaussian(rng, 4, 16) / 4
    alone = fus.maximize_rate(hd[:, None], f[:, None], g, snr).rate
    down, up = (
        fus.maximize_downlink(hd, f, g, 0.25 * snr),
        fus.maximize_uplink(hd.conj().T, g, f, snr),
    )
    assert_allclose([down.rate, up.rate], alone.max(), rtol=1e-4)
    assert (down.user_rates > 1e-6).sum() == (up.powers > 1e-6).sum() == 1


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize(("correlation", "snr"), [(0.9999, 1e4), (0.99, 100), (0.95, 10)])
def test_leaving_similar_users_out_never_pays(correlation, snr, direction, size):
    rng = np.random.default_rng(2)
    for _ in range(3):
        hd, f = alike(rng, 4, 4, correlation), alike(rng, 4, 32, correlation) / 32**0.5
        g = gaussian(rng, 4, 32) / 32**0.5
        links = [(hd[kept], f[kept], g) for kept in subsets(4, 4)]
        if direction == "uplink":
            links = [(direct.conj().T, g, hop) for direct, hop, _ in links]
        solve = getattr(fus, f"maximize_{direction}")
        *fewer, whole = (solve(*link, snr, group_size=size).rate for link in links)
        assert whole > 0.997 * max(fewer)


def test_a_crowd_in_line_of_sight_beats_zero_forcing_at_its_own_surface():
    scenario = fus.Scenario(32, power_dbm=40, rician_factor=np.inf)
    for seed in range(4):
        hd, f, g, snr = scenario.draw_users(seed, receivers=8)
        found = fus.maximize_downlink(hd, f, g, snr)
        h = reference.channel(hd, f, g, found.theta)
        assert found.rate > best_zero_forcing(h, snr, np.ones(8)) - 1e-8


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_each_subcarrier_chooses_its_own_users(direction):
    solve = getattr(fus, f"maximize_{direction}")
    users = {"receivers" if direction == "downlink" else "transmitters": 6}
    hd, f, g, snr = fus.Scenario(16, power_dbm=30).draw_band(0, 12, taps=6, **users)
    found = solve(hd, f, g, snr, shared_axis=0)
    served = found.powers if direction == "uplink" else norm(found.precoder, axis=-2)
    assert len(np.unique(served > 1e-3, axis=0)) > 1
    anew = bare(solve, reference.channel(hd, f, g, found.theta), snr)
    assert found.rate > anew.rate.mean() - 1e-3


def test_a_large_uplink_serves_no_more_users_than_it_has_antennas():
    link = fus.Scenario(32, receive_antennas=8, power_dbm=30).draw_users(0, transmitters=16)
    found = fus.maximize_uplink(*link, restarts=0)
    assert found.converged and (found.powers > 1e-6).sum() == 8


@pytest.mark.parametrize(("antennas", "power"), [([1] * 8, 30), ([2] * 4, 30), ([1] * 16, 0)])
def test_pairs_converge_where_interference_is_a_stiff_penalty(antennas, power):
    link = fus.Scenario(64, power_dbm=power).draw_users(
        0, receivers=antennas, transmitters=antennas
    )
    found = fus.maximize_pairs(*link, pairs=[(n, n) for n in antennas], restarts=0)
    assert found.converged and found.iterations < 250
