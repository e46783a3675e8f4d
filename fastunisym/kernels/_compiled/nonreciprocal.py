"""The `Route` of a surface that need not be symmetric."""

from .._methods import truncated
from .._runtime import Opaque, downcast, kernel
from .._surfaces import unitary
from .job import Job
from .plan import CPlan, run_on


@kernel
def run(job: Job, plan: Opaque, reduced: int, words: int) -> int:
    return run_on(unitary, truncated, job, downcast(CPlan, plan), reduced, words)
