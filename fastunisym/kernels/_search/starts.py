"""The three kinds of start, and the maximum that they begin from.

* A *neighbour* is at that maximum's surface, with a nearby choice of users or streams.
* A *restart* is at a random surface, with that maximum's choice.
* A *redraw* is random in all the unknowns: the surface, the choice, and any levels. Pairs without
  precoders have no choice, so every other redraw is first solved for one of them alone.

A random start depends on its number alone, so the same call gives the same answer.
"""

from .._models.surfaces.surface import Iterate
from .._numerics.basics import copy
from .._runtime import Arena, Real, RealRow, Record, as_matrix, kernel, new_real
from .._solvers.local import LocalSolve, evaluate
from .climb import Chooser, Route, continue_from_low_snr, serve_alone, suit_surface

RESTART, REDRAW, NEIGHBOUR = range(3)  # the first two are the parity of a surface's seed
VALUE, STATUS, PLACE, RESULTS = range(4)  # the figures of a `Maximum`

# From the lowest SNR most starts end alike, so they leave out the first stage of a continuation.
# Where only that can change who leads, a redraw leaves out as many again.
_SKIPPED_STAGES = 1


class Maximum(Record):
    """The end of a local solve, with all its numbers in one row."""

    row: Real
    figures: RealRow
    surface: Real
    variables: Real
    lagrange: Real


@kernel
def new_maximum(arena: Arena, point: Iterate, results: int) -> Maximum:
    """Allocate one for points like this, with room for this many more figures."""
    (links, count), first = point.composite.coordinates.shape, arena.used
    figures = new_real(arena, 1, RESULTS + results)[0]
    surface, variables = (
        new_real(arena, 1, point.coordinates.columns),
        new_real(arena, links, count),
    )
    lagrange = new_real(arena, *point.evaluation.instance.lagrange.shape)
    row = as_matrix(figures, 1, arena.used - first, arena.used - first)
    return Maximum(arena, row, figures, surface, variables, lagrange)


@kernel
def keep(maximum: Maximum, point: Iterate, status: int) -> None:
    """Store the end of a solve."""
    copy(maximum.surface, point.coordinates)
    copy(maximum.variables, point.composite.coordinates)
    copy(maximum.lagrange, point.evaluation.instance.lagrange)
    maximum.figures[VALUE], maximum.figures[STATUS] = point.evaluation.value, status


@kernel
def go_to_maximum(route: Route, run: LocalSolve, maximum: Maximum) -> None:
    """Move the solve's point there, and evaluate it."""
    copy(run.point.coordinates, maximum.surface)
    copy(run.point.composite.coordinates, maximum.variables)
    copy(run.cascade.instance.lagrange, maximum.lagrange)
    evaluate(route, run, run.point)


@kernel
def go_to_start(
    route: Route, run: LocalSolve, chooser: Chooser, maximum: Maximum, kind: int, number: int
) -> None:
    """Move to a start, by way of any simpler problems. The point must then be evaluated.

    A choice that is new to its surface loses at first, and free variables would undo it. So the
    surface is first solved for it alone, unless it comes with beams that suit this surface.
    """
    (selection, work), composite = chooser, run.point.composite
    x, chosen, seed = composite.coordinates, run.trial.composite.coordinates, 2 * number + kind
    if kind == NEIGHBOUR:
        go_to_maximum(route, run, maximum)
        selection.write_neighbour(work, composite, number, chosen)
        copy(x, chosen)
        if not run.cascade.instance.structure.joint:
            suit_surface(route, run)
        return
    route.initialize(run.cascade, run.point, seed)
    copy(x, maximum.variables)
    copy(run.cascade.instance.lagrange, maximum.lagrange)
    if selection and x.columns:
        evaluate(route, run, run.point)
        selection.draw(work, composite, seed, kind == RESTART)
        evaluate(route, run, run.point)
        if kind == REDRAW and selection.choose(work, composite, chosen):
            copy(x, chosen)
        if not run.cascade.instance.structure.streams:
            suit_surface(route, run)
    if kind == RESTART or x.columns:
        continue_from_low_snr(route, run, _SKIPPED_STAGES)
    elif not run.cascade.has_levels:  # which a continuation would forget
        weights = run.cascade.instance.parameters.weights
        if number % 2 and weights[number // 2 % weights.size] > 0.0:
            serve_alone(route, run, number // 2 % weights.size)
        continue_from_low_snr(route, run, 2 * _SKIPPED_STAGES)
