"""Your own objective: the sum rate of three links that treat each other's signals as noise.

Plain Python functions work too. With ``@njit`` they run inside the compiled loop.
"""

import numpy as np
from numba import njit

import fastunisym as fus


@njit
def powers(h, snr):
    """What each receiver gets in all, and what disturbs it, over the noise power."""
    received = snr * np.abs(h) ** 2
    total = 1 + received.sum(axis=1)
    return total, total - np.diag(received)


@njit
def sum_rate(h, snr):
    total, disturbance = powers(h, snr)
    return np.log2(total / disturbance).sum()


@njit
def gradient(h, snr):
    """d/dRe(H) + 1j d/dIm(H) of the sum rate."""
    total, disturbance = powers(h, snr)
    crosstalk = 1 - np.eye(len(h))
    return 2 * snr / np.log(2) * h * (1 / total[:, None] - crosstalk / disturbance[:, None])


# One antenna for each user: entry (k, l) of H leads from transmitter l to receiver k.
hd, f, g, snr = fus.Scenario(256, receive_antennas=3, transmit_antennas=3, power_dbm=-20).draw(0)
best = fus.maximize_channel(sum_rate, gradient, hd, f, g, args=(snr,))
print(f"sum rate {sum_rate(hd, snr):.2f} bit/s/Hz without the surface, {best.value:.2f} with it")
