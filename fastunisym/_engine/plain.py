"""The commonest call, the rate of one small link with few options, in one step.

Python's share of such a call is microseconds, and they count. It runs the same machine code as
`solve`, to which it leaves anything unusual in the arguments or the outcome.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import is_one_link, is_ready
from .._host.arrays import Array, Shape
from .._model.solution import Solution
from .._model.surface import Theta
from ..kernels._entries.batch import FIGURES
from ..kernels._status import OK
from ..kernels._table import PROBLEMS
from .plan import NO_MIX, ONE_LINK, SHORT_WORK, Plan, new_tuple, plan
from .request import NO_ARGUMENTS, read_request
from .start import UNSTARTED
from .wrap import isotropic

_OPTIONS, _NUMBERS = {"group_size", "restarts", "tol", "workers"}, {int, float, type(None)}
_COMPLEX, _NEVER_HALT, _NO_OUTPUTS = np.dtype(complex), np.empty(0), np.empty((1, 0))
_REST_OF_STACK = NO_MIX, NO_MIX, *UNSTARTED[:3], NO_ARGUMENTS, ONE_LINK


@functools.lru_cache(maxsize=32, typed=True)
def _prepare(
    hd: Shape, f: Shape, g: Shape, **options: object
) -> tuple[Plan, Array, list[tuple[Array, ...]]] | None:
    """What calls like this one share: a plan, a covariance, and scratch that no thread is using."""
    if not is_one_link(hd, f, g):
        return None
    chosen = plan(read_request(PROBLEMS["rate"], "auto", f[1], options).config, hd, f, g, 1, (0, 1))
    return (chosen, isotropic(g[0]), []) if chosen.work_estimate <= SHORT_WORK else None


def plain_rate(hd: Any, f: Any, g: Any, snr: Any, options: Mapping[str, object]) -> Solution | None:
    """Maximize the rate, or return None."""
    if not is_ready(hd, f, g, snr):
        return None
    if not options:
        prepared = _prepare(hd.shape, f.shape, g.shape)
    elif options.keys() <= _OPTIONS and _NUMBERS.issuperset(map(type, options.values())):
        prepared = _prepare(hd.shape, f.shape, g.shape, **options)
    else:
        return None
    if prepared is None:
        return None
    chosen, covariance, idle = prepared
    try:
        scratch = idle.pop()
    except IndexError:
        scratch = tuple(map(np.empty, (1, (1, FIGURES), chosen.history, chosen.words)))
    snrs, figures, history, words = scratch
    snrs[0] = snr
    reflectors, cores = np.empty(chosen.reflectors, _COMPLEX), np.empty(chosen.cores, _COMPLEX)
    stack = (hd[None], f[None], g[None], snrs) + _REST_OF_STACK  # noqa: RUF005
    out = figures, history, reflectors, cores, _NO_OUTPUTS
    if not chosen.solve(stack, out, _NEVER_HALT, words):
        return None
    [[rate, _, gradient_norm, steps, status, _]] = figures.tolist()
    history = history[: (steps := int(steps)) + 1].copy()
    idle.append(scratch)
    if status != OK:
        return None
    surface = new_tuple(Theta, (reflectors[0], cores[0]))
    return Solution("rate", rate, rate, steps, True, gradient_norm, surface, covariance, history, 0)
