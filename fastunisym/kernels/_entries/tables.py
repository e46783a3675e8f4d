"""Entry points that compile a module as one of the protocols, and return its table's address."""

from collections.abc import Callable

from .._contracts.cascade import Mixing
from .._contracts.objective import Objective
from .._contracts.sample import Sampler
from .._contracts.surface import WarmStarter
from .._contracts.variables import Variables
from .._methods.phases import PhaseStep
from .._methods.woodbury import Penalty
from .._objectives.modes import LaneModes
from .._runtime import specialize, table_of
from .._search.selection import Selection

objective: Callable[[Objective], int] = table_of(Objective)
variables: Callable[[Variables], int] = table_of(Variables)
selection: Callable[[Selection], int] = table_of(Selection)
penalty: Callable[[Penalty], int] = table_of(Penalty)
phase_step: Callable[[PhaseStep], int] = table_of(PhaseStep)
mixing: Callable[[Mixing], int] = table_of(Mixing)
sampler: Callable[[Sampler], int] = table_of(Sampler)
lane_modes: Callable[[LaneModes], int] = table_of(LaneModes)
warm_starter: Callable[[WarmStarter], int] = table_of(WarmStarter)


def address(entry: Callable[..., int], module: object) -> int:
    """Compile a module through one of these, or load it. None has the address zero."""
    return 0 if module is None else specialize(entry, module)(module)
