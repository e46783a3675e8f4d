"""Diagonal surfaces whose elements have a few states."""

import itertools
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian
from fastunisym._cli import main

from ..support import random_link

MEASURED = {
    "three": [0.9, 0.6j, -0.8],
    "on and off": [0.0, 1.0],
    "one phase": [0.2, 0.9, -0.5, -1.0],
    "an arc": np.exp(1j * np.radians([0, 30, 60, 110])),
    "uneven": [1.0, 0.2 * np.exp(1.2j), 0.5j, 0.95 * np.exp(2.9j), 0.3 * np.exp(4j)],
}
EVEN = {f"{bits} bits": np.exp(2j * np.pi * np.arange(2**bits) / 2**bits) for bits in (1, 2, 3)}


def best_gain(hd, paths, states):
    """With one antenna at each end, each element is best by itself once the sum's phase is fixed.

    Those choices change only at the phases at which two of an element's states tie.
    """
    terms = np.outer(paths, states)
    ties = np.angle(terms[:, :, None] - terms[:, None, :]).ravel() + np.pi / 2
    ties = np.unique(ties % (2 * np.pi))
    phases = (ties + np.append(ties[1:], ties[0] + 2 * np.pi)) / 2
    chosen = (np.exp(-1j * phases)[:, None, None] * terms).real.argmax(axis=-1)
    return (abs(hd + terms[np.arange(len(paths)), chosen].sum(axis=-1)) ** 2).max()


@pytest.mark.parametrize("elements", [3, 16, 100])
@pytest.mark.parametrize("name", MEASURED | EVEN)
def test_one_antenna_at_each_end_reaches_the_exact_optimum(name, elements):
    rng, states = np.random.default_rng(elements), (MEASURED | EVEN)[name]
    for direct in np.tile([0.0, 1.0, elements], 4):
        hd, (f, g) = direct * gaussian(rng, 1, 1), gaussian(rng, 2, 1, elements)
        best = best_gain(hd.item(), (f * g.conj())[0], states)
        assert 0.998 < fus.maximize_gain(hd, f, g, states=states).value / best < 1 + 1e-12


@pytest.mark.parametrize("name", MEASURED)
def test_a_small_surface_has_the_best_of_all_settings(name):
    link, states = random_link(3, 2, 2, 5), np.array(MEASURED[name])
    thetas = np.array(list(itertools.product(states, repeat=5)))[..., None] * np.eye(5)
    assert_allclose(fus.maximize_rate(*link, states=states).rate, fus.rate(*link, thetas).max())


@pytest.mark.parametrize("options", [{"bits": 1}, {"bits": 3}, {"states": MEASURED["one phase"]}])
@pytest.mark.parametrize("solver", ["maximize_rate", "minimize_mse", "maximize_min_rate"])
def test_theta_is_the_states_and_has_the_value(solver, options):
    link, solve = random_link(0, batch=(3,)), getattr(fus, solver)
    found = solve(*link, **options)
    states = np.array(options.get("states") or EVEN[f"{options['bits']} bits"])
    assert found.settings.dtype.kind == "i" and found.lossless == ("bits" in options)
    assert_allclose(
        found.theta, states[found.settings, None] * np.eye(link.f.shape[-1]), atol=1e-15
    )
    assert_allclose(found.value, solve(*link, surface=found.theta).value, 1e-11)


def test_more_bits_from_fewer_never_lose():
    link, last = random_link(1), None
    for bits in range(1, 6):
        found = fus.maximize_rate(*link, bits=bits, start=last, restarts=0)
        assert last is None or found.rate >= last.rate - 1e-12
        last = found
    ideal = fus.maximize_rate(*link, group_size=1)
    assert ideal.rate - 0.01 < fus.maximize_rate(*link, bits=8, start=ideal, restarts=0).rate


def band():
    states = np.linspace(0.7, 0.9, 6)[:, None] * np.exp(
        1j * np.outer(np.linspace(1, 2, 6), [0, 1, 3])
    )
    return random_link(2, 2, 2, 5, batch=(6,)), {"states": states, "shared_axis": 0}


def test_a_band_may_have_states_for_each_subcarrier():
    link, options = band()
    found, settings = fus.maximize_rate(*link, **options), itertools.product(range(3), repeat=5)
    thetas = (options["states"][:, each, None] * np.eye(5) for each in settings)
    assert_allclose(found.rate, max(fus.rate(*link, theta).mean() for theta in thetas))
    assert_allclose(found.theta, options["states"][:, found.settings, None] * np.eye(5))


def coupled():
    rng = np.random.default_rng(4)
    mutual = 10 * gaussian(rng, 5, 5)
    z_ii = 70 * np.eye(5) + (mutual + mutual.T) / 2
    return fus.Coupling(None, 30 * gaussian(rng, 2, 5), 30 * gaussian(rng, 5, 2), z_ii)


def test_states_are_the_loads_of_coupled_elements():
    model = coupled()
    loads = np.array(list(itertools.product([1, 1j, -1, -1j], repeat=5)))[..., None] * np.eye(5)
    best = fus.rate(*model.channels, 10.0, model.theta(loads)).max()
    found = fus.maximize_rate(*model.channels, 10.0, bits=2)
    assert_allclose([found.rate, fus.rate(*model.channels, 10.0, found)], best, 1e-6)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("compact", [False, True])
def test_results_save_and_load(tmp_path, suffix, compact):
    link, options = band()
    for found in (
        fus.maximize_rate(*link, **options),
        fus.maximize_downlink(*link, bits=2),
        fus.maximize_gain(*coupled().channels, states=MEASURED["three"]),
    ):
        fus.save_result(tmp_path / f"r{suffix}", found, compact=compact)
        for again in fus.load_result(tmp_path / f"r{suffix}"), pickle.loads(pickle.dumps(found)):
            assert np.array_equal(again.settings, found.settings)
            assert_allclose(again.theta, found.theta, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bits": 0}, "bits must be at least 1"),
        ({"bits": 11}, "group_size=1"),
        ({"bits": 1, "states": [1, -1]}, "bits does not apply beside states"),
        ({"bits": 1, "group_size": 2}, "group_size does not apply beside bits"),
        ({"bits": 1, "reciprocal": False}, "reciprocal does not apply beside bits"),
        ({"bits": 1, "surface": 0}, "surface does not apply beside bits"),
        ({"bits": 1, "start": np.full(8, 2)}, "number of a state, from 0 to 1"),
        ({"states": 4}, "pass bits=n"),
        ({"states": [0, 90, 180]}, r"states\[1\] must be a reflection coefficient"),
        ({"states": [1, np.nan]}, "states must be finite"),
        ({"states": np.ones(1025)}, "limit of 1,024"),
        ({"states": np.ones((3, 2))}, "3 rows, one for each subcarrier"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        fus.maximize_rate(*random_link(0, 2, 2, 8), **options)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
@pytest.mark.parametrize("count", [4, 8, 64])
def test_phases_are_not_taken_for_siemens(count, turn):
    part = fus.Reactance(levels=turn * np.arange(count) / count)
    with pytest.raises(ValueError, match="look like phases"):
        fus.maximize_rate(*random_link(0, 2, 2, 8), circuit=fus.Circuit.groups(8, 1, part=part))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--bits 2", {"bits": 2}),
        ("--states -0.8 0.6i 0.9", {"states": [-0.8, 0.6j, 0.9]}),
        ("--states [0.9+0i;0-0.6i] --group-size 1", {"states": [0.9, -0.6j]}),
    ],
)
def test_the_command(capsys, flags, options):
    assert main(["solve", "--elements", "8", "--json", *flags.split()]) == 0
    found, expected = json.loads(capsys.readouterr().out), fus.Scenario(8).draw(0)
    expected = fus.maximize_rate(*expected, **options)
    assert found["rate"] == [expected.rate] and found["settings"] == [expected.settings.tolist()]
