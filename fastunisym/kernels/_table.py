"""The table of problems, and the choice of machine code for each.

With the entry points in `_entries`, this is all that the rest of the package knows of the kernels.
"""

import dataclasses
from types import ModuleType
from typing import NamedTuple

from ._choice import BLOCKS, DENSE, LANES, THIN, choose
from ._link.link import LOUDEST, Sizes
from ._link.run import Effort
from ._methods import dense, iterative, low_cost, phases, takagi_mm, unitary_projected
from ._methods.restart import AUTOMATIC, VARIATIONS_ONLY
from ._objectives import capacity, downlink, foreign, gain, leakage, mse, pairs, rate, uplink
from ._objectives.foreign import ANSWERED, GRADIENT
from ._objectives.sample import Form
from ._spaces import blocks, lanes, thin

__all__ = [
    "ANSWERED",
    "AUTOMATIC",
    "FOREIGN",
    "GRADIENT",
    "LOUDEST",
    "METHODS",
    "PROBLEMS",
    "VARIATIONS_ONLY",
    "Effort",
    "Member",
    "Problem",
    "Sizes",
    "route",
]


class Member(NamedTuple):
    """A further result. Its axes are named "nr", "nt" or "users"."""

    name: str
    axes: tuple[str, ...]
    dtype: type = float


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A row of the table."""

    name: str
    solver: str  # the public function
    kernel: ModuleType
    options: tuple[str, ...] = ()  # its own
    members: tuple[Member, ...] = ()  # in the order in which the kernel reports them
    in_bits: bool = True  # the value is a rate, or a weighted sum of rates
    has_rate: bool = True
    scale_free: bool = False  # the best surface does not depend on the SNR
    spectral: bool = False  # a function of the singular values, which Algorithm 1 can climb too
    lossy: bool = False  # it may gain from scattering power, which needs the wider reduction
    cancels: bool = False  # at a high SNR its peak lies where interference cancels
    powers: str = ""  # "nr" or "nt": each of those antennas is a user with an unknown power

    def form(self, nr: int, nt: int, links: int) -> Form:
        """What the engine must know of this problem, for links of this size."""
        transposed = nr > nt if self.spectral else self.powers == "nt"
        unknowns = {"nr": nr, "nt": nt, "": 0}[self.powers]
        flags = (
            self.spectral,
            self.scale_free,
            not self.in_bits,
            self.cancels,
            self.kernel is foreign,
        )
        return Form(links, unknowns, transposed, *flags)


_COVARIANCE = Member("covariance", ("nt", "nt"), complex)
_RATES, _POWERS = Member("user_rates", ("users",)), Member("powers", ("users",))
_PRECODER = Member("precoder", ("nt", "users"), complex)
_LINK = "method", "reduce", "covariance"

# fmt: off
_ROWS = (
    Problem("rate", "maximize_rate", rate, _LINK, spectral=True),
    Problem("capacity", "maximize_capacity", capacity, _LINK[:2], (_COVARIANCE,), spectral=True),
    Problem("mse", "minimize_mse", mse, _LINK, in_bits=False, spectral=True),
    Problem("gain", "maximize_gain", gain, _LINK, in_bits=False, scale_free=True, spectral=True),
    Problem("downlink", "maximize_downlink", downlink, ("weights",), (_RATES, _PRECODER),
            powers="nr"),
    Problem("uplink", "maximize_uplink", uplink, ("weights",), (_RATES, _POWERS),
            powers="nt", cancels=True),
    Problem("pairs", "maximize_pairs", pairs, ("pairs", "weights"), (_RATES,),
            lossy=True, cancels=True),
    Problem("leakage", "minimize_leakage", leakage, ("pairs",),
            in_bits=False, has_rate=False, scale_free=True, lossy=True),
)
# fmt: on
PROBLEMS = {row.name: row for row in _ROWS}
FOREIGN = Problem(
    "custom", "maximize_channel", foreign, ("args",), (Member("fault", ("nr", "nt"), complex),),
    in_bits=False, has_rate=False, scale_free=True, lossy=True,
)  # fmt: skip

METHODS = {
    "auto": dense,
    "phases": phases,
    "takagi_mm": takagi_mm,
    "unitary_projected": unitary_projected,
    "low_cost": low_cost,
}
_WAYS = {
    DENSE: (blocks, dense),
    BLOCKS: (blocks, iterative),
    LANES: (lanes, iterative),
    THIN: (thin, iterative),
}


def route(
    problem: Problem, method: str, sizes: Sizes, links: int, started: bool
) -> tuple[ModuleType, ModuleType, Sizes, int]:
    """Return the space, the method's module, the sizes to use, and the answer's order."""
    if method != "auto":
        return blocks, METHODS[method], sizes, sizes.order
    n = min(sizes.f, sizes.g)
    factors = links == 1 and not problem.powers and problem is not FOREIGN
    way, order = choose(n, sizes.groups, sizes.size, sizes.order, factors)
    if way == THIN and started:
        order = sizes.size
    return *_WAYS[way], sizes._replace(order=order), 2 * n if way == THIN else order
