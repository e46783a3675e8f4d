"""Every setting of a small circuit with levels, in the order of a Gray code.

Where interference limits the rate, the best setting is one that happens to null it. Its neighbours
are no better than any others, so a local search finds it only by chance.
"""

from .._models.objectives.objective import has_penalty
from .._models.surfaces.circuit import work_of
from .._models.surfaces.surface import FirstOrderSurface
from .._numerics.basics import is_set
from .._runtime import kernel
from .local import LocalSolve
from .sweep import Sweep, begin_sweep, probe_part, set_angle, try_angle

_MOST_SETTINGS = 2.0**16  # about as long as a search takes to be nearly as sure


@kernel
def is_exhaustible(run: LocalSolve) -> bool:
    """Whether the settings are few, are all that there is to choose, and can null interference."""
    circuit, instance = work_of(run.cascade).circuit, run.cascade.instance
    settings = float(circuit.levels) ** circuit.parts * instance.structure.links
    has_variables = run.point.composite.coordinates.columns > 0
    return settings <= _MOST_SETTINGS and has_penalty(instance) and not has_variables


@kernel
def _go_to_step(run: LocalSolve, work: Sweep, step: int) -> None:
    for part in range(run.point.coordinates.columns):
        level = (step - step // work.angles.size) % work.angles.size
        run.point.coordinates[0, part], step = work.angles[level], step // work.angles.size


@kernel
def try_all(surface: FirstOrderSurface, run: LocalSolve, work: Sweep) -> None:
    """Move to the best setting. The point must then be evaluated."""
    levels, parts = work.angles.size, work_of(run.cascade).circuit.parts
    _go_to_step(run, work, 0)
    begin_sweep(surface, run, work)
    best, highest = 0, 0.0
    for step in range(1, levels**parts):
        if is_set(run.cascade.instance.halt):
            break
        part, rest = 0, step
        while rest % levels == 0:
            part, rest = part + 1, rest // levels
        level = (rest - rest // levels) % levels
        probe_part(run, work, part)
        gain = try_angle(run, work, level)
        set_angle(run, work, part, level, True)
        if gain > highest:
            best, highest = step, gain
    _go_to_step(run, work, best)
