"""Many links, and large ones: time and memory."""

import numpy as np

import fastunisym as fus

from .problems import draw


class Batch:
    params = [10_000, 100_000], [1, 2]
    param_names = "links", "workers"

    def setup(self, links, workers):
        self.links = draw(16, count=links)
        fus.maximize_rate(*draw(16))

    def time_solve(self, links, workers):
        fus.maximize_rate(*self.links, workers=workers)


class Memory:
    """Peaks of the whole process. One small link gives the share of the imports."""

    def setup_cache(self):  # compiling takes memory too, and this runs in a process of its own
        self.peakmem_one_link(None, 16)
        return True

    def peakmem_one_link(self, _, elements):
        fus.maximize_rate(*draw(elements)).apply(np.ones(elements))

    def peakmem_batch(self, _, links):
        fus.maximize_rate(*draw(16, count=links))

    peakmem_one_link.params, peakmem_one_link.param_names = [16, 100_000], ["elements"]
    peakmem_batch.params, peakmem_batch.param_names = [10_000, 100_000], ["links"]
