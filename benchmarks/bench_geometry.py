"""The geometry's functions on stacks of small matrices and on large ones, beside an SVD."""

import numpy as np

import fastunisym as fus

from . import problems  # noqa: F401  it holds BLAS to one thread
from .reference import gaussian

SHAPES = {"1000 of 4": (1000, 4, 4), "100 of 16": (100, 16, 16), "64": (64, 64), "256": (256, 256)}


class Takagi:
    params = ["takagi", "nearest", "svd"], list(SHAPES), ["gaussian", "unitary", "graded"]
    param_names = "function", "order", "kind"

    def setup(self, function, order, kind):
        a = gaussian(np.random.default_rng(0), *SHAPES[order])
        q, graded = np.linalg.qr(a).Q, np.logspace(0, -16, a.shape[-1])
        a = {"gaussian": a, "unitary": q @ q.mT, "graded": q * graded @ q.mT}[kind]
        self.a, self.call = a + a.mT, getattr(np.linalg if function == "svd" else fus, function)
        self.call(self.a)

    def time_call(self, *params):
        self.call(self.a)


class Tangents:
    params = (list(SHAPES),)
    param_names = ("order",)

    def setup(self, order):
        self.j = gaussian(np.random.default_rng(0), *SHAPES[order])
        self.q = np.linalg.qr(self.j).Q
        self.r = fus.project_tangent(self.q, self.j)
        fus.geodesic(self.q, self.r)

    def time_project_tangent(self, order):
        fus.project_tangent(self.q, self.j)

    def time_geodesic(self, order):
        fus.geodesic(self.q, self.r)
