"""The state of one climb: where it stands, its slope, when it stops, and what it has recorded."""

import math
from typing import Any, NamedTuple

from .._algebra.basics import combine, multiply, overlap, set_row
from .._manifold.retraction import Squares, new_squares
from .._runtime import Arena, Complex, Real, RealRow, Record, kernel, new_complex, new_real
from .._runtime.addresses import call
from .._status import OK
from .link import Link, gather
from .point import Point, Tangent, measure, new_point, new_tangent


class Effort(NamedTuple):
    """When a solve stops. ``restarts`` is a count, or one of the rules in `restart`."""

    tol: float
    max_iter: int
    restarts: int


class Run(Record):
    """A climb. Each method moves ``point`` by way of ``trial``.

    The slope is from Z = A^H P conj(B), for the pull P. The gradient's turn is Im(Z + Z^T): the
    paper's projection. Along a geodesic, the manifold's bending adds -2 tr(S R^2) to the curvature.
    """

    link: Link
    point: Point
    trial: Point
    gradient: Tangent
    tension: Real  # S = Re(Z + Z^T) / 2
    weighted: Complex  # P conj(B)
    target: Complex  # scratch, of the shape of a factor
    squares: Squares
    tol: float
    max_iter: int
    halt: RealRow  # another thread stops the run by setting its entry, if it has one
    history: RealRow  # filled as far as it has room
    rival: float = -math.inf  # a further climb gives up once it is clear that it ends below this
    sight: float = 0.0  # it can tell within this share of the scale from its peak
    prospect: float = 0.0  # it then would have ended no higher than this
    cold: bool = False  # the point is a start of our own, which may be moved before the climb
    iterations: int = 0
    value: float = 0.0  # the highest so far; the point's own may be below it by rounding
    gradient_norm: float = 0.0


@kernel
def new_run(arena: Arena, link: Link, effort: Effort, halt: RealRow, history: RealRow) -> Run:
    """Cut a run on this link."""
    return Run(
        arena,
        link=link,
        point=new_point(arena, link),
        trial=new_point(arena, link),
        gradient=new_tangent(arena, link),
        tension=new_real(arena, link.rank, link.width),
        weighted=new_complex(arena, link.direct.rows, link.width),
        target=new_complex(arena, link.rank, link.width),
        squares=new_squares(arena, link.rank),
        tol=effort.tol,
        max_iter=effort.max_iter,
        halt=halt,
        history=history,
    )


@kernel(inline=True)
def evaluate(space: Any, link: Link, point: Point) -> None:
    """Evaluate the objective at the point's factor."""
    space.place(link, point)
    measure(link, point)


@kernel
def project(space: Any, run: Run, left: Complex) -> None:
    """Find the gradient's turn and the tension from ``weighted`` (the paper's Proposition 3)."""
    link, weighted = run.link, run.weighted
    space.cross(link, run.tension, 0.5, left.parts, weighted.parts)
    for a in range(weighted.rows):
        set_row(weighted[a], -1j, weighted[a])
    space.cross(link, run.gradient.turn, 1.0, left.parts, weighted.parts)


@kernel
def find_slope(space: Any, run: Run) -> float:
    """Find the slope from the point's pull, and return the gradient's norm."""
    link, point, sample = run.link, run.point, run.point.sample
    multiply(run.weighted, point.pull, point.right.conj)
    project(space, run, point.left)
    space.slope_of_tilt(run)
    combine(run.gradient.own, 0.0, 0.0 if link.task.held else 1.0, sample.own_slope)
    run.gradient_norm = math.sqrt(overlap(run.gradient.whole, run.gradient.whole))
    return run.gradient_norm


@kernel
def differentiate(space: Any, run: Run) -> float:
    """Find the pull and the slope at the run's evaluated point, and return the gradient's norm."""
    link, sample = run.link, run.point.sample
    call(link.task.objective.differentiate, sample.state, sample)
    if not link.plain:
        gather(link, run.point.pull, sample.pull)
    return find_slope(space, run)


@kernel(inline=True)
def rise(run: Run) -> float:
    """How far the trial lies above the point."""
    return run.trial.sample.value - run.point.sample.value


@kernel(inline=True)
def halted(run: Run) -> bool:
    """Whether the objective has failed, or another thread has asked the run to stop."""
    return run.link.task.fault != OK or (run.halt.size > 0 and run.halt[0] != 0.0)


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


@kernel
def begin(space: Any, run: Run) -> None:
    """Evaluate the point, and count from there."""
    evaluate(space, run.link, run.point)
    note(run, 0, run.point.sample.value)


@kernel
def advance(run: Run) -> None:
    """Move to the trial, and count an iteration."""
    run.point, run.trial = run.trial, run.point
    note(run, run.iterations + 1, max(run.value, run.point.sample.value))
