"""The commonest calls, for one small link with few options, in one step.

Python's share of such a call is microseconds, and they count. It makes the same call of the
driver as `solve`, to which it leaves anything unusual in the arguments or the outcome. That
includes a coupling's channels, which are read-only.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import is_one_link, is_ready
from .._host.arrays import Array, Shape, frozen
from .._model.solution import Solution
from .._model.surface import Theta
from ..kernels._driver.links import FIGURES
from ..kernels._status import OK
from ..kernels._table import Problem
from . import outputs
from .batches import NEVER_HALT, SHORT_WORK
from .request import NO_NUMBERS, NO_PAIRS, read_request
from .room import Plan, new_tuple, plan_of
from .solve import ONE_LINK
from .start import UNSTARTED
from .wrap import isotropic

_OPTIONS = {"group_size", "reciprocal", "restarts", "tol", "workers"}
_NUMBERS, _COMPLEX = {bool, int, float, type(None)}, np.dtype(complex)


class _Prepared(NamedTuple):
    """What calls of one problem share, if their shapes and options agree."""

    plan: Plan
    covariance: Array
    layout: outputs.Shapes
    rest_of_stack: tuple[Array, ...]
    idle: list[tuple[Array, ...]]  # scratch that no thread is using


@functools.lru_cache(maxsize=64, typed=True)
def _prepare(
    problem: Problem, hd: Shape, f: Shape, g: Shape, rate: float | None, /, **options: object
) -> _Prepared | None:
    if not is_one_link(hd, f, g):
        return None
    users = _checks.single_antenna_users(problem.users, hd)[0]
    asked = read_request(problem, "auto", f[1], options).with_users(np.ones(users))
    plan = plan_of(asked.config, hd, f[1], 1, UNSTARTED)
    rates = NO_NUMBERS if rate is None else _checks.rates(rate, hd)
    rest = *UNSTARTED[:3], asked.weights, rates, NO_PAIRS, ONE_LINK
    return _Prepared(plan, isotropic(g[0]), asked.config.outputs(hd), rest, [])


def solve_plainly(
    problem: Problem, hd: Any, f: Any, g: Any, snr: Any, options: Mapping[str, object],
    each_rate: float | None = None,
) -> Solution | None:  # fmt: skip
    """Solve for users of equal weights, if there are any, or return None."""
    if not is_ready(hd, f, g, snr):
        return None
    if not options:
        prepared = _prepare(problem, hd.shape, f.shape, g.shape, each_rate)
    elif options.keys() <= _OPTIONS and _NUMBERS.issuperset(map(type, options.values())):
        prepared = _prepare(problem, hd.shape, f.shape, g.shape, each_rate, **options)
    else:
        return None
    if prepared is None:
        return None
    plan, covariance, layout, rest_of_stack, idle = prepared
    words, reflectors, cores, order, work, setup = plan.room
    if not 0 < work <= SHORT_WORK or plan.has_overrun:  # the first call finds out what it needs
        return None
    try:
        scratch = idle.pop()
    except IndexError:
        shapes = (1, 1), (1, FIGURES), plan.options.max_iter + 1, (1, plan.row), words
        scratch = tuple(map(np.empty, shapes))
    snrs, figures, history, row, memory = scratch
    snrs[0, 0] = snr
    surface = new_tuple(Theta, (np.empty(reflectors, _COMPLEX), np.empty(cores, _COMPLEX)))
    stack = (hd[None], f[None], g[None], snrs) + rest_of_stack  # noqa: RUF005
    out = figures, history, surface[0][None], surface[1][None], row
    if not plan.solve(setup, plan.code, stack, out, NEVER_HALT, memory):
        return None
    value, rate, gradient_norm, steps, status, found_order = figures.tolist()[0][:6]
    if status != OK or found_order != order:
        return None
    history = history[: (steps := int(steps)) + 1].copy()
    found = Solution(
        problem.name, value, rate, steps, True, gradient_norm, surface, covariance, history, 0
    )
    if layout:
        own = {name: frozen(x) for name, x in outputs.unpack(layout, row[0]).items()}
        found.__dict__.update(_outputs=own, _snr=float(snr))
    if not plan.options.reciprocal:
        found.__dict__["reciprocal"] = False
    idle.append(scratch)
    return found
