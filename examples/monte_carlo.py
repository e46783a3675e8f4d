"""The outage probability of a Rayleigh link, with the whole loop inside @njit."""

import numpy as np
from numba import njit

from fastunisym import kernels


@njit
def rayleigh(rng, rows, columns, power):
    parts = rng.normal(0.0, np.sqrt(power / 2), (2, rows, columns))
    return parts[0] + 1j * parts[1]


@njit
def simulate(rng, draws, antennas, elements, snr):
    work = kernels.workspace(antennas, antennas, elements)  # one for all the draws
    rates = np.empty(draws)
    for draw in range(draws):
        hd = rayleigh(rng, antennas, antennas, 1.0)
        f = rayleigh(rng, antennas, elements, 1.0 / elements)
        g = rayleigh(rng, antennas, elements, 1.0 / elements)
        rates[draw], _, status = kernels.solve_rate(hd, f, g, snr, work)
        if status != kernels.OK:
            raise RuntimeError("a link was not solved")
    return rates


rates = simulate(np.random.default_rng(0), draws=10_000, antennas=2, elements=32, snr=10.0)
print(f"mean rate {rates.mean():.2f} bit/s/Hz; below 9 in {np.mean(rates < 9):.1%} of the draws")
