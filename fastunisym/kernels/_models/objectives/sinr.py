"""A downlink in which each user gets just the SINR that it needs: what two objectives share.

The dual uplink's powers q are no unknowns here, as the SINRs fix them. With x = log q and the
P of `mmse`, user k's rate is c_k = -log P_kk, and J = dc / dx = I - (|P_kj|^2 / P_kk). Newton's
method finds x. By the envelope theorem, the gradient in H is then that of the weighted sum rate,
with the multipliers inv(J^T) q for weights, times a factor. The Hessian product follows from the
implicit function theorem.
"""

import math
from typing import NamedTuple

from ..._numerics.basics import (
    TINY,
    abs2,
    add_row,
    clear,
    copy,
    dot,
    multiply_add,
    norm,
    set_identity,
    set_row,
    squared_norm,
)
from ..._numerics.elimination import gauss_jordan
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    padded,
    upcast,
    window,
)
from . import mmse
from .duality import Duality, new_duality, write_precoder
from .gram import Grams, derivative, invert
from .mmse import LOW_SNR, Receivers
from .objective import BITS_PER_NAT, EPSILON, WHOLE_PROBLEM, Evaluation, Instance, set_scales


class _SinrPolicy(NamedTuple):
    """The limits of the search for the powers. Errors and steps are in their logarithms."""

    iterations: int = 100
    longest_step: float = 4.0
    backtracking: float = 0.25
    least_step_size: float = 1e-3  # if that gains nothing, roundoff has won
    tolerance: float = 1e-14
    quadratic: float = 1e-8  # from this error, one step reaches the roundoff
    largest_error: float = 1e-6  # a larger error at the end means that no powers give these SINRs
    last_step: float = 1e-2  # so does a longer step from there, as they only approach the SINRs,
    largest_snr: float = 1e20  # and a user's SNR above this, at which rounding would carry rate


_POLICY = _SinrPolicy()
_NO_GAIN = 1e-200


class Targets(Record):
    """The powers that meet the targets, and the dual uplink at those."""

    total_power: float  # all users get the same SINR from this sum of powers; zero for given rates
    uplink: Evaluation
    duality: Duality
    system: Real  # J, and beside it its inverse
    inverse: Real
    targets: RealRow  # the SINRs, up to a common factor with a total power; zero if not served
    powers: RealRow
    multipliers: RealRow  # the uplink's weights
    base: RealRow  # the powers before a step
    step: RealRow
    vector: RealRow
    gains: RealRow  # the squared norm of each user's channel
    change: Complex  # of the uplink's channel
    gradient_change: Complex
    error: float = 0.0  # the largest of the SINRs' relative errors
    total: float = 0.0  # of the powers, or infinity if none will do
    zero_channels: int = 0  # the users who need a rate, but whose channel is zero


@kernel
def new_targets(arena: Arena, instance: Instance, total_power: float) -> Opaque:
    """Allocate the workspace for one link."""
    users, antennas = instance.direct.shape
    rows, system = new_real(arena, 7, users), new_real(arena, users, padded(users) + users)
    matrices, receivers = new_complex(arena, 4 * users, antennas), mmse.allocate(arena, instance)
    downcast(Receivers, receivers).weights = rows[2]
    channel, gradient = matrices[:users], matrices[users : 2 * users]
    uplink = Evaluation(arena, instance, receivers, receivers, WHOLE_PROBLEM, channel, gradient)
    state = Targets(
        arena, total_power, uplink, new_duality(arena, users, antennas),
        system, window(system, 0, padded(users), users, users),
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6],
        matrices[2 * users : 3 * users], matrices[3 * users :],
    )  # fmt: skip
    return upcast(state)


@kernel(inline=True)
def receivers_of(state: Targets) -> Receivers:
    """The dual uplink's filters and rates."""
    return downcast(Receivers, state.uplink.state)


@kernel
def sum_of(row: RealRow) -> float:
    """The sum of a row's entries."""
    total = 0.0
    for k in range(row.size):
        total += row[k]
    return total


@kernel(inline=True)
def _signal_share(grams: Grams, k: int) -> float:
    """1 - P_kk, or SINR / (1 + SINR). At a low SNR it is found as `mmse.stream_rate` finds it."""
    error = grams.inverses[k, k].real
    return 1.0 - error if error < LOW_SNR else dot(grams.filters[k], grams.matrices[k].conj).real


@kernel
def _try_powers(state: Targets, channel: Complex) -> float:
    """Evaluate the uplink, and leave each log(target / SINR) in the vector. Return the error."""
    powers, errors, grams = state.powers, state.vector, receivers_of(state).grams
    if state.total_power:
        set_row(powers, state.total_power / (sum_of(powers) + TINY), powers)
    for k in range(powers.size):
        set_row(state.uplink.channel[k], math.sqrt(powers[k]), channel[k])
    grams.matrices = state.uplink.channel
    invert(grams, 0, powers.size)
    least, most = (math.inf, -math.inf) if state.total_power else (0.0, 0.0)
    for k in range(powers.size):
        errors[k] = 0.0
        if state.targets[k]:
            sinr = _signal_share(grams, k) / grams.inverses[k, k].real
            errors[k] = math.log(state.targets[k] / sinr)
            least, most = min(least, errors[k]), max(most, errors[k])
            largest = _POLICY.largest_snr * (1.0 + state.targets[k])
            in_range = state.total_power > 0.0 or squared_norm(state.uplink.channel[k]) < largest
            if not (abs(errors[k]) < math.inf and in_range):
                return math.inf
    return max(most - least, 0.0)


@kernel
def _invert_jacobian(state: Targets) -> None:
    system, grams = state.system, receivers_of(state).grams
    p = grams.inverses
    for k in range(system.rows):
        for j in range(system.rows):
            system[k, j] = -abs2(p[k, j]) / p[k, k].real
        system[k, k] = _signal_share(grams, k) if state.targets[k] else 1.0
    set_identity(state.inverse, 1.0)
    gauss_jordan(system)


@kernel
def _solve_for_step(state: Targets, changes: RealRow, common: RealRow) -> None:
    """Find the step of x that changes the rates so. A total power adds a multiple of ``common``."""
    spent = per_unit = 0.0
    for k in range(changes.size if state.total_power else 0):
        spent += state.powers[k] * dot(state.inverse[k], changes)
        per_unit += state.powers[k] * dot(state.inverse[k], common)
    add_row(changes, -spent / per_unit if state.total_power else 0.0, common)
    for k in range(changes.size):
        state.step[k] = dot(state.inverse[k], changes)


@kernel
def meet_targets(evaluation: Evaluation) -> None:
    """Find the powers and the rates. A user whose channel is zero is left out.

    After a step, the powers start where each user was received before. If that fails, they start
    from those that would do without interference, as the way from there to feasible targets is
    feasible too.
    """
    state, channel = downcast(Targets, evaluation.state), evaluation.channel
    last, targets, state.zero_channels = (
        downcast(Targets, evaluation.previous_state),
        state.targets,
        0,
    )
    for k in range(targets.size):
        state.gains[k] = squared_norm(channel[k])
        state.zero_channels += targets[k] > 0.0 and not state.gains[k] > _NO_GAIN
        targets[k] *= state.gains[k] > _NO_GAIN
    met = evaluation.has_previous and last.total < math.inf and not last.zero_channels
    if met:
        for k in range(targets.size):
            state.base[k] = last.powers[k] * last.gains[k]
        met = _solve_for_powers(state, channel, state.base)
    if not met:
        met = _solve_for_powers(state, channel, targets)
    state.total = sum_of(state.powers) if met or state.total_power else math.inf
    state.uplink.value = mmse.find_rates(receivers_of(state))


@kernel
def _solve_for_powers(state: Targets, channel: Complex, received: RealRow) -> bool:
    """Newton's method on the logarithms of the SINRs, with backtracking. Return its success."""
    for k in range(received.size):
        state.powers[k] = received[k] / state.gains[k] if state.targets[k] else 0.0
    state.error, longest = _try_powers(state, channel), 0.0
    for _ in range(_POLICY.iterations):
        is_exact = state.error <= _POLICY.tolerance and longest < _POLICY.last_step
        if state.error == math.inf or is_exact:
            break
        longest = _find_step(state)
        if not _backtrack(state, channel, longest):
            break
    return state.error <= _POLICY.largest_error and longest < _POLICY.last_step


@kernel
def _find_step(state: Targets) -> float:
    """Find Newton's step, and return its largest entry."""
    grams, longest = receivers_of(state).grams, 0.0
    _invert_jacobian(state)
    for k in range(state.step.size):
        state.base[k] = _signal_share(grams, k)  # dc / d log SINR
        state.vector[k] *= state.base[k]
    _solve_for_step(state, state.vector, state.base)
    for k in range(state.step.size):
        longest = max(longest, abs(state.step[k]))
    return longest


@kernel
def _backtrack(state: Targets, channel: Complex, longest: float) -> bool:
    """Take the longest part of the step that lowers the error. Return whether another may too."""
    set_row(state.base, 1.0, state.powers)
    step_size, before = 1.0, state.error
    while step_size >= (1.0 if before < _POLICY.largest_error else _POLICY.least_step_size):
        for k in range(state.step.size):
            moved = step_size * state.step[k] * min(_POLICY.longest_step / longest, 1.0)
            state.powers[k] = state.base[k] * math.exp(moved)
        error = _try_powers(state, channel)
        if error < before:
            state.error = error
            return before > _POLICY.quadratic
        step_size *= _POLICY.backtracking
    set_row(state.powers, 1.0, state.base)
    _try_powers(state, channel)
    return False


@kernel
def _transposed_solve(state: Targets, out: RealRow, right: RealRow) -> None:
    """out = inv(J^T) right."""
    set_row(out, 0.0, out)
    for j in range(out.size):
        add_row(out, right[j], state.inverse[j])


@kernel
def _multiplier_scale(state: Targets) -> float:
    """The weights of a common rate add up to one. Without a total power, the value is 1 / total."""
    if state.total_power:
        _transposed_solve(state, state.vector, state.powers)
        return 1.0 / sum_of(state.vector)
    return 1.0 / (state.total * state.total)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state = downcast(Targets, evaluation.state)
    if not evaluation.value > 0.0:
        clear(evaluation.gradient)
        set_scales(evaluation, 0.0, 0.0, 0.0)
        return
    _invert_jacobian(state)
    _transposed_solve(state, state.multipliers, state.powers)
    set_row(state.multipliers, _multiplier_scale(state), state.multipliers)
    uplink, size = state.uplink, 0.0
    mmse.differentiate(uplink)
    for k in range(state.powers.size):
        set_row(evaluation.gradient[k], math.sqrt(state.powers[k]), uplink.gradient[k])
        size += dot(evaluation.gradient[k].conj, evaluation.channel[k]).real
    error = (state.error + 16.0 * EPSILON) * uplink.scale
    propagated = 4.0 * evaluation.instance.channel_error * norm(evaluation.gradient) + error
    set_scales(evaluation, size, size * uplink.hessian_norm / uplink.scale, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    """Where a user's channel is zero, it reports positive curvature, so that the solve moves on."""
    state = downcast(Targets, evaluation.state)
    uplink, users, powers, step = state.uplink, change.rows, state.powers, state.step
    if not evaluation.value > 0.0:
        for k in range(users):
            set_row(out[k], 1.0 * (squared_norm(evaluation.channel[k]) == 0.0), change[k])
        return
    grams = receivers_of(state).grams
    for k in range(users):
        set_row(state.change[k], math.sqrt(powers[k]), change[k])
    moved = derivative(grams, 0, state.change, state.gradient_change)
    for k in range(users):  # the powers take back what the change does to the rates
        state.vector[k] = moved[k, k].real / grams.inverses[k, k].real
        state.base[k] = 1.0 * (powers[k] > 0.0)
    _solve_for_step(state, state.vector, state.base)
    for k in range(users):
        add_row(state.change[k], 0.5 * step[k], uplink.channel[k])
    mmse.hessian_product(uplink, state.change, out)
    _change_multipliers(state, out)
    for k in range(users):
        weight = state.base[k] / grams.inverses[k, k].real
        set_row(state.gradient_change[k], weight, grams.filters[k])
    multiply_add(out, 1.0, 1.0, grams.inverses, state.gradient_change)
    for k in range(users):
        add_row(out[k], 0.5 * step[k], uplink.gradient[k])
        set_row(out[k], math.sqrt(powers[k]), out[k])


@kernel
def _change_multipliers(state: Targets, gradient_change: Complex) -> None:
    """Differentiate J^T multipliers = factor q, and leave the multipliers' change in ``base``."""
    uplink = state.uplink
    for k in range(gradient_change.rows):
        gradient, channel = uplink.gradient[k].conj, uplink.channel[k]
        moved = dot(gradient_change[k].conj, channel) + dot(gradient, state.change[k])
        state.vector[k] = dot(gradient, channel).real * state.step[k] - moved.real
    _transposed_solve(state, state.base, state.vector)
    spent = dot(state.powers, state.step) / state.total
    normalization = sum_of(state.base) if state.total_power else 2.0 * spent
    add_row(state.base, -normalization, state.multipliers)


@kernel
def write_outputs(
    evaluation: Evaluation, outputs: Real, snr_ratio: float, total_power: float
) -> float:
    """Write the users' rates, times this, and a precoder of this power. Return the sum in nats."""
    state, nats = downcast(Targets, evaluation.state), 0.0
    for k in range(state.powers.size):
        rate = snr_ratio * receivers_of(state).rates[0, k]
        outputs[0, k], nats = BITS_PER_NAT * rate, nats + rate
    copy(state.duality.beams, receivers_of(state).grams.filters)
    set_row(state.vector, 1.0, state.powers)
    write_precoder(
        state.duality, evaluation.channel, state.vector, total_power, outputs[0], state.powers.size
    )
    return nats
