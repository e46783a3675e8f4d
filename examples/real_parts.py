"""The rate against the number of tunable parts, for stems of ideal, lossy and varactor parts."""

import matplotlib.pyplot as plt

import fastunisym as fus

WIDTHS = 0, 1, 2, 3, 5, 7  # 0 is the diagonal surface
PARTS = {"ideal": fus.Reactance(), "Q = 100": fus.Reactance(q=100), "varactors": fus.Varactor()}


def mean_rates(elements=64, widths=WIDTHS, draws=10):
    """Return the stems' numbers of parts, each kind's rates, and the fully connected rate."""
    links, rates = fus.Scenario(elements).draw(0, draws), {}
    for name, part in PARTS.items():
        stems = [fus.Circuit.stem(elements, n, part=part, frequency=2.4e9) for n in widths]
        rates[name] = [fus.maximize_rate(*links, circuit=stem).rate.mean() for stem in stems]
    return [len(stem.ends) for stem in stems], rates, fus.maximize_rate(*links).rate.mean()


def plot(counts, rates, ideal, path):
    figure, axes = plt.subplots(layout="constrained")
    axes.axhline(ideal, color="gray", linestyle="--", label="ideal and fully connected")
    for name, rate in rates.items():
        axes.plot(counts, rate, "o-", label=name)
    axes.set(xlabel="tunable parts", ylabel="mean rate (bit/s/Hz)")
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(*mean_rates(), "real_parts.png")
