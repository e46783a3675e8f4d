"""A sweep over a circuit's parts, which moves each to the best of some angles, by rank-one updates.

A change of one part adds w l r^T to K, for the voltages l and r across it. The gradient gives the
increase to first order in w. Its term in |w|^2 is at first taken to be as high as is likely, and is
then measured on each angle that is tried. So few are tried: only those that promise the most.
"""

import cmath

from .._circuit.description import write_admittances
from .._circuit.nodal import across, factorize, stamp, unit_response, update
from .._circuit.nodal import solve as solve_nodal
from .._models.surfaces.cascade import Cascade, from_channel
from .._models.surfaces.circuit import Analysis, at_frequency, work_of
from .._models.surfaces.surface import FirstOrderSurface, Iterate, evaluate_reflected
from .._models.variables.composite import differentiate_composite
from .._numerics.basics import add_row, argmax, copy, dot, is_set, norm, squared_norm
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
)
from .._runtime.lanes import conjugate, one_over, real_part
from .local import LocalSolve, evaluate, increase

_PHASES = 32  # that `turn_phase` tries; a half step loses half a percent
_TURN = cmath.exp(2j * cmath.pi / _PHASES)


class Sweep(Record):
    """The angles on offer, and what a sweep keeps up to date."""

    angles: RealRow
    admittances: Complex  # of those, in a row for each frequency
    reflected: Complex  # K
    gradient: Complex  # in K
    right: Complex  # Z right^T
    responses: Complex  # z, and for each frequency the rest of what `probe_part` finds:
    left_voltages: Complex
    right_voltages: Complex
    weights: Complex  # w, for each angle
    linear: Complex  # its real part is the increase to first order, in a row for each part
    squares: RealRow  # and the squared norm of its change of K
    value: float = 0.0
    curvature: float = 0.0  # the highest that is likely


@kernel
def new_sweep(arena: Arena, cascade: Cascade, count: int) -> Sweep:
    """Allocate a sweep among this many angles."""
    circuit_work, (rows, t) = work_of(cascade), cascade.direct.shape
    frequencies, nodes = circuit_work.circuit.frequencies, circuit_work.right.rows
    numbers = new_real(arena, 2, count)
    return Sweep(
        arena,
        angles=numbers[0],
        admittances=new_complex(arena, frequencies, count),
        reflected=new_complex(arena, rows, t),
        gradient=new_complex(arena, rows, t),
        right=new_complex(arena, nodes, t),
        responses=new_complex(arena, nodes, 1),
        left_voltages=new_complex(arena, frequencies, circuit_work.n),
        right_voltages=new_complex(arena, frequencies, t),
        weights=new_complex(arena, frequencies, count),
        linear=new_complex(arena, circuit_work.circuit.parts, count),
        squares=numbers[1],
    )


@kernel
def offer_angles(run: LocalSolve, work: Sweep) -> None:
    """Find the admittances, once the angles are written."""
    circuit, angles = work_of(run.cascade).circuit, work.angles
    for k in range(circuit.frequencies):
        write_admittances(circuit, k, angles, work.admittances[k], work.weights[k])


@kernel
def _stand_at(cascade: Cascade, work: Sweep, point: Iterate) -> None:
    """Take the value and the gradient of an evaluated point."""
    differentiate_composite(point.composite)
    if not cascade.aliased:
        from_channel(cascade, point.gradient, point.composite.gradient, True)
    copy(work.gradient, point.gradient)
    work.value = point.evaluation.value
    work.curvature = norm(point.composite.gradient) ** 2 / point.evaluation.scale


@kernel
def probe_part(run: LocalSolve, work: Sweep, part: int) -> None:
    """Find the voltages across a part, and what each angle would do, eight at a time."""
    circuit_work, nodal = work_of(run.cascade), downcast(Analysis, run.point.state)
    circuit, n = circuit_work.circuit, circuit_work.n
    for k in range(circuit.frequencies):
        left, right, slope = work.left_voltages[k], work.right_voltages[k], 0.0j
        impedance = unit_response(
            circuit, nodal.factors[k], at_frequency(circuit, work.responses, k), part
        )
        across(circuit, left, at_frequency(circuit, nodal.voltages, k), part)
        across(circuit, right, at_frequency(circuit, work.right, k), part)
        for a in range(n):
            slope += 2.0 * left[a] * dot(work.gradient[k * n + a].conj, right)
        square, own = squared_norm(left) * squared_norm(right), circuit_work.admittances[k, part]
        for j in range(0, work.angles.size, WIDTH):
            dy = work.admittances.lanes[k, j] - own
            below = impedance * dy + 1.0
            w = -2.0 * dy * conjugate(below) * one_over(real_part(below * conjugate(below)))
            work.weights.lanes[k, j], kept = w, 1.0 * (k > 0)
            work.linear.lanes[part, j] = kept * work.linear.lanes[part, j] + slope * w
            work.squares.lanes[j] = kept * work.squares.lanes[j] + square * real_part(
                w * conjugate(w)
            )


@kernel
def _add_change(out: Complex, work: Sweep, index: int) -> None:
    """Add to K what it gains if the probed part takes this angle."""
    frequencies, n = work.left_voltages.shape
    for k in range(frequencies):
        for a in range(n):
            weight = work.weights[k, index] * work.left_voltages[k, a]
            add_row(out[k * n + a], weight, work.right_voltages[k])


@kernel
def try_angle(run: LocalSolve, work: Sweep, index: int) -> float:
    """Evaluate that K in the trial, and return its increase."""
    copy(run.trial.reflected, work.reflected)
    _add_change(run.trial.reflected, work, index)
    evaluate_reflected(run.cascade, run.trial, run.subproblem)
    return run.trial.evaluation.value - work.value


@kernel
def _best_angle(run: LocalSolve, work: Sweep, part: int, least: float) -> int:
    """Return the angle that gains most, if more than ``least``, and leave it in the trial."""
    curvature, best, last = work.curvature, -1, -1
    while True:
        index, promise = -1, least
        for k in range(work.angles.size):
            predicted = work.linear[part, k].real + curvature * work.squares[k]
            if predicted > promise and work.squares[k] > 0.0:
                index, promise = k, predicted
        if index < 0:
            break
        gain, last = try_angle(run, work, index), index
        curvature, work.squares[index] = (
            (gain - work.linear[part, index].real) / work.squares[index],
            0.0,
        )
        if gain > least:
            best, least = index, gain
    if 0 <= best != last:
        try_angle(run, work, best)
    return best


@kernel
def set_angle(run: LocalSolve, work: Sweep, part: int, index: int, returns: bool) -> None:
    """Give the probed part this angle. ``returns`` says that the part will be probed again."""
    circuit_work, nodal = work_of(run.cascade), downcast(Analysis, run.point.state)
    circuit, halt = circuit_work.circuit, run.cascade.instance.halt
    first, last = circuit.begin[circuit.high_node[part]], circuit.end[circuit.high_node[part]]
    left, right = work.left_voltages, work.right_voltages
    _add_change(work.reflected, work, index)
    is_felt = returns or last > first + 1
    for k in range(circuit.frequencies if is_felt else 0):
        weight, z = -0.5 * work.weights[k, index], at_frequency(circuit, work.responses, k)
        update(circuit, at_frequency(circuit, nodal.voltages, k), z, part, weight, left[k])
        update(circuit, at_frequency(circuit, work.right, k), z, part, weight, right[k])
        stamp(
            circuit,
            nodal.matrices[k],
            part,
            work.admittances[k, index] - circuit_work.admittances[k, part],
        )
        circuit_work.admittances[k, part] = work.admittances[k, index]
        factorize(circuit, nodal.factors[k], nodal.matrices[k], first, last, halt)
    run.point.coordinates[0, part] = work.angles[index]


@kernel
def begin_sweep(surface: FirstOrderSurface, run: LocalSolve, work: Sweep) -> None:
    """Evaluate the point, and take from it all that the moves keep up to date."""
    cascade, circuit_work = run.cascade, work_of(run.cascade)
    circuit, nodal = circuit_work.circuit, downcast(Analysis, run.point.state)
    surface.forward(cascade, run.point)
    copy(work.reflected, run.point.reflected)  # now, as evaluating may turn it into H
    evaluate_reflected(cascade, run.point, run.subproblem)
    _stand_at(cascade, work, run.point)
    copy(work.right, circuit_work.right)
    copy(run.trial.composite.coordinates, run.point.composite.coordinates)
    for k in range(circuit.frequencies):
        solve_nodal(
            circuit, nodal.factors[k], at_frequency(circuit, work.right, k), 0, circuit.ports
        )


@kernel
def sweep(surface: FirstOrderSurface, run: LocalSolve, work: Sweep, least: float) -> bool:
    """Move each part in turn, if that gains more than ``least``. Return whether any has moved.

    The point is evaluated before and after.
    """
    cascade, moved = run.cascade, False
    begin_sweep(surface, run, work)
    for part in range(work.linear.rows):
        if is_set(cascade.instance.halt):
            break
        probe_part(run, work, part)
        index = _best_angle(run, work, part, least)
        if index >= 0:
            set_angle(run, work, part, index, False)
            _stand_at(cascade, work, run.trial)
            moved = True
    if moved:
        evaluate(surface, run, run.point)
    return moved


@kernel
def turn_phase(surface: FirstOrderSurface, run: LocalSolve, work: Sweep, least: float) -> bool:
    """After a sweep that has moved nothing, move all parts at once. Return whether that gains.

    Each takes its best angle to first order, as if H were wanted at another phase. With one antenna
    at each end, the best of all phases is the best of all settings.
    """
    moved, count, turn = False, work.angles.size, 1.0 + 0.0j
    for _ in range(1, _PHASES):
        turn *= _TURN
        for part in range(work.linear.rows):
            for j in range(0, count, WIDTH):
                work.squares.lanes[j] = real_part(turn * work.linear.lanes[part, j])
            run.trial.coordinates[0, part] = work.angles[argmax(work.squares)]
        copy(run.trial.composite.coordinates, run.point.composite.coordinates)
        evaluate(surface, run, run.trial)
        if increase(run) > least:
            run.point, run.trial, moved = run.trial, run.point, True
    return moved
