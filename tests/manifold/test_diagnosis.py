import numpy as np
import pytest

import fastunisym as fus
from benchmarks.reference import gaussian


@pytest.mark.parametrize("n", [1, 4, 32])
@pytest.mark.parametrize("objective_type", [np.complex64, np.complex128])
def test_a_gradient_in_single_precision(n, objective_type):
    rng = np.random.default_rng(n)
    a, b, c = (gaussian(rng, *shape).astype(np.complex64) for shape in ((3, 3), (3, n), (n, 3)))

    def objective(u):
        return float(np.linalg.norm(a + b @ u.astype(objective_type) @ c)) ** 2

    def gradient(u):
        return 2 * b.conj().T @ (a + b @ u.astype(np.complex64) @ c) @ c.conj().T

    def check(claim):
        return fus.check_gradient(objective, claim, np.eye(n))

    assert check(gradient)
    assert "too small by a factor of 2" in check(lambda u: gradient(u) / 2).message
    assert "it is conjugated" in check(lambda u: gradient(u).conj()).message
    assert not check(lambda u: 1.01 * gradient(u))
    assert not check(lambda u: 0 * u)
