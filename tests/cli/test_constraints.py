"""The command's flags for a design."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import random_link
from .test_problems import saved

DOWNLINK = "--objective", "downlink"


def test_limits_and_a_target_are_the_last_rows(report, run):
    hd, f, g, snr = link = random_link(0, 5, 4)
    limits = [
        fus.ReceivedPower(hd[2:3], f[2:3], at_most=1),
        fus.ReceivedPower(hd[3:4], f[3:4], at_least=2),
    ]
    best = fus.maximize_received_power(
        hd[:2], f[:2], g, snr, target=(hd[4:], f[4:]), min_rates=1, limits=limits
    )
    flags = (
        saved(link), "--objective", "received_power", "--target-rows", 1, "--min-rates", 1,
        "--limit-rows", 1, 1, "--at-least", "nan", 2, "--at-most", 1, "nan",
    )  # fmt: skip
    found = report(*flags, "--out", "o.mat")
    assert found["feasible"] == [True] and found["at_most"] == [1, None]
    assert found["constraints"][2:] == ["--at-least of limit 2", "--at-most of limit 1"]
    assert_allclose([*found["value"], fus.load_result("o.mat").value], best.value)
    assert_allclose(found["multipliers"], [best.multipliers])
    row = next(x for x in run("solve", *flags)[1].splitlines() if x.startswith("--at-least"))
    assert float(row.split()[-2]) == pytest.approx(best.slacks[2], abs=1e-6)


def test_a_band_may_share_its_precoder(report):
    link = random_link(0, 2, 2, batch=(3,))
    best = fus.maximize_downlink(*link, shared_axis=0, shared_precoder=True, antenna_power=1)
    flags = "--shared-axis", "--shared-precoder", "--antenna-power", 1, "--compare-separate"
    found = report(saved(link), *DOWNLINK, *flags, "--out", "o.npz")
    assert_allclose(found["slacks"], [best.slacks], atol=1e-9)
    assert found["value_separate"] > found["value"] and len(found["constraints"]) == 2
    assert_allclose(fus.load_result("o.npz").precoder, best.precoder)


def test_an_impossible_link_is_named_and_the_rest_are_solved(run, report):
    link = random_link(0, 2, 2, batch=(2,))._replace(snr=np.array([2.0, 1e-9]))
    flags = saved(link), *DOWNLINK, "--min-rates", 0, 1
    status, out, err = run("solve", *flags)
    assert status == 0 and "infeasible" in out and "1 of 2 links are feasible" in out
    assert "constraints: 2 (counting from 1); --min-rates of user 2 fails most" in err
    found = report(*flags)
    assert found["feasible"] == [True, False] and found["value"][1] is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--min-rates", 1], "--min-rates applies only to downlink, received_power"),
        (["--objective", "received_power"], "needs --target-rows"),
        ([*DOWNLINK, "--target-rows", 1], "has no target"),
        ([*DOWNLINK, "--shared-precoder"], "only with --shared-axis"),
        ([*DOWNLINK, "--at-most", 1], "only with --limit-rows"),
        ([*DOWNLINK, "--limit-rows", 1], "needs --at-least, --at-most or both"),
        ([*DOWNLINK, "--limit-rows", 0, "--at-most", 1], "each of --limit-rows"),
        ([*DOWNLINK, "--limit-rows", 3, "--at-most", 1], "leave the users some of the 3 rows"),
        ([*DOWNLINK, "--limit-rows", 1, "--at-most", 1, 2], "--at-most must have one entry"),
        ([*DOWNLINK, "--antenna-power", -3], "antenna_power[0] must be above 0"),
    ],
)
def test_senseless_bounds_are_refused_by_name(run, flags, words):
    status, _, err = run("solve", saved(random_link(0, 3, 2)), *flags)
    assert status == 2 and words in err
