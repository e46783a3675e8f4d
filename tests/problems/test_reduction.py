import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import channel

from ..support import assert_on_manifold, random_link


@pytest.mark.parametrize("m", [3, 10, 40])
def test_a_small_point_and_its_expansion_give_the_same_channel(m):
    _, f, g, _ = random_link(0, m=m)
    small = fus.reduce_channels(1e-90 * f, g)
    core = fus.random_point(small.order, 0)
    theta = small.expand(core)
    assert small.order == min(m, 10)
    assert_on_manifold(theta)
    assert_allclose(1e90 * channel(None, *small.channels, core), channel(None, f, g, theta))


@pytest.mark.parametrize("real", [False, True])
def test_nulling_loses_nothing(real):
    """Its optimum scatters power out of the channels' span, which real channels make smallest."""
    hd, f, g, _ = (part.real if real else part for part in random_link(1, 2, 2, 300))
    hd, small = 0.1 * hd, fus.reduce_channels(f, g)
    near, far = small.channels
    found = fus.minimize(
        lambda u: np.linalg.norm(channel(hd, near, far, u)) ** 2,
        lambda u: 2 * near.conj().T @ channel(hd, near, far, u) @ far,
        fus.random_point(small.order, 0),
    )
    large = small.expand(found)
    assert large.iterations == found.iterations
    assert np.linalg.norm(hd + f @ large.apply(g.conj().T)) < 1e-6


def test_bad_input():
    _, f, g, _ = random_link(2)
    with pytest.raises(ValueError, match=r"same M columns.*\(12, 2\)"):
        fus.reduce_channels(f, g.T)
    with pytest.raises(ValueError, match="core must be 10 x 10"):
        fus.reduce_channels(f, g).expand(np.eye(12))
