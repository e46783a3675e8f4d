"""The mean square error as `mse` has it, but by elimination: -trace P, whose gradient is P W."""

from ..._numerics.basics import inner_product, multiply, multiply_add, page
from ..._runtime import Complex, Real, downcast, kernel
from .gram import Grams, derivative
from .log_det import allocate as allocate
from .log_det import invert_links, measure_gradient, total_rate
from .mse import is_low_snr, set_error_units
from .objective import Evaluation, never_known

is_highest = never_known


@kernel
def evaluate(evaluation: Evaluation) -> None:
    grams, n, evaluation.value = invert_links(evaluation, 1.0), evaluation.instance.rows, 0.0
    if is_low_snr(evaluation.instance):  # I - P is W H^H
        evaluation.value = inner_product(grams.filters.re_im, grams.matrices.re_im)
        return
    for top in range(0, grams.inverses.rows, n):
        for i in range(n):
            evaluation.value -= grams.inverses[top + i, i].real


@kernel
def differentiate(evaluation: Evaluation) -> None:
    grams, n = downcast(Grams, evaluation.state), evaluation.instance.rows
    for link in range(evaluation.instance.structure.links):
        inverse, filters = page(grams.inverses, link, n), page(grams.filters, link, n)
        multiply(page(evaluation.gradient, link, n), inverse, filters)
    measure_gradient(evaluation)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    grams, n = downcast(Grams, evaluation.state), evaluation.instance.rows
    for link in range(evaluation.instance.structure.links):
        own = page(out, link, n)
        inverse_change = derivative(grams, link * n, page(change, link, n), grams.spare)
        multiply(own, page(grams.inverses, link, n), grams.spare)
        multiply_add(own, 1.0, 1.0, inverse_change, page(grams.filters, link, n))


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    set_error_units(evaluation.instance, total_rate(evaluation, evaluation.instance.snr_ratio))
