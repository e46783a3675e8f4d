"""Cancel the interference among four links with 1,024 elements, as a problem of order 16."""

import numpy as np

import fastunisym as fus

# One antenna for each user: entry (k, l) of H leads from transmitter l to receiver k.
hd, f, g, snr = fus.Scenario(1024).draw(0)
reduction = fus.reduce_channels(f, g)
near, far = reduction.channels
crosstalk = 1 - np.eye(len(hd))


def leaked(core):
    return crosstalk * (hd + near @ core @ far.conj().T)


def interference(core):
    return snr * np.linalg.norm(leaked(core)) ** 2


def gradient(core):
    return 2 * snr * near.conj().T @ leaked(core) @ far


start = fus.random_point(reduction.order, rng=0)
best = reduction.expand(fus.minimize(interference, gradient, start))

# Measure it on the full-size link, without building theta.
before, after = (
    snr * np.linalg.norm(crosstalk * h) ** 2 for h in (hd, hd + f @ best.apply(g.conj().T))
)
print(f"{reduction}: interference falls from {before:.3g} to {after:.1e} times the noise")
