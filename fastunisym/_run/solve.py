"""From a solver's arguments to its result: the way that all solvers and baselines share."""

import math
from collections.abc import Mapping

import numpy as np

from .. import _checks
from .._checks import Links
from .._host import memory
from .._host.arrays import Array, Shape, adjoint, positions
from .._model.solution import Solution
from ..kernels._driver.links import Outcome, Stack
from .batches import run
from .given import read_given
from .request import Request
from .room import new_tuple, plan_of
from .start import UNSTARTED, Start, read_start
from .wrap import isotropic, wrap

_BYTES_PER_ENTRY = 128  # of a band's hops, while it is prepared and solved
ONE_LINK = np.zeros((1, 5), np.int64)


def absorb_covariance(links: Links, value: object) -> tuple[Links, Array]:
    """Return the link that sends isotropically through a root of the covariance, and that."""
    links.check_values()
    covariance, root = _checks.covariance_root(value, links.g.shape[-2])
    shape = _checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
    return Links(links.hd @ root, links.f, adjoint(root) @ links.g, links.snr, shape), covariance


def _on_top(x: Array, count: int, own: int) -> Array:
    """An operand whose last batch axis is shared, with its links on top of each other."""
    shape = (*x.shape[: -own - 1], count, *x.shape[x.ndim - own :])
    x = x if x.shape == shape else np.broadcast_to(x, shape).copy()
    return x.reshape(*shape[:-3], count * shape[-2], shape[-1]) if own else x


def _require_band_memory(links: Links) -> None:
    """The driver knows what a band needs only from its rank, which can take minutes to find."""
    count, (nr, nt), elements = links.shape[-1], links.hd.shape[-2:], links.f.shape[-1]
    copies = count * sum(x.size for x in links[:3] if x.shape[-3] < count)
    needed = _BYTES_PER_ENTRY * count * (nr + nt) * elements + 16 * copies
    what = f"a stack of {math.prod(links.shape):,} links"
    memory.require(needed, what, "use fewer of them at a time")


def _run(request: Request, links: Links, shape: Shape, start: Start, given: Links) -> Outcome:
    """Solve for surfaces of this shape. ``links`` has one more axis if they are shared.

    An error names a bad value's place in the ``given`` links.
    """
    hd, f, g, snr, _ = links
    is_shared = links.shape != shape
    count = links.shape[-1] if is_shared else 1
    plan = plan_of(request.config, hd.shape, f.shape[-1], count, start)
    if is_shared:
        _require_band_memory(links)
        hd, f, g, snr = *(_on_top(x, count, 2) for x in (hd, f, g)), _on_top(snr, count, 0)
        given.check_values()
    if shape:
        plan.require_results(plan.room, math.prod(shape))
        own = (
            hd.shape[:-2],
            f.shape[:-2],
            g.shape[:-2],
            snr.shape[: snr.ndim - is_shared],
            start.shape,
        )
        indices = np.column_stack([positions(each, shape) for each in own])
        hd, f, g, snr = *(x.reshape(-1, *x.shape[-2:]) for x in (hd, f, g)), snr.reshape(-1, count)
    else:
        hd, f, g, snr, indices = hd[None], f[None], g[None], snr.reshape(1, count), ONE_LINK
    rates = np.tile(request.rates, len(snr)) if is_shared else request.rates
    fields = hd, f, g, snr, *start[:3], request.weights, rates, request.antennas, indices
    return run(plan, request, new_tuple(Stack, fields), given.check_values)


def _solve_shared(
    request: Request, links: Links, options: Mapping[str, object], covariance: Array | None
) -> Solution:
    """Move the shared axis to the end, and solve for the links along it together."""
    axis, own = _checks.shared_axis(options["shared_axis"], links.shape), {}
    if covariance is not None and covariance.ndim > 2:
        whole = np.broadcast_to(covariance, links.shape + covariance.shape[-2:])
        own["covariance"], covariance = np.moveaxis(whole, axis, -3), None
    given_links, links = links, links.with_last(axis)
    outer, band = links.shape[:-1], links.shape[-1:]
    start, shape = read_start(request.config, options.get("start"), links, outer)
    links = links._replace(shape=shape + band)
    found = wrap(request, links, shape, _run(request, links, shape, start, given_links), covariance)
    own = {name: np.broadcast_to(x, links.shape + x.shape[-2:]) for name, x in own.items()}
    return found._with(
        shared_axis=axis + len(shape) - len(outer), _outputs={**found._outputs, **own}
    )


def _solve_held(request: Request, links: Links, options: Mapping[str, object]) -> Solution:
    """Make the given surface part of the direct path, and solve for one that reflects nothing."""
    (nr, nt), rest = links.hd.shape[-2:], dict(options)
    if (axis := options.get("shared_axis")) is not None:
        axis = _checks.shared_axis(axis, links.shape)
    given = read_given("surface", rest.pop("surface"), links, axis)
    channel, shape = given.channel(links)
    if axis is not None:
        rest["shared_axis"] = axis + len(shape) - len(links.shape)
    zero_f, zero_g = np.zeros((nr, 1), complex), np.zeros((nt, 1), complex)
    return given.held_by(solve(request, Links(channel, zero_f, zero_g, links.snr, shape), rest))


def solve(request: Request, links: Links, options: Mapping[str, object]) -> Solution:
    """Apply the options that change the links, run those, and wrap the result."""
    covariance = isotropic(links.g.shape[-2]) if request.config.problem.has_rate else None
    start = UNSTARTED
    if options:
        if options.get("surface") is not None:
            return _solve_held(request, links, options)
        if (given := options.get("covariance")) is not None:
            links, covariance = absorb_covariance(links, given)
        if options.get("shared_axis") is not None:
            return _solve_shared(request, links, options, covariance)
        if (given := options.get("start")) is not None:
            start, shape = read_start(request.config, given, links, links.shape)
            links = links._replace(shape=shape)
    outcome = _run(request, links, links.shape, start, links)
    return wrap(request, links, links.shape, outcome, covariance)
