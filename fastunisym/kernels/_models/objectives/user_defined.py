"""The user's own objective and gradient, behind one C function. Its curvature is by differences.

That function takes `VALUE` or `GRADIENT`, Nr, Nt, H, room for the result, and a context. It
returns `CALL_SUCCEEDED` or fails; or minus that, if its gradient is by differences and so needs no
test. The `Parameters` hold its address and that context.
"""

import math
from typing import NamedTuple

from ..._numerics.basics import TINY, axpby, copy, inner_product, norm, page, set_random
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    as_integers,
    call_c,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from ..._status import GRADIENT_FAILED, OBJECTIVE_FAILED, OK, WRONG_GRADIENT
from .objective import EPSILON, Evaluation, Instance, never_known, set_scales, set_units

VALUE, GRADIENT = range(2)
CALL_SUCCEEDED = 0x600D

is_highest = never_known

_BEYOND_SINGLE = 2**29 - 1  # the bits that only a number in double precision can have


class _DifferencePolicy(NamedTuple):
    """The lengths of the differences, over the channel's norm, and the test of the gradient."""

    double: float = 1e-7  # for the Hessian: about the root of the gradient's roundoff
    single: float = 3e-4
    longest: float = 0.01  # of the test; the channel's norm counts as at least this of its bound
    shrink: float = 0.1  # from one of the test's lengths to the next
    lengths: int = 7  # so the last is near the root of the roundoff
    offset: float = 0.02  # of the test's second point from the answer
    agreement: float = 3e-3  # a gradient in single precision passes
    least_digits: float = 1e5  # an increase must be this times its roundoff to tell anything


_POLICY = _DifferencePolicy()


class Callback(Record):
    """The last call's argument and result, as NumPy lays them out, and scratch memory."""

    argument: RealRow
    result: RealRow
    perturbed: Complex
    step: Complex
    gradient: Complex
    base: Complex
    base_gradient: Complex
    difference: float = _POLICY.double
    estimated: bool = False


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, columns = instance.rows, instance.columns
    words, matrices = new_real(arena, 2, 2 * rows * columns), new_complex(arena, 5 * rows, columns)
    perturbed, step = page(matrices, 0, rows), page(matrices, 1, rows)
    gradient = page(matrices, 2, rows)
    base, base_gradient = page(matrices, 3, rows), page(matrices, 4, rows)
    callback = Callback(arena, words[0], words[1], perturbed, step, gradient, base, base_gradient)
    return upcast(callback)


@kernel
def _write_channel(out: RealRow, instance: Instance, h: Complex) -> None:
    """out = h, in the caller's units."""
    units = math.sqrt(instance.gain_unit)
    for i in range(h.rows):
        for j in range(h.columns):
            place = 2 * (i * h.columns + j)
            out[place], out[place + 1] = units * h[i, j].real, units * h[i, j].imag


@kernel
def _fail(instance: Instance, h: Complex, fault: int) -> None:
    """End the solve, and keep the channel at fault for `report`."""
    if instance.fault == OK:
        instance.fault = fault
        copy(instance.failed_channel, h)


@kernel
def _call(callback: Callback, instance: Instance, what: int, h: Complex) -> bool:
    if instance.fault == OK:
        _write_channel(callback.argument, instance, h)
        address, context = instance.parameters.function, instance.parameters.context
        argument, result = callback.argument, callback.result
        status = call_c(address, what, h.rows, h.columns, argument, result, context)
        callback.estimated = status < 0
        if abs(status) != CALL_SUCCEEDED:
            _fail(instance, h, GRADIENT_FAILED if what == GRADIENT else OBJECTIVE_FAILED)
    return instance.fault == OK


@kernel
def _value(callback: Callback, instance: Instance, h: Complex) -> float:
    succeeded = _call(callback, instance, VALUE, h)
    return instance.parameters.sign * callback.result[0] if succeeded else -math.inf


@kernel
def _gradient(callback: Callback, instance: Instance, h: Complex, out: Complex) -> None:
    units = 0.5 * instance.parameters.sign * math.sqrt(instance.gain_unit)
    succeeded = _call(callback, instance, GRADIENT, h)
    for i in range(h.rows):
        for j in range(h.columns):
            place = 2 * (i * h.columns + j)
            entry = complex(units * callback.result[place], units * callback.result[place + 1])
            out[i, j] = entry if succeeded else 0.0j


@kernel
def evaluate(evaluation: Evaluation) -> None:
    callback, instance = downcast(Callback, evaluation.state), evaluation.instance
    evaluation.value = 0.0
    for k in range(instance.structure.links):
        evaluation.value += _value(callback, instance, page(evaluation.channel, k, instance.rows))


@kernel(inline=True)
def _size(evaluation: Evaluation) -> float:
    """The norm of the channel, or a part of what it could be if that is more."""
    return norm(evaluation.channel) + _POLICY.longest * evaluation.instance.norm_bound


@kernel(inline=True)
def _perturb(out: Complex, h: Complex, length: float, step: Complex) -> None:
    copy(out, h)
    axpby(out, 1.0, length, step)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    callback, instance = downcast(Callback, evaluation.state), evaluation.instance
    n, bits = instance.rows, 0
    for k in range(instance.structure.links):
        channel, gradient = page(evaluation.channel, k, n), page(evaluation.gradient, k, n)
        _gradient(callback, instance, channel, gradient)
        for j in range(callback.result.size):
            bits |= as_integers(callback.result)[j]
    single = bits & _BEYOND_SINGLE == 0 and norm(evaluation.gradient) > 0.0
    callback.difference = _POLICY.single if single else _POLICY.double
    scale = norm(evaluation.gradient) * _size(evaluation)
    if scale < 1e-100:  # the gradient has vanished: take what rounding would have left of it
        set_random(callback.step, 0)
        length = _POLICY.longest * _size(evaluation) / norm(callback.step)
        _perturb(callback.perturbed, evaluation.channel, length, callback.step)
        _gradient(callback, instance, callback.perturbed, callback.gradient)
        scale += EPSILON / _POLICY.longest * norm(callback.gradient) * _size(evaluation)
    propagated = 2.0 * instance.channel_error * norm(evaluation.gradient)
    set_scales(evaluation, scale, scale / n, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    callback, instance = downcast(Callback, evaluation.state), evaluation.instance
    n = instance.rows
    length = callback.difference * _size(evaluation) / (norm(change) + 1e-140)
    for k in range(instance.structure.links):
        _perturb(callback.perturbed, page(evaluation.channel, k, n), length, page(change, k, n))
        _gradient(callback, instance, callback.perturbed, page(out, k, n))
    axpby(out, 1.0 / length, -1.0 / length, evaluation.gradient)


@kernel
def _disagrees(callback: Callback, evaluation: Evaluation, seed: int, distance: float) -> bool:
    """Whether the gradient misses the increase along one direction, at every length that can tell.

    It starts this far along that direction, since at a real H, say, a conjugate goes unseen.
    The evaluation's scale is also raised to what the gradient implies after the longest step.
    """
    instance, h, gradient = evaluation.instance, callback.base, callback.base_gradient
    conclusive = False
    set_random(callback.step, seed)
    size, step_norm = _size(evaluation), norm(callback.step)
    _perturb(h, evaluation.channel, distance * size / step_norm, callback.step)
    _gradient(callback, instance, h, gradient)
    here, length = _value(callback, instance, h), _POLICY.longest * size / step_norm
    for attempt in range(_POLICY.lengths):
        _perturb(callback.perturbed, h, length, callback.step)
        increase = _value(callback, instance, callback.perturbed) - here
        _gradient(callback, instance, callback.perturbed, callback.gradient)
        if attempt == 0:
            evaluation.scale = max(evaluation.scale, norm(callback.gradient) * size)
        axpby(callback.gradient, length, length, gradient)  # by the trapezoid rule
        predicted = inner_product(callback.gradient.re_im, callback.step.re_im)
        larger = max(abs(increase), norm(callback.gradient))
        if larger > _POLICY.least_digits * EPSILON * abs(here) + TINY:
            if abs(increase - predicted) <= _POLICY.agreement * larger:
                return False
            conclusive = True
        length *= _POLICY.shrink
    return conclusive


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """Test the gradient. The output is the channel at which a function failed, if one did."""
    callback, instance = downcast(Callback, evaluation.state), evaluation.instance
    wrong_here = _disagrees(callback, evaluation, 0, 0.0)
    wrong = wrong_here or _disagrees(callback, evaluation, 1, _POLICY.offset)
    if wrong and not callback.estimated:
        _fail(instance, evaluation.channel[: instance.rows], WRONG_GRADIENT)
    _write_channel(outputs[0], instance, instance.failed_channel)
    set_units(instance, 0.0, instance.parameters.sign, 0.0)
