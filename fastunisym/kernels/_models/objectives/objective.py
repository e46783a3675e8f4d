"""The objective: a smooth function of the effective channel, which the solvers maximize.

Where several links share a surface, their channels lie on top of each other, and the objective is
the sum over them.
"""

import math
from typing import NamedTuple, Protocol

from ..._numerics.basics import TINY
from ..._runtime import (
    Arena,
    Complex,
    Integers,
    Opaque,
    Real,
    RealRow,
    Record,
    bind,
    interface,
    kernel,
    new_complex,
    new_real,
)
from ..._status import OK

EPSILON = 2.0**-52
BITS_PER_NAT = 1.0 / math.log(2.0)
UNLIMITED = 2**62
FEW_ULPS = 4.0 * EPSILON  # the relative error of a short sum
# Times an evaluation's roundoff: two values may differ by the first and be equal, while a
# difference above the second is surely real.
WITHIN_ROUNDOFF, BEYOND_ROUNDOFF = 4.0, 1e3


@interface
class Objective(Protocol):
    """The kernels of an objective's module."""

    def allocate(self, arena: Arena, instance: "Instance") -> Opaque:
        """Return the state that one evaluation keeps for its derivatives."""

    def evaluate(self, evaluation: "Evaluation") -> None:
        """Set the value at the evaluation's channel."""

    def differentiate(self, evaluation: "Evaluation") -> None:
        """After `evaluate`, set the gradient and call `set_scales`."""

    def hessian_product(self, evaluation: "Evaluation", change: Complex, out: Complex) -> None:
        """After `differentiate`, write the gradient's derivative along a change of the channel."""

    def is_highest(self, evaluation: "Evaluation") -> bool:
        """Return whether this local maximum is known to be as high as any."""

    def report(self, evaluation: "Evaluation", outputs: Real) -> None:
        """Write each link's outputs to the start of its row, and call `set_units`."""


class Tables(NamedTuple):
    """The address of the table for each protocol that a problem implements, or zero."""

    objective: int
    variables: int
    selection: int
    penalty: int
    phase_step: int
    terms: int  # these two serve a design with constraints
    multiplier_method: int
    mixing: int  # these two serve a band
    lane_modes: int


class Structure(NamedTuple):
    """The sizes and symmetries of a problem."""

    links: int  # how many share the surface
    variable_count: int  # the auxiliary variables of each link
    transposed: bool  # the objective sees the transpose of the caller's H
    spectral: bool  # it depends on the singular values alone
    scale_free: bool  # the best surface does not depend on the SNR
    relative: bool  # a threshold on the increase is a fraction of the value, and not in bits
    streams: int  # the columns of a precoder W that is among the variables, or zero
    joint: bool  # it serves all receivers, and the effective channel is H on top of W^T, not H W
    separate: bool  # each link keeps its own hops, and does not mix those of all
    reciprocal: bool  # Theta is symmetric
    free_elements: int  # M, if an ideal surface is fully connected and serves one link; else zero
    shares_precoder: bool  # the links have one W
    objectives: int  # the terms of a design
    constraints: int


class Subproblem(NamedTuple):
    """A problem that is simpler than the caller's, and whose answer is a start for it."""

    attenuation: float  # of H, which only an objective with a `Penalty` applies
    holds_variables: bool  # they stay as they are, and each eigenmode has the power one
    holds_surface: bool
    alone: int  # with a `Penalty`, the only pair whose rate counts, or EVERYBODY


EVERYBODY = -1
WHOLE_PROBLEM = Subproblem(1.0, False, False, EVERYBODY)
SURFACE_ALONE = Subproblem(1.0, True, False, EVERYBODY)


class Parameters(NamedTuple):
    """What the caller says of the objective. Each objective reads only its own."""

    weights: RealRow  # of the users or pairs, scaled to at most 1
    rates: RealRow  # that each user needs, in bits; or the bounds of a design
    antennas: Integers  # each pair's receive and transmit antennas in turn
    function: int  # the address of a user-defined objective, and its first argument
    context: int
    sign: float  # -1 if that is to be minimized
    circuit: int  # the address of the surface's `Description`, if it is a circuit


class Instance(Record):
    """One problem, with its channels scaled, as all its evaluations see it."""

    objective: Objective
    tables: Tables
    structure: Structure
    parameters: Parameters
    halt: RealRow  # empty, or a flag that stops the solve
    rows: int  # of one link's H
    columns: int  # of H W, or else of H
    direct: Complex
    failed_channel: Complex  # the effective channel at which a user-defined objective has failed
    reach: RealRow  # for users: an upper bound on the norm of each row of the first link's H
    lagrange: Real  # the multipliers, the penalties and the sizes of a design's terms
    largest_weight: float = 1.0
    norm_bound: float = 0.0  # an upper bound on the norm of one link's H
    channel_error: float = 0.0  # and on its rounding error
    gain_unit: float = 0.0  # the caller's |H|^2 over ours; without the SNR, if it is scale free
    snr_ratio: float = 0.0  # the true SNR over the SNR at which the link is solved
    budget: int = UNLIMITED  # the inner iterations that are left, before the solve gives up
    fault: int = OK  # a status with which the objective ends the solve
    offset: float = 0.0  # the caller reads offset + unit * value
    unit: float = 0.0
    inverted: bool = False  # or else unit / value
    lowest: float = -math.inf  # or minus infinity, for a value below this
    rate: float = 0.0


@kernel
def new_instance(
    arena: Arena,
    tables: Tables,
    structure: Structure,
    parameters: Parameters,
    halt: RealRow,
    nr: int,
    nt: int,
) -> Instance:
    """Allocate a problem whose links have these antennas."""
    rows, columns = (nt, nr) if structure.transposed else (nr, nt)
    direct = new_complex(arena, structure.links * rows, columns)
    objective, columns = bind(Objective, tables.objective), structure.streams or columns
    listed = 0 if structure.spectral else rows
    failed, reach = new_complex(arena, listed, columns), new_real(arena, 1, listed)[0]
    lagrange = new_real(arena, 3, structure.objectives + structure.constraints)
    return Instance(
        arena, objective, tables, structure, parameters, halt, rows, columns, direct, failed, reach,
        lagrange,
    )  # fmt: skip


@kernel(inline=True)
def precoder_count(instance: Instance) -> int:
    """One for each link, unless they share one."""
    return 1 if instance.structure.shares_precoder else instance.structure.links


@kernel(inline=True)
def beam_unit(instance: Instance) -> float:
    """The caller's W over its rows in the effective channel."""
    return math.sqrt(instance.direct.columns) / instance.norm_bound


@kernel(inline=True)
def effective_shape(instance: Instance) -> tuple[int, int]:
    """That of the effective channel, which the objective sees."""
    rows, antennas = instance.direct.shape
    if instance.structure.joint:
        return rows + precoder_count(instance) * instance.columns, antennas
    return rows, instance.columns


@kernel(inline=True)
def has_penalty(instance: Instance) -> bool:
    """Whether the objective implements the `Penalty` protocol."""
    return instance.tables.penalty != 0


@kernel(inline=True)
def transmitters(instance: Instance) -> int:
    """The caller's Nt."""
    return instance.rows if instance.structure.transposed else instance.direct.columns


@kernel
def most_antennas(instance: Instance) -> int:
    """Those of the receiver that has most."""
    most = 0
    for k in range(instance.parameters.weights.size):
        most = max(most, instance.parameters.antennas[2 * k])
    return most


@kernel(inline=True)
def streams_of(instance: Instance, pair: int) -> int:
    """A pair's columns of the effective channel. A precoder needs no more than either end has."""
    antennas = instance.parameters.antennas
    receive, transmit = antennas[2 * pair], antennas[2 * pair + 1]
    return min(receive, transmit) if instance.structure.streams else transmit


class Evaluation(Record):
    """The objective at one channel. To first order, it changes by 2 Re<gradient, change>."""

    instance: Instance
    state: Opaque
    previous_state: Opaque  # that of the point from which a step led here
    subproblem: Subproblem  # which, with the channel, says what is to be evaluated
    channel: Complex
    gradient: Complex  # the Wirtinger derivative with respect to conj(H)
    has_previous: bool = False
    value: float = 0.0
    scale: float = 0.0  # Re<gradient, H>, or a like sum: the sensitivity to a relative change of H
    hessian_norm: float = 0.0  # an estimate, from the largest term of that sum
    roundoff: float = 0.0  # a bound on the value's rounding error
    is_interfered: bool = False  # with a `Penalty`: somebody hears more interference than noise


@kernel
def never_known(evaluation: Evaluation) -> bool:
    """The `Objective.is_highest` of one whose maxima only a search can compare."""
    return False


@kernel(inline=True)
def set_scales(
    evaluation: Evaluation, scale: float, hessian_norm: float, propagated: float
) -> None:
    """Set what the solvers measure against. ``propagated`` is the effect of `channel_error`."""
    evaluation.scale, evaluation.hessian_norm = scale + TINY, hessian_norm + TINY
    evaluation.roundoff = FEW_ULPS * abs(evaluation.value) + propagated


@kernel(inline=True)
def set_units(instance: Instance, offset: float, unit: float, nats: float) -> None:
    """Set the caller's units, and the rate from this sum. The caller reads means over the links."""
    instance.offset, instance.unit = offset, unit / instance.structure.links
    instance.rate = BITS_PER_NAT * nats / instance.structure.links
