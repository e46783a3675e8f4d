"""From a solver's arguments to its result: the way that all solvers and baselines share."""

import math
from collections.abc import Mapping

import numpy as np

from .. import _checks
from .._checks import Links
from .._host.arrays import Array, adjoint, positions
from .._model.solution import Solution
from ..kernels._entries.batch import Stack
from ..kernels._table import AUTOMATIC, PROPOSALS_ONLY
from .band import require_memory, run_bands
from .circuit import port_channels
from .given import read_given
from .plan import NO_MIX, ONE_LINK, new_tuple, plan_for, start_orders
from .request import Request
from .run import run
from .start import UNSTARTED, Start, read_start
from .wrap import isotropic, wrap

_LONG_WORK = 1e10  # some tenths of a second: bad values should not wait for its end


def absorb_covariance(links: Links, value: object) -> tuple[Links, Array]:
    """Return the link that sends isotropically through a root of the covariance, and that."""
    links.check_values()
    covariance, root = _checks.covariance_root(value, links.g.shape[-2])
    shape = _checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
    return Links(links.hd @ root, links.f, adjoint(root) @ links.g, links.snr, shape), covariance


def _stack(request: Request, links: Links, start: Start) -> Stack:
    hd, f, g, snr, shape = links
    if shape:
        chosen = plan_for(request.config, hd.shape, f.shape, g.shape, 1, start_orders(*start[:2]))
        chosen.require_memory(math.prod(shape))
        if math.prod(shape) * chosen.work_estimate > _LONG_WORK:
            links.check_values()
        own = hd.shape[:-2], f.shape[:-2], g.shape[:-2], snr.shape, start.shape
        indices = np.column_stack([positions(each, shape) for each in own])
        hd, f, g, snr = *(x.reshape(-1, *x.shape[-2:]) for x in (hd, f, g)), snr.ravel()
    else:
        hd, f, g, snr, indices = hd[None], f[None], g[None], snr[None], ONE_LINK
    fields = hd, f, g, snr, NO_MIX, NO_MIX, *start[:3], request.arguments, indices
    return new_tuple(Stack, fields)


def _solve_shared(
    request: Request, links: Links, options: Mapping[str, object], covariance: Array | None
) -> Solution:
    """Move the shared axis to the end, and solve for the links along it together."""
    axis, outputs = _checks.shared_axis(options["shared_axis"], links.shape), {}
    if covariance is not None and covariance.ndim > 2:
        whole = np.broadcast_to(covariance, links.shape + covariance.shape[-2:])
        outputs["covariance"], covariance = np.moveaxis(whole, axis, -3), None
    given_links, links = links, links.with_last(axis)
    outer, band = links.shape[:-1], links.shape[-1:]
    start, shape = read_start(request.config, options.get("start"), links, outer)
    links = links._replace(shape=shape + band)
    require_memory(links)
    given_links.check_values()  # an error then names the caller's own index
    if band != (1,) and 0 not in shape:
        outcome = run_bands(request, links, start)
    else:
        hd, f, g = (x[..., 0, :, :].copy() for x in links[:3])
        first = Links(hd, f, g, links.snr[..., 0].copy(), shape)
        outcome = run(request, _stack(request, first, start))
    found = wrap(request, links, shape, outcome, covariance)
    outputs = {name: np.broadcast_to(x, links.shape + x.shape[-2:]) for name, x in outputs.items()}
    return found._with(
        shared_axis=axis + len(shape) - len(outer), _outputs={**found._outputs, **outputs}
    )


def _solve_held(request: Request, links: Links, options: Mapping[str, object]) -> Solution:
    """Make the given surface part of the direct path, and solve for one that reflects nothing."""
    config, (nr, nt), rest = request.config, links.hd.shape[-2:], dict(options)
    if (axis := options.get("shared_axis")) is not None:
        axis = _checks.shared_axis(axis, links.shape)
    given = read_given("surface", rest.pop("surface"), links, axis)
    channel, shape = given.channel(links)
    if axis is not None:
        rest["shared_axis"] = axis + len(shape) - len(links.shape)
    if config.limits.restarts == AUTOMATIC and not config.problem.precoder:
        restarts = PROPOSALS_ONLY if config.problem.variables else 0
        request = request.with_config(limits=config.limits._replace(restarts=restarts))
    zero_f, zero_g = np.zeros((nr, 1), complex), np.zeros((nt, 1), complex)
    return given.held_by(solve(request, Links(channel, zero_f, zero_g, links.snr, shape), rest))


def solve(request: Request, links: Links, options: Mapping[str, object]) -> Solution:
    """Apply the options that change the links, run those, and wrap the result."""
    covariance = isotropic(links.g.shape[-2]) if request.config.problem.has_rate else None
    start = UNSTARTED
    if options:
        if options.get("surface") is not None:
            return _solve_held(request, links, options)
        if request.config.circuit is not None:
            links = port_channels(request.config.circuit, links)
        if (given := options.get("covariance")) is not None:
            links, covariance = absorb_covariance(links, given)
        if options.get("shared_axis") is not None:
            return _solve_shared(request, links, options, covariance)
        if (given := options.get("start")) is not None:
            start, shape = read_start(request.config, given, links, links.shape)
            links = links._replace(shape=shape)
    outcome = run(request, _stack(request, links, start))
    return wrap(request, links, links.shape, outcome, covariance)
