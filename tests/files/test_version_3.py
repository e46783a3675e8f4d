import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus

from ..support import DATA, random_link, rate_of
from .version_3 import HERTZ, VERSION_3, link


def nodal_theta(ends, admittances, z0=50.0):
    """The scattering matrix of parts between these ports, which count from zero."""
    identity, y = np.eye(ends.max() + 1), 0
    for (i, j), part in zip(ends, admittances, strict=True):
        across = identity[i] - (i != j) * identity[j]
        y = y + z0 * part * np.outer(across, across)
    return np.linalg.solve(identity + y, identity - y)


def varactor(capacitance, hertz, resistance=1.0, l1=6e-9, l2=0.7e-9):
    s = 2j * np.pi * hertz
    return 1 / (s * l1) + 1 / (resistance + s * l2 + 1 / (s * capacitance))


def test_matlab_can_build_theta_from_the_variables(tmp_path):
    fus.save_result(tmp_path / "o.mat", saved := VERSION_3["varactors over bands"]())
    r = loadmat(tmp_path / "o.mat", squeeze_me=True)
    assert r["part"] == "varactor" and r["frequency"].tolist() == HERTZ
    y = varactor(r["settings"][:, 1], HERTZ[2], r["resistance"], r["l1"], r["l2"])
    assert_allclose(nodal_theta(r["ends"].astype(int) - 1, y), r["theta"][:, :, 2, 1], atol=1e-12)
    fus.save_result(tmp_path / "o.npz", saved, compact=True)
    r = np.load(tmp_path / "o.npz")
    assert "theta" not in r and (r["ends"] == saved.circuit.ends).all()


def test_a_loaded_circuit_resumes(tmp_path):
    fus.save_result(tmp_path / "o.mat", VERSION_3["coupled"](), compact=True)
    loaded = fus.load_result(tmp_path / "o.mat")
    circuit = loaded.circuit
    again = fus.maximize_gain(*circuit.coupling.channels, circuit=circuit, start=loaded)
    assert_allclose([again.history[0], again.value], loaded.value)


@pytest.mark.parametrize("options", [{"reciprocal": False}, {"surface": 0}], ids=str)
def test_a_large_surface_stays_compact(tmp_path, options):
    large = random_link(0, m=5000)
    fus.save_result(path := tmp_path / "o.npz", best := fus.maximize_rate(*large, **options))
    loaded = fus.load_result(path)
    assert path.stat().st_size + sum(x.nbytes for x in loaded._surface) < 1000 * 5000
    assert_allclose(fus.rate(*large, loaded), best.rate)


def test_version_3_still_loads():
    loaded = fus.load_result(DATA / "result-v3-varactors.mat")
    hertz, ends = np.linspace(2.3e9, 2.5e9, 5), fus.Circuit.band(12, 1).ends
    theta = np.array([nodal_theta(ends, varactor(loaded.settings, f)) for f in hertz])
    assert_allclose(loaded.theta, theta, atol=1e-12)
    channels = *list(fus.load_channels(DATA / "batch-first.npz"))[:3], 1e10
    assert_allclose(rate_of(channels, theta).mean(), loaded.rate)


@pytest.mark.parametrize(
    ("kind", "faults"),
    [
        (
            "varactors over a band",
            [
                *({name: None} for name in ("part", "ends", "settings", "l1", "frequency", "z0")),
                *({name: None} for name in ("theta_frequency", "shared_axis", "lossless")),
                {"part": "diode"}, {"ends": [[0, 9]]}, {"ends": "tree"}, {"resistance": [1, 2]},
                {"settings": np.ones(7)}, {"settings": np.full(5, 1e-12)}, {"settings": "low"},
                {"subcarriers": 2}, {"subcarriers": 0.5}, {"lossless": True}, {"reciprocal": 2},
                {"value": np.inf},
            ],
        ),
        ("coupled", [{"z_ii": None}, {"z_ii": -np.eye(4)}]),
        ("held along a band", [{"subcarriers": 4}, {"subcarriers": None}, {"group_size": 2}]),
        ("unitary", [{"reciprocal": True}, {"theta": np.ones((24, 24))}]),
        ("out of reach", [{"value": [1, np.nan]}, {"rate": [1, np.inf]}, {"precoder": None}]),
    ],
)  # fmt: skip
def test_damage_is_refused(tmp_path, kind, faults):
    fus.save_result(tmp_path / "o.npz", VERSION_3[kind]())
    for fault in faults:
        variables = dict(np.load(tmp_path / "o.npz")) | fault
        np.savez(tmp_path / "bad.npz", **{k: x for k, x in variables.items() if x is not None})
        with pytest.raises(ValueError, match=r"bad\.npz: (the file is damaged|\w+ must be)"):
            fus.load_result(tmp_path / "bad.npz")


def test_a_loaded_surface_can_be_held(tmp_path):
    fus.save_result(tmp_path / "o.mat", saved := VERSION_3["varactors over a band"]())
    again = fus.maximize_rate(*link(3), shared_axis=0, surface=fus.load_result(tmp_path / "o.mat"))
    assert_allclose(again.rate, saved.rate)
