"""PyTorch's tensors, through a stand-in that refuses what they refuse."""

import dataclasses

import numpy as np
import pytest

import fastunisym as fus

from ..support import random_link


@dataclasses.dataclass
class Tensor:
    data: np.ndarray
    requires_grad: bool = False
    is_conj: bool = False
    is_neg: bool = False

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad or self.is_conj or self.is_neg:
            raise RuntimeError("Can't call numpy() on this Tensor")
        return np.asarray(self.data, dtype)

    def detach(self):
        return dataclasses.replace(self, requires_grad=False)

    def cpu(self):
        return self

    def resolve_conj(self):
        return (
            dataclasses.replace(self, data=self.data.conj(), is_conj=False)
            if self.is_conj
            else self
        )

    def resolve_neg(self):
        return dataclasses.replace(self, data=-self.data, is_neg=False) if self.is_neg else self


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: Tensor(x, requires_grad=True),
        lambda x: Tensor(x.conj(), is_conj=True),
        lambda x: Tensor(-x.conj(), True, True, True),
    ],
)
def test_lazy_tensors_and_those_with_a_gradient(wrap):
    link = random_link(0)
    tensors, best = [wrap(np.asarray(part)) for part in link], fus.maximize_rate(*link)
    assert fus.maximize_rate(*tensors).rate == best.rate
    found = fus.rate(*tensors, wrap(best.theta), covariance=wrap(np.eye(2)))
    assert found == pytest.approx(best.rate)
    assert fus.maximize_rate([tensors[0]] * 2, *link[1:]).rate == pytest.approx([best.rate] * 2)
    assert np.allclose(fus.takagi(wrap(best.theta))[0], 1)
