"""Seeded random links of every shape, rank, scale and SNR, through every solver."""

import functools
import os

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian, random_unitary

from ..support import OBJECTIVES, assert_on_manifold

SEEDS = range(int(os.environ.get("FASTUNISYM_SEEDS", "60")))


def draw(seed):
    rng = np.random.default_rng(seed)
    nr, nt, m = (
        rng.choice([1, 2, 3, 4, 7]),
        rng.choice([1, 2, 3, 4, 12]),
        rng.choice([1, 2, 6, 12, 20]),
    )

    def matrix(rows, columns):
        rank = rng.choice([1, 2, 99, 99, 99])
        a = gaussian(rng, rows, rank) @ gaussian(rng, rank, columns)
        a *= 10 ** rng.uniform(rng.choice([0, 0, -3]), 0, (rows, 1))
        a = a.real + 0j if real else a
        return a / norm(a)

    real = rng.random() < 0.15
    near, far = 10 ** rng.uniform(-40, 40, 2)
    direct = rng.choice([0, 1e-6, 0.01, 0.3, 1, 1e3])
    hd, f, g = direct * near * far * matrix(nr, nt), near * matrix(nr, m), far * matrix(nt, m)
    return hd, f, g, 10 ** rng.uniform(-12, 12) / ((1 + direct) * near * far) ** 2


SOLVERS = {
    f"{name} {variant}": (name, functools.partial(OBJECTIVES[name][0], **options))
    for name in OBJECTIVES
    for variant, options in {
        "auto": {},
        "auto full": {"reduce": False},
        "phases": {"method": "phases"},
        "phases full": {"method": "phases", "reduce": False},
        "diagonal": {"group_size": 1},
    }.items()
} | {
    "takagi_mm": ("rate", functools.partial(fus.baselines.takagi_mm, tol=1e-2)),
    "unitary_projected": ("rate", fus.baselines.unitary_projected),
    "low_cost": ("rate", fus.baselines.low_cost),
}


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_result_is_what_it_says(solver):
    objective, solve = SOLVERS[solver]
    _, measure, sign = OBJECTIVES[objective]
    for seed in SEEDS:
        hd, f, g, snr = draw(seed)
        if solver == "low_cost" and not hd.any():
            continue
        found = solve(hd, f, g, snr)
        h = reference.channel(hd, f, g, found.theta)
        assert_on_manifold(found.theta)
        assert_allclose(found.value, measure(h, snr), rtol=1e-8, err_msg=f"seed {seed}")
        rate = found.value if objective == "capacity" else reference.rate(h, snr)
        assert_allclose(found.rate, rate, rtol=1e-8, err_msg=f"seed {seed}")
        assert found.history[-1] == found.value
        climb = found.history[:-1] if solver == "unitary_projected" else found.history
        assert (sign * np.diff(climb) >= 0).all(), seed
        if not hd.any():
            modes = min(*hd.shape, f.shape[1])
            near, far = (np.linalg.svd(hop, compute_uv=False)[:modes] for hop in (f, g))
            bound = np.zeros(hd.shape)
            bound[range(modes), range(modes)] = near * far
            if objective == "mse":  # it may prefer other pairs of modes, but its rate is bounded
                assert found.rate <= reference.rate(bound, snr) * (1 + 1e-9), seed
            else:
                assert found.value <= measure(bound, snr) * (1 + 1e-9), seed


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_answer_does_not_depend_on_how_the_link_is_written(objective):
    solve = OBJECTIVES[objective][0]
    for seed in SEEDS:
        (hd, f, g, snr), rng = draw(seed), np.random.default_rng(seed)
        order = rng.permutation(f.shape[1])
        u, v = random_unitary(rng, len(f)), random_unitary(rng, len(g))
        expected = solve(hd, f, g, snr).value
        traded = 1e10 if objective == "gain" else 1.0
        for name, link, factor in [
            ("permuted", (hd, f[:, order], g[:, order], snr), 1.0),
            ("rotated", (u @ hd @ v.conj().T, u @ f, v @ g, snr), 1.0),
            ("traded", (1e5 * hd, 1e12 * f, 1e-7 * g, snr / 1e10), traded),
        ]:
            assert_allclose(solve(*link).value, factor * expected, 1e-6, err_msg=f"{name} {seed}")
