"""The paper's Algorithm 1: diagonalize the projected gradient, then set each phase in turn.

A sweep starts from the current point, with all phases zero, so that every step climbs.
"""

import math
from typing import Any

from .._algebra.basics import block, copy, half_angle, scale_columns, set_identity, set_row
from .._algebra.jacobi import EXACT, orthogonalize
from .._link.link import Link
from .._link.run import Run, evaluate
from .._runtime import (
    Arena,
    Complex,
    ComplexRow,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    padded,
)
from .._runtime.addresses import call_for_complex
from .._spaces import blocks
from .._status import OK
from . import repeat
from .aligned import Aligned, align, modes_of, new_aligned, straighten
from .axes import Axes, new_axes, turn_axes
from .determinant import probe_path, update_inverse
from .restart import VARIATIONS_ONLY, Search, new_search, restart

NEEDS_START = True
RESTARTS = False
TOL, MAX_ITER = 1e-3, 500

_LOSSY_GAIN = 1e8  # above it an update eats half the digits, so each phase starts afresh
_RESTORE_EVERY = 50  # iterations
_STATIONARY = 1e-8  # a gradient below this share of the point's scale
_RETRIES = 3


class Sweep(Record):
    """The link in its singular bases, the inverse that `determinant` updates, and scratch."""

    aligned: Aligned
    gains: RealRow
    inverse: Complex
    path: ComplexRow
    images: Complex
    turns: ComplexRow  # the square roots of the phases found
    axes: Axes
    retries: Search


@kernel
def new_work(arena: Arena, link: Link) -> Sweep:
    """Cut the workspace for this link."""
    antennas = link.paths.rows
    return Sweep(
        arena,
        aligned=new_aligned(arena, link),
        gains=new_real(arena, 1, link.direct.rows)[0],
        inverse=new_complex(arena, antennas, antennas),
        path=new_complex(arena, 1, antennas)[0],
        images=new_complex(arena, 2, antennas),
        turns=new_complex(arena, 1, link.width)[0],
        axes=new_axes(arena, link),
        retries=new_search(arena, link, _RETRIES),
    )


@kernel
def _refactor(work: Sweep) -> None:
    """Write out the channel and its inverse in the singular bases, where both are diagonal."""
    n, inverse, channel = work.gains.size, work.inverse, work.aligned.channel
    set_identity(inverse, 1.0)
    set_identity(channel, 0.0)
    for a in range(n):
        gain = work.gains[a]
        channel[a, a] = math.sqrt(gain)
        inverse[a, a] = inverse[n + a, n + a] = 1.0 / (1.0 + gain)
        inverse[a, n + a] = math.sqrt(gain) / (1.0 + gain)
        inverse[n + a, a] = -inverse[a, n + a]


@kernel
def _set_phase(link: Link, column: int, work: Sweep) -> complex:
    """Turn one column's path to its best phase, and return that."""
    n, path, aligned = work.gains.size, work.path, work.aligned
    for i in range(path.size):
        path[i] = aligned.turned[i, column] if i < n else aligned.turned.conj[i, column]
    probe = probe_path(work.inverse, n, path, work.images)
    z: complex = call_for_complex(link.task.objective.phase, probe)
    for a in range(n):
        for b in range(n, path.size):
            aligned.channel[a, b - n] += (z - 1.0) * path[a] * path.conj[b]
    if link.task.reach * link.task.reach > _LOSSY_GAIN:
        orthogonalize(aligned.channel, aligned.left, work.gains, EXACT)
        straighten(aligned)
        _refactor(work)
    else:
        update_inverse(work.inverse, n, work.images, probe, z)
    return z


@kernel
def iterate(run: Run, work: Sweep) -> bool:
    """Put the point after one iteration into the trial. False if LAPACK fails."""
    link, trial, rank, modes = run.link, run.trial, run.link.rank, modes_of(run.point)
    copy(trial.factor, run.point.factor)
    align(work.aligned, run.point)
    for a in range(modes.count):
        work.gains[a] = modes.powers[0, a] * modes.gains[0, a]
        set_row(work.aligned.left[a], math.sqrt(modes.powers[0, a]), work.aligned.left[a])
    _refactor(work)
    for group in range(link.groups):
        gradient = block(run.gradient.turn, group, rank)
        if not turn_axes(trial.factor, work.aligned.turned, group, gradient, work.axes):
            return False
        for column in range(group * padded(rank), group * padded(rank) + rank):
            work.turns[column] = half_angle(_set_phase(link, column, work))
    scale_columns(trial.factor, trial.factor, work.turns)
    if run.iterations % _RESTORE_EVERY == _RESTORE_EVERY - 1:
        blocks.restore(run, trial)
    evaluate(blocks, link, trial)
    return True


@kernel
def climb(space: Any, method: Any, run: Run, work: Sweep) -> int:
    """Sweep until that gains little. From an exactly stationary point, try other starts too.

    Such a point can be a saddle that no single phase leads out of, as is usual for real channels.
    """
    status = repeat.climb(space, method, run, work)
    if status == OK:
        sample = run.point.sample
        stationary = run.gradient_norm <= _STATIONARY * sample.scale + sample.noise
        work.retries.count = _RETRIES if stationary else VARIATIONS_ONLY
        status = restart(space, repeat, method, run, work, work.retries)
    return status
