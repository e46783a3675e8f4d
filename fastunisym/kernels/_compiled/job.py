"""One call: its arguments, its workspace, and the shapes of its result."""

from typing import Protocol

from .._choice import MOST_STEPS
from .._runtime import IntegerArray, Opaque, Record, interface, kernel
from .._status import BAD_SHAPE, OK
from .rows import ProblemRow
from .structs import (
    ARRAYS,
    CAPACITY,
    COLUMNS,
    DATA,
    HISTORY,
    ROWS,
    THETA,
    USER_RATES,
    CLink,
    COptions,
)

MOST_USERS = 64


@interface
class Route(Protocol):
    """A route that is called through a table, so that only callers who may need it compile it."""

    def run(self, job: "Job", plan: Opaque, reduced: int, words: int) -> int:
        """As `plan.run` does."""


class Job(Record):
    """One call. Allocating only adds to ``used``, so it also measures the workspace."""

    row: ProblemRow
    nonreciprocal: Route
    link: CLink
    options: COptions  # a copy of the caller's
    antennas: int  # room for each user's receive and transmit antennas
    rates: int  # and for its rate
    work: int
    capacity: int  # in words
    used: int = 0
    scratch: int = 0  # the words after those, which the kernels use in turn
    snr: int = 0
    size: int = 0  # of a group
    users: int = 0
    pairs: int = 0  # the rows of ``antennas`` in use


@kernel
def take(job: Job, words: int) -> int:
    """Return the address of this many words. They are there only if the job `fits`."""
    job.used += words
    return job.work + 8 * (job.used - words)


@kernel(inline=True)
def fits(job: Job) -> bool:
    """Whether the workspace holds all that has been taken, and the scratch."""
    return job.used + job.scratch <= job.capacity


@kernel
def output_shape(job: Job, k: int) -> tuple[int, int, int]:
    """The rows, columns and words of one link's output k, which are zero if there is none."""
    output = job.row.traits.outputs[k]
    lengths = min(output.words, 1), job.link.nr, job.link.nt, job.users
    rows, columns = lengths[output.rows], lengths[output.columns]
    return rows, columns, rows * columns * output.words


@kernel
def output_offset(job: Job, position: int) -> int:
    """Where the output at this position begins in a link's row. After the last, the row ends."""
    words = 0
    for k in range(THETA):
        words += output_shape(job, k)[2] if job.row.traits.outputs[k].position < position else 0
    return words


@kernel
def set_shapes(job: Job, table: IntegerArray) -> int:
    """Write the shapes of the result's arrays. Return a status, for any that is too small."""
    status, elements = OK, job.link.elements
    for k in range(ARRAYS):
        if k == THETA:
            rows, columns, words = elements, elements, 2 * elements * elements
        elif k == HISTORY:
            rows = words = min(job.options.max_iter, MOST_STEPS) + 1
            columns = 1
        else:
            rows, columns, words = output_shape(job, k)
            words *= 1 if k == USER_RATES else job.options.links
        table[k, ROWS], table[k, COLUMNS] = rows, columns
        if table[k, DATA] and table[k, CAPACITY] < words:
            status = BAD_SHAPE
    return status
