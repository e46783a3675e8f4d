"""A band's hops as mixtures of a few rows."""

import numpy as np
import pytest
from fastunisym._run.band import _prepare
from fastunisym.kernels._entries.band import BAND_STATUS, F_RANK, INEXACT, MEAN_SNR, Band
from numpy.testing import assert_allclose

from benchmarks.reference import gaussian
from fastunisym.kernels import _status


def echoes(seed, links, antennas, elements, taps):
    return np.fft.fft(gaussian(np.random.default_rng(seed), taps, antennas, elements), links, 0)


def prepare(f, g, snr=1.0, halt=0.0):
    hd = np.ones((len(f) * f.shape[1], g.shape[1]), complex)
    hops = (np.ascontiguousarray(x, complex).reshape(-1, x.shape[2]) for x in (f, g))
    return _prepare(Band(hd, *hops, np.ones(len(f)) * snr), False, np.array([halt]))


def assert_factors(hop, mix, rows, tolerance):
    """Each antenna is right to its own size, however weak it is."""
    error = (mix @ rows).reshape(hop.shape) - hop
    assert (abs(error).max(axis=(0, 2)) <= tolerance * abs(hop).max(axis=(0, 2))).all()
    assert_allclose(mix.conj().T @ mix, len(hop) * np.eye(len(rows)), atol=1e-11 * len(hop))


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize(
    "sizes",
    [(64, 4, 64, 4), (47, 1, 9, 5), (64, 4, 130, 9), (64, 4, 130, 12), (70, 3, 100, 70),
     (5, 3, 200, 5), (2, 1, 1, 2), (30, 7, 128, 7)],
)  # fmt: skip
def test_finds_the_rank_and_leaves_out_only_rounding(sizes, dtype):
    f, g = (echoes(seed, *sizes).astype(dtype) for seed in range(2))
    found, rank = prepare(f, g), min(sizes[1] * sizes[3], sizes[2])
    assert len(found.f) == len(found.g) == rank
    assert found.summary[INEXACT] == (
        dtype is np.complex64 and rank < min(f[..., 0].size, sizes[2])
    )
    for hop, mix, rows in (f, found.f_mix, found.f), (g, found.g_mix, found.g):
        assert_factors(hop, mix, rows, 1e-6 if found.summary[INEXACT] else 1e-13)


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_any_units_weak_antennas_and_guard_bands(scale):
    f, g = echoes(0, 32, 4, 40, 3) * scale, echoes(1, 32, 2, 40, 3) / scale
    f *= np.array([1.0, 1e-9, 0.0, 1e-30])[:, None]
    f[:5] = g[:5] = 0.0
    found = prepare(f, g)
    assert found.summary[F_RANK] == 9
    assert_factors(f, found.f_mix, found.f, 1e-12)


def test_a_varying_snr_goes_into_the_channels():
    f, g, snr = echoes(0, 8, 2, 12, 2), echoes(1, 8, 3, 12, 2), np.arange(8.0)
    found, roots = prepare(f, g, snr), np.sqrt(snr / 3.5)[:, None, None]
    assert found.summary[MEAN_SNR] == 3.5
    assert_factors(roots * g, found.g_mix, found.g, 1e-13)
    assert_allclose(found.hd.reshape(8, 2, 3), roots * np.ones((2, 3)))


def test_refuses_bad_values():
    f = echoes(0, 8, 2, 12, 2)
    assert prepare(f, f * np.nan).summary[BAND_STATUS] == _status.NOT_FINITE
    assert prepare(f, f, np.arange(-1.0, 7.0)).summary[BAND_STATUS] == _status.BAD_SNR


def test_hears_the_halt_flag():
    f = echoes(0, 64, 4, 64, 8)
    assert [prepare(f, f, halt=halt).summary[F_RANK] for halt in (0.0, 1.0)] == [32, 1]
