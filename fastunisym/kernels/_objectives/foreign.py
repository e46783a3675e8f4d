"""The user's own objective and gradient, behind one C function. Its curvature is by differences.

That function takes `VALUE` or `GRADIENT`, Nr, Nt, H, room for the answer, and a context. It
returns `ANSWERED` or fails. The task's constants are its address, that context, and the sign.
"""

import math

from .._algebra.basics import TINY, combine, copy, overlap, part, set_scattered
from .._runtime import Arena, Complex, Real, RealRow, Record, kernel, new_complex, new_real
from .._runtime.addresses import call_c
from .._status import GRADIENT_FAILED, OBJECTIVE_FAILED, OK, WRONG_GRADIENT
from .sample import EPSILON, Sample, Task, blur, conclude, gauge, norm

VALUE, GRADIENT = range(2)
ANSWERED = 0x600D

_DIFFERENCE = 1e-7  # of the channel's norm
_AGREEMENT = 3e-3  # a gradient in single precision passes


class Calls(Record):
    """The last question and answer, as NumPy lays them out, and scratch memory."""

    question: RealRow
    answer: RealRow
    nearby: Complex
    step: Complex
    pull: Complex
    base: Complex
    base_pull: Complex


@kernel
def new_state(arena: Arena, task: Task) -> Calls:
    rows, columns = task.rows, task.direct.columns
    words, matrices = new_real(arena, 2, 2 * rows * columns), new_complex(arena, 5 * rows, columns)
    nearby, step, pull = part(matrices, 0, rows), part(matrices, 1, rows), part(matrices, 2, rows)
    base, base_pull = part(matrices, 3, rows), part(matrices, 4, rows)
    return Calls(arena, words[0], words[1], nearby, step, pull, base, base_pull)


@kernel
def _pose(out: RealRow, task: Task, h: Complex) -> None:
    """out = h, in the caller's units."""
    units = math.sqrt(task.worth)
    for i in range(h.rows):
        for j in range(h.columns):
            place = 2 * (i * h.columns + j)
            out[place], out[place + 1] = units * h[i, j].real, units * h[i, j].imag


@kernel
def _fail(task: Task, h: Complex, fault: int) -> None:
    """End the run. The channel at fault takes the place of the direct path, for `report`."""
    if task.fault == OK:
        task.fault = fault
        copy(task.direct[: task.rows], h)


@kernel
def _ask(calls: Calls, task: Task, what: int, h: Complex) -> bool:
    if task.fault == OK:
        _pose(calls.question, task, h)
        address, context = int(task.constants[0]), int(task.constants[1])
        status = call_c(address, what, h.rows, h.columns, calls.question, calls.answer, context)
        if status != ANSWERED:
            _fail(task, h, GRADIENT_FAILED if what == GRADIENT else OBJECTIVE_FAILED)
    sound: bool = task.fault == OK
    return sound


@kernel
def _value(calls: Calls, task: Task, h: Complex) -> float:
    value: float = task.constants[2] * calls.answer[0] if _ask(calls, task, VALUE, h) else -math.inf
    return value


@kernel
def _find_pull(calls: Calls, task: Task, h: Complex, out: Complex) -> None:
    units, sound = 0.5 * task.constants[2] * math.sqrt(task.worth), _ask(calls, task, GRADIENT, h)
    for i in range(h.rows):
        for j in range(h.columns):
            place = 2 * (i * h.columns + j)
            entry = complex(units * calls.answer[place], units * calls.answer[place + 1])
            out[i, j] = entry if sound else 0.0j


@kernel
def measure(calls: Calls, sample: Sample) -> None:
    task, sample.value = sample.task, 0.0
    for k in range(task.form.links):
        sample.value += _value(calls, task, part(sample.channel, k, task.rows))


@kernel(inline=True)
def _size(sample: Sample) -> float:
    """The norm of the channel, or a part of what it could be if that is more."""
    return norm(sample.channel) + 0.01 * sample.task.reach


@kernel
def differentiate(calls: Calls, sample: Sample) -> None:
    task, n = sample.task, sample.task.rows
    for k in range(task.form.links):
        _find_pull(calls, task, part(sample.channel, k, n), part(sample.pull, k, n))
    scale = norm(sample.pull) * _size(sample)
    if scale < 1e-100:  # the gradient has vanished: take what rounding would have left of it
        set_scattered(calls.step, 0)
        copy(calls.nearby, sample.channel)
        combine(calls.nearby.parts, 1.0, 0.01 * _size(sample) / norm(calls.step), calls.step.parts)
        _find_pull(calls, task, calls.nearby, calls.pull)
        scale += 100.0 * EPSILON * norm(calls.pull) * _size(sample)
    gauge(sample, scale, scale / n, 2.0 * blur(task) * norm(sample.pull))


@kernel
def respond(calls: Calls, sample: Sample) -> None:
    task, n = sample.task, sample.task.rows
    length = _DIFFERENCE * _size(sample) / (norm(task.change) + 1e-140)
    for k in range(task.form.links):
        copy(calls.nearby, part(sample.channel, k, n))
        combine(calls.nearby.parts, 1.0, length, part(task.change, k, n).parts)
        _find_pull(calls, task, calls.nearby, part(task.response, k, n))
    combine(task.response.parts, 1.0 / length, -1.0 / length, sample.pull.parts)


@kernel
def advise(calls: Calls, sample: Sample) -> int:
    return 2


@kernel
def _disagrees(calls: Calls, sample: Sample, seed: int, distance: float) -> bool:
    """Whether the gradient misses the rise along one direction, at every length that can tell.

    It starts this far along that direction, since at a real H, say, a conjugate goes unseen.
    This also raises the sample's scale to the gradient's size at the longest.
    """
    task, h, pull, told = sample.task, calls.base, calls.base_pull, False
    set_scattered(calls.step, seed)
    copy(h, sample.channel)
    combine(h.parts, 1.0, distance * _size(sample) / norm(calls.step), calls.step.parts)
    _find_pull(calls, task, h, pull)
    here, length = _value(calls, task, h), 0.01 * _size(sample) / norm(calls.step)
    for attempt in range(7):
        copy(calls.nearby, h)
        combine(calls.nearby.parts, 1.0, length, calls.step.parts)
        rise = _value(calls, task, calls.nearby) - here
        _find_pull(calls, task, calls.nearby, calls.pull)
        if attempt == 0:
            sample.scale = max(sample.scale, norm(calls.pull) * _size(sample))
        combine(calls.pull.parts, length, length, pull.parts)  # by the trapezoid rule
        claimed = overlap(calls.pull.parts, calls.step.parts)
        usual = max(abs(rise), norm(calls.pull))
        if usual > 1e5 * EPSILON * abs(here) + TINY:
            if abs(rise - claimed) <= _AGREEMENT * usual:
                return False
            told = True
        length *= 0.1
    return told


@kernel
def report(calls: Calls, sample: Sample, members: Real) -> None:
    """Test the gradient. The member is the channel at which a function failed, if one did."""
    task = sample.task
    if _disagrees(calls, sample, 0, 0.0) or _disagrees(calls, sample, 1, 0.02):
        _fail(task, sample.channel[: task.rows], WRONG_GRADIENT)
    _pose(members[0], task, task.direct[: task.rows])
    conclude(task, 0.0, task.constants[2], 0.0)
