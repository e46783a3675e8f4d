"""Each kernel alone, called from Python."""

import numpy as np

import fastunisym as fus
from fastunisym import kernels

from . import reference
from .problems import draw


def calls(elements):
    rng, link = np.random.default_rng(0), draw(elements)
    q, j = reference.random_unitary(rng, elements), reference.gaussian(rng, elements, elements)
    symmetric, r, x = j + j.T, reference.projection(q, j), j[0].copy()
    h, f, g = (reference.gaussian(rng, *shape) for shape in [(4, 4), (4,), (4,)])
    inverse = np.linalg.inv(np.block([[np.eye(4), -h], [h.conj().T, np.eye(4)]]))
    work, theta = kernels.workspace(4, 4, elements), np.empty_like(q)
    kernels.solve_rate(*link, work)
    return {
        "takagi": lambda: fus.takagi(symmetric),
        "nearest": lambda: fus.nearest(j),
        "geodesic": lambda: fus.geodesic(q, r),  # the real eigendecomposition, and two products
        "project_tangent": lambda: kernels.project_tangent(q, j, r),
        "phase_step": lambda: kernels.phase_step(inverse, f, g),
        "rank_one_update": lambda: kernels.rank_one_update(inverse.copy(), f, g, 1j),
        "iterate": lambda: kernels.iterate(*link, q.copy()),
        "solve_rate": lambda: kernels.solve_rate(*link, work),
        "apply_theta": lambda: kernels.apply_theta(work, x),
        "write_theta": lambda: kernels.write_theta(work, theta),
    }


class Matrices:
    params = (
        [
            "takagi", "nearest", "geodesic", "project_tangent",
            "iterate", "solve_rate", "apply_theta", "write_theta",
        ],
        [16, 128],
    )  # fmt: skip
    param_names = "kernel", "elements"

    def setup(self, kernel, elements=8):
        self.call = calls(elements)[kernel]
        self.call()

    def time_call(self, *params):
        self.call()


class Phase(Matrices):
    """These see only the antennas, 4 x 4."""

    params = (["phase_step", "rank_one_update"],)
    param_names = ("kernel",)
