"""The result goes into the user's own formula, however the surface stands in it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fastunisym as fus
from benchmarks import reference

from ..support import random_link

D, F, G = random_link(0, 2, 3, 8)[:3]
G = G.T
Q = np.array([[1, 0.5j, 0], [-0.5j, 1, 0], [0, 0, 1]])
CHANNELS = {
    "D + F*Theta.'*G": lambda x: D + F @ x.T @ G,
    "(D.' + G.'*Theta*F.').'": lambda x: D + F @ x.T @ G,
    "D + F*Theta'*G": lambda x: D + F @ x.conj().T @ G,
    "(D' + G'*Theta*F')'": lambda x: D + F @ x.conj().T @ G,
    "D - F*conj(Theta)*G": lambda x: D - F @ x.conj() @ G,
}


@pytest.fixture
def solve(report):
    savemat("in.mat", {"D": D, "F": F, "G": G, "Q": Q, "snr": 1})

    def call(model, *flags, out="o.mat"):
        report("in.mat", "--model", model, *flags, "--out", out)
        return fus.load_result(out)

    return call


@pytest.mark.parametrize("model", CHANNELS)
@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--non-reciprocal"],
        ["--non-reciprocal", "--group-size", 4, "--theta", "compact"],
        ["--objective", "capacity"],
        ["--covariance", "Q"],
        ["--circuit", "stem", "--q", 30],
    ],
)
def test_the_saved_theta_and_covariance_give_the_saved_rate(solve, model, flags):
    found = solve(model, *flags)
    h = CHANNELS[model](found.theta)
    assert_allclose(
        np.log2(np.linalg.det(np.eye(2) + h @ found.covariance @ h.conj().T)), found.rate
    )
    assert "Q" not in flags or (found.covariance == Q).all()


@pytest.mark.parametrize("model", CHANNELS)
def test_so_do_a_precoder_a_held_surface_and_a_start(solve, model):
    found = solve(model, "--objective", "downlink", "--non-reciprocal")
    powers = abs(CHANNELS[model](found.theta) @ found.precoder) ** 2
    heard = 1 + powers.sum(axis=1)
    assert_allclose(np.log2(heard / (heard - powers.diagonal())), found.user_rates)
    best = solve(model, "--non-reciprocal")
    held = solve(model, "--surface", "o.mat", out="held.mat")
    assert_allclose(held.theta, best.theta, atol=1e-12)
    assert_allclose(held.rate, best.rate)
    assert solve(model, "--non-reciprocal", "--start", "o.mat").iterations == 0


@pytest.mark.parametrize(
    ("surface", "acts"),
    [
        ("diag(v)", np.array),
        ("diag(v')", np.conj),
        ("diag(v(:,1)).'", np.array),
        ("diag(exp(1j*theta))", np.array),
        ("diag(exp(-1i*phi))", np.conj),
    ],
)
def test_diag_is_a_diagonal_surface(solve, surface, acts):
    found = solve(f"D + F*{surface}*G")
    assert_allclose(abs(found.theta), np.eye(8), atol=1e-12)
    assert_allclose(reference.rate(D + F @ acts(found.theta) @ G, 1.0), found.rate)


@pytest.mark.parametrize(
    "flags", [["--group-size", 2], ["--surface", "o.mat"], ["--circuit", "band", "--q", 50]]
)
def test_and_no_flag_makes_it_another(solve, run, flags):
    solve("D + F*Theta*G")
    status, _, err = run("solve", "in.mat", "--model", "D + F*diag(v)*G", *flags)
    assert status == 2 and "diagonal" in err
