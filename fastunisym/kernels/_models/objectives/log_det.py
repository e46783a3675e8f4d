"""The rate, log det(I + H H^H), by elimination. Its gradient is the W of `gram`.

That takes a fraction of the time of the singular values, from which `rate` finds the same.
"""

import math

from ..._numerics.basics import axpby, copy, inner_product, norm, page
from ..._runtime import Arena, Complex, Opaque, Real, downcast, kernel, new_complex, upcast
from .gram import Grams, derivative, invert, log_det, new_grams
from .objective import Evaluation, Instance, never_known, set_scales
from .rate import set_rate_units

is_highest = never_known


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(new_grams(arena, new_complex(arena, *instance.direct.shape), instance.rows))


@kernel
def invert_links(evaluation: Evaluation, amplitude: float) -> Grams:
    """Find P and W of each link, for this multiple of its channel."""
    grams, n = downcast(Grams, evaluation.state), evaluation.instance.rows
    axpby(grams.matrices, 0.0, amplitude, evaluation.channel)
    for top in range(0, grams.matrices.rows, n):
        invert(grams, top, n)
    return grams


@kernel
def total_rate(evaluation: Evaluation, snr: float) -> float:
    """That of all links, at this multiple of the SNR."""
    return log_det(invert_links(evaluation, math.sqrt(snr)), 0, evaluation.channel.rows)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    evaluation.value = total_rate(evaluation, 1.0)


@kernel
def measure_gradient(evaluation: Evaluation) -> None:
    """Set the scales from the gradient, with a term for each row of H."""
    gradient, instance, scale, largest = evaluation.gradient, evaluation.instance, 0.0, 0.0
    for i in range(gradient.rows):
        term = inner_product(gradient[i : i + 1].re_im, evaluation.channel[i : i + 1].re_im)
        scale, largest = scale + term, max(largest, term)
    error, rows = instance.channel_error, gradient.rows
    propagated = error * (2.0 * math.sqrt(rows) * norm(gradient) + rows * error)
    set_scales(evaluation, scale, instance.structure.links * largest, propagated)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    copy(evaluation.gradient, downcast(Grams, evaluation.state).filters)
    measure_gradient(evaluation)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    grams, n = downcast(Grams, evaluation.state), evaluation.instance.rows
    for link in range(evaluation.instance.structure.links):
        derivative(grams, link * n, page(change, link, n), page(out, link, n))


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    set_rate_units(evaluation.instance, total_rate(evaluation, evaluation.instance.snr_ratio))
