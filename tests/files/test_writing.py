"""A write that fails says where, and leaves nothing behind."""

import sys

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import fastunisym as fus
from fastunisym._cli import main

from ..support import DATA

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links, limits and signals")


@pytest.mark.parametrize("name", ["result-v1-dense.mat", "result-v2-downlink.mat"])
def test_a_result_saved_again_as_v73(tmp_path, name):
    with h5py.File(tmp_path / name, "w", userblock_size=512) as file:
        for key, x in loadmat(DATA / name).items():
            if key.startswith("__"):
                continue
            kind = b"char" if x.dtype.kind == "U" else b"double"
            x = np.array([[*map(ord, x.item())]], np.uint16) if kind == b"char" else x
            data = np.rec.fromarrays([x.T.real, x.T.imag], names="real,imag")
            data = data if np.iscomplexobj(x) else x.T
            file.create_dataset(key, data=data).attrs["MATLAB_class"] = kind
    with open(tmp_path / name, "r+b") as file:
        file.write((DATA / "matlab-v73.mat").read_bytes()[:128])
    found, expected = fus.load_result(tmp_path / name), fus.load_result(DATA / name)
    assert found.objective == expected.objective and (found.theta == expected.theta).all()


@posix
def test_a_full_disk_is_reported_with_the_path(tmp_path):
    import resource

    result, path = fus.load_result(DATA / "result-v1-dense.mat"), tmp_path / "out.npz"
    path.write_text("kept")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot be written.*out\.npz"):
            fus.save_result(path, result)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "kept"


@posix
def test_a_loop_of_links(tmp_path, capsys):
    (loop := tmp_path / "loop.mat").symlink_to("loop.mat")
    solve = ["solve", str(DATA / "plain.npz"), "--snr-db", "0"]
    for words in [*solve, "--out", loop], [*solve, "--out", loop / "a.mat"], ["solve", loop]:
        assert main(list(map(str, words))) == 2
        assert "loop.mat" in capsys.readouterr().err
    assert loop.is_symlink()
