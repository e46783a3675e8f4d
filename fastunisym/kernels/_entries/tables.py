"""Entry points that compile a module as one of the protocols, and return its table's address."""

from collections.abc import Callable

from .._contracts.cascade import Mixing, mixing_table
from .._contracts.objective import Objective, objective_table
from .._contracts.sample import Sampler, sampler_table
from .._contracts.surface import WarmStarter, start_table
from .._contracts.variables import Variables, variables_table
from .._methods.phases import PhaseStep, phase_step_table
from .._methods.woodbury import Penalty, penalty_table
from .._objectives.modes import LaneModes, lane_modes_table
from .._runtime import kernel, specialize
from .._search.selection import Selection, selection_table


@kernel(entry=True)
def objective(module: Objective) -> int:
    return objective_table(module)


@kernel(entry=True)
def variables(module: Variables) -> int:
    return variables_table(module)


@kernel(entry=True)
def selection(module: Selection) -> int:
    return selection_table(module)


@kernel(entry=True)
def penalty(module: Penalty) -> int:
    return penalty_table(module)


@kernel(entry=True)
def phase_step(module: PhaseStep) -> int:
    return phase_step_table(module)


@kernel(entry=True)
def mixing(module: Mixing) -> int:
    return mixing_table(module)


@kernel(entry=True)
def sampler(module: Sampler) -> int:
    return sampler_table(module)


@kernel(entry=True)
def lane_modes(module: LaneModes) -> int:
    return lane_modes_table(module)


@kernel(entry=True)
def start(module: WarmStarter) -> int:
    return start_table(module)


def address(entry: Callable[..., int], module: object) -> int:
    """Compile a module through one of these, or load it. None has the address zero."""
    return 0 if module is None else specialize(entry, module)(module)
