"""A surface that is designed from the channel's statistics, and judged on fresh draws."""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

DRAWS = 1, 2, 5, 10, 20, 50, 100, 200


def mean_rates(draws=DRAWS, elements=64, fresh=1000):
    """The rates of a diagonal surface for so many draws of one geometry, and of two yardsticks."""
    *links, snr = fus.Scenario(elements).draw(0, max(draws) + fresh, fixed_geometry=True)
    unseen = *(x[-fresh:] for x in links), snr
    designs = [
        fus.maximize_rate(*(x[:count] for x in links), snr, shared_axis=0, group_size=1)
        for count in draws
    ]
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, elements)
    return {
        "a surface for each draw": fus.maximize_rate(*unseen, group_size=1).rate.mean(),
        "one surface, on its own draws": [design.rate for design in designs],
        "one surface, on fresh draws": [fus.rate(*unseen, design).mean() for design in designs],
        "a random surface": fus.rate(*unseen, np.diag(np.exp(1j * phases))).mean(),
    }


def plot(draws, rates, path):
    """What a design claims on its own draws is too high, until there are many."""
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        form = "o-" if np.ndim(rate) else "--"
        axes.semilogx(draws, np.broadcast_to(rate, len(draws)), form, label=name)
    axes.set(xlabel="draws that the design has seen", ylabel="mean rate (bit/s/Hz)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(DRAWS, mean_rates(), "statistical.png")
