"""Surfaces and precoders that the caller gives."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import PROBLEMS, downlink_rates, pick, random_link, stream_rates


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("kind", ["none", "lossy", "solution"])
def test_the_surface_stays_and_the_value_is_its_own(name, kind):
    (solve, measure, _), link = PROBLEMS[name], random_link(0)
    best = solve(*link)
    surface = {"none": 0, "lossy": 0.8 * np.roll(np.eye(12), 1, 0), "solution": best}[kind]
    theta = best.theta if kind == "solution" else surface * np.ones((12, 12))
    held = solve(*link, surface=surface)
    assert (held.theta == theta).all() and held.converged
    assert (held.lossless, held.reciprocal) == (kind == "solution", kind != "lossy")
    h = reference.channel(*link[:3], theta)
    assert_allclose(held.value, measure(h, link.snr, held), rtol=1e-9, atol=1e-20)
    if kind == "solution":
        assert_allclose(held.value, best.value, rtol=1e-7, atol=1e-15)


def test_surfaces_broadcast_against_the_links():
    links, thetas = random_link(0, batch=(3,)), np.array([[np.eye(12)], [fus.random_point(12, 1)]])
    held = fus.maximize_capacity(*links, surface=thetas)
    assert held.shape == (2, 3) and (held[1, 2].theta == thetas[1, 0]).all()
    h = reference.channel(*links[:3], thetas)
    assert_allclose(held.value[1, 2], reference.capacity(h[1, 2], links.snr))
    assert_allclose(held.apply(np.ones(12)), held.theta.sum(axis=-1))
    again = fus.maximize_capacity(*links, start=held)
    assert (again.value > held.value).all()


@pytest.mark.parametrize("axis", [0, 1])
def test_a_band_holds_its_surface_or_one_for_each_link(axis):
    links = random_link(0, batch=(3, 4))
    shared = fus.maximize_downlink(*links, shared_axis=axis)
    for surface in shared, shared.theta:
        held = fus.maximize_downlink(*links, surface=surface, shared_axis=axis)
        assert_allclose(held.theta, shared.theta)
        assert_allclose(held.value, shared.value, rtol=1e-7)
    each = fus.maximize_rate(*links)
    held = fus.maximize_rate(*links, surface=each, shared_axis=axis)
    assert_allclose(held.rate, each.rate.mean(axis))
    assert_allclose(held[2].theta, each.theta.take(2, 1 - axis))
    assert_allclose(fus.rate(*links, held), each.rate)
    rates = fus.downlink_rates(*links, shared)
    assert_allclose(rates.mean(axis), shared.user_rates, atol=1e-10)
    assert (fus.downlink_rates(*links, shared, shared.precoder) == rates).all()
    assert_allclose(
        fus.downlink_rates(*links[:3], 4 * links.snr, shared, shared.precoder / 2), rates
    )


def test_other_draws_do_not_inherit_a_precoder(tmp_path):
    draws, fresh = (random_link(seed, 2, 3, batch=(5,)) for seed in (0, 1))
    shared = fus.maximize_downlink(*draws, shared_axis=0)
    fus.save_result(tmp_path / "shared.mat", shared)
    single = [x.astype(np.complex64) for x in draws[:3]]
    for found in shared, fus.load_result(tmp_path / "shared.mat"), fus.maximize_downlink(*draws):
        assert_allclose(
            fus.downlink_rates(*single, 2.0, found).sum(), 5 * np.mean(found.rate), 1e-5
        )
        for other in fresh, pick(draws, slice(None, None, -1)), pick(fresh, slice(3)):
            with pytest.raises(ValueError, match=r"other channels.*precoder=solution"):
                fus.downlink_rates(*other, found)
    for link, options in (fresh, {"precoder": shared.precoder}), (draws._replace(snr=9.0), {}):
        each = zip(reference.channel(*link[:3], shared.theta), shared.precoder, strict=True)
        expected = [downlink_rates(h, link.snr, w) for h, w in each]
        assert_allclose(fus.downlink_rates(*link, shared, **options), expected, atol=1e-12)


def test_the_users_are_the_solutions(tmp_path):
    link = random_link(0, 3, 4)
    best = fus.maximize_downlink(*link, users=[2, 1])
    fus.save_result(tmp_path / "best.mat", best)
    expected = stream_rates(reference.channel(*link[:3], best.theta), 2.0, best.precoder, [2, 1])
    for found in best, fus.load_result(tmp_path / "best.mat"), pickle.loads(pickle.dumps(best)):
        assert_allclose(fus.downlink_rates(*link, found), expected, atol=1e-12)
        for precoder, users in itertools.product([None, "zf", best.precoder], [[1, 2], [1, 1, 1]]):
            with pytest.raises(ValueError, match=r"a solution for users=\[2, 1\]"):
                fus.downlink_rates(*link, found, precoder, users=users)


def test_the_least_power_is_its_own_budget():
    link = random_link(0, 2, 2)
    least = fus.minimize_power(*link, rates=9)
    assert least.value > 2
    for precoder in None, least.precoder:
        assert_allclose(fus.downlink_rates(*link, least, precoder), 9)


def test_no_surface_takes_no_memory_of_its_size():
    link = fus.Scenario(200_000).draw(0)
    assert_allclose(fus.maximize_rate(*link, surface=0).rate, reference.rate(link.hd, link.snr))


@pytest.mark.parametrize("name", ["mrt", "zf", "mmse"])
@pytest.mark.parametrize("snr", [0.01, 1e4])
def test_the_named_precoders(name, snr):
    link, theta = random_link(1, 3, 4, snr=snr), fus.random_point(12, 0)
    h = reference.channel(*link[:3], theta)
    inverse = np.linalg.inv(h @ h.conj().T + (name == "mmse") * 3 / (4 * snr) * np.eye(3))
    beams = h.conj().T @ (np.eye(3) if name == "mrt" else inverse)
    beams *= np.sqrt(4 / 3) / np.linalg.norm(beams, axis=0)
    rates = fus.downlink_rates(*link, theta, name)
    assert_allclose(rates, downlink_rates(h, snr, beams))
    assert_allclose(fus.downlink_rates(*link, theta, beams), rates)
    assert rates.sum() < fus.maximize_downlink(*link, surface=theta).rate
    grouped = fus.downlink_rates(*link, theta, beams, users=[1, 2])
    assert_allclose(grouped, stream_rates(h, snr, beams, [1, 2]))


@pytest.mark.parametrize("name", ["mrt", "zf", "mmse"])
def test_a_user_who_hears_nothing_gets_no_beam(name):
    hd, f, g, snr = random_link(1, 3, 4)
    hd[1] = 0.0
    rates = fus.downlink_rates(hd, f, g, snr, 0, name)
    others = fus.downlink_rates(hd[::2], f[::2], g, snr * 2 / 3, None, name)
    assert_allclose(rates, [others[0], 0.0, others[1]])


def test_refusals():
    link = random_link(0)
    bare = fus.maximize_rate(*link, surface=0)
    for call, message in (
        (lambda: fus.downlink_rates(*link, 0, "zf"), "precoder='zf' needs no more users"),
        (lambda: fus.downlink_rates(*link, 0, "best"), "precoder must be one of"),
        (lambda: fus.downlink_rates(*link, 0, np.ones((3, 2))), "precoder must be 2 x 3"),
        (lambda: fus.downlink_rates(*link, bare), "precoder must be a matrix"),
        (lambda: fus.maximize_rate(*link, surface=np.eye(5)), "surface must be 12 x 12"),
        (lambda: fus.maximize_rate(*link, surface=1), "surface must be"),
        (lambda: fus.maximize_rate(*link, surface=0, group_size=2), "group_size does not apply"),
        (lambda: fus.maximize_rate(*link, surface=0, start=np.eye(12)), "start does not apply"),
        (lambda: fus.maximize_rate(*link, start=bare), "start must have one unitary theta"),
        (lambda: fus.downlink_rates(*link, 0, np.ones((2, 3))), "above its power"),
        (bare.susceptance, "not lossless"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(UserWarning, match="surface amplifies") as caught:
        fus.maximize_rate(*link, surface=2 * np.eye(12))
    assert caught[0].filename == __file__
