"""The methods and the NumPy peers side by side: `pytest benchmarks/test_compare.py`."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import fastunisym as fus

from . import ascent, reference
from .problems import METHODS, draw, numpy_full, numpy_reduced

PEERS = {"numpy_full": numpy_full, "numpy_reduced": numpy_reduced}


@pytest.mark.parametrize("method", [*METHODS, *PEERS])
@pytest.mark.parametrize("elements", [16, 64, 128])
def test_solve(benchmark, elements, method):
    link = draw(elements)
    solve = PEERS[method](link) if method in PEERS else lambda: METHODS[method](*link).rate
    solve()  # compiles
    benchmark.group = f"M = {elements:3}"
    benchmark.extra_info["gap"] = gap = fus.maximize_rate(*link).rate - benchmark(solve)
    assert -1e-6 < gap < 2.0  # bit/s/Hz: a time counts only with a sound answer


OBJECTIVES = {k: x for k, x in vars(ascent).items() if isinstance(x, ascent.Objective)}
OBJECTIVES |= {"pairs": ascent.pairs(2, 2), "leakage": ascent.minus_leakage(2, 2)}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_peer_is_not_slowed_by_a_wrong_gradient(name):
    value, gradient, update = OBJECTIVES[name]
    h, step = reference.gaussian(np.random.default_rng(0), 2, 4, 4)
    own = update(h, *update(h))
    slope = (value(h + 1e-6 * step, *own) - value(h - 1e-6 * step, *own)) / 2e-6
    assert np.vdot(gradient(h, *own), step).real == pytest.approx(slope, rel=1e-6)
    assert value(h, *update(h, *own)) >= value(h, *own) - 1e-12


@pytest.mark.parametrize("group_size", [1, 4, 8])
def test_the_ascent_reports_the_rate_of_its_surface(group_size):
    band = fus.Scenario(8).draw_band(0, 3)
    value, q = ascent.ascend(ascent.RATE, *band, group_size=group_size)
    theta = block_diag(*(q @ q.mT))
    assert np.allclose(theta @ theta.conj(), np.eye(8))
    assert value == pytest.approx(fus.rate(*band, theta).mean())
