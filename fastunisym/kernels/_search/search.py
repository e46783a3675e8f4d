"""More local solves, in search of a higher maximum than the first.

The *incumbent* is the best maximum so far. There are two kinds of start. A *neighbour* is at its
surface, with a nearby choice of users or streams. A *restart* is at a random surface, which depends
on its seed alone. They run in rounds of one kind, and a round sees only the incumbent that it began
with. Neighbours come first, and are listed anew for each new incumbent.
"""

import math

from .._models.objectives.objective import SURFACE_ALONE, WHOLE_PROBLEM, WITHIN_ROUNDOFF
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import Iterate
from .._numerics.basics import assign, copy
from .._runtime import (
    Arena,
    Real,
    RealRow,
    Record,
    as_matrix,
    bind,
    kernel,
    new_real,
    open_arena,
    window,
)
from .._solvers.local import (
    ROUGH,
    Limits,
    LocalSolve,
    begin,
    branch,
    evaluate,
    halted,
    new_local_solve,
    record,
    rejoin,
)
from .._status import CUT_OFF, OK
from .climb import Chooser, Route, climb, continue_from_low_snr, solve_simpler
from .selection import Neighbours, Selection
from .stopping import (
    LONGEST_ROUND,
    MOST_RESTARTS,
    Tally,
    count_result,
    new_tally,
    next_round,
    reset,
)
from .team import Team, mailbox, meet, post, take_start

# In place of a number of restarts: as many as the stopping rule says; or none, but the neighbours.
AUTOMATIC, NEIGHBOURS_ONLY = -1, -2

_NEGLIGIBLE = 5e-5  # of the scale: an increase that is not worth finishing a solve for
_SAME = 1e-10  # of the scale: what the default tol may leave of a flat maximum
_VALUE, _STATUS, _PLACE, _RESULTS = range(4)  # the figures of a `Maximum`


class Maximum(Record):
    """The end of a local solve, in one row. That of a round has all the round's results too."""

    row: Real
    figures: RealRow
    surface: Real
    variables: Real


class Search(Record):
    """One problem's first solve, and what the search keeps."""

    route: Route
    team: Team
    run: LocalSolve
    chooser: Chooser
    incumbent: Maximum
    challenger: Maximum  # the best of this round
    neighbours: Tally
    restarts: Tally


@kernel
def _new_maximum(arena: Arena, point: Iterate) -> Maximum:
    (links, count), first = point.composite.coordinates.shape, arena.used
    figures = new_real(arena, 1, _RESULTS + LONGEST_ROUND)[0]
    surface, variables = (
        new_real(arena, 1, point.coordinates.columns),
        new_real(arena, links, count),
    )
    row = as_matrix(figures, 1, arena.used - first, arena.used - first)
    return Maximum(arena, row, figures, surface, variables)


@kernel
def new_search(
    arena: Arena, route: Route, team: Team, cascade: Cascade, limits: Limits, history: RealRow
) -> Search:
    """Allocate the search on this cascade."""
    instance, work = cascade.instance, route.allocate_work(arena, cascade)
    run = new_local_solve(route, arena, cascade, work, limits, history)
    selection = bind(Selection, instance.tables.selection)
    chooser = Chooser(selection, selection.allocate(arena, instance) if selection else work)
    incumbent, challenger = _new_maximum(arena, run.point), _new_maximum(arena, run.point)
    neighbours, restarts = new_tally(arena), new_tally(arena)
    return Search(arena, route, team, run, chooser, incumbent, challenger, neighbours, restarts)


@kernel
def _keep(maximum: Maximum, point: Iterate, status: int) -> None:
    copy(maximum.surface, point.coordinates)
    copy(maximum.variables, point.composite.coordinates)
    maximum.figures[_VALUE], maximum.figures[_STATUS] = point.evaluation.value, status


@kernel
def _go_to_incumbent(search: Search, run: LocalSolve) -> None:
    copy(run.point.coordinates, search.incumbent.surface)
    copy(run.point.composite.coordinates, search.incumbent.variables)
    evaluate(search.route, run, run.point)


@kernel
def _go_to_neighbour(search: Search, run: LocalSolve, index: int) -> None:
    """A new choice loses at first, and free variables would undo it before the surface adapts."""
    (selection, work), out = search.chooser, run.trial.composite.coordinates
    _go_to_incumbent(search, run)
    selection.write_neighbour(work, run.point.composite, index, out)
    copy(run.point.composite.coordinates, out)
    solve_simpler(search.route, run, SURFACE_ALONE, run.limits.tol, ROUGH)


@kernel
def _go_to_random_start(search: Search, run: LocalSolve, seed: int) -> None:
    """Every other one has a random choice too, and the rest seek the incumbent's best surface."""
    (selection, work), route, composite = search.chooser, search.route, run.point.composite
    route.initialize(run.cascade, run.point, seed)
    x = composite.coordinates
    copy(x, search.incumbent.variables)
    if selection and x.columns:
        evaluate(route, run, run.point)
        selection.draw(work, composite, seed, seed % 2 == 0)
        if not run.cascade.instance.structure.streams:  # powers, unlike beams, suit any surface
            solve_simpler(route, run, SURFACE_ALONE, run.limits.tol, ROUGH)
    continue_from_low_snr(route, run)


@kernel
def _try_start(search: Search, is_neighbour: bool, number: int, place: int, cutoff: float) -> None:
    """Solve from one start, note its result, and keep it if it is this round's best."""
    main, figures = search.run, search.challenger.figures
    run = branch(open_arena(window(figures, 0, 0, 1, 0)), main, WHOLE_PROBLEM, main.limits.tol)
    if is_neighbour:
        _go_to_neighbour(search, run, number)
    else:
        _go_to_random_start(search, run, number)
    begin(search.route, run)
    status = climb(search.route, run, search.chooser, cutoff)
    rejoin(main, run)
    value = run.estimate if status == CUT_OFF else run.point.evaluation.value
    figures[_RESULTS + place] = value
    if status >= OK and status != CUT_OFF and value > figures[_VALUE]:
        _keep(search.challenger, run.point, status)
        figures[_PLACE] = place


@kernel
def _gather(search: Search) -> bool:
    """Make the challenger the team's best, the earliest of equals. Return whether all have come."""
    team, own = search.team, search.challenger
    if not post(team, own.row):
        return False
    best = mailbox(team, 0, own.row)
    for member in range(team.members):
        other = mailbox(team, member, own.row)
        lead = other[0, _VALUE] - best[0, _VALUE]
        if lead > 0.0 or (lead == 0.0 and other[0, _PLACE] < best[0, _PLACE]):
            best = other
    assign(own.row, best)
    for member in range(team.members):
        for j in range(_RESULTS, own.figures.size):
            own.figures[j] = max(own.figures[j], mailbox(team, member, own.row)[0, j])
    return meet(team)


@kernel
def _run_round(
    search: Search, is_neighbour: bool, count: int, same: float, negligible: float
) -> bool:
    """Try the next starts of one kind. Return whether one has become the incumbent."""
    tally = search.neighbours if is_neighbour else search.restarts
    figures, value = search.challenger.figures, search.incumbent.figures[_VALUE]
    for j in range(figures.size):
        figures[j] = -math.inf
    figures[_VALUE], place = value + same, take_start(search.team, -1)
    while place < count and not halted(search.run):
        _try_start(search, is_neighbour, tally.tried + place, place, value + same + negligible)
        place = take_start(search.team, place)
    if search.team.members > 1 and not (halted(search.run) or _gather(search)):
        search.run.cascade.instance.budget = -1  # the search is given up
    for place in range(count):
        count_result(tally, figures[_RESULTS + place])
    if figures[_VALUE] > value + same:
        search.incumbent, search.challenger = search.challenger, search.incumbent
    return figures[_VALUE] > value + same


@kernel
def _list_neighbours(search: Search) -> Neighbours:
    selection, work = search.chooser
    reset(search.neighbours, 0)
    if not selection:
        return Neighbours(0, 0)
    _go_to_incumbent(search, search.run)
    return selection.list_neighbours(work, search.run.point.composite)


@kernel
def search_on(search: Search, restarts: int, status: int) -> int:
    """Move from the first maximum to the highest that is found, as one iteration.

    Return the status of its solve. If the first has not converged, there is a search only if the
    caller has asked for a number of restarts.
    """
    run, selection = search.run, search.chooser.selection
    evaluation, goes_on = run.point.evaluation, status == OK or (status > OK and restarts > 0)
    if not (run.cascade.reflects or run.point.composite.variables):
        return status
    if not (restarts and goes_on and run.limits.max_iter) or (
        restarts < AUTOMATIC and not selection
    ):
        return status
    first, negligible = evaluation.value, _NEGLIGIBLE * evaluation.scale
    same, size = WITHIN_ROUNDOFF * evaluation.roundoff + _SAME * evaluation.scale, evaluation.scale
    _keep(search.incumbent, run.point, status)
    listed, due = _list_neighbours(search)
    while not halted(run):
        value = search.incumbent.figures[_VALUE]
        size = max(abs(value), size)
        count = next_round(search.neighbours, value, size, max(due, 2), listed)
        is_neighbour = count > 0
        if not is_neighbour and restarts != NEIGHBOURS_ONLY:
            least, most = (4, MOST_RESTARTS) if restarts == AUTOMATIC else (restarts, restarts)
            count = next_round(search.restarts, value, size, least, most)
        if not count:
            break
        if _run_round(search, is_neighbour, count, same, negligible):
            listed, due = _list_neighbours(search)
            if is_neighbour:  # the restarts so far were for another choice
                reset(search.restarts, search.restarts.tried)
    _go_to_incumbent(search, run)
    search.route.differentiate(run)
    value = search.incumbent.figures[_VALUE]
    record(run, min(run.iterations + (value > first), run.limits.max_iter), max(run.value, value))
    return int(search.incumbent.figures[_STATUS])
