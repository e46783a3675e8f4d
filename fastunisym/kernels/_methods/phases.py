"""The paper's Algorithm 1: diagonalize the projected gradient, then set each phase in turn.

A sweep starts from the current point, with all phases zero, so that every step climbs.
"""

import math
from typing import Any

from .._algebra.basics import block, copy, half_angle, scale_columns, set_identity, set_row
from .._link.axes import Axes, align, new_axes
from .._link.determinant import probe_path, update_inverse
from .._link.link import Link
from .._link.objective import Objective
from .._link.point import Point, decompose, evaluate
from .._link.restart import PLATEAUS_ONLY, Restarts, new_restarts, restart
from .._link.run import Run, restore
from .._runtime import Arena, Complex, ComplexRow, Record, kernel, new_complex, padded
from .._status import OK
from . import repeat

NEEDS_START = True
RESTARTS = False
TOL, MAX_ITER = 1e-3, 500

_LOSSY_GAIN = 1e8  # above it an update eats half the digits, so each phase starts afresh
_RESTORE_EVERY = 50  # iterations
_STATIONARY = 1e-8  # a gradient below this share of the point's scale
_RETRIES = 3


class Sweep(Record):
    """The inverse that `determinant` updates, and scratch memory."""

    inverse: Complex
    path: ComplexRow
    images: Complex
    turns: ComplexRow  # the square roots of the phases found
    axes: Axes
    retries: Restarts


@kernel
def new_work(arena: Arena, link: Link) -> Sweep:
    """Cut the workspace for this link."""
    antennas = link.paths.rows
    return Sweep(
        arena,
        inverse=new_complex(arena, antennas, antennas),
        path=new_complex(arena, 1, antennas)[0],
        images=new_complex(arena, 2, antennas),
        turns=new_complex(arena, 1, link.paths.columns)[0],
        axes=new_axes(arena, link, link.rank),
        retries=new_restarts(arena, link, _RETRIES),
    )


@kernel
def _refactor(point: Point, inverse: Complex) -> None:
    """Write out the channel and its inverse in the singular bases, where both are diagonal."""
    n = point.modes.count
    set_identity(inverse, 1.0)
    set_identity(point.channel, 0.0)
    for a in range(n):
        gain = point.modes.gains[a]
        point.channel[a, a] = math.sqrt(gain)
        inverse[a, a] = inverse[n + a, n + a] = 1.0 / (1.0 + gain)
        inverse[a, n + a] = math.sqrt(gain) / (1.0 + gain)
        inverse[n + a, a] = -inverse[a, n + a]


@kernel
def _set_phase(
    objective: Objective, point: Point, column: int, lossy: bool, work: Sweep
) -> complex:
    """Turn one column's path to its best phase, and return that."""
    n, path = point.modes.count, work.path
    for i in range(path.size):
        path[i] = point.turned[i, column] if i < n else point.turned.conj[i, column]
    probe = probe_path(work.inverse, n, path, work.images)
    z = objective.phase(probe)
    for a in range(n):
        for b in range(n, path.size):
            point.channel[a, b - n] += (z - 1.0) * path[a] * path.conj[b]
    if lossy:
        decompose(point)
        _refactor(point, work.inverse)
    else:
        update_inverse(work.inverse, n, work.images, probe, z)
    return z


@kernel
def iterate(objective: Objective, run: Run, work: Sweep) -> bool:
    """Put the point after one iteration into the trial. False if LAPACK fails."""
    link, point, trial, rank = run.link, run.point, run.trial, run.link.rank
    copy(trial.factor, point.factor)
    copy(trial.turned, point.turned)
    for a in range(point.modes.count):
        power = point.modes.powers[a]
        trial.modes.gains[a] = power * point.modes.gains[a]
        set_row(trial.left[a], math.sqrt(power), trial.left[a])
    _refactor(trial, work.inverse)
    lossy = link.reach * link.reach > _LOSSY_GAIN
    for group in range(link.groups):
        if not align(trial, group, block(run.slope.gradient, group, rank), work.axes):
            return False
        for column in range(group * padded(rank), group * padded(rank) + rank):
            work.turns[column] = half_angle(_set_phase(objective, trial, column, lossy, work))
    scale_columns(trial.factor, trial.factor, work.turns)
    if run.iterations % _RESTORE_EVERY == _RESTORE_EVERY - 1:
        restore(run, trial)
    evaluate(objective, link, trial)
    return True


@kernel
def climb(objective: Objective, method: Any, run: Run, work: Sweep) -> int:
    """Sweep until that gains little. From an exactly stationary point, try other starts too.

    Such a point can be a saddle that no single phase leads out of, as is usual for real channels.
    """
    status = repeat.climb(objective, method, run, work)
    if status == OK:
        stationary = run.gradient_norm <= _STATIONARY * run.point.scale + run.point.noise
        work.retries.count = _RETRIES if stationary else PLATEAUS_ONLY
        restart(objective, repeat, method, run, work, work.retries)
    return status
