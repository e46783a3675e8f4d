"""The most bits for each joule, against the rate that each user is owed."""

import jax.numpy as jnp
import matplotlib.pyplot as plt

import fastunisym as fus

FLOORS = 4, 6, 8, 9, 10, 11, 12, 13
scenario = fus.Scenario(16, power_dbm=20)
hd, f, g, snr = scenario.draw_users(0, receivers=2)
ANTENNA_W, CIRCUITS_W = 0.1 / 4, 0.005  # the power that snr stands for, and what is spent anyway


def rates(h, w):
    heard = snr * abs(h @ w) ** 2
    total = 1 + heard.sum(axis=1)
    return jnp.log2(total / (total - jnp.diag(heard)))


def efficiency(h, w, floor):
    """In Gbit/J."""
    watts = ANTENNA_W * (abs(w) ** 2).sum() + CIRCUITS_W
    return 1e-9 * scenario.bandwidth_hz * rates(h, w).sum() / watts


def owed(h, w, floor):
    return rates(h, w) - floor


def designs(floors=FLOORS, **options):
    """One for each floor."""
    options |= {"streams": 2, "constraints": owed}
    return [fus.maximize_design(efficiency, hd, f, g, args=(1.0 * x,), **options) for x in floors]


def plot(floors, found, path):
    """Low floors cost nothing."""
    figure, axes = plt.subplots(layout="constrained")
    axes.plot(floors, [design.value for design in found], "o-")
    axes.set(xlabel="each user's least rate (bit/s/Hz)", ylabel="energy efficiency (Gbit/J)")
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(FLOORS, designs(), "energy_efficiency.png")
