"""Results that need format version 3 or later."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import gaussian, random_link

HERTZ = [2.3e9, 2.4e9, 2.5e9]


def link(*batch):
    return random_link(0, 3, 2, 4, batch=batch)


def matrices(*batch):
    return gaussian(np.random.default_rng(1), *batch, 4, 4) / 10


def tuned(*batch, shared_axis=None, **options):
    circuit = fus.Circuit.band(4, 1, **options)
    return fus.maximize_rate(*link(*batch), circuit=circuit, shared_axis=shared_axis, restarts=0)


def varactors(*batch):
    part = fus.Varactor(2.0, capacitance=(0.4e-12, 3e-12), l1=5e-9, l2=0.5e-9)
    return tuned(3, *batch, shared_axis=0, part=part, frequency=HERTZ)


def coupled(**options):
    hd, f, g, _ = random_link(0, 1, 1, 4)
    z_ii = 73 * np.eye(4) + (10 - 20j) * (np.eye(4, k=1) + np.eye(4, k=-1))
    coupling = fus.Coupling(hd, 30 * f, 30 * g.T, z_ii, z0=75)
    return fus.maximize_gain(*coupling.channels, restarts=0, **options)


def out_of_reach():
    hd, f, g, snr = random_link(0, 2, 2, 4, batch=(2,))
    hd[1], f[1] = 0, 0
    with pytest.warns(fus.ConvergenceWarning, match="out of reach"):
        return fus.minimize_power(hd, f, g, snr, rates=1)


def held(surface, *batch, **options):
    return fus.maximize_capacity(*link(*batch), surface=surface, **options)


def unitary(*batch, **options):
    return fus.maximize_rate(*random_link(0, 2, 1, 24, batch=batch), reciprocal=False, **options)


VERSION_3 = {
    "unitary": unitary,
    "unitary groups": lambda: unitary(2, group_size=12),
    "unitary bands": lambda: unitary(2, 3, shared_axis=0),
    "no surface": lambda: held(0, 2),
    "held": lambda: held(matrices()),
    "held along a band": lambda: held(matrices(3), 3, shared_axis=0),
    "held along bands": lambda: held(matrices(3, 2), 3, 2, shared_axis=0),
    "held groups along bands": lambda: held(
        fus.maximize_rate(*link(3, 2), group_size=2), 3, 2, shared_axis=0
    ),
    "antennas": lambda: fus.maximize_downlink(*link(2), users=[2, 1]),
    "precoded pairs": lambda: fus.maximize_pairs(
        *link(2), pairs=[(2, 1), (1, 1)], precode=True, shared_axis=0
    ),
    "streams": lambda: fus.maximize_channel(
        lambda h: np.vdot(h, h).real, lambda h: 2 * h, *link()[:3], streams=1
    ),
    "lowest rate": lambda: fus.maximize_min_rate(*link()),
    "out of reach": out_of_reach,
    "one out of reach": lambda: out_of_reach()[1],
    "reactances": tuned,
    "levels": lambda: tuned(2, 1, part=fus.Reactance(50, levels=[-0.02, 0, 0.02]), z0=75),
    "one part": lambda: fus.maximize_rate(
        *random_link(0, 1, 1, 1), circuit=fus.Circuit(1, [], part=fus.Reactance(levels=[0.01]))
    ),
    "no circuits": lambda: tuned(0),
    "varactors": lambda: tuned(part=fus.Varactor(), frequency=2.4e9),
    "varactors over a band": varactors,
    "varactors over bands": lambda: varactors(2),
    "coupled": lambda: coupled(group_size=2),
    "coupled and fully connected": coupled,
    "coupled and held": lambda: coupled(surface=0),
    "held varactors": lambda: held(varactors(), 3),
    "one held varactor": lambda: held(varactors(), 3)[2],
    "held settings along bands": lambda: held(tuned(3, 2), 3, 2, shared_axis=0),
}


def assert_same_circuit(loaded, saved):
    assert (loaded is None) == (saved is None)
    if saved is not None:
        for name in "elements", "ends", "part", "frequency", "z0":
            assert np.array_equal(getattr(loaded, name), getattr(saved, name)), name


def assert_same_coupling(loaded, saved):
    assert (loaded is None) == (saved is None)
    if saved is not None:
        for a, b in zip(loaded.channels, saved.channels, strict=True):
            assert_allclose(a, b, atol=1e-14)
