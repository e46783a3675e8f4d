"""The downlink's precoder, from the powers of a dual uplink.

By uplink-downlink duality (Schubert and Boche, 2004), the best beams are that uplink's MMSE
filters, and some powers with the same sum give each user the same rate as there.
"""

import math

from ..._numerics.basics import TINY, abs2, dot, inverse_root, set_row, squared_norm
from ..._numerics.elimination import gauss_jordan
from ..._runtime import Arena, Complex, Real, RealRow, Record, kernel, new_complex, new_real


class Duality(Record):
    """One link's beams, conjugated and one a row, and the equations for their powers."""

    beams: Complex
    system: Real


@kernel
def new_duality(arena: Arena, users: int, antennas: int) -> Duality:
    """Allocate the workspace for one link."""
    return Duality(arena, new_complex(arena, users, antennas), new_real(arena, users, users + 1))


@kernel
def dual_powers(
    work: Duality, channel: Complex, sent: RealRow, total_power: float, to_downlink: bool
) -> None:
    """Turn the powers p of one direction into those that give the other the same rates.

    Each is multiplied by y_k, where y_k (1 + sum p_j g_jk) - sum p_j g_kj y_j = 1, the sums are
    over j != k, and g_kj is the gain from j to k in the new direction. The beams are normalized,
    and the powers add up to the total power.
    """
    system, beams, users = work.system, work.beams, sent.size
    for k in range(users):
        square = squared_norm(beams[k])
        set_row(beams[k], inverse_root(square) if square > TINY else 0.0, beams[k])
        system[k, k] = system[k, users] = 1.0
    for k in range(users):
        for j in range(users):
            if j != k:
                row, beam = (k, j) if to_downlink else (j, k)
                gain = abs2(dot(channel[row], beams[beam].conj))
                system[k, j] = -sent[j] * gain
                system[j, j] += sent[k] * gain
    gauss_jordan(system)
    total = TINY
    for k in range(users):
        sent[k] *= max(system[k, users], 0.0)
        total += sent[k]
    set_row(sent, total_power / total, sent)


@kernel
def write_precoder(
    work: Duality, channel: Complex, sent: RealRow, total_power: float, outputs: RealRow, first: int
) -> None:
    """Write it from this place on, for these beams and uplink powers, which are destroyed."""
    dual_powers(work, channel, sent, total_power, True)
    for k in range(sent.size):
        for i in range(channel.columns):
            entry = math.sqrt(sent[k]) * work.beams.conj[k, i]
            place = first + 2 * (i * sent.size + k)
            outputs[place], outputs[place + 1] = entry.real, entry.imag


@kernel
def read_beams(work: Duality, outputs: RealRow, first: int) -> None:
    """Take the columns of such a precoder as the beams."""
    for k in range(work.beams.rows):
        for i in range(work.beams.columns):
            place = first + 2 * (i * work.beams.rows + k)
            work.beams[k, i] = complex(outputs[place], -outputs[place + 1])
