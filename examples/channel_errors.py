"""A design for a channel that is known with errors, judged on errors that it has not seen."""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

ERRORS_DB = -30, -25, -20, -15, -10, -5
estimate = fus.Scenario(16, power_dbm=20).draw_users(0, receivers=3)


def draw(rng, count, error_db):
    """Links that the estimate may stand for. The users' channels have errors of this power."""

    def blur(x):
        noise = rng.normal(size=(count, *x.shape, 2)) @ [1, 1j] / np.sqrt(2)
        return x + 10 ** (error_db / 20) * np.sqrt(np.mean(abs(x) ** 2)) * noise

    return estimate._replace(hd=blur(estimate.hd), f=blur(estimate.f))


def mean_rates(errors_db=ERRORS_DB, draws=200):
    """Each design's sum rate on fresh draws."""
    rng, naive = np.random.default_rng(0), fus.maximize_downlink(*estimate)
    rates = {"for draws of the error": [], "for the estimate": []}
    for error_db in errors_db:
        seen, fresh = draw(rng, draws, error_db), draw(rng, 2000, error_db)
        robust = fus.maximize_downlink(*seen, shared_axis=0, shared_precoder=True)
        for each, design in zip(rates.values(), (robust, naive), strict=True):
            each.append(fus.downlink_rates(*fresh, design.theta, design.precoder).sum(-1).mean())
    return rates


def plot(errors_db, rates, path):
    """With large errors, it is best to serve fewer users."""
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        axes.plot(errors_db, rate, "o-", label=f"designed {name}")
    axes.set(xlabel="error over channel (dB)", ylabel="mean sum rate on fresh draws (bit/s/Hz)")
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(ERRORS_DB, mean_rates(), "channel_errors.png")
