"""Several users, bands, and the solvers' options as flags."""

import json
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import fastunisym as fus
from benchmarks import reference
from fastunisym._cli import terminal
from fastunisym.kernels._table import PROBLEMS

from ..support import DATA, random_link

FIVE = [DATA / "batch-first.npz", "--snr-db", 100]


def goal(objective):
    needed = {"power": ["--rates", 1], "received_power": ["--target-rows", 1]}
    return "--objective", objective, *needed.get(objective, ())


def saved(link, name="in.npz", **more):
    """Save a link in the current folder, with the batch axes where the format has them."""
    arrays = link._asdict() | more
    if name.endswith(".npz"):
        np.savez(name, **arrays)
    else:
        savemat(
            name,
            {k: np.moveaxis(x, (-2, -1), (0, 1)) if np.ndim(x) else x for k, x in arrays.items()},
        )
    return name


@pytest.mark.parametrize(
    "shared", [[], ["--shared-axis", "--subcarriers", 3, "--compare-separate"]]
)
@pytest.mark.parametrize("objective", PROBLEMS)
def test_every_problem_needs_no_file(run, report, objective, shared):
    flags = *goal(objective), "--elements", 4, *shared
    status, out, err = run("solve", *flags, "--out", "o.mat")
    if shared and not PROBLEMS[objective].shares:
        assert status == 2 and "--shared-axis applies only to rate" in err
        return
    found, loaded = report(*flags), fus.load_result("o.mat")
    assert status == 0 and found["value"] == [loaded.value] and loaded.objective == objective
    better = loaded.value - found["value_without_surface"][0]
    assert better > 0 if PROBLEMS[objective].solver.startswith("max") else better < 0
    for rate in [] if loaded.user_rates is None else loaded.user_rates:
        assert f"{rate:.6f}" in out and len(found["user_rates"][0]) == 3


@pytest.mark.parametrize(
    ("flags", "hd", "rates", "value"),
    [
        (["downlink"], np.diag([1, 0.5]), np.log2([1 + 3 * 1.5, 1 + 0.75 * 0.5]), None),
        (["capacity"], np.diag([1, 0.5]), np.log2([1 + 3 * 1.5, 1 + 0.75 * 0.5]), None),
        (["uplink", "--weights", 1, 3], np.eye(2), [2, 2], 8),
        (["pairs", "--pairs", "1x1", "1x1"], [[1, 1], [0, 1]], np.log2([1 + 3 / 4, 4]), None),
        (["min_rate"], np.diag([1, 0.5]), np.log2([1 + 3 * 0.4] * 2), np.log2(1 + 3 * 0.4)),
        (["power", "--rates", 2, 1], np.diag([1, 0.5]), [2, 1], 3 / 3 + 1 / 0.75),
        (["leakage"], [[1, 2], [3, 1]], None, 13),
    ],
)
def test_without_the_surface_is_the_same_problem(report, flags, hd, rates, value):
    found = report(saved(random_link(0, 2, 2, snr=3.0)._replace(hd=hd)), "--objective", *flags)
    assert_allclose(found["value_without_surface"], [value or sum(rates)])
    assert found["rate_without_surface"] == [None if rates is None else pytest.approx(sum(rates))]
    if "user_rates" in found:
        assert_allclose(found["user_rates_without_surface"], [rates], atol=1e-6)


@pytest.mark.parametrize("objective", PROBLEMS)
def test_a_blocked_path_carries_nothing(report, objective):
    name = saved(random_link(0, 2, 2, batch=(2,)))
    found = report(name, "--model", "f*Theta*g'", *goal(objective))
    nothing = None if objective == "power" else pytest.approx(2.0 * (objective == "mse"))
    assert found["value_without_surface"] == [nothing] * 2


def test_weights_and_pairs_reach_the_solver(report, run):
    link, flags = random_link(0, 3, 5, batch=(2,)), ["--pairs", "2x2", "1x3", "--weights", 1, 4]
    best = fus.maximize_pairs(*link, pairs=[(2, 2), (1, 3)], weights=[1, 4])
    found = report(saved(link, "in.mat"), "--objective", "pairs", *flags, "--out", "o.npz")
    assert_allclose(found["user_rates"], best.user_rates)
    assert_allclose(found["value"], best.user_rates @ [1, 4])
    assert np.load("o.npz")["pairs"].tolist() == found["pairs"] == [[2, 2], [1, 3]]
    out = run("solve", "in.mat", "--objective", "pairs", *flags)[1]
    assert f"{best.value[1]:.6f}" in out and f"{best.user_rates[:, 1].mean():.6f}" in out


@pytest.mark.parametrize(
    "words", [["1,0.5"], ["1,", "0.5"], ["[1 0.5]"], ["[1;0.5]"], ["[1", ".5]"]]
)
def test_lists_as_people_type_them(report, words):
    found = report(
        "--objective", "pairs", "--pairs", "1X2,1x1", "--elements", 4, "--weights", *words
    )
    assert (found["weights"], found["pairs"]) == ([1, 0.5], [[1, 2], [1, 1]])


def test_users_with_several_antennas(report):
    link = fus.Scenario(6).draw_users(0, receivers=[2, 1])
    flags = "--objective", "downlink", "--antennas", 2, 1, "--out", "o.mat"
    for source in ["--elements", 6], [saved(link)]:
        found, best = report(*source, *flags), fus.load_result("o.mat")
        rates = fus.downlink_rates(*link, best.theta, best.precoder, users=[2, 1])
        assert_allclose(found["user_rates"], [rates], atol=1e-9)


def test_pairs_may_precode(report):
    hd = np.array([[1, 1, 0], [0, 0, 1]])  # the first pair doubles its power by a beam
    name = saved(random_link(0, 2, 3, 4, snr=3.0)._replace(hd=hd))
    found = report(
        name, "--objective", "pairs", "--pairs", "1x2,1x1", "--precode", "--out", "o.npz"
    )
    assert_allclose(found["user_rates_without_surface"], [np.log2([1 + 3 * 4, 1 + 3])])
    assert fus.load_result("o.npz").precoder.shape == (3, 3)


def test_rates_out_of_reach_are_named(run):
    link = random_link(0, 2, 2, 4, batch=(3,))
    link.hd[1, 0], link.f[1, 0] = 0, 0
    flags = "solve", saved(link), *goal("power")
    status, out, err = run(*flags, "--json", "--out", "o.mat")
    assert status == 0 and "1 of 3 links have rates out of reach at any power: 2" in err
    assert "converge" not in err and "out of reach" in run(*flags)[1]
    values = json.loads(out, parse_constant=pytest.fail)["value"]
    assert values[1] is None and fus.load_result("o.mat").value[1] == np.inf


def test_a_comparison_that_did_not_converge_says_so(run):
    err = run("solve", "--shared-axis", "--subcarriers", 3, "--compare-separate", "--max-iter", 0)[
        2
    ]
    assert "3 of the 3 figures with separate surfaces did not converge" in err


def test_many_rows_are_users_if_the_problem_has_them(run, report):
    name = saved(random_link(0, 20, 2, 8))
    assert "may hold 20 users" in run("solve", name)[2]
    assert len(report(name, "--objective", "downlink")["user_rates"][0]) == 20


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--restarts", 0, "--group-size", 1], {"restarts": 0, "group_size": 1}),
        (["--no-reduce", "--method", "phases"], {"reduce": False, "method": "phases"}),
    ],
)
def test_a_flag_gives_what_its_keyword_gives(report, flags, options):
    found, best = (
        report("--elements", 16, *flags),
        fus.maximize_rate(*fus.Scenario(16).draw(0), **options),
    )
    assert (found["rate"], found["iterations"]) == ([best.rate], [best.iterations])


def test_start_and_covariance(report):
    first = report(*FIVE, "--out", "o.mat")
    again = report(*FIVE, "--start", "o.mat", "--out", "o.mat")
    assert again["iterations"] == [0] * 5 and again["rate"] == pytest.approx(first["rate"])
    link, q = random_link(0, batch=(3,)), np.array([np.diag([k, 1.0]) for k in range(3)])
    found = report(saved(link, "in.mat", Q=q), "--covariance", "Q")
    assert_allclose(found["rate"], fus.maximize_rate(*link, covariance=q).rate)
    assert_allclose(found["rate_without_surface"], fus.rate(*link, None, covariance=q))


@pytest.mark.parametrize("name", ["in.npz", "in.mat"])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_shared_axis_counts_batch_axes_in_either_order(report, name, axis):
    link = random_link(0, batch=(4, 2))
    found = report(saved(link, name), "--shared-axis", axis, "--compare-separate", "--out", "o.mat")
    assert_allclose(found["rate"], fus.maximize_rate(*link, shared_axis=axis).rate)
    assert_allclose(found["rate"], fus.rate(*link, fus.load_result("o.mat")).mean(axis))
    assert_allclose(found["rate_separate"], fus.maximize_rate(*link).rate.mean(axis))
    assert_allclose(found["rate_without_surface"], reference.rate(link.hd, link.snr).mean(axis))
    assert loadmat("o.mat")["snr"].shape == [(4, 2), (2, 4)][axis]


def test_separate_surfaces_may_also_move_power_out_of_a_guard_band(report):
    hd, f, g, snr = link = random_link(0)
    band = fus.Link(*(np.stack([x, 0 * x]) for x in link[:3]), snr)
    found = report(saved(band), "--objective", "capacity", "--shared-axis", "--compare-separate")
    assert_allclose(found["rate"], fus.maximize_capacity(hd, f, g, 2 * snr).rate / 2)
    assert_allclose(found["rate_separate"], found["rate"], rtol=1e-3)


def test_a_shared_solve_shows_that_it_is_alive(run, monkeypatch):
    def slow(*link, progress, **options):
        progress(0), progress(0)
        raise KeyboardInterrupt

    monkeypatch.setattr(fus, "maximize_rate", slow)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(terminal, "_DELAY", 0)
    status, _, err = run("solve", "--shared-axis")
    assert status == 130 and err.count("0/1") == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--weights", 1], "not a sum of users' rates; --weights applies only to downlink, uplink"),
        (["--objective", "uplink", "--pairs", "1x1"], "--pairs applies only to pairs, leakage"),
        (["--objective", "uplink", "--method", "phases"], "has only Newton's method"),
        (["--objective", "leakage", "--snr-db", 0], "does not depend on the SNR"),
        (["--objective", "pairs", "--pairs", "2x0"], "found '2x0'; it must be each pair's"),
        (["--objective", "uplink", "--weights", "0,5", "1,5"], "as in 0.5 1 2"),
        (["--objective", "uplink", "--weights", "[]"], "a number for each user"),
        (["--objective", "uplink", "--weights", 1, 2, "grid.npz"], "put FILE before this flag"),
        (["--shared-axis", "grid.npz"], "put FILE before this flag"),
        (["--objective", "pairs", "--pairs", "1x1", "--users", 2], "leave out --users"),
        (["--objective", "downlink", "--users", 10**9], "limit of 64"),
        (["--objective", "downlink", "--weights", 1, -1], "must not be negative"),
        (["--rates", 1], "--rates applies only to power"),
        (["--objective", "power"], "needs --rates"),
        (["--objective", "power", "--rates", 1, 2, "--users", 3], "each of the 3 rows"),
        ([FIVE[0], "--objective", "power", "--rates", 1], "there is no SNR"),
        (["--objective", "min_rate", "--antennas", 2, 1], "--antennas applies only to downlink"),
        (["--objective", "downlink", "--antennas", 2, 1, "--users", 2], "leave out --users"),
        ([*FIVE, "--objective", "downlink", "--antennas", 2, 2], "add up to the 3 rows"),
        (["--objective", "downlink", "--precode"], "--precode applies only to pairs"),
        (["--objective", "downlink", "--antennas", 0, 2], "each of --antennas must be at least 1"),
        (["--users", 2], "is for one link"),
        (["--compare-separate"], "--compare-separate applies only with --shared-axis"),
        (["--shared-axis", "--method", "phases"], "Algorithm 1 is for one link"),
        (["--start", DATA / "result-v1-dense.mat"], "surfaces of shape (5,)"),
        (["--start", DATA / "plain.npz"], "not a result file"),
        ([*FIVE, "--users", 2], "--users applies only without a FILE"),
        ([*FIVE, "--objective", "pairs"], "H is 3 x 2; say how"),
        ([*FIVE, "--objective", "pairs", "--pairs", "1x1"], "but H is 3 x 2"),
        ([*FIVE, "--objective", "downlink", "--weights", 1], "each of the 3 rows"),
        ([*FIVE, "--objective", "capacity", "--covariance", "Q"], "no fixed transmit covariance"),
        ([*FIVE, "--covariance", "Q"], "no variable Q for --covariance"),
        ([*FIVE, "--shared-axis", 3], "must be 0 (of 5 links). It counts only the batch axes"),
        ([DATA / "plain.npz", "--snr-db", 0, "--shared-axis"], "the file has one link"),
        (["grid.npz", "--shared-axis"], "must be 0 (of 2 links) or 1 (of 3 links)"),
    ],
)
def test_flags_that_do_not_apply_are_refused(run, arguments, message):
    saved(random_link(0, batch=(2, 3)), "grid.npz")
    status, out, err = run("solve", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_batch_of_single_users_needs_a_formula(run, report):
    flags = saved(random_link(0, 1, 4, batch=(3,))), "--objective", "downlink"
    assert "each link has one user" in run("solve", *flags)[2]
    assert len(report(*flags, "--model", "hd + f*Theta*g'")["rate"]) == 3
