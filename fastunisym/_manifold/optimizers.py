"""`maximize`, `minimize`, and the loop that their methods share."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._model.solution import ConvergenceWarning, Solution
from .._model.surface import Theta
from .methods import LineSearch, Phases, QuasiNewton, escape
from .problem import Cost, Position, length

Function = Callable[..., Any]
_DEFAULT_TOL = {"auto": 1e-8, "phases": 1e-10, "line_search": 1e-10}
_LONG_STEP = 1e-3  # after it, earlier gradients no longer tell the objective's scale


def _solution(point: Position, values: list[float], converged: bool) -> Solution:
    history = point.problem.sign * np.array(values)
    surface = Theta.of_blocks(((point.u + point.u.T) / 2)[None])
    return Solution(
        "custom", float(history[-1]), None, len(values) - 1, converged, length(point.gradient),
        surface, None, history, 0,
    )  # fmt: skip


def _stops(callback: Function | None, point: Position, values: list[float]) -> bool:
    if callback is None:
        return False
    so_far = _solution(point, values, False)

    def watch() -> bool:
        try:
            answer = callback(so_far)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return point.problem.ask("callback", watch)


def _ascend(
    problem: Cost,
    start: object,
    method: str,
    phase: Function | None,
    tol: float | None,
    max_iter: int | None,
    callback: Function | None,
) -> Solution:
    method = _checks.choice("method", method, _DEFAULT_TOL)
    tol = _DEFAULT_TOL[method] if tol is None else _checks.real("tol", tol, 0.0)
    max_iter = 5000 if max_iter is None else _checks.count("max_iter", max_iter, 0)
    for name, function in ("phase", phase), ("callback", callback):
        if function is not None:
            _checks.function(name, function)
    if phase is not None and method != "phases":
        raise ValueError(f"phase is used only by method='phases'; found method={method!r}")
    steps: dict[str, Callable[[Position], Position]]
    steps = {"auto": QuasiNewton(), "phases": Phases(phase), "line_search": LineSearch()}

    point = Position.at(problem, "start", start)
    values, rise = [point.value], math.inf
    scale = largest = sys.float_info.min  # of the gradients: since the last long step, and of all
    trouble = f"it ran out of iterations at max_iter={max_iter}; raise max_iter or tol"

    def least_rise(scale: float) -> float:
        rounding = 8 * sys.float_info.epsilon * max(abs(point.value), scale)
        return rounding if method == "auto" else max(rounding, tol * scale)

    while True:
        scale, slope = max(scale, length(point.derivative)), length(point.gradient)
        largest, small_rise = max(largest, scale), least_rise(scale)
        problem.when = f"in iteration {len(values)}"
        if settled := rise == 0.0 or (
            slope <= tol * scale if method == "auto" else rise < small_rise
        ):
            # A step that gains little shows a maximum only if the gradient predicted little.
            if slope / largest > max(tol, 1e3 * math.sqrt(least_rise(largest) / largest)):
                trouble = "no step along the gradient improves the objective; try check_gradient"
                break
            found = escape(point, 100 * small_rise)
            if found is point:
                return _solution(point, values, True)
        if len(values) > max_iter:
            break
        if not settled:
            found = steps[method](point)
        rise = math.inf if settled else found.value - point.value
        if found is not point:
            if length(found.u - point.u) > _LONG_STEP:
                scale = sys.float_info.min
            point = found
            values.append(point.value)
            if _stops(callback, point, values):
                return _solution(point, values, False)
    warnings.warn(f"the run did not converge: {trouble}", ConvergenceWarning, stacklevel=3)
    return _solution(point, values, False)


def maximize(
    objective: Function,
    gradient: Function,
    start: ArrayLike | Solution,
    *,
    method: str = "auto",
    phase: Function | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Function | None = None,
) -> Solution:
    """Find a local maximum of a smooth real function of a unitary symmetric matrix.

    Every method only ascends, needs no step size, and checks the curvature before it stops.

    Parameters
    ----------
    objective, gradient : callable
        Plain Python or ``@njit`` functions of a complex n x n matrix U. The gradient is
        ``df/dRe(U) + 1j df/dIm(U)``; `check_gradient` tests it.
    start : (n, n) array_like or Solution
    method : {"auto", "phases", "line_search"}
        Riemannian L-BFGS, the paper's Algorithm 1, or its search along the geodesic.
    phase : callable, optional
        A closed form for "phases": ``phase(u, q)`` returns the best angle t, in radians, for
        ``u + (exp(1j t) - 1) * outer(q, q)``. Without it, each angle is searched for.
    tol : float, optional
        Relative to the largest norm of ``gradient`` seen nearby. "auto" stops when the gradient on
        the manifold is below it (default 1e-8), the others when an iteration gains less (1e-10).
    max_iter : int, optional
        The default is 5,000. Running out gives a `ConvergenceWarning`.
    callback : callable, optional
        Called with the `Solution` so far after each iteration. It stops the run by returning True
        or raising StopIteration.

    Examples
    --------
    >>> a = np.diag([2j, -3])
    >>> best = maximize(lambda u: np.vdot(a, u).real, lambda u: a, start=np.eye(2))
    >>> round(best.value, 9)
    5.0
    """
    return _ascend(Cost(objective, gradient), start, method, phase, tol, max_iter, callback)


def minimize(
    objective: Function,
    gradient: Function,
    start: ArrayLike | Solution,
    *,
    method: str = "auto",
    phase: Function | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Function | None = None,
) -> Solution:
    """Descend a smooth real function to a local minimum. The arguments are those of `maximize`.

    Examples
    --------
    >>> a = np.diag([2j, -3])
    >>> best = minimize(lambda u: np.linalg.norm(u - a) ** 2, lambda u: 2 * (u - a), np.eye(2))
    >>> np.allclose(best.theta, np.diag([1j, -1]), atol=1e-6)
    True
    """
    problem = Cost(objective, gradient, sign=-1.0)
    return _ascend(problem, start, method, phase, tol, max_iter, callback)
