"""The links, objectives and methods that both suites time."""

import functools
import timeit
import tracemalloc
import warnings

import numba
import numpy as np
import threadpoolctl

import fastunisym as fus

from . import reference

threadpoolctl.threadpool_limits(1)

MM_BUDGET = 200
PAIRS, RATES, HERTZ = [(2, 2)] * 3, [4.0] * 4, 2.4e9
ENDS = {
    "downlink": {"receivers": 4},
    "uplink": {"transmitters": 4},
    "pairs": {"receivers": [2] * 3, "transmitters": [2] * 3},
}


def draw(elements, count=None, **scenario):
    return fus.Scenario(elements, **scenario).draw(0, count)


def several(count, elements, **scenario):
    rng = np.random.default_rng(0)
    return [fus.Scenario(elements, **scenario).draw(rng) for _ in range(count)]


def several_users(count, elements, kind):
    """Four users with one antenna and a station with four, or three pairs of 2 x 2."""
    return [fus.Scenario(elements).draw_users(seed, **ENDS[kind]) for seed in range(count)]


def leakage(hd, f, g, snr):
    """The least leakage, as a multiple of the noise power."""
    return fus.minimize_leakage(snr**0.5 * hd, snr**0.5 * f, g, pairs=PAIRS)


# Each problem's solver, and its kind of users.
USERS = {
    "downlink": (fus.maximize_downlink, "downlink"),
    "uplink": (fus.maximize_uplink, "uplink"),
    "pairs": (functools.partial(fus.maximize_pairs, pairs=PAIRS), "pairs"),
    "leakage": (leakage, "pairs"),
    "downlink, 2 x 2 antennas": (
        functools.partial(fus.maximize_downlink, users=[2, 2]),
        "downlink",
    ),
    "precoded pairs": (functools.partial(fus.maximize_pairs, pairs=PAIRS, precode=True), "pairs"),
    "min_rate": (fus.maximize_min_rate, "downlink"),
    "power": (functools.partial(fus.minimize_power, rates=RATES), "downlink"),
}


@numba.njit
def in_turn(h):
    """An objective that is not built in: the sum rate if each row has a time slot and a beam."""
    return np.log2(1 + (np.abs(h) ** 2).sum(axis=1)).sum()


@numba.njit
def in_turn_gradient(h):
    return 2 / np.log(2) * h / (1 + (np.abs(h) ** 2).sum(axis=1)).reshape(-1, 1)


def own_objective(hd, f, g, snr, functions=(in_turn, in_turn_gradient)):
    return fus.maximize_channel(*functions, snr**0.5 * hd, snr**0.5 * f, g)


def unfinished(solver, *link, **options):
    """Run a solver that is meant to run out of iterations."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fus.ConvergenceWarning)
        return solver(*link, **options)


METHODS = {
    "auto": fus.maximize_rate,
    "phases_reduced": functools.partial(fus.maximize_rate, method="phases"),
    "phases_full": functools.partial(fus.maximize_rate, method="phases", reduce=False),
    "takagi_mm": functools.partial(unfinished, fus.baselines.takagi_mm, max_iter=MM_BUDGET),
    "unitary_projected": fus.baselines.unitary_projected,
    "low_cost": fus.baselines.low_cost,
}


def numpy_full(link):
    """Algorithm 1 as the paper runs it, ready to call. Drawing its random start is not timed."""
    start = reference.random_unitary(np.random.default_rng(1), link.f.shape[1])
    return functools.partial(reference.algorithm_one, *link, start)


def numpy_reduced(link):
    return functools.partial(reference.algorithm_one, *link)


def seconds(call, repeat=3):
    """The best of several runs, since other load only adds time. The first may compile."""
    return min(timeit.repeat(call, number=1, repeat=repeat))


def seconds_per_iteration(run, extra, repeat):
    """The difference between a long and a short run, which leaves out the setting up."""
    short, long = (functools.partial(run, max_iter=count) for count in (1, 1 + extra))
    iterations = long().iterations - short().iterations
    return (seconds(long, repeat) - seconds(short, repeat)) / iterations


def peak_bytes(call):
    """The most that the call's NumPy arrays take at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
