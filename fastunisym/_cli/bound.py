"""``solve --bound``: how far the solution can be from the global optimum."""

import math
from typing import Any

import numpy as np

from .._model.solution import Solution
from .._problems.bound import PROVEN, bound_rate, check_size
from .job import Task
from .terminal import progress_bar, say

_OPTIONS = "group_size", "covariance", "workers"
_OTHER_SURFACES = {
    "reciprocal": "--non-reciprocal, whose theta may pass it",
    "surface": "--surface, whose theta is held and may be any matrix",
    "circuit": "real parts, whose theta may be lossy",
}


def check(job: Task) -> None:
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
    if kinds := [why for name, why in _OTHER_SURFACES.items() if name in job.options]:
        raise ValueError(
            "--bound is for the best of all lossless reciprocal surfaces, and does not apply with "
            + kinds[0]
        )
    check_size(*job.sizes, job.options["group_size"])


def figures(job: Task, solution: Solution) -> dict[str, Any]:
    """The bound of each link, and its gap to this solution."""
    hd, f, g, snr = job.channels
    options, count = {name: job.options.get(name) for name in _OPTIONS}, math.prod(job.links)
    with progress_bar(count, "bounds") as advance:
        bound = bound_rate(hd, f, g, snr, progress=advance, **options)
    gains = bound.rate - solution.rate
    if beaten := np.count_nonzero(gains > PROVEN):
        say(
            f"the search for the bound met better surfaces on {beaten:,} of {count:,} links, by up "
            f"to {np.max(gains):.2g} bit/s/Hz; try the default method with more --restarts"
        )
    return {"bound": bound.value, "gap": bound.value - solution.rate}


def verdict(gaps: Any) -> str:
    """What these gaps prove."""
    count, closed = np.size(gaps), int(np.count_nonzero(gaps <= PROVEN))
    proof = f"theta is proven optimal, to {PROVEN:g} bit/s/Hz, on {closed:,} of {count:,} links"
    return proof + "; a gap does not show that a better surface exists" * (closed < count)
