"""One call: its arguments, checked, and its workspace."""

import math

from .._algebra.basics import abs2, random_number, unit
from .._choice import MOST_STEPS
from .._runtime import IntegerArray, Record, kernel
from .._status import (
    BAD_GROUP_SIZE,
    BAD_OPTION,
    BAD_PAIRS,
    BAD_SHAPE,
    BAD_START,
    BAD_WEIGHTS,
    FOREIGN_OPTION,
    NULL_POINTER,
    OK,
)
from .addresses import complexes, integers, reals
from .rows import Row
from .structs import (
    ARRAYS,
    CAPACITY,
    COLUMNS,
    DATA,
    HISTORY,
    POWERS,
    PRECODER,
    ROWS,
    THETA,
    USER_RATES,
    Link,
    Options,
)

MOST_USERS = 64
_LARGEST_SIZE = 2**26  # keeps the sizes of all matrices far from overflow
_OFF_MANIFOLD = 1e-5  # a start that went through single precision still passes


class Job(Record):
    """Taking from the workspace only counts, so the code that lays it out also measures it."""

    row: Row
    link: Link
    options: Options
    work: int
    capacity: int  # in words
    used: int = 0
    scratch: int = 0  # the words after those, which the kernels use in turn
    snr: int = 0
    size: int = 0  # of a group
    users: int = 0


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
def _check_users(job: Job) -> int:
    link, options, traits = job.link, job.options, job.row.traits
    if (options.weight_count and not traits.takes_weights) or (
        options.pair_count and not traits.takes_pairs
    ):
        return FOREIGN_OPTION
    if (options.weight_count and not options.weights) or (options.pair_count and not options.pairs):
        return NULL_POINTER
    job.users = (options.pair_count, link.nr, link.nt)[traits.powers]
    if job.users > MOST_USERS:
        return BAD_SHAPE
    pairs, nr, nt = integers(options.pairs, (options.pair_count, 2)), link.nr, link.nt
    for k in range(options.pair_count):
        if not (0 < pairs[k, 0] <= nr and 0 < pairs[k, 1] <= nt):
            return BAD_PAIRS
        nr, nt = nr - pairs[k, 0], nt - pairs[k, 1]
    if traits.takes_pairs and (nr or nt):
        return BAD_PAIRS
    if not (options.weight_count or options.weights):
        return OK
    if options.weight_count != job.users or not traits.takes_weights:
        return BAD_WEIGHTS
    total = 0.0
    for weight in reals(options.weights, (job.users,)):
        total += weight if 0.0 <= weight <= 1e300 else math.nan
    return OK if total > 0.0 else BAD_WEIGHTS


@kernel
def check(job: Job) -> int:
    """Check all but the values of the channels and of the start. Return a status."""
    link, options, slots = job.link, job.options, job.row.traits.slots
    if min(link.nr, link.nt, link.elements, options.links) < 1 or link.elements > _LARGEST_SIZE:
        return BAD_SHAPE
    if float(options.links) * link.nr * link.nt > _LARGEST_SIZE:
        return BAD_SHAPE
    if not (link.hd and link.f and link.g and (link.snr or job.row.traits.scale_free)):
        return NULL_POINTER
    if not (0.0 <= options.tol < math.inf and options.max_iter >= 0 and options.restarts >= -1):
        return BAD_OPTION
    job.size = options.group_size or link.elements
    if job.size < 1 or link.elements % job.size:
        return BAD_GROUP_SIZE
    if (options.start_precoder and not slots.precoder.words) or (
        options.start_powers and not slots.powers.words
    ):
        return FOREIGN_OPTION
    if (options.start_precoder or options.start_powers) and not options.start:
        return BAD_START
    return _check_users(job)


@kernel
def output_shape(job: Job, k: int) -> tuple[int, int, int]:
    """The rows, columns and words of one link's output k, which are zero if there is none."""
    slot = job.row.traits.slots[k]
    lengths = min(slot.words, 1), job.link.nr, job.link.nt, job.users
    rows, columns = lengths[slot.rows], lengths[slot.columns]
    return rows, columns, rows * columns * slot.words


@kernel
def output_offset(job: Job, position: int) -> int:
    """Where the output at this position begins in a link's row. After the last, the row ends."""
    words = 0
    for k in range(THETA):
        words += output_shape(job, k)[2] if job.row.traits.slots[k].position < position else 0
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


@kernel
def read_start(job: Job, address: int, spare: int) -> int:
    """Copy the start's blocks, and return a status. ``spare`` has room for two of their rows.

    Unitarity is tested on one random vector, as in Freivalds' algorithm.
    """
    elements, size = job.link.elements, job.size
    theta = complexes(job.options.start, (elements, elements))
    blocks, probe = complexes(address, (elements, size)), complexes(spare, (2, size))
    for first in range(0, elements, size):
        for j in range(size):
            probe[0, j] = probe[1, j] = unit(complex(random_number(2 * j), random_number(~j)))
        for i in range(first, first + size):
            for j in range(elements):
                mirror = theta[j, i] if first <= j < first + size else 0.0j
                if not abs2(theta[i, j] - mirror) <= _OFF_MANIFOLD**2:
                    return BAD_START
            image = 0.0j
            for j in range(size):
                blocks[i, j] = theta[i, first + j]
                image += blocks[i, j] * probe[0, j]
            for j in range(size):
                probe[1, j] -= blocks[i, j].conjugate() * image
        for j in range(size):
            if not abs2(probe[1, j]) <= 9.0 * size * _OFF_MANIFOLD**2:
                return BAD_START
    return OK


@kernel
def read_outputs(job: Job, address: int) -> int:
    """Copy the start's precoders or powers into a row for each link. Return a status."""
    links, words = job.options.links, output_offset(job, ARRAYS)
    rows = reals(address, (links, words))
    for link in range(links):
        for j in range(words):
            rows[link, j] = 0.0
        for k, source in (PRECODER, job.options.start_precoder), (POWERS, job.options.start_powers):
            first = output_offset(job, job.row.traits.slots[k].position)
            given = reals(source, (links, output_shape(job, k)[2] if source else 0))
            for j in range(given.shape[1]):
                if not (0.0 if k == POWERS else -1e9) <= given[link, j] <= 1e9:
                    return BAD_START
                rows[link, first + j] = given[link, j]
    return OK
