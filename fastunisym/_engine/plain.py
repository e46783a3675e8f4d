"""The commonest call, the rate of one small link with no options, by the shortest way.

Python's share of such a call is microseconds, and they count. Anything unusual, in the arguments
or in the outcome, is left to `_driver`, which gives the same numbers and has all the messages.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._checks import one_link, ready
from .._host.arrays import Array, Shape
from .._model.solution import Solution
from .._model.surface import Surface
from ..kernels._entries.batch import FIGURES
from ..kernels._link.restart import AUTOMATIC
from ..kernels._methods import newton
from ..kernels._methods.newton import MAX_ITER, TOL
from ..kernels._objectives import rate
from ..kernels._status import OK
from .driver import isotropic
from .plan import BRIEF, NEVER_HALT, NO_START, ONE_LINK, Effort, Plan, plan

_MOST_WORDS = 2**17  # a larger workspace is not worth keeping
_COMPLEX = np.dtype(complex)
_NO_MIRRORS, _NO_CORES = NO_START
_NO_COVARIANCE = np.empty((1, 0, 0), complex)


class _Kit(NamedTuple):
    """What all links of one size share."""

    plan: Plan
    covariance: Array
    idle: list[tuple[Array, Array, Array, Array]]  # scratch arrays that no thread is using


@functools.lru_cache(maxsize=32)
def _kit(hd: Shape, f: Shape, g: Shape) -> _Kit | None:
    if not one_link(hd, f, g):
        return None
    chosen = plan(rate, newton, *hd, 1, f[1], min(f[1], sum(hd)), 0)
    small = (
        chosen.words <= _MOST_WORDS and chosen.load(1, Effort(TOL, MAX_ITER, AUTOMATIC)) <= BRIEF
    )
    return _Kit(chosen, isotropic(g[0]), []) if small else None


def solve_plain(hd: Any, f: Any, g: Any, snr: Any) -> Solution | None:
    """Maximize the rate with the default options, or return None."""
    if not (ready(hd, f, g, snr) and (kit := _kit(hd.shape, f.shape, g.shape))):
        return None
    chosen, covariance, idle = kit
    try:
        scratch = idle.pop()
    except IndexError:
        scratch = (
            np.empty(1),
            np.empty(chosen.words),
            np.empty((1, FIGURES)),
            np.empty(MAX_ITER + 1),
        )
    snrs, memory, figures, history = scratch
    snrs[0] = snr
    mirrors, cores = np.empty(chosen.mirrors, _COMPLEX), np.empty(chosen.cores, _COMPLEX)
    chosen.solve(
        rate, newton, hd[None], f[None], g[None], snrs, _NO_MIRRORS, _NO_CORES, ONE_LINK,
        TOL, MAX_ITER, AUTOMATIC, NEVER_HALT, memory,
        figures, history, mirrors, cores, _NO_COVARIANCE,
    )  # fmt: skip
    [[value, _, gradient_norm, iterations, status]] = figures.tolist()
    iterations = int(iterations)
    history = history[: iterations + 1].copy()
    idle.append(scratch)
    if status != OK:
        return None
    return Solution(
        "rate", value, value, iterations, True, gradient_norm,
        Surface(mirrors[0], cores[0]), covariance, history, 0,
    )  # fmt: skip
