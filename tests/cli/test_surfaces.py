"""Surfaces that are not reciprocal, or held, or made of real parts."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..files.test_version_3 import nodal_theta, varactor
from ..support import DATA, random_link, rate_of
from .test_problems import FIVE, saved

LINK, BAND = random_link(0, 2, 2, 4), random_link(0, 2, 2, 4, batch=(3,))
VARACTORS = ["--circuit", "band", "--part", "varactor", "--frequency"]


def listed():
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    ends = [[row["from"], row["from" if row["to"] == "ground" else "to"]] for row in rows]
    return np.array(ends, int) - 1, [(row["part"], float(row["value"])) for row in rows]


def test_a_surface_that_is_not_reciprocal(run, report):
    hd, f, g, snr = link = random_link(0, 1, 1)
    found = report(saved(link), "--non-reciprocal", "--out", "o.mat")
    amplitude = abs(hd.item()) + np.linalg.norm(f) * np.linalg.norm(g)
    assert_allclose(found["rate"], np.log2(1 + snr * amplitude**2))
    assert (found["reciprocal"], found["lossless"]) == (False, True)
    out = run("solve", "in.npz", "--non-reciprocal", "--start", "o.mat")[1]
    assert "not reciprocal" in out and "symmetric" not in out
    assert "add --non-reciprocal" in run("solve", "in.npz", "--start", "o.mat")[2]


@pytest.mark.parametrize("found_with", [[], ["--shared-axis"]])
@pytest.mark.parametrize("held_with", [[], ["--shared-axis"]])
def test_a_held_surface(report, found_with, held_with):
    report(saved(BAND), *found_with, "--out", "first.mat")
    theta, other = fus.load_result("first.mat").theta, random_link(1, 2, 2, 4, batch=(3,))
    found = report(saved(other), "--surface", "first.mat", *held_with, "--out", "o.mat")
    rates = rate_of(other, theta)
    assert_allclose(found["rate"], rates.mean() if held_with else rates)
    assert_allclose(*np.broadcast_arrays(fus.load_result("o.mat").theta, theta), atol=1e-13)


def test_a_bands_surface_serves_one_link(report):
    report(saved(BAND), "--shared-axis", "--out", "o.npz")
    found = report(saved(LINK), "--surface", "o.npz")
    assert_allclose(found["rate"], rate_of(LINK, fus.load_result("o.npz").theta))


def test_no_surface(run):
    out = run("solve", saved(LINK), "--surface", "none", "--out", "o.mat")[1]
    assert "theta is zero" in out and out.count(f"{rate_of(LINK, np.zeros((4, 4))):.6f}") == 2
    assert not fus.load_result("o.mat").theta.any()


@pytest.mark.parametrize(
    ("flags", "circuit"),
    [
        (["stem", "--part", "reactance"], fus.Circuit.stem(4, 3)),
        (["stem", "--width", 1, "--q", 50], fus.Circuit.stem(4, 1, part=fus.Reactance(50))),
        (["band", "--width", 1, "--q", "inf", "--z0", 75], fus.Circuit.band(4, 1, z0=75)),
        (
            ["full", "--group-size", 2, "--levels", -0.02, 0, 0.02],
            fus.Circuit.groups(4, 2, part=fus.Reactance(levels=[-0.02, 0, 0.02])),
        ),
        (["full", "--levels", 0], fus.Circuit.groups(4, 4, part=fus.Reactance(levels=[0]))),
    ],
)
def test_the_listed_reactances_give_the_rate(report, flags, circuit):
    files = "--out", "o.mat", "--parts", "p.csv", "--frequency", 1e9
    found, (ends, parts) = report(saved(LINK), "--circuit", *flags, *files), listed()
    assert ends.tolist() == circuit.ends.tolist() == found["ends"]
    assert fus.load_result("o.mat").circuit.part == circuit.part
    omega = 2e9 * np.pi
    b = np.array([omega * x if kind == "capacitor" else -1 / (omega * x) for kind, x in parts])
    theta = nodal_theta(ends, 1j * b + abs(b) / circuit.part.q, circuit.z0)
    assert_allclose(found["rate"], rate_of(LINK, theta))
    assert_allclose(found["settings"], [b])


@pytest.mark.parametrize("band", [["2.3e9,2.4e9,2.5e9"], [2.4e9, "--bandwidth", 3e8]])
def test_the_listed_varactors_give_the_rate_of_a_band(run, report, band):
    own = "--resistance", 2, "--l1", 5e-9, "--l2", 1e-9, "--capacitance", 0.5e-12, 2e-12
    flags = saved(BAND), "--shared-axis", "--width", 1, *own, *VARACTORS, *band
    found, (ends, parts) = report(*flags, "--parts", "p.csv", "--out", "o.mat"), listed()
    farads = np.array([x for kind, x in parts if kind == "varactor"])
    theta = [nodal_theta(ends, varactor(farads, f, 2, 5e-9, 1e-9)) for f in (2.3e9, 2.4e9, 2.5e9)]
    assert_allclose(found["rate"], rate_of(BAND, np.array(theta)).mean())
    assert 0.5e-12 <= farads.min() <= farads.max() <= 2e-12
    for again in [*flags, "--start"], ["in.npz", "--shared-axis", "--surface"]:
        out = run("solve", *again, "o.mat")[1]
        assert f"{found['rate'][0]:.6f}" in out and "not lossless" in out and "unitary" not in out


def test_levels_in_farads_are_a_varactors(report):
    flags = "--circuit", "full", "--levels", 1e-12, 2e-12, "--frequency", 2.4e9
    found = report("--elements", 4, *flags)
    assert found["part"] == "varactor" and set(found["settings"][0]) <= {1e-12, 2e-12}


def test_a_file_may_follow_the_frequency(run):
    assert run("solve", *VARACTORS, 2.4e9, saved(LINK))[0] == 0


IDEAL, TUNED = DATA / "result-v1-dense.mat", DATA / "result-v3-varactors.mat"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bound", "--non-reciprocal"], "whose theta may pass it"),
        (["--bound", "--surface", "none"], "whose theta is held"),
        (["--bound", "--circuit", "stem", "--q", 50], "real parts"),
        (["--circuit", "stem", "--non-reciprocal"], "only a symmetric theta"),
        (["--circuit", "stem", "--surface", "none"], "--circuit does not apply with --surface"),
        (["--surface", "none", "--group-size", 2], "--group-size does not apply with --surface"),
        (["--surface", IDEAL], "--surface must be for M = 64"),
        (["--surface", IDEAL, "--elements", 12], "for links of shape (5,)"),
        (["--surface", "absent.mat"], "absent.mat"),
        (["--non-reciprocal", "--method", "phases"], "keeps theta symmetric"),
        (["--q", 50], "--q applies only with --circuit"),
        (["--circuit", "stem", "--q", -1], "--q must be"),
        (["--circuit", "stem", "--q", 50, "--resistance", 1], "does not apply to a reactance"),
        (["--circuit", "stem", "--q", 50, "--group-size", 2], "use --circuit full"),
        (["--circuit", "full", "--q", 50, "--group-size", 5], "must divide"),
        (["--circuit", "stem", "--q", 50, "--no-reduce"], "--no-reduce does not apply"),
        (["--circuit", "stem", "--q", 50, "--width", -1], "--width must be"),
        (["--circuit", "stem", "--width", 2], "with a real --part"),
        (["--circuit", "stem", "--levels", 4], "not their number"),
        (["--circuit", "stem", "--levels", 0.5, 2, "--frequency", 2.4e9], "like picofarads"),
        (["--circuit", "stem", "--q", 50, "--frequency", 1e9], "only with --parts"),
        (["--circuit", "stem", "--resistance", 1], "needs --frequency"),
        ([*VARACTORS, 2.4], "looks like gigahertz"),
        ([*VARACTORS, 2.4e9, "--capacitance", 1, 2], "looks like picofarads"),
        ([*VARACTORS, "1e9,2e9"], "only with --shared-axis"),
        ([*VARACTORS, "1e9,2e9", "--shared-axis"], "the band has 64 subcarriers"),
        ([*VARACTORS, 1e9, "--shared-axis", "--bandwidth", 20], "--bandwidth is in hertz"),
        ([*VARACTORS, "1e9,2e9", "--shared-axis", "--compare-separate"], "at one --frequency"),
        ([*FIVE, *VARACTORS, 2.4e9, "--start", IDEAL], "must have been tuned"),
        ([*FIVE, *VARACTORS, 2.4e9, "--parts", "p.csv"], "there are 5 links"),
        ([*FIVE, "--start", TUNED], "no single lossless theta"),
    ],
)
def test_what_contradicts_is_refused_before_solving(run, monkeypatch, arguments, message):
    monkeypatch.setattr(fus, "maximize_rate", None)
    status, out, err = run("solve", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
