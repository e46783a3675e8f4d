import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus
from fastunisym._cli import building

from ..support import random_link, rate_of
from .test_problems import FIVE, saved


def theta_of(b, z0=50.0):
    identity = np.eye(b.shape[-1])
    return np.linalg.solve(identity + 1j * z0 * b, identity - 1j * z0 * b)


@pytest.mark.parametrize(("circuit", "parts"), [("stem", 42), ("band", 42), ("full", 78)])
def test_the_susceptances_give_the_rates(report, circuit, parts):
    link = random_link(0, batch=(2, 3))
    flags = saved(link), "--circuit", circuit, "--z0", 75
    found = report(*flags, "--out", "o.npz")
    b = np.load("o.npz")["susceptance"]
    assert found["parts"] == [parts] * 6
    assert_allclose(rate_of(link, theta_of(b, 75)).ravel(), found["rate"])
    report(*flags, "--out", "o.mat", "--theta", "compact")
    r, last = loadmat("o.mat"), np.zeros((12, 12))
    rows, columns = (r[f"susceptance_{name}"][0].astype(int) - 1 for name in ("rows", "columns"))
    last[rows, columns] = r["susceptance_values"][:, 1, 2]
    assert (last == b[1, 2]).all() and fus.load_result("o.mat").shape == (2, 3)


def test_a_full_circuit_serves_a_band(report):
    link = random_link(0, batch=(4, 2))
    found = report(saved(link), "--shared-axis", 0, "--circuit", "full", "--out", "o.npz")
    assert_allclose(rate_of(link, theta_of(np.load("o.npz")["susceptance"])).mean(0), found["rate"])


def test_the_parts_list(run):
    flags = "--circuit", "stem", "--parts", "p.csv", "--frequency", 1e9, "--out", "o.npz"
    status, out, _ = run("solve", saved(random_link(0)), *flags)
    assert status == 0 and "parts of a stem circuit" in out and "wrote p.csv" in out
    lines, ground = Path("p.csv").read_text().splitlines(), np.load("o.npz")["susceptance"][0].sum()
    expected = ground / (2e9 * np.pi) if ground > 0 else -1 / (2e9 * np.pi * ground)
    assert len(lines) == 1 + 42 and lines[1].startswith("1,ground,")
    assert_allclose(float(lines[1].split(",")[3]), expected)


@pytest.mark.parametrize("form", ["dense", "compact"])
def test_a_link_without_a_circuit_loses_nothing(run, form):
    link = fus.Link(np.array([1j, -1]).reshape(2, 1, 1), np.ones((1, 1)), np.ones((1, 1)), 1.0)
    flags = "--circuit", "full", "--out", "o.npz", "--theta", form, "--json"
    status, out, err = run("solve", saved(link), *flags)
    assert status == 2 and "1 of 2 links have no circuit: 2" in err and "is in o.npz" in err
    assert json.loads(out)["parts"] == [1, None]
    assert_allclose(fus.load_result("o.npz").rate, np.log2([5, 5]))
    b = np.load("o.npz")["susceptance" if form == "dense" else "susceptance_values"]
    assert_allclose(b.ravel(), [-1 / 50, np.nan])


def test_nor_does_an_interrupt_after_the_solving(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(building, "realize", interrupt)
    status, _, err = run("solve", "--circuit", "stem", "--out", "o.npz")
    assert status == 130 and "the solution is in o.npz" in err
    assert fus.load_result("o.npz").converged


@pytest.mark.parametrize("circuit", ["stem", "band", "full"])
def test_a_circuit_that_joins_groups_says_so(run, circuit):
    _, _, err = run("solve", "--group-size", 4, "--circuit", circuit, "--out", "o.npz")
    assert ("joins the groups" in err) == np.load("o.npz")["susceptance"][:4, 4:].any()


LISTED = ["--circuit", "stem", "--frequency", 1e9, "--parts"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--circuit", "stem", "--shared-axis"], "use --circuit full"),
        (["--circuit", "stem", "--z0", 0], "--z0 is in ohms"),
        (["--circuit", "stem", "--z0", 1e-320], "--z0 is in ohms"),
        (["--circuit", "stem", "--parts", "p.csv", "--frequency", "3.5GHz"], "in hertz"),
        ([*LISTED, "earlier.mat"], "writes CSV"),
        (["--circuit", "stem", "--parts", "p.csv"], "only with --frequency"),
        (["--circuit", "stem", "--frequency", 1e9], "only with --parts"),
        (["--circuit", "stem", "--parts", "p.csv", "--frequency", 3.5], "in hertz"),
        (["--circuit", "full", "--elements", 10**5], "GB"),
        (["--parts", "p.csv", "--frequency", 1e9], "only with --circuit"),
        ([*LISTED, "absent/p.csv"], "cannot write"),
        ([*LISTED, "o.npz", "--out", "./o.npz"], "is a result file"),
        (["in.npz", *LISTED, "in.npz"], "is the input file"),
        ([*FIVE, *LISTED, "p.csv"], "there are 5 links"),
    ],
)
def test_what_cannot_be_done_is_refused_before_solving(run, monkeypatch, arguments, message):
    saved(random_link(0))
    monkeypatch.setattr(fus, "maximize_rate", None)
    status, out, err = run("solve", *arguments)
    assert (status, out) == (2, "") and message in err
