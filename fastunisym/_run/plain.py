"""The commonest call, the rate of one small link with few options, in one step.

Python's share of such a call is microseconds, and they count. It makes the same call of the
driver as `solve`, to which it leaves anything unusual in the arguments or the outcome. That
includes a coupling's channels, which are read-only.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import is_one_link, is_ready
from .._host.arrays import Array, Shape
from .._model.solution import Solution
from .._model.surface import Theta
from ..kernels._driver.links import FIGURES
from ..kernels._status import OK
from ..kernels._table import PROBLEMS
from .batches import NEVER_HALT, SHORT_WORK
from .request import NO_NUMBERS, NO_PAIRS, read_request
from .room import Plan, new_tuple, plan_of
from .solve import ONE_LINK
from .start import UNSTARTED
from .wrap import isotropic

_OPTIONS, _NUMBERS = {"group_size", "restarts", "tol", "workers"}, {int, float, type(None)}
_COMPLEX, _NO_OUTPUTS = np.dtype(complex), np.empty((1, 0))
_REST_OF_STACK = *UNSTARTED[:3], NO_NUMBERS, NO_NUMBERS, NO_PAIRS, ONE_LINK


@functools.lru_cache(maxsize=32, typed=True)
def _prepare(
    hd: Shape, f: Shape, g: Shape, **options: object
) -> tuple[Plan, Array, list[tuple[Array, ...]]] | None:
    """What calls like this one share: a plan, a covariance, and scratch that no thread is using."""
    if not is_one_link(hd, f, g):
        return None
    request = read_request(PROBLEMS["rate"], "auto", f[1], options)
    return plan_of(request.config, hd, f[1], 1, UNSTARTED), isotropic(g[0]), []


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
    plan, covariance, idle = prepared
    words, reflectors, cores, _, work, setup = plan.room
    if not 0 < work <= SHORT_WORK:  # the first such call finds out what it needs
        return None
    try:
        scratch = idle.pop()
    except IndexError:
        scratch = tuple(map(np.empty, ((1, 1), (1, FIGURES), plan.options.max_iter + 1, words)))
    snrs, figures, history, memory = scratch
    snrs[0, 0] = snr
    surface = new_tuple(Theta, (np.empty(reflectors, _COMPLEX), np.empty(cores, _COMPLEX)))
    stack = (hd[None], f[None], g[None], snrs) + _REST_OF_STACK  # noqa: RUF005
    out = figures, history, surface[0][None], surface[1][None], _NO_OUTPUTS
    if not plan.solve(setup, plan.code, stack, out, NEVER_HALT, memory):
        return None
    rate, _, gradient_norm, steps, status = figures.tolist()[0][:5]
    history = history[: (steps := int(steps)) + 1].copy()
    idle.append(scratch)
    if status != OK:
        return None
    return Solution("rate", rate, rate, steps, True, gradient_norm, surface, covariance, history, 0)
