"""The `Route` of a surface that need not be symmetric."""

from .._methods import truncated
from .._runtime import Opaque, kernel, recall
from .._surfaces import unitary
from .job import Job
from .plan import Plan, run_on


@kernel
def run(job: Job, plan: Opaque, reduced: int, words: int) -> int:
    return run_on(unitary, truncated, job, recall(Plan, plan), reduced, words)
