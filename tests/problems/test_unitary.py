"""Surfaces that are not reciprocal, and those with several sectors."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import ascent, reference

from ..support import PROBLEMS, blocks_mask, pick, random_link


def random_blocks(m, size, seed=0):
    rng = np.random.default_rng(seed)
    return scipy.linalg.block_diag(*(reference.random_unitary(rng, size) for _ in range(m // size)))


def assert_unitary_maximum(objective, theta, size):
    rng, mask, here = np.random.default_rng(0), blocks_mask(len(theta), size), objective(theta)
    assert abs(theta @ theta.conj().T - np.eye(len(theta))).max() < 1e-12
    assert not theta[~mask].any()
    for r in reference.gaussian(rng, 3, *theta.shape) * mask:
        turns = (scipy.linalg.expm(1j * t * (r + r.conj().T)) for t in (-1e-5, 1e-5, 1e-3))
        back, ahead, far = (objective(theta @ turn) for turn in turns)
        assert abs(ahead - back) / 2e-5 <= 1e-5 * abs(here) + 0.01 * (here - far) + 1e-12
        assert far <= here + 1e-8 * abs(here) + 1e-12


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("nr", "nt", "m", "size"), [(3, 2, 12, 12), (2, 3, 12, 2), (3, 3, 8, 4), (2, 14, 40, 20)]
)
def test_it_ends_at_a_maximum_no_lower_than_the_reciprocal_one(name, nr, nt, m, size):
    (solve, measure, sign), link = PROBLEMS[name], random_link(1, nr, nt, m)
    found = solve(*link, reciprocal=False, group_size=size)

    def objective(theta):
        return sign * measure(reference.channel(*link[:3], theta), link.snr, found)

    assert not found.reciprocal
    assert_allclose(sign * found.value, objective(found.theta), rtol=1e-9, atol=1e-14)
    assert_unitary_maximum(objective, found.theta, size)
    assert sign * (found.value - solve(*link, group_size=size).value) >= -1e-9


@pytest.mark.parametrize("size", [1, 3, 12])
def test_single_antennas_reach_the_same_closed_form(size):
    hd, f, g, snr = link = random_link(2, 1, 1, 12)
    norms = (np.linalg.norm(hop.reshape(-1, size), axis=1) for hop in (f, g))
    rate = np.log2(1 + snr * (abs(hd.item()) + np.dot(*norms)) ** 2)
    assert_allclose(fus.maximize_rate(*link, reciprocal=False, group_size=size).rate, rate)


@pytest.mark.parametrize("sizes", [(3, 3, 9), (2, 5, 30), (5, 2, 6), (4, 4, 3)])
def test_a_blocked_path_pairs_the_singular_values_of_the_hops(sizes):
    _, f, g, snr = random_link(3, *sizes)
    left, right = (np.linalg.svd(hop, compute_uv=False)[: min(sizes)] for hop in (f, g))
    found = fus.maximize_rate(None, f, g, snr, reciprocal=False)
    assert_allclose(found.rate, np.log2(1 + snr * (left * right) ** 2).sum())


@pytest.mark.parametrize("scenario", [{}, {"power_dbm": 30}, {"rician_factor": 1e6}])
def test_steepest_ascent_finds_no_higher_rate(scenario):
    link = fus.Scenario(16, **scenario).draw(0)
    rival = ascent.ascend(ascent.RATE, *link, reciprocal=False, max_iter=300)[0]
    assert fus.maximize_rate(*link, reciprocal=False).rate >= rival - 1e-9


def test_the_gradient_norm_is_that_on_the_unitary_group():
    link, theta = random_link(0, 2, 3, 9), random_blocks(9, 9)
    with pytest.warns(fus.ConvergenceWarning):
        found = fus.maximize_rate(*link, reciprocal=False, start=theta, max_iter=0)
    j = theta.conj().T @ reference.rate_gradient(*link, theta)
    assert_allclose(found.gradient_norm, np.linalg.norm(j - j.conj().T) / 2)


@pytest.mark.parametrize(("nr", "nt"), [(2, 3), (3, 2)])
@pytest.mark.parametrize(("size", "own"), [(12, 12), (12, 3), (4, 4), (6, 2)])
@pytest.mark.parametrize("dead", [False, True])
def test_it_begins_at_the_start(nr, nt, size, own, dead):
    link, options = random_link(4, nr, nt, 12), {"reciprocal": False}
    link.f[0] *= not dead
    link.g[0] *= not dead
    for start in random_blocks(12, own), fus.maximize_gain(*link, group_size=own, **options):
        found = fus.maximize_rate(*link, group_size=size, start=start, **options)
        assert_allclose(found.history[0], fus.rate(*link, start))
        assert (np.diff(found.history) >= 0).all()
        assert_allclose(found.rate, fus.rate(*link, found.theta))


@pytest.mark.parametrize("size", [None, 10])
def test_apply_compact_pickle_and_indexing_keep_theta(size):
    links = random_link(5, 3, 1, 30, batch=(2,))
    found = fus.maximize_rate(*links, reciprocal=False, group_size=size)
    one, x = pickle.loads(pickle.dumps(found))[1], links.g[0].T
    assert abs(one.theta - one.theta.T).max() > 0.01 and not one.reciprocal
    assert (
        one.theta == fus.maximize_rate(*pick(links, 1), reciprocal=False, group_size=size).theta
    ).all()
    assert_allclose(found.apply(x), found.theta @ x, atol=1e-13)
    basis, core = (x.reshape(-1, *x.shape[-2:]) for x in one.compact())
    blocks = np.eye(size or 30) + basis @ (core - np.eye(core.shape[-1])) @ basis.mT
    assert_allclose(scipy.linalg.block_diag(*blocks), one.theta, atol=1e-13)


@pytest.mark.parametrize("dtype", [complex, np.complex64])
@pytest.mark.parametrize("subcarriers", [3, 48])
def test_a_band_shares_one(subcarriers, dtype):
    *channels, snr = fus.Scenario(20, receive_antennas=3, transmit_antennas=2).draw_band(
        0, subcarriers, taps=2
    )
    channels = [x.astype(dtype) for x in channels]
    found = fus.maximize_rate(*channels, snr, shared_axis=0, reciprocal=False)

    def objective(theta):
        return reference.rate(reference.channel(*channels, theta), snr).mean()

    assert_allclose(found.rate, objective(found.theta), rtol=1e-10)
    assert_unitary_maximum(objective, found.theta, 20)
    assert found.rate > fus.maximize_rate(*channels, snr, shared_axis=0).rate


def test_what_needs_symmetry_refuses_it():
    link = random_link(0)
    found = fus.maximize_rate(*link, reciprocal=False)
    for call, message in (
        (found.susceptance, "not reciprocal"),
        (lambda: fus.realize(found, link.f, link.g), "not reciprocal"),
        (lambda: fus.maximize_rate(*link, start=found), "start is not reciprocal"),
        (lambda: fus.maximize_rate(*link, start=found.theta), "start must be symmetric"),
        (lambda: fus.maximize_rate(*link, reciprocal=False, method="phases"), "reciprocal=False"),
        (lambda: fus.maximize_rate(*link, reciprocal=False, start=2 * np.eye(12)), "unitary"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_a_hybrid_cell_splits_its_power_between_the_sides():
    """Without a direct path, each cell gives a user who is alone on its side all that it gets."""
    _, f, g, snr = random_link(6, 2, 1, 8)
    ports = fus.sectors(f, g, receivers=[0, 1])
    assert (ports[0][1, 1::2] == f[1]).all() and not ports[0][1, ::2].any()
    for k in range(2):
        found = fus.maximize_downlink(None, *ports, snr, group_size=2, weights=np.eye(2)[k])
        assert_allclose(found.value, np.log2(1 + snr * (abs(f[k]) @ abs(g[0])) ** 2))
        assert_allclose(abs(found.theta[k::2, ::2].diagonal()), 1.0, atol=1e-6)


def test_a_sector_may_be_empty():
    _, f, g, _ = random_link(0)
    assert (fus.sectors(f, g, receivers=0, count=2)[0] == np.kron(f, [1, 0])).all()
    with pytest.raises(ValueError, match="count must be at least 3"):
        fus.sectors(f, g, receivers=2, count=2)


def test_the_reduction_loses_nothing():
    link, options = random_link(1, 2, 2, 12), {"reciprocal": False}
    small, whole = (fus.minimize_mse(*link, reduce=x, **options) for x in (True, False))
    assert_allclose(small.value, whole.value)
    assert [x._surface.cores.shape[-1] for x in (small, whole)] == [4, 12]


def test_sectors_serve_batches_and_transmitters():
    _, f, g, _ = random_link(0, 3, 2, 4, batch=(5,))
    left, right = fus.sectors(f, g[0], receivers=2, transmitters=[[0], [1]])
    assert left.shape == (5, 3, 12) and (left[..., 2::3] == f).all()
    assert (right[1, 1::3] == g[0, 1]).all() and np.count_nonzero(right) == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"receivers": [0, -1, 1]}, "receivers must list"),
        ({"receivers": [0, 1]}, "each of the 3 rows of f"),
        ({"receivers": 1, "transmitters": 0.5}, "transmitters must list"),
        ({"receivers": 2**31 - 1}, "sectors"),
        ({"receivers": 0}, "give the number of sectors as count="),
    ],
)
def test_bad_sectors(options, message):
    with pytest.raises(ValueError, match=message):
        fus.sectors(*random_link(0)[1:3], **options)
