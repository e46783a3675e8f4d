import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus

from ..support import DATA, assert_same_figures, random_link, rate_of
from .version_3 import VERSION_3, assert_same_circuit, assert_same_coupling

RESULTS = {
    "one": lambda: fus.maximize_rate(*random_link(0, m=20)),
    "one element": lambda: fus.maximize_rate(*random_link(0, 1, 1, 1)),
    "batch": lambda: fus.maximize_capacity(*random_link(1, m=20, batch=(3,))),
    "batch of one": lambda: fus.minimize_mse(*random_link(1, 1, 1, batch=(1,))),
    "two axes": lambda: fus.maximize_gain(*random_link(2, batch=(2, 3))[:3]),
    "groups": lambda: fus.maximize_rate(*random_link(3, 1, 1, 24, batch=(2,)), group_size=8),
    "diagonal": lambda: fus.maximize_rate(*random_link(3), group_size=1),
    "custom": lambda: fus.maximize(lambda u: u.trace().imag, lambda u: 1j * np.eye(3), np.eye(3)),
    "downlink": lambda: fus.maximize_downlink(*random_link(4, 2, 3), weights=[1, 2]),
    "one user": lambda: fus.maximize_downlink(*random_link(4, 1, 1, batch=(1,))),
    "uplinks": lambda: fus.maximize_uplink(*random_link(5, batch=(3, 1))),
    "pairs": lambda: fus.maximize_pairs(*random_link(6, batch=(2,)), pairs=[(2, 1), (1, 1)]),
    "leakage": lambda: fus.minimize_leakage(*random_link(6)[:3], pairs=[(2, 1), (1, 1)]),
    "band": lambda: fus.maximize_rate(*random_link(7, batch=(4,)), shared_axis=0),
    "bands": lambda: fus.maximize_capacity(*random_link(7, batch=(2, 4, 3)), shared_axis=1),
    "band of one": lambda: fus.maximize_capacity(*random_link(7, batch=(1,)), shared_axis=0),
    "band of users": lambda: fus.maximize_uplink(*random_link(8, batch=(4,)), shared_axis=0),
    "bands of users": lambda: fus.maximize_downlink(*random_link(8, batch=(4, 2)), shared_axis=0),
    "given covariances": lambda: fus.maximize_rate(
        *random_link(9, batch=(3,)), shared_axis=0, covariance=[k * np.eye(2) for k in (1, 2, 3)]
    ),
    "held ideal": lambda: fus.maximize_rate(*random_link(0, batch=(2,)), surface=np.eye(12)),
    "empty": lambda: fus.maximize_rate(*random_link(0, batch=(0,))),
    "empty of users": lambda: fus.maximize_downlink(*random_link(0, batch=(2, 0))),
} | VERSION_3


def assert_same(loaded, saved):
    assert repr(loaded) == repr(saved) and loaded.shared_axis == saved.shared_axis
    assert_same_figures(loaded, saved)
    for name in "user_rates", "precoder", "powers", "reciprocal", "lossless", "settings":
        assert np.array_equal(getattr(loaded, name), getattr(saved, name)), name
    assert loaded.theta.shape == saved.theta.shape
    assert_allclose(loaded.theta, saved.theta, atol=1e-13)
    assert_same_circuit(loaded.circuit, saved.circuit)
    assert_same_coupling(loaded.coupling, saved.coupling)


@pytest.mark.parametrize("compact", [None, True])
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("kind", RESULTS)
def test_round_trip(tmp_path, kind, suffix, compact):
    saved, path = RESULTS[kind](), tmp_path / f"result{suffix}"
    fus.save_result(path, saved, compact=compact)
    assert_same(fus.load_result(path), saved)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
@pytest.mark.parametrize("form", ["-v7", "-text"])
def test_round_trip_through_octave(tmp_path, form):
    saved = {}
    for kind, solve in RESULTS.items():
        result = solve()
        for compact in False, True:
            saved[path := tmp_path / f"{kind} {compact}.mat"] = result
            fus.save_result(path, saved[path], compact=compact)
    code = "for f = glob('*.mat')'; r = load(f{1}); save('FORM', f{1}, '-struct', 'r'); end"
    code = code.replace("FORM", form)
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", code], cwd=tmp_path, check=True)
    for path, result in saved.items():
        assert b"Octave" in path.read_bytes()[:116]
        assert_same(fus.load_result(path), result)


def test_a_shared_axis_lies_before_the_batch_axes_in_matlab(tmp_path):
    fus.save_result(tmp_path / "o.mat", saved := RESULTS["bands of users"]())
    found = loadmat(tmp_path / "o.mat")
    assert (found["precoder"][:, :, 3, 1] == saved.precoder[1, 3]).all()
    assert (found["user_rates"][:, 1] == saved.user_rates[1]).all()
    fus.save_result(tmp_path / "o.mat", saved := RESULTS["band of users"]())
    assert (loadmat(tmp_path / "o.mat")["powers"][:, 3] == saved.powers[3]).all()


@pytest.mark.parametrize(
    "fault", [{"shared_axis": 2}, {"shared_axis": 0.5}, {"user_rates": np.ones((2, 5))}], ids=str
)
def test_members_that_do_not_fit_are_damage(tmp_path, fault):
    fus.save_result(tmp_path / "o.npz", RESULTS["bands of users"]())
    np.savez(tmp_path / "bad.npz", **dict(np.load(tmp_path / "o.npz")) | fault)
    with pytest.raises(ValueError, match="damaged"):
        fus.load_result(tmp_path / "bad.npz")


def test_each_format_has_its_own_batch_axis(tmp_path):
    saved = RESULTS["batch"]()
    for name, compact in ("dense.npz", None), ("dense.mat", None), ("compact.mat", True):
        fus.save_result(tmp_path / name, saved, compact=compact)
    assert (np.load(tmp_path / "dense.npz")["theta"] == saved.theta).all()
    assert (loadmat(tmp_path / "dense.mat")["theta"][:, :, 2] == saved.theta[2]).all()
    basis, core = (loadmat(tmp_path / "compact.mat")[name][:, :, 2] for name in ("basis", "core"))
    assert_allclose(np.eye(20) + basis @ (core - np.eye(15)) @ basis.T, saved.theta[2], atol=1e-13)


def test_a_large_surface_is_written_compactly_and_can_start_a_solve(tmp_path):
    link = random_link(0, m=5000)
    fus.save_result(tmp_path / "large.npz", fus.maximize_rate(*link))
    assert "theta" not in np.load(tmp_path / "large.npz")
    assert fus.maximize_rate(*link, start=fus.load_result(tmp_path / "large.npz")).iterations == 0


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("the disk is full")

    (tmp_path / "result.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="full"):
        fus.save_result(tmp_path / "result.npz", RESULTS["one"]())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["result-v1-dense.mat", "result-v1-compact.npz"])
def test_version_1_still_loads(name):
    loaded, channels = fus.load_result(DATA / name), fus.load_channels(DATA / "batch-first.npz")
    assert_allclose(loaded.rate, [14.597587, 14.378729, 14.145738, 15.428342, 14.624241], atol=1e-6)
    assert_allclose(rate_of([*list(channels)[:3], 1e10], loaded.theta), loaded.rate, rtol=1e-12)


def test_version_2_still_loads():
    link = hd, f, g, snr = *list(fus.load_channels(DATA / "batch-first.npz"))[:3], 1e10
    band = fus.load_result(DATA / "result-v2-band.npz")
    assert (band.shape, band.shared_axis, band.covariance.shape) == ((), 0, (5, 2, 2))
    assert_allclose(fus.rate(*link, band, covariance=band.covariance).mean(), band.rate)
    again = fus.maximize_capacity(*link, shared_axis=0, start=band)
    assert_allclose(again.rate, band.rate)
    users = fus.load_result(DATA / "result-v2-downlink.mat")
    heard = snr * abs((hd + f @ users.theta @ g.conj().mT) @ users.precoder) ** 2
    total = 1 + heard.sum(axis=-1)
    assert_allclose(np.log2(total / (total - heard.diagonal(0, 1, 2))), users.user_rates, atol=1e-9)
    assert (
        fus.maximize_downlink(*link, weights=[1, 2, 3], start=users).value >= users.value - 1e-9
    ).all()


def test_other_files_are_told_apart(tmp_path):
    with pytest.raises(ValueError, match="not a result file"):
        fus.load_result(DATA / "plain.npz")
    with pytest.raises(ValueError, match="holds a result, not channels"):
        fus.load_channels(DATA / "result-v1-dense.mat")
    np.savez(tmp_path / "later.npz", format_version=5)
    with pytest.raises(ValueError, match="upgrade fastunisym"):
        fus.load_result(tmp_path / "later.npz")
