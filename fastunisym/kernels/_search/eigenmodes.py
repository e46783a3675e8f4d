"""The capacity's selection of modes.

One that water-filling has switched off adds nothing to the gradient. So if there is one, the
search also goes by way of the rate's maximum, where all modes are on.
"""

from .._models.objectives.modes import Modes
from .._models.objectives.objective import Instance
from .._models.variables.composite import Composite
from .._runtime import Arena, Opaque, Real, downcast, kernel, upcast
from .selection import Neighbours, keep_choice

choose = keep_choice  # water-filling has already made the best choice


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(instance)


@kernel
def list_neighbours(work: Opaque, composite: Composite) -> Neighbours:
    modes = downcast(Modes, composite.evaluation.state)
    count = int(0 < modes.active < modes.gains.rows * modes.count)
    return Neighbours(count, count, False)


@kernel
def write_neighbour(work: Opaque, composite: Composite, index: int, out: Real) -> None:
    """Nothing is written: a neighbour is first solved with its powers held, as the rate."""


@kernel
def draw(work: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> None:
    """Nor has a random start any variables."""
