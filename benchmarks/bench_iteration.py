"""The cost of one iteration on the whole M x M matrix, which the paper puts at O(4 M^3)."""

import functools

import numpy as np

import fastunisym as fus

from .problems import METHODS, draw, seconds, unfinished

SIZES = [16, 32, 64, 128, 256, 512]
FITTED = SIZES[-3:]  # below these, the terms of lower order dominate


def iteration_seconds(method, elements):
    """The difference between a long and a short run, which leaves out the setting up."""
    start, extra = fus.random_point(elements), 20 if elements <= 64 else 4
    run = functools.partial(unfinished, METHODS[method], *draw(elements), start=start)
    if method == "phases_full":  # Takagi-MM's threshold also ends its inner loop, so it stays
        run = functools.partial(run, tol=0.0)
    else:
        extra //= 4
    short, long = (functools.partial(run, max_iter=count) for count in (1, 1 + extra))
    iterations, repeat = long().iterations - short().iterations, 1 + 512 // elements
    return (seconds(long, repeat) - seconds(short, repeat)) / iterations


class Iteration:
    params = ["phases_full", "takagi_mm"], SIZES
    param_names = "method", "elements"

    def track_seconds(self, method, elements):
        return iteration_seconds(method, elements)

    track_seconds.unit = "seconds"


class Growth:
    def setup_cache(self):
        return np.array([iteration_seconds("phases_full", elements) for elements in FITTED])

    def track_exponent(self, times):
        return np.polyfit(np.log(FITTED), np.log(times), 1)[0]

    def track_cost_over_m_cubed(self, times):
        return 1e9 * times[-1] / FITTED[-1] ** 3

    track_exponent.unit = "exponent"
    track_cost_over_m_cubed.unit = "ns"
