"""The cost of one iteration: O(4 M^3) on the whole matrix, by the paper, and O(M) in groups."""

import functools

import numpy as np

import fastunisym as fus

from .problems import METHODS, draw, seconds_per_iteration, unfinished

SIZES = [16, 32, 64, 128, 256, 512]
FITTED = SIZES[-3:]  # below these, the terms of lower order dominate


def iteration_seconds(method, elements):
    start, extra = fus.random_point(elements, 0), 20 if elements <= 64 else 4
    run = functools.partial(unfinished, METHODS[method], *draw(elements), start=start)
    if method == "phases_full":  # Takagi-MM's threshold also ends its inner loop, so it stays
        run = functools.partial(run, tol=0.0)
    else:
        extra //= 4
    return seconds_per_iteration(run, extra, 1 + 512 // elements)


class Iteration:
    params = ["phases_full", "takagi_mm"], SIZES
    param_names = "method", "elements"

    def track_seconds(self, method, elements):
        return iteration_seconds(method, elements)

    track_seconds.unit = "seconds"


class Sweep:
    """One sweep over the phases of a diagonal or group-connected surface: level if it is linear."""

    params = [1, 4, 16], [64, 256, 1024]
    param_names = "group_size", "elements"
    unit = "ns an element"

    def track_sweep(self, group_size, elements):
        options = {"method": "phases", "group_size": group_size, "tol": 0.0}
        run = functools.partial(unfinished, fus.maximize_rate, *draw(elements), **options)
        return 1e9 * seconds_per_iteration(run, 10, 9) / elements


class Growth:
    def setup_cache(self):
        return np.array([iteration_seconds("phases_full", elements) for elements in FITTED])

    def track_exponent(self, times):
        return np.polyfit(np.log(FITTED), np.log(times), 1)[0]

    def track_cost_over_m_cubed(self, times):
        return 1e9 * times[-1] / FITTED[-1] ** 3

    track_exponent.unit = "exponent"
    track_cost_over_m_cubed.unit = "ns"
