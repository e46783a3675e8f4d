"""From a solver's arguments to its result: the part that all solvers and baselines share."""

import functools
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, adjoint, frozen, positions
from .._model.solution import ConvergenceWarning, Solution
from .._model.surface import Surface
from ..kernels._entries.batch import GRADIENT_NORM, ITERATIONS, RATE, STATUS, VALUE
from ..kernels._link.restart import AUTOMATIC, PLATEAUS_ONLY
from ..kernels._status import BELOW_START, OK
from .plan import NO_START, ONE_LINK, Effort, Outcome, Stack, plan

_MOST = 10**7  # a larger max_iter counts as this, since room for the history is set aside first
_RATES = "rate", "capacity"  # the objectives whose value is the rate
_LENGTHY = 3e8  # a load of some tenths of a second: bad values should not wait for its end


class Solver(NamedTuple):
    """An objective, by name and as a module of kernels, and a method."""

    name: str
    objective: ModuleType
    method: ModuleType


@functools.cache
def isotropic(transmitters: int) -> Array:
    """The covariance of equal, independent antennas."""
    return frozen(np.eye(transmitters, dtype=complex))


def absorb_covariance(links: Links, value: Any) -> tuple[Links, Array]:
    """Return the link that sends isotropically through a root of the covariance, and that."""
    links.check_values()
    covariance, root = _checks.covariance_root(value, links.g.shape[-2])
    shape = _checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
    return Links(links.hd @ root, links.f, adjoint(root) @ links.g, links.snr, shape), covariance


def _start_surface(start: Any, elements: int, size: int) -> Surface:
    """The start, in blocks of this size."""
    if isinstance(start, Solution):
        surface = start._surface
        if 0 in surface.shape:
            raise ValueError(f"start has an empty axis; found a batch of shape {surface.shape}")
        if surface.elements != elements:
            raise ValueError(f"start must be for M = {elements}; found one for {surface.elements}")
        if surface.size == size:
            return surface
        start = start.theta
    theta = _checks.square("start", start, elements, "as the surface has that many elements")
    return Surface.of_matrices("start", theta, size)


def _stack(links: Links, start: Surface) -> Stack:
    hd, f, g, snr, shape = links
    starts = () if start is NO_START else start.shape
    shapes = hd.shape[:-2], f.shape[:-2], g.shape[:-2], snr.shape, starts
    which = np.column_stack([positions(own, shape) for own in shapes]) if shape else ONE_LINK
    hd, f, g = (x.reshape(-1, *x.shape[-2:]) for x in (hd, f, g))
    return Stack(hd, f, g, snr.ravel(), *start.stacked(), which)


def _merge(outcome: Outcome, redone: Array, wider: Outcome) -> Outcome:
    """Replace the links marked as redone by their solutions with larger cores."""
    figures, histories, mirrors, cores, covariances = outcome
    kept = histories[np.repeat(~redone, figures[:, ITERATIONS].astype(int) + 1)]
    mirrors[redone], cores[redone] = 0.0, 0.0
    mirrors, cores = Surface(mirrors, cores).widened(wider.cores.shape[-1])
    figures[redone], new_histories, mirrors[redone], cores[redone], covariances[redone] = wider
    new = np.repeat(redone, figures[:, ITERATIONS].astype(int) + 1)
    histories = np.empty(len(new))
    histories[new], histories[~new] = new_histories, kept
    return Outcome(figures, histories, mirrors, cores, covariances)


def _refuse_failed(links: Links, figures: Array) -> None:
    if (failed := figures[:, STATUS] < OK).any():
        position = int(failed.argmax())
        _checks.reject_link(links, position, int(figures[position, STATUS]))


def _run(
    solver: Solver,
    links: Links,
    size: int,
    reduce: bool,
    start: Surface,
    effort: Effort,
    workers: int | None,
    progress: Callable[[int], Any] | None,
) -> Outcome:
    """Choose the order of the cores, and run the links."""
    start_rank, antennas = start.cores.shape[-1], links.hd.shape[-2:]
    groups = links.f.shape[-1] // size
    plan_for = functools.partial(plan, solver.objective, solver.method, *antennas, groups, size)
    reduced, wide = min(size, sum(antennas)), min(size, 2 * sum(antennas))
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    rank = size if not reduce else wide if start_rank and not effort.max_iter else reduced
    chosen = plan_for(rank, start_rank or (reduced if rank > reduced else 0))
    if not links.shape and progress is None and (start_rank or rank == reduced):
        stacked = Surface(start.mirrors[None], start.cores[None]) if start_rank else NO_START
        outcome = chosen.run_one(links, stacked, effort)
        if outcome.figures.item(STATUS) != BELOW_START:
            return outcome
    stack = _stack(links, start)
    if chosen.load(len(stack.which), effort) > _LENGTHY:
        links.check_values()
    if rank > reduced and not start_rank:  # the closed-form start is found in the reduced space
        starts = plan_for(reduced, 0).run(stack, Effort(0.0, 0, 0), workers, None)
        _refuse_failed(links, starts.figures)
        which = np.column_stack([stack.which[:, :4], np.arange(len(stack.which))])
        stack = stack._replace(start_mirrors=starts.mirrors, start_cores=starts.cores, which=which)
    outcome = chosen.run(stack, effort, workers, progress)
    if start_rank and (redone := outcome.figures[:, STATUS] == BELOW_START).any():
        again = stack._replace(which=stack.which[redone])
        outcome = _merge(
            outcome, redone, plan_for(wide, start_rank).run(again, effort, workers, None)
        )
    return outcome


def _wrap(name: str, links: Links, outcome: Outcome, covariance: Array, max_iter: int) -> Solution:
    """Raise for the first link without an answer, and warn of those that did not converge."""
    (figures, histories, mirrors, cores, covariances), shape = outcome, links.shape
    if covariances.size:
        covariance = covariances.reshape(shape + covariance.shape)
    rate = VALUE if name in _RATES else RATE  # the two columns may differ by rounding
    if not shape:
        value, _, gradient_norm, iterations, status = row = figures.tolist()[0]
        if status != OK:
            _refuse_failed(links, figures)
            _warn("the link", max_iter)
        return Solution(
            name, value, row[rate], int(iterations), status == OK, gradient_norm,
            Surface(mirrors[0], cores[0]), covariance, histories, 0,
        )  # fmt: skip
    _refuse_failed(links, figures)
    columns = frozen(figures.T.copy()).reshape(-1, *shape)
    counts, converged = frozen(columns[ITERATIONS].astype(np.int64)), frozen(columns[STATUS] == OK)
    if len(late := np.argwhere(~converged)):
        named = ", ".join(str(i[0] if len(i) == 1 else tuple(i)) for i in late[:5].tolist())
        _warn(f"{len(late)} of {len(figures)} links ({named}{', ...' * (len(late) > 5)})", max_iter)
    surface = Surface(*(x.reshape(shape + x.shape[1:]) for x in (mirrors, cores)))
    return Solution(
        name, columns[VALUE], columns[rate], counts, converged, columns[GRADIENT_NORM],
        surface, covariance, histories, np.cumsum(counts + 1).reshape(shape) - counts - 1,
    )  # fmt: skip


def _warn(which: str, max_iter: int) -> None:
    message = f"{which} did not converge within max_iter={max_iter}; raise max_iter or tol"
    warnings.warn(message, ConvergenceWarning, stacklevel=5)


def _restarts(method: ModuleType, restarts: int) -> int:
    if _checks.count("restarts", restarts, 0) and not method.RESTARTS:
        raise ValueError(f"restarts applies only to method='auto'; found restarts={restarts}")
    return min(int(restarts), _MOST)


def solve(
    solver: Solver,
    links: Links,
    *,
    reduce: bool = True,
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    restarts: int | None = None,
    covariance: Any = None,
    group_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Solution:
    """Check the options, run the links, and wrap the result."""
    method, (nt, elements) = solver.method, links.g.shape[-2:]
    size = elements if group_size is None else _checks.group_size(group_size, elements)
    rule = AUTOMATIC if start is None and size == elements else PLATEAUS_ONLY
    effort = Effort(
        method.TOL if tol is None else _checks.real("tol", tol, 0.0),
        method.MAX_ITER if max_iter is None else min(_checks.count("max_iter", max_iter, 0), _MOST),
        rule if restarts is None else _restarts(method, restarts),
    )
    workers = None if workers is None else _checks.count("workers", workers)
    reduce = _checks.flag("reduce", reduce)
    if progress is not None:
        _checks.function("progress", progress)
    if covariance is None:
        covariance = isotropic(nt)
    else:
        links, covariance = absorb_covariance(links, covariance)
    if start is None:
        start = NO_START
    else:
        start = _start_surface(start, elements, size)
        links = links._replace(shape=_checks.batch_shape(link=links.shape, start=start.shape))
    outcome = _run(solver, links, size, reduce, start, effort, workers, progress)
    return _wrap(solver.name, links, outcome, covariance, effort.max_iter)
