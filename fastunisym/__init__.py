"""Optimization over unitary symmetric matrices, and of MIMO links through a BD-RIS."""

from . import baselines, kernels
from ._geometry import geodesic, nearest, project_tangent, random_point, takagi
from ._rate import rate
from ._scenario import Link, Scenario
from ._solution import ConvergenceWarning, Solution
from ._solvers import maximize_capacity, maximize_gain, maximize_rate, minimize_mse
from ._version import __version__
