"""A problem with its links and options: its solution, and the figures to compare that with."""

import dataclasses
import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._files import ChannelFile
from .._files.affine import Marks
from .._host.arrays import Array, Shape, frozen
from .._model.solution import Solution
from .._problems.bound import PROVEN, bound_rate, check_size
from ..kernels._options import OF_RECEIVERS
from ..kernels._table import Problem
from .receivers import split_receivers
from .terminal import progress_bar, say

_CONSTANTS = (
    "weights", "pairs", "users", "precode", "rates", "min_rates", "antenna_power",
    "shared_precoder", *(option.name for option in OF_RECEIVERS),
)  # fmt: skip
_BESIDE_A_HELD_SURFACE = *_CONSTANTS, "covariance", "shared_axis", "workers"
_OF_THE_BOUND = "group_size", "covariance", "workers"
_OTHER_SURFACES = {
    "reciprocal": "--non-reciprocal, whose theta may pass it",
    "surface": "--surface, whose theta is held and may be any matrix",
    "circuit": "real parts, whose theta may be lossy",
    "bits": "--bits; the bound for --group-size 1 holds for them too",
    "states": "--states, whose theta may be lossy",
}


def needs_snr(problem: Problem) -> bool:
    """Whether its value depends on the SNR, as the least power does though its surface does not."""
    return not problem.scale_free or bool(problem.users)


def late(solution: Solution) -> Array:
    """Which surfaces did not converge, but for those that have no feasible answer."""
    return np.logical_not(solution.converged) & np.isfinite(solution.value)


def solver(problem: Problem) -> Callable[..., Solution]:
    """The problem's public solver, with an SNR in any case, and any further receivers in H."""
    public = getattr(importlib.import_module("fastunisym"), problem.solver)

    def solve(*link: Any, **options: Any) -> Solution:
        users, own = split_receivers(link if problem.has_rate else link[:3], options)
        return public(*users, **own)

    return solve


def _transposed(surface: Any) -> Any:
    """A solution with the transpose of its theta. Anything else is left as it is."""
    if not isinstance(surface, Solution) or surface.reciprocal:
        return surface
    return surface._with(_surface=surface._surface.transposed())


def _for_conjugate(solution: Solution) -> Solution:
    """The solution of the conjugate link: the same theta, and the conjugate precoder."""
    outputs = {name: frozen(np.conj(x)) for name, x in solution._outputs.items()}
    fixed = None if solution._covariance is None else frozen(solution._covariance.conj())
    return solution._with(_outputs=outputs, _covariance=fixed)


@dataclasses.dataclass
class Task:
    """What ``solve`` was asked for.

    If the model conjugates its surface, ``channels`` and any covariance are the conjugate link's,
    which has the same rates. Solutions come and go as the model has them.
    """

    problem: Problem
    file: str  # the names of those read, if any
    channels: ChannelFile
    marks: Marks
    links: Shape
    options: dict[str, Any]  # the solver's
    surface: str = ""  # what theta is, in words
    varies: bool = False  # whether it differs along the shared axis

    @property
    def shape(self) -> Shape:
        """The batch axes of the surfaces."""
        return tuple(n for i, n in enumerate(self.links) if i != self.options["shared_axis"])

    @property
    def sizes(self) -> tuple[int, int, int]:
        """Nr, Nt and M."""
        return self.channels.f.shape[-2], self.channels.g.shape[-2], self.channels.f.shape[-1]

    @property
    def unit(self) -> str:
        """What has a surface of its own."""
        return "link" if self.options["shared_axis"] is None else "band"

    @property
    def constants(self) -> dict[str, Any]:
        """The options that say what the objective is."""
        return {name: self.options[name] for name in _CONSTANTS if name in self.options}

    def by_surface(self, array: Any, own: int = 0) -> Array:
        """The links' arrays of this many axes, with any shared axis after the surfaces' axes."""
        whole = np.broadcast_to(array, self.links + np.shape(array)[np.ndim(array) - own :])
        axis = self.options["shared_axis"]
        return whole if axis is None else np.moveaxis(whole, axis, len(self.shape))

    def mean(self, figures: object) -> Any:
        """For each surface, the mean of its links' figures."""
        if figures is None:
            return None
        return self.by_surface(figures).reshape(*self.shape, -1).mean(axis=-1)

    def _run(self, options: dict[str, object], stage: str = "") -> Solution:
        shared = options["shared_axis"] is not None
        count = math.prod(self.shape if shared else self.links)
        if self.marks.transposed:
            options = {name: _transposed(x) for name, x in options.items()}
        with progress_bar(count, ("bands" if shared else "links") + stage) as advance:
            found = solver(self.problem)(*self.channels, progress=advance, **options)
        if stage and (some := np.count_nonzero(late(found))):
            say(f"{some:,} of the {count:,} figures{stage} did not converge, and may be too poor")
        found = _transposed(found) if self.marks.transposed else found
        return _for_conjugate(found) if self.marks.conjugated else found

    def solve(self) -> Solution:
        """The best surfaces."""
        return self._run(self.options)

    def _holding(self, surface: Solution | int, stage: str) -> Solution:
        """The same problem, in which only the covariance, precoder or powers are free."""
        options = {k: x for k, x in self.options.items() if k in _BESIDE_A_HELD_SURFACE}
        return self._run(options | {"surface": surface}, stage)

    def without_surface(self) -> dict[str, Any]:
        """The figures for the direct path alone."""
        bare = self._holding(0, " without the surface")
        figures = {"rate_without_surface": bare.rate, "value_without_surface": bare.value}
        rates = bare.user_rates
        return figures if rates is None else figures | {"user_rates_without_surface": rates}

    def separate(self) -> dict[str, Any]:
        """The figures if each link along the shared axis had a surface of its own."""
        stage = " with separate surfaces"
        options = {k: x for k, x in self.options.items() if k != "shared_precoder"}
        each = self._run(options | {"shared_axis": None, "start": None}, stage)
        rate, value = self.mean(each.rate), self.mean(each.value)
        if "covariance" in each._outputs:  # power may move between links, as with one surface
            joint = self._holding(each, stage)
            rate, value = joint.rate, joint.value
        return {"rate_separate": rate, "value_separate": value}


def check_bound(job: Task) -> None:
    """Refuse, before any solving, what has no bound."""
    if job.problem.name != "rate":
        raise ValueError(
            "--bound applies only to --objective rate: the proof bounds the log det of one link "
            f"with a fixed covariance, which --objective {job.problem.name} is not"
        )
    if job.options["shared_axis"] is not None:
        raise ValueError(
            "--bound does not apply with --shared-axis: the proof is for a surface that serves "
            "one link. Without that flag, the mean of the links' bounds holds for a shared one too"
        )
    if kinds := [why for name, why in _OTHER_SURFACES.items() if job.options.get(name) is not None]:
        raise ValueError(
            "--bound is for the best of all lossless reciprocal surfaces, and does not apply with "
            + kinds[0]
        )
    check_size(*job.sizes, job.options["group_size"])


def bound_figures(job: Task, solution: Solution) -> dict[str, Any]:
    """The bound of each link, and its gap to this solution."""
    hd, f, g, snr = job.channels
    options, count = {name: job.options.get(name) for name in _OF_THE_BOUND}, math.prod(job.links)
    with progress_bar(count, "bounds") as advance:
        bound = bound_rate(hd, f, g, snr, progress=advance, **options)
    gains = bound.rate - solution.rate
    if beaten := np.count_nonzero(gains > PROVEN):
        say(
            f"the search for the bound met better surfaces on {beaten:,} of {count:,} links, by up "
            f"to {np.max(gains):.2g} bit/s/Hz; try the default method with more --restarts"
        )
    return {"bound": bound.value, "gap": bound.value - solution.rate}
