"""A compiled caller's surface: a start with its precoders or powers, or one to hold."""

import math

from .._numerics.basics import abs2, phasor, random_number
from .._runtime import ComplexArray, kernel
from .._runtime.addresses import complexes, reals
from .._status import BAD_START, BAD_SURFACE, OK
from .call import Call, fits, output_copies, output_offset, output_shape, take
from .structs import ARRAYS, POWERS, PRECODER, CLink

_OFF_MANIFOLD = 1e-5  # a start that went through single precision still passes


@kernel
def read_start(call: Call, address: int, temp: int) -> int:
    """Copy the start's blocks, and return a status. ``temp`` has room for two of their rows.

    Unitarity is tested on one random vector, as in Freivalds' algorithm.
    """
    elements, size = call.link.elements, call.size
    theta = complexes(call.options.start, (elements, elements))
    blocks, probe = complexes(address, (elements, size)), complexes(temp, (2, size))
    for first in range(0, elements, size):
        for j in range(size):
            probe[0, j] = probe[1, j] = phasor(complex(random_number(2 * j), random_number(~j)))
        for i in range(first, first + size):
            for j in range(elements):
                inside = theta[i, j] if call.options.nonreciprocal else theta[j, i]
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
def read_outputs(call: Call, address: int) -> int:
    """Copy the start's precoders or powers into a row for each link. Return a status."""
    links, words = call.options.links, output_offset(call, ARRAYS)
    rows = reals(address, (links, words))
    for link in range(links):
        for j in range(words):
            rows[link, j] = 0.0
        for k, source in (
            (PRECODER, call.options.start_precoder),
            (POWERS, call.options.start_powers),
        ):
            first = output_offset(call, call.row.outputs[k].position)
            copies, own = output_copies(call, k), output_shape(call, k)[2] if source else 0
            given = reals(source, (copies, own))[link % copies]
            for j in range(own):
                if not (0.0 if k == POWERS else -1e9) <= given[j] <= 1e9:
                    return BAD_START
                rows[link, first + j] = given[j]
    return OK


@kernel
def _write_channels(call: Call, theta: ComplexArray, out: ComplexArray, row: ComplexArray) -> None:
    """Write each link's H. ``row`` has room for one of theta's."""
    link, m = call.link, len(theta)
    hd, f = complexes(link.hd, out.shape), complexes(link.f, (len(out), m))
    g = complexes(link.g, (call.options.links, link.nt, m))
    for i in range(len(out)):
        for n in range(m):
            row[n] = 0.0
        for k in range(m):
            for n in range(m):
                row[n] += f[i, k] * theta[k, n]
        for j in range(link.nt):
            out[i, j] = hd[i, j]
            for n in range(m):
                out[i, j] += row[n] * g[i // link.nr, j, n].conjugate()


@kernel
def hold(call: Call) -> int:
    """Turn the call into one for a single element that reflects nothing. Return a status."""
    link, options, m = call.link, call.options, call.link.elements
    rows, longest = options.links * link.nr, options.links * max(link.nr, link.nt)
    hd, zeros, row = take(call, 2 * rows * link.nt), take(call, 2 * longest), take(call, 2 * m)
    if fits(call):
        for entry in complexes(options.surface, (m * m,)):
            if not abs2(entry) < math.inf:
                return BAD_SURFACE
        theta, channels = complexes(options.surface, (m, m)), complexes(hd, (rows, link.nt))
        _write_channels(call, theta, channels, complexes(row, (m,)))
        for j in range(longest):
            complexes(zeros, (longest,))[j] = 0.0
    call.link, call.size = CLink(link.nr, link.nt, 1, hd, zeros, zeros, link.snr), 1
    return OK


@kernel
def write_held(call: Call, elements: int, address: int) -> None:
    """The answer's theta is the held one."""
    shape = (elements * elements,)
    theta, out = complexes(call.options.surface, shape), complexes(address, shape)
    for j in range(len(out)):
        out[j] = theta[j]
