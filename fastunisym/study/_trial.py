"""One method on one link: the unit of work, which depends on nothing but its own fields."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

from .. import baselines
from .._host import threads
from .._manifold.geometry import random_point
from .._model.scenario import Scenario
from .._model.solution import ConvergenceWarning, Solution
from .._problems.bound import bound_rate
from .._problems.link import maximize_rate

METHODS: dict[str, Callable[..., Solution]] = {
    "auto": maximize_rate,
    "phases": functools.partial(maximize_rate, method="phases", reduce=False),
    "takagi_mm": baselines.takagi_mm,
    "unitary_projected": baselines.unitary_projected,
    "low_cost": baselines.low_cost,
}


class Trial(NamedTuple):
    """A method, or "bound_rate", and a link."""

    method: str
    direct_exponent: float
    elements: int
    power_dbm: float
    seed: int
    draw: int
    start: int  # which random start, or zero for the closed form
    tol: float | None
    max_iter: int | None
    keeps_history: bool


class TrialResult(NamedTuple):
    """What a trial found."""

    rate: float
    iterations: int
    converged: bool
    seconds: float
    history: list[float]


@functools.cache
def _warm(method: str) -> None:
    """Compile or load a method, so that no timing includes that."""
    METHODS[method](*Scenario(elements=2, receive_antennas=1, transmit_antennas=1).draw(0))


@threads.one_blas_thread()  # with some BLAS builds, the last digits depend on the threads
def perform(trial: Trial) -> TrialResult:
    """Draw the link and solve it."""
    scenario = Scenario(
        trial.elements, direct_exponent=trial.direct_exponent, power_dbm=trial.power_dbm
    )
    key = [trial.seed, trial.elements, trial.draw]
    link = scenario.draw(key)
    if trial.method == "bound_rate":
        bound = bound_rate(*link, workers=1)
        return TrialResult(bound.value, bound.iterations, True, 0.0, [])
    start = random_point(trial.elements, [*key, trial.start]) if trial.start else None
    given = {"start": start, "tol": trial.tol, "max_iter": trial.max_iter}
    options = {name: value for name, value in given.items() if value is not None}
    _warm(trial.method)
    # The results count these runs. The filter is for this module alone, and unlike
    # `warnings.catch_warnings` it is safe in an executor's threads.
    warnings.filterwarnings("ignore", category=ConvergenceWarning, module=__name__)
    began = time.perf_counter()
    found = METHODS[trial.method](*link, **options)
    seconds = time.perf_counter() - began
    history = found.history.tolist() if trial.keeps_history else []
    return TrialResult(found.rate, found.iterations, found.converged, seconds, history)
