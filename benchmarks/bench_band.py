"""One surface for a band, at 4 x 4 and M = 64: time and memory are linear in the subcarriers."""

import functools

import fastunisym as fus

from .problems import peak_bytes, seconds_per_iteration, unfinished


class Band:
    params = ([64, 640, 3300],)
    param_names = ("subcarriers",)

    def setup(self, subcarriers):
        band, solve = fus.Scenario(64).draw_band(0, subcarriers), fus.maximize_rate
        self.run = functools.partial(unfinished, solve, *band, shared_axis=0, restarts=0)
        self.run(max_iter=1)

    def track_iteration(self, subcarriers):
        """The mean over a whole local solve, as later iterations have more inner steps."""
        return seconds_per_iteration(self.run, 500, 2)

    def track_memory(self, subcarriers):
        """The peak, beyond the channels themselves."""
        return peak_bytes(functools.partial(self.run, max_iter=2))

    track_iteration.unit = "seconds"
    track_memory.unit = "bytes"


class Search:
    """The default on a band, restarts included."""

    params = (["64 subcarriers", "1024 subcarriers", "8 taps", "20 draws", "8 users"],)
    param_names = ("case",)

    def setup(self, case):
        usual, loud = fus.Scenario(64), fus.Scenario(32, power_dbm=30)
        self.solve = fus.maximize_downlink if case == "8 users" else fus.maximize_rate
        self.links = {
            "64 subcarriers": lambda: usual.draw_band(0, 64),
            "1024 subcarriers": lambda: usual.draw_band(0, 1024),
            "8 taps": lambda: usual.draw_band(0, 256, taps=8),
            "20 draws": lambda: usual.draw(0, 20),
            "8 users": lambda: loud.draw_band(0, 32, receivers=8),
        }[case]()
        unfinished(self.solve, *self.links, shared_axis=0, max_iter=1)

    def time_solve(self, case):
        self.solve(*self.links, shared_axis=0, workers=1)
