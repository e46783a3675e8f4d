"""What `_checks` does for Python: each kernel returns a status, and fills in part of the job."""

import math

from .._choice import JOINT_PRECODER, LARGEST_SIZE
from .._runtime import kernel
from .._runtime.addresses import integers, reals
from .._status import (
    BAD_GROUP_SIZE,
    BAD_LINKS,
    BAD_OPTION,
    BAD_PAIRS,
    BAD_RATES,
    BAD_SHAPE,
    BAD_START,
    BAD_SURFACE,
    BAD_USERS,
    BAD_WEIGHTS,
    FOREIGN_OPTION,
    NULL_POINTER,
    OK,
)
from .job import MOST_USERS, Job

HIGHEST_RATE = 60.0


@kernel
def _check_link(job: Job) -> int:
    link, links, traits = job.link, job.options.links, job.row.traits
    if min(link.nr, link.nt, link.elements, links) < 1 or link.elements > LARGEST_SIZE:
        return BAD_SHAPE
    if float(links) * link.nr * link.nt > LARGEST_SIZE:
        return BAD_SHAPE
    needs_snr = traits.own_options.rates or not traits.scale_free
    if not (link.hd and link.f and link.g) or (needs_snr and not link.snr):
        return NULL_POINTER
    return OK if links == 1 or traits.shares else BAD_LINKS


@kernel
def _check_shared_options(job: Job) -> int:
    options, elements = job.options, job.link.elements
    if not (0.0 <= options.tol < math.inf and options.max_iter >= 0 and options.restarts >= -1):
        return BAD_OPTION
    if not (0 <= options.nonreciprocal <= 1 and 0 <= options.precode <= 1):
        return BAD_OPTION
    job.size = options.group_size or elements
    if job.size < 1 or elements % job.size:
        return BAD_GROUP_SIZE
    if options.surface and (options.start or options.group_size or options.nonreciprocal):
        return BAD_SURFACE
    return OK


@kernel
def _check_own_options(job: Job) -> int:
    options, own_options, outputs = job.options, job.row.traits.own_options, job.row.traits.outputs
    for given, taken in (
        (options.weight_count, own_options.weights),
        (options.pair_count, own_options.pairs),
        (options.user_count | options.users, own_options.users),
        (options.rate_count | options.rates, own_options.rates),
        (options.precode, own_options.precode),
        (options.start_precoder, outputs.precoder.words > 0),
        (options.start_powers, outputs.powers.words > 0),
    ):
        if given and not taken:
            return FOREIGN_OPTION
    if (options.start_precoder or options.start_powers) and not options.start:
        return BAD_START
    for count, address in (
        (options.weight_count, options.weights),
        (options.pair_count, options.pairs),
        (options.user_count, options.users),
        (options.rate_count, options.rates),
    ):
        if count and not address:
            return NULL_POINTER
    return OK


@kernel
def _read_pairs(job: Job) -> int:
    nr, nt, job.pairs = job.link.nr, job.link.nt, job.options.pair_count
    pairs = integers(job.options.pairs, (job.pairs, 2))
    antennas = integers(job.antennas, (job.pairs, 2))
    for k in range(job.pairs):
        if not (0 < pairs[k, 0] <= nr and 0 < pairs[k, 1] <= nt):
            return BAD_PAIRS
        antennas[k, 0], antennas[k, 1] = pairs[k, 0], pairs[k, 1]
        nr, nt = nr - pairs[k, 0], nt - pairs[k, 1]
    return BAD_PAIRS if nr or nt else OK


@kernel
def _read_users(job: Job) -> int:
    """Users who share a precoder count as pairs that each have all the transmit antennas."""
    nr, count = job.link.nr, job.options.user_count
    users, antennas = integers(job.options.users, (count,)), integers(job.antennas, (count, 2))
    for k in range(count):
        if not 0 < users[k] <= nr:
            return BAD_USERS
        antennas[k, 0], antennas[k, 1], nr = users[k], job.link.nt, nr - users[k]
    job.pairs = count if job.row.traits.precoder == JOINT_PRECODER else 0
    return BAD_USERS if nr else OK


@kernel
def _read_rates(job: Job) -> int:
    count, load = job.options.rate_count, 0.0
    if count not in (1, job.users):
        return BAD_RATES
    given, rates = reals(job.options.rates, (count,)), reals(job.rates, (job.users,))
    for k in range(job.users):
        rates[k] = given[k % count]
        if not 0.0 <= rates[k] <= HIGHEST_RATE:
            return BAD_RATES
        load += 1.0 - 0.5 ** rates[k]
    return BAD_RATES if job.users > job.link.nt and load >= job.link.nt else OK


@kernel
def _check_weights(job: Job) -> int:
    options, total = job.options, 0.0
    if not options.weights:
        return OK
    if options.weight_count != job.users or not job.row.traits.own_options.weights:
        return BAD_WEIGHTS
    for weight in reals(options.weights, (job.users,)):
        total += weight if 0.0 <= weight <= 1e300 else math.nan
    return OK if total > 0.0 else BAD_WEIGHTS


@kernel
def check(job: Job) -> int:
    """Check all but the values of the channels, of the start and of a held surface."""
    status = _check_link(job) or _check_shared_options(job) or _check_own_options(job)
    if status:
        return status
    link, options, traits = job.link, job.options, job.row.traits
    job.users = (options.pair_count or options.user_count, link.nr, link.nt)[traits.users]
    if job.users > MOST_USERS:
        return BAD_SHAPE
    if traits.own_options.pairs:
        status = _read_pairs(job)
    elif traits.own_options.rates:
        status = _read_rates(job)
    elif options.users:
        status = _read_users(job)
    return status or _check_weights(job)
