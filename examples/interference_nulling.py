"""Cancel the interference among four links with a surface of 1,024 elements."""

import numpy as np

import fastunisym as fus

# One antenna for each user: entry (k, l) of H leads from transmitter l to receiver k.
hd, f, g, snr = fus.Scenario(1024).draw(0)
crosstalk = 1 - np.eye(len(hd))


def interference(h):
    return snr * np.linalg.norm(crosstalk * h) ** 2


def gradient(h):
    return 2 * snr * crosstalk * h


best = fus.minimize_channel(interference, gradient, hd, f, g)

# Measure it on the link itself, without building the 1,024 x 1,024 theta.
before, after = interference(hd), interference(hd + f @ best.apply(g.conj().T))
print(f"interference falls from {before:.3g} to {after:.1e} times the noise")
