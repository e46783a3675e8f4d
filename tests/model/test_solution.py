import copy
import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus
from benchmarks.reference import gaussian

from ..support import random_link


@pytest.fixture(params=[(30, None), (4, None), (12, 1), (40, 20)], ids=str)
def batch(request):
    m, group_size = request.param
    return fus.maximize_capacity(*random_link(0, m=m, batch=(2, 3)), group_size=group_size)


def test_is_frozen_with_a_short_repr():
    one = fus.maximize_rate(*random_link(0))
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.rate = 0
    with pytest.raises(ValueError, match="read-only"):
        one.theta[0, 0] = 0
    with pytest.raises(TypeError, match="one link"):
        one[0]
    assert one and len(repr(one)) < 80
    kinds = [type(x) for x in (one.value, one.rate, one.iterations, one.converged)]
    assert kinds == [float, float, int, bool]
    assert (one.covariance == np.eye(2)).all()
    assert len(one.history) == one.iterations + 1 and one.history[-1] == one.value


@pytest.mark.parametrize(
    "index", [1, (1, 2), (-1, -1), (..., 0), slice(1), ([1, 0], [2, 2])], ids=str
)
def test_indexing_picks_every_member(batch, index):
    part, flat = batch[index], np.arange(6).reshape(2, 3)[index]
    for name in "value", "rate", "iterations", "converged", "gradient_norm", "theta", "covariance":
        whole = getattr(batch, name)
        assert np.array_equal(getattr(part, name), whole.reshape(6, *whole.shape[2:])[flat])
    assert np.array_equal(
        part.history, batch.history.reshape(6, -1)[flat][..., : part.history.shape[-1]]
    )


def test_iterates_over_its_first_axis(batch):
    assert [row.shape for row in batch] == [(3,), (3,)]
    with pytest.raises(IndexError):
        batch[0, 3]


def test_apply_is_the_product_with_theta(batch):
    m, rng = batch.theta.shape[-1], np.random.default_rng(0)
    for shape in (m,), (m, 5), (3, m, 1), (4, 1, 1, m, 2):
        x = gaussian(rng, *shape)
        assert_allclose(batch.apply(x), batch.theta @ x, atol=1e-13)
    assert_allclose(batch[0, 0].apply([1] * m), batch.theta[0, 0].sum(axis=1), atol=1e-13)
    with pytest.raises(ValueError, match=f"x must be a vector of length {m}"):
        batch.apply(np.ones(m + 1))


def test_the_compact_form_expands_to_theta():
    found = fus.maximize_rate(*random_link(0, m=40))
    basis, core = found.compact()
    assert basis.dtype == float and basis.shape == (40, 15)
    assert_allclose(np.eye(40) + basis @ (core - np.eye(15)) @ basis.T, found.theta, atol=1e-13)


def test_susceptance_round_trips(batch):
    b = batch.susceptance(z0=75.0)
    identity = np.eye(b.shape[-1])
    assert b.dtype == float and (b == b.mT).all()
    assert_allclose(np.linalg.solve(identity + 75j * b, identity - 75j * b), batch.theta, atol=1e-9)


def test_a_short_circuit_has_no_susceptance():
    found = fus.maximize_rate([[[1]], [[-1]]], [[1]], [[1]], 1.0)
    assert found[0].susceptance() == pytest.approx(0)
    with pytest.raises(ValueError, match=r"theta\[1\] has an eigenvalue at -1"):
        found.susceptance()
    with pytest.raises(ValueError, match="z0 is in ohms"):
        found.susceptance(0)


def test_pickles_and_copies_without_its_dense_theta(batch):
    before = len(pickle.dumps(batch))
    theta = batch.theta
    assert len(pickle.dumps(batch)) == before
    for clone in pickle.loads(pickle.dumps(batch)), copy.deepcopy(batch):
        assert (clone.theta == theta).all() and (clone.history == batch.history).all()
    assert len(pickle.dumps(batch[0, 0])) < before / 2


def test_a_copy_is_frozen_too():
    copied = pickle.loads(pickle.dumps(fus.maximize_rate(*random_link(0, batch=(3,))), 4))
    with pytest.raises(ValueError, match="read-only"):
        copied.rate[0] = 0.0
