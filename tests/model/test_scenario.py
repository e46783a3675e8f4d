import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus


def test_powers_follow_the_path_loss():
    hd, f, g, snr = fus.Scenario(8).draw(0, count=4000)
    distances = 50**3.75, 3**2 + 1.5**2, 50**2 + 3**2 + 1.5**2
    for channel, loss in zip((hd, f, g), distances, strict=True):
        assert_allclose(np.mean(abs(channel) ** 2), 10**-2.8 / loss, rtol=0.02)
    assert_allclose(snr, 1 / 4 / (10**-17.4 * 20e6))


def test_users_have_their_own_places_and_directions():
    scenario = fus.Scenario(8, rician_factor=math.inf)
    _, f, g, snr = scenario.draw_users(0, 2000, receivers=[1, 2])
    assert np.linalg.matrix_rank(f[0]) == 2 and np.linalg.matrix_rank(g[0]) == 1
    squared = 10**-2.8 / abs(f[..., 0]) ** 2 - 1.5**2  # the level distance from the surface
    assert 1 <= squared.min() < 1.2 and 24 < squared.max() <= 25 and snr == scenario.snr
    assert_allclose(squared.mean(), 3**2 + 2**2 / 2, rtol=0.03)
    assert_allclose(squared[:, 1], squared[:, 2])
    assert abs(np.corrcoef(squared.T)[0, 1]) < 0.1


def test_pairs_share_the_power_and_keep_the_path_loss():
    scenario = fus.Scenario(4)
    hd, f, g, snr = scenario.draw_users(0, 2000, receivers=3, transmitters=[2, 3], radius_m=0)
    assert (hd.shape, f.shape, g.shape) == ((2000, 3, 5), (2000, 3, 4), (2000, 5, 4))
    assert_allclose(np.mean(abs(hd) ** 2), 10**-2.8 / 50**3.75, rtol=0.03)
    assert_allclose(5 * snr, 4 * scenario.snr)


def test_a_band_is_the_spectrum_of_causal_echoes():
    hd, f, g, _ = fus.Scenario(4).draw_band(0, 16, taps=3, receivers=2)
    echoes = fus.Scenario(4).draw_users(0, 3, receivers=2)
    for band, taps in (hd, echoes.hd), (f, echoes.f), (g.conj(), echoes.g.conj()):
        assert_allclose(band, np.fft.fft(taps, 16, axis=0) / math.sqrt(3))


@pytest.mark.parametrize(
    "fault",
    [
        {"receivers": 0},
        {"receivers": []},
        {"transmitters": [2, 0.5]},
        {"radius_m": -1},
        {"taps": 0},
    ],
    ids=str,
)
def test_bad_users_are_named(fault):
    with pytest.raises((ValueError, TypeError), match=next(iter(fault))):
        fus.Scenario().draw_band(0, 4, **fault)


def test_a_tensor_without_axes_is_a_number():
    class Tensor:
        ndim = 0

        def item(self):
            return 10.0

    assert fus.Scenario(power_dbm=Tensor()) == fus.Scenario(power_dbm=10)


def test_the_extremes_are_a_blocked_path_and_pure_line_of_sight():
    hd, f, _, _ = fus.Scenario(direct_exponent=math.inf, rician_factor=math.inf).draw(0)
    assert not hd.any() and np.linalg.matrix_rank(f) == 1


def test_a_seed_repeats_and_a_generator_moves_on():
    scenario, rng = fus.Scenario(4), np.random.default_rng(5)
    first, second = scenario.draw(rng), scenario.draw(rng)
    assert (first.f == scenario.draw(rng=5).f).all() and (first.f != second.f).all()


@pytest.mark.parametrize(("exponent", "published"), [(3.75, 21.45), (8, 15.98)])
def test_mean_rates_match_the_authors(exponent, published):
    links = fus.Scenario(16, direct_exponent=exponent).draw(0, count=400)
    assert abs(fus.maximize_rate(*links).rate.mean() - published) < 0.25


@pytest.mark.parametrize(
    "fault",
    [
        {"elements": 0},
        {"receive_antennas": 2.5},
        {"power_dbm": math.nan},
        {"power_dbm": 1e4},
        {"bandwidth_hz": 0},
        {"rician_factor": -1},
        {"surface_m": (1, 2)},
        {"surface_m": (50, 0, 1.5)},
    ],
    ids=str,
)
def test_bad_parameters_are_named(fault):
    with pytest.raises((ValueError, TypeError), match=next(iter(fault))):
        fus.Scenario(**fault)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "draw",
    [
        lambda: fus.Scenario(4).draw().f,
        lambda: fus.Scenario(4).draw(count=2).f,
        lambda: fus.Scenario(4).draw_users(receivers=2).f,
        lambda: fus.Scenario(4).draw_band(subcarriers=2).f,
        lambda: fus.random_point(4),
    ],
)
def test_each_draw_without_rng_is_new(draw):
    assert not np.isin(draw(), draw()).any()


@pytest.mark.parametrize("users", [{}, {"receivers": 3, "transmitters": [2, 1]}])
def test_draws_of_a_fixed_geometry_differ_only_in_what_is_scattered(users):
    sight = fus.Scenario(8, rician_factor=np.inf).draw_users(0, 3, fixed_geometry=True, **users)
    assert (sight.f == sight.f[0]).all() and (sight.g == sight.g[0]).all()
    assert (sight.hd[0] != sight.hd[1]).all()
    f = fus.Scenario(8).draw_users(0, 4000, fixed_geometry=True, **users).f
    assert np.allclose(abs(f.mean(axis=0)) ** 2 / f.var(axis=0), 3, rtol=0.15)


def test_a_design_for_a_fixed_geometry_holds_on_fresh_draws():
    *draws, snr = fus.Scenario(32).draw(0, 300, fixed_geometry=True)
    best = fus.maximize_rate(*(x[:100] for x in draws), snr, shared_axis=0, group_size=1)
    fresh = (fus.rate(*(x[100:] for x in draws), snr, x).mean() for x in (best, np.eye(32)))
    designed, plain = fresh
    assert designed > 0.9 * best.rate and designed > plain + 2
