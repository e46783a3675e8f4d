"""One local solve from a start, with the simpler problems that some starts are solved for first."""

from typing import NamedTuple, Protocol

from .._models.objectives.objective import (
    EVERYBODY,
    SURFACE_ALONE,
    Instance,
    Subproblem,
    has_penalty,
)
from .._models.surfaces.cascade import Cascade, Sizes
from .._models.surfaces.surface import Iterate
from .._numerics.arrays import Blocks, GivenMatrix
from .._numerics.basics import copy
from .._runtime import Arena, Complex, Opaque, Real, bind, interface, kernel, open_arena, window
from .._solvers.local import (
    NO_CUTOFF,
    ROUGH,
    Limits,
    LocalSolve,
    accept,
    begin,
    branch,
    evaluate,
    exhausted,
    increase,
    rejoin,
)
from .._status import CUT_OFF, OK
from .selection import Selection

_SNR_STEP = 4.0  # of the norm of H, so 12 dB: a stage then ends in the next one's valley
_NO_VALLEYS = 28.0  # the norm of H below which there are no narrow valleys
_STAGE_TOL = 3e-3  # a stage's answer is only the next one's start
_SUITING_ITERATIONS = 3  # they bring most of the gain; a poor choice would take hundreds


@interface
class Route(Protocol):
    """A `Surface`'s kernels with a `Method`'s: all that the search knows of them."""

    def allocate(self, arena: Arena, instance: Instance, sizes: Sizes) -> Cascade: ...
    def allocate_point(self, arena: Arena, cascade: Cascade) -> Iterate: ...
    def allocate_work(self, arena: Arena, cascade: Cascade) -> Opaque: ...
    def read_hop(self, cascade: Cascade, rows: Complex, hop: GivenMatrix) -> None: ...
    def reduce(self, cascade: Cascade) -> None: ...
    def initialize(self, cascade: Cascade, point: Iterate, seed: int) -> None: ...
    def forward(self, cascade: Cascade, point: Iterate) -> None: ...
    def differentiate(self, run: LocalSolve) -> float: ...
    def solve(self, run: LocalSolve, cutoff: float) -> int: ...
    def finish(self, cascade: Cascade, point: Iterate, gradient: Real) -> float: ...
    def store(
        self, cascade: Cascade, point: Iterate, reflectors: Blocks, cores: Blocks
    ) -> None: ...


@interface
class MultiplierMethod(Protocol):
    """The loop around the local solver, for a design with constraints."""

    def solve(self, route: Route, run: LocalSolve, cutoff: float) -> int: ...


class Chooser(NamedTuple):
    """A problem's `Selection`, if it has one, with its workspace."""

    selection: Selection
    work: Opaque


@kernel
def solve_simpler(route: Route, run: LocalSolve, subproblem: Subproblem, limits: Limits) -> None:
    """Move the point towards a maximum of a simpler problem. It must then be evaluated anew."""
    simpler = branch(open_arena(window(run.history, 0, 0, 1, 0)), run, subproblem, limits)
    begin(route, simpler)
    route.solve(simpler, NO_CUTOFF)
    rejoin(run, simpler)


@kernel
def suit_surface(route: Route, run: LocalSolve) -> None:
    """Move the surface towards the best for the variables as they are, or else for the rate."""
    brief = Limits(_STAGE_TOL, min(_SUITING_ITERATIONS, run.limits.max_iter))
    solve_simpler(route, run, SURFACE_ALONE, brief if run.point.composite.variables else run.limits)


@kernel
def continue_from_low_snr(route: Route, run: LocalSolve, skipped: int) -> None:
    """With a `Penalty`, improve a start by continuation, without so many of its lowest stages.

    That is the penalty method (Nocedal and Wright, 17.1): at a high SNR the maximum lies at the end
    of narrow valleys, along which Newton's method is slow. Precoders are held meanwhile, or they
    would switch off streams whose interference the surface has yet to null.
    """
    instance, attenuation = run.cascade.instance, 1.0
    while (
        has_penalty(instance)
        and instance.norm_bound * attenuation > _NO_VALLEYS * _SNR_STEP**skipped
    ):
        attenuation /= _SNR_STEP
    while attenuation < 1.0:
        stage = Subproblem(attenuation, True, False, EVERYBODY)
        solve_simpler(route, run, stage, Limits(_STAGE_TOL, run.limits.max_iter))
        attenuation *= _SNR_STEP


@kernel
def serve_alone(route: Route, run: LocalSolve, pair: int) -> None:
    """With a `Penalty`, move towards the best surface for one pair. It may then keep the lead."""
    alone = Subproblem(1.0, True, False, pair)
    solve_simpler(route, run, alone, Limits(_STAGE_TOL, run.limits.max_iter))


@kernel
def _choose_again(route: Route, run: LocalSolve, chooser: Chooser) -> bool:
    """Take the best choice for the present surface, as one iteration. Return whether it is new."""
    point, trial, (selection, work) = run.point, run.trial, chooser
    if exhausted(run) or not selection.choose(work, point.composite, trial.composite.coordinates):
        return False
    copy(trial.coordinates, point.coordinates)
    evaluate(route, run, trial)
    if increase(run) > 0.0:
        accept(run)
        return True
    return False


@kernel
def climb(route: Route, run: LocalSolve, chooser: Chooser, cutoff: float) -> int:
    """Solve from the evaluated point, with this cutoff. Return a status.

    With users, choose them and solve in turn until the choice stays. A solve for a new choice is
    rough, and is finished only if the choice then stays.
    """
    constrained = bind(MultiplierMethod, run.cascade.instance.tables.multiplier_method)
    if constrained:
        return constrained.solve(route, run, cutoff)
    has_users = bool(run.point.composite.variables) and not run.cascade.instance.structure.streams
    if not (chooser.selection and has_users):
        return route.solve(run, cutoff)
    _choose_again(route, run, chooser)
    rough = True
    while True:
        status = route.solve(run, ROUGH if rough else cutoff)
        if not (status == OK or (rough and status == CUT_OFF)):
            return status
        rough = _choose_again(route, run, chooser)
        if not rough and (status == OK or run.estimate < cutoff):
            return status
