"""A compiled caller's constraints, from its options to a design's receivers and bounds.

Further receivers are the last rows of H: each limit's in turn, and then the target's.
"""

import math

from .._runtime import kernel
from .._runtime.addresses import integers, reals
from .._status import BAD_ANTENNA_POWER, BAD_LIMITS, BAD_MIN_RATES, BAD_TARGET, OK
from .call import HIGHEST_RATE, Call, fits, take


@kernel
def _bound(address: int, count: int, k: int) -> float:
    """Bound k of a list that may have one for all. It is NaN if the list is empty."""
    return reals(address, (count,))[k % count] if count else math.nan


@kernel
def _precoders(call: Call) -> int:
    return 1 if call.options.shared_precoder else call.options.links


@kernel
def _check_limits(call: Call) -> int:
    options, count = call.options, call.options.limit_row_count
    for given in (options.at_least_count, options.at_most_count):
        if count < 0 or given not in (0, min(count, 1), count):
            return BAD_LIMITS
    for k in range(count):
        rows = integers(options.limit_rows, (count,))[k]
        least = _bound(options.at_least, options.at_least_count, k)
        most = _bound(options.at_most, options.at_most_count, k)
        sides = int(not math.isnan(least)) + int(not math.isnan(most))
        sound = int(0.0 < least < math.inf) + int(0.0 < most < math.inf)
        if least > most or not (0 < sides == sound and 0 < rows < call.streams):
            return BAD_LIMITS
        call.streams, call.constraints = call.streams - rows, call.constraints + sides
    return OK


@kernel
def check(call: Call) -> int:
    options, nt = call.options, call.link.nt
    if call.row.own_options.target and not 0 < options.target_rows < call.streams:
        return BAD_TARGET
    call.streams -= options.target_rows
    status = _check_limits(call)
    if status:
        return status
    call.users = options.user_count or call.streams
    if options.min_rates:
        if options.min_rate_count not in (1, call.users):
            return BAD_MIN_RATES
        for rate in reals(options.min_rates, (max(options.min_rate_count, 0),)):
            if not 0.0 <= rate <= HIGHEST_RATE:
                return BAD_MIN_RATES
        call.constraints += call.users
    if options.antenna_power:
        if options.antenna_power_count not in (1, nt):
            return BAD_ANTENNA_POWER
        for power in reals(options.antenna_power, (options.antenna_power_count,)):
            if not 0.0 < power < math.inf:
                return BAD_ANTENNA_POWER
        call.constraints += _precoders(call) * nt
    return OK


@kernel
def write_bounds(call: Call) -> None:
    options, users, limits = call.options, call.users, call.options.limit_row_count
    caps, further = _precoders(call) * call.link.nt, limits + int(options.target_rows > 0)
    call.pairs, call.bounds = users + further, users + caps + 2 * further
    call.antennas, call.rates = take(call, 2 * call.pairs), take(call, call.bounds)
    if not fits(call):
        return
    antennas, bounds = integers(call.antennas, (call.pairs, 2)), reals(call.rates, (call.bounds,))
    for k in range(users):
        rows = integers(options.users, (users,))[k] if options.users else 1
        antennas[k, 0] = antennas[k, 1] = rows
        bounds[k] = _bound(options.min_rates, options.min_rate_count, k)
    for k in range(caps):
        bounds[users + k] = _bound(options.antenna_power, options.antenna_power_count, k)
    for k in range(further):
        is_limit, place = int(k < limits), users + caps + k
        rows = integers(options.limit_rows, (limits,))[k] if is_limit else options.target_rows
        antennas[users + k, 0], antennas[users + k, 1] = rows, 0
        bounds[place] = _bound(options.at_least, options.at_least_count * is_limit, k)
        bounds[place + further] = _bound(options.at_most, options.at_most_count * is_limit, k)
