"""Tuning a circuit whose parts can jump: to other levels, or across a diagonal surface's range.

Without levels, L-BFGS and moves over a grid take turns, since a varactor's range leaves a gap
in the phase, which no small step crosses.

With levels it is an iterated local search (Lourenco, Martin and Stuetzle, 2003). A start between
the levels is first solved with continuous settings, and rounded at the common phase that loses
least. Sweeps go on until none gains, with any variables optimized between them. Then some parts are
perturbed, and that is repeated a few times, with draws that the start seeds. A start on the levels
only gets its sweeps. The first solve of a diagonal surface also tries every common phase.
Where `exhaustive` applies, it takes the place of all that.
"""

import math
from typing import NamedTuple

from .._circuit.description import nearest_level
from .._models.objectives.objective import WITHIN_ROUNDOFF, Subproblem
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.circuit import work_of
from .._models.surfaces.surface import FirstOrderSurface
from .._numerics.basics import copy, random_number, real_norm
from .._runtime import (
    Arena,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_real,
    open_arena,
    upcast,
    window,
)
from .._runtime.addresses import reals
from .._status import CUT_OFF, NOT_CONVERGED, OK
from . import lbfgs
from .exhaustive import is_exhaustible, try_all
from .lbfgs import Lbfgs
from .local import (
    NO_CUTOFF,
    Limits,
    LocalSolve,
    begin,
    branch,
    differentiate,
    evaluate,
    exhausted,
    halted,
    record,
    rejoin,
)
from .sweep import Sweep, new_sweep, offer_angles, sweep, turn_phase

TOL, MAX_ITER = lbfgs.TOL, lbfgs.MAX_ITER


class _LevelsPolicy(NamedTuple):
    """How much is tried."""

    grid: int = 32  # angles over a continuous range; L-BFGS finds those between
    rough_tol: float = 1e-4  # of the continuous solves, whose last digits the levels lose
    phases: int = 16  # common ones, at which the continuous settings are rounded
    repeats: int = 4  # the search's own starts gain more than further ones
    perturbed: float = 0.15  # the fraction of the parts,
    fewest_perturbed: int = 6  # or so many, as a sweep would undo less


_POLICY = _LevelsPolicy()


class Levels(Record):
    """The two kinds of step, and the best point so far."""

    smooth: Lbfgs
    sweep: Sweep
    best: Real
    best_variables: Real


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    circuit, structure = work_of(cascade).circuit, cascade.instance.structure
    work = Levels(
        arena,
        smooth=downcast(Lbfgs, lbfgs.allocate(arena, cascade)),
        sweep=new_sweep(arena, cascade, circuit.levels or _POLICY.grid),
        best=new_real(arena, 1, circuit.parts),
        best_variables=new_real(arena, structure.links, structure.variable_count),
    )
    return upcast(work)


@kernel
def _round(run: LocalSolve, angles: RealRow, writes: bool) -> bool:
    """Find each part's nearest level, and move it there or not. Return whether all were there."""
    x, all_on_levels = run.point.coordinates[0], True
    for k in range(x.size):
        level, is_on_it = nearest_level(work_of(run.cascade).circuit, x[k])
        x[k], all_on_levels = angles[level] if writes else x[k], all_on_levels and is_on_it
    return all_on_levels


@kernel
def _round_shifted(run: LocalSolve, work: Levels, shift: float) -> None:
    """Round the best settings so far, after adding this to the angles of the parts to ground."""
    circuit = work_of(run.cascade).circuit
    for k in range(circuit.parts):
        to_ground = circuit.low_node[k] == circuit.ports
        run.point.coordinates[0, k] = work.best[0, k] + shift * to_ground
    _round(run, work.sweep.angles, True)


@kernel
def _round_at_best_phase(
    surface: FirstOrderSurface, run: LocalSolve, work: Levels, seed: int
) -> None:
    """A common phase hardly matters to continuous settings, but decides what rounding loses."""
    spacing = 2.0 * math.pi / (work.sweep.angles.size * _POLICY.phases)
    highest, best = -math.inf, 0.0
    copy(work.best, run.point.coordinates)
    for k in range(_POLICY.phases + 1):
        shift = spacing * (k - 0.5 * (_POLICY.phases + 1 + random_number(seed))) * (k > 0)
        _round_shifted(run, work, shift)
        evaluate(surface, run, run.point)
        if run.point.evaluation.value > highest:
            highest, best = run.point.evaluation.value, shift
    _round_shifted(run, work, best)


@kernel
def _ascend(
    surface: FirstOrderSurface, run: LocalSolve, work: Levels, holds_surface: bool, tol: float
) -> None:
    """L-BFGS with continuous settings, or on the variables alone. Its steps are not counted."""
    attenuation, holds_variables, _, alone = run.subproblem
    arena = open_arena(window(run.history, 0, 0, 1, 0))
    subproblem = Subproblem(attenuation, holds_variables, holds_surface, alone)
    smooth = branch(arena, run, subproblem, Limits(tol, run.limits.max_iter))
    begin(surface, smooth)
    lbfgs.ascend(surface, smooth, work.smooth, NO_CUTOFF)
    rejoin(run, smooth)


@kernel(inline=True)
def _least_increase(run: LocalSolve, tol: float) -> float:
    return WITHIN_ROUNDOFF * run.point.evaluation.roundoff + tol * run.point.evaluation.scale


@kernel
def _local_search(surface: FirstOrderSurface, run: LocalSolve, work: Levels, tol: float) -> None:
    """Sweep until that gains no more."""
    has_variables = (
        run.point.composite.coordinates.columns > 0 and not run.subproblem.holds_variables
    )
    while not halted(run):
        if has_variables:
            _ascend(surface, run, work, True, tol)
        least = _least_increase(run, run.limits.tol)
        if not sweep(surface, run, work.sweep, least):
            return


@kernel
def _iterated_search(
    surface: FirstOrderSurface, run: LocalSolve, work: Levels, seed: int, repeats: int
) -> None:
    """Leave the point at the best that the repeats find."""
    highest, parts, angles = -math.inf, run.cascade.phase_count, work.sweep.angles
    fraction = max(_POLICY.perturbed, min(_POLICY.fewest_perturbed / parts, 1.0))
    is_start = run.subproblem.holds_variables or run.subproblem.attenuation < 1.0
    for repeat in range(1 if is_start else repeats + 1):
        for k in range(parts if repeat else 0):
            draw = 0.5 * (1.0 + random_number(seed + repeat * parts + k)) / fraction
            if draw < 1.0:
                run.point.coordinates[0, k] = angles[int(draw * angles.size)]
        _local_search(surface, run, work, max(run.limits.tol, _POLICY.rough_tol))
        if run.point.evaluation.value > highest:
            highest = run.point.evaluation.value
            copy(work.best, run.point.coordinates)
            copy(work.best_variables, run.point.composite.coordinates)
        copy(run.point.coordinates, work.best)
        copy(run.point.composite.coordinates, work.best_variables)
    _local_search(surface, run, work, run.limits.tol)
    turns = run.wants_highest and parts == work_of(run.cascade).circuit.ports
    if turns and turn_phase(surface, run, work.sweep, _least_increase(run, run.limits.tol)):
        _local_search(surface, run, work, run.limits.tol)


@kernel
def _solve_among_levels(surface: FirstOrderSurface, run: LocalSolve, work: Levels) -> int:
    """The whole search counts as one iteration."""
    seed = int(2.0**30 * (real_norm(run.point.coordinates) % 1.0))
    relaxes = not _round(run, work.sweep.angles, False)
    if relaxes:
        _ascend(surface, run, work, False, max(run.limits.tol, _POLICY.rough_tol))
        if run.subproblem.attenuation < 1.0:  # a stage of a continuation goes on from there
            return OK
        _round_at_best_phase(surface, run, work, seed)
        begin(surface, run)
    differentiate(surface, run)
    goes_on = run.iterations < run.limits.max_iter
    run.is_highest = goes_on and run.wants_highest and is_exhaustible(run)
    if run.is_highest:
        try_all(surface, run, work.sweep)
    elif goes_on:
        _iterated_search(surface, run, work, seed, _POLICY.repeats * relaxes)
    evaluate(surface, run, run.point)
    differentiate(surface, run)
    run.estimate = run.point.evaluation.value
    record(run, run.iterations + goes_on, max(run.value, run.estimate))
    return OK if goes_on and not halted(run) else NOT_CONVERGED


@kernel
def solve(surface: FirstOrderSurface, run: LocalSolve, cutoff: float) -> int:
    work, circuit = downcast(Levels, run.work), work_of(run.cascade).circuit
    angles, lowest = work.sweep.angles, max(circuit.lowest, -0.5 * math.pi)
    spacing = min(circuit.highest - lowest, math.pi) / (angles.size - 1.0)
    for k in range(angles.size):
        angles[k] = (
            reals(circuit.level_angles, (angles.size,))[k]
            if circuit.levels
            else min(lowest + k * spacing, circuit.highest)
        )
    offer_angles(run, work.sweep)
    if circuit.levels:
        return _solve_among_levels(surface, run, work)
    while True:
        status = lbfgs.ascend(surface, run, work.smooth, cutoff)
        if status not in (OK, CUT_OFF) or exhausted(run):
            return status
        least = _least_increase(run, run.limits.tol)
        moved = sweep(surface, run, work.sweep, least) or turn_phase(
            surface, run, work.sweep, least
        )
        differentiate(surface, run)
        if not moved:
            return status
        record(run, run.iterations + 1, max(run.value, run.point.evaluation.value))
