import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference
from fastunisym.baselines import low_cost, takagi_mm, unitary_projected

from ..support import assert_on_manifold, random_link, rate_of


@pytest.mark.parametrize("antennas", [(3, 3), (2, 4), (4, 2)])
def test_low_cost_is_the_nearest_point(antennas):
    hd, f, g, _ = link = random_link(0, *antennas)
    assert_allclose(low_cost(*link).rate, rate_of(link, fus.nearest(f.conj().T @ hd @ g)))


def test_low_cost_needs_a_direct_path():
    hd, f, g, snr = random_link(0)
    with pytest.raises(ValueError, match="does not apply: hd is zero"):
        low_cost(None, f, g, snr)
    with pytest.raises(ValueError, match=r"hd\[1\] is zero"):
        low_cost([hd, 0 * hd], f, g, snr)


def test_takagi_mm_comes_close_at_a_low_power():
    links = fus.Scenario(16, power_dbm=-10).draw(0, count=10)
    found = takagi_mm(*links, start=low_cost(*links))
    assert 0 <= (fus.maximize_rate(*links).rate - found.rate).mean() < 0.15


@pytest.mark.parametrize("antennas", [(2, 3), (3, 2)])
def test_takagi_mm_converges_to_the_optimum(antennas):
    link = random_link(1, *antennas, snr=0.5)
    found = takagi_mm(*link, start=fus.random_point(12, 0), tol=1e-12)
    assert_allclose(found.rate, fus.maximize_rate(*link).rate, rtol=1e-7)


def test_the_unitary_ascent_reaches_the_bound_and_the_projection_costs():
    _, f, g, snr = random_link(2, 3, 3)
    found = unitary_projected(None, f, g, snr, start=fus.random_point(12, 0), tol=1e-12)
    near, far = (np.linalg.svd(hop, compute_uv=False) for hop in (f, g))
    assert_allclose(found.history[-2], reference.rate(np.diag(near * far), snr), rtol=1e-8)
    assert found.rate < found.history[-2] - 0.01
    assert_on_manifold(found.theta)


@pytest.mark.parametrize("baseline", [takagi_mm, unitary_projected])
class TestIterative:
    def test_stops_at_a_stationary_point(self, baseline):
        link = [part.real for part in random_link(3, 1, 1, 1)]
        found = baseline(*link, start=[[1]], max_iter=5)
        assert found.converged and found.iterations <= 1
        with pytest.warns(fus.ConvergenceWarning):
            assert baseline(*link, start=[[1]], tol=0, max_iter=5).iterations == 5

    def test_begins_where_the_solvers_do(self, baseline):
        link = random_link(4)
        for reduce in True, False:
            assert_allclose(
                baseline(*link, reduce=reduce).history[0], fus.maximize_rate(*link).history[0]
            )

    def test_checks_its_input(self, baseline):
        hd, f, g, snr = random_link(5)
        with pytest.raises(ValueError, match="g must be Nt x M"):
            baseline(hd, f, g.T, snr)
        with pytest.raises(ValueError, match="NaN at f"):
            baseline(hd, f * np.nan, g, snr)
