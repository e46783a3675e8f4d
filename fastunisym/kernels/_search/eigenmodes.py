"""The capacity's selection of modes.

One that water-filling has switched off adds nothing to the gradient. So if there is one, the
search also goes by way of the rate's maximum, where all modes are on.
"""

from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._objectives.modes import Modes
from .._runtime import Arena, Opaque, Real, downcast, kernel, upcast
from .selection import keep_choice, leave_variables

adapt, choose = leave_variables, keep_choice  # water-filling has already made the best choice


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(instance)


@kernel
def propose(
    work: Opaque, composite: Composite, index: int, last_increase: float, out: Real
) -> bool:
    """Nothing is written: a proposal is first solved with fixed powers, which gives the rate."""
    modes = downcast(Modes, composite.evaluation.state)
    return index == 0 and 0 < modes.active < modes.gains.rows * modes.count


@kernel
def has_unserved(work: Opaque, composite: Composite) -> bool:
    return False
