"""The table of problems."""

import dataclasses
import functools
from typing import NamedTuple

from ._models.objectives import (
    capacity,
    downlink_terms,
    error_trace,
    lagrangian,
    leakage,
    log_det,
    min_rate,
    mmse,
    mmse_blocks,
    mse,
    own_terms,
    pairs,
    power,
    rate,
    through_precoder,
    user_defined,
)
from ._models.objectives.lagrangian import Terms
from ._models.objectives.objective import Objective
from ._models.objectives.user_defined import CALL_SUCCEEDED as CALL_SUCCEEDED
from ._models.objectives.user_defined import GRADIENT as GRADIENT
from ._models.surfaces.cascade import MAX_NORM_BOUND as MAX_NORM_BOUND
from ._models.variables import beams, downlink, filters, precoder, uplink
from ._models.variables.composite import Variables
from ._options import OPTIONS
from ._search import beam_starts, eigenmodes, streams, users
from ._search.selection import Selection
from ._solvers.phases import PhaseStep
from ._solvers.woodbury import Penalty

MOST_STEPS = 10**7  # a larger max_iter counts as this, since room for the history is set aside
# With the last two, a receiver's antennas are paired with its streams, not with a transmitter's.
NO_PRECODER, PAIR_PRECODERS, DUAL_FILTERS, BEAMS, SHARED_BEAMS = range(5)
AXES = "", "nr", "nt", "users", "streams", "constraints"  # kernels know an axis by its place here
PairAntennas = tuple[tuple[int, int], ...]


class Traits(NamedTuple):
    """What the driver needs to know of a problem. `Problem` explains each."""

    powers: int  # one of the `AXES`
    precoder: int
    spectral: bool
    can_skip_modes: bool
    allows_dense: bool
    minimizes: bool
    in_bits: bool
    has_rate: bool
    scale_free: bool
    scatters: bool


class Output(NamedTuple):
    """A result besides the surface. Its axes are some of the `AXES`."""

    name: str
    axes: tuple[str, ...]
    dtype: type = float


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A row of the table."""

    name: str
    solver: str  # the public function
    objective: Objective
    outputs: tuple[Output, ...] = ()  # in the order in which the kernels report them
    variables: Variables | None = None
    selection: Selection | None = None
    penalty: Penalty | None = None
    terms: Terms | None = None  # of a design, whose objective is their Lagrangian
    phase_step: PhaseStep | None = None  # only a function of the singular values has one
    without_modes: Objective | None = None  # the same function, without finding those
    minimizes: bool = False  # a lower value is better
    in_bits: bool = True  # the value is a rate, or a weighted sum of rates
    has_rate: bool = True
    scale_free: bool = False  # the best surface does not depend on the SNR
    scatters: bool = False  # it may gain from scattering power, which needs the wider reduction
    users: str = ""  # "nr" or "nt": each of those antennas is a user
    precoder: int = NO_PRECODER  # the kind that the variables are
    precoded: "Problem | None" = None  # what an option turns it into, with such variables

    @functools.cached_property
    def options(self) -> tuple[str, ...]:
        """Those that it takes, and not every problem does."""
        return tuple(name for name, option in OPTIONS.items() if self.name in option.problems)

    @property
    def shares(self) -> bool:
        """Whether links may share a surface."""
        return "shared_axis" in self.options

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

    @property
    def can_skip_modes(self) -> bool:
        """Whether it has a form ``without_modes``."""
        return self.without_modes is not None

    def is_per_link(self, output: str) -> bool:
        """Whether each link that shares a surface has its own of this output."""
        is_common = output in ("user_rates", "slacks", "multipliers")
        return not (is_common or self.precoder == SHARED_BEAMS)

    def with_precoder(self) -> "Problem":
        """The problem's ``precoded`` form, which it must have."""
        assert self.precoded
        return self.precoded

    @functools.cached_property
    def with_shared_precoder(self) -> "Problem":
        """The same design, with one precoder for all the links that share the surface."""
        return dataclasses.replace(self, precoder=SHARED_BEAMS)

    @functools.cached_property
    def traits(self) -> Traits:
        """What the driver reads of this row."""
        return Traits(
            AXES.index(self.powers), *(getattr(self, name) for name in Traits._fields[1:])
        )


_COVARIANCE = Output("covariance", ("nt", "nt"), complex)
_RATES, _POWERS = Output("user_rates", ("users",)), Output("powers", ("users",))
_PRECODER = Output("precoder", ("nt", "nr"), complex)

# fmt: off
_JOINT_PRECODING = Problem(
    "downlink", "maximize_downlink", mmse_blocks, (_RATES, _PRECODER),
    variables=filters, selection=users, precoder=DUAL_FILTERS,
)
_PAIR_PRECODING = Problem(
    "pairs", "maximize_pairs", pairs, (_RATES, Output("precoder", ("nt", "nt"), complex)),
    variables=precoder, selection=streams, penalty=pairs, scatters=True, precoder=PAIR_PRECODERS,
)
_DESIGNED = (
    Output("slacks", ("constraints",)), Output("multipliers", ("constraints",)),
    Output("precoder", ("nt", "streams"), complex),
)
CONSTRAINED_DOWNLINK = Problem(
    "downlink", "maximize_downlink", lagrangian, (_RATES, *_DESIGNED), terms=downlink_terms,
    variables=beams, selection=beam_starts, precoder=BEAMS, scatters=True,
)
_ROWS = (
    Problem("rate", "maximize_rate", rate, phase_step=rate, without_modes=log_det),
    Problem("capacity", "maximize_capacity", capacity, (_COVARIANCE,),
            selection=eigenmodes, phase_step=capacity),
    Problem("mse", "minimize_mse", mse, phase_step=mse, without_modes=error_trace,
            minimizes=True, in_bits=False),
    Problem("gain", "maximize_gain", rate, phase_step=rate, without_modes=log_det,
            in_bits=False, scale_free=True),
    Problem("downlink", "maximize_downlink", mmse, (_RATES, _PRECODER),
            variables=downlink, selection=users, users="nr", precoded=_JOINT_PRECODING),
    Problem("uplink", "maximize_uplink", mmse, (_RATES, _POWERS),
            variables=uplink, selection=users, users="nt"),
    Problem("pairs", "maximize_pairs", pairs, (_RATES,),
            penalty=pairs, scatters=True, precoded=_PAIR_PRECODING),
    Problem("leakage", "minimize_leakage", leakage,
            minimizes=True, in_bits=False, has_rate=False, scale_free=True, scatters=True),
    Problem("min_rate", "maximize_min_rate", min_rate, (_RATES, _PRECODER), users="nr"),
    Problem("power", "minimize_power", power, (_RATES, _PRECODER),
            minimizes=True, in_bits=False, scale_free=True, users="nr"),
    dataclasses.replace(
        CONSTRAINED_DOWNLINK, name="received_power", solver="maximize_received_power", in_bits=False
    ),
)
_CUSTOM = Problem(
    "custom", "maximize_channel", user_defined, (Output("fault", ("nr", "nt"), complex),),
    in_bits=False, has_rate=False, scale_free=True, scatters=True,
)
USER_DEFINED = dataclasses.replace(_CUSTOM, precoded=dataclasses.replace(
    _CUSTOM, objective=through_precoder, variables=beams, selection=beam_starts, precoder=BEAMS,
    outputs=(Output("fault", ("nr", "streams"), complex),
             Output("precoder", ("nt", "streams"), complex)),
))
OWN_DESIGN = dataclasses.replace(
    CONSTRAINED_DOWNLINK, name="design", solver="maximize_design", outputs=_DESIGNED,
    terms=own_terms, precoder=SHARED_BEAMS, in_bits=False, has_rate=False, scale_free=True,
)
# fmt: on
PROBLEMS = {row.name: row for row in _ROWS}
DESIGNS = {row.name: row for row in (CONSTRAINED_DOWNLINK, *_ROWS, OWN_DESIGN) if row.terms}
