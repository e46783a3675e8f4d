"""A surface that the caller holds. It becomes part of the direct path, as in `_engine/solve.py`."""

import math

from .._algebra.basics import abs2
from .._methods.local import AUTOMATIC, PROPOSALS_ONLY
from .._runtime import ComplexArray, kernel
from .._runtime.addresses import complexes
from .._status import BAD_SURFACE, OK
from .job import Job, fits, take
from .structs import CLink


@kernel
def _write_channels(job: Job, theta: ComplexArray, out: ComplexArray, row: ComplexArray) -> None:
    """Write each link's H. ``row`` has room for one of theta's."""
    link, m = job.link, len(theta)
    hd, f = complexes(link.hd, out.shape), complexes(link.f, (len(out), m))
    g = complexes(link.g, (job.options.links, link.nt, m))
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
def hold(job: Job) -> int:
    """Turn the job into one for a single element that reflects nothing. Return a status."""
    link, options, m = job.link, job.options, job.link.elements
    rows, longest = options.links * link.nr, options.links * max(link.nr, link.nt)
    hd, zeros, row = take(job, 2 * rows * link.nt), take(job, 2 * longest), take(job, 2 * m)
    if fits(job):
        for entry in complexes(options.surface, (m * m,)):
            if not abs2(entry) < math.inf:
                return BAD_SURFACE
        theta, channels = complexes(options.surface, (m, m)), complexes(hd, (rows, link.nt))
        _write_channels(job, theta, channels, complexes(row, (m,)))
        for j in range(longest):
            complexes(zeros, (longest,))[j] = 0.0
    job.link, job.size = CLink(link.nr, link.nt, 1, hd, zeros, zeros, link.snr), 1
    if options.restarts == AUTOMATIC and not job.row.traits.precoder:
        options.restarts = PROPOSALS_ONLY if job.row.variables else 0
    return OK


@kernel
def write_held(job: Job, elements: int, address: int) -> None:
    """The answer's theta is the held one."""
    shape = (elements * elements,)
    theta, out = complexes(job.options.surface, shape), complexes(address, shape)
    for j in range(len(out)):
        out[j] = theta[j]
