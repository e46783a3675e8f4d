"""From a solver's arguments to its result: the way that all solvers and baselines share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, adjoint, frozen, positions
from .._model.solution import Solution
from .._model.surface import Surface
from ..kernels._entries.batch import Stack
from . import members
from .band import run_bands
from .plan import NO_MEMBERS, NO_MIX, NO_START, ONE_LINK
from .request import Request, start_surface
from .run import plan, run
from .wrap import isotropic, wrap

_LENGTHY = 1e10  # a load of some tenths of a second: bad values should not wait for its end
_UNSTARTED = Surface(NO_START, NO_START)


def absorb_covariance(links: Links, value: Any) -> tuple[Links, Array]:
    """Return the link that sends isotropically through a root of the covariance, and that."""
    links.check_values()
    covariance, root = _checks.covariance_root(value, links.g.shape[-2])
    shape = _checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
    return Links(links.hd @ root, links.f, adjoint(root) @ links.g, links.snr, shape), covariance


def _stack(request: Request, links: Links, start: Surface | None, resumed: Array) -> Stack:
    hd, f, g, snr, shape = links
    starts = _UNSTARTED if start is None else start.stacked()
    if not shape:
        operands, which = (hd[None], f[None], g[None], snr[None]), ONE_LINK
    else:
        hops, rank = (f.shape[-2], *g.shape[-2:]), starts.cores.shape[-1]
        chosen = plan(request, hd.shape[-2:], 1, hops, rank)
        chosen.require_memory(math.prod(shape))
        if math.prod(shape) * chosen.load > _LENGTHY:
            links.check_values()
        own = hd.shape[:-2], f.shape[:-2], g.shape[:-2], snr.shape, start.shape if start else ()
        which = np.column_stack([positions(each, shape) for each in own])
        operands = (*(x.reshape(-1, *x.shape[-2:]) for x in (hd, f, g)), snr.ravel())
    return Stack(*operands, NO_MIX, NO_MIX, *starts, resumed, request.constants, which)


def solve(request: Request, links: Links, options: Mapping[str, Any]) -> Solution:
    """Apply the options that change the links, run those, and wrap the result."""
    covariance = isotropic(links.g.shape[-2]) if request.problem.has_rate else None
    start, axis, resumed, shape = None, None, NO_MEMBERS, links.shape
    if options:
        if (given := options.get("covariance")) is not None:
            links, covariance = absorb_covariance(links, given)
        if (given := options.get("shared_axis")) is not None:
            axis = _checks.shared_axis(given, links.shape)
            if covariance is not None and covariance.ndim > 2:
                whole = np.broadcast_to(covariance, links.shape + covariance.shape[-2:])
                covariance = frozen(np.moveaxis(whole, axis, -3).copy())
            links = links.with_last(axis)
        shape = links.shape if axis is None else links.shape[:-1]
        if (given := options.get("start")) is not None:
            elements, band = links.f.shape[-1], links.shape[len(shape) :]
            start = start_surface(given, elements, request.group_size or elements)
            if 0 in start.shape and 0 not in shape:
                raise ValueError(f"start has an empty axis; found a batch of shape {start.shape}")
            shape, before = _checks.batch_shape(link=shape, start=start.shape), len(shape)
            axis = None if axis is None else axis + len(shape) - before
            links = links._replace(shape=shape + band)
            if isinstance(given, Solution) and request.problem.powers and 0 not in shape:
                layout = members.shapes(request.problem, *links.hd.shape[-2:], request.users)
                rows = members.pack(layout, given._members, start.shape + band)
                resumed = rows.reshape(math.prod(start.shape), -1) if rows.size else NO_MEMBERS
    if axis is None:
        return wrap(
            request, links, shape, run(request, _stack(request, links, start, resumed)), covariance
        )
    if links.shape[-1] > 1 and 0 not in shape:
        outcome = run_bands(request, links, start, resumed)
    else:
        alone = Links(*(x[..., 0, :, :] for x in links[:3]), links.snr[..., 0], shape)
        outcome = run(request, _stack(request, alone, start, resumed))
    solution = wrap(request, links, shape, outcome, covariance)._with(shared_axis=axis)
    if covariance is not None and covariance.ndim > 2:
        whole = np.broadcast_to(covariance, links.shape + covariance.shape[-2:])
        return solution._with(_members={"covariance": whole})
    return solution
