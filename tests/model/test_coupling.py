"""Coupled elements, against the network's own equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

from ..support import random_link
from .test_circuit import CIRCUITS, assert_pattern

SNR = 1e14


def line(nr=2, nt=3, m=16, spacing=0.25, loss=0.02):
    """The impedances of isotropic radiators on a line, with hops that are sums of plane waves."""
    rng, places = np.random.default_rng(0), 2 * np.pi * spacing * np.arange(m)
    phase = abs(places[:, None] - places) + np.eye(m)
    z_ii = 50 * np.where(np.eye(m), 1 + loss + 0.6j, 1j * np.exp(-1j * phase) / phase)
    waves = np.exp(1j * np.outer(rng.uniform(-1, 1, 40), places)) / 1e3
    hops = gaussian(rng, nr, 40) @ waves, waves.T @ gaussian(rng, 40, nt)
    return 1e-5 * gaussian(rng, nr, nt), *hops, z_ii


def network(z_rt, z_ri, z_it, z_ii, b, z0=50.0):
    return (z_rt - z_ri @ np.linalg.solve(np.eye(len(b)) + 1j * b @ z_ii, 1j * b @ z_it)) / (2 * z0)


def assert_realized(impedances, model, found, circuit, z0=50.0):
    b, wanted = (
        model.realize(found, circuit=circuit),
        reference.channel(*model.channels, found.theta),
    )
    assert_pattern(b, circuit, min(wanted.shape))
    for h in network(*impedances, b.toarray(), z0), model.channel(b), model.channel(b.toarray()):
        assert np.linalg.norm(h - wanted) < 1e-7 * np.linalg.norm(wanted)


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize("sizes", [(1, 1, 16), (2, 3, 16), (4, 2, 24), (4, 4, 3)])
def test_gives_the_channel(sizes, circuit):
    impedances = line(*sizes)
    model = fus.Coupling(*impedances, z0=75.0)
    assert_realized(impedances, model, fus.maximize_rate(*model.channels, SNR), circuit, 75.0)


def test_beats_ignoring_the_coupling():
    *paths, z_ii = line()
    model, blind = fus.Coupling(*paths, z_ii), fus.Coupling(*paths, 50 * np.eye(16))
    unaware = blind.realize(fus.maximize_rate(*blind.channels, SNR))
    lost = fus.maximize_rate(*model.channels, SNR).rate - reference.rate(
        model.channel(unaware), SNR
    )
    assert lost > 0.5


def test_an_open_circuit_scatters_nothing():
    z_rt, *rest = line()
    assert_allclose(fus.Coupling(z_rt, *rest).channel(np.zeros((16, 16))), z_rt / 100)
    assert not fus.Coupling(None, *rest).channel(np.zeros((16, 16))).any()


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_close_elements_without_loss(circuit):
    impedances = line(m=24, spacing=0.125, loss=0.0)
    with pytest.warns(RuntimeWarning, match="nearly singular.*ohmic loss"):
        model = fus.Coupling(*impedances)
    assert_realized(impedances, model, fus.maximize_rate(*model.channels, SNR), circuit)


def significant(z, digits):
    return np.vectorize(lambda x: complex(f"{x:.{digits}g}"))(z)


@pytest.mark.parametrize("m", [32, 64])
@pytest.mark.parametrize(
    "export",
    [
        lambda z: z.round(4),
        lambda z: z.round(7),
        lambda z: z.round(4).astype(np.complex64),
        lambda z: 50 * (z / 50).round(6),
        lambda z: significant(z, 6),
    ],
)
def test_lossless_elements_as_a_simulator_rounds_them(export, m):
    *paths, z_ii = line(m=m, loss=0.0)
    assert np.linalg.eigvalsh(export(z_ii).real.astype(float))[0] < -1e-8
    with pytest.warns(RuntimeWarning, match="nearly singular"):
        exact, model = fus.Coupling(*paths, z_ii), fus.Coupling(*paths, export(z_ii))
    found = fus.maximize_rate(*model.channels, SNR)
    assert 0.8 < found.rate / fus.maximize_rate(*exact.channels, SNR).rate < 1.001  # no false gain
    assert_realized([*paths, export(z_ii)], model, found, "full")
    with pytest.raises(ValueError, match="must be passive"):
        fus.Coupling(*paths, export(z_ii - 0.01 * np.eye(m)))


def test_rounding_excuses_only_what_it_can_have_done():
    *paths, z_ii = line(loss=0.0)
    for active in z_ii - 1e-5 * np.eye(16), (z_ii - 1e-5 * np.eye(16)).round(7), z_ii.round():
        with pytest.raises(ValueError, match="must be passive"):
            fus.Coupling(*paths, active)


def test_z0_as_scikit_rf_gives_it():
    expected = fus.Coupling(*line(), z0=75).channels[1]
    for z0 in 75 + 0j, np.complex64(75), np.full((1, 16), 75 + 0j):
        assert (fus.Coupling(*line(), z0=z0).channels[1] == expected).all()
    for z0 in 50 + 1j, np.array([50, 75]):
        with pytest.raises(ValueError, match="z0 must be real, and the same at every port"):
            fus.Coupling(*line(), z0=z0)


def test_bad_impedances():
    z_rt, z_ri, z_it, z_ii = line()
    for message, arguments in [
        ("not reciprocal", (z_rt, z_ri, z_it, np.triu(z_ii))),
        ("must be passive", (z_rt, z_ri, z_it, z_ii - 10 * np.eye(16))),
        ("must be passive and radiate", (z_rt, z_ri, z_it, 1j * z_ii.imag)),
        (r"M x Nt and M x M; found.*\(3, 16\)", (z_rt, z_ri, z_it.T, z_ii)),
        ("z_ri must be one Nr x M matrix", (z_rt, z_ri[None], z_it, z_ii)),
        ("z_rt must be finite", (z_rt * np.nan, z_ri, z_it, z_ii)),
        ("z0 is in ohms", (z_rt, z_ri, z_it, z_ii, -50)),
    ]:
        with pytest.raises(ValueError, match=message):
            fus.Coupling(*arguments)


def test_bad_solutions_and_circuits():
    model = fus.Coupling(*line())
    copies = [np.array(x) for x in model.channels]
    for message, found in [
        ("found without the coupling", fus.maximize_rate(*copies, SNR, group_size=4)),
        ("another z_ii", fus.maximize_rate(*fus.Coupling(*line(spacing=0.3)).channels, SNR)),
        ("wideband", fus.maximize_rate(*model.channels, [SNR, 2 * SNR], shared_axis=0)),
        ("index it", fus.maximize_rate(*model.channels, [SNR, SNR])),
        ("the 16 elements of z_ii; found 12", fus.maximize_rate(*random_link(0))),
    ]:
        with pytest.raises(ValueError, match=message):
            model.realize(found, circuit="full")
    with pytest.raises(ValueError, match="b must be 16 x 16"):
        model.channel(np.eye(3))
    with pytest.raises(TypeError, match="b must be real"):
        model.channel(1j * np.eye(16))
