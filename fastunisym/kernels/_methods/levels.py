"""Tuning a circuit whose parts have a few levels: an iterated local search.

It starts from the best continuous settings, rounded at the common phase that loses least. A sweep
tries each part's levels in turn, by updates of rank one, and sweeps go on until none gains. Then
some parts are perturbed, and the search is repeated from there (Lourenco, Martin and Stuetzle,
2003). Any variables are optimized between the sweeps.

Different starts often lead to the same continuous settings, so the start also seeds all draws.
"""

import math
from typing import NamedTuple

from .._algebra.basics import add_row, copy, random_number, real_norm
from .._circuit.nodal import factorize, stamp
from .._circuit.nodal import solve as solve_nodal
from .._circuit.parts import admittances
from .._circuit.update import across, unit_response, update
from .._contracts.cascade import Cascade
from .._contracts.objective import WITHIN_ROUNDOFF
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
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
    window,
)
from .._runtime.addresses import reals
from .._status import NOT_CONVERGED, OK
from .._surfaces.circuit import Analysis, at_frequency, reduced_angle, work_of
from . import lbfgs
from .lbfgs import CorrectionPairs
from .local import PRUNE_NEVER, LocalSolve, as_requested, begin, differentiate, halted, record

TOL, MAX_ITER, NEEDS_START, STOPS_ON_GRADIENT = lbfgs.TOL, lbfgs.MAX_ITER, True, False
restarts = as_requested


class _LevelsPolicy(NamedTuple):
    """How much is tried."""

    relaxation_tol: float = 1e-4  # of the continuous solve, whose last digits the levels lose
    levels_tried: int = 16  # evenly spaced ones, besides the two next to a part's present level
    phases: int = 16  # common ones, at which the continuous settings are rounded
    on_level: float = 1e-12  # radians: what the way from a setting to its angle may be off by
    repeats: int = 10  # this bounds the time
    perturbed: float = 0.15  # the fraction of the parts,
    fewest_perturbed: int = 6  # or so many, as a sweep would undo less


_POLICY = _LevelsPolicy()


class Levels(Record):
    """Each part's level, the best point so far, and what a sweep keeps up to date."""

    corrections: CorrectionPairs
    angles: RealRow  # of the levels
    admittances: Complex  # of the levels, in a row for each frequency
    chosen: Integers
    best: Real
    best_variables: Real
    reflected: Complex  # K
    right: Complex  # Z right^T
    responses: Complex  # z, and for each frequency the rest of what `_probe_part` finds:
    impedances: Complex
    left_voltages: Complex
    right_voltages: Complex


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    circuit_work, structure = work_of(cascade), cascade.instance.structure
    rows, t = cascade.direct.shape
    circuit, nodes = circuit_work.circuit, circuit_work.right.rows
    work = Levels(
        arena,
        corrections=downcast(CorrectionPairs, lbfgs.allocate(arena, cascade)),
        angles=new_real(arena, 1, circuit.levels)[0],
        admittances=new_complex(arena, circuit.frequencies, circuit.levels),
        chosen=as_integers(new_real(arena, 1, circuit.parts)[0]),
        best=new_real(arena, 1, circuit.parts),
        best_variables=new_real(arena, structure.links, structure.variable_count),
        reflected=new_complex(arena, rows, t),
        right=new_complex(arena, nodes, t),
        responses=new_complex(arena, nodes, 1),
        impedances=new_complex(arena, circuit.frequencies, 1),
        left_voltages=new_complex(arena, circuit.frequencies, circuit_work.n),
        right_voltages=new_complex(arena, circuit.frequencies, t),
    )
    return upcast(work)


@kernel
def _read_levels(run: LocalSolve, work: Levels) -> None:
    circuit = work_of(run.cascade).circuit
    given = reals(circuit.level_angles, (circuit.levels,))
    for level in range(circuit.levels):
        work.angles[level] = reduced_angle(given[level])
    for frequency in range(circuit.frequencies):
        for j in range(0, circuit.levels, WIDTH):
            y, _ = admittances(circuit, frequency, work.angles.lanes[j])
            work.admittances.lanes[frequency, j] = y
    for level in range(circuit.levels):
        work.angles[level] = given[level]


@kernel
def _round(run: LocalSolve, work: Levels, writes: bool) -> bool:
    """Find each part's nearest level, and move it there or not. Return whether all were there."""
    x, angles, all_on_levels = run.point.coordinates[0], work.angles, True
    middle = 0.5 * (angles[0] + angles[angles.size - 1])
    for k in range(x.size):
        angle, low, high = middle + reduced_angle(x[k] - middle), 0, angles.size - 1
        while low < high:
            half = (low + high) // 2
            above = 2.0 * angle > angles[half] + angles[half + 1]
            low, high = (half + 1, high) if above else (low, half)
        all_on_levels &= abs(angle - angles[low]) < _POLICY.on_level
        work.chosen[k], x[k] = low, angles[low] if writes else x[k]
    return all_on_levels


@kernel
def _round_shifted(run: LocalSolve, work: Levels, shift: float) -> None:
    """Round the best settings so far, after adding this to the angles of the parts to ground."""
    circuit = work_of(run.cascade).circuit
    for k in range(circuit.parts):
        to_ground = circuit.low_node[k] == circuit.ports
        run.point.coordinates[0, k] = work.best[0, k] + shift * to_ground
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
def _probe_part(run: LocalSolve, work: Levels, part: int) -> None:
    """Find the impedance and the voltages across a part."""
    circuit, nodal = work_of(run.cascade).circuit, downcast(Analysis, run.point.state)
    for k in range(circuit.frequencies):
        z = at_frequency(circuit, work.responses, k)
        work.impedances[k, 0] = unit_response(circuit, nodal.factors[k], z, part)
        across(circuit, work.left_voltages[k], at_frequency(circuit, nodal.voltages, k), part)
        across(circuit, work.right_voltages[k], at_frequency(circuit, work.right, k), part)


@kernel(inline=True)
def _change(work: Levels, frequency: int, part: int, level: int) -> tuple[complex, complex]:
    """Return dy, and dy / (1 + dy e^T z)."""
    dy = work.admittances[frequency, level] - work.admittances[frequency, work.chosen[part]]
    return dy, dy / (1.0 + dy * work.impedances[frequency, 0])


@kernel
def _update_reflected(work: Levels, out: Complex, part: int, level: int) -> None:
    """Add to K what it gains if the probed part takes this level."""
    frequencies, n = work.left_voltages.shape
    for k in range(frequencies):
        weight = -2.0 * _change(work, k, part, level)[1]
        for a in range(n):
            add_row(out[k * n + a], weight * work.left_voltages[k, a], work.right_voltages[k])


@kernel
def _set_level(run: LocalSolve, work: Levels, part: int, level: int) -> None:
    """Give the probed part this level."""
    circuit, nodal = work_of(run.cascade).circuit, downcast(Analysis, run.point.state)
    first, last = circuit.begin[circuit.high_node[part]], circuit.end[circuit.high_node[part]]
    _update_reflected(work, work.reflected, part, level)
    halt, left, right = run.cascade.instance.halt, work.left_voltages, work.right_voltages
    for k in range(circuit.frequencies):
        (dy, weight), z = _change(work, k, part, level), at_frequency(circuit, work.responses, k)
        update(circuit, at_frequency(circuit, nodal.voltages, k), z, part, weight, left[k])
        update(circuit, at_frequency(circuit, work.right, k), z, part, weight, right[k])
        stamp(circuit, nodal.matrices[k], part, dy)
        factorize(circuit, nodal.factors[k], nodal.matrices[k], first, last, halt)
    work.chosen[part], run.point.coordinates[0, part] = level, work.angles[level]


@kernel
def _sweep(surface: FirstOrderSurface, run: LocalSolve, work: Levels) -> None:
    """Give each part in turn its best level, and evaluate the point afresh."""
    cascade, trial, levels = run.cascade, run.trial, work.angles.size
    circuit_work, nodal = work_of(cascade), downcast(Analysis, run.point.state)
    circuit, value = circuit_work.circuit, run.point.evaluation.value
    stride = -(-levels // _POLICY.levels_tried)
    surface.forward(cascade, run.point)
    copy(work.reflected, run.point.reflected)
    copy(work.right, circuit_work.right)
    copy(trial.composite.coordinates, run.point.composite.coordinates)
    for k in range(circuit.frequencies):
        currents = at_frequency(circuit, work.right, k)
        solve_nodal(circuit, nodal.factors[k], currents, 0, circuit.ports)
    for part in range(circuit.parts):
        if halted(run):
            break
        own = best = work.chosen[part]
        _probe_part(run, work, part)
        for level in range(levels):
            if level != own and (level % stride == 0 or abs(level - own) == 1):
                copy(trial.reflected, work.reflected)
                _update_reflected(work, trial.reflected, part, level)
                evaluate_reflected(cascade, trial)
                if trial.evaluation.value > value:
                    value, best = trial.evaluation.value, level
        if best != own:
            _set_level(run, work, part, best)
    evaluate(surface, cascade, run.point)


@kernel
def _local_search(surface: FirstOrderSurface, run: LocalSolve, work: Levels) -> None:
    """Sweep until that gains no more."""
    begin(surface, run)
    while True:
        lbfgs.ascend(surface, run, work.corrections)
        before, least = run.point.evaluation.value, WITHIN_ROUNDOFF * run.point.evaluation.roundoff
        if run.point.composite.variables:
            least += run.tol * run.point.evaluation.scale
        _sweep(surface, run, work)
        if halted(run) or not run.point.evaluation.value > before + least:
            return
        record(run, 0, run.point.evaluation.value)


@kernel
def _iterated_search(surface: FirstOrderSurface, run: LocalSolve, work: Levels, seed: int) -> None:
    """Leave the point at the best that the repeats find."""
    highest, parts = -math.inf, run.cascade.phase_count
    links = run.point.composite.coordinates.rows  # fewer on a sample of a band
    fraction = max(_POLICY.perturbed, min(_POLICY.fewest_perturbed / parts, 1.0))
    for repeat in range(_POLICY.repeats + 1):
        for k in range(parts if repeat else 0):
            draw = 0.5 * (1.0 + random_number(seed + repeat * parts + k)) / fraction
            if draw < 1.0:
                run.point.coordinates[0, k] = work.angles[int(draw * work.angles.size)]
        _round(run, work, True)
        _local_search(surface, run, work)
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
    work, circuit_work = downcast(Levels, run.work), work_of(run.cascade)
    history, iterations, reached, tol = run.history, run.iterations, run.value, run.tol
    threshold, run.prune_below = run.prune_below, PRUNE_NEVER
    run.history = window(history, 0, 0, 1, 0)
    seed = int(2.0**30 * (real_norm(run.point.coordinates) % 1.0))
    _read_levels(run, work)
    if not _round(run, work, False):
        circuit_work.settings_fixed, run.tol = False, max(tol, _POLICY.relaxation_tol)
        lbfgs.ascend(surface, run, work.corrections)
        _round_at_best_phase(surface, run, work, seed)
        run.history = history
        begin(surface, run)
        iterations, reached, run.history = 0, run.value, window(history, 0, 0, 1, 0)
    circuit_work.settings_fixed, run.tol = True, tol
    if iterations < run.max_iter:
        _iterated_search(surface, run, work, seed)
    evaluate(surface, run.cascade, run.point)
    differentiate(surface, run)
    value, run.history, run.prune_below = run.point.evaluation.value, history, threshold
    run.estimate = run.first_estimate = value
    record(run, min(iterations + 1, run.max_iter), max(reached, value))
    return OK if iterations < run.max_iter and not halted(run) else NOT_CONVERGED
