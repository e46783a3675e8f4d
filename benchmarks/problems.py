"""The links and methods that both suites time."""

import functools
import timeit
import warnings

import numpy as np
import threadpoolctl

import fastunisym as fus

from . import reference

threadpoolctl.threadpool_limits(1)

MM_BUDGET = 200


def draw(elements, count=None, **scenario):
    return fus.Scenario(elements, **scenario).draw(0, count)


def several(count, elements, **scenario):
    rng = np.random.default_rng(0)
    return [fus.Scenario(elements, **scenario).draw(rng) for _ in range(count)]


def unfinished(solver, *link, **options):
    """Run a solver that is meant to run out of iterations."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fus.ConvergenceWarning)
        return solver(*link, **options)


METHODS = {
    "auto": fus.maximize_rate,
    "phases_reduced": functools.partial(fus.maximize_rate, method="phases"),
    "phases_full": functools.partial(fus.maximize_rate, method="phases", reduce=False),
    "takagi_mm": functools.partial(unfinished, fus.baselines.takagi_mm, max_iter=MM_BUDGET),
    "unitary_projected": fus.baselines.unitary_projected,
    "low_cost": fus.baselines.low_cost,
}


def numpy_full(link):
    """Algorithm 1 as the paper runs it, ready to call. Drawing its random start is not timed."""
    start = reference.random_unitary(np.random.default_rng(1), link.f.shape[1])
    return functools.partial(reference.algorithm_one, *link, start)


def numpy_reduced(link):
    return functools.partial(reference.algorithm_one, *link)


def seconds(call, repeat=3):
    """The best of several runs, since other load only adds time. The first may compile."""
    return min(timeit.repeat(call, number=1, repeat=repeat))
