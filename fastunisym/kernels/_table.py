"""The table of problems, and the choice of machine code for each.

With the entry points in `_entries`, this is all that the rest of the package knows of the kernels.
"""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from ._band import mixing, sample
from ._choice import (
    AXES,
    BLOCKS,
    DENSE,
    JOINT_PRECODER,
    LANES,
    MOST_STEPS,
    NO_PRECODER,
    PAIR_PRECODERS,
    THIN,
    UNITARY,
    choose,
    orders,
    reduction,
    structure,
)
from ._circuit.description import Description
from ._contracts.cascade import MAX_NORM_BOUND, Sizes
from ._contracts.objective import Objective, Structure, Tables
from ._contracts.surface import FirstOrderSurface, Surface
from ._contracts.variables import Variables
from ._entries import tables
from ._methods import (
    dense,
    lbfgs,
    levels,
    low_cost,
    phases,
    takagi_mm,
    truncated,
    unitary_projected,
)
from ._methods.local import AUTOMATIC, PROPOSALS_ONLY, Limits, Method
from ._methods.phases import PhaseStep
from ._methods.woodbury import Penalty
from ._objectives import (
    capacity,
    gain,
    leakage,
    min_rate,
    mmse,
    modes_lanes,
    mse,
    pairs,
    power,
    rate,
    user_defined,
)
from ._objectives.user_defined import CALL_SUCCEEDED, GRADIENT
from ._search import eigenmodes, streams, users
from ._search.blackboard import BLACKBOARD_WORDS
from ._search.selection import Selection
from ._surfaces import blocks, circuit, lanes, thin, unitary
from ._variables import downlink, pair_precoders, precoder, uplink

__all__ = [
    "AUTOMATIC",
    "BLACKBOARD_WORDS",
    "CALL_SUCCEEDED",
    "CIRCUIT_LIMITS",
    "GRADIENT",
    "MAX_NORM_BOUND",
    "METHODS",
    "MOST_STEPS",
    "PROBLEMS",
    "PROPOSALS_ONLY",
    "USER_DEFINED",
    "Description",
    "Limits",
    "Output",
    "PairAntennas",
    "Problem",
    "Sizes",
    "circuit_route",
    "reduction",
    "route",
]


PairAntennas = tuple[tuple[int, int], ...]


class Output(NamedTuple):
    """A result besides the surface. Its axes are named "nr", "nt", "users" or "streams"."""

    name: str
    axes: tuple[str, ...]
    dtype: type = float


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A row of the table."""

    name: str
    solver: str  # the public function
    objective: Objective
    options: tuple[str, ...] = ()  # its own
    outputs: tuple[Output, ...] = ()  # in the order in which the kernels report them
    variables: Variables | None = None
    selection: Selection | None = None
    penalty: Penalty | None = None
    phase_step: PhaseStep | None = None  # only a function of the singular values has one
    minimizes: bool = False  # a lower value is better
    in_bits: bool = True  # the value is a rate, or a weighted sum of rates
    has_rate: bool = True
    scale_free: bool = False  # the best surface does not depend on the SNR
    scatters: bool = False  # it may gain from scattering power, which needs the wider reduction
    users: str = ""  # "nr" or "nt": each of those antennas is a user
    shares: bool = True  # links may share a surface
    precoder: int = NO_PRECODER  # the kind that the variables are
    precoded: "Problem | None" = None  # what an option turns it into, with such variables

    @property
    def powers(self) -> str:
        """The same as ``users``, if the variables are their powers."""
        return self.users if self.variables else ""

    @property
    def allows_dense(self) -> bool:
        """Whether one link's Hessian may be quicker to form than to iterate with."""
        return not (self.users or self.variables or self.objective is user_defined)

    @property
    def spectral(self) -> bool:
        """Whether it is a function of the singular values of H."""
        return self.phase_step is not None

    def with_precoder(self) -> "Problem":
        """The problem's ``precoded`` form, which it must have."""
        assert self.precoded
        return self.precoded

    def structure(
        self, nr: int, nt: int, links: int, pairs: PairAntennas = (), separate: bool = False
    ) -> Structure:
        """The sizes and symmetries of this problem, for links of this size."""
        flags, sizes = (self.spectral, self.scale_free, self.in_bits), np.array(pairs, np.int64)
        return structure(
            nr, nt, links, AXES.index(self.powers), *flags, self.precoder, sizes, separate
        )

    def compile(
        self, method: str = "auto", band: bool = False, warm: object = None, separate: bool = False
    ) -> Tables:
        """Compile or load what this method calls. ``warm`` is the surface, if it gets a start."""
        mixes = band and not separate
        return Tables(
            tables.address(tables.objective, self.objective),
            tables.address(tables.variables, self.variables),
            tables.address(tables.selection, self.selection),
            tables.address(tables.penalty, self.penalty),
            tables.address(tables.phase_step, self.phase_step if method == "phases" else None),
            tables.address(tables.mixing, mixing if mixes else None),
            tables.address(tables.sampler, sample if mixes else None),
            tables.address(tables.lane_modes, modes_lanes if band and self.spectral else None),
            tables.address(tables.warm_starter, warm),
        )


_COVARIANCE = Output("covariance", ("nt", "nt"), complex)
_RATES, _POWERS = Output("user_rates", ("users",)), Output("powers", ("users",))
_PRECODER = Output("precoder", ("nt", "nr"), complex)
_LINK = "method", "reduce", "covariance"

# fmt: off
_JOINT_PRECODING = Problem(
    "downlink", "maximize_downlink", pairs, ("users", "weights"), (_RATES, _PRECODER),
    variables=precoder, selection=streams, penalty=pairs, precoder=JOINT_PRECODER,
)
_PAIR_PRECODING = Problem(
    "pairs", "maximize_pairs", pairs, ("pairs", "weights", "precode"),
    (_RATES, Output("precoder", ("nt", "nt"), complex)),
    variables=pair_precoders, selection=streams, penalty=pairs, scatters=True,
    precoder=PAIR_PRECODERS,
)
_ROWS = (
    Problem("rate", "maximize_rate", rate, _LINK, phase_step=rate),
    Problem("capacity", "maximize_capacity", capacity, _LINK[:2], (_COVARIANCE,),
            selection=eigenmodes, phase_step=capacity),
    Problem("mse", "minimize_mse", mse, _LINK, phase_step=mse, minimizes=True, in_bits=False),
    Problem("gain", "maximize_gain", gain, _LINK, phase_step=gain, in_bits=False, scale_free=True),
    Problem("downlink", "maximize_downlink", mmse, _JOINT_PRECODING.options, (_RATES, _PRECODER),
            variables=downlink, selection=users, users="nr", precoded=_JOINT_PRECODING),
    Problem("uplink", "maximize_uplink", mmse, ("weights",), (_RATES, _POWERS),
            variables=uplink, selection=users, users="nt"),
    Problem("pairs", "maximize_pairs", pairs, _PAIR_PRECODING.options, (_RATES,),
            penalty=pairs, scatters=True, precoded=_PAIR_PRECODING),
    Problem("leakage", "minimize_leakage", leakage, ("pairs",),
            minimizes=True, in_bits=False, has_rate=False, scale_free=True, scatters=True),
    Problem("min_rate", "maximize_min_rate", min_rate, (), (_RATES, _PRECODER),
            users="nr", shares=False),
    Problem("power", "minimize_power", power, ("rates",), (_RATES, _PRECODER),
            minimizes=True, in_bits=False, scale_free=True, users="nr", shares=False),
)
_CUSTOM = Problem(
    "custom", "maximize_channel", user_defined, ("args", "streams"),
    (Output("fault", ("nr", "nt"), complex),),
    in_bits=False, has_rate=False, scale_free=True, scatters=True,
)
USER_DEFINED = dataclasses.replace(_CUSTOM, precoded=dataclasses.replace(
    _CUSTOM, variables=precoder, precoder=JOINT_PRECODER,
    outputs=(Output("fault", ("nr", "streams"), complex),
             Output("precoder", ("nt", "streams"), complex)),
))
# fmt: on
PROBLEMS = {row.name: row for row in _ROWS}

METHODS: dict[str, Method] = {
    "auto": dense,
    "phases": phases,
    "takagi_mm": takagi_mm,
    "unitary_projected": unitary_projected,
    "low_cost": low_cost,
}
_ROUTES: dict[int, tuple[Surface, Method]] = {
    DENSE: (blocks, dense),
    BLOCKS: (blocks, truncated),
    LANES: (lanes, truncated),
    THIN: (thin, truncated),
    UNITARY: (unitary, truncated),
}


CIRCUIT_LIMITS = Limits(lbfgs.TOL, lbfgs.MAX_ITER, AUTOMATIC)


def circuit_route(has_levels: bool) -> tuple[Surface, Method]:
    """Return the modules for a circuit. Its methods ask for no Hessian product."""
    surface: FirstOrderSurface = circuit
    return cast(Surface, surface), levels if has_levels else lbfgs


def route(
    problem: Problem, method: str, sizes: Sizes, links: int, reciprocal: bool
) -> tuple[Surface, Method, Sizes, int, int]:
    """Return the surface's and the method's modules, the sizes to use, and two `orders`."""
    chosen, reduced = BLOCKS, sizes.reduced
    if not reciprocal and sizes.size > 1:
        chosen = UNITARY
    elif method == "auto":
        allows_dense, n = links == 1 and problem.allows_dense, min(sizes.f, sizes.g)
        chosen, reduced = choose(n, sizes.groups, sizes.size, reduced, allows_dense)
    surface, loop = _ROUTES[chosen] if method == "auto" else (blocks, METHODS[method])
    reduced, order, wide = orders(chosen, sizes, reduced)
    return surface, loop, sizes._replace(reduced=reduced), order, wide
