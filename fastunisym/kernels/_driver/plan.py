"""How a link is set up: its route, the orders of its matrices, and its symmetries."""

import math
from typing import NamedTuple

from .._circuit.description import Description, group_size
from .._models.objectives.objective import Structure
from .._models.surfaces.cascade import Sizes
from .._runtime import downcast, kernel
from .._runtime.addresses import pointer
from .._table import BEAMS, DUAL_FILTERS, SHARED_BEAMS
from .job import (
    AUTO,
    BLOCKS,
    CIRCUIT_LANES,
    DENSE,
    LANES,
    SMOOTH_CIRCUIT,
    SWEPT_CIRCUIT,
    TERMS,
    THIN,
    UNITARY,
    UNITARY_LANES,
    Channels,
    Job,
    Options,
    Start,
)

# Measured: above these, conjugate gradients and the `blocks` layout are quicker.
_LARGEST_DENSE, _LARGEST_IN_LANES = 12, 8
# The dimensions, for each row of the left hop, up to which a solve repays the reduction. With a
# single row, the start is often the maximum already.
_WORTH_REDUCING, _WORTH_REDUCING_FOR_ONE = 256, 40


class Plan(NamedTuple):
    """A route, the dimensions of a block to work in, and the order of the answer."""

    route: int
    reduced: int
    order: int
    wide: int  # both of those for a start that is better than all of the reduced space, or zero


@kernel
def _count_variables(job: Job, nr: int, nt: int) -> tuple[int, int]:
    """Those of one link, and the streams of a precoder that is among them."""
    kind, pairs = job.problem.precoder, job.antennas
    streams, count = 0, (0, nr, nt)[job.problem.powers]
    for k in range(len(pairs) if kind else 0):
        own = pairs[k, 1] if kind >= BEAMS else min(pairs[k, 0], pairs[k, 1])
        if kind == DUAL_FILTERS:
            count += 2 * pairs[k, 0] * pairs[k, 0]
        else:
            streams, count = streams + own, count + 2 * own * pairs[k, 1] + 1
    return 2 * streams * (nr + nt) + 1 if kind >= BEAMS else count, streams


@kernel
def structure_of(job: Job, options: Options, channels: Channels) -> Structure:
    """A user's own design has a weight for each of its objectives."""
    problem, links, size = job.problem, options.links, options.group_size
    nr, nt = len(channels.hd) // links, channels.hd.shape[1]
    (count, streams), is_design, bounds = _count_variables(job, nr, nt), job.code[TERMS] != 0, 0
    for bound in job.rates:
        bounds += is_design and not math.isnan(bound)
    free = size == channels.f.shape[1] and links == 1 and not options.circuit
    return Structure(
        links=links,
        variable_count=count,
        transposed=nr > nt if problem.spectral else problem.powers == 2,
        spectral=problem.spectral,
        scale_free=problem.scale_free,
        relative=not problem.in_bits,
        streams=streams,
        joint=problem.precoder >= BEAMS,
        separate=channels.separate,
        reciprocal=options.reciprocal or size == 1,
        free_elements=size * free,
        shares_precoder=problem.precoder == SHARED_BEAMS,
        objectives=is_design * (1 if problem.has_rate else job.weights.size),
        constraints=bounds,
    )


@kernel
def sizes_of(options: Options, channels: Channels, start: Start, reduced: int) -> Sizes:
    """The link's sizes, with this many dimensions of each block."""
    (f, elements), size = channels.f.shape, options.group_size
    start_order = start.cores.shape[1] if start.cores.size else 0
    start_size = max(start.reflectors.shape[2], 1)
    return Sizes(f, len(channels.g), elements // size, size, reduced, start_order, start_size)


@kernel
def _fills_lanes(groups: int, order: int) -> bool:
    return order <= _LARGEST_IN_LANES and groups >= max(order - 2, 2)


@kernel
def plan_link(job: Job, options: Options, channels: Channels, start: Start) -> Plan:
    """Take the first route that fits."""
    (f, elements), g, size = channels.f.shape, len(channels.g), options.group_size
    if options.circuit:
        circuit = downcast(Description, pointer(options.circuit))
        swept = circuit.levels > 0 or circuit.parts == circuit.ports
        joined = group_size(circuit)
        is_dense = 2 * circuit.parts == circuit.ports * (joined + 1)
        in_lanes = is_dense and _fills_lanes(size // joined, joined)
        route = SWEPT_CIRCUIT if swept else CIRCUIT_LANES if in_lanes else SMOOTH_CIRCUIT
        return Plan(route, size, circuit.parts, 0)
    n, groups, started = min(f, g), elements // size, start.cores.size > 0
    narrow, wide = (min(f + g, size), min(f + g + n, size)) if options.reduce else (size, size)
    if not (options.reciprocal or size == 1):
        if _fills_lanes(groups, size):
            return Plan(UNITARY_LANES, size, size, 0)
        # The dimensions of the left hop are room enough to scatter power into.
        order = wide if started else narrow
        return Plan(UNITARY, order, order, 0)
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    reduced = wide if job.problem.scatters or (started and options.max_iter == 0) else narrow
    route = options.method
    if route == AUTO:
        dense = groups == options.links == 1 and job.problem.allows_dense
        route = DENSE if dense and reduced <= _LARGEST_DENSE else BLOCKS
    order = size if started else reduced
    if route == BLOCKS and _fills_lanes(groups, order):
        return Plan(LANES, order, order, 0)
    if route == BLOCKS and options.reduce and reduced >= max(4 * n, _LARGEST_DENSE + 1):
        most = _WORTH_REDUCING * n if n > 1 else _WORTH_REDUCING_FOR_ONE
        return Plan(THIN, reduced if reduced <= most and not started else size, 2 * n, 0)
    return Plan(route, reduced, reduced, wide if started and wide > reduced else 0)
