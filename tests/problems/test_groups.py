import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks import reference

from ..support import PROBLEMS, assert_maximum, random_link


def best_gain(hd, f, g, size):
    """With one antenna at each end, the amplitudes through the groups add up."""
    near, far = (norm(hop.reshape(*hop.shape[:-2], -1, size), axis=-1) for hop in (f, g))
    return (abs(hd[..., 0, 0]) + (near * far).sum(axis=-1)) ** 2


@pytest.mark.parametrize("method", ["auto", "phases"])
@pytest.mark.parametrize("size", [1, 2, 3, 12, 24])
def test_single_antenna_closed_form(size, method):
    hd, f, g, _ = random_link(0, 1, 1, 24)
    found = fus.maximize_gain(hd, f, g, group_size=size, method=method, tol=1e-12)
    assert_allclose(found.value, best_gain(hd, f, g, size), rtol=1e-9)


@pytest.mark.parametrize("restarts", [0, None])
@pytest.mark.parametrize("start", [None, np.eye(24)], ids=["closed form", "identity"])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 8, 12, 24])
def test_real_channels_do_not_end_on_a_saddle(size, start, restarts):
    hd, f, g = (part.real for part in random_link(1, 1, 1, 24, batch=(40,))[:3])
    hd[::4] = 0.0
    found = fus.maximize_gain(hd, f, g, group_size=size, start=start, restarts=restarts)
    assert_allclose(found.value, best_gain(hd, f, g, size), rtol=1e-9)


@pytest.mark.parametrize(
    ("antennas", "size"), [((3, 2), 1), ((3, 2), 4), ((3, 2), 12), ((1, 11), 12)]
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_ends_block_diagonal_at_a_maximum(name, antennas, size):
    solve, measure, sign = PROBLEMS[name]
    hd, f, g, snr = link = random_link(1, *antennas, m=24)
    found = solve(*link, group_size=size)

    def objective(theta):
        return sign * measure(reference.channel(hd, f, g, theta), snr, found)

    assert_allclose(sign * found.value, objective(found.theta), rtol=1e-11, atol=1e-20)
    assert_maximum(objective, found.theta, size)


@pytest.mark.parametrize("size", [1, 2])
def test_further_starts_are_the_default_with_or_without_a_start(size):
    links = fus.Scenario(16, direct_exponent=8).draw(1, count=60)
    none, usual, many = (
        fus.maximize_rate(*links, group_size=size, restarts=k) for k in (0, None, 40)
    )
    assert (usual.rate >= none.rate).all()
    assert (none.rate < many.rate - 1e-6).sum() > 2 * (usual.rate < many.rate - 1e-6).sum()
    local, searched = (
        fus.maximize_rate(*links, group_size=size, start=none, restarts=k) for k in (0, None)
    )
    assert_allclose(local.rate, none.rate)
    assert_allclose(searched.rate, usual.rate)


def test_mean_rates_rise_with_the_group_size():
    links = fus.Scenario(16).draw(0, count=30)
    means = [fus.maximize_rate(*links, group_size=size).rate.mean() for size in (1, 2, 4, 8, 16)]
    assert (np.diff(means) > 0.05).all()
    assert means[-1] == fus.maximize_rate(*links).rate.mean()


def test_a_start_must_have_the_blocks():
    link = random_link(2)
    diagonal = fus.maximize_rate(*link, group_size=1)
    wider = fus.maximize_rate(*link, group_size=6, start=diagonal)
    assert_allclose(wider.history[0], diagonal.rate)
    with pytest.raises(ValueError, match="start must be block diagonal"):
        fus.maximize_rate(*link, group_size=1, start=wider)
