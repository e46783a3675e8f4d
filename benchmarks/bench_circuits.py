"""Sparse circuits, from a solution or tuned: time and memory are linear in the elements."""

import functools

import fastunisym as fus

from .problems import HERTZ, draw, peak_bytes, seconds_per_iteration, unfinished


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


class Tuning:
    """Varactors in three wirings. An iteration is linear in M."""

    params = ["stem", "band", "groups"], [64, 640, 6400]
    param_names = "wiring", "elements"

    def setup(self, wiring, elements):
        make, n = getattr(fus.Circuit, wiring), 8 if wiring == "groups" else 7
        circuit = make(elements, n, part=fus.Varactor(), frequency=HERTZ)
        options = {"circuit": circuit, "restarts": 0, "tol": 0.0}
        self.run = functools.partial(unfinished, fus.maximize_rate, *draw(elements), **options)
        self.run(max_iter=1)

    def track_iteration(self, wiring, elements):
        return seconds_per_iteration(self.run, 60, 3)

    def track_memory(self, wiring, elements):
        return peak_bytes(functools.partial(self.run, max_iter=2))

    track_iteration.unit = "seconds"
    track_memory.unit = "bytes"


class Parts:
    """The default search, at M = 64."""

    params = (["varactor stem", "lossy stem", "1-bit diagonal"],)
    param_names = ("case",)

    def setup(self, case):
        self.link, self.circuit = draw(64), {
            "varactor stem": fus.Circuit.stem(64, 7, part=fus.Varactor(), frequency=HERTZ),
            "lossy stem": fus.Circuit.stem(64, 7, part=fus.Reactance(100)),
            "1-bit diagonal": fus.Circuit.groups(64, 1, part=fus.Reactance(levels=[-0.02, 0.02])),
        }[case]  # fmt: skip
        self.time_solve(case)

    def time_solve(self, case):
        fus.maximize_rate(*self.link, circuit=self.circuit, workers=1)
