"""What a multistart keeps: the incumbent, which is the best maximum so far, and an elite set."""

from .._algebra.basics import copy, page
from .._contracts.cascade import Cascade
from .._contracts.surface import Iterate, Surface, evaluate
from .._methods.local import LocalSolve
from .._runtime import Arena, Opaque, Real, RealRow, Record, bind, kernel, new_real, upcast
from .._status import OK, PRUNED
from .policy import POLICY
from .selection import Selection


class Multistart(Record):
    """The incumbent, and what the restarts begin from."""

    requested: int  # the restarts: a number, `AUTOMATIC` or `PROPOSALS_ONLY`
    selection: Selection
    selection_work: Opaque
    best_surface: Real  # the coordinates of the incumbent's surface,
    best_variables: Real  # and those of its variables
    base_variables: Real  # those of the proposal, or of the incumbent when the round began
    elite: Real  # the variables of the best proposals and former incumbents, one on each page
    elite_values: RealRow
    value: float = 0.0  # the incumbent's
    status: int = OK  # of the solve that found it
    same_maximum: float = 0.0  # values that are closer than this are one maximum
    negligible: float = 0.0  # a solve that can gain no more than this is pruned
    min_increase: float = 0.0  # the root mean square gain that another restart must promise
    varied: int = 0  # how many restarts of a round also try other choices than the incumbent's
    first_row: int = 0  # of this round, on the blackboard


@kernel
def new_multistart(arena: Arena, cascade: Cascade, point: Iterate, requested: int) -> Multistart:
    """Allocate the search among points like this one."""
    instance, (links, count) = cascade.instance, point.composite.coordinates.shape
    search = Multistart(
        arena,
        requested=requested,
        selection=bind(instance.tables.selection),
        selection_work=upcast(instance),
        best_surface=new_real(arena, 1, point.coordinates.columns),
        best_variables=new_real(arena, links, count),
        base_variables=new_real(arena, links, count),
        elite=new_real(arena, links * POLICY.elite, count),
        elite_values=new_real(arena, 1, POLICY.elite)[0],
    )
    if search.selection:
        search.selection_work = search.selection.allocate(arena, instance)
    return search


@kernel(inline=True)
def improves(search: Multistart, point: Iterate, status: int) -> bool:
    """Whether a solve that ended at this point, with this status, has beaten the incumbent."""
    finished = status >= OK and status != PRUNED
    return finished and point.evaluation.value > search.value + search.same_maximum


@kernel
def set_incumbent(search: Multistart, point: Iterate, status: int) -> None:
    """Make the end of a solve the incumbent."""
    copy(search.best_surface, point.coordinates)
    copy(search.best_variables, point.composite.coordinates)
    search.value, search.status = point.evaluation.value, status


@kernel
def go_to_incumbent(surface: Surface, run: LocalSolve, search: Multistart) -> None:
    """Move the solve's point there, and evaluate it."""
    copy(run.point.coordinates, search.best_surface)
    copy(run.point.composite.coordinates, search.best_variables)
    evaluate(surface, run.cascade, run.point)


@kernel
def offer_to_elite(search: Multistart, variables: Real, value: float) -> None:
    """Let these take the place of the worst member, if they have reached more."""
    values, worst = search.elite_values, 0
    for k in range(values.size):
        worst = k if values[k] < values[worst] else worst
    if value > values[worst]:
        values[worst] = value
        copy(page(search.elite, worst, variables.rows), variables)
