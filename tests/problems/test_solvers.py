"""The default method on links whose answers are known."""

import json

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

from ..support import (
    DATA,
    OBJECTIVES,
    assert_on_manifold,
    assert_same_figures,
    random_link,
    rate_of,
)

BEST_KNOWN = json.loads((DATA / "hard-links.json").read_text())


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("name", BEST_KNOWN)
def test_reaches_the_best_known_value(name, objective):
    solve, measure, sign = OBJECTIVES[objective]
    with np.load(DATA / "hard-links.npz") as arrays:
        hd, f, g = (arrays[f"{name}.{part}"] for part in ("hd", "f", "g"))
    snr, best = BEST_KNOWN[name]["snr"], BEST_KNOWN[name][objective]
    found = solve(hd, f, g, snr)
    assert_on_manifold(found.theta)
    assert_allclose(found.value, measure(reference.channel(hd, f, g, found.theta), snr), rtol=1e-9)
    assert sign * (found.value - best) >= -1e-7 * best


@pytest.mark.parametrize("m", [1, 2, 3, 50])
def test_single_antennas_add_their_amplitudes(m):
    hd, f, g, snr = link = random_link(m, 1, 1, m)
    gain = (abs(hd.item()) + norm(f) * norm(g)) ** 2
    assert_allclose(fus.maximize_gain(hd, f, g).value, gain, rtol=1e-12)
    assert_allclose(fus.maximize_rate(*link).rate, np.log2(1 + snr * gain), rtol=1e-12)
    assert_allclose(fus.minimize_mse(*link).value, 1 / (1 + snr * gain), rtol=1e-12)


@pytest.mark.parametrize(
    "sizes", [(1, 7, 9), (7, 1, 9), (4, 4, 3), (2, 20, 40), (20, 3, 40), (4, 64, 80), (32, 32, 70)]
)
def test_every_shape_ends_where_the_gradient_vanishes(sizes):
    link = random_link(0, *sizes)
    found = fus.maximize_rate(*link, restarts=0)
    assert_on_manifold(found.theta)
    assert_allclose(found.rate, rate_of(link, found.theta), rtol=1e-12)
    gradient = reference.rate_gradient(*link, found.theta)
    slope = norm(reference.projection(fus.takagi(found.theta)[1], gradient))
    assert slope < 1e-7 * norm(gradient)
    assert_allclose(found.gradient_norm, slope, atol=1e-10)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_reduction_loses_nothing(objective):
    solve, link = OBJECTIVES[objective][0], random_link(4, m=14)
    assert_allclose(solve(*link).value, solve(*link, reduce=False).value, rtol=1e-10)


@pytest.mark.parametrize("sizes", [(2, 2, 6), (7, 7, 16), (2, 14, 20)])
def test_leaves_a_stationary_point_that_is_no_maximum(sizes):
    link = [part.real for part in random_link(5, *sizes)]  # so the identity is stationary
    found = fus.maximize_rate(*link, start=np.eye(sizes[2]), reduce=False)
    assert_allclose(found.rate, fus.maximize_rate(*link).rate, rtol=1e-3)


def test_restarts_find_higher_maxima():
    links = fus.Scenario(8, direct_exponent=8).draw(1, count=200)
    none, usual, many = (fus.maximize_rate(*links, restarts=k) for k in (0, None, 20))
    assert (usual.rate >= none.rate).all()
    assert (none.rate < many.rate - 1e-6).sum() > 1 + (usual.rate < many.rate - 1e-6).sum()
    moved = int((usual.rate - none.rate).argmax())
    assert (usual[moved].history[:-1] == none[moved].history).all()
    assert_allclose(usual.rate, rate_of(links, usual.theta), rtol=1e-12)


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
def test_a_fixed_covariance(rank):
    hd, f, g, snr = link = random_link(6, 2, 3, snr=1e9)
    root = gaussian(np.random.default_rng(0), 3, rank)
    covariance = root @ root.conj().T
    found = fus.maximize_rate(*link, covariance=covariance)
    expected = fus.maximize_rate(hd @ root, f, root.conj().T @ g, snr).rate if rank else 0.0
    assert_allclose(found.rate, expected, rtol=1e-10)
    for options in {}, {"covariance": covariance}:
        assert_allclose(fus.rate(*link, found, **options), expected, rtol=1e-10)
    assert (found.covariance == covariance).all()


@pytest.mark.parametrize("snr", [0.0, 1e-9, 0.1, 1e4])
@pytest.mark.parametrize("antennas", [(2, 4), (4, 2), (3, 3)])
def test_capacitys_covariance_gives_its_value(antennas, snr):
    link = random_link(7, *antennas, snr=snr)
    found = fus.maximize_capacity(*link)
    assert_allclose(np.trace(found.covariance), antennas[1])
    assert_allclose(fus.rate(*link, found, covariance=found.covariance), found.value, rtol=1e-10)
    assert_allclose(found.rate, found.value, rtol=1e-12)
    assert found.value >= fus.maximize_rate(*link).rate


def test_other_objectives_report_the_rate_too():
    hd, f, g, _ = link = random_link(8)
    for found in fus.minimize_mse(*link), fus.maximize_gain(*link):
        assert_allclose(found.rate, rate_of(link, found.theta))
    assert fus.maximize_gain(hd, f, g).rate is None


def test_a_surface_too_large_to_write_out():
    hd, f, g, snr = link = fus.Scenario(100_000).draw(0)
    found = fus.maximize_rate(*link)
    assert_allclose(found.rate, reference.rate(hd + f @ found.apply(g.conj().T), snr), rtol=1e-12)
    assert_allclose(norm(found.apply(f[0])), norm(f[0]), rtol=1e-12)


def test_running_out_of_iterations_is_not_silent():
    with pytest.warns(fus.ConvergenceWarning, match="max_iter=1") as caught:
        found = fus.maximize_rate(*random_link(0), max_iter=1)
    assert not found.converged and found.iterations == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize("sizes", [(1, 1, 1), (4, 4, 64), (5, 2, 3), (2, 14, 40)])
def test_spelling_out_the_defaults_changes_nothing(sizes):
    links = [random_link(seed, *sizes) for seed in range(3)]
    for link, plain in zip(links, [fus.maximize_rate(*link) for link in links], strict=True):
        spelled = fus.maximize_rate(*link, tol=1e-8, max_iter=500)
        assert_same_figures(plain, spelled)
        assert np.array_equal(plain.theta, spelled.theta)


@pytest.mark.parametrize("snr", [None, 0.0, 1e-300, 100.0])
def test_the_gain_does_not_depend_on_the_snr(snr):
    found = fus.maximize_gain([[1]], [[3, 4j]], [[0, 2]], snr=snr, start=np.eye(2))
    assert_allclose([found.history[0], found.value], [65, 121])


@pytest.mark.parametrize("method", ["auto", "phases"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_channel_of_zero_is_left_unless_it_is_all_there_is(objective, method):
    solve, f = OBJECTIVES[objective][0], np.eye(8, 16)
    found = solve(None, f, f[:, ::-1], 1.0, start=np.eye(16), method=method)
    assert_allclose(found.value, 4 if objective == "mse" else 8, rtol=1e-2)
    dead = solve(None, np.zeros((2, 4)), np.ones((2, 4)), 1.0, method=method)
    assert dead.converged and dead.rate == 0


@pytest.mark.parametrize("snr", [1e-30, 1e-20, 1e-16, 1.0])
@pytest.mark.parametrize("n", [3, 4, 7])
def test_capacitys_covariance_is_valid_for_tied_modes(n, snr):
    found = fus.maximize_capacity(np.fft.fft(np.eye(n)), *np.zeros((2, n, 1)), snr)
    powers = np.linalg.eigvalsh(found.covariance)
    assert powers.min() > -1e-12 and powers.sum() == pytest.approx(n)
    assert_allclose(found.value, n * np.log1p(n * snr) / np.log(2))


@pytest.mark.parametrize("start", [None, np.eye(16)], ids=["closed form", "identity"])
def test_capacity_does_not_stop_short_of_switching_a_mode_on(start):
    links = fus.Scenario(16, transmit_antennas=8, power_dbm=-20).draw(1, count=100)
    stopped = fus.maximize_capacity(*links, restarts=0).value
    by_the_rate = fus.maximize_capacity(*links, start=fus.maximize_rate(*links), restarts=0).value
    assert (by_the_rate > stopped + 1e-4).any()
    assert (fus.maximize_capacity(*links, start=start).value > by_the_rate - 1e-6).all()
