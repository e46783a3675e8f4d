"""The protocol for a choice that no small step can change, such as which users are served."""

from typing import NamedTuple, Protocol

from .._models.objectives.objective import Instance
from .._models.variables.composite import Composite
from .._runtime import Arena, Opaque, Real, interface, kernel

MOST_NEIGHBOURS = 24  # besides those that must be tried; this bounds the time


class Neighbours(NamedTuple):
    """What lies near a maximum's choice."""

    listed: int
    due: int  # how many at the head of the list must be tried
    leaves_out: bool  # a user or a stream is not served, so a random choice would be another


@interface
class Selection(Protocol):
    """The kernels of a module that makes such choices. Each writes the variables' coordinates."""

    def allocate(self, arena: Arena, instance: Instance) -> Opaque:
        """Return the module's workspace."""

    def choose(self, work: Opaque, composite: Composite, out: Real) -> bool:
        """Write the best choice for the present channel. Return whether it is another one."""

    def list_neighbours(self, work: Opaque, composite: Composite) -> Neighbours:
        """List the choices near this maximum's that another surface might favour, best first."""

    def write_neighbour(self, work: Opaque, composite: Composite, index: int, out: Real) -> None:
        """Write one of that list, for the same maximum."""

    def draw(self, work: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> None:
        """Set the variables for a random surface, with the same choice or a random one."""


@kernel
def keep_choice(work: Opaque, composite: Composite, out: Real) -> bool:
    """The `Selection.choose` of a choice that only another surface can improve."""
    return False
