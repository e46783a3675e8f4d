"""What `_checks` does for Python: each kernel returns a status, and fills in part of the call."""

import math

from .._runtime import bind, kernel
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
from .call import DESIGN_READER, HIGHEST_RATE, LARGEST_SIZE, MOST_USERS, Call, DesignReader


@kernel
def _check_link(call: Call) -> int:
    link, links, row = call.link, call.options.links, call.row
    if min(link.nr, link.nt, link.elements, links) < 1 or link.elements > LARGEST_SIZE:
        return BAD_SHAPE
    if float(links) * link.nr * link.nt > LARGEST_SIZE:
        return BAD_SHAPE
    needs_snr = row.own_options.rates or not row.traits.scale_free
    if not (link.hd and link.f and link.g) or (needs_snr and not link.snr):
        return NULL_POINTER
    return OK if links == 1 or row.shares else BAD_LINKS


@kernel
def _check_shared_options(call: Call) -> int:
    options, elements = call.options, call.link.elements
    if not (0.0 <= options.tol < math.inf and options.max_iter >= 0 and options.restarts >= -1):
        return BAD_OPTION
    if not 0 <= options.nonreciprocal | options.precode | options.shared_precoder <= 1:
        return BAD_OPTION
    call.size = options.group_size or elements
    if call.size < 1 or elements % call.size:
        return BAD_GROUP_SIZE
    if options.surface and (options.start or options.group_size or options.nonreciprocal):
        return BAD_SURFACE
    return OK


@kernel
def _check_own_options(call: Call) -> int:
    options, own_options, outputs = call.options, call.row.own_options, call.row.outputs
    for given, taken in (
        (options.weight_count, own_options.weights),
        (options.pair_count, own_options.pairs),
        (options.user_count | options.users, own_options.users),
        (options.rate_count | options.rates, own_options.rates),
        (options.precode, own_options.precode),
        (options.min_rates, own_options.min_rates),
        (options.antenna_power, own_options.antenna_power),
        (options.shared_precoder, own_options.shared_precoder),
        (options.limit_rows | options.at_least | options.at_most, own_options.limits),
        (options.target_rows, own_options.target),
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
        (options.min_rate_count, options.min_rates),
        (options.antenna_power_count, options.antenna_power),
        (options.limit_row_count, options.limit_rows),
        (options.at_least_count, options.at_least),
        (options.at_most_count, options.at_most),
        (options.state_count, options.states),
    ):
        if count and not address:
            return NULL_POINTER
    return OK


@kernel
def _read_pairs(call: Call) -> int:
    nr, nt, call.pairs = call.link.nr, call.link.nt, call.options.pair_count
    pairs = integers(call.options.pairs, (call.pairs, 2))
    antennas = integers(call.antennas, (call.pairs, 2))
    for k in range(call.pairs):
        if not (0 < pairs[k, 0] <= nr and 0 < pairs[k, 1] <= nt):
            return BAD_PAIRS
        antennas[k, 0], antennas[k, 1] = pairs[k, 0], pairs[k, 1]
        nr, nt = nr - pairs[k, 0], nt - pairs[k, 1]
    return BAD_PAIRS if nr or nt else OK


@kernel
def _read_users(call: Call) -> int:
    """Users who share a precoder count as pairs that each have all the transmit antennas."""
    nr, count = call.streams, call.options.user_count
    users, antennas = integers(call.options.users, (count,)), integers(call.antennas, (count, 2))
    for k in range(count):
        if not 0 < users[k] <= nr:
            return BAD_USERS
        antennas[k, 0], antennas[k, 1], nr = users[k], call.link.nt, nr - users[k]
    call.pairs = count if call.row.traits.precoder else 0
    return BAD_USERS if nr else OK


@kernel
def _read_rates(call: Call) -> int:
    count, load, call.bounds = call.options.rate_count, 0.0, call.users
    if count not in (1, call.users):
        return BAD_RATES
    given, rates = reals(call.options.rates, (count,)), reals(call.rates, (call.users,))
    for k in range(call.users):
        rates[k] = given[k % count]
        if not 0.0 <= rates[k] <= HIGHEST_RATE:
            return BAD_RATES
        load += 1.0 - 0.5 ** rates[k]
    return BAD_RATES if call.users > call.link.nt and load >= call.link.nt else OK


@kernel
def _check_weights(call: Call) -> int:
    options, total = call.options, 0.0
    if not options.weights:
        return OK
    if options.weight_count != call.users or not call.row.own_options.weights:
        return BAD_WEIGHTS
    for weight in reals(options.weights, (call.users,)):
        total += weight if 0.0 <= weight <= 1e300 else math.nan
    return OK if total > 0.0 else BAD_WEIGHTS


@kernel
def check(call: Call) -> int:
    """Check all but the values of the channels, of the start and of a held surface."""
    status = _check_link(call) or _check_shared_options(call) or _check_own_options(call)
    if status:
        return status
    link, options, row = call.link, call.options, call.row
    call.users = (options.pair_count or options.user_count, link.nr, link.nt)[row.users]
    call.streams = link.nr
    if call.code[DESIGN_READER]:
        status = bind(DesignReader, call.code[DESIGN_READER]).check(call)
    if status or call.users > MOST_USERS:
        return status or BAD_SHAPE
    if row.own_options.pairs:
        status = _read_pairs(call)
    elif row.own_options.rates:
        status = _read_rates(call)
    elif options.users:
        status = _read_users(call)
    return status or _check_weights(call)
