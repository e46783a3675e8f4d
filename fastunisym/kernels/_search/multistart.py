"""More local solves, where a problem may have a higher local maximum than the first.

Some start at the incumbent, the best maximum so far, with a neighbouring choice of users. Those
come first, and again at the end if the incumbent has changed. The restarts between them start at
random surfaces, which depend on their seed alone. A solve is pruned once it clearly ends below the
incumbent.
"""

import math
from typing import NamedTuple

from .._algebra.basics import axpby
from .._contracts.cascade import Cascade
from .._contracts.objective import GLOBAL_MAXIMUM
from .._contracts.surface import Iterate, Surface, evaluate
from .._methods.local import AUTOMATIC, LocalSolve, Method, begin, differentiate, halted, record
from .._runtime import Arena, Opaque, Real, Record, bind, erase, kernel, new_real, window
from .._status import OK, PRUNED
from .alternate import alternate, continue_from_low_snr
from .selection import Selection


class _Policy(NamedTuple):
    """How many restarts there are by default, and how early a solve is pruned."""

    most: int = 40
    moves: int = 16  # to a better neighbour, one after the other


_POLICY = _Policy()


class Multistart(Record):
    """The incumbent, and what the solves so far have shown."""

    requested: int  # the restarts
    selection: Selection
    selection_work: Opaque
    coordinates: Real
    variables: Real
    value: float = 0.0
    status: int = OK  # of the solve that found it
    rounding: float = 0.0  # closer values are the same maximum
    negligible: float = 0.0  # a solve that can gain no more than this is pruned
    end: float = 0.0  # where the last solve ended, or would have
    gained: float = 0.0  # what its part with frozen powers gained


@kernel
def new_multistart(arena: Arena, cascade: Cascade, point: Iterate, requested: int) -> Multistart:
    """Allocate the search among points like this one."""
    instance, variables = cascade.instance, point.composite.coordinates
    search = Multistart(
        arena,
        requested=requested,
        selection=bind(instance.tables.selection),
        selection_work=erase(instance),
        coordinates=new_real(arena, 1, point.coordinates.columns),
        variables=new_real(arena, variables.rows, variables.columns),
    )
    if search.selection:
        search.selection_work = search.selection.allocate(arena, instance)
    return search


@kernel(inline=True)
def trusted_share(cascade: Cascade) -> float:
    """How close to its end, over the scale, a solve must be to be pruned."""
    if cascade.sizes.groups > 1 or cascade.shared:
        return 1e-2
    return 1e-5 if cascade.instance.structure.spectral else 1.5e-3


@kernel
def _keep(search: Multistart, point: Iterate, status: int) -> None:
    axpby(search.coordinates, 0.0, 1.0, point.coordinates)
    axpby(search.variables, 0.0, 1.0, point.composite.coordinates)
    search.value, search.status = point.evaluation.value, status


@kernel
def _recall_incumbent(surface: Surface, run: LocalSolve, search: Multistart) -> None:
    axpby(run.point.coordinates, 0.0, 1.0, search.coordinates)
    axpby(run.point.composite.coordinates, 0.0, 1.0, search.variables)
    evaluate(surface, run.cascade, run.point)


@kernel
def _challenge(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, frozen: bool
) -> bool:
    """Solve from the evaluated point. Return whether that found a new incumbent.

    A new choice of users is ``frozen`` at first, so that the surface adapts to it.
    """
    if frozen:
        run.cascade.instance.frozen, run.threshold = True, math.inf
        begin(surface, run)
        first = run.value
        method.solve(surface, run)
        run.cascade.instance.frozen, search.gained = False, run.value - first
        begin(surface, run)
    threshold = search.value + search.negligible
    status = alternate(surface, method, run, search.selection, search.selection_work, threshold)
    search.end = run.estimate if status == PRUNED else run.point.evaluation.value
    higher = OK <= status < PRUNED and search.end > search.value + search.rounding
    if higher:
        _keep(search, run.point, status)
    return higher


@kernel
def _try_neighbours(surface: Surface, method: Method, run: LocalSolve, search: Multistart) -> None:
    """Try the selection's proposals, and start over from each new incumbent."""
    index = moves = 0
    while search.selection and moves < _POLICY.moves and not halted(run):
        _recall_incumbent(surface, run, search)
        at, proposal = run.point.composite, run.trial.composite.coordinates
        if not search.selection.propose(search.selection_work, at, index, search.gained, proposal):
            return
        axpby(at.coordinates, 0.0, 1.0, proposal)
        higher = _challenge(surface, method, run, search, True)
        index, moves = (0, moves + 1) if higher else (index + 1, moves)


@kernel
def multistart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, status: int
) -> int:
    """Move to the highest maximum that is found, as one iteration. Return its solve's status."""
    evaluation, count = run.point.evaluation, method.restarts(run, search.requested)
    searches = status == OK or search.requested > 0
    if not (count and searches and run.max_iter and status >= OK) or halted(run):
        return status
    most = max(count, 0)
    if count == AUTOMATIC:
        most = evaluation.instance.objective.restarts(evaluation)
    if most == GLOBAL_MAXIMUM or not (most or search.selection):
        return status
    history, iterations, reached, first = run.history, run.iterations, run.value, evaluation.value
    search.rounding = 4.0 * evaluation.rounding + 1e-10 * evaluation.scale
    search.negligible = search.rounding + (5e-5 * evaluation.scale if run.trusted > 1e-4 else 0.0)
    _keep(search, run.point, status)
    run.history = window(history, 0, 0, 1, 0)
    _try_neighbours(surface, method, run, search)
    before_restarts = search.value
    for seed in range(most):
        if halted(run):
            break
        axpby(run.point.composite.coordinates, 0.0, 1.0, search.variables)
        surface.initialize(run.cascade, run.point, seed)
        continue_from_low_snr(surface, method, run)
        keeps_users = bool(run.point.composite.variables) and seed % 2 == 0
        _challenge(surface, method, run, search, keeps_users)
    if search.value > before_restarts:
        _try_neighbours(surface, method, run, search)
    _recall_incumbent(surface, run, search)
    differentiate(surface, run)
    run.history, moved = history, search.value > first
    record(run, min(iterations + moved, run.max_iter), max(reached, search.value))
    return search.status
