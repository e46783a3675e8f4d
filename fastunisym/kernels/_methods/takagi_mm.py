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
    overlap,
    row_products,
    scale_columns,
    scaled,
    squared,
)
from .._link.link import Link
from .._link.point import Point
from .._link.run import Run, evaluate, halted, project
from .._manifold.spectral import set_phases
from .._runtime import Arena, Complex, ComplexRow, Record, kernel, new_complex
from .._spaces import blocks
from . import repeat
from .aligned import Aligned, align, modes_of, new_aligned
from .axes import Axes, new_axes, turn_axes

NEEDS_START = True
RESTARTS = False
TOL, MAX_ITER = 1e-5, 10_000

_MAX_STEPS = 100  # on one minorizer

climb = repeat.climb


class Minorizer(Record):
    """The minorizer at the run's point, and the ascent on it."""

    aligned: Aligned  # [A; B] in the singular bases of H_t
    anchor: Complex  # A B^T at H_t
    pull: Complex  # D, and then the pull on it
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
        aligned=new_aligned(arena, link),
        anchor=new_complex(arena, n, t),
        pull=new_complex(arena, n, t),
        rows=new_complex(arena, n + t, link.rank),
        turns=new_complex(arena, 1, link.rank)[0],
        axes=new_axes(arena, link),
        step=math.inf,
    )


@kernel
def minorize(link: Link, point: Point, rows: Complex, work: Minorizer) -> float:
    """Return the rise of the point's minorizer at these rows, and leave its derivative in pull."""
    n, gains, pull = work.pull.rows, modes_of(point).gains[0], work.pull
    row_products(pull, rows[:n], rows[n:])
    combine(pull.parts, 1.0, -1.0, work.anchor.parts)
    rise = 0.0
    for a in range(n):
        for b in range(pull.columns):
            gain = gains[b if link.swapped else a]  # R_t acts at the receiver
            penalty, reward = gain / (1.0 + gain), (a == b) * math.sqrt(gain) / (1.0 + gain)
            rise += 2.0 * reward * pull[a, b].real - penalty * squared(pull[a, b])
            pull[a, b] = reward - scaled(pull[a, b], penalty)
    return rise


@kernel
def _step(run: Run, work: Minorizer, level: float, slope: float) -> float:
    """Double the step, then halve it until Armijo's rule holds. Return the minorizer's rise."""
    trial, turned = run.trial, work.aligned.turned
    work.step = min(2.0 * work.step, 1.0 / slope)
    while work.step * slope * slope > run.point.sample.noise:
        set_phases(work.turns, work.step, work.axes.eigen.values)
        scale_columns(work.rows, turned, work.turns)
        rise = minorize(run.link, run.point, work.rows, work) - level
        if rise >= 0.5 * work.step * slope * slope:
            copy(turned, work.rows)
            scale_columns(trial.factor, trial.factor, work.turns)
            return rise
        work.step *= 0.5
    return 0.0


@kernel
def iterate(run: Run, work: Minorizer) -> bool:
    """Climb the minorizer until a step gains less than ``tol``. False if LAPACK fails."""
    link, point, trial, aligned = run.link, run.point, run.trial, work.aligned
    copy(trial.factor, point.factor)
    align(aligned, point)
    row_products(work.anchor, aligned.left, aligned.right)
    for _ in range(_MAX_STEPS):
        level = minorize(link, point, aligned.turned, work)
        multiply(run.weighted, work.pull, aligned.right.conj)
        project(blocks, run, aligned.left)
        slope = math.sqrt(overlap(run.gradient.turn, run.gradient.turn))
        if not turn_axes(trial.factor, aligned.turned, 0, run.gradient.turn, work.axes):
            return False
        if _step(run, work, level, slope) <= repeat.threshold(run) or halted(run):
            break
    blocks.restore(run, trial)
    evaluate(blocks, link, trial)
    return True
