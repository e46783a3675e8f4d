"""One call: its arguments, its workspace, and the shapes of its result."""

from typing import NamedTuple, Protocol

import numpy as np

from .._driver.job import BUILT_IN, PIECES, Job
from .._models.objectives.objective import UNLIMITED
from .._numerics.arrays import Addresses
from .._runtime import (
    Arena,
    IntegerArray,
    RealArray,
    Record,
    as_integers,
    as_row,
    interface,
    kernel,
)
from .._runtime.addresses import address, reals
from .._search.team import ALONE
from .._status import BAD_SHAPE, OK
from .._table import MOST_STEPS, Traits
from .structs import (
    ARRAYS,
    CAPACITY,
    COLUMNS,
    DATA,
    HISTORY,
    ROWS,
    SETTINGS,
    THETA,
    CLink,
    COptions,
)

MOST_USERS, HIGHEST_RATE = 64, 60.0
DESIGN_READER, CODE_WORDS = PIECES, PIECES + 1  # one more piece of code follows the driver's
LARGEST_SIZE = 2**26  # it keeps the sizes of all matrices far from overflow
ONE_LINK, EQUAL_WEIGHTS = np.zeros((1, 5), np.int64), np.ones(MOST_USERS)


class OutputShape(NamedTuple):
    """One of the result's arrays, as a problem reports it among its outputs."""

    position: int = 0  # among the problem's own
    rows: int = 0  # one of the `AXES`
    columns: int = 0
    words: int = 0  # of an entry: none if the problem lacks this output
    per_link: int = 0


class OutputShapes(NamedTuple):
    """Those, in the order of the result. No problem reports the surface or the history so."""

    user_rates: OutputShape
    precoder: OutputShape
    powers: OutputShape
    covariance: OutputShape
    theta: OutputShape
    history: OutputShape
    settings: OutputShape
    slacks: OutputShape
    multipliers: OutputShape


class OwnOptions(NamedTuple):
    """Which of these options are a problem's own."""

    weights: bool
    pairs: bool
    users: bool
    precode: bool
    rates: bool
    min_rates: bool
    antenna_power: bool
    shared_precoder: bool
    limits: bool
    target: bool


class ProblemRow(NamedTuple):
    """What a `Problem` says besides its modules."""

    traits: Traits
    outputs: OutputShapes
    own_options: OwnOptions
    users: int  # one of the `AXES`
    shares: bool
    has_variables: bool


class Call(Record):
    """One call. Allocating only adds to ``used``, so it also measures the workspace."""

    row: ProblemRow
    code: Addresses
    link: CLink
    options: COptions  # a copy of the caller's
    antennas: int  # room for each user's receive and transmit antennas
    rates: int  # and for its rate
    work: int
    capacity: int  # in words
    used: int = 0
    needed: int = 0  # with those of the driver
    size: int = 0  # of a group
    users: int = 0
    pairs: int = 0  # the rows of ``antennas`` in use
    bounds: int = 0  # and the entries of ``rates``
    streams: int = 0  # the rows of H that are the users'
    constraints: int = 0
    circuit: int = 0  # the address of its `Netlist`, which is a copy
    parts: int = 0
    thetas: int = 1  # varactors and switches may have one for each frequency


@interface
class DesignReader(Protocol):
    """The kernels for a design's options, which only a caller with constraints compiles."""

    def check(self, call: Call) -> int:
        """Count the streams, the users and the constraints, and return a status."""

    def write_bounds(self, call: Call) -> None:
        """Take room for the driver's antennas and bounds, and write them if the call `fits`."""


@kernel(inline=True)
def lone_job(arena: Arena, problem: Traits, code: IntegerArray, memory: RealArray) -> Job:
    """The driver's job for a problem without users, on one thread that nothing halts."""
    none, pieces, halt = EQUAL_WEIGHTS[:0], as_integers(code), as_row(memory[:0])
    return Job(
        arena, problem, BUILT_IN, none, none, ONE_LINK[:0], pieces, halt, ALONE,
        address(memory), memory.size, UNLIMITED,
    )  # fmt: skip


@kernel
def take(call: Call, words: int) -> int:
    """Return the address of this many words. They are there only if the call `fits`."""
    call.used += words
    return call.work + 8 * (call.used - words)


@kernel(inline=True)
def fits(call: Call) -> bool:
    """Whether the workspace holds all that has been taken."""
    return call.used <= call.capacity


@kernel(inline=True)
def spare(call: Call) -> RealArray:
    """The rest of the workspace."""
    return reals(call.work + 8 * call.used, (max(call.capacity - call.used, 0),))


@kernel
def output_shape(call: Call, k: int) -> tuple[int, int, int]:
    """The rows, columns and words of one link's output k, which are zero if there is none."""
    output, link = call.row.outputs[k], call.link
    lengths = min(output.words, 1), link.nr, link.nt, call.users, call.streams, call.constraints
    rows, columns = lengths[output.rows], lengths[output.columns]
    return rows, columns, rows * columns * output.words


@kernel(inline=True)
def output_copies(call: Call, k: int) -> int:
    """How many of output k the caller has: one, or one for each link."""
    return call.options.links if call.row.outputs[k].per_link else 1


@kernel
def output_offset(call: Call, position: int) -> int:
    """Where the output at this position begins in a link's row. After the last, the row ends."""
    words = 0
    for k in range(ARRAYS):
        words += output_shape(call, k)[2] if call.row.outputs[k].position < position else 0
    return words


@kernel
def set_shapes(call: Call, table: IntegerArray) -> int:
    """Write the shapes of the result's arrays. Return a status, for any that is too small."""
    status, elements = OK, call.link.elements
    for k in range(len(table)):
        if k == THETA:
            rows, columns = call.thetas * elements, elements
            words = 2 * rows * columns
        elif k in (HISTORY, SETTINGS):
            rows = words = (
                min(call.options.max_iter, MOST_STEPS) + 1 if k == HISTORY else call.parts
            )
            columns = min(rows, 1)
        else:
            rows, columns, words = output_shape(call, k)
            words *= output_copies(call, k)
        table[k, ROWS], table[k, COLUMNS] = rows, columns
        if table[k, DATA] and table[k, CAPACITY] < words:
            status = BAD_SHAPE
    return status
