"""The optimal value of a built-in problem, with its gradient, for PyTorch.

At an optimum, the value does not change with the design to first order. So by the envelope theorem
its gradient is that of the Lagrangian, with the surface, the precoder and the multipliers held.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _checks
from ._host.arrays import adjoint
from ._host.extras import require
from ._model.solution import Solution
from ._problems.constraints import listed_limits
from ._run.given import beside_links
from .kernels._table import PROBLEMS

__all__ = ["value"]

torch = require("torch", "torch", "fastunisym.torch")
Tensor = Any
_Span = tuple[int, int]


def _constant(x: object, dtype: type = complex) -> Tensor:
    return torch.from_numpy(_checks.numbers("an option", x, np.dtype(dtype)).copy())


def _held(best: Solution, array: Any, own: int) -> Tensor:
    """One of the solution's arrays, beside the links."""
    return _constant(beside_links(best, array, own), array.dtype.type)


def _reflected(best: Solution, f: Tensor, g: Tensor) -> Tensor:
    """f theta g^H, to first order in f and g. It never forms theta."""
    surface = best._surface.rearranged(lambda x, own: beside_links(best, x, own))
    transposed = surface if best.reciprocal else surface.transposed()
    incoming = _constant(surface.apply(adjoint(g.numpy(force=True))))
    outgoing = _constant(transposed.apply(f.numpy(force=True).mT)).mT
    return f @ incoming + outgoing @ (g - g.detach()).mH


def _bits(snr: Tensor, a: Tensor) -> Tensor:
    """log2 det(I + snr A A^H)."""
    return torch.linalg.slogdet(torch.eye(a.shape[-2]) + snr * (a @ a.mH))[1] / math.log(2.0)


def _power(a: Tensor) -> Tensor:
    return (a.real**2 + a.imag**2).sum((-2, -1))


def _blocks(heard: Tensor, sizes: Sequence[_Span]) -> list[tuple[Tensor, Tensor]]:
    """What each receiver hears, and the part of it that is interference."""
    owners = torch.from_numpy(np.repeat(range(len(sizes)), [columns for _, columns in sizes]))
    parts = heard.split([rows for rows, _ in sizes], -2)
    return [(part, part * (owners != k)) for k, part in enumerate(parts)]


def _user_rates(snr: Tensor, heard: Tensor, sizes: Sequence[_Span]) -> Tensor:
    rates = [_bits(snr, whole) - _bits(snr, others) for whole, others in _blocks(heard, sizes)]
    return torch.stack(rates, -1)


def _of_one_link(best: Solution, h: Tensor, snr: Tensor) -> Tensor:
    gram = h @ _held(best, best.covariance, 2) @ h.mH
    if best.objective == "gain":
        return gram.diagonal(0, -2, -1).real.sum(-1)
    received = torch.eye(h.shape[-2]) + snr * gram
    if best.objective == "mse":  # but for a constant
        return torch.linalg.inv(received).diagonal(0, -2, -1).real.sum(-1)
    return torch.linalg.slogdet(received)[1] / math.log(2.0)


def _uplink_rates(best: Solution, h: Tensor, snr: Tensor) -> Tensor:
    sent = h * _held(best, best.powers, 1).sqrt()[..., None, :]
    errors = torch.linalg.inv(torch.eye(h.shape[-1]) + snr * (sent.mH @ sent))
    return -errors.diagonal(0, -2, -1).real.log2()


def _fair_weights(best: Solution, heard: Tensor) -> Tensor:
    """The multipliers of the users' rates. With them, no beam gains by more or less power."""
    eye, powers = torch.eye(heard.shape[-1]), _constant(abs(best.precoder) ** 2, float).sum(-2)  # type: ignore[arg-type]
    others = heard * (1 - eye)
    slopes = heard / (1 + heard.sum(-1, True)) - others / (1 + others.sum(-1, True))
    unserved = eye * (heard.diagonal(0, -2, -1) == 0)[..., None]
    weights = torch.linalg.solve(slopes.mT / math.log(2.0) + unserved, powers[..., None])[..., 0]
    return -weights if best.objective == "power" else weights / weights.sum(-1, True)


def _slacks(rates: Tensor, heard: list[Tensor], options: Mapping[str, Any]) -> list[list[Tensor]]:
    """Those before the antennas' caps, and those after them, but for constants."""
    floors, limits = options.get("min_rates"), listed_limits(options.get("limits"))
    floors = None if floors is None else _constant(floors, float)
    before = [] if floors is None else [*(rates / floors.where(floors > 0, math.inf)).unbind(-1)]
    after = [
        sign * power / _constant(bound, float)
        for sign, side in ((1, "at_least"), (-1, "at_most"))
        for limit, power in zip(limits, heard, strict=False)
        if (bound := getattr(limit, side)) is not None
    ]
    return [before, after]


def _lagrangian(
    best: Solution, channels: list[Tensor], snr: Tensor, options: Mapping[str, Any]
) -> Tensor:
    """That of each link. The users' channel comes first, and then those of further receivers."""
    (h, *further), name, gain = channels, best.objective, snr[..., None, None]
    if PROBLEMS[name].spectral:
        return _of_one_link(best, h, gain)
    users = [1] * h.shape[-2] if best._users is None else best._users
    sizes = [(n, n) for n in users]
    if options.get("pairs") is not None:
        sizes = _checks.pairs(options["pairs"], h.shape[-2:]).astype(int).tolist()
    if name == "leakage":
        return sum(_power(others) for _, others in _blocks(h, sizes))
    beams = None if best.precoder is None else _held(best, best.precoder, 2)
    heard = h if beams is None else h @ beams
    rates = _uplink_rates(best, h, gain) if name == "uplink" else _user_rates(gain, heard, sizes)
    if name in ("min_rate", "power"):
        return (_fair_weights(best, (gain * heard.abs() ** 2).detach()) * rates).sum(-1)
    weights = _constant(_checks.weights(options.get("weights"), rates.shape[-1], "users"), float)
    powers = [snr * _power(each @ beams) for each in further]
    total = powers[-1] if name == "received_power" else rates @ weights
    if best.multipliers is None:
        return total
    multipliers = _held(best, best.multipliers, 1).unbind(-1)
    before, after = _slacks(rates, powers, options)
    terms = zip(
        [*before, *after],
        multipliers[: len(before)] + multipliers[len(multipliers) - len(after) :],
        strict=True,
    )
    return total + sum(slack * multiplier for slack, multiplier in terms)


class _Envelope(torch.autograd.Function):  # type: ignore[name-defined]
    """From snr, g, and each receiver's hd and f, to the value of their solution."""

    @staticmethod
    def forward(context: Any, best: Solution, options: Mapping[str, Any], *link: Tensor) -> Tensor:
        context.save_for_backward(*link)
        context.best, context.options = best, options
        return _constant(best.value, float)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, weights: Tensor) -> tuple[Tensor, ...]:
        best, link = context.best, [x.detach().requires_grad_() for x in context.saved_tensors]
        (snr, g, *ends), weights = link, weights.where(torch.tensor(best.feasible), 0.0)
        with torch.enable_grad():
            pairs = zip(ends[::2], ends[1::2], strict=True)
            channels = [hd + _reflected(best, f, g) for hd, f in pairs]
            each = _lagrangian(best, channels, snr, context.options)
            if best.shared_axis is not None:
                each = each[(None,) * (len(best.shape) + 1 - each.ndim)].mean(best.shared_axis)
            total = (weights * each).sum()
        return None, None, *torch.autograd.grad(total, link, materialize_grads=True)


def _on_host(x: Any, dtype: type) -> Tensor:
    """A tensor in double precision, through which a gradient still reaches its source."""
    if not isinstance(x, torch.Tensor):
        return _constant(0.0 if x is None else x, dtype)
    return x.to("cpu").to(torch.complex128 if dtype is complex else torch.float64)


def value(
    solver: Callable[..., Solution], hd: Any, f: Any, g: Any, snr: Any = None, **options: Any
) -> Tensor:
    """Return ``solver(hd, f, g, snr, **options).value``, as a tensor that autograd can follow.

    The gradient reaches ``hd``, ``f``, ``g`` and ``snr``, and the channels of any ``limits`` or
    ``target``. It is that of the maximum that was found, and is zero for a link that is not
    ``feasible``. There are no second derivatives. The result has the device and the precision of
    the channels, but the work is done on the processor, in double precision.

    Parameters
    ----------
    solver
        One of the built-in problems, such as `maximize_rate`. `minimize_leakage` needs no ``snr``.

    Examples
    --------
    >>> import fastunisym as fus
    >>> f = torch.tensor([[3.0, 4.0]], requires_grad=True)
    >>> value(fus.maximize_gain, None, f, [[0, 2]]).backward()  # of (2 |f|)^2
    >>> f.grad
    tensor([[24., 32.]])
    """
    problem = {each.solver: each for each in PROBLEMS.values()}.get(getattr(solver, "__name__", ""))
    if problem is None:
        names = ", ".join(each.solver for each in PROBLEMS.values())
        raise TypeError(f"solver must be one of fastunisym's {names}; found {solver!r:.80}")
    for name in (name for name, x in options.items() if getattr(x, "requires_grad", False)):
        raise ValueError(f"the value has no gradient in {name}; pass {name}.detach()")
    snr = 1.0 if snr is None and problem.name in ("gain", "leakage") else snr
    best = solver(hd, f, g, *[snr] * problem.has_rate, **options).cpu()
    further = [(limit.hd, limit.f) for limit in listed_limits(options.get("limits"))]
    channels = [g, hd, f, *(x for pair in (*further, options.get("target", ())) for x in pair)]
    link = _on_host(snr, float), *(_on_host(x, complex) for x in channels)
    found = _Envelope.apply(best, options, *link)
    tensors = [x for x in (f, g, hd) if isinstance(x, torch.Tensor) and x.real.is_floating_point()]
    return found.to(tensors[0].real.dtype).to(tensors[0].device) if tensors else found
