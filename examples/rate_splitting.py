"""Rate splitting against private streams: the lowest rate of three users on two antennas."""

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

POWERS_DB = 0, 10, 20, 30


def private(h, w, snr):
    """Each user's rate, with the others as noise. The lowest counts."""
    heard = snr * abs(h @ w) ** 2
    total = 1 + heard.sum(axis=1)
    return jnp.log2(total / (total - jnp.diag(heard)))


def split(h, w, snr):
    """The last stream is common. All must decode it first, and each gets a third of its rate."""
    heard = snr * abs(h @ w) ** 2
    common = jnp.log2(1 + heard[:, -1] / (1 + heard[:, :-1].sum(axis=1)))
    return (private(h, w[:, :-1], snr)[:, None] + common / 3).ravel()


def lowest_rates(powers_db=POWERS_DB, **options):
    """Each scheme's, at each power. The SNR is in `args`, so JAX compiles each scheme once."""
    hd, f, g, snr = fus.Scenario(16, transmit_antennas=2).draw_users(0, receivers=3)

    def solve(objective, streams, power_db):
        args = (snr * 10 ** (power_db / 10),)
        return fus.maximize_design(objective, hd, f, g, streams=streams, args=args, **options).value

    return {
        "rate splitting": np.array([solve(split, 4, power) for power in powers_db]),
        "private streams": np.array([solve(private, 3, power) for power in powers_db]),
    }


def plot(powers_db, rates, path):
    """Private streams level off, since two antennas cannot keep three users apart."""
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        axes.plot(powers_db, rate, "o-", label=name)
    axes.set(xlabel="transmit power (dBm)", ylabel="lowest rate (bit/s/Hz)")
    axes.legend()
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    plot(POWERS_DB, lowest_rates(), "rate_splitting.png")
