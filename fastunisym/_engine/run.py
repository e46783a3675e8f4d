"""From a stack of links to their outcome: the order of the reduction, and the passes it needs."""

from collections.abc import Sequence

import numpy as np

from .._host.arrays import Array, Shape
from .._model.surface import Surface
from ..kernels._entries.batch import ITERATIONS, STATUS, Outcome, Stack
from ..kernels._status import BELOW_START, OK
from ..kernels._table import Effort, Sizes
from .plan import Plan, plan_for
from .request import Request


def merge(count: int, parts: Sequence[tuple[Array, Outcome]]) -> Outcome:
    """Join the outcomes of the links at these positions. A later one replaces an earlier."""
    rank, last = max(part.cores.shape[-1] for _, part in parts), parts[-1][1]
    surfaces = [Surface(part.mirrors, part.cores).widened(rank) for _, part in parts]
    figures, mirrors, cores, members = (
        np.empty((count, *x.shape[1:]), x.dtype) for x in (last.figures, *surfaces[0], last.members)
    )
    starts, used = np.empty(count, int), 0
    for (where, part), surface in zip(parts, surfaces, strict=True):
        figures[where], members[where], (mirrors[where], cores[where]) = (
            part.figures,
            part.members,
            surface,
        )
        lengths = part.figures[:, ITERATIONS].astype(int) + 1
        starts[where], used = used + lengths.cumsum() - lengths, used + len(part.histories)
    lengths = figures[:, ITERATIONS].astype(int) + 1
    steps = np.repeat(starts - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
    histories = np.concatenate([part.histories for _, part in parts])[steps]
    return Outcome(figures, histories, mirrors, cores, members)


def plan(
    request: Request, antennas: Shape, links: int, hops: Shape, start_rank: int, wide: bool = False
) -> Plan:
    """The plan for hops of this many rows, f's and g's, and elements."""
    (f, g, elements), problem = hops, request.problem
    size, order = request.group_size or elements, f + g
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    if wide or problem.lossy or (start_rank and not request.effort.max_iter):
        order += min(f, g)
    order = min(order, size) if request.reduce else size
    return plan_for(
        request, antennas, links, Sizes(f, g, elements // size, size, order), start_rank
    )


def run(request: Request, stack: Stack, links: int = 1) -> Outcome:
    """Solve the stack, in which this many links share each surface."""
    (_, f, elements), g, start_rank = stack.f.shape, stack.g.shape[1], stack.start_cores.shape[2]
    antennas, hops = (stack.hd.shape[1] // links, stack.hd.shape[2]), (f, g, elements)
    if not (request.reduce or start_rank or request.method == "auto") and elements > f + g:
        # At full size, the closed-form start would cost as much as many iterations.
        at_once = Request(request.problem, request.method, Effort(0.0, 0, 0), True, *request[4:6])
        starts = run(at_once, stack)
        if (starts.figures[:, STATUS] < OK).any():
            return starts
        which = np.column_stack([stack.which[:, :4], np.arange(len(stack.which))])
        stack = stack._replace(start_mirrors=starts.mirrors, start_cores=starts.cores, which=which)
        start_rank = starts.cores.shape[2]
    outcome = plan(request, antennas, links, hops, start_rank).run(stack, request)
    if start_rank and len(again := np.flatnonzero(outcome.figures[:, STATUS] == BELOW_START)):
        outcome.mirrors[again], outcome.cores[again] = 0.0, 0.0
        wide = plan(request, antennas, links, hops, start_rank, wide=True)
        redone = wide.run(stack._replace(which=stack.which[again]), request._replace(progress=None))
        count = len(stack.which)
        return merge(count, [(np.arange(count), outcome), (again, redone)])
    return outcome
