"""From a solution to a sparse circuit: time and memory are linear in the number of elements."""

import fastunisym as fus

from .problems import draw, peak_bytes


class Circuits:
    params = ["stem", "band"], [1024, 10240]
    param_names = "circuit", "elements"

    def setup(self, circuit, elements):
        self.link = draw(elements)
        self.solution = fus.maximize_rate(*self.link)
        self.time_realize(circuit, elements)

    def time_realize(self, circuit, elements):
        fus.realize(self.solution, self.link.f, self.link.g, circuit=circuit)

    def track_memory(self, circuit, elements):
        return peak_bytes(lambda: self.time_realize(circuit, elements))

    track_memory.unit = "bytes"
