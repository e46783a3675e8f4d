"""A preconditioner for objectives in which interference acts as a quadratic penalty.

Minus the Hessian is then a moderate term, near a diagonal D, plus 2 U^T U. Here U is the Jacobian
of the penalty's residuals, whose weight grows with the SNR. Conjugate gradients alone cannot cope
with that spread. But U has few rows, and by Woodbury's identity

    inv(D + 2 U^T U) = inv(D) - inv(D) 2 U^T inv(I + U inv(D) 2 U^T) U inv(D).
"""

from typing import NamedTuple, Protocol

from .._models.objectives.objective import Evaluation, Instance
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import Surface, new_tangent
from .._numerics.basics import set_row
from .._numerics.elimination import back_substitute, cholesky, forward_substitute
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    bind,
    interface,
    kernel,
    new_real,
)
from .local import LocalSolve, halted
from .steps import effective_adjoint, effective_change, effective_gradient_buffer


class _WoodburyPolicy(NamedTuple):
    """The limits of the preconditioner."""

    residuals: int = 2048  # 32 pairs; beyond that the factorization costs more than it saves
    # D is kept above these fractions of the Hessian's norm and of the channel's gain, or the
    # subtraction in the identity would lose all digits.
    least_of_hessian: float = 1e-2
    least_of_gain: float = 1e-12


_POLICY = _WoodburyPolicy()


@interface
class Penalty(Protocol):
    """An objective whose ill-conditioned part is about minus the squared norm of residuals."""

    def count_residuals(self, instance: Instance) -> int:
        """Return the number of real residuals."""

    def residual_product(self, evaluation: Evaluation, change: Complex, out: RealRow) -> None:
        """Write the residuals' change for this change of the effective channel."""

    def residual_adjoint(self, evaluation: Evaluation, residuals: RealRow, out: Complex) -> None:
        """Write the adjoint of that map."""


class Woodbury(Record):
    """The Cholesky factor of I + U inv(D) 2 U^T, which has no rows if there is no penalty."""

    penalty: Penalty
    system: Real
    residuals: RealRow
    solution: RealRow
    tangent: Real
    zero: Real
    ready: bool = False


@kernel
def new_woodbury(arena: Arena, cascade: Cascade) -> Woodbury:
    """Allocate the preconditioner for this cascade."""
    none, address = new_real(arena, 1, 0), cascade.instance.tables.penalty
    work = Woodbury(arena, bind(Penalty, address), none[:0], none[0], none[0], none, none)
    count = work.penalty.count_residuals(cascade.instance) if work.penalty else 0
    if 0 < count <= _POLICY.residuals:
        work.system, work.tangent = new_real(arena, count, count + 1), new_tangent(arena, cascade)
        work.residuals, work.solution = new_real(arena, 1, count)[0], new_real(arena, 1, count)[0]
        work.zero = new_tangent(arena, cascade)
    return work


@kernel(inline=True)
def least_diagonal(evaluation: Evaluation) -> float:
    """What to add to the entries of D."""
    norm_bound = evaluation.instance.norm_bound * evaluation.subproblem.attenuation
    least = _POLICY.least_of_hessian * evaluation.hessian_norm
    return least + _POLICY.least_of_gain * norm_bound * norm_bound


@kernel
def _residuals(surface: Surface, run: LocalSolve, work: Woodbury, x: Real, out: RealRow) -> None:
    """out = U x."""
    set_row(out, 0.0, out)  # a sample of a band has fewer residuals
    change = effective_change(surface, run, x, False)
    work.penalty.residual_product(run.point.evaluation, change, out)


@kernel
def _adjoint(surface: Surface, run: LocalSolve, work: Woodbury, inverse: Real) -> None:
    """tangent = inv(D) 2 U^T solution."""
    gradient = effective_gradient_buffer(run)
    work.penalty.residual_adjoint(run.point.evaluation, work.solution, gradient)
    effective_adjoint(surface, run, work.zero, work.tangent)
    for j in range(0, inverse.columns, WIDTH):
        work.tangent.lanes[0, j] *= inverse.lanes[0, j]


@kernel
def factorize(surface: Surface, run: LocalSolve, work: Woodbury, inverse: Real) -> None:
    """Form and factorize the small system, a row at a time, for this inv(D)."""
    system = work.system
    for m in range(system.rows):
        if halted(run):
            return
        set_row(work.solution, 0.0, work.solution)
        work.solution[m] = 1.0
        _adjoint(surface, run, work, inverse)
        _residuals(surface, run, work, work.tangent, system[m])
        system[m, m] += 1.0
    work.ready = cholesky(system) == system.rows


@kernel
def subtract_low_rank(
    surface: Surface, run: LocalSolve, work: Woodbury, inverse: Real, x: Real
) -> None:
    """Turn x = inv(D) r into inv(D + 2 U^T U) r."""
    _residuals(surface, run, work, x, work.residuals)
    forward_substitute(work.system, work.residuals)
    back_substitute(work.solution, work.system, work.system.rows)
    _adjoint(surface, run, work, inverse)
    for j in range(0, x.columns, WIDTH):
        x.lanes[0, j] -= work.tangent.lanes[0, j]
