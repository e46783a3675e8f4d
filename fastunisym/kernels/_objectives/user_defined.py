"""The user's own objective and gradient, behind one C function. Its curvature is by differences.

That function takes `VALUE` or `GRADIENT`, Nr, Nt, H, room for the answer, and a context. It
returns `ANSWERED` or fails. The `Parameters` hold its address and that context.
"""

import math

from .._algebra.basics import TINY, axpby, copy, inner_product, norm, part, set_random
from .._contracts.objective import (
    EPSILON,
    Evaluation,
    Instance,
    channel_error,
    set_scales,
    set_units,
)
from .._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    as_integers,
    call_c,
    erase,
    kernel,
    new_complex,
    new_real,
    recall,
)
from .._status import GRADIENT_FAILED, OBJECTIVE_FAILED, OK, WRONG_GRADIENT

VALUE, GRADIENT = range(2)
ANSWERED = 0x600D

_RESTARTS = 2
_DIFFERENCE, _SINGLE_DIFFERENCE = 1e-7, 3e-4  # of the channel's norm: about the root of a rounding
_BEYOND_SINGLE = 2**29 - 1  # the bits that only a number in double precision can have
_AGREEMENT = 3e-3  # a gradient in single precision passes


class Calls(Record):
    """The last question and answer, as NumPy lays them out, and scratch memory."""

    question: RealRow
    answer: RealRow
    nearby: Complex
    step: Complex
    gradient: Complex
    base: Complex
    base_gradient: Complex
    difference: float = _DIFFERENCE


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, columns = instance.rows, instance.columns
    words, matrices = new_real(arena, 2, 2 * rows * columns), new_complex(arena, 5 * rows, columns)
    nearby, step, gradient = (
        part(matrices, 0, rows),
        part(matrices, 1, rows),
        part(matrices, 2, rows),
    )
    base, base_gradient = part(matrices, 3, rows), part(matrices, 4, rows)
    return erase(Calls(arena, words[0], words[1], nearby, step, gradient, base, base_gradient))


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
        copy(instance.faulty, h)


@kernel
def _ask(calls: Calls, instance: Instance, what: int, h: Complex) -> bool:
    if instance.fault == OK:
        _write_channel(calls.question, instance, h)
        address, context = instance.parameters.function, instance.parameters.context
        status = call_c(address, what, h.rows, h.columns, calls.question, calls.answer, context)
        if status != ANSWERED:
            _fail(instance, h, GRADIENT_FAILED if what == GRADIENT else OBJECTIVE_FAILED)
    return instance.fault == OK


@kernel
def _value(calls: Calls, instance: Instance, h: Complex) -> float:
    answered = _ask(calls, instance, VALUE, h)
    return instance.parameters.sign * calls.answer[0] if answered else -math.inf


@kernel
def _gradient(calls: Calls, instance: Instance, h: Complex, out: Complex) -> None:
    units, answered = (
        0.5 * instance.parameters.sign * math.sqrt(instance.gain_unit),
        _ask(calls, instance, GRADIENT, h),
    )
    for i in range(h.rows):
        for j in range(h.columns):
            place = 2 * (i * h.columns + j)
            entry = complex(units * calls.answer[place], units * calls.answer[place + 1])
            out[i, j] = entry if answered else 0.0j


@kernel
def evaluate(evaluation: Evaluation) -> None:
    calls, instance, evaluation.value = recall(Calls, evaluation.state), evaluation.instance, 0.0
    for k in range(instance.structure.links):
        evaluation.value += _value(calls, instance, part(evaluation.channel, k, instance.rows))


@kernel(inline=True)
def _size(evaluation: Evaluation) -> float:
    """The norm of the channel, or a part of what it could be if that is more."""
    return norm(evaluation.channel) + 0.01 * evaluation.instance.amplitude


@kernel
def differentiate(evaluation: Evaluation) -> None:
    calls, instance = recall(Calls, evaluation.state), evaluation.instance
    n, bits = instance.rows, 0
    for k in range(instance.structure.links):
        _gradient(calls, instance, part(evaluation.channel, k, n), part(evaluation.gradient, k, n))
        for j in range(calls.answer.size):
            bits |= as_integers(calls.answer)[j]
    single = bits & _BEYOND_SINGLE == 0 and norm(evaluation.gradient) > 0.0
    calls.difference = _SINGLE_DIFFERENCE if single else _DIFFERENCE
    scale = norm(evaluation.gradient) * _size(evaluation)
    if scale < 1e-100:  # the gradient has vanished: take what rounding would have left of it
        set_random(calls.step, 0)
        copy(calls.nearby, evaluation.channel)
        axpby(
            calls.nearby.parts, 1.0, 0.01 * _size(evaluation) / norm(calls.step), calls.step.parts
        )
        _gradient(calls, instance, calls.nearby, calls.gradient)
        scale += 100.0 * EPSILON * norm(calls.gradient) * _size(evaluation)
    set_scales(
        evaluation, scale, scale / n, 2.0 * channel_error(instance) * norm(evaluation.gradient)
    )


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    calls, instance = recall(Calls, evaluation.state), evaluation.instance
    n = instance.rows
    length = calls.difference * _size(evaluation) / (norm(change) + 1e-140)
    for k in range(instance.structure.links):
        copy(calls.nearby, part(evaluation.channel, k, n))
        axpby(calls.nearby.parts, 1.0, length, part(change, k, n).parts)
        _gradient(calls, instance, calls.nearby, part(out, k, n))
    axpby(out.parts, 1.0 / length, -1.0 / length, evaluation.gradient.parts)


@kernel
def restarts(evaluation: Evaluation) -> int:
    return _RESTARTS


@kernel
def _disagrees(calls: Calls, evaluation: Evaluation, seed: int, distance: float) -> bool:
    """Whether the gradient misses the increase along one direction, at every length that can tell.

    It starts this far along that direction, since at a real H, say, a conjugate goes unseen.
    This also raises the evaluation's scale to the gradient's size at the longest.
    """
    instance, h, gradient, conclusive = evaluation.instance, calls.base, calls.base_gradient, False
    set_random(calls.step, seed)
    copy(h, evaluation.channel)
    axpby(h.parts, 1.0, distance * _size(evaluation) / norm(calls.step), calls.step.parts)
    _gradient(calls, instance, h, gradient)
    here, length = _value(calls, instance, h), 0.01 * _size(evaluation) / norm(calls.step)
    for attempt in range(7):
        copy(calls.nearby, h)
        axpby(calls.nearby.parts, 1.0, length, calls.step.parts)
        increase = _value(calls, instance, calls.nearby) - here
        _gradient(calls, instance, calls.nearby, calls.gradient)
        if attempt == 0:
            evaluation.scale = max(evaluation.scale, norm(calls.gradient) * _size(evaluation))
        axpby(calls.gradient.parts, length, length, gradient.parts)  # by the trapezoid rule
        claimed = inner_product(calls.gradient.parts, calls.step.parts)
        usual = max(abs(increase), norm(calls.gradient))
        if usual > 1e5 * EPSILON * abs(here) + TINY:
            if abs(increase - claimed) <= _AGREEMENT * usual:
                return False
            conclusive = True
        length *= 0.1
    return conclusive


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """Test the gradient. The output is the channel at which a function failed, if one did."""
    calls, instance = recall(Calls, evaluation.state), evaluation.instance
    if _disagrees(calls, evaluation, 0, 0.0) or _disagrees(calls, evaluation, 1, 0.02):
        _fail(instance, evaluation.channel[: instance.rows], WRONG_GRADIENT)
    _write_channel(outputs[0], instance, instance.faulty)
    set_units(instance, 0.0, instance.parameters.sign, 0.0)
