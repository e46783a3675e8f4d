"""A baseline for the rate: minorize and maximize, by gradient ascent on the Takagi factor.

In the singular bases of H_t, with s its gains and D = H - H_t, the minorizer
2 Re tr(H_t^H H) - tr(H^H R_t H) has risen above its value at H_t by

    2 sum sqrt(s_a) / (1 + s_a) Re D_aa - sum s_a / (1 + s_a) |D_ab|^2.

Its steepest ascent over unitary Q is Q exp(j mu R) with R real and symmetric, so a step needs
only the real eigensolver.
"""

import math

from .._algebra.basics import (
    combine,
    copy,
    multiply,
    row_products,
    scale_columns,
    scaled,
    squared,
)
from .._link.axes import Axes, align, new_axes
from .._link.link import Link
from .._link.objective import Objective
from .._link.point import Point, evaluate, project
from .._link.run import Run, halted, restore, threshold
from .._manifold.spectral import set_phases
from .._runtime import Arena, Complex, ComplexRow, Record, kernel, new_complex
from . import repeat

NEEDS_START = True
RESTARTS = False
TOL, MAX_ITER = 1e-5, 10_000

_MAX_STEPS = 100  # on one minorizer

climb = repeat.climb


class Minorizer(Record):
    """The minorizer at the run's point, and the ascent on it."""

    anchor: Complex  # A B^T at H_t
    pull: Complex  # D, and then the conjugated derivative with respect to it
    rows: Complex  # [A; B] after the step that is being tried
    turns: ComplexRow
    axes: Axes
    step: float  # mu


@kernel
def new_work(arena: Arena, link: Link) -> Minorizer:
    """Cut the workspace for this link."""
    n, t = link.direct.shape
    return Minorizer(
        arena,
        anchor=new_complex(arena, n, t),
        pull=new_complex(arena, n, t),
        rows=new_complex(arena, n + t, link.rank),
        turns=new_complex(arena, 1, link.rank)[0],
        axes=new_axes(arena, link, link.rank),
        step=math.inf,
    )


@kernel
def minorize(link: Link, point: Point, rows: Complex, work: Minorizer) -> float:
    """Return the rise of the point's minorizer at these rows, and leave its derivative in pull."""
    n, gains, pull = point.modes.count, point.modes.gains, work.pull
    row_products(pull, rows[:n], rows[n:])
    combine(pull.parts, 1.0, -1.0, work.anchor.parts)
    rise = 0.0
    for a in range(n):
        for b in range(pull.columns):
            gain = gains[b if link.transposed else a]  # R_t acts at the receiver
            penalty, reward = gain / (1.0 + gain), (a == b) * math.sqrt(gain) / (1.0 + gain)
            rise += 2.0 * reward * pull[a, b].real - penalty * squared(pull[a, b])
            pull[a, b] = reward - scaled(pull.conj[a, b], penalty)
    return rise


@kernel
def _step(run: Run, work: Minorizer, level: float, slope: float) -> float:
    """Double the step, then halve it until Armijo's rule holds. Return the minorizer's rise."""
    trial = run.trial
    work.step = min(2.0 * work.step, 1.0 / slope)
    while work.step * slope * slope > run.point.noise:
        set_phases(work.turns, work.step, work.axes.eigen.values)
        scale_columns(work.rows, trial.turned, work.turns)
        rise = minorize(run.link, run.point, work.rows, work) - level
        if rise >= 0.5 * work.step * slope * slope:
            copy(trial.turned, work.rows)
            scale_columns(trial.factor, trial.factor, work.turns)
            return rise
        work.step *= 0.5
    return 0.0


@kernel
def iterate(objective: Objective, run: Run, work: Minorizer) -> bool:
    """Climb the minorizer until a step gains less than ``tol``. False if LAPACK fails."""
    link, point, trial = run.link, run.point, run.trial
    copy(trial.factor, point.factor)
    copy(trial.turned, point.turned)
    row_products(work.anchor, point.left, point.right)
    for _ in range(_MAX_STEPS):
        level = minorize(link, point, trial.turned, work)
        multiply(run.slope.weighted, work.pull, trial.right)
        slope = project(link, trial, run.slope)
        if not align(trial, 0, run.slope.gradient, work.axes):
            return False
        if _step(run, work, level, slope) <= threshold(objective, run) or halted(run):
            break
    restore(run, trial)
    evaluate(objective, link, trial)
    return True
