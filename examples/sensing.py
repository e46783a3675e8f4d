"""The trade-off between the users' rate and the power at a radar target, for three surfaces."""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

KINDS = {"fully connected": None, "groups of 4": 4, "diagonal": 1}


def frontiers(elements=32, points=12):
    """For each kind, the powers that the target must get and the sum rates that are left."""
    hd, f, g, snr = fus.Scenario(elements, direct_exponent=5).draw_users(0, receivers=4)
    users, target, found = (hd[:3], f[:3], g, snr), (hd[3:], f[3:]), {}
    for name, size in KINDS.items():
        most = fus.maximize_received_power(*users, target=target, group_size=size).value
        floors = most * np.linspace(0.05, 0.99, points)
        beam = fus.ReceivedPower(*target, at_least=floors)  # a batch of bounds
        found[name] = floors, fus.maximize_downlink(*users, limits=[beam], group_size=size).rate
    return found


def plot(found, path):
    """One curve for each kind."""
    figure, axes = plt.subplots(layout="constrained")
    for name, (floors, rates) in found.items():
        axes.plot(10 * np.log10(floors), rates, "o-", label=name)
    axes.set(xlabel="power at the target, over the noise (dB)", ylabel="sum rate (bit/s/Hz)")
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(frontiers(), "sensing.png")
