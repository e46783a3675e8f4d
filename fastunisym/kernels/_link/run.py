"""The state of one climb: where it stands, when it stops, and what it has recorded."""

from .._algebra.basics import TINY, block
from .._manifold.retraction import Squares, new_squares, polish
from .._runtime import Arena, RealRow, Record, kernel
from .link import Link
from .objective import Objective
from .point import Point, Slope, new_point, new_slope


class Run(Record):
    """A climb. Each method moves ``point`` by way of ``trial``."""

    link: Link
    point: Point
    trial: Point
    slope: Slope
    squares: Squares
    tol: float
    max_iter: int
    halt: RealRow  # another thread stops the run by setting its entry, if it has one
    history: RealRow  # filled as far as it has room
    iterations: int
    value: float  # the highest so far; the point's own may be below it by rounding
    gradient_norm: float


@kernel
def new_run(
    arena: Arena, link: Link, tol: float, max_iter: int, halt: RealRow, history: RealRow
) -> Run:
    """Cut a run on this link."""
    return Run(
        arena,
        link=link,
        point=new_point(arena, link),
        trial=new_point(arena, link),
        slope=new_slope(arena, link),
        squares=new_squares(arena, link.rank),
        tol=tol,
        max_iter=max_iter,
        halt=halt,
        history=history,
        iterations=0,
        value=0.0,
        gradient_norm=0.0,
    )


@kernel(inline=True)
def halted(run: Run) -> bool:
    """Whether another thread has asked the run to stop."""
    return run.halt.size > 0 and run.halt[0] != 0.0


@kernel(inline=True)
def exhausted(run: Run) -> bool:
    """Whether the run may take no further iteration."""
    return run.iterations >= run.max_iter or halted(run)


@kernel(inline=True)
def note(run: Run, iterations: int, value: float) -> None:
    """Record the value after this many iterations."""
    run.iterations, run.value = iterations, value
    if iterations < run.history.size:
        run.history[iterations] = value


@kernel(inline=True)
def adopt(run: Run) -> None:
    """Make the trial the point."""
    run.point, run.trial = run.trial, run.point


@kernel
def advance(run: Run) -> None:
    """Move to the trial, and count an iteration."""
    adopt(run)
    note(run, run.iterations + 1, max(run.value, run.point.value))


@kernel
def threshold(objective: Objective, run: Run) -> float:
    """The rise that ``tol`` stands for in a method that stops when an iteration gains little."""
    if objective.RELATIVE:
        return run.tol * (abs(run.point.value) + TINY)
    return run.tol / objective.units(run.point.modes, 1.0)[1]


@kernel
def restore(run: Run, point: Point) -> None:
    """Undo the drift of a factor from unitary."""
    for group in range(run.link.groups):
        polish(block(point.factor, group, run.link.rank), run.squares)
