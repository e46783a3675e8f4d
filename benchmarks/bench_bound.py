"""The proven bound: its time for one link, and how often it proves the optimum."""

import numpy as np

import fastunisym as fus

from .problems import draw

# The scenario of each kind of link, and its group size.
KINDS = {
    "paper, M = 64": ({"elements": 64}, None),
    "paper, M = 1024": ({"elements": 1024}, None),
    "weak direct path": ({"elements": 64, "direct_exponent": 8}, None),
    "2 x 4": ({"elements": 64, "receive_antennas": 2}, None),
    "diagonal": ({"elements": 32}, 1),
}


class Bound:
    params = (list(KINDS),)
    param_names = ("links",)

    def setup(self, kind):
        scenario, self.size = KINDS[kind]
        self.link, self.links = draw(**scenario), draw(count=20, **scenario)
        fus.bound_rate(*self.link, group_size=self.size, max_iter=0)

    def time_bound(self, kind):
        fus.bound_rate(*self.link, group_size=self.size)

    def track_proven(self, kind):
        """The share of links whose gap is at most 1e-6 bit/s/Hz."""
        return float(np.mean(fus.bound_rate(*self.links, group_size=self.size).gap <= 1e-6))

    track_proven.unit = "share"
