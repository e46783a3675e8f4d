"""One power for each user: the effective channel is diag(amplitudes) H, with a user in each row.

If the powers add up to a total, the amplitudes are its root times x, for x on the unit sphere.
If each is at most one, they are cos x.
"""

import math

from ..._numerics.basics import TINY, abs2, add_row, dot, inverse_root, set_row, squared_norm
from ..._runtime import (
    Arena,
    Complex,
    ComplexRow,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_real,
)
from ..objectives.mmse import Receivers
from ..objectives.objective import Instance
from .composite import Composite

_LEAST_POWER = 1e-6  # a user below this power, and received this far below the noise, is not served
_LEAST_CURVATURE = 0.2  # of a coordinate, over one link's part of the Hessian's norm


class Powers(Record):
    """The matrices have a row for each link and a column for each user."""

    total_power: float  # the sum of a link's powers, or zero if each has its own limit
    amplitudes: Real
    gradient: Real  # in the amplitudes
    change: Real  # of the amplitudes
    extra: Opaque  # what the downlink keeps besides


@kernel
def new_powers(arena: Arena, instance: Instance, total_power: float, extra: Opaque) -> Powers:
    """Allocate the powers of all links."""
    links, users = instance.structure.links, instance.rows
    amplitudes, gradient = new_real(arena, links, users), new_real(arena, links, users)
    return Powers(arena, total_power, amplitudes, gradient, new_real(arena, links, users), extra)


@kernel(inline=True)
def is_unserved(power: float, gain: float) -> bool:
    """Whether a user with this power and channel gain counts as not served."""
    return power * (1.0 + gain) < _LEAST_POWER


@kernel(inline=True)
def coordinate(total_power: float, power: float) -> float:
    """The x that gives a user this power."""
    return math.sqrt(power) if total_power else math.acos(math.sqrt(min(power, 1.0)))


@kernel
def forward(composite: Composite) -> None:
    """Under its own limit, an unserved user gets zero, or the surface would drift to suit it."""
    state = downcast(Powers, composite.state)
    weights = composite.evaluation.instance.parameters.weights
    links, users = composite.coordinates.shape
    for link in range(links):
        x, amplitudes = composite.coordinates[link], state.amplitudes[link]
        if state.total_power:
            for k in range(0 if squared_norm(x) > TINY else users):
                x[k] = 1.0 * (weights[k] > 0.0)
            set_row(x, inverse_root(squared_norm(x)), x)
            set_row(amplitudes, math.sqrt(state.total_power), x)
        for k in range(users):
            row = link * users + k
            if not state.total_power:
                amplitudes[k] = math.cos(x[k])
                if is_unserved(amplitudes[k] * amplitudes[k], squared_norm(composite.channel[row])):
                    x[k], amplitudes[k] = 0.5 * math.pi, 0.0
            set_row(composite.evaluation.channel[row], amplitudes[k], composite.channel[row])


@kernel
def _chain_rule(state: Powers, x: RealRow, vector: RealRow, out: RealRow) -> None:
    """out = the vector times d amplitudes / dx, which is a symmetric matrix."""
    if state.total_power:
        set_row(out, math.sqrt(state.total_power), vector)
        add_row(out, -dot(out, x), x)
    else:
        for k in range(x.size):
            out[k] = -math.sin(x[k]) * vector[k]


@kernel
def adjoint(composite: Composite) -> None:
    state, (links, users) = downcast(Powers, composite.state), composite.coordinates.shape
    for link in range(links):
        for k in range(users):
            row = link * users + k
            gradient = composite.evaluation.gradient[row]
            set_row(composite.gradient[row], state.amplitudes[link, k], gradient)
            state.gradient[link, k] = 2.0 * dot(gradient.conj, composite.channel[row]).real
        x, out = composite.coordinates[link], composite.variables_gradient[link]
        _chain_rule(state, x, state.gradient[link], out)


@kernel
def _marginal_rates(
    receivers: Receivers, h: ComplexRow, link: int, user: int
) -> tuple[float, float]:
    """The derivatives, in a user's power, of its own rate and of the weighted sum of the others."""
    grams, users = receivers.grams, receivers.weights.size
    own, others = squared_norm(h), 0.0
    for k in range(users):
        row = link * users + k
        heard = dot(grams.filters[row], h.conj)
        own -= (dot(h, grams.matrices[row].conj) * heard).real
        others -= (k != user) * receivers.weights[k] * abs2(heard) / grams.inverses[row, k].real
    return max(own, 0.0), others


@kernel
def write_diagonal(composite: Composite, out: Real) -> None:
    """One who is not served can have a curvature of the order of the SNR."""
    state, receivers = (
        downcast(Powers, composite.state),
        downcast(Receivers, composite.evaluation.state),
    )
    floor = _LEAST_CURVATURE * composite.evaluation.hessian_norm / out.rows
    for link in range(out.rows):
        price = 0.5 * dot(state.amplitudes[link], state.gradient[link])
        for k in range(out.columns):
            h, power = composite.channel[link * out.columns + k], state.amplitudes[link, k] ** 2
            own, others = _marginal_rates(receivers, h, link, k)
            own = min(own, 1.0 / (power + TINY))
            slope, bend = (
                receivers.weights[k] * own + others,
                receivers.weights[k] * power * own * own,
            )
            if state.total_power:
                curvature = (
                    2.0 * abs(state.total_power * slope - price) + 4.0 * state.total_power * bend
                )
            else:
                curvature = 2.0 * abs(slope * (2.0 * power - 1.0)) + 4.0 * (1.0 - power) * bend
            out[link, k] = floor + curvature


@kernel
def jacobian_product(composite: Composite, change: Complex, step: Real) -> None:
    state, (links, users) = downcast(Powers, composite.state), composite.coordinates.shape
    for link in range(links):
        _chain_rule(state, composite.coordinates[link], step[link], state.change[link])
        for k in range(users):
            row = link * users + k
            set_row(composite.change[row], state.amplitudes[link, k], change[row])
            add_row(composite.change[row], state.change[link, k], composite.channel[row])


@kernel
def hessian_product(
    composite: Composite, change: Complex, step: Real, out: Complex, out_step: Real
) -> None:
    """Nothing changes normal to the sphere, so a curvature of our own keeps steps along it."""
    state, (links, users) = downcast(Powers, composite.state), composite.coordinates.shape
    for link in range(links):
        x, derivatives, second = composite.coordinates[link], state.gradient[link], out_step[link]
        for k in range(users):
            row = link * users + k
            gradient = composite.evaluation.gradient[row]
            set_row(out[row], state.amplitudes[link, k], composite.gradient_change[row])
            add_row(out[row], state.change[link, k], gradient)
            both = dot(composite.gradient_change[row].conj, composite.channel[row])
            both += dot(gradient.conj, change[row])
            second[k] = 2.0 * both.real
        _chain_rule(state, x, second, second)
        if state.total_power:
            add_row(second, -dot(x, derivatives), state.change[link])
            add_row(second, -composite.evaluation.scale / links * dot(x, step[link]), x)
        else:
            for k in range(users):
                second[k] -= state.amplitudes[link, k] * derivatives[k] * step[link, k]
