"""A compiled caller's start: its theta, and its precoders or powers."""

from .._algebra.basics import abs2, phasor, random_number
from .._runtime import kernel
from .._runtime.addresses import complexes, reals
from .._status import BAD_START, OK
from .job import Job, output_offset, output_shape
from .structs import ARRAYS, POWERS, PRECODER

_OFF_MANIFOLD = 1e-5  # a start that went through single precision still passes


@kernel
def read_start(job: Job, address: int, temp: int) -> int:
    """Copy the start's blocks, and return a status. ``temp`` has room for two of their rows.

    Unitarity is tested on one random vector, as in Freivalds' algorithm.
    """
    elements, size = job.link.elements, job.size
    theta = complexes(job.options.start, (elements, elements))
    blocks, probe = complexes(address, (elements, size)), complexes(temp, (2, size))
    for first in range(0, elements, size):
        for j in range(size):
            probe[0, j] = probe[1, j] = phasor(complex(random_number(2 * j), random_number(~j)))
        for i in range(first, first + size):
            for j in range(elements):
                inside = theta[i, j] if job.options.nonreciprocal else theta[j, i]
                wanted = inside if first <= j < first + size else 0.0j
                if not abs2(theta[i, j] - wanted) <= _OFF_MANIFOLD**2:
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
            first = output_offset(job, job.row.traits.outputs[k].position)
            given = reals(source, (links, output_shape(job, k)[2] if source else 0))
            for j in range(given.shape[1]):
                if not (0.0 if k == POWERS else -1e9) <= given[link, j] <= 1e9:
                    return BAD_START
                rows[link, first + j] = given[link, j]
    return OK
