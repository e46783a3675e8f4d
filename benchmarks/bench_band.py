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
        """The mean over a whole climb, as later iterations have more inner steps."""
        return seconds_per_iteration(self.run, 500, 2)

    def track_memory(self, subcarriers):
        """The peak, beyond the channels themselves."""
        return peak_bytes(functools.partial(self.run, max_iter=2))

    track_iteration.unit = "seconds"
    track_memory.unit = "bytes"
