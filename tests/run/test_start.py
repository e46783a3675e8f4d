import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import OBJECTIVES, PROBLEMS, assert_on_manifold, random_link, rate_of


@pytest.mark.parametrize("direct_exponent", [3.75, 8])
def test_follows_a_slow_change_in_fewer_iterations(direct_exponent):
    scenario = fus.Scenario(32, direct_exponent=direct_exponent)
    before, change = scenario.draw(0, count=20), scenario.draw(1, count=20)
    after = [*(x + 0.01 * dx for x, dx in zip(before[:3], change[:3], strict=True)), before.snr]
    previous = fus.maximize_rate(*before)
    warm, cold = fus.maximize_rate(*after, start=previous, restarts=0), fus.maximize_rate(*after)
    assert warm.iterations.mean() < 0.8 * cold.iterations.mean()
    assert_allclose(warm.history[:, 0], fus.rate(*after, previous), rtol=1e-12)
    assert_allclose(warm.rate, cold.rate, rtol=1e-9)


def test_a_warm_start_never_builds_theta():
    link = fus.Scenario(200_000, receive_antennas=2, transmit_antennas=1).draw(0)
    first = fus.maximize_rate(*link)
    assert fus.maximize_rate(*link, start=first).iterations == 0


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [0, 1, None])
@pytest.mark.parametrize("m", [5, 7, 16])
@pytest.mark.parametrize("method", ["auto", "phases"])
def test_never_ends_below_its_start(method, m, max_iter):
    """On some of these links the nearest point of the reduced space is lower than the start."""
    links = random_link(0, 2, 2, m, batch=(60,))
    starts = np.array([fus.random_point(m, seed) for seed in range(60)])
    found = fus.maximize_rate(*links, method=method, start=starts, max_iter=max_iter)
    assert_on_manifold(found.theta)
    assert_allclose(found.history[:, 0], rate_of(links, starts), rtol=1e-11)
    assert_allclose(found.rate, rate_of(links, found.theta), rtol=1e-11)
    assert (np.diff(found.history) >= 0).all()
    for i in range(0, 60, 4):
        link = [*(part[i] for part in links[:3]), links.snr]
        alone = fus.maximize_rate(*link, method=method, start=starts[i], max_iter=max_iter)
        assert (alone.history == found[i].history).all()


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_starts_from_another_objectives_solution(objective):
    solve, link = OBJECTIVES[objective][0], random_link(3)
    start = fus.maximize_gain(*link[:3])
    for form in start, start.theta, start.theta.astype(np.complex64):
        found = solve(*link, start=form)
        assert_on_manifold(found.theta)
        assert_allclose(found.value, solve(*link).value, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"group_size": 3}, {"reciprocal": False}], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_start_is_one_more_start_beside_the_default_search(name, options):
    (solve, _, sign), links = PROBLEMS[name], random_link(5, 3, 3, 6, snr=30.0, batch=(8,))
    usual = solve(*links, **options)
    local, both = (solve(*links, start=np.eye(6), restarts=k, **options) for k in (0, None))
    best = np.maximum(sign * usual.value, sign * local.value)
    assert (sign * both.value >= best - 1e-9 * abs(best) - 1e-20).all()
    assert (both.history[:, 0] == local.history[:, 0]).all()
    assert (both.history[:, -1] == both.value).all()


@pytest.mark.parametrize("size", [None, 1, 4])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_start_is_not_given_up_for_a_rounding_error(objective, size):
    """Many surfaces give the same channel, and the default search would end at another."""
    solve, links = OBJECTIVES[objective][0], random_link(6, 2, 2, 8, batch=(40,))
    best = solve(*links, group_size=size, restarts=30, tol=1e-12)
    local, both = (solve(*links, group_size=size, start=best, restarts=k) for k in (0, None))
    assert_allclose(both.theta, local.theta, atol=1e-12)


def test_an_empty_batch_is_no_start():
    empty = fus.maximize_rate(*random_link(0, batch=(3,)))[:0]
    with pytest.raises(ValueError, match="start has an empty axis"):
        fus.maximize_rate(*random_link(0), start=empty)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_shared_surface_starts_each_of_its_own_links(axis):
    links = random_link(0, batch=(3, 3))
    shared = fus.maximize_rate(*links, shared_axis=axis)
    each = fus.maximize_rate(*links, start=shared)
    np.testing.assert_allclose(each.history[..., 0], fus.rate(*links, shared), rtol=1e-10)


def test_a_batch_of_one_keeps_no_unused_history():
    found = fus.maximize_rate(*random_link(0, batch=(1,)))
    assert found._histories.size == found.history.size


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("name", ["downlink", "uplink"])
def test_a_band_brings_its_precoders_to_its_separate_links(name, axis):
    solve, links = PROBLEMS[name][0], random_link(1, 3, 3, snr=300.0, batch=(2, 4))
    shared = solve(*links, shared_axis=axis)
    each = solve(*links, start=shared)
    assert_allclose(each.history[..., 0].mean(axis=axis), shared.rate, rtol=1e-9)
    assert (each.rate.mean(axis=axis) >= shared.rate).all()


@pytest.mark.parametrize("antennas", [(3, 2), (2, 14)])
@pytest.mark.parametrize(("before", "after"), [(1, None), (3, None), (2, 4), (3, 12), (12, 24)])
def test_a_start_with_smaller_groups_is_taken_as_it_is(before, after, antennas):
    links = random_link(2, *antennas, 48, batch=(2,))
    start = fus.maximize_rate(*links, group_size=before)
    found = fus.maximize_rate(*links, group_size=after, start=start)
    assert_allclose(found.history[:, 0], start.rate, rtol=1e-11)
    assert_allclose(found.rate, rate_of(links, found.theta), rtol=1e-11)
    assert (found.rate > start.rate).all()


@pytest.mark.filterwarnings("ignore::fastunisym.ConvergenceWarning")
def test_a_start_with_larger_groups_must_be_zero_outside_the_new_ones():
    link = random_link(3, m=12)
    diagonal = fus.maximize_rate(*link, group_size=1)
    in_fours = fus.maximize_rate(*link, group_size=4, start=diagonal, max_iter=0)
    found = fus.maximize_rate(*link, group_size=3, start=in_fours)
    assert_allclose(found.history[0], diagonal.rate, rtol=1e-11)
    with pytest.raises(
        ValueError, match="start must be block diagonal with blocks of group_size=3"
    ):
        fus.maximize_rate(*link, group_size=3, start=fus.maximize_rate(*link))


def test_a_start_with_another_group_size_takes_memory_linear_in_the_elements():
    link = random_link(4, 2, 1, 4000)
    diagonal, whole = fus.maximize_rate(*link, group_size=1), fus.maximize_rate(*link)

    def both():
        fus.maximize_rate(*link, start=diagonal)
        with pytest.raises(ValueError, match="block diagonal"):
            fus.maximize_rate(*link, group_size=2, start=whole)

    both()
    tracemalloc.start()
    both()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 4000**2  # a sixteenth of a dense theta
