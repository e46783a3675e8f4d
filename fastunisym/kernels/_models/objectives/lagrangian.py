"""The augmented Lagrangian of a design (Nocedal and Wright, 17.4), a function of H and W.

A design has *terms* c: objectives, of which the lowest counts, and constraints, which must not be
negative. With the multipliers m and the penalties r, the value is the least over weights w >= 0 of

    sum w c + (w - m)^2 / (2 r),

where the objectives' weights add up to one. Its gradient is that of sum w c, and its curvature is
by differences. With no penalties it is the *merit*: the objective, or far less if it is infeasible.
"""

import math
from typing import Protocol

from ..._numerics.basics import axpby, copy, inner_product, norm
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    bind,
    downcast,
    interface,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from .objective import FEW_ULPS, Evaluation, Instance, effective_shape, never_known, set_scales

is_highest = never_known

MULTIPLIERS, PENALTIES, SIZES = range(3)  # the rows of an instance's `lagrange`

_FEASIBLE = 1e-7  # of its size: what a constraint may lack
_INFEASIBLE = -1e100  # the merit, for each size that one lacks
_DIFFERENCE = 1e-7  # over the norm of H and W: about the root of the gradient's roundoff
_LEAST_SCALE = 0.3  # of the terms' sizes, for where interference alone sets the rates
_ANY_DIRECTION = 0.01  # the share of the scale that does not vanish if the terms ignore all norms


@interface
class Terms(Protocol):
    """The kernels of a module of terms. ``channel`` is H on top of W^T, as `beams` forms it."""

    def allocate(self, arena: Arena, instance: Instance) -> Opaque:
        """Return the state that one evaluation keeps for its derivatives."""

    def evaluate(self, state: Opaque, channel: Complex, values: RealRow) -> None:
        """Write the objectives, and then the constraints."""

    def differentiate(
        self, state: Opaque, channel: Complex, weights: RealRow, out: Complex
    ) -> None:
        """After that, write the gradient of their weighted sum."""

    def measure(self, state: Opaque, channel: Complex, values: RealRow, sizes: RealRow) -> None:
        """After that, write for each term how large a change of it is a large one."""

    def report(self, state: Opaque, outputs: Real) -> float:
        """Write each link's first outputs, and return the mean rate."""


class Lagrangian(Record):
    """The terms at one point, and at another for the differences."""

    terms: Terms
    state: Opaque
    values: RealRow
    weights: RealRow
    nearby: Complex
    nearby_state: Opaque
    nearby_values: RealRow
    nearby_weights: RealRow


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    terms, rows = bind(Terms, instance.tables.terms), new_real(arena, 4, instance.lagrange.columns)
    own, nearby = terms.allocate(arena, instance), new_complex(arena, *effective_shape(instance))
    other = terms.allocate(arena, instance)
    return upcast(Lagrangian(arena, terms, own, rows[0], rows[1], nearby, other, rows[2], rows[3]))


@kernel
def _share_out(weights: RealRow, count: int) -> None:
    """Project the first weights onto those that add up to one (Michelot, 1986)."""
    highest = -math.inf
    for k in range(count):
        highest = max(highest, weights[k])
    level, above = -1.0, 0
    while True:
        total, before, above = -1.0, above, 0
        for k in range(count):
            if weights[k] - highest > level:
                total, above = total + (weights[k] - highest), above + 1
        if above in (0, before):
            break
        level = max(level, total / above)
    for k in range(count):
        weights[k] = max(weights[k] - highest - level, 0.0)


@kernel
def _find_weights(instance: Instance, values: RealRow, weights: RealRow) -> None:
    multipliers, penalties = instance.lagrange[MULTIPLIERS], instance.lagrange[PENALTIES]
    for k in range(values.size):
        weights[k] = multipliers[k] - penalties[k] * (
            values[k] - values[0] * (k < instance.structure.objectives)
        )
    _share_out(weights, instance.structure.objectives)
    for k in range(values.size):
        weights[k] = max(weights[k], 0.0)


@kernel
def violation(instance: Instance, values: RealRow) -> float:
    """The most that a constraint lacks, over its size, or zero if all count as met."""
    most = 0.0
    for k in range(instance.structure.objectives, values.size):
        most = max(most, -values[k] / (instance.lagrange[SIZES, k] or 1.0))
    return most if most > _FEASIBLE else 0.0


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state, instance = downcast(Lagrangian, evaluation.state), evaluation.instance
    values, weights, lagrange = state.values, state.weights, instance.lagrange
    state.terms.evaluate(state.state, evaluation.channel, values)
    _find_weights(instance, values, weights)
    if lagrange[PENALTIES, 0]:
        value = 0.0
        for k in range(values.size):
            change = weights[k] - lagrange[MULTIPLIERS, k]
            value += weights[k] * values[k] + 0.5 * change * change / lagrange[PENALTIES, k]
    else:
        value = _INFEASIBLE * violation(instance, values) or math.inf
        for k in range(instance.structure.objectives):
            value = min(value, values[k])
    evaluation.value = value


@kernel
def sensitivity(gradient: Complex, channel: Complex) -> float:
    """That to a relative change of each row of H and of each beam."""
    total = _ANY_DIRECTION * norm(gradient) * norm(channel)
    for i in range(gradient.rows):
        total += abs(inner_product(gradient[i : i + 1].re_im, channel[i : i + 1].re_im))
    return total


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance = downcast(Lagrangian, evaluation.state), evaluation.instance
    gradient, sizes, terms = evaluation.gradient, instance.lagrange[SIZES], 0.0
    size = 0.0
    state.terms.differentiate(state.state, evaluation.channel, state.weights, gradient)
    for k in range(state.values.size):
        terms += state.weights[k] * abs(state.values[k])
        size += state.weights[k] * sizes[k]
    scale = max(0.5 * sensitivity(gradient, evaluation.channel), _LEAST_SCALE * size)
    propagated = 4.0 * instance.channel_error * norm(gradient) + FEW_ULPS * (terms + size)
    set_scales(evaluation, scale, scale / instance.columns, propagated)


@kernel
def _extend_weights(instance: Instance, state: Lagrangian) -> None:
    """The nearby weights, with the same ones at zero. A difference must not cross their kinks."""
    first, changes, total, count = instance.structure.objectives, state.nearby_weights, 0.0, 0
    for k in range(changes.size):
        change = instance.lagrange[PENALTIES, k] * (state.values[k] - state.nearby_values[k])
        changes[k] = change if state.weights[k] > 0.0 else 0.0
        if k < first and state.weights[k] > 0.0:
            total, count = total + change, count + 1
    for k in range(changes.size):
        if k < first and state.weights[k] > 0.0:
            changes[k] -= total / count
        changes[k] += state.weights[k]


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state, channel = downcast(Lagrangian, evaluation.state), evaluation.channel
    length = _DIFFERENCE * norm(channel) / (norm(change) + 1e-140)
    copy(state.nearby, channel)
    axpby(state.nearby, 1.0, length, change)
    state.terms.evaluate(state.nearby_state, state.nearby, state.nearby_values)
    _extend_weights(evaluation.instance, state)
    state.terms.differentiate(state.nearby_state, state.nearby, state.nearby_weights, out)
    axpby(out, 1.0 / length, -1.0 / length, evaluation.gradient)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The constraints' slacks and multipliers come just before the precoder."""
    state, instance = downcast(Lagrangian, evaluation.state), evaluation.instance
    first, count = instance.structure.objectives, instance.structure.constraints
    end = outputs.columns - 2 * instance.direct.columns * instance.columns
    for link in range(outputs.rows):
        for k in range(count):
            outputs[link, end - 2 * count + k] = state.values[first + k]
            outputs[link, end - count + k] = instance.largest_weight * state.weights[first + k]
    instance.rate, instance.unit = state.terms.report(state.state, outputs), 1.0
    instance.lowest = 0.5 * _INFEASIBLE * _FEASIBLE
