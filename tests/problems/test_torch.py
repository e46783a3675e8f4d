"""The optimal value's gradient, and tensors that are not in the processor's memory."""

import copy
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import random_link

torch = pytest.importorskip("torch")

PAIRS = {"pairs": [(1, 2), (2, 1)]}
CALLS = [
    ("maximize_rate", {}),
    ("maximize_rate", {"covariance": np.diag([2.0, 1.0, 0.0])}),
    ("maximize_rate", {"reciprocal": False}),
    ("maximize_rate", {"bits": 1}),
    ("maximize_capacity", {"group_size": 2}),
    ("minimize_mse", {"covariance": np.diag([2.0, 0.5, 0.5])}),
    ("maximize_gain", {"group_size": 1}),
    ("maximize_downlink", {"weights": [1, 2, 1.5]}),
    ("maximize_downlink", {"users": [2, 1]}),
    ("maximize_downlink", {"surface": 0.5 * np.tri(4) / 2}),
    ("maximize_uplink", {"weights": [1, 2, 1.5]}),
    ("maximize_pairs", PAIRS),
    ("maximize_pairs", PAIRS | {"precode": True}),
    ("minimize_leakage", PAIRS | {"group_size": 1}),
    ("maximize_min_rate", {}),
    ("minimize_power", {"rates": [1.0, 0.0, 2.0]}),
]


def tensors(link):
    return [torch.tensor(np.asarray(x), requires_grad=True) for x in link]


def assert_has_gradient(function, inputs):
    """The step is long beside what a solve leaves of the value."""
    assert torch.autograd.gradcheck(
        function, inputs, eps=1e-4, atol=1e-4, rtol=1e-3, fast_mode=True
    )


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_the_gradient_is_that_of_the_optimal_value(name, options):
    link, solver = random_link(1, 3, 3, 4), getattr(fus, name)
    expected = solver(*link[: 3 + (name != "minimize_leakage")], **options).value
    assert fus.torch.value(solver, *tensors(link), **options).item() == expected
    assert_has_gradient(lambda *x: fus.torch.value(solver, *x, **options), tensors(link))


@pytest.mark.parametrize("axis", [None, 0, 1])
@pytest.mark.parametrize("name", ["maximize_capacity", "maximize_downlink", "maximize_uplink"])
def test_batches_broadcast_and_may_share_an_axis(name, axis):
    hd, f, g, _ = random_link(2, 2, 2, 4, batch=(3,))
    inputs = tensors([hd, f, g[0], [[1.0], [3.0]]])
    assert_has_gradient(
        lambda *x: fus.torch.value(getattr(fus, name), *x, shared_axis=axis), inputs
    )


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("solver", [fus.maximize_downlink, fus.maximize_received_power])
def test_constraints_that_bind_count_with_their_multipliers(solver, shared):
    link = random_link(0, 4, 3, 4, batch=(2,) * shared)
    free = fus.maximize_downlink(link.hd[..., :2, :], link.f[..., :2, :], *link[2:])

    def design(run, hd, f, g, snr):
        options = {"min_rates": [0.0, 0.8 * free.user_rates.max() / (1 + shared)]}
        options |= {"antenna_power": 1.1, "shared_axis": 0 if shared else None}
        options["limits"] = [fus.ReceivedPower(hd[..., 2:3, :], f[..., 2:3, :], at_most=3.0)]
        if solver is fus.maximize_received_power:
            options["target"] = hd[..., 3:, :], f[..., 3:, :]
        return run(solver, hd[..., :2, :], f[..., :2, :], g, snr, shared_precoder=shared, **options)

    best = design(lambda solve, *x, **options: solve(*x, **options), *link)
    assert best.feasible and best.multipliers[-1] > 1e-3
    assert_has_gradient(lambda *x: design(fus.torch.value, *x), tensors(link))


def test_a_link_that_is_out_of_reach_has_no_gradient():
    hd, f, g, snr = random_link(0, 2, 2, 4, batch=(2,))
    hd[1, 0], f[1, 0] = 0.0, 0.0
    inputs = tensors([hd, f, g])
    with pytest.warns(fus.ConvergenceWarning):
        found = fus.torch.value(fus.minimize_power, *inputs, snr, rates=1.0)
    found.sum().backward()
    assert found[1].isinf() and inputs[1].grad[0].any() and not inputs[1].grad[1].any()


def test_single_precision_stays_single():
    f = torch.ones(1, 4, dtype=torch.complex64, requires_grad=True)
    found = fus.torch.value(fus.maximize_gain, None, f, np.ones((1, 4)))
    found.backward()
    assert found.dtype == torch.float32 and torch.allclose(f.grad, 8 * f)


def test_refusals():
    link = tensors(random_link(0))
    with pytest.raises(TypeError, match="maximize_rate"):
        fus.torch.value(fus.maximize_channel, *link)
    with pytest.raises(ValueError, match="no gradient in weights"):
        fus.torch.value(fus.maximize_uplink, *link, weights=torch.ones(2, requires_grad=True))
    [slope] = torch.autograd.grad(
        fus.torch.value(fus.maximize_rate, *link), link[3], create_graph=True
    )
    with pytest.raises(RuntimeError):
        slope.backward()


def test_nothing_else_imports_it():
    code = "import sys, fastunisym; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


class Elsewhere(torch.Tensor):
    """A tensor that says it is on a GPU, and that NumPy therefore cannot read."""

    device = torch.device("cuda")

    def cpu(self):
        return self.as_subclass(torch.Tensor)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("can't convert cuda:0 device type tensor to numpy")


@pytest.fixture(params=["cuda", "a stand-in"])
def to_gpu(request, monkeypatch):
    if request.param != "cuda":
        to = torch.Tensor.to

        def moved(tensor, where):
            return tensor.as_subclass(Elsewhere) if where == Elsewhere.device else to(tensor, where)

        monkeypatch.setattr(torch.Tensor, "to", moved)
    elif not torch.cuda.is_available():
        pytest.skip("needs a GPU")
    return lambda x: torch.tensor(np.asarray(x)).to(torch.device("cuda"))


def assert_is_there(tensor, array):
    assert tensor.device.type == "cuda" and np.array_equal(tensor.cpu().numpy(), array)


@pytest.mark.parametrize("batch", [(), (2,)])
@pytest.mark.parametrize(("name", "options"), CALLS)
def test_tensors_on_a_gpu_give_tensors_there(to_gpu, name, options, batch):
    link = random_link(1, 3, 3, 4, batch=batch)[: 3 + (name != "minimize_leakage")]
    here, there = (getattr(fus, name)(*x, **options) for x in (link, map(to_gpu, link)))
    assert isinstance(there, fus.Solution) and there.shape == batch
    for each in "value", "converged", "theta", "history", "precoder", "settings", "rate":
        if (expected := getattr(here, each)) is not None:
            assert_is_there(getattr(there, each), expected)
    assert_is_there(there.apply(to_gpu(np.ones(4))), here.apply(np.ones(4)))


def test_such_a_solution_serves_as_any_other(to_gpu, tmp_path):
    link = random_link(0, 2, 2, 6, batch=(3,))
    moved = [*map(to_gpu, link[:3]), link.snr]
    here, there = fus.maximize_rate(*link), fus.maximize_rate(*moved)
    assert_is_there(fus.rate(*moved, there), fus.rate(*link, here))
    assert_allclose(fus.rate(*moved, there.theta).cpu(), here.rate)
    assert_is_there(copy.copy(there)[1].theta, here[1].theta)
    assert_allclose(fus.maximize_rate(*link, start=there, restarts=0).rate, here.rate)
    users = fus.maximize_downlink(*moved, surface=there)
    assert_allclose(fus.downlink_rates(*moved, users).cpu(), users.cpu().user_rates, atol=1e-9)
    assert fus.realize(there[0], moved[1][0], moved[2][0]).shape == (6, 6)
    fus.save_result(tmp_path / "r.npz", there)
    assert np.array_equal(fus.load_result(tmp_path / "r.npz").value, here.value)
