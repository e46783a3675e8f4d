"""What several test modules share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import scipy.linalg
import threadpoolctl

import fastunisym as fus
from benchmarks import reference
from benchmarks.reference import gaussian

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

# Each solver with the same arguments, its objective from H and the SNR, and whether more is better.
OBJECTIVES = {
    "rate": (fus.maximize_rate, reference.rate, 1),
    "capacity": (fus.maximize_capacity, reference.capacity, 1),
    "mse": (fus.minimize_mse, reference.mse, -1),
    "gain": (fus.maximize_gain, lambda h, snr: np.linalg.norm(h) ** 2, 1),
}


def downlink_rates(h, snr, precoder):
    """Each user's rate from its signal to interference and noise ratio."""
    rates = []
    for k, user in enumerate(h):
        heard = snr * abs(user @ precoder) ** 2
        rates.append(np.log1p(heard[k] / (1 + np.delete(heard, k).sum())))
    return np.array(rates) / np.log(2)


def whitened_rate(wanted, interference, snr):
    """The rate through ``wanted`` of a receiver that also hears ``interference``."""
    axes, sizes, _ = np.linalg.svd(np.pad(interference, [(0, 0), (0, len(wanted))]))
    return reference.rate(axes.conj().T @ wanted / np.sqrt(1 + snr * sizes[:, None] ** 2), snr)


def uplink_rates(h, snr, powers):
    """An MMSE receiver gives each user all that it can have with the others as noise."""
    sent = h * np.sqrt(powers)
    return np.array(
        [whitened_rate(sent[:, [k]], np.delete(sent, k, 1), snr) for k in range(len(powers))]
    )


def balanced_powers(h, rates=None):
    """The dual uplink's powers for these rates, or for equal ones from Nt, by Yates's iteration."""
    powers, targets = np.ones(len(h)), 1.0 if rates is None else 2.0 ** np.asarray(rates) - 1
    for _ in range(5000):
        heard = np.eye(h.shape[1]) + h.conj().T * powers @ h
        own = np.einsum("ki,ik->k", h, np.linalg.solve(heard, h.conj().T)).real
        before, powers = powers, targets * (1 - powers * own) / own
        powers = powers * h.shape[1] / powers.sum() if rates is None else powers
        powers = (powers + before) / 2
        if abs(powers - before).max() < 4e-16 * powers.max():
            break
    return powers


def stream_rates(h, snr, precoder, rows, streams=None):
    """Each user's rate, if it has these rows of H and columns of the precoder."""
    return pair_rates(h @ precoder, snr, list(zip(rows, streams or rows, strict=True)))


def heard_by_pairs(h, pairs):
    """For each pair, the channel from its own transmitter and that from the others."""
    row = column = 0
    for nr, nt in pairs:
        rows, own = h[row : row + nr], slice(column, column + nt)
        yield rows[:, own], np.delete(rows, own, 1)
        row, column = row + nr, column + nt


def pair_rates(h, snr, pairs):
    return np.array([whitened_rate(*both, snr) for both in heard_by_pairs(h, pairs)])


def leakage(h, pairs):
    return sum(np.linalg.norm(others) ** 2 for _, others in heard_by_pairs(h, pairs))


def two_pairs(h):
    """The first antenna at each end and the rest, or one pair if an end has no more."""
    nr, nt = h.shape[-2:]
    return [(1, 1), (nr - 1, nt - 1)] if min(nr, nt) > 1 else [(nr, nt)]


def rate_slope(h, snr):
    """The gradient of `reference.rate` with respect to H."""
    return 2 * snr / np.log(2) * np.linalg.solve(np.eye(len(h)) + snr * h @ h.conj().T, h)


def _own_rate(hd, f, g, snr, **options):
    return fus.maximize_channel(reference.rate, rate_slope, hd, f, g, args=(snr,), **options)


def _of_one_link(solve, measure, sign):
    return solve, lambda h, snr, found: measure(h, snr), sign


# The same for every problem. The objective also takes one link's result, for its further members.
PROBLEMS = {name: _of_one_link(*row) for name, row in OBJECTIVES.items()} | {
    "downlink": (
        fus.maximize_downlink,
        lambda h, snr, found: downlink_rates(h, snr, found.precoder).sum(),
        1,
    ),
    "uplink": (
        fus.maximize_uplink,
        lambda h, snr, found: uplink_rates(h, snr, found.powers).sum(),
        1,
    ),
    "pairs": (
        lambda hd, *rest, **options: fus.maximize_pairs(hd, *rest, pairs=two_pairs(hd), **options),
        lambda h, snr, found: pair_rates(h, snr, two_pairs(h)).sum(),
        1,
    ),
    "leakage": (
        lambda hd, f, g, snr, **options: fus.minimize_leakage(
            hd, f, g, pairs=two_pairs(hd), **options
        ),
        lambda h, snr, found: leakage(h, two_pairs(h)),
        -1,
    ),
    "custom": _of_one_link(_own_rate, reference.rate, 1),
}


def random_link(seed, nr=3, nt=2, m=12, snr=2.0, batch=()):
    rng = np.random.default_rng(seed)
    sizes = (nr, nt), (nr, m), (nt, m)
    return fus.Link(*(gaussian(rng, *batch, *size) / np.sqrt(size[1]) for size in sizes), snr)


def assert_on_manifold(theta):
    assert abs(theta @ theta.conj().mT - np.eye(theta.shape[-1])).max() < 1e-12
    assert abs(theta - theta.mT).max() < 1e-12


def blocks_mask(m, size):
    return np.kron(np.eye(m // size), np.ones((size, size))) > 0


def assert_maximum(objective, theta, size=None, tolerance=1e-6, reciprocal=True):
    """By differences along random geodesics: no slope, and no rise a little way off.

    The fall there bounds the error of the slope, which matters where the objective is zero.
    """
    rng, m, here = np.random.default_rng(0), len(theta), objective(theta)
    mask, q = blocks_mask(m, size or m), np.zeros((m, m), complex)
    assert not theta[~mask].any()
    if reciprocal:
        assert_on_manifold(theta)
        q[mask] = fus.takagi(theta[mask].reshape(-1, size or m, size or m))[1].ravel()
    assert abs(theta @ theta.conj().T - np.eye(m)).max() < 1e-12
    for r in rng.normal(size=(3, m, m)) * mask:
        steps, skew = [-2e-5, -1e-5, 1e-5, 2e-5, 1e-3], r - r.T + 1j * (r + r.T)
        turned = (theta @ scipy.linalg.expm(step * skew) for step in steps)
        *near, far = map(objective, fus.geodesic(q, r + r.T, steps) if reciprocal else turned)
        slope, fall = np.dot([1, -8, 8, -1], np.subtract(near, here)) / 12e-5, here - far
        assert abs(slope) <= tolerance * abs(here) + 0.01 * fall + 1e-12, (here, slope, fall)
        assert fall >= -1e-8 * abs(here) - 1e-12, (here, fall)


def pick(links, index):
    """Some of a batch of links that have one SNR."""
    return fus.Link(*(part[index] for part in links[:3]), links[3])


def assert_same_figures(a, b):
    """Two results agree exactly in all but theta."""
    numbers = "value", "rate", "iterations", "converged", "gradient_norm"
    for name in *numbers, "history", "covariance":
        assert np.array_equal(getattr(a, name), getattr(b, name)), name


def rate_of(link, theta):
    return reference.rate(reference.channel(*link[:3], theta), link[3])


def start_python(code, *, path=ROOT, **environment):
    """Run code in a new interpreter. A variable set to None is removed."""
    merged = os.environ | {"PYTHONPATH": str(path)} | environment
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=path,
        env={name: str(value) for name, value in merged.items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def interrupted(setup, endless):
    """Press Ctrl-C during a call that would take days. Return how many of its threads are left."""
    process = start_python(f"""
        import signal, threading, numpy as np, fastunisym as fus
        signal.signal(signal.SIGINT, signal.default_int_handler)
        {setup}
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            {endless}
        except KeyboardInterrupt:
            print(sum(thread.name.startswith("fastunisym") for thread in threading.enumerate()))
    """)
    return int(finish(process)[0])


def finish(process):
    """Wait for a process that must succeed, and return what it wrote to its two streams."""
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err


def blas_threads():
    """The numbers of threads that the BLAS libraries have. PyTorch's own pool is none of ours."""
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}
