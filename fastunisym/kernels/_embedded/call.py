"""One call: its arguments, its workspace, and the shapes of its result."""

import numpy as np

from .._driver.job import BUILT_IN, Job
from .._models.objectives.objective import UNLIMITED
from .._numerics.arrays import Addresses
from .._runtime import Arena, IntegerArray, RealArray, Record, as_integers, as_row, kernel
from .._runtime.addresses import address, reals
from .._search.team import ALONE
from .._status import BAD_SHAPE, OK
from .._table import MOST_STEPS, Traits
from .rows import ProblemRow
from .structs import CAPACITY, COLUMNS, DATA, HISTORY, ROWS, THETA, USER_RATES, CLink, COptions

MOST_USERS = 64
LARGEST_SIZE = 2**26  # it keeps the sizes of all matrices far from overflow
ONE_LINK, EQUAL_WEIGHTS = np.zeros((1, 5), np.int64), np.ones(MOST_USERS)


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
    parts: int = 0  # of a circuit
    thetas: int = 1  # varactors have one for each frequency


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
    output = call.row.outputs[k]
    lengths = min(output.words, 1), call.link.nr, call.link.nt, call.users
    rows, columns = lengths[output.rows], lengths[output.columns]
    return rows, columns, rows * columns * output.words


@kernel
def output_offset(call: Call, position: int) -> int:
    """Where the output at this position begins in a link's row. After the last, the row ends."""
    words = 0
    for k in range(THETA):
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
        elif k > THETA:
            rows = words = (
                min(call.options.max_iter, MOST_STEPS) + 1 if k == HISTORY else call.parts
            )
            columns = min(rows, 1)
        else:
            rows, columns, words = output_shape(call, k)
            words *= 1 if k == USER_RATES else call.options.links
        table[k, ROWS], table[k, COLUMNS] = rows, columns
        if table[k, DATA] and table[k, CAPACITY] < words:
            status = BAD_SHAPE
    return status
