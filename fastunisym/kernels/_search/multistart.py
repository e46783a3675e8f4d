"""More local solves, where a problem may have a higher local maximum than the first.

Some start at the incumbent, the best maximum so far, with a neighbouring choice of users. Those
come first, and again at the end if the incumbent has changed. The restarts between them start at
random surfaces, which depend on their seed alone. A solve is pruned once it clearly ends below the
incumbent.
"""

import math

from .._algebra.basics import copy, part, random_number
from .._contracts.cascade import Cascade
from .._contracts.surface import Iterate, Surface, evaluate
from .._methods.local import AUTOMATIC, LocalSolve, Method, begin, differentiate, halted, record
from .._runtime import Arena, Opaque, Real, RealRow, Record, bind, erase, kernel, new_real, window
from .._status import OK, PRUNED
from .alternate import alternate, continue_from_low_snr
from .board import CLAIMED, END, ESTIMATE, post, read
from .policy import POLICY, default_restarts
from .selection import Selection

_INCUMBENT, _OWN_CHOICE = 0, 2  # whose users a restart serves; the odd ones are runners-up


class Multistart(Record):
    """The incumbent, and the last solve's result."""

    requested: int  # the restarts
    selection: Selection
    selection_work: Opaque
    coordinates: Real
    variables: Real
    base_variables: Real  # those of the proposal, or of the incumbent when the restarts began
    runners_up: Real  # the best proposals that have lost, on top of each other,
    runner_values: RealRow  # and what each reached
    cycling: int = 0  # how many of the restarts cycle through sets of users
    value: float = 0.0
    status: int = OK  # of the solve that found it
    rounding: float = 0.0  # closer values are the same maximum
    negligible: float = 0.0  # a solve that can gain no more than this is pruned
    min_increase: float = 0.0  # what another restart must be expected to gain
    last_value: float = 0.0  # where the last solve ended; infinite if it was given up, high or low
    last_status: int = OK  # its status
    frozen_value: float = 0.0  # where its part with frozen powers ended,
    gained: float = 0.0  # and what that gained


@kernel
def new_multistart(arena: Arena, cascade: Cascade, point: Iterate, requested: int) -> Multistart:
    """Allocate the search among points like this one."""
    instance, (links, count) = cascade.instance, point.composite.coordinates.shape
    search = Multistart(
        arena,
        requested=requested,
        selection=bind(instance.tables.selection),
        selection_work=erase(instance),
        coordinates=new_real(arena, 1, point.coordinates.columns),
        variables=new_real(arena, links, count),
        base_variables=new_real(arena, links, count),
        runners_up=new_real(arena, links * POLICY.runners_up, count),
        runner_values=new_real(arena, 1, POLICY.runners_up)[0],
    )
    if search.selection:
        search.selection_work = search.selection.allocate(arena, instance)
    return search


@kernel
def _keep_if_higher(search: Multistart, point: Iterate) -> bool:
    """Make the last solve's end the incumbent, if it is higher."""
    if not search.last_value > search.value + search.rounding:
        return False
    copy(search.coordinates, point.coordinates)
    copy(search.variables, point.composite.coordinates)
    search.value, search.status = search.last_value, search.last_status
    return True


@kernel
def _keep_runner_up(search: Multistart, variables: Real, value: float) -> None:
    """Let these take the place of the last runner-up, if they have reached more."""
    values, last = search.runner_values, 0
    for k in range(values.size):
        last = k if values[k] < values[last] else last
    if value > values[last]:
        values[last] = value
        copy(part(search.runners_up, last, variables.rows), variables)


@kernel
def _recall_incumbent(surface: Surface, run: LocalSolve, search: Multistart) -> None:
    copy(run.point.coordinates, search.coordinates)
    copy(run.point.composite.coordinates, search.variables)
    evaluate(surface, run.cascade, run.point)


@kernel(inline=True)
def _users_of(search: Multistart, seed: int) -> int:
    """Whose users a restart serves."""
    return seed % 4 if seed < search.cycling else _INCUMBENT


@kernel
def _randomize(variables: Real, seed: int) -> None:
    """Draw variables among which no selection chooses. All links get the same."""
    for link in range(variables.rows):
        for j in range(variables.columns):
            variables[link, j] = random_number(~(seed * variables.columns + j))


@kernel
def _start_at_random(surface: Surface, run: LocalSolve, search: Multistart, seed: int) -> bool:
    """Move to the start of this seed. Return whether its variables are to be frozen at first."""
    at, users, runner = run.point.composite, search.base_variables, seed // 2 % POLICY.runners_up
    if _users_of(search, seed) % 2 and search.runner_values[runner] > 0.0:
        users = part(search.runners_up, runner, users.rows)
    copy(at.coordinates, users)
    surface.initialize(run.cascade, run.point, seed)
    if not (search.selection and users.columns):
        _randomize(at.coordinates, seed)
        return False
    evaluate(surface, run.cascade, run.point)
    keeps = _users_of(search, seed) != _OWN_CHOICE
    return not search.selection.adapt(search.selection_work, at, seed, keeps) and keeps


@kernel
def _solve_candidate(
    surface: Surface,
    method: Method,
    run: LocalSolve,
    search: Multistart,
    seed: int,
    speculative: bool,
) -> None:
    """Solve from the random surface of this seed, or from the point if the seed is negative.

    A given choice of users is frozen at first, so that the surface adapts to it. A speculative
    solve, for another thread, is not worth finishing if it wins: each thread needs that point.
    """
    instance, frozen = run.cascade.instance, seed < 0
    if seed >= 0:
        frozen = _start_at_random(surface, run, search, seed)
        continue_from_low_snr(surface, method, run)
    if frozen:
        instance.frozen, run.threshold = True, math.inf
        begin(surface, run)
        first = run.value
        method.solve(surface, run)
        instance.frozen, search.frozen_value, search.gained = False, run.value, run.value - first
        begin(surface, run)
    threshold, run.speculative = search.value + search.negligible, speculative
    status = alternate(surface, method, run, search.selection, search.selection_work, threshold)
    search.last_status, run.speculative = status, False
    search.last_value = run.point.evaluation.value if OK <= status < PRUNED else -math.inf
    if speculative and status == PRUNED and not run.estimate < threshold:
        search.last_value = math.inf
    if run.first_estimate == math.inf:
        run.first_estimate = run.value


@kernel
def _try_neighbours(surface: Surface, method: Method, run: LocalSolve, search: Multistart) -> None:
    """Try the selection's proposals, and start over from each new incumbent."""
    index = moves = 0
    while search.selection and moves < POLICY.moves and not halted(run):
        _recall_incumbent(surface, run, search)
        at, proposal = run.point.composite, run.trial.composite.coordinates
        if not search.selection.propose(search.selection_work, at, index, search.gained, proposal):
            return
        copy(search.base_variables, proposal)
        copy(at.coordinates, proposal)
        _solve_candidate(surface, method, run, search, -1, False)
        if search.last_value > search.value + search.rounding:
            _keep_runner_up(search, search.variables, search.value)
        else:
            _keep_runner_up(search, search.base_variables, search.frozen_value)
        index, moves = (0, moves + 1) if _keep_if_higher(search, run.point) else (index + 1, moves)


@kernel
def _post_result(run: LocalSolve, search: Multistart, row: int) -> None:
    """Tell the other threads where the last solve ended, unless it was cut short."""
    if not halted(run):
        post(run.cascade.instance.halt, row, ESTIMATE, run.first_estimate)
        post(run.cascade.instance.halt, row, END, search.last_value)


@kernel
def _restart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, first: int, fewest: int
) -> None:
    """Make at least this many restarts. While another thread has the next, work further on.

    ``first`` is the row of the board at which these begin.
    """
    board, total, count = run.cascade.instance.halt, search.value, 0
    most = max(fewest, POLICY.most * (search.requested == AUTOMATIC and fewest > 0))
    copy(search.base_variables, search.variables)
    for seed in range(most):
        row, shortfall = first + seed, search.value - total / (count + 1)
        if halted(run) or (seed >= fewest and shortfall <= math.sqrt(count) * search.min_increase):
            return
        for ahead in range(seed + 1, most if read(board, row, CLAIMED) else 0):
            if read(board, row, END) or halted(run):
                break
            if not read(board, first + ahead, CLAIMED) and post(board, first + ahead, CLAIMED, 1.0):
                _solve_candidate(surface, method, run, search, ahead, True)
                _post_result(run, search, first + ahead)
        estimate, end = read(board, row, ESTIMATE), read(board, row, END)
        loses = (
            estimate <= search.value if end == math.inf else end <= search.value + search.rounding
        )
        if not (estimate and end and loses):
            post(board, row, CLAIMED, 1.0)
            _solve_candidate(surface, method, run, search, seed, False)
            estimate = run.first_estimate
            _post_result(run, search, row)
            _keep_if_higher(search, run.point)
        if _users_of(search, seed) == _INCUMBENT:
            total, count = total + min(estimate, search.value), count + 1


@kernel
def multistart(
    surface: Surface, method: Method, run: LocalSolve, search: Multistart, status: int
) -> int:
    """Move to the highest maximum that is found, as one iteration. Return its solve's status.

    If the first solve has not converged, only restarts that the caller has asked for are made.
    """
    evaluation, requested = run.point.evaluation, method.restarts(run, search.requested)
    searches = status == OK or (status > OK and search.requested > 0)
    if not (requested and searches and run.max_iter) or halted(run):
        return status
    search.requested = requested
    fewest, min_increase = (
        default_restarts(run) if requested == AUTOMATIC else (max(requested, 0), 0.0)
    )
    if not (fewest or search.selection):
        return status
    history, iterations, reached, first = run.history, run.iterations, run.value, evaluation.value
    search.rounding = 4.0 * evaluation.rounding + 1e-10 * evaluation.scale
    search.negligible = (
        search.rounding + min(POLICY.negligible, 0.1 * run.trusted) * evaluation.scale
    )
    search.min_increase = min_increase * max(abs(first), evaluation.scale)
    search.value, search.last_value, search.last_status = -math.inf, first, status
    _keep_if_higher(search, run.point)
    run.history = window(history, 0, 0, 1, 0)
    _try_neighbours(surface, method, run, search)
    if search.selection and search.selection.has_unserved(
        search.selection_work, run.point.composite
    ):
        search.cycling = POLICY.cycling if requested == AUTOMATIC else fewest
    for first_row in range(0, 2 * POLICY.most, POLICY.most):
        base = search.value
        _restart(surface, method, run, search, first_row, max(fewest, search.cycling))
        if search.value > base:
            _try_neighbours(surface, method, run, search)
        if not (requested == AUTOMATIC and search.cycling and search.value > base):
            break
        search.cycling = 0  # the users may have changed: search again for their best surface
    _recall_incumbent(surface, run, search)
    differentiate(surface, run)
    run.history, moved = history, search.value > first
    record(run, min(iterations + moved, run.max_iter), max(reached, search.value))
    return search.status
