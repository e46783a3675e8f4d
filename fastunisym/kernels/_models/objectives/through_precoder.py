"""The user's own objective of H W, for an effective channel that is H on top of W^T."""

from ..._numerics.basics import axpby, clear, multiply_add, page, row_products
from ..._runtime import Arena, Complex, Opaque, Real, Record, downcast, kernel, new_complex, upcast
from . import user_defined
from .lagrangian import sensitivity
from .objective import WHOLE_PROBLEM, Evaluation, Instance, beam_unit, never_known, set_scales

is_highest = never_known


class Product(Record):
    """The evaluation at H W, and scratch memory."""

    inner: Evaluation
    change: Complex
    gradient_change: Complex
    term: Complex  # of one link


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, state = instance.direct.rows, user_defined.allocate(arena, instance)
    stack = new_complex(arena, 4 * rows + instance.rows, instance.columns)
    channel, gradient = page(stack, 0, rows), page(stack, 1, rows)
    inner = Evaluation(arena, instance, state, state, WHOLE_PROBLEM, channel, gradient)
    return upcast(
        Product(arena, inner, page(stack, 2, rows), page(stack, 3, rows), stack[4 * rows :])
    )


@kernel
def _add_product(state: Product, out: Complex, channels: Complex, beams: Complex) -> None:
    """out += H W, with the H of one effective channel and the W of another."""
    instance, n = state.inner.instance, state.term.rows
    for link in range(instance.structure.links):
        own = page(beams[out.rows :], link, instance.columns)
        row_products(state.term, page(channels, link, n), own)
        axpby(page(out, link, n), 1.0, beam_unit(instance), state.term)


@kernel
def _add_adjoint(instance: Instance, out: Complex, gradient: Complex, channel: Complex) -> None:
    """Add the gradient in the effective channel, for this one in H W."""
    n, streams, first = instance.rows, instance.columns, gradient.rows
    for link in range(instance.structure.links):
        own, h, w = (
            page(gradient, link, n),
            page(channel, link, n),
            page(channel[first:], link, streams),
        )
        multiply_add(page(out, link, n), 1.0, beam_unit(instance), own, w.conj)
        multiply_add(page(out[first:], link, streams), 1.0, beam_unit(instance), own.T, h.conj)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state = downcast(Product, evaluation.state)
    clear(state.inner.channel)
    _add_product(state, state.inner.channel, evaluation.channel, evaluation.channel)
    user_defined.evaluate(state.inner)
    evaluation.value = state.inner.value


@kernel
def differentiate(evaluation: Evaluation) -> None:
    inner, instance = downcast(Product, evaluation.state).inner, evaluation.instance
    user_defined.differentiate(inner)
    clear(evaluation.gradient)
    _add_adjoint(instance, evaluation.gradient, inner.gradient, evaluation.channel)
    scale = 0.5 * sensitivity(evaluation.gradient, evaluation.channel) or inner.scale
    set_scales(evaluation, scale, scale / instance.columns, inner.roundoff)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state, channel = downcast(Product, evaluation.state), evaluation.channel
    clear(state.change)
    _add_product(state, state.change, change, channel)
    _add_product(state, state.change, channel, change)
    user_defined.hessian_product(state.inner, state.change, state.gradient_change)
    clear(out)
    _add_adjoint(evaluation.instance, out, state.gradient_change, channel)
    _add_adjoint(evaluation.instance, out, state.inner.gradient, change)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    inner = downcast(Product, evaluation.state).inner
    user_defined.report(inner, outputs)
    evaluation.scale = max(evaluation.scale, inner.scale)
