"""More local solves, where a problem may have a higher local maximum than the first.

A *proposal* starts at the incumbent's surface, with a neighbouring choice of users or streams. A
*restart* starts at a random surface, which depends on its seed alone. The proposals come first, and
again after each round of restarts that finds a new incumbent. If the default had varied that round,
one more follows, from the same seeds. A solve is pruned once it can gain next to nothing.
"""

import math

from .._algebra.basics import copy, page, random_number
from .._contracts.objective import WITHIN_ROUNDOFF
from .._contracts.surface import Surface, evaluate
from .._methods.local import (
    AUTOMATIC,
    NO_ESTIMATE,
    PRUNE_ALWAYS,
    LocalSolve,
    Method,
    begin,
    differentiate,
    halted,
    record,
)
from .._runtime import kernel, window
from .._status import OK, PRUNED
from .alternate import alternate, continue_from_low_snr
from .blackboard import CLAIMED, FINAL_VALUE, FIRST_ESTIMATE, post, read
from .incumbent import Multistart, go_to_incumbent, improves, offer_to_elite, set_incumbent
from .policy import POLICY, default_restarts

# Where a restart gets its choice of users or streams: from the incumbent, from the elite set, or
# from the selection at its own random surface. Those that are varied follow the schedule.
_INCUMBENT, _ELITE, _NEW_CHOICE = range(3)
_SCHEDULE = _INCUMBENT, _ELITE, _NEW_CHOICE, _ELITE
# On the blackboard, in place of a final value: the solve was pruned or failed; or it was
# speculative, and was given up as it passed the incumbent, since each thread needs that point.
_NO_BETTER, _BETTER = -math.inf, math.inf


@kernel
def _solve_for_surface(surface: Surface, method: Method, run: LocalSolve) -> float:
    """Solve roughly with the variables fixed, and return the increase.

    A new choice loses at first, and free variables would undo it before the surface adapts.
    """
    run.cascade.instance.variables_fixed, run.prune_below = True, PRUNE_ALWAYS
    begin(surface, run)
    first = run.value
    method.solve(surface, run)
    run.cascade.instance.variables_fixed, increase = False, run.value - first
    begin(surface, run)
    return increase


@kernel
def _try_proposals(surface: Surface, method: Method, run: LocalSolve, search: Multistart) -> None:
    """Try the selection's proposals, and start over from each new incumbent."""
    selection, work, proposal = search.selection, search.selection_work, search.base_variables
    index, wins, increase = 0, 0, 0.0
    while selection and wins < POLICY.wins and not halted(run):
        go_to_incumbent(surface, run, search)
        if not selection.propose(work, run.point.composite, index, increase, proposal):
            return
        copy(run.point.composite.coordinates, proposal)
        increase = _solve_for_surface(surface, method, run)
        reached = run.value
        status = alternate(surface, method, run, selection, work, search.value + search.negligible)
        if improves(search, run.point, status):
            offer_to_elite(search, search.best_variables, search.value)
            set_incumbent(search, run.point, status)
            index, wins = 0, wins + 1
        else:
            offer_to_elite(search, proposal, reached)
            index += 1


@kernel(inline=True)
def _source(search: Multistart, seed: int) -> int:
    return _SCHEDULE[seed % len(_SCHEDULE)] if seed < search.varied else _INCUMBENT


@kernel
def _start_at_random(surface: Surface, run: LocalSolve, search: Multistart, seed: int) -> bool:
    """Move to the start of this seed. Return whether to solve for the surface alone first."""
    composite, source, member = run.point.composite, _source(search, seed), seed // 2 % POLICY.elite
    x, from_elite = composite.coordinates, source == _ELITE and search.elite_values[member] > 0.0
    copy(x, page(search.elite, member, x.rows) if from_elite else search.base_variables)
    surface.initialize(run.cascade, run.point, seed)
    if not (search.selection and x.columns):  # nothing to choose: all links get one random row
        for link in range(x.rows):
            for j in range(x.columns):
                x[link, j] = random_number(~(seed * x.columns + j))
        return False
    evaluate(surface, run.cascade, run.point)
    keeps_choice = source != _NEW_CHOICE
    adapted = search.selection.adapt(search.selection_work, composite, seed, keeps_choice)
    return keeps_choice and not adapted


@kernel
def _restart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, seed: int, ahead: bool
) -> int:
    """Solve from this seed, post the result, and return a status. One ``ahead`` is speculative."""
    surface_first = _start_at_random(surface, run, search, seed)
    continue_from_low_snr(surface, method, run)
    if surface_first:
        _solve_for_surface(surface, method, run)
    threshold, run.speculative = search.value + search.negligible, ahead
    status = alternate(surface, method, run, search.selection, search.selection_work, threshold)
    final, run.speculative = run.point.evaluation.value if status >= OK else _NO_BETTER, False
    if status == PRUNED:
        final = _NO_BETTER if run.estimate < threshold else _BETTER
    if run.first_estimate == NO_ESTIMATE:
        run.first_estimate = run.value
    if not halted(run):
        post(run.cascade.instance.halt, search.first_row + seed, FIRST_ESTIMATE, run.first_estimate)
        post(run.cascade.instance.halt, search.first_row + seed, FINAL_VALUE, final)
    return status


@kernel
def _run_or_skip_restart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, seed: int, most: int
) -> float:
    """Make this restart, unless another thread has shown that it loses. Return its first estimate.

    While another thread is at it, this one works ahead on later seeds. The first estimate stands
    for the restart's maximum, as it is the same whenever and by whichever thread it is pruned.
    """
    board, first = run.cascade.instance.halt, search.first_row
    for later in range(seed + 1, most if read(board, first + seed, CLAIMED) else 0):
        if read(board, first + seed, FINAL_VALUE) or halted(run):
            break
        if not read(board, first + later, CLAIMED) and post(board, first + later, CLAIMED, 1.0):
            _restart(surface, method, run, search, later, True)
    estimate = read(board, first + seed, FIRST_ESTIMATE)
    final = read(board, first + seed, FINAL_VALUE)
    # Skip it only if it would lose here too. The incumbent only rises, so a restart that another
    # thread has pruned would be pruned here, and so would a better one whose estimate is now below.
    if estimate and final:
        highest = search.value + search.same_maximum
        if estimate <= search.value if final == _BETTER else final <= highest:
            return estimate
    post(board, first + seed, CLAIMED, 1.0)
    status = _restart(surface, method, run, search, seed, False)
    if improves(search, run.point, status):
        set_incumbent(search, run.point, status)
    return run.first_estimate


@kernel
def _round_of_restarts(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, fewest: int
) -> None:
    """Make at least this many, and by default more while the `policy`'s stopping rule says so."""
    most = max(fewest, POLICY.most) if search.requested == AUTOMATIC and fewest else fewest
    total, count = search.value, 0  # the incumbent's value plus those of ``count`` restarts
    copy(search.base_variables, search.best_variables)
    for seed in range(most):
        spread = search.value - total / (count + 1)
        if halted(run) or (seed >= fewest and spread <= math.sqrt(count) * search.min_increase):
            return
        estimate = _run_or_skip_restart(surface, method, run, search, seed, most)
        if _source(search, seed) == _INCUMBENT:
            total, count = total + min(estimate, search.value), count + 1


@kernel
def multistart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, status: int
) -> int:
    """Move to the highest maximum that is found, as one iteration. Return its solve's status.

    If the first solve has not converged, only restarts that the caller has asked for are made.
    """
    evaluation, requested = run.point.evaluation, method.restarts(run, search.requested)
    goes_on = status == OK or (status > OK and search.requested > 0)
    if not (requested and goes_on and run.max_iter) or halted(run):
        return status
    search.requested, fewest, min_increase = requested, max(requested, 0), 0.0
    if requested == AUTOMATIC:
        fewest, min_increase = default_restarts(run)
    if not (fewest or search.selection):
        return status
    history, iterations, reached, first = run.history, run.iterations, run.value, evaluation.value
    run.history, scale = window(history, 0, 0, 1, 0), evaluation.scale  # the rest is not recorded
    negligible = min(POLICY.negligible, POLICY.negligible_of_tol * run.estimate_tol) * scale
    search.same_maximum = WITHIN_ROUNDOFF * evaluation.roundoff + POLICY.same_maximum * scale
    search.negligible = search.same_maximum + negligible
    search.min_increase = min_increase * max(abs(first), scale)
    set_incumbent(search, run.point, status)
    _try_proposals(surface, method, run, search)
    selection = search.selection
    if selection and selection.has_unserved(search.selection_work, run.point.composite):
        search.varied = POLICY.varied if requested == AUTOMATIC else fewest
    while True:
        before = search.value
        _round_of_restarts(surface, method, run, search, max(fewest, search.varied))
        if search.value == before:
            break
        _try_proposals(surface, method, run, search)
        if not (search.varied and requested == AUTOMATIC):
            break
        # The choice may be another now, so a second round, with that alone, seeks its best surface.
        search.varied, search.first_row = 0, POLICY.most
    go_to_incumbent(surface, run, search)
    differentiate(surface, run)
    run.history, moved = history, search.value > first
    record(run, min(iterations + moved, run.max_iter), max(reached, search.value))
    return search.status
