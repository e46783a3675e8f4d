"""A downlink's sum rate against the size of the surface, for three ways to connect its elements."""

import matplotlib.pyplot as plt

import fastunisym as fus

SIZES = 8, 16, 32, 64, 128
GROUP_SIZES = {"fully connected": None, "groups of 4": 4, "diagonal": 1}


def sum_rates(sizes=SIZES, draws=20):
    """Four users near the surface, and a base station whose direct path to them is obstructed."""
    rates = {name: [] for name in GROUP_SIZES}
    for elements in sizes:
        links = fus.Scenario(elements, direct_exponent=8).draw_users(0, draws, receivers=4)
        for name, size in GROUP_SIZES.items():
            rates[name].append(fus.maximize_downlink(*links, group_size=size).rate.mean())
    return rates


def plot(sizes, rates, path):
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        axes.plot(sizes, rate, "o-", label=name)
    axes.set(xlabel="elements, M", ylabel="mean sum rate (bit/s/Hz)")
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, map(str, sizes))
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(SIZES, sum_rates(), "users.png")
