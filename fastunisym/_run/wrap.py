"""From an outcome to a result, an error or a warning."""

import functools
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, Shape, frozen
from .._host.warning import warn
from .._model.solution import ConvergenceWarning, Solution
from .._model.surface import Theta
from .._model.tunable import Tuned
from ..kernels._driver.links import GRADIENT_NORM, ITERATIONS, RATE, STATUS, VALUE, Outcome
from ..kernels._status import INFEASIBLE, OBJECTIVE_FAILED, OK, STALLED, UNREACHABLE
from . import outputs
from .request import Request
from .room import new_tuple


@functools.cache
def isotropic(transmitters: int) -> Array:
    """The covariance of equal, independent antennas."""
    return frozen(np.eye(transmitters, dtype=complex))


def _index_text(positions: Array, shape: Shape) -> str:
    indices = np.transpose(np.unravel_index(positions, shape)).tolist()
    return ", ".join(str(i[0] if len(i) == 1 else tuple(i)) for i in indices)


def _links_at(chosen: Array, shape: Shape) -> str:
    if not shape:
        return "the link"
    some = _index_text(np.flatnonzero(chosen)[:5], shape) + ", ..." * bool(chosen.sum() > 5)
    return f"{chosen.sum()} of {len(chosen)} links ({some})"


def _first_outputs(
    request: Request, links: Links, outcome: Outcome, place: int
) -> dict[str, Array]:
    """Those of one surface's first link."""
    return outputs.unpack(request.config.outputs(links.hd.shape), outcome.outputs[place])


def _raise_or_warn(request: Request, links: Links, shape: Shape, outcome: Outcome) -> None:
    """Raise for the first link without an answer, or warn of those that did not converge."""
    statuses = outcome.figures[:, STATUS]
    if len(failed := np.flatnonzero(statuses < OK)[:1]):
        status, steps = outcome.figures[failed[0], [STATUS, ITERATIONS]].astype(int).tolist()
        if status <= OBJECTIVE_FAILED and request.explain:
            when = f"after iteration {steps}" if steps else "in the first iteration"
            when += f" of link {_index_text(failed, shape)}" if shape else ""
            row = _first_outputs(request, links, outcome, failed[0])
            request.explain(status, row.get("fault", np.empty(0)), when)
        scale_free = request.config.problem.scale_free
        _checks.reject_link(links._replace(shape=shape), int(failed[0]), status, scale_free)
    if (unreachable := statuses == UNREACHABLE).any():
        warn(
            f"the rates are out of reach at any power for {_links_at(unreachable, shape)}, so the "
            "value is infinite: a user's channel is zero, or H has too low a rank for those rates",
            ConvergenceWarning,
        )
    if (infeasible := statuses == INFEASIBLE).any():
        slacks = _first_outputs(request, links, outcome, int(infeasible.argmax()))["slacks"]
        warn(
            f"no design was found that meets the constraints for {_links_at(infeasible, shape)}, "
            f"so the value is minus infinity; {'for the first, ' * bool(infeasible.sum() > 1)}"
            f"{request.config.constraints[slacks.argmin()]} fails most, with a slack of "
            f"{slacks.min():.3g}",
            ConvergenceWarning,
        )
    if (unconverged := (statuses != OK) & ~unreachable & ~infeasible).any():
        why = f" within max_iter={request.config.max_iter}; raise max_iter or tol"
        if (statuses == STALLED).any():
            why = ": no step improves the objective, though its gradient is large; is it smooth?"
        warn(f"{_links_at(unconverged, shape)} did not converge{why}", ConvergenceWarning)


def wrap(
    request: Request, links: Links, shape: Shape, outcome: Outcome, covariance: Array | None
) -> Solution:
    """The result for surfaces of this shape. ``links`` has one more axis if they are shared."""
    (figures, histories, reflectors, cores, rows), problem = outcome, request.config.problem
    counts: Any
    if shape:
        if figures[:, STATUS].any():
            _raise_or_warn(request, links, shape, outcome)
        column = frozen(figures.T[: STATUS + 1].copy()).reshape(STATUS + 1, *shape)
        counts = frozen(column[ITERATIONS].astype(np.int64))
        converged = frozen(column[STATUS] == OK)
        surface = Theta(*(x.reshape(shape + x.shape[1:]) for x in (reflectors, cores)))
        first = np.cumsum(counts + 1).reshape(shape) - counts - 1
        histories = histories[: (counts + 1).sum()]
    else:
        [column] = figures.tolist()
        counts, converged = int(column[ITERATIONS]), column[STATUS] == OK
        if not converged:
            _raise_or_warn(request, links, shape, outcome)
        surface = new_tuple(Theta, (reflectors[0], cores[0]))
        histories, first = histories[: counts + 1].copy(), 0
    solution = Solution(
        problem.name, column[VALUE], column[RATE] if problem.has_rate else None, counts, converged,
        column[GRADIENT_NORM], surface, covariance, histories, first,
    )  # fmt: skip
    if not request.config.reciprocal:
        solution = solution._with(reciprocal=False)
    if circuit := request.config.circuit:
        tuned = Tuned.of(circuit, surface.cores[..., 0, 0, :].real.copy())
        solution = solution._with(_surface=tuned, lossless=circuit.part.lossless)
    if not problem.outputs or (request.explain and not problem.variables):
        return solution
    layout = request.config.outputs(links.hd.shape)
    found = outputs.unpack(layout, rows.reshape(*links.shape, outputs.words(layout)))
    found.pop("fault", None)
    for name in found if links.shape != shape else ():
        if name == "user_rates":
            found[name] = found[name].mean(axis=-2)
        elif not problem.is_per_link(name):
            found[name] = found[name].take(0, axis=len(shape))
    return solution._with(_outputs={name: frozen(array) for name, array in found.items()})
