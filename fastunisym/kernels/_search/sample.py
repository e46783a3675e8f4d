"""The search of a long band, on a sample of its links that stands in for the whole."""

from typing import Protocol

from .._models.objectives.objective import WHOLE_PROBLEM
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import CLOSED_FORM
from .._numerics.basics import copy
from .._runtime import Arena, interface, kernel
from .._solvers.local import NO_CUTOFF, LocalSolve, begin
from .climb import climb, continue_from_low_snr, solve_simpler
from .search import Search, search_on

SAMPLE_TOL = 1e-3  # it tells a sample's maxima apart; only the highest needs more


@interface
class Sampler(Protocol):
    """The kernels of the module that draws such a sample."""

    def sample_size(self, whole: Cascade) -> int:
        """Return the number of links in the sample, or zero if the band is too short for one."""

    def new_sample(self, arena: Arena, whole: Cascade, links: int) -> Cascade:
        """Allocate a sample of this many links, which shares the surface's workspace."""

    def draw_sample(self, sample: Cascade, whole: Cascade) -> bool:
        """Fill it from the scaled band, and return whether it is a fair one."""


@kernel
def search_sample(search: Search, whole: LocalSolve, restarts: int) -> None:
    """Move the solve of the whole band to the best surface for its sample."""
    route, run, instance, of = (
        search.route,
        search.run,
        search.run.cascade.instance,
        whole.cascade.instance,
    )
    instance.budget = of.budget
    route.initialize(whole.cascade, run.point, CLOSED_FORM)
    continue_from_low_snr(route, run, 0)
    begin(route, run)
    status = climb(route, run, search.chooser, NO_CUTOFF)
    search_on(search, restarts, status, of.budget - instance.budget)
    solve_simpler(route, run, WHOLE_PROBLEM, whole.limits)
    of.budget, of.fault, of.failed_channel = (
        instance.budget,
        instance.fault,
        instance.failed_channel,
    )
    copy(whole.point.coordinates, run.point.coordinates)
    begin(route, whole)
