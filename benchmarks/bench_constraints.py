"""Designs with constraints: their time, and how it and the memory grow."""

import tracemalloc

import numpy as np

import fastunisym as fus


def design(kind, elements=32, users=3, draws=30, **options):
    """One kind of design, as a call. Its bounds are set by the free downlink, so that they bind."""
    scenario = fus.Scenario(elements, transmit_antennas=users + 1)
    hd, f, g, snr = scenario.draw_users(0, receivers=users + 1)
    link, target, options = (hd[:-1], f[:-1], g, snr), (hd[-1:], f[-1:]), options | {"workers": 1}
    free = fus.maximize_downlink(*link, **options)
    heard = snr * np.linalg.norm((hd[-1] + f[-1] @ free.apply(g.conj().T)) @ free.precoder) ** 2
    floor = 0.9 * fus.maximize_min_rate(*link, **options).value
    if kind == "errors":
        errors = np.random.default_rng(0).normal(size=(draws, users, elements, 2)) @ [0.1, 0.1j]
        link = hd[:-1], f[:-1] * (1 + errors), g, snr
    options |= {
        "min_rates": {"min_rates": floor, "weights": np.linspace(0.1, 1, users)},
        "antenna_power": {"antenna_power": 1},
        "at_least": {"limits": [fus.ReceivedPower(*target, at_least=2 * heard)]},
        "at_most": {"limits": [fus.ReceivedPower(*target, at_most=0.01 * heard)]},
        "sensing": {"target": target, "min_rates": 0.5 * floor},
        "errors": {"shared_axis": 0, "shared_precoder": True},
    }[kind]
    solver = fus.maximize_received_power if kind == "sensing" else fus.maximize_downlink
    return lambda: solver(*link, **options)


class Constraints:
    params = ["min_rates", "antenna_power", "at_least", "at_most", "sensing", "errors"], [1, 32]
    param_names = "kind", "group_size"

    def setup(self, kind, group_size):
        self.solve = design(kind, group_size=group_size)
        self.solve()

    def time_solve(self, kind, group_size):
        self.solve()


class DesignGrowth:
    """One size at ten times the usual, in groups of 4."""

    params = (["usual", "elements", "users", "draws"],)
    param_names = ("size",)

    def setup(self, size):
        larger = {"usual": {}, "elements": {size: 320}, "users": {size: 30}, "draws": {size: 300}}
        kind = "errors" if size == "draws" else "min_rates"
        self.solve = design(kind, group_size=4, restarts=0, **larger[size])
        self.solve()

    def time_one_solve(self, size):
        self.solve()

    def track_memory(self, size):
        tracemalloc.start()
        self.solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    track_memory.unit = "bytes"
