"""From a stack of links to their outcome."""

from collections.abc import Sequence

import numpy as np

from .._host.arrays import Array
from .._model.surface import Theta
from ..kernels._entries.batch import IS_WIDE, ITERATIONS, STATUS, Outcome, Stack
from ..kernels._status import OK
from ..kernels._table import Limits
from .plan import plan_for, start_orders
from .request import Request


def merge(count: int, parts: Sequence[tuple[Array, Outcome]]) -> Outcome:
    """Join the outcomes of the links at these positions. A later one replaces an earlier."""
    order, last = max(part.cores.shape[-1] for _, part in parts), parts[-1][1]
    surfaces = [Theta(part.reflectors, part.cores).widened(order) for _, part in parts]
    figures, reflectors, cores, outputs = (
        np.empty((count, *x.shape[1:]), x.dtype) for x in (last.figures, *surfaces[0], last.outputs)
    )
    starts, used = np.empty(count, int), 0
    for (where, part), surface in zip(parts, surfaces, strict=True):
        figures[where], outputs[where] = part.figures, part.outputs
        reflectors[where], cores[where] = surface
        lengths = part.figures[:, ITERATIONS].astype(int) + 1
        starts[where], used = used + lengths.cumsum() - lengths, used + len(part.histories)
    lengths = figures[:, ITERATIONS].astype(int) + 1
    steps = np.repeat(starts - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
    histories = np.concatenate([part.histories for _, part in parts])[steps]
    return Outcome(figures, histories, reflectors, cores, outputs)


def _start_in_reduced_space(request: Request, stack: Stack) -> tuple[Stack, Outcome]:
    """At full size, the closed-form start would cost as much as many iterations."""
    at_once = request.with_config(limits=Limits(0.0, 0, 0), reduce=True)._replace(progress=None)
    starts = run(at_once, stack)
    indices = np.column_stack([stack.indices[:, :4], np.arange(len(stack.indices))])
    stack = stack._replace(start_reflectors=starts.reflectors, start_cores=starts.cores)
    return stack._replace(indices=indices), starts


def _of_one_order(outcome: Outcome, order: int) -> Outcome:
    """Store all surfaces with this order, or with the wide one if any of them has that."""
    figures, histories, reflectors, cores, outputs = outcome
    surface = Theta(reflectors[:, :, :order].copy(), cores[:, :, :order, :order].copy())
    if (wide := figures[:, IS_WIDE] > 0.0).any():
        surface.reflectors[wide], surface.cores[wide] = 0.0, 0.0
        surface = surface.widened(cores.shape[-1])
        surface.reflectors[wide] = reflectors[wide, :, : surface.reflectors.shape[2]]
        surface.cores[wide] = cores[wide]
    return Outcome(figures, histories, *surface, outputs)


def run(request: Request, stack: Stack, links: int = 1) -> Outcome:
    """Solve the stack, in which this many links share each surface."""
    config = request.config
    if not (config.reduce or stack.start_cores.size or config.method == "auto"):
        stack, starts = _start_in_reduced_space(request, stack)
        if (starts.figures[:, STATUS] < OK).any():
            return starts
    start = start_orders(stack.start_reflectors, stack.start_cores)
    chosen = plan_for(config, stack.hd.shape, stack.f.shape, stack.g.shape, links, start)
    outcome = chosen.run(stack, request)
    return outcome if chosen.order == chosen.cores[-1] else _of_one_order(outcome, chosen.order)
