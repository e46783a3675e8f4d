"""The protocol for a choice that no small step can change, such as which users are served."""

from typing import Protocol

from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._runtime import Arena, Opaque, Real, interface, kernel


@interface
class Selection(Protocol):
    """The kernels of a module that makes such choices. Each writes the variables' coordinates."""

    def allocate(self, arena: Arena, instance: Instance) -> Opaque:
        """Return the module's workspace."""

    def choose(self, work: Opaque, composite: Composite, out: Real) -> bool:
        """Write the best choice for the present channel. Return whether it is another one."""

    def propose(
        self, work: Opaque, composite: Composite, index: int, last_increase: float, out: Real
    ) -> bool:
        """Write a neighbouring choice that another surface might favour. False if none is left.

        The proposals for one local maximum have the indices 0, 1 and so on. ``last_increase`` is
        what solving for the surface alone gained for the last one.
        """

    def has_unserved(self, work: Opaque, composite: Composite) -> bool:
        """Return whether a user or a stream is left out, so that restarts should vary it."""

    def adapt(self, work: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> bool:
        """At a restart, adapt the variables to its channel, and keep their choice or make another.

        Return False to leave them, so that the surface is first optimized for them.
        """


@kernel
def keep_choice(work: Opaque, composite: Composite, out: Real) -> bool:
    """The `Selection.choose` of a choice that only another surface can improve."""
    return False


@kernel
def leave_variables(work: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> bool:
    """The `Selection.adapt` of variables that suit any channel."""
    return False
