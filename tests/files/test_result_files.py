import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus

from ..support import DATA, assert_same_figures, random_link, rate_of

RESULTS = {
    "one": lambda: fus.maximize_rate(*random_link(0, m=20)),
    "one element": lambda: fus.maximize_rate(*random_link(0, 1, 1, 1)),
    "batch": lambda: fus.maximize_capacity(*random_link(1, m=20, batch=(3,))),
    "batch of one": lambda: fus.minimize_mse(*random_link(1, 1, 1, batch=(1,))),
    "two axes": lambda: fus.maximize_gain(*random_link(2, batch=(2, 3))[:3]),
    "groups": lambda: fus.maximize_rate(*random_link(3, 1, 1, 24, batch=(2,)), group_size=8),
    "diagonal": lambda: fus.maximize_rate(*random_link(3), group_size=1),
    "custom": lambda: fus.maximize(lambda u: u.trace().imag, lambda u: 1j * np.eye(3), np.eye(3)),
}


@pytest.mark.parametrize("compact", [None, True])
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("kind", RESULTS)
def test_round_trip(tmp_path, kind, suffix, compact):
    saved, path = RESULTS[kind](), tmp_path / f"result{suffix}"
    fus.save_result(path, saved, compact=compact)
    loaded = fus.load_result(path)
    assert repr(loaded) == repr(saved)
    assert_same_figures(loaded, saved)
    assert_allclose(loaded.theta, saved.theta, atol=1e-13)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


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


def test_other_files_are_told_apart(tmp_path):
    with pytest.raises(ValueError, match="not a result file"):
        fus.load_result(DATA / "plain.npz")
    with pytest.raises(ValueError, match="holds a result, not channels"):
        fus.load_channels(DATA / "result-v1-dense.mat")
    np.savez(tmp_path / "later.npz", format_version=2)
    with pytest.raises(ValueError, match="upgrade fastunisym"):
        fus.load_result(tmp_path / "later.npz")
