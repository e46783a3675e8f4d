"""The methods and the NumPy peers side by side: `pytest benchmarks/test_compare.py`."""

import pytest

import fastunisym as fus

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
