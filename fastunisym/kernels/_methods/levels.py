"""Tuning a circuit whose parts have a few levels: an iterated local search.

It starts from the best continuous settings, rounded at the common phase that loses least. A sweep
tries each part's levels in turn, by updates of rank one, and sweeps go on until none gains. Then
some parts are disturbed, and the search is repeated from there (Lourenco, Martin and Stuetzle,
2003). Any variables are optimized between the sweeps.

Different starts often lead to the same continuous settings, so the start also seeds all draws.
"""

import math
from typing import NamedTuple

from .._algebra.basics import add_row, copy, length, random_number
from .._circuit.nodal import factorize, stamp
from .._circuit.nodal import solve as solve_nodal
from .._circuit.parts import admittances
from .._circuit.update import across, unit_response, update
from .._contracts.cascade import Cascade
from .._contracts.surface import FirstOrderSurface, evaluate, evaluate_reflected
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Integers,
    Opaque,
    Real,
    RealRow,
    Record,
    as_integers,
    erase,
    kernel,
    new_complex,
    new_real,
    recall,
    window,
)
from .._runtime.addresses import reals
from .._status import NOT_CONVERGED, OK
from .._surfaces.circuit import Analysis, at_frequency, network_of, reduced_angle
from . import lbfgs
from .lbfgs import Corrections
from .local import LocalSolve, as_requested, begin, differentiate, halted, record

TOL, MAX_ITER, NEEDS_START, STOPS_ON_GRADIENT = lbfgs.TOL, lbfgs.MAX_ITER, True, False
restarts = as_requested


class _Policy(NamedTuple):
    """How much is tried."""

    relaxed: float = 1e-4  # the tolerance of the continuous solve, whose last digits rounding loses
    tried: int = 16  # of many levels, so many evenly spaced ones, and the two next to a part's own
    phases: int = 16  # common ones, at which the continuous settings are rounded
    repeats: int = 10
    disturbed: float = 0.15  # the share of the parts,
    fewest_disturbed: int = 6  # or so many, as a sweep would undo less


_POLICY = _Policy()


class Levels(Record):
    """Each part's level, the best point so far, and what a sweep keeps up to date."""

    corrections: Corrections
    angles: RealRow  # of the levels
    admittances: Complex  # of the levels, in a row for each frequency
    chosen: Integers
    best: Real
    best_variables: Real
    reflected: Complex  # K
    right: Complex  # Z right^T
    responses: Complex  # z, and for each frequency the rest of what `_examine` finds:
    impedances: Complex
    left_drops: Complex
    right_drops: Complex


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    network, structure, (rows, t) = (
        network_of(cascade),
        cascade.instance.structure,
        cascade.direct.shape,
    )
    circuit, nodes = network.circuit, network.right.rows
    work = Levels(
        arena,
        corrections=recall(Corrections, lbfgs.allocate(arena, cascade)),
        angles=new_real(arena, 1, circuit.levels)[0],
        admittances=new_complex(arena, circuit.frequencies, circuit.levels),
        chosen=as_integers(new_real(arena, 1, circuit.parts)[0]),
        best=new_real(arena, 1, circuit.parts),
        best_variables=new_real(arena, structure.links, structure.variables),
        reflected=new_complex(arena, rows, t),
        right=new_complex(arena, nodes, t),
        responses=new_complex(arena, nodes, 1),
        impedances=new_complex(arena, circuit.frequencies, 1),
        left_drops=new_complex(arena, circuit.frequencies, network.n),
        right_drops=new_complex(arena, circuit.frequencies, t),
    )
    return erase(work)


@kernel
def _read_levels(run: LocalSolve, work: Levels) -> None:
    circuit = network_of(run.cascade).circuit
    given = reals(circuit.level_angles, (circuit.levels,))
    for level in range(circuit.levels):
        work.angles[level] = reduced_angle(given[level])
    for frequency in range(circuit.frequencies):
        for j in range(0, circuit.levels, WIDTH):
            work.admittances.lanes[frequency, j] = admittances(
                circuit, frequency, work.angles.lanes[j]
            )[0]
    for level in range(circuit.levels):
        work.angles[level] = given[level]


@kernel
def _round(run: LocalSolve, work: Levels, moves: bool) -> bool:
    """Find each part's nearest level, and move it there or not. Return whether all were there."""
    x, angles, there = run.point.coordinates[0], work.angles, True
    middle = 0.5 * (angles[0] + angles[angles.size - 1])
    for k in range(x.size):
        angle, low, high = middle + reduced_angle(x[k] - middle), 0, angles.size - 1
        while low < high:
            half = (low + high) // 2
            low, high = (
                (half + 1, high) if 2.0 * angle > angles[half] + angles[half + 1] else (low, half)
            )
        there &= abs(angle - angles[low]) < 1e-12
        work.chosen[k], x[k] = low, angles[low] if moves else x[k]
    return there


@kernel
def _round_shifted(run: LocalSolve, work: Levels, shift: float) -> None:
    """Round the best settings so far, after adding this to the angles of the parts to ground."""
    circuit = network_of(run.cascade).circuit
    for k in range(circuit.parts):
        run.point.coordinates[0, k] = work.best[0, k] + shift * (circuit.sink[k] == circuit.ports)
    _round(run, work, True)


@kernel
def _round_at_best_phase(
    surface: FirstOrderSurface, run: LocalSolve, work: Levels, seed: int
) -> None:
    """A common phase hardly matters to continuous settings, but decides what rounding loses."""
    spacing = 2.0 * math.pi / (work.angles.size * _POLICY.phases)
    highest, best = -math.inf, 0.0
    copy(work.best, run.point.coordinates)
    for k in range(_POLICY.phases + 1):
        shift = spacing * (k - 0.5 * (_POLICY.phases + 1 + random_number(seed))) * (k > 0)
        _round_shifted(run, work, shift)
        evaluate(surface, run.cascade, run.point)
        if run.point.evaluation.value > highest:
            highest, best = run.point.evaluation.value, shift
    _round_shifted(run, work, best)


@kernel
def _examine(run: LocalSolve, work: Levels, part: int) -> None:
    """Find the impedance and the voltages across a part."""
    circuit, at = network_of(run.cascade).circuit, recall(Analysis, run.point.state)
    for k in range(circuit.frequencies):
        z = at_frequency(circuit, work.responses, k)
        work.impedances[k, 0] = unit_response(circuit, at.factors[k], z, part)
        across(circuit, work.left_drops[k], at_frequency(circuit, at.voltages, k), part)
        across(circuit, work.right_drops[k], at_frequency(circuit, work.right, k), part)


@kernel(inline=True)
def _change(work: Levels, frequency: int, part: int, level: int) -> tuple[complex, complex]:
    """Return dy, and dy / (1 + dy e^T z)."""
    dy = work.admittances[frequency, level] - work.admittances[frequency, work.chosen[part]]
    return dy, dy / (1.0 + dy * work.impedances[frequency, 0])


@kernel
def _reflect(work: Levels, out: Complex, part: int, level: int) -> None:
    """Add to K what it gains if the examined part takes this level."""
    frequencies, n = work.left_drops.shape
    for k in range(frequencies):
        weight = -2.0 * _change(work, k, part, level)[1]
        for a in range(n):
            add_row(out[k * n + a], weight * work.left_drops[k, a], work.right_drops[k])


@kernel
def _switch(run: LocalSolve, work: Levels, part: int, level: int) -> None:
    """Give the examined part this level."""
    circuit, at = network_of(run.cascade).circuit, recall(Analysis, run.point.state)
    first, last = circuit.begin[circuit.source[part]], circuit.end[circuit.source[part]]
    _reflect(work, work.reflected, part, level)
    for k in range(circuit.frequencies):
        (dy, weight), z = _change(work, k, part, level), at_frequency(circuit, work.responses, k)
        update(circuit, at_frequency(circuit, at.voltages, k), z, part, weight, work.left_drops[k])
        update(circuit, at_frequency(circuit, work.right, k), z, part, weight, work.right_drops[k])
        stamp(circuit, at.matrices[k], part, dy)
        factorize(circuit, at.factors[k], at.matrices[k], first, last, run.cascade.instance.halt)
    work.chosen[part], run.point.coordinates[0, part] = level, work.angles[level]


@kernel
def _sweep(surface: FirstOrderSurface, run: LocalSolve, work: Levels) -> None:
    """Give each part in turn its best level, and evaluate the point afresh."""
    cascade, trial, levels = run.cascade, run.trial, work.angles.size
    network, at = network_of(cascade), recall(Analysis, run.point.state)
    circuit, value, stride = (
        network.circuit,
        run.point.evaluation.value,
        -(-levels // _POLICY.tried),
    )
    surface.forward(cascade, run.point)
    copy(work.reflected, run.point.reflected)
    copy(work.right, network.right)
    copy(trial.composite.coordinates, run.point.composite.coordinates)
    for k in range(circuit.frequencies):
        solve_nodal(circuit, at.factors[k], at_frequency(circuit, work.right, k), 0, circuit.ports)
    for part in range(circuit.parts):
        if halted(run):
            break
        own = best = work.chosen[part]
        _examine(run, work, part)
        for level in range(levels):
            if level != own and (level % stride == 0 or abs(level - own) == 1):
                copy(trial.reflected, work.reflected)
                _reflect(work, trial.reflected, part, level)
                evaluate_reflected(cascade, trial)
                if trial.evaluation.value > value:
                    value, best = trial.evaluation.value, level
        if best != own:
            _switch(run, work, part, best)
    evaluate(surface, cascade, run.point)


@kernel
def _sweep_while_it_gains(surface: FirstOrderSurface, run: LocalSolve, work: Levels) -> None:
    """Sweep until that gains no more."""
    begin(surface, run)
    while True:
        lbfgs.ascend(surface, run, work.corrections)
        before, least = run.point.evaluation.value, 4.0 * run.point.evaluation.rounding
        if run.point.composite.variables:
            least += run.tol * run.point.evaluation.scale
        _sweep(surface, run, work)
        if halted(run) or not run.point.evaluation.value > before + least:
            return
        record(run, 0, run.point.evaluation.value)


@kernel
def _iterate(surface: FirstOrderSurface, run: LocalSolve, work: Levels, seed: int) -> None:
    """Leave the point at the best that the repeats find."""
    highest, parts = -math.inf, run.cascade.angles
    links = run.point.composite.coordinates.rows  # fewer on a sample of a band
    share = max(_POLICY.disturbed, min(_POLICY.fewest_disturbed / parts, 1.0))
    for repeat in range(_POLICY.repeats + 1):
        for k in range(parts if repeat else 0):
            draw = 0.5 * (1.0 + random_number(seed + repeat * parts + k)) / share
            if draw < 1.0:
                run.point.coordinates[0, k] = work.angles[int(draw * work.angles.size)]
        _round(run, work, True)
        _sweep_while_it_gains(surface, run, work)
        if run.point.evaluation.value > highest:
            highest = run.point.evaluation.value
            copy(work.best, run.point.coordinates)
            copy(work.best_variables[:links], run.point.composite.coordinates)
        copy(run.point.coordinates, work.best)
        copy(run.point.composite.coordinates, work.best_variables)
        if halted(run):
            return


@kernel
def solve(surface: FirstOrderSurface, run: LocalSolve) -> int:
    """The whole search counts as one iteration, and is never pruned."""
    work, network = recall(Levels, run.work), network_of(run.cascade)
    history, iterations, reached, tol = run.history, run.iterations, run.value, run.tol
    threshold, run.threshold, run.history = run.threshold, -math.inf, window(history, 0, 0, 1, 0)
    seed = int(2.0**30 * (length(run.point.coordinates) % 1.0))
    _read_levels(run, work)
    if not _round(run, work, False):
        network.fixed, run.tol = False, max(tol, _POLICY.relaxed)
        lbfgs.ascend(surface, run, work.corrections)
        _round_at_best_phase(surface, run, work, seed)
        run.history = history
        begin(surface, run)
        iterations, reached, run.history = 0, run.value, window(history, 0, 0, 1, 0)
    network.fixed, run.tol = True, tol
    if iterations < run.max_iter:
        _iterate(surface, run, work, seed)
    evaluate(surface, run.cascade, run.point)
    differentiate(surface, run)
    value, run.history, run.threshold = run.point.evaluation.value, history, threshold
    run.estimate = run.first_estimate = value
    record(run, min(iterations + 1, run.max_iter), max(reached, value))
    return OK if iterations < run.max_iter and not halted(run) else NOT_CONVERGED
