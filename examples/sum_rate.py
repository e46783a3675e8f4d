"""The sum rate of three links that share a surface, and treat each other's signals as noise."""

import numpy as np

import fastunisym as fus

# One antenna for each user: entry (k, l) of H leads from transmitter l to receiver k.
hd, f, g, snr = fus.Scenario(256, receive_antennas=3, transmit_antennas=3, power_dbm=-20).draw(0)
reduction = fus.reduce_channels(f, g)
near, far = reduction.channels


def powers(h):
    """What each receiver gets in all, and what disturbs it, over the noise power."""
    received = snr * abs(h) ** 2
    total = 1 + received.sum(axis=1)
    return total, total - received.diagonal()


def sum_rate(h):
    total, disturbance = powers(h)
    return np.log2(total / disturbance).sum()


def objective(core):
    return sum_rate(hd + near @ core @ far.conj().T)


def gradient(core):
    h = hd + near @ core @ far.conj().T
    total, disturbance = powers(h)
    weights = 1 / total[:, None] - (1 - np.eye(len(h))) / disturbance[:, None]
    return 2 * snr / np.log(2) * near.conj().T @ (weights * h) @ far


start = fus.random_point(reduction.order, rng=0)
print(fus.check_gradient(objective, gradient, start))
best = reduction.expand(fus.maximize(objective, gradient, start))
print(f"sum rate {sum_rate(hd):.2f} bit/s/Hz without the surface, {best.value:.2f} with it")
