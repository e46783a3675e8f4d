import json
import os
import shutil
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus
from fastunisym._cli import terminal
from fastunisym.kernels._table import PROBLEMS

from ..support import DATA, OBJECTIVES, finish, start_python

PLAIN, FIVE = DATA / "plain.npz", DATA / "batch-first.npz"


def test_solves_the_papers_scenario(run):
    link = fus.Scenario().draw(0)
    status, out, err = run("solve")
    assert (status, err) == (0, "")
    for part in "M = 64", "Hd + F Theta G^H", f"{fus.rate(*link, None):.6f}", "theta is unitary to":
        assert part in out
    assert f"{fus.maximize_rate(*link).rate:.6f}" in out


def test_ray_traced_links_as_json(run):
    report = json.loads(run("solve", DATA / "ray-traced.npz", "--snr-db", 100, "--json")[1])
    assert_allclose(report["rate"], [19.080513, 18.557961, 18.138982, 18.913376], atol=1e-6)
    assert report["converged"] == [True] * 4 and len(report["iterations"]) == 4
    assert 0 < report["unitary_error"] < 1e-12 and report["symmetry_error"] < 1e-12


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_objective_is_written_and_loads_back(run, objective):
    status, out, _ = run("solve", FIVE, "--snr-db", 100, "--objective", objective, "--out", "o.mat")
    expected = OBJECTIVES[objective][0](*list(fus.load_channels(FIVE))[:3], snr=1e10)
    assert status == 0 and "wrote o.mat" in out
    assert (fus.load_result("o.mat").value == expected.value).all()
    assert (loadmat("o.mat")["rate_without_surface"] < expected.rate).all()


def test_the_gain_needs_no_snr_and_the_flag_overrides_the_files(run):
    assert json.loads(run("solve", PLAIN, "--objective", "gain", "--json")[1])["rate"] == [None]
    assert run("solve", PLAIN, "--objective", "gain", "--out", "o.npz")[0] == 0
    assert "snr     100.00 dB" in run("solve", DATA / "octave-batch.txt")[1]
    assert "snr     -5.00 dB" in run("solve", DATA / "octave-batch.txt", "--snr-db", -5)[1]


@pytest.mark.parametrize("number", ["-1e1", "-10.", "-.1E+2", "-1_0"])
def test_negative_numbers_in_any_form(run, number):
    assert "snr     -10.00 dB" in run("solve", "--snr-db", number)[1]
    assert "tol must be" in run("solve", "--tol", number)[2]
    assert "draws must be" in run("reproduce", "--power-dbm", number, "--draws", 0)[2]


def test_links_that_did_not_converge_are_counted_and_named(run):
    status, out, err = run("solve", FIVE, "--snr-db", 100, "--max-iter", 1)
    assert status == 0 and out.count("not converged") == 5
    assert "5 of 5 links did not converge: 1, 2, 3, 4, 5 (counting from 1)" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "see fastunisym --help"),
        (["solve", "absent.mat"], "absent.mat: No such file"),
        (["solve", "new\nline\x1b"], r"new\nline\x1b: "),
        (["solve", "."], "Is a directory"),
        (["solve", DATA / "README.md"], "is not .npy, .npz, MATLAB"),
        (["solve", PLAIN], "pass --snr-db"),
        (["solve", PLAIN, "--seed", 0], "--seed applies only without a FILE"),
        (["solve", "--seed", -1], "--seed must be at least 0; found -1"),
        (["solve", "--f", "F"], "--f applies only with a FILE"),
        (["solve", "--snr-db", "nan"], "--snr-db is in decibels"),
        (["solve", "--objective", "ber"], "invalid choice"),
        (["solve", "--group-size", 5], "must divide the 64 elements"),
        (["solve", "--elements", 10**12], "GB"),
        (["warmup", "everything"], "choose from rate"),
        (["reproduce", "--draws", 0], "draws must be at least 1"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize("out", ["in.npz", "link.npz", "absent/o.npz", "o.csv", "folder.mat"])
def test_a_bad_output_path_fails_before_solving(run, out, tmp_path, monkeypatch):
    shutil.copy(PLAIN, "in.npz")
    (os.link if sys.platform == "win32" else os.symlink)("in.npz", "link.npz")
    (tmp_path / "folder.mat").mkdir()
    monkeypatch.setattr(fus, "maximize_rate", None)
    status, _, err = run("solve", "in.npz", "--snr-db", 100, "--out", out)
    assert status == 2 and os.path.normpath(out) in err
    assert (tmp_path / "in.npz").read_bytes() == PLAIN.read_bytes()


def test_v73_without_h5py_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    status, _, err = run("solve", DATA / "matlab-v73.mat", "--snr-db", 100)
    assert status == 2 and "pip install h5py" in err


def test_a_broken_installation_gives_one_line(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.io", None)
    status, _, err = run("solve", "--out", "o.mat")
    assert (status, err.count("\n")) == (2, 1) and "scipy.io" in err


def test_warmup_has_a_part_for_every_problem_and_kind_of_surface(run):
    parts = (
        *PROBLEMS,
        "own",
        "precoders",
        "large",
        "groups",
        "wide",
        "unitary",
        "circuits",
        "levels",
    )
    status, out, _ = run("warmup", *parts)
    assert status == 0 and tuple(line.split()[0] for line in out.splitlines()[:-1]) == parts


def test_a_terminal_sees_progress(run, monkeypatch):
    np.savez("many.npz", **fus.Scenario(6).draw(0, 30)._asdict())
    assert run("solve", "many.npz")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(terminal, "_DELAY", 0)
    _, out, err = run("solve", "many.npz")
    assert "30/30" in err and "10 more" in out


@pytest.mark.cold
def test_warmup_fills_the_cache_and_keeps_its_notice_out_of_a_pipe(tmp_path):
    code = """
        import runpy, sys
        sys.argv[1:] = "warmup", "geometry"
        runpy.run_module("fastunisym", run_name="__main__")
    """
    out, err = finish(start_python(code, NUMBA_CACHE_DIR=tmp_path))
    assert err == "" and str(tmp_path) in out and any(tmp_path.rglob("*.nbc"))


def test_links_on_several_axes_are_named_by_subscripts(run, tmp_path):
    hd, f, g, snr = fus.Scenario(16).draw(0, count=6)
    hd, f, g = (x.reshape(2, 3, 4, -1) for x in (hd, f, g))
    np.savez(tmp_path / "grid.npz", hd=hd, f=f, g=g, snr=snr)
    out = run("solve", tmp_path / "grid.npz")[1]
    row = next(line.split() for line in out.splitlines() if line.startswith("(2,1)"))
    assert float(row[2]) == pytest.approx(fus.maximize_rate(hd, f, g, snr).rate[1, 0])
