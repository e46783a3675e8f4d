"""More local solves, in search of a higher maximum than the first.

The *incumbent* is the best maximum so far. Starts run in rounds of one kind, and a round sees only
the incumbent that it began with. So its solves are independent, and threads can share them out.
docs/search.md describes the whole.
"""

import math

from .._models.objectives.objective import UNLIMITED, WHOLE_PROBLEM, WITHIN_ROUNDOFF, has_penalty
from .._models.surfaces.cascade import Cascade
from .._numerics.basics import assign
from .._runtime import Arena, RealRow, Record, bind, kernel, open_arena, window
from .._solvers.local import (
    Limits,
    LocalSolve,
    begin,
    branch,
    halted,
    new_local_solve,
    record,
    rejoin,
)
from .._status import CUT_OFF, INFEASIBLE, OK
from .climb import Chooser, Route, climb
from .selection import Neighbours, Selection
from .starts import (
    NEIGHBOUR,
    PLACE,
    REDRAW,
    RESTART,
    RESULTS,
    STATUS,
    VALUE,
    Maximum,
    go_to_maximum,
    go_to_start,
    keep,
    new_maximum,
)
from .stopping import (
    LONGEST_ROUND,
    Tally,
    Yardsticks,
    clear_tally,
    count_result,
    is_worth_more,
    new_tally,
    round_length,
)
from .team import Team, mailbox, meet, post, take_start

# In place of a number of restarts: as many as the stopping rule says; or none, but the neighbours.
AUTOMATIC, NEIGHBOURS_ONLY = -1, -2

_NEGLIGIBLE = 2e-6  # of the scale: an increase that is not worth finishing a solve for
_SAME = 1e-10  # of the scale: what the default tol may leave of a flat maximum
_TIE = 3e-3  # of the scale: an incumbent that gains less is too like the last to try all again
_LOW, _HIGH, _WORK, _RESULT = range(4)  # what a round keeps of each start


class Search(Record):
    """One problem's first solve, and what the search keeps."""

    route: Route
    team: Team
    run: LocalSolve
    chooser: Chooser
    incumbent: Maximum
    challenger: Maximum  # the best of this round, with the results of all its starts
    neighbours: Tally
    restarts: Tally
    redraws: Tally


@kernel
def new_search(
    arena: Arena, route: Route, team: Team, cascade: Cascade, limits: Limits, history: RealRow
) -> Search:
    """Allocate the search on this cascade."""
    instance, work = cascade.instance, route.allocate_work(arena, cascade)
    run = new_local_solve(route, arena, cascade, work, limits, history)
    selection = bind(Selection, instance.tables.selection)
    chooser = Chooser(selection, selection.allocate(arena, instance) if selection else work)
    return Search(
        arena,
        route=route,
        team=team,
        run=run,
        chooser=chooser,
        incumbent=new_maximum(arena, run.point, _RESULT * LONGEST_ROUND),
        challenger=new_maximum(arena, run.point, _RESULT * LONGEST_ROUND),
        neighbours=new_tally(arena, NEIGHBOUR),
        restarts=new_tally(arena, RESTART),
        redraws=new_tally(arena, REDRAW),
    )


@kernel
def _try_start(search: Search, tally: Tally, place: int, cutoff: float) -> None:
    """Solve from one start, note its result, and keep it if it is this round's best."""
    main, figures, first = search.run, search.challenger.figures, RESULTS + _RESULT * place
    run = branch(open_arena(window(figures, 0, 0, 1, 0)), main, WHOLE_PROBLEM, main.limits)
    budget, number = main.cascade.instance.budget, tally.tried + place
    go_to_start(search.route, run, search.chooser, search.incumbent, tally.kind, number)
    begin(search.route, run)
    status = climb(search.route, run, search.chooser, cutoff)
    rejoin(main, run)
    figures[first + _LOW] = value = run.point.evaluation.value
    figures[first + _HIGH] = run.estimate + run.margin if status == CUT_OFF else value
    figures[first + _WORK] = 1 + budget - main.cascade.instance.budget
    if OK <= status != CUT_OFF and value > figures[VALUE]:
        keep(search.challenger, run.point, status)
        figures[PLACE] = place


@kernel
def _gather(team: Team, own: Maximum) -> bool:
    """Take the team's best, the earliest of equals, and all results. Return whether all came."""
    if not post(team, own.row):
        return False
    best = mailbox(team, 0, own.row)
    for member in range(team.members):
        other = mailbox(team, member, own.row)
        lead = other[0, VALUE] - best[0, VALUE]
        if lead > 0.0 or (lead == 0.0 and other[0, PLACE] < best[0, PLACE]):
            best = other
    assign(own.row, best)
    for member in range(team.members):
        for j in range(RESULTS, own.figures.size):
            own.figures[j] = max(own.figures[j], mailbox(team, member, own.row)[0, j])
    return meet(team)


@kernel
def _run_round(search: Search, tally: Tally, count: int, first: Yardsticks) -> bool:
    """Try the next starts of one kind. Return whether one has become the incumbent."""
    figures, value = search.challenger.figures, search.incumbent.figures[VALUE]
    for j in range(figures.size):
        figures[j] = -math.inf
    figures[VALUE], place = value + first.same, take_start(search.team, -1)
    while place < count and not halted(search.run):
        _try_start(search, tally, place, value + first.same + _NEGLIGIBLE * first.scale)
        place = take_start(search.team, place)
    if search.team.members > 1 and not (
        halted(search.run) or _gather(search.team, search.challenger)
    ):
        search.run.cascade.instance.budget = -1  # the search is given up
    for j in range(RESULTS, RESULTS + _RESULT * count, _RESULT):
        high = figures[j + _HIGH] + first.same
        count_result(tally, figures[j + _LOW], high, figures[j + _WORK] / first.work)
        tally.hits += high >= value
    if not figures[VALUE] > value + first.same:
        return False
    search.incumbent, search.challenger = search.challenger, search.incumbent
    search.neighbours.hits = search.restarts.hits = search.redraws.hits = 1
    return True


@kernel
def _list_neighbours(search: Search) -> Neighbours:
    selection, work = search.chooser
    if not (selection or has_penalty(search.run.cascade.instance)):
        return Neighbours(0, 0, False)
    go_to_maximum(search.route, search.run, search.incumbent)
    if not selection:  # a pair that must bear interference is as good as left out
        return Neighbours(0, 0, search.run.point.evaluation.is_interfered)
    return selection.list_neighbours(work, search.run.point.composite)


@kernel
def _next_round(search: Search, tally: Tally, least: int, most: int, first: Yardsticks) -> int:
    """The length of this kind's next round, which is zero if it has had enough."""
    value = search.incumbent.figures[VALUE]
    work = tally.work if tally.kind == RESTART else search.neighbours.work + search.redraws.work
    goes_on = tally.tried < least or is_worth_more(tally, value, first, work)
    return max(round_length(tally, most), 0) if goes_on else 0


@kernel
def _run_rounds(search: Search, restarts: int, first: Yardsticks) -> bool:
    """Neighbours come first, and are listed anew for each incumbent. The others take turns.

    Return early, and True, at the first design that meets its constraints.
    """
    was_infeasible = search.incumbent.figures[STATUS] == INFEASIBLE
    least, most = (0, UNLIMITED) if restarts == AUTOMATIC else (restarts, max(restarts, 0))
    near = _list_neighbours(search)
    while not halted(search.run):
        tally, count = (
            search.neighbours,
            _next_round(search, search.neighbours, near.due, near.listed, first),
        )
        if not count:
            tally, count = search.restarts, _next_round(search, search.restarts, least, most, first)
            differ = near.leaves_out or search.run.cascade.has_levels  # from restarts
            others = most if differ else search.redraws.tried
            redraws = _next_round(search, search.redraws, least, others, first)
            if redraws and (search.redraws.tried < tally.tried or not count):
                tally, count = search.redraws, redraws
        if not count:
            break
        before = search.incumbent.figures[VALUE]
        if _run_round(search, tally, count, first):
            if was_infeasible and search.incumbent.figures[STATUS] != INFEASIBLE:
                return True
            near = _list_neighbours(search)
            if search.incumbent.figures[VALUE] < before + _TIE * first.scale:
                continue
            clear_tally(search.neighbours, 0)
            if tally.kind != RESTART and search.run.point.composite.variables:
                clear_tally(search.restarts, search.restarts.tried)  # they were for another choice
                search.restarts.work = 0.0
    return False


@kernel
def _yardsticks(run: LocalSolve, work: int) -> Yardsticks:
    evaluation, sizes = run.point.evaluation, run.cascade.sizes
    same = WITHIN_ROUNDOFF * evaluation.roundoff + _SAME * evaluation.scale
    elements = sizes.groups * sizes.size
    joined = 1 if run.cascade.instance.parameters.circuit else sizes.size
    coarseness = (min(sizes.f, sizes.g, elements) + 2.0) / (elements * elements * math.sqrt(joined))
    return Yardsticks(evaluation.value, evaluation.scale, same, work + 1, coarseness)


@kernel
def search_on(search: Search, restarts: int, status: int, work: int) -> int:
    """Move from the first maximum, which took this work, to the highest that is found.

    That counts as one iteration. Return the status of its solve. If the first has not converged,
    there is a search only if the caller has asked for a number of restarts.
    """
    run = search.run
    has_starts = (
        restarts == AUTOMATIC or restarts > 0 or (restarts != 0 and bool(search.chooser.selection))
    )
    has_unknowns = run.cascade.reflects or run.point.composite.coordinates.columns > 0
    goes_on = run.limits.max_iter > 0 and (
        status in (OK, INFEASIBLE) or (status > OK and restarts > 0)
    )
    if not (has_starts and has_unknowns and goes_on):
        return status
    first_value, goes_on = run.point.evaluation.value, True
    keep(search.incumbent, run.point, status)
    while goes_on:
        goes_on = _run_rounds(search, restarts, _yardsticks(run, work))
        go_to_maximum(search.route, run, search.incumbent)
        search.route.differentiate(run)
        for tally in search.neighbours, search.restarts, search.redraws:
            clear_tally(tally, tally.tried * (tally.kind != NEIGHBOUR))
            tally.work = 0.0
    value = search.incumbent.figures[VALUE]
    steps = min(run.iterations + (value > first_value), run.limits.max_iter)
    record(run, steps, max(run.value, value))
    return int(search.incumbent.figures[STATUS])
