import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import random_link


def test_the_report_has_the_bound_and_the_gap(run, report):
    link = fus.Scenario(16).draw(0)
    found = report("--elements", 16, "--bound", "--out", "result.npz")
    assert_allclose(found["bound"], fus.bound_rate(*link).value)
    assert found["gap"] == [found["bound"][0] - found["rate"][0]]
    assert np.load("result.npz")["bound"] == found["bound"][0]
    assert fus.load_result("result.npz").rate == found["rate"][0]
    status, out, err = run("solve", "--elements", 16, "--bound")
    assert (status, err) == (0, "") and "proven bound" in out and "on 1 of 1 links\n" in out
    assert "bound" not in report("--elements", 16)


def test_the_gap_is_that_of_the_reported_surface(run):
    _, out, err = run("solve", "--elements", 16, "--bound", "--max-iter", 0)
    assert "on 0 of 1 links; a gap does not show" in out and "better surfaces on 1 of 1" in err


def test_a_file_with_groups_and_a_covariance(report):
    hd, f, g, snr = random_link(0, 2, 2, 6, batch=(3,))
    shape = np.diag([1.5, 0.5])
    np.savez("links.npz", Hd=hd, F=f, G=g, snr=snr, shape=shape)
    found = report("links.npz", "--bound", "--group-size", 2, "--covariance", "shape")
    assert_allclose(
        found["bound"], fus.bound_rate(hd, f, g, snr, group_size=2, covariance=shape).value
    )


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--objective capacity", "only to --objective rate: the proof"),
        ("--shared-axis", "serves one link"),
        ("--elements 2048 --group-size 1", "the limit is 1,200"),
    ],
)
def test_what_has_no_bound_is_refused(run, flags, reason):
    status, out, err = run("solve", "--bound", *flags.split())
    assert status and not out and reason in err
