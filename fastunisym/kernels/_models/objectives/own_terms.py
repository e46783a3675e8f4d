"""The user's own terms, behind a C function like that of `user_defined`.

It takes the links' H on top of W^T, and writes the terms and then each one's gradient.
"""

import math

from ..._numerics.basics import TINY, axpby, clear, page
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    call_c,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from ..._status import OBJECTIVE_FAILED, OK
from .lagrangian import sensitivity
from .objective import Instance, beam_unit, effective_shape
from .user_defined import CALL_SUCCEEDED, VALUE


class OwnTerms(Record):
    """The last call's argument and result, as NumPy lays them out, and the gradients."""

    instance: Instance
    argument: RealRow
    result: RealRow
    gradients: Complex


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    (rows, columns), terms = effective_shape(instance), instance.lagrange.columns
    argument = new_real(arena, 1, 2 * rows * columns)[0]
    result = new_real(arena, 1, terms * (2 + argument.size))[0]
    return upcast(
        OwnTerms(arena, instance, argument, result, new_complex(arena, terms * rows, columns))
    )


@kernel(inline=True)
def _unit(instance: Instance, row: int) -> float:
    """The caller's entry over ours, in this row of the effective channel."""
    return math.sqrt(instance.gain_unit) if row < instance.direct.rows else beam_unit(instance)


@kernel
def evaluate(opaque: Opaque, channel: Complex, values: RealRow) -> None:
    """After a failure, the terms stay as they were."""
    state, (rows, columns) = downcast(OwnTerms, opaque), channel.shape
    instance, argument, result = state.instance, state.argument, state.result
    for i in range(rows):
        for j in range(columns):
            place, unit = 2 * (i * columns + j), _unit(instance, i)
            argument[place], argument[place + 1] = (
                unit * channel[i, j].real,
                unit * channel[i, j].imag,
            )
    function, context = instance.parameters.function, instance.parameters.context
    if (
        instance.fault != OK
        or call_c(function, VALUE, rows, columns, argument, result, context) != CALL_SUCCEEDED
    ):
        instance.fault = OBJECTIVE_FAILED
        return
    for k in range(values.size):
        values[k] = result[2 * k]
    for i in range(state.gradients.rows):
        for j in range(columns):
            place, unit = 2 * (values.size + i * columns + j), 0.5 * _unit(instance, i % rows)
            state.gradients[i, j] = complex(unit * result[place], unit * result[place + 1])


@kernel
def differentiate(opaque: Opaque, channel: Complex, weights: RealRow, out: Complex) -> None:
    clear(out)
    for k in range(weights.size):
        axpby(out, 1.0, weights[k], page(downcast(OwnTerms, opaque).gradients, k, out.rows))


@kernel
def measure(opaque: Opaque, channel: Complex, values: RealRow, sizes: RealRow) -> None:
    """A term's bound is not known, but is about as large as its sensitivity or its slack."""
    state = downcast(OwnTerms, opaque)
    for k in range(values.size):
        slack = abs(values[k]) if k >= state.instance.structure.objectives else 0.0
        own = 0.5 * sensitivity(page(state.gradients, k, channel.rows), channel)
        sizes[k] = max(own, slack) if max(own, slack) > TINY else 1.0


@kernel
def report(opaque: Opaque, outputs: Real) -> float:
    return 0.0
