"""The capacity's selection of modes.

One that water-filling has switched off adds nothing to the gradient. So if there is one, the
search also goes by way of the rate's maximum, where all modes are on.
"""

from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._objectives.modes import Modes
from .._runtime import Arena, Opaque, Real, erase, kernel, recall
from .selection import leave_variables

adapt = leave_variables


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return erase(instance)


@kernel
def choose(work: Opaque, at: Composite, out: Real) -> bool:
    """Water-filling has already made the best choice."""
    return False


@kernel
def propose(work: Opaque, at: Composite, index: int, gained: float, out: Real) -> bool:
    modes = recall(Modes, at.evaluation.state)
    return index == 0 and 0 < modes.active < modes.gains.rows * modes.count


@kernel
def has_unserved(work: Opaque, at: Composite) -> bool:
    return False
