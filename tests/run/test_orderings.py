"""Orderings that the highest maxima obey, on links that no `Scenario` draws.

A local optimum need not obey them, so each allows a small shortfall.
"""

from functools import partial
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian

from ..support import pair_rates

LINKS = 4
PAIRS = partial(fus.maximize_pairs, pairs=[(2, 2)] * 2)
SOLVERS = {
    "rate": fus.maximize_rate,
    "capacity": fus.maximize_capacity,
    "downlink": fus.maximize_downlink,
    "users": partial(fus.maximize_downlink, users=[2, 2]),
    "uplink": fus.maximize_uplink,
    "fairness": fus.maximize_min_rate,
    "pairs": PAIRS,
    "precoded pairs": partial(PAIRS, precode=True),
}


def rayleigh(seed, nr, nt, m, direct=0.5, batch=(LINKS,)):
    rng = np.random.default_rng(seed)
    f, g = (gaussian(rng, *batch, n, m) / m**0.5 for n in (nr, nt))
    return direct * gaussian(rng, *batch, nr, nt), f, g


def assert_no_lower(found, rival, shortfall=0.01):
    assert (np.asarray(found) >= (1 - shortfall) * np.asarray(rival)).all(), (found, rival)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_freer_surface_never_loses(name):
    link = *rayleigh(0, 4, 4, 16), 1e3
    surfaces = {"reciprocal": False}, {}, {"group_size": 4}, {"group_size": 1}
    for freer, other in pairwise(SOLVERS[name](*link, **x).value for x in surfaces):
        assert_no_lower(freer, other)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("name", SOLVERS)
def test_the_order_of_antennas_and_elements_does_not_matter(name, size):
    (hd, f, g), solve = rayleigh(1, 4, 4, 16), partial(SOLVERS[name], snr=100, group_size=size)
    reverse = (part[:, ::-1, ::-1] for part in (hd, f, g))
    assert_allclose(solve(*reverse).value, solve(hd, f, g).value, rtol=0.01)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_start_is_one_more_start_and_restarts_never_lose(name):
    solve = partial(SOLVERS[name], *rayleigh(2, 4, 4, 12), 1e3, group_size=2)
    default = solve().value
    assert_no_lower(solve(start=np.eye(12)).value, default, 1e-9)
    assert_no_lower(default, solve(restarts=0).value, 1e-9)
    assert_no_lower(default, solve(restarts=20).value)


def test_a_start_without_restarts_keeps_to_its_own_maximum():
    solve = partial(fus.maximize_rate, *rayleigh(3, 4, 4, 8, 0.0, (20,)), 1e3, group_size=1)
    low = solve(restarts=0)
    assert (solve().value > low.value + 0.1).any()
    assert_allclose(solve(start=low, restarts=0).value, low.value, rtol=1e-9)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("nt", [1, 2])
def test_users_who_hear_only_the_surface_are_found(nt, size):
    hd, f, g = rayleigh(4, 8, nt, 16, 0.6, (12,))
    hd[:, 4:], f[:, :4] = 0, 0.03 * f[:, :4]
    alone = fus.maximize_gain(hd[:, :, None], f[:, :, None], g[:, None], group_size=size).value
    down = fus.maximize_downlink(hd, f, g, 1, group_size=size)
    assert_no_lower(down.value, np.log2(1 + nt * alone.max(1)))
    up = fus.maximize_uplink(hd.mT, g.conj(), f.conj(), 1, group_size=size)
    assert_no_lower(up.value, np.log2(1 + alone.max(1)))


def test_among_too_many_users_near_ties_are_told_apart():
    """The rival serves each set of as many users as there are antennas."""
    hd, f, g = rayleigh(13, 3, 7, 16, batch=(12,))
    sets = map(list, combinations(range(7), 3))
    rival = np.max([fus.maximize_uplink(hd[..., x], f, g[:, x], 1e3).value for x in sets], axis=0)
    assert_no_lower(fus.maximize_uplink(hd, f, g, 1e3).value.mean(), rival.mean(), 1e-3)


def test_any_of_three_similar_pairs_may_take_the_lead():
    """From the lowest SNR, every start would give it to the same one."""
    scenario = fus.Scenario(256, receive_antennas=3, transmit_antennas=3, power_dbm=-20)
    solve = partial(fus.maximize_pairs, *scenario.draw(0, 24), pairs=[(1, 1)] * 3)
    default = solve().value
    for weights in 1 + 9 * np.eye(3):
        assert np.mean(solve(start=solve(weights=weights), restarts=0).value - default) < 1e-3


def test_any_pair_may_take_the_lead():
    """With too few elements to null all interference, each pair has maxima of its own."""
    link, pairs = (*rayleigh(12, 4, 4, 16, 1.0, (40,)), 1e3), [(1, 1)] * 4
    solve = partial(fus.maximize_pairs, *link, pairs=pairs, group_size=1)
    default = solve().value
    for weights in 1 + 9 * np.eye(4):
        assert_no_lower(default, solve(start=solve(weights=weights), restarts=0).value)


@pytest.mark.parametrize("size", [None, 1])
def test_one_more_user_raises_a_sum_rate_and_lowers_the_lowest_rate(size):
    hd, f, g = rayleigh(5, 4, 4, 12)
    hd[:, 3], f[:, 3] = hd[:, 2] + 0.1 * hd[:, 3], f[:, 2] + 0.1 * f[:, 3]  # two are alike

    def values(solve, turned=False):
        links = ((hd[:, :n], f[:, :n], g) for n in (4, 3))
        links = ((d.mT, b.conj(), a.conj()) if turned else (d, a, b) for d, a, b in links)
        return (solve(*link, 1e3, group_size=size).value for link in links)

    assert_no_lower(*values(fus.maximize_downlink))
    assert_no_lower(*values(fus.maximize_uplink, turned=True))
    all_four, three = values(fus.maximize_min_rate)
    assert_no_lower(three, all_four)


@pytest.mark.parametrize("snr", [1e-3, 10, 1e7])
@pytest.mark.parametrize("size", [None, 1])
def test_cooperation_never_loses(size, snr):
    link, options = (*rayleigh(6, 4, 4, 12), snr), {"group_size": size}
    names = "capacity", "users", "downlink"
    values = [SOLVERS[name](*link, **options).value for name in names]
    for more, less in pairwise([*values, 4 * fus.maximize_min_rate(*link, **options).value]):
        assert_no_lower(more, less)


@pytest.mark.parametrize("snr", [1e-3, 10, 1e5])
@pytest.mark.parametrize("size", [None, 1])
def test_precoding_never_loses(size, snr):
    link = *rayleigh(6, 4, 4, 12), snr
    assert_no_lower(*(PAIRS(*link, precode=x, group_size=size).value for x in (True, False)))


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("name", ["rate", "downlink", "users", "uplink", "pairs"])
def test_a_band_lies_between_one_links_surface_and_a_surface_for_each(name, size):
    taps = rayleigh(7, 4, 4, 12, batch=(2,))
    band = *(np.fft.fft(part, 4, axis=0) for part in taps), 100
    shared = SOLVERS[name](*band, shared_axis=0, group_size=size).value
    own = SOLVERS[name](*band, group_size=size)
    assert_no_lower(own.value.mean(), shared)
    for theta in own.theta:
        assert_no_lower(shared, SOLVERS[name](*band, surface=theta).value.mean())


@pytest.mark.parametrize("name", ["downlink", "fairness"])
def test_sectors_may_be_renumbered_and_a_side_may_be_left_out(name):
    hd, f, g = rayleigh(8, 4, 4, 8, 0.1)

    def solve(sides, rows=slice(None)):
        wide = fus.sectors(f[:, rows], g, receivers=sides, count=2)
        return SOLVERS[name](hd[:, rows], *wide, 100, group_size=2).value

    both = solve([0, 0, 1, 1])
    assert_allclose(solve([1, 1, 0, 0], slice(None, None, -1)), both, rtol=0.01)
    one_side = solve([1, 1], slice(2, 4))
    assert_no_lower(*((both, one_side) if name == "downlink" else (one_side, both)))


@pytest.mark.parametrize(("n", "m", "direct"), [(1, 64, 0.0), (1, 64, 1.0), (2, 16, 0.1)])
def test_a_lossless_circuit_gives_the_ideal_surface_that_it_can_build(n, m, direct):
    link = *rayleigh(9, n, n, m, direct), 100
    for circuit, size in (
        (fus.Circuit.band(m, 2 * n - 1), None),
        (fus.Circuit.stem(m, 2 * n - 1), None),
        (fus.Circuit.groups(m, 4), 4),
    ):
        tuned = fus.maximize_rate(*link, circuit=circuit)
        assert_no_lower(tuned.value, fus.maximize_rate(*link, group_size=size).value, 1e-5)
        assert_allclose(fus.rate(*link, tuned.theta), tuned.value, rtol=1e-6)


@pytest.mark.parametrize("resistance", [0.0, 1.0, 4.0])
def test_diagonal_varactors_reach_the_exact_optimum_for_single_antennas(resistance):
    """For each phase of H, each element has its own best setting."""
    (hd, f, g), part = rayleigh(10, 1, 1, 16, 0.3), fus.Varactor(resistance)
    one = fus.Circuit.groups(1, 1, part=part, frequency=2.4e9)
    reflections = one.theta(np.linspace(*part.capacitance, 400)[:, None])[:, 0, 0]
    paths, exact = (f * g.conj())[:, 0, :, None] * reflections, 0.0
    for turn in np.exp(2j * np.pi * np.arange(90) / 90):
        chosen = np.take_along_axis(paths, (turn * paths).real.argmax(2)[..., None], 2)
        exact = np.maximum(exact, abs(hd[:, 0, 0] + chosen.sum((1, 2))) ** 2)
    circuit = fus.Circuit.groups(16, 1, part=part, frequency=2.4e9)
    assert_no_lower(fus.maximize_gain(hd, f, g, circuit=circuit).value, exact, 2e-3)


@pytest.mark.parametrize(("m", "size", "count"), [(9, 1, 2), (5, 1, 3), (4, 2, 3)])
def test_few_levels_give_the_best_of_all_settings(m, size, count):
    (hd, f, g), levels = rayleigh(11, 2, 2, m), np.linspace(-0.03, 0.02, count)
    part = fus.Reactance(q=50, levels=levels)
    circuit, pairs = fus.Circuit.groups(m, size, part=part), [(1, 1)] * 2
    thetas = circuit.theta(np.array(list(product(levels, repeat=len(circuit.ends)))))
    channels = hd[:, None] + f[:, None] @ thetas @ g[:, None].conj().mT
    best = [max(pair_rates(h, 1e3, pairs).sum() for h in each) for each in channels]
    assert_allclose(fus.maximize_pairs(hd, f, g, 1e3, pairs=pairs, circuit=circuit).value, best)
    gains = np.linalg.norm(channels, axis=(2, 3)).max(1) ** 2
    assert_no_lower(fus.maximize_gain(hd, f, g, circuit=circuit).value, gains)
