"""Two surfaces in cascade, by alternating: with one held, H is of the usual form in the other."""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

M, SNR, FLOOR = 16, 0.01, 2.0
rng = np.random.default_rng(0)
# H = f1 theta1 g1^H + f2 theta2 g2^H + f2 theta2 between theta1 g1^H, for 3 users and 4 antennas
f1, g1, f2, g2, between = (rng.normal(size=(n, M, 2)) @ [1, 1j] for n in (3, 4, 3, 4, M))
between /= M


def seen_by(surface, thetas):
    """The direct path and the two hops of one surface, with the other as it is."""
    one, two = thetas
    if surface == 0:
        return f2 @ two @ g2.conj().T, f1 + f2 @ two @ between, g1
    return f1 @ one @ g1.conj().T, f2, g2 + g1 @ (between @ one).conj().T


def alternate(turns=12):
    """The design after each turn. Each starts from the last, so none is worse."""
    thetas, found = [np.eye(M), np.eye(M)], []
    for turn in range(turns):
        surface = turn % 2
        start = (thetas[surface], found[-1].precoder) if found else None
        link = *seen_by(surface, thetas), SNR
        found.append(fus.maximize_downlink(*link, min_rates=FLOOR, start=start))
        thetas[surface] = found[-1].theta
    return thetas, found


def plot(found, path):
    """The sum rate against the turn."""
    figure, axes = plt.subplots(layout="constrained")
    axes.plot(range(1, len(found) + 1), [design.rate for design in found], "o-")
    axes.set(xlabel="turn", ylabel="sum rate (bit/s/Hz)")
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(alternate()[1], "cascade.png")
