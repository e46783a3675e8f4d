"""A coupling from the scattering matrix of all the ports."""

import pickle

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import fastunisym as fus

PORTS = {"receivers": [9, 0], "surface": range(1, 7), "transmitters": [7, 8]}


def array(spacing=0.3, loss=1.0, frequencies=(2.4,)):
    """Antennas that are not matched, and near enough to each other for feedback to count."""
    places = np.array([3 + 2j, *(spacing * np.arange(6)), -2 + 3j, -2.4 + 3j, 3.5 + 2j])
    phases = 2 * np.pi * abs(places[:, None] - places) * np.reshape(frequencies, (-1, 1, 1)) / 2.4
    z = 73j * np.exp(-1j * phases) / (phases + np.eye(10))
    z[:, range(10), range(10)] = 73 + loss + 42j
    return skrf.Network(f=frequencies, f_unit="GHz", z=z)


def transmission(network, b, z0=50.0):
    """Twice the receivers' voltages over the sources', by nodal analysis of all the ports."""
    loads = np.eye(10, dtype=complex) / z0
    loads[1:7, 1:7] = 1j * b
    voltages = np.linalg.inv(np.linalg.inv(network.z[0]) + loads) / z0
    return 2 * voltages[np.ix_(PORTS["receivers"], PORTS["transmitters"])]


@pytest.mark.parametrize("z0", [50.0, 75.0])
@pytest.mark.parametrize("options", [{}, {"group_size": 2}])
def test_the_channel_is_that_of_the_whole_network(options, z0):
    model = fus.Coupling.from_network(array(), **PORTS, z0=z0)
    best = fus.maximize_gain(*model.channels, **options)
    assert_allclose(np.linalg.norm(transmission(array(), best.susceptance(), z0)) ** 2, best.value)


@pytest.mark.parametrize("definition", ["power", "pseudo"])
@pytest.mark.parametrize("reference", [75.0, np.linspace(20, 200, 10), 73 - 42j])
def test_the_reference_impedance_changes_nothing(reference, definition):
    other = array()
    other.renormalize(reference, s_def=definition)
    usual, found = (fus.Coupling.from_network(each, **PORTS) for each in (array(), other))
    for a, b in zip(usual.channels, found.channels, strict=True):
        assert_allclose(a, b, atol=1e-9)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_a_file_of_several_frequencies_and_six_digits(tmp_path, form):
    digits = dict.fromkeys(["format_spec_A", "format_spec_B"], "{:.6g}")
    array(frequencies=(2.3, 2.4, 2.5)).write_touchstone("a", dir=tmp_path, form=form, **digits)
    models = array(), tmp_path / "a.s10p"
    models = (fus.Coupling.from_network(each, **PORTS, frequency=2.4e9) for each in models)
    assert_allclose(*(fus.maximize_gain(*model.channels).value for model in models), 1e-3)


def test_noise_in_a_dense_array_promises_no_gain():
    exact, noisy = array(spacing=0.1, loss=0.0), array(spacing=0.1, loss=0.0)
    noisy.s[0, 1:7, 1:7] += 1e-4 * np.random.default_rng(0).normal(size=(6, 6))
    with pytest.warns(RuntimeWarning, match="that much loss"):
        model = fus.Coupling.from_network(noisy, **PORTS)
    best = fus.maximize_gain(*model.channels, group_size=1)
    assert np.linalg.norm(transmission(exact, best.susceptance())) ** 2 > 0.95 * best.value


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"surface": range(1, 6)}, "port 6 is missing"),
        ({"transmitters": [7, 8, 3]}, "port 3 is named twice, in surface and in transmitters"),
        ({"receivers": [10, 0]}, "names port 10, and the network has only the ports 0 to 9"),
        ({"receivers": []}, "receivers names no port"),
        ({"frequency": None}, "2 frequencies, from 2.3e.09 to 2.4e.09 Hz"),
        ({"frequency": 2.4}, "in hertz, and it has 2 frequencies, .*; found 2.4$"),
        ({"frequency": 2.38e9}, "The nearest is 2.4e.09"),
    ],
)
def test_refusals(changes, cause):
    given = PORTS | {"frequency": 2.4e9} | changes
    with pytest.raises(ValueError, match=cause):
        fus.Coupling.from_network(array(frequencies=(2.3, 2.4)), **given)


@pytest.mark.parametrize(
    ("change", "cause"), [(np.triu, "not reciprocal"), (lambda s: 3 * s, "not passive")]
)
def test_errors_beyond_those_of_a_measurement_are_refused(change, cause):
    network = array()
    network.s = change(network.s)
    with pytest.raises(ValueError, match=cause):
        fus.Coupling.from_network(network, **PORTS)


def test_a_file_is_never_unpickled(tmp_path):
    (tmp_path / "a.s10p").write_bytes(pickle.dumps(array()))
    with pytest.raises(ValueError, match="Touchstone"):
        fus.Coupling.from_network(tmp_path / "a.s10p", **PORTS)
