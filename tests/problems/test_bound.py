"""The proven bound, judged by the manual's NumPy checker and by surfaces that try to pass it."""

import dataclasses
import os
import pickle
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian
from fastunisym import _checks
from fastunisym._problems.bound import absorb, bound_from, check_size
from fastunisym._problems.certificate import Effort, certify
from fastunisym.kernels._entries.certify import BOUND

from ..support import ROOT, assert_on_manifold, blocks_mask, interrupted, pick, random_link, rate_of
from ..test_docs import samples

SEEDS = range(int(os.environ.get("FASTUNISYM_SEEDS", "60")))


def from_the_manual(name):
    [code] = [code for _, code in samples(ROOT / "docs" / "bound.md") if f"def {name}(" in code]
    exec(code, namespace := {})
    return namespace[name]


proven_rate = from_the_manual("proven_rate")


def assert_proven(link, bound, size=None):
    """The value is the certificate's, to within the allowance, and the rate is the surface's."""
    shown = proven_rate(*link, bound, size)
    assert bound.value - 2 * bound.allowance <= shown <= bound.value
    assert_allclose(rate_of(link, bound.solution.theta), bound.rate, 1e-7, 1e-7)
    assert bound.gap >= 0


def member(bound, index):
    names = "value", "allowance", "rate", "gap", "solution", "basis", "left", "right", "multiplier"
    return types.SimpleNamespace(**{name: getattr(bound, name)[index] for name in names})


def random_surfaces(rng, count, elements, size):
    blocks = fus.nearest(gaussian(rng, count, elements // size, size, size))
    theta = np.zeros((count, elements, elements), complex)
    theta[:, blocks_mask(elements, size)] = blocks.reshape(count, -1)
    return theta


def rank_one(a):
    return np.outer(a[:, 0], a[0])


def with_dead_ends(a):
    return a * (np.arange(len(a)) > 0)[:, None] * (np.arange(a.shape[1]) % 2)


KINDS = {
    "ordinary": lambda hd, f, g: (hd, f, g),
    "blocked": lambda hd, f, g: (0 * hd, f, g),
    "line of sight": lambda hd, f, g: (hd, rank_one(f), rank_one(g)),
    "keyhole": lambda hd, f, g: (0 * hd, rank_one(f), g),
    "dead elements and antennas": lambda hd, f, g: (hd, f, with_dead_ends(g)),
    "zero hop": lambda hd, f, g: (hd, f, 0 * g),
    "nothing at all": lambda hd, f, g: (0 * hd, 0 * f, 0 * g),
    "real": lambda hd, f, g: (hd.real + 0j, f.real + 0j, g.real + 0j),
    "identity cancels": lambda hd, f, g: (-f @ g.conj().T, f, g),
    "lopsided hops": lambda hd, f, g: (hd, 1e-100 * f, 1e100 * g),
}


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_passes_the_bound(kind):
    for seed in SEEDS[::4]:
        rng = np.random.default_rng([seed, len(kind)])
        (nr, nt), m = rng.integers(1, 4, 2), int(rng.choice([2, 4, 12]))
        size = int(rng.choice([1, 2, m, m]))
        snr = 10.0 ** (3 * (seed // 4 % 7) - 6)  # -60 to 120 dB
        link = (*KINDS[kind](*random_link(rng, nr, nt, m)[:3]), snr)
        bound = fus.bound_rate(*link, group_size=size)
        assert_proven(link, bound, size)
        rivals = [
            fus.rate(*link, random_surfaces(rng, 20, m, size)).max(),
            fus.maximize_rate(*link, group_size=size, restarts=10).rate,
        ]
        assert max(rivals) <= bound.value < max(rivals) + min(1.0, max(rivals)) + 1e-9, seed


def test_no_baseline_passes_it_and_the_default_solver_meets_it():
    for elements in 16, 64:
        links = fus.Scenario(elements).draw(0, 20)
        bound = fus.bound_rate(*links)
        assert (bound.value - fus.maximize_rate(*links).rate < 1e-6).all()
        assert np.mean(bound.iterations == 0) > 0.7  # the quick proof
    few = pick(links, slice(3))
    for name in fus.baselines.__all__:
        assert (getattr(fus.baselines, name)(*few).rate < bound.value[:3]).all()


def test_the_default_solver_is_near_the_optimum_with_a_weak_direct_path():
    links = fus.Scenario(64, direct_exponent=8).draw(0, 4)
    bound = fus.bound_rate(*links)
    assert (bound.value - fus.maximize_rate(*links).rate < 0.02).all()
    assert ((bound.iterations > 0) & (bound.iterations < 60)).all()


def test_the_barrier_method_does_not_jam_on_many_groups():
    bound = fus.bound_rate(*fus.Scenario(96).draw(0), group_size=1)
    assert bound.iterations < 60 and bound.gap < 0.6


@pytest.mark.parametrize("size", [1, 3, 12])
@pytest.mark.parametrize("direct", [0, 1])
@pytest.mark.parametrize("snr", [1e-6, 1.0, 1e12])
def test_one_antenna_at_each_end_meets_the_closed_form(size, direct, snr):
    hd, f, g, _ = random_link(size, 1, 1)
    near, far = (np.linalg.norm(hop.reshape(-1, size), axis=1) for hop in (f, g))
    best = np.log1p(snr * (direct * abs(hd.item()) + near @ far) ** 2) / np.log(2)
    value = fus.bound_rate(direct * hd, f, g, snr, group_size=size).value
    assert best <= value <= best + 1e-6 * min(best, 1) + 1e-10


@pytest.mark.parametrize("size", [2, 12])
def test_centred_on_a_poor_surface_it_is_as_tight_and_leads_to_the_optimum(size):
    links = random_link(1, 2, 2, snr=0.5, batch=(3,))
    usual = fus.bound_rate(*links, group_size=size)
    start = random_surfaces(np.random.default_rng(0), 3, 12, size)
    start[1] = usual.solution.theta[1]
    with pytest.warns(fus.ConvergenceWarning):
        poor = fus.maximize_rate(*links, start=start, group_size=size, max_iter=0)
    assert (poor.rate < usual.rate - 0.1).tolist() == [True, False, True]
    channels, effort = absorb(_checks.links(*links)), Effort(200)
    first = certify(channels, poor, size, effort).figures[:, BOUND]
    assert (usual.rate <= first).all() and (first < usual.value + 0.01).all()
    bound = bound_from(poor, channels, size, effort)
    assert_allclose(bound.rate, usual.rate, atol=1e-7)
    assert_allclose(bound.value, usual.value, atol=1e-4)
    assert_allclose(bound.solution.history[:, -1], bound.rate)
    assert_on_manifold(bound.solution.theta)
    for i in range(3):
        assert_proven(pick(links, i), member(bound, i), size)
    alone = bound_from(poor[0], absorb(_checks.links(*pick(links, 0))), size, effort)
    assert_proven(pick(links, 0), alone, size)
    assert_allclose(alone.rate, usual.rate[0], atol=1e-7)


def test_stopping_early_gives_a_looser_proof():
    link = fus.Scenario(8, direct_exponent=8).draw(0)
    bounds = [fus.bound_rate(*link, max_iter=steps) for steps in (0, 4, 12, None)]
    for bound in bounds:
        assert_proven(link, bound)
    assert [bound.iterations for bound in bounds[:3]] == [0, 4, 12]
    assert (np.diff([bound.value for bound in bounds]) < 0).all()


def test_the_checker_refuses_a_spoiled_certificate():
    link = random_link(0)
    bound = fus.bound_rate(*link)
    with pytest.raises(np.linalg.LinAlgError):
        proven_rate(*link, dataclasses.replace(bound, _multipliers=bound._multipliers / 100))
    with pytest.raises(AssertionError, match="span"):
        proven_rate(*random_link(1), bound)
    with pytest.raises(AssertionError, match="joins"):
        proven_rate(*link, bound, 2)


@pytest.mark.parametrize("rank", [1, 3])
def test_a_fixed_covariance(rank):
    hd, f, g, snr = random_link(2, 2, 3)
    beams = np.linalg.qr(gaussian(np.random.default_rng(0), 3, rank))[0]
    root = beams * [1.5, 1.0, 0.2][:rank] @ beams.conj().T
    bound = fus.bound_rate(hd, f, g, snr, covariance=root @ root)
    assert_proven((hd @ root, f, root @ g, snr), bound)
    assert_allclose(bound.solution.covariance, root @ root)
    both = fus.bound_rate(hd, f, g, snr, covariance=[root @ root, np.eye(3)])
    assert_allclose(both.value, [bound.value, fus.bound_rate(hd, f, g, snr).value], atol=1e-4)


def test_batches_broadcast_and_do_not_depend_on_the_threads():
    hd, f, g, _ = random_link(3, 2, 2, 6, batch=(3,))
    snr, counts = np.array([[0.0], [5.0]]), []
    bound = fus.bound_rate(hd, f[0], g, snr, group_size=3, workers=3, progress=counts.append)
    assert bound.value.shape == (2, 3) and sum(counts) == 6 and "(2, 3)" in repr(bound)
    assert (bound.value[0] < 1e-10).all() and not bound.value.flags.writeable
    for i, j in np.ndindex(2, 3):
        assert_proven((hd[j], f[0], g[j], snr[i, 0]), member(bound, (i, j)), 3)
    serial = pickle.loads(pickle.dumps(fus.bound_rate(hd, f[0], g, snr, group_size=3, workers=1)))
    assert np.array_equal(serial.value, bound.value) and np.array_equal(serial.left, bound.left)
    assert fus.bound_rate(hd[:0], f[0], g[0], 1.0).gap.shape == (0,)


def test_a_large_surface_is_never_written_out():
    bound = fus.bound_rate(*random_link(0, 2, 2, 200_000))
    assert bound.basis.shape == (200_000, 4) and 0 < bound.gap < 0.5


def test_ctrl_c_stops_a_batch_that_would_take_hours():
    setup = (
        "small = fus.Scenario(8, direct_exponent=8).draw(0); fus.bound_rate(*small); "
        "link = fus.Scenario(24, receive_antennas=12, transmit_antennas=12).draw(0); "
        "fus.maximize_rate(*link)"
    )
    assert interrupted(setup, "fus.bound_rate(None, *link[1:3], np.full(200, link.snr))") == 0


def test_the_limit_admits_what_the_manual_says():
    for sizes in (12, 12, 10**6, None), (8, 8, 256, 1), (4, 4, 1136, 1), (4, 4, 284, 4):
        assert check_size(*sizes) == (sizes[3] or sizes[2])


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((4, 64, 256), {}, "4 x 64 antennas has 9,248 unknowns, and the limit is 1,200"),
        ((4, 4, 1137), {"group_size": 1}, "1,137 groups of 1 has 1,201 unknowns"),
        ((2, 2, 6), {"group_size": 4}, "group_size must divide"),
        ((2, 2, 6), {"max_iter": -1}, "max_iter must be at least 0"),
        ((2, 2, 6), {"workers": 0}, "workers must be at least 1"),
        ((2, 2, 6), {"covariance": -np.eye(2)}, "positive semidefinite"),
        ((2, 2, 6, np.nan), {}, "snr"),
        ((2, 2, 6, 1e40), {}, "out of range"),
    ],
)
def test_bad_input_is_refused(sizes, options, message):
    with pytest.raises(ValueError, match=message):
        fus.bound_rate(*random_link(0, *sizes), **options)
