"""The secrecy rate, over the surface and the precoder: an objective of your own, with streams."""

import numpy as np

import fastunisym as fus

hd, f, g, snr = fus.Scenario(elements=32).draw_users(0, receivers=[2, 2])
BOB, EVE = slice(0, 2), slice(2, 4)


def received(h):
    return np.eye(len(h)) + snr * h @ h.conj().T


def secrecy(h):
    """Here h is H W, with a column for each stream."""
    bob, eve = (np.linalg.slogdet(received(h[rows])).logabsdet for rows in (BOB, EVE))
    return (bob - eve) / np.log(2)


def slope(h):
    bob, eve = (np.linalg.solve(received(h[rows]), h[rows]) for rows in (BOB, EVE))
    return 2 * snr / np.log(2) * np.vstack([bob, -eve])


best = fus.maximize_channel(secrecy, slope, hd, f, g, streams=2)
bare = fus.maximize_channel(secrecy, slope, hd, f, g, streams=2, surface=0)
print(f"secrecy rate {best.value:.2f} bit/s/Hz, and {bare.value:.2f} without the surface")
