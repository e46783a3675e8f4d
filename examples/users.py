"""A downlink's sum rate against the size of the surface, for each kind of surface and for none."""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

SIZES = 8, 16, 32, 64, 128
KINDS = {
    "fully connected, not reciprocal": {"reciprocal": False},
    "fully connected": {},
    "groups of 4, not reciprocal": {"group_size": 4, "reciprocal": False},
    "groups of 4": {"group_size": 4},
    "diagonal": {"group_size": 1},
}


def sum_rates(sizes=SIZES, draws=20):
    """Each kind's rates, by size and draw: four users, whose direct path is partly obstructed."""
    rates, rng = {}, np.random.default_rng(1)
    for elements in sizes:
        links = fus.Scenario(elements, direct_exponent=5).draw_users(0, draws, receivers=4)
        random = np.array([fus.random_point(elements, rng) for _ in range(draws)])
        held = {"random": {"surface": random}, "no surface": {"surface": 0}}
        for name, options in (KINDS | held).items():
            rates.setdefault(name, []).append(fus.maximize_downlink(*links, **options).rate)
    return {name: np.array(each) for name, each in rates.items()}


def plot(sizes, rates, path):
    """The bars are 95% confidence intervals of the means."""
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        error = 1.96 * rate.std(axis=1, ddof=1) / np.sqrt(rate.shape[1])
        form = "s--" if "not reciprocal" in name else "o-"
        axes.errorbar(sizes, rate.mean(axis=1), error, fmt=form, capsize=3, label=name)
    axes.set(xlabel="elements, M", ylabel="mean sum rate (bit/s/Hz)")
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, map(str, sizes))
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(SIZES, sum_rates(), "users.png")
