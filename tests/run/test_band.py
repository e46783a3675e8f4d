"""One surface for all the links along an axis."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from fastunisym._host import memory

from ..support import (
    PROBLEMS,
    assert_maximum,
    assert_on_manifold,
    downlink_rates,
    interrupted,
    pick,
    random_link,
    rate_of,
    uplink_rates,
)


def band(seed, nr=3, nt=2, m=12, subcarriers=8, taps=2, snr=2.0):
    """The frequency response of a few echoes, so that the stacked hops have a low rank."""
    echoes = random_link(seed, nr, nt, m, batch=(taps,))[:3]
    return fus.Link(*(np.fft.fft(part, subcarriers, axis=0) for part in echoes), snr)


def mean_objective(name, links, found, theta):
    hs, snrs = reference.channel(*links[:3], theta), np.broadcast_to(links[3], len(links[1]))
    if name == "capacity":  # one water level
        return reference.capacity(
            scipy.linalg.block_diag(*hs * snrs[:, None, None] ** 0.5), 1
        ) / len(hs)
    if name == "downlink":
        return np.sum(list(map(downlink_rates, hs, snrs, found.precoder))) / len(hs)
    if name == "uplink":
        return np.sum(list(map(uplink_rates, hs, snrs, found.powers))) / len(hs)
    return np.mean([PROBLEMS[name][1](h, snr, found) for h, snr in zip(hs, snrs, strict=True)])


def assert_sound(name, links, found, size=None):
    def objective(theta):
        return PROBLEMS[name][2] * mean_objective(name, links, found, theta)

    assert_allclose(PROBLEMS[name][2] * found.value, objective(found.theta), rtol=1e-10, atol=1e-20)
    assert_allclose(found.history[-1], found.value, rtol=1e-12)
    assert_maximum(objective, found.theta, size, tolerance=1e-5)


@pytest.mark.parametrize(
    ("sizes", "size"),
    [((3, 2, 16), None), ((2, 3, 16), 1), ((3, 2, 16), 4), ((2, 2, 24), 12), ((9, 1, 24), None)],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_ends_at_a_maximum_of_the_mean(name, sizes, size):
    links = band(0, *sizes, subcarriers=4)
    found = PROBLEMS[name][0](*links, shared_axis=0, group_size=size)
    assert found.shape == () and found.shared_axis == 0 and found.converged
    assert_sound(name, links, found, size)
    if found.user_rates is not None:
        assert_allclose(found.user_rates.sum(), found.rate)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("name", PROBLEMS)
def test_one_subcarrier_or_identical_ones_are_the_single_link(name, count):
    solve, link = PROBLEMS[name][0], random_link(1)
    found = solve(*(np.array([part] * count) for part in link[:3]), link.snr, shared_axis=0)
    assert_allclose(found.value, solve(*link).value, rtol=1e-8, atol=1e-18)


@pytest.mark.parametrize("seed", range(5))
def test_lies_between_its_start_and_the_separate_optima(seed):
    links = band(seed, m=20)
    separate = fus.maximize_rate(*links)
    for start in separate[3], fus.random_point(20, seed):
        found = fus.maximize_rate(*links, shared_axis=0, start=start)
        first = fus.rate(*links, start).mean()
        assert_allclose(found.history[0], first)
        assert first < found.rate < separate.rate.mean()
        assert_allclose(found.rate, rate_of(links, found.theta).mean())
    again = fus.maximize_rate(*links, shared_axis=0, start=found)
    assert_allclose(again.history, found.rate, rtol=1e-12)


@pytest.mark.parametrize("name", ["downlink", "uplink"])
def test_users_resume_from_their_own_result(name):
    solve, links = PROBLEMS[name][0], band(2, 3, 3, snr=30.0)
    found = solve(*links, shared_axis=0)
    again = solve(*links, shared_axis=0, start=found, restarts=0)
    assert_allclose(again.history, found.value, rtol=1e-9)


@pytest.mark.parametrize("antennas", [(3, 2), (2, 3)])
@pytest.mark.parametrize("snr", [0.01, 10.0])
def test_the_capacity_water_fills_over_all_subcarriers(antennas, snr):
    links = band(3, *antennas, snr=snr)
    found = fus.maximize_capacity(*links, shared_axis=0)
    traces = np.trace(found.covariance, axis1=1, axis2=2).real
    assert_allclose(traces.mean(), antennas[1])
    assert traces.shape == (8,) and np.ptp(traces) > 1e-3
    assert_sound("capacity", links, found)
    assert_allclose(fus.rate(*links, found, covariance=found.covariance).mean(), found.rate)
    assert found.rate > fus.maximize_rate(*links, shared_axis=0).rate


@pytest.mark.parametrize("name", ["rate", "capacity", "mse", "gain", "downlink", "uplink", "pairs"])
def test_the_snr_may_vary_along_the_band(name):
    links = band(4, subcarriers=4)._replace(snr=np.array([0.0, 0.5, 3.0, 20.0]))
    found = PROBLEMS[name][0](*links, shared_axis=0)
    assert_sound(name, links, found)
    if name in ("mse", "gain"):
        assert_allclose(found.rate, fus.rate(*links, found).mean())


@pytest.mark.parametrize("varying", range(4), ids=fus.Link._fields)
def test_only_one_operand_need_have_the_axis(varying):
    whole = band(5)._replace(snr=np.linspace(1, 9, 8))
    links = [part if i == varying else part[0] for i, part in enumerate(whole)]
    spelled = [np.broadcast_to(a, b.shape) for a, b in zip(links, whole, strict=True)]
    assert_sound("rate", spelled, fus.maximize_rate(*links, shared_axis=0))


@pytest.mark.parametrize("name", PROBLEMS)
def test_guard_bands_are_ordinary_input(name):
    solve, used = PROBLEMS[name][0], band(6, subcarriers=4)
    links = fus.Link(*(np.pad(part, [(1, 3), (0, 0), (0, 0)]) for part in used[:3]), used.snr)
    found = solve(*links, shared_axis=0)
    assert_sound(name, links, found)
    if name in ("rate", "capacity"):  # the capacity moves their power to the rest
        alone = solve(*used[:3], used.snr * (2 if name == "capacity" else 1), shared_axis=0)
        assert_allclose(found.rate, alone.rate / 2, rtol=1e-8)
    nothing = fus.Link(*(0 * part for part in links[:3]), 2.0)
    assert_sound(name, nothing, solve(*nothing, shared_axis=0))


@pytest.mark.parametrize("snr", [2.0, 1e6, 1e13])
@pytest.mark.parametrize("name", ["rate", "capacity", "downlink", "custom"])
def test_single_precision_gives_figures_for_the_channels_as_given(name, snr):
    solve, exact = PROBLEMS[name][0], band(7, 2, 2, m=40, snr=snr)
    links = fus.Link(*(part.astype(np.complex64) for part in exact[:3]), snr)
    found, given = solve(*links, shared_axis=0), [*(x.astype(complex) for x in links[:3]), snr]
    assert_on_manifold(found.theta)
    assert_allclose(found.value, mean_objective(name, given, found, found.theta), rtol=1e-10)
    assert_allclose(found.value, solve(*exact, shared_axis=0).value, rtol=1e-5)
    assert solve(*links, shared_axis=0, start=found).value >= found.value * (1 - 1e-13)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_the_order_follows_the_rank_and_not_the_elements_or_subcarriers(dtype):
    hd, f, g, snr = band(8, 2, 2, m=2000, subcarriers=64)
    found = fus.maximize_rate(hd, f.astype(dtype), g.astype(dtype), snr, shared_axis=0)
    assert len(found.compact()[1]) < 32
    assert_allclose(found.rate, reference.rate(hd + f @ found.apply(g.conj().mT), snr).mean())


@pytest.mark.parametrize("axis", [0, 1, 2, -3, -5])
@pytest.mark.parametrize("name", ["rate", "capacity", "downlink"])
def test_further_batch_axes(name, axis):
    """The axes have one length, so that no mix-up could show as an error of shape."""
    solve, links = PROBLEMS[name][0], random_link(9, 2, 2, 6, batch=(2, 2, 2))
    found, position = solve(*links, shared_axis=axis), axis % 5
    assert found.shape == (2, 2) and found.shared_axis == position
    rates = fus.rate(*links, found, covariance=found.covariance)
    for index in np.ndindex(2, 2):
        where = (*index[:position], slice(None), *index[position:])
        alone = solve(*pick(links, where), shared_axis=0)
        assert (found[index].theta == alone.theta).all() and found[index].shared_axis == 0
        assert np.array_equal(found[index].covariance, alone.covariance)
        assert_allclose(
            rates[where], fus.rate(*pick(links, where), alone, covariance=alone.covariance)
        )


@pytest.mark.parametrize("axis", [0, 1])
def test_rate_pairs_each_theta_with_its_own_links(axis):
    links = random_link(10, batch=(3, 3))
    found = fus.maximize_rate(*links, shared_axis=axis)
    expected = rate_of(links, np.expand_dims(found.theta, axis))
    for form in found, pickle.loads(pickle.dumps(found)), found[:]:
        assert_allclose(fus.rate(*links, form), expected)
    assert_allclose(expected.mean(axis=axis), found.rate)
    sweep = np.array([1.0, 2.0, 5.0])[:, None, None]
    assert_allclose(fus.rate(*links[:3], sweep, found)[1], expected)


def test_bands_of_different_ranks_in_one_batch():
    bands = [band(11, m=24, taps=taps) for taps in (3, 1, 2, 1)]
    hd, f, g = (np.array(parts) for parts in list(zip(*bands, strict=True))[:3])
    one, many = (fus.maximize_rate(hd, f, g, 2.0, shared_axis=1, workers=n) for n in (1, 3))
    assert (one.theta == many.theta).all()
    for links, found in zip(bands, one, strict=True):
        assert_sound("rate", links, found)


def test_several_starts_for_one_band():
    links, starts = band(12), np.array([fus.random_point(12, seed) for seed in range(8)])
    found = fus.maximize_rate(*links, shared_axis=0, start=starts)
    assert_allclose(found.history[:, 0], rate_of(links, starts[:, None]).mean(axis=1))
    assert_allclose(fus.rate(*links, found).mean(axis=1), found.rate)


@pytest.mark.parametrize("shape", [(), (8,)])
def test_a_fixed_covariance(shape):
    hd, f, g, snr = links = band(13)
    root = reference.gaussian(np.random.default_rng(0), *shape, 2, 2)
    found = fus.maximize_rate(*links, shared_axis=0, covariance=root @ root.conj().mT)
    assert_sound("rate", (hd @ root, f, root.conj().mT @ g, snr), found)
    assert_allclose(fus.rate(*links, found, covariance=found.covariance).mean(), found.rate)


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_bands_at_all(name):
    found = PROBLEMS[name][0](*random_link(0, batch=(0, 4)), shared_axis=1)
    assert found.value.shape == (0,) and found.theta.shape == (0, 12, 12)


@pytest.mark.parametrize(
    ("batch", "options", "message"),
    [
        ((4,), {"shared_axis": 3}, "shared_axis=3 is out of range"),
        ((4,), {"shared_axis": -4}, "shared_axis=-4 is out of range"),
        ((4,), {"shared_axis": 1}, "shared_axis=1 is one of the matrix axes"),
        ((4,), {"shared_axis": -1}, "shared_axis=-1 is one of the matrix axes"),
        ((), {"shared_axis": 0}, "shared_axis=0 is one of the matrix axes"),
        ((2, 0), {"shared_axis": 1}, "shared_axis=1 is empty"),
        ((4,), {"shared_axis": True}, "shared_axis must be an integer"),
        ((4,), {"shared_axis": (0,)}, "shared_axis must be an integer"),
        ((4,), {"shared_axis": 0, "method": "phases"}, "shared_axis applies only"),
    ],
)
def test_a_bad_axis_is_named(batch, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fus.maximize_rate(*random_link(0, batch=batch), **options)


def test_a_bad_value_is_named_where_the_caller_has_it():
    hd, f, g, snr = random_link(0, batch=(4, 3))
    with pytest.raises(ValueError, match="out of range"):
        fus.maximize_rate(hd, f, g, 1e40, shared_axis=0)
    f[3, 1, 2, 5] = np.nan
    with pytest.raises(ValueError, match=r"NaN at f\[3, 1, 2, 5\]"):
        fus.maximize_rate(hd, f, g, snr, shared_axis=0)


def test_a_stack_too_large_is_refused_unread(monkeypatch):
    hd, f, g, snr = random_link(0, m=1000)
    monkeypatch.setattr(memory, "installed", lambda: 1e9)
    with pytest.raises(MemoryError, match="a stack of 100,000 links"):
        fus.maximize_rate(np.broadcast_to(hd, (10**5, 3, 2)), np.nan * f, g, snr, shared_axis=0)


def test_so_is_one_whose_rank_would_take_long_to_find(monkeypatch):
    f = np.full((900, 2, 4000), np.nan, complex)
    monkeypatch.setattr(memory, "installed", lambda: 2e9)
    with pytest.raises(MemoryError, match="a stack of 900 links"):
        fus.maximize_rate(None, f, f, 1.0, shared_axis=0)


def test_progress_counts_the_surfaces():
    counts = []
    fus.maximize_rate(*random_link(0, batch=(5, 3)), shared_axis=0, progress=counts.append)
    assert sum(counts) == 3


def test_progress_is_called_during_a_long_solve_and_can_end_it():
    def progress(count):
        raise TimeoutError(count)

    with pytest.raises(TimeoutError, match=r"^0$"):
        fus.maximize_rate(*band(0), shared_axis=0, restarts=10**7, progress=progress)


def test_ctrl_c_stops_a_band():
    setup = "links = fus.Scenario(16).draw(0, count=8); fus.maximize_rate(*links, shared_axis=0)"
    assert interrupted(setup, "fus.maximize_rate(*links, shared_axis=0, restarts=10**7)") == 0


def test_a_rounded_covariance_still_goes_with_its_links():
    links = random_link(0, batch=(3, 3))
    found = fus.maximize_capacity(*links, shared_axis=0)
    rates = fus.rate(*links, found, covariance=found.covariance.astype(np.complex64))
    assert_allclose(rates.mean(axis=0), found.rate, rtol=1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_search_on_a_sample_ends_at_a_maximum_of_the_whole_band(name):
    links = band(3, subcarriers=32)
    found = PROBLEMS[name][0](*links, shared_axis=0)
    sign = PROBLEMS[name][2]
    assert_allclose(
        found.value, mean_objective(name, links, found, found.theta), rtol=1e-9, atol=1e-20
    )
    assert_maximum(lambda theta: sign * mean_objective(name, links, found, theta), found.theta)


def test_the_order_of_the_subcarriers_hardly_matters_but_only_a_fair_sample_is_used():
    """After a search on a sample, the whole band starts near its maximum."""
    for seed in range(4):
        links = band(seed, subcarriers=64)
        shuffled = pick(links, np.random.default_rng(seed).permutation(64))
        ordered, other = (fus.maximize_rate(*x, shared_axis=0) for x in (links, shuffled))
        assert_allclose(ordered.rate, other.rate, rtol=2e-3)
        assert ordered.rate - ordered.history[0] < 0.01 < other.rate - other.history[0]


@pytest.mark.parametrize("antennas", [(3, 3), (2, 8), (5, 2)])
@pytest.mark.parametrize("name", ["rate", "capacity", "mse"])
def test_links_that_are_factored_together_do_not_disturb_each_other(name, antennas):
    """Eleven links fill a register and part of another. Some are zero, of rank one, or faint."""
    hd, f, g, snr = random_link(3, *antennas, 12, batch=(11,))
    for part in (hd, f):
        part[2], part[4], part[9] = 0, part[4, 0], 1e-7 * part[9]
    links = fus.Link(hd, f, g, snr)
    assert_sound(name, links, PROBLEMS[name][0](*links, shared_axis=0))


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("nr", "nt", "size", "reciprocal"), [(3, 2, 8, True), (2, 3, 1, True), (3, 2, 4, False)]
)
def test_independent_draws_have_the_maxima_of_a_band_that_repeats_them(
    name, nr, nt, size, reciprocal
):
    """The draws keep their own hops. Repeated, they are smooth, and mix shared ones."""
    solve, (hd, f, g, _) = PROBLEMS[name][0], random_link(0, nr, nt, 8, batch=(6,))
    links = hd, f, g, np.full(6, 2.0) if name == "custom" else np.linspace(0.5, 3.0, 6)
    repeated = [np.repeat(x, 4, axis=0) for x in links]
    if name == "custom":
        links, repeated = (*links[:3], 2.0), (*repeated[:3], 2.0)
    options = {"shared_axis": 0, "group_size": size, "reciprocal": reciprocal, "restarts": 0}
    separate = solve(*links, **options)
    mixed = solve(*repeated, start=separate.theta, **options)
    assert_allclose(mixed.value, separate.value, rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize(
    ("subcarriers", "antennas", "m", "taps"),
    [(64, 4, 64, 4), (47, 1, 9, 5), (64, 4, 130, 9), (5, 3, 200, 5), (2, 1, 1, 2)],
)
def test_only_rounding_is_left_out_at_any_rank(subcarriers, antennas, m, taps, dtype):
    *channels, snr = band(0, antennas, antennas, m, subcarriers, taps)
    links = [*(x.astype(dtype).astype(complex) for x in channels), snr]
    found = fus.maximize_rate(*links, shared_axis=0, restarts=0)
    assert_allclose(found.rate, rate_of(links, found.theta).mean(), rtol=1e-11)
    assert found.history[-1] == found.rate


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_any_units_and_a_weak_antenna_that_alone_counts(scale):
    hd, f, g, _ = band(0, 3, 2, 40, 32, 3)
    weak = np.array([1.0, 1e-9, 0.0])[:, None]
    links = weak * hd, weak * f * scale, g / scale, 1e18
    found = fus.maximize_downlink(*links, shared_axis=0, weights=[0, 1, 0], restarts=0)
    h = reference.channel(weak * hd, weak * f, g, found.theta)
    rates = [downlink_rates(x, 1e18, w)[1] for x, w in zip(h, found.precoder, strict=True)]
    assert_allclose(found.value, np.mean(rates), rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_in_single_precision_a_whole_matrix_is_a_start_that_is_never_lost(seed):
    """The start is the maximum for the channels as given, which the solve sees rounded."""
    links = [*(x.astype(np.complex64) for x in band(seed, 2, 2, m=40)[:3]), 2.0]
    given = [*(x.astype(complex) for x in links[:3]), 2.0]
    noise = 1 + 1e-7 * np.random.default_rng(seed).standard_normal((8, 1, 1))
    start = fus.maximize_rate(given[0], noise * given[1], *given[2:], shared_axis=0).theta
    found = fus.maximize_rate(*links, shared_axis=0, start=start, restarts=0)
    assert_allclose(found.rate, rate_of(given, found.theta).mean(), rtol=1e-13)
    assert found.rate >= rate_of(given, start).mean() * (1 - 1e-14)


@pytest.mark.parametrize("taps", [2, 8])
@pytest.mark.parametrize("varactors", [False, True])
def test_the_gain_has_the_rate_of_each_subcarriers_own_snr(varactors, taps):
    links = band(0, taps=taps)._replace(snr=np.linspace(0, 9, 16).reshape(2, 8))
    hertz, options = np.linspace(2.3e9, 2.5e9, 8), {"covariance": np.diag([1.5, 0.5])}
    if varactors:
        options["circuit"] = fus.Circuit.band(12, 1, part=fus.Varactor(), frequency=hertz)
    found = fus.maximize_gain(*links, shared_axis=1, **options)
    assert_allclose(found.rate, fus.rate(*links, found).mean(axis=1), rtol=1e-11)


def test_a_band_out_of_range_between_others_is_named():
    hd, f, g, snr = random_link(0, batch=(3, 4))
    f[1] = 1e308
    with pytest.raises(ValueError, match="link 1 out of range"):
        fus.maximize_rate(hd, f, g, snr, shared_axis=1)
